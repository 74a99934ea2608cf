"""The stations, the feeder and the roads of a case, as GIS layers in lon/lat."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridhaul.output.schematic import draw_schematic
from gridhaul.roads import road_layer

if TYPE_CHECKING:
    import geopandas as gpd

    from gridhaul.case import Inputs
    from gridhaul.stations.link import LinkedStation

LONLAT = "EPSG:4326"
# Roads of a higher rank are drawn wider and on top. All other classes have rank 0.
ROAD_RANKS = {"tertiary": 1, "secondary": 1, "primary": 2, "trunk": 2, "motorway": 2}
_METRES_PER_DEGREE = 111_195.0
_SMALLEST_SCHEMATIC_M = 1000.0


@dataclass(frozen=True, eq=False, repr=False)
class NetworkLayers:
    """What a map shows before anything is solved. The columns are those of `Plan`."""

    stations: gpd.GeoDataFrame
    buses: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    speed_factor: np.ndarray  # [profile, step]
    schematic: bool  # the feeder has no coordinates, so its places are made up
    synthetic: bool  # the whole feeder is made up
    roads_credit: str


def network_layers(case: Inputs) -> NetworkLayers:
    """The layers of a case. A feeder with no coordinates is drawn between its stations."""
    import shapely

    buses, branches = case.feeder.buses, case.feeder.branches
    ends = branches[["from_bus", "to_bus"]].to_numpy(int)
    lonlat = buses[["lon", "lat"]].to_numpy(float, copy=True)
    schematic = bool(np.isnan(lonlat).all())
    if schematic:
        lonlat, paths = _schematic(case, ends)
    else:
        _borrow_places(lonlat, ends)
        paths = list(branches["path"])

    points = np.where(np.isnan(lonlat[:, 0]), None, shapely.points(lonlat))
    names = buses["name"].to_numpy()
    lines = {
        "name": branches["name"].to_numpy(),
        "kind": branches["kind"].to_numpy(),
        "from_bus": names[ends[:, 0]],
        "to_bus": names[ends[:, 1]],
        "closed": branches["closed"].to_numpy(bool),
    }
    ways = [lonlat[pair] if path is None else path for pair, path in zip(ends, paths, strict=True)]
    shapes = [None if np.isnan(way).any() else shapely.LineString(way) for way in ways]
    roads, speed_factor = road_layer(case.router)
    return NetworkLayers(
        stations=station_layer(case.stations),
        buses=layer(pd.DataFrame({"name": names, "kv": buses["kv"].to_numpy(float)}), points),
        lines=layer(pd.DataFrame(lines), shapes),
        roads=roads,
        speed_factor=speed_factor,
        schematic=schematic,
        synthetic=case.feeder.synthetic,
        roads_credit=case.roads.credit,
    )


def hides_feeder(schematic: bool, roads: gpd.GeoDataFrame) -> bool:
    """Whether a map opens without the feeder, since made-up lines would cross real streets.

    The streets are taken to be real unless each runs exactly east or south, as on a synthetic grid.
    """
    if not schematic:
        return False
    west, south, east, north = roads.bounds.to_numpy().T
    return bool(((west != east) & (south != north)).any())


def layer(table: pd.DataFrame, shapes: Iterable[object]) -> gpd.GeoDataFrame:
    """A table with a shape in lon/lat, or None, for each row."""
    import geopandas as gpd

    geometry = gpd.GeoSeries(list(shapes), index=table.index, crs=LONLAT)
    return gpd.GeoDataFrame(table, geometry=geometry)


def free_name(name: str, taken: Iterable[str]) -> str:
    """The name itself, or else the first of name_2, name_3... that is not taken."""
    used = set(taken)
    candidate, number = name, 1
    while candidate in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def station_layer(stations: Sequence[LinkedStation]) -> gpd.GeoDataFrame:
    """A point for each station, with its links and all that it states."""
    import shapely

    own = ("name", "bus", "lon", "lat", "road_distance_m", "bus_distance_m")
    columns = {name: [getattr(station, name) for station in stations] for name in own}
    columns["kerb_lon"] = [float(station.kerb.lon) for station in stations]
    columns["kerb_lat"] = [float(station.kerb.lat) for station in stations]

    # What a station states stays with it, so that the layer can serve as a list of stations.
    for name in ("node", "max_kw", "bays", "price"):
        stated = [getattr(station, name) for station in stations]
        if any(value is not None for value in stated):
            columns[name] = ["" if value is None else str(value) for value in stated]

    extras = [dict(station.extra) for station in stations]
    for name in dict.fromkeys(name for extra in extras for name in extra):
        values = [extra.get(name, "") for extra in extras]
        columns[free_name(name, [*columns, "geometry"])] = values
    return layer(pd.DataFrame(columns), shapely.points(columns["lon"], columns["lat"]))


def _borrow_places(lonlat: np.ndarray, ends: np.ndarray) -> None:
    """Put each bus that lacks coordinates at the nearest one along the feeder that has them."""
    missing = np.isnan(lonlat).any(axis=1)
    neighbours: dict[int, list[int]] = {}
    for first, second in ends[missing[ends].any(axis=1)].tolist():
        neighbours.setdefault(first, []).append(second)
        neighbours.setdefault(second, []).append(first)
    placed = [bus for bus in neighbours if not missing[bus]]
    for bus in placed:
        for other in neighbours[bus]:
            if missing[other]:
                lonlat[other], missing[other] = lonlat[bus], False
                placed.append(other)


def _schematic(case: Inputs, ends: np.ndarray) -> tuple[np.ndarray, list[np.ndarray | None]]:
    """Made-up places for the buses, and the path of each branch that is not straight."""
    buses = [station.bus_index for station in case.stations]
    sites = np.array([(station.lon, station.lat) for station in case.stations])
    if not buses:  # The drawing needs one bus to hang from.
        buses, sites = [0], np.reshape(case.roads.bounds, (2, 2)).mean(axis=0, keepdims=True)
    middle = sites.mean(axis=0)
    metres = _METRES_PER_DEGREE * np.array([math.cos(math.radians(middle[1])), 1])

    def to_lonlat(points: np.ndarray) -> np.ndarray:
        return np.column_stack([points.real, points.imag]) / metres + middle

    sites_m = (sites - middle) * metres
    pins = {bus: complex(*site) for bus, site in zip(buses, sites_m, strict=True)}
    span_m = max(np.ptp(sites_m, axis=0).max(), _SMALLEST_SCHEMATIC_M)
    links = ends[case.feeder.branches["closed"].to_numpy(bool)].tolist()
    drawing = draw_schematic(len(case.feeder.buses), links, pins, span_m)

    paths: list[np.ndarray | None] = []
    for first, second in ends.tolist():
        corner = drawing.corners.get(frozenset((first, second)))
        way = [drawing.points[first], corner, drawing.points[second]]
        paths.append(None if corner is None else to_lonlat(np.array(way)))
    return to_lonlat(drawing.points), paths
