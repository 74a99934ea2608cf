"""The roads and their congestion, as maps draw them."""

from typing import TYPE_CHECKING

import numpy as np

from gridhaul.roads.routing.router import Router

if TYPE_CHECKING:
    import geopandas as gpd


def road_layer(router: Router) -> tuple["gpd.GeoDataFrame", np.ndarray]:
    """One line for each street, and speed as a share of normal [profile, step].

    The share is that of the slower direction at the start of the step; 0 is a closure.
    """
    import geopandas as gpd

    streets, traffic, timeline = router.network.streets, router.traffic, router.timeline
    starts_s = 60 * timeline.step_minutes * np.arange(timeline.steps)
    columns = traffic.column[[traffic.period_at(start_s) for start_s in starts_s]]
    normal_kph = traffic.normal_kph[:, None]
    share = np.full((len(normal_kph), timeline.steps), np.inf)  # so the closed side never counts
    np.divide(traffic.speed_kph[:, columns], normal_kph, out=share, where=normal_kph > 0)

    pairs, pair_of = np.unique(traffic.profile.reshape(-1, 2), axis=0, return_inverse=True)
    slower = np.minimum(share[pairs[:, 0]], share[pairs[:, 1]]).round(6)
    factors, profile_of = np.unique(slower, axis=0, return_inverse=True)
    table = {"name": streets.name, "highway": streets.highway, "profile": profile_of[pair_of]}
    return gpd.GeoDataFrame(table, geometry=streets.lines(), crs="EPSG:4326"), factors
