"""Finds the streets that lie in a traffic table's polygons, such as flood zones."""

from dataclasses import dataclass

import numpy as np
import shapely

from gridhaul.common.geo import are_degrees, plane_scale, projection
from gridhaul.roads.shapes import read_shape, simple_parts
from gridhaul.roads.streets import Streets
from gridhaul.roads.traffic.columns import refuse_rows
from gridhaul.roads.traffic.table import TrafficRows

_SHORTEST_M = 0.1  # less than this is a street that only touches a zone


@dataclass(frozen=True, eq=False)
class ZoneMatches:
    """Pairs of an edge and a zone that it runs through."""

    edge: np.ndarray
    road: np.ndarray  # the zone, among the roads that the table names
    share: np.ndarray  # of the edge's length


def match_zones(streets: Streets, rows: TrafficRows, crs: str | None) -> ZoneMatches:
    """The edges that the truck may drive in each polygon."""
    road = np.array([n for n, name in enumerate(rows.roads) if name[0] == "zone"], dtype=np.int64)
    if not len(road):
        return ZoneMatches(road, road, np.empty(0))
    scale = plane_scale(streets.lonlat[:, 1].mean())
    zones = shapely.transform(_read_zones(rows, road, crs), lambda points: points * scale)
    lines = streets.lines(scale)
    zone, street = shapely.STRtree(lines).query(zones, predicate="intersects")
    shapely.prepare(zones)
    length_m = shapely.length(lines[street])
    inside_m, crosses = length_m.copy(), ~shapely.covers(zones[zone], lines[street])
    inside_m[crosses] = shapely.length(
        shapely.intersection(zones[zone[crosses]], lines[street[crosses]])
    )
    share = np.where(crosses, inside_m / np.maximum(length_m, 1e-9), 1.0)
    edge = (2 * street[:, None] + [0, 1]).ravel()
    kept = np.repeat(~crosses | (inside_m > _SHORTEST_M), 2) & (streets.speed_kph[edge] > 0)
    return ZoneMatches(edge[kept], np.repeat(road[zone], 2)[kept], np.repeat(share, 2)[kept])


def _read_zones(rows: TrafficRows, road: np.ndarray, crs: str | None) -> np.ndarray:
    """Each zone in longitude and latitude, mended where its outline crosses itself."""
    shapes = np.array([read_shape(rows.roads[number][1]) for number in road], dtype=object)
    if crs is not None:
        shapes = shapely.transform(shapes, projection(crs, "roads.traffic_crs"))
    outside = [not are_degrees(shapely.get_coordinates(shape)) for shape in shapes]
    cause = "not longitude and latitude. Give their CRS as roads.traffic_crs"
    refuse_rows(rows.table, np.isin(rows.road, road[outside]), cause)

    polygons, zone = simple_parts(shapely.make_valid(shapes), dimensions=2)
    cause = "a polygon that cannot be read. Give it as WKT, ending on the point where it starts"
    refuse_rows(rows.table, np.isin(rows.road, np.delete(road, zone)), cause)
    groups = np.split(polygons, np.flatnonzero(np.diff(zone)) + 1)
    return np.array([shapely.union_all(group) for group in groups], dtype=object)
