"""A plan's trips with their ways through the streets, and where that puts each unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.output.network import layer

if TYPE_CHECKING:
    import geopandas as gpd

    from gridhaul.case import Case
    from gridhaul.schedule import Trip

TRIP_TIMES = ("depart", "arrive", "connect")
TRIP_FIGURES = ("km", "minutes", "energy_kwh")
TRIP_COLUMNS = ("unit", "origin", "destination", *TRIP_TIMES, *TRIP_FIGURES)
TRIP_LISTS = ("streets", "vertex_seconds")


def trip_layer(
    case: Case, trips: Sequence[Trip], kept: gpd.GeoDataFrame | None = None
) -> gpd.GeoDataFrame:
    """The trips in order of departure. `kept` are those of an earlier plan that stand."""
    rows = [] if kept is None else kept.to_dict("records")
    edges = case.timeline.edges
    rows += [_trip_row(case, trip, edges) for trip in trips]
    order = {unit.name: index for index, unit in enumerate(case.units)}
    rows.sort(key=lambda row: (row["depart"], order.get(row["unit"], len(order))))

    table = pd.DataFrame(rows, columns=[*TRIP_COLUMNS, *TRIP_LISTS])
    for name in TRIP_TIMES:
        table[name] = local_times(table[name], edges.tz)
    table = table.astype(dict.fromkeys(TRIP_FIGURES, float)).round(dict.fromkeys(TRIP_FIGURES, 6))
    return layer(table, [row["geometry"] for row in rows])


def local_times(times: pd.Series, timezone: Any) -> pd.Series:
    """A column of instants in the given zone, of one type whether it has rows or not."""
    return pd.to_datetime(times, utc=True).dt.as_unit("ns").dt.tz_convert(timezone)


def _trip_row(case: Case, trip: Trip, edges: pd.DatetimeIndex) -> dict[str, Any]:
    import shapely

    origin, destination = case.stations[trip.origin], case.stations[trip.destination]
    depart, connect = edges[trip.step + 1], edges[trip.connect_step]
    minutes = case.travel.minutes[trip.step, trip.origin, trip.destination]
    if trip.origin != trip.destination and math.isfinite(minutes):
        route = case.router.route(trip.step, trip.origin, trip.destination)
        lonlat, seconds, streets = route.lonlat, route.seconds, route.streets
    else:
        # Only an invalid plan makes a trip that no road allows. It is drawn straight.
        lonlat = np.array([(end.kerb.lon, end.kerb.lat) for end in (origin, destination)])
        seconds, streets = np.array([0, (connect - depart).total_seconds()]), ()
    return {
        "unit": case.units[trip.unit].name,
        "origin": origin.name,
        "destination": destination.name,
        "depart": depart,
        "arrive": depart + pd.Timedelta(seconds=round(seconds[-1])),
        "connect": connect,
        "km": trip.km,
        "minutes": trip.minutes,
        "energy_kwh": trip.energy_kwh,
        "streets": [[name, round(float(km), 3)] for name, km in streets],
        "vertex_seconds": np.round(seconds, 1).tolist(),
        "geometry": shapely.LineString(lonlat),
    }
