"""Matches traffic sensors, given as points, lines or end points, to edges that run the same way."""

import re
from dataclasses import dataclass

import numpy as np
import shapely

from gridhaul.common.geo import are_degrees, distance_m, plane_scale, projection
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.shapes import read_shape
from gridhaul.roads.streets import Streets
from gridhaul.roads.traffic.columns import lines, refuse_rows
from gridhaul.roads.traffic.end_points import PathFinder
from gridhaul.roads.traffic.table import BOTH_WAYS, TrafficRows

REACH_M = 30.0  # how far a sensor may lie from its road

_SAMPLE_M = 10.0
_LONGEST_GAP_M = 2_000.0  # between the points of a list; more is taken for a corrupt point
_TOLERANCE_DEG = 45.0
_COMPASS_TOLERANCE_DEG = 80.0  # a "northbound" road may well run north-east for a while
_COMPASS = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}
_POINT = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?),(-?[0-9]+(?:\.[0-9]+)?)")
_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")


@dataclass(frozen=True, eq=False)
class _Samples:
    """Points along one sensor, in metres, each of which votes for the edge that it lies on."""

    xy: np.ndarray
    bearing_deg: np.ndarray  # NaN for a point that faces no particular way
    weight_m: np.ndarray  # how much of a line each stands for; 0 for a point
    tolerance_deg: float
    both_ways: bool


def match_sensors(
    streets: Streets,
    rows: TrafficRows,
    names: dict[int, tuple[str, ...]],
    crs: str | None,
    notes: Notes,
) -> dict[int, np.ndarray]:
    """The edges of each sensor. `names` has its cells: a direction, then a shape or coordinates."""
    box = np.array([streets.lonlat.min(axis=0), streets.lonlat.max(axis=0)])
    shapes = _read_shapes(rows, names, crs, box.mean(axis=0), notes)
    # The sensors that are given by two end points, and stand for the road between them.
    between = {road for road, parts in shapes.items() if list(map(len, parts)) == [1, 1]}
    shapes |= {road: [np.concatenate(shapes[road])] for road in between}
    scale = plane_scale(box[:, 1].mean())
    margin = REACH_M / scale

    def is_near(points: np.ndarray) -> bool:
        low, high = points.min(axis=0), points.max(axis=0)
        return bool((low <= box[1] + margin).all() and (high >= box[0] - margin).all())

    near = {road: list(filter(is_near, parts)) for road, parts in shapes.items()}
    swapped = (part[:, ::-1] for parts in shapes.values() for part in parts)
    if not any(near.values()) and any(map(is_near, swapped)):
        raise InputError(
            f"{rows.table.name}: its sensors lie on the roads only with longitude and latitude "
            "swapped. Longitude comes first in a geometry, and belongs in the column lon."
        )

    points = [road for road, parts in shapes.items() if parts and len(parts[0]) == 1]
    unreadable = [road for road in points if _bearing(names[road][0]) is None]
    cause = "a direction that is neither degrees from north nor a compass point. Write 90, E or EB"
    refuse_rows(rows.table, np.isin(rows.road, unreadable), cause)
    index = _EdgeIndex(streets, scale)
    finder = PathFinder(streets, scale, REACH_M) if between else None
    found, contrary = {}, []
    for road, parts in near.items():
        in_metres, direction = [part * scale for part in parts], names[road][0]
        if not parts:
            continue
        path = finder.edges(*in_metres[0]) if finder and road in between else None
        if path is None:
            found[road] = index.match(_sample(in_metres, direction))
        else:
            found[road] = np.union1d(path, path ^ 1) if direction.lower() in BOTH_WAYS else path
        contrary += [road] if _runs_against(in_metres, direction) else []
    if contrary:
        notes.warn(
            f"{rows.table.name}: lines that run against their stated direction were read as they "
            f"are drawn ({lines(rows.table, np.isin(rows.road, contrary))}). Reverse them, or "
            "correct the direction."
        )
    return found


def _runs_against(parts: list[np.ndarray], direction: str) -> bool:
    stated_deg, _ = _bearing(direction) or (np.nan, 0.0)
    span = parts[-1][-1:] - parts[0][:1]
    turn_deg = _turn_deg(_bearing_of(span), stated_deg)[0]
    return bool(span.any() and turn_deg > 180 - _TOLERANCE_DEG)


def _read_shapes(
    rows: TrafficRows,
    names: dict[int, tuple[str, ...]],
    crs: str | None,
    centre: np.ndarray,
    notes: Notes,
) -> dict[int, list[np.ndarray]]:
    """Each sensor's parts as (lon, lat) arrays: one point, two end points, or lines."""
    table = rows.table
    shapes, unreadable, mended = {}, [], []
    parts: list[np.ndarray] | None
    for road, (_, *cells) in names.items():
        if len(cells) > 1:
            parts = list(np.array(cells, dtype=float).reshape(-1, 1, 2))
        elif _POINT.match(cells[0]) and crs is None:
            parts, is_whole = _list_parts(cells[0], centre)
            mended += [] if is_whole else [road]
        else:
            parts = _geometry_parts(cells[0])
        if parts is None:
            unreadable.append(road)
        else:
            shapes[road] = parts
    cause = "a geometry that cannot be read. Give a POINT or LINESTRING or POLYGON as WKT"
    refuse_rows(table, np.isin(rows.road, unreadable), cause)
    if mended:
        where = lines(table, np.isin(rows.road, mended))
        notes.warn(f"{table.name}: corrupt points were left out of its geometries ({where}).")

    if crs is not None:
        shapes = _in_degrees(shapes, crs)
    outside = [
        road for road, parts in shapes.items() if not all((np.abs(p) <= 180).all() for p in parts)
    ]
    cause = "not longitude and latitude. Give their CRS as roads.traffic_crs"
    refuse_rows(table, np.isin(rows.road, outside), cause)
    return shapes


def _geometry_parts(text: str) -> list[np.ndarray] | None:
    geometry = read_shape(text)
    if geometry is None or geometry.is_empty:
        return None
    is_points = geometry.geom_type == "MultiPoint" and len(geometry.geoms) <= 2
    if not is_points and geometry.geom_type not in ("Point", "LineString", "MultiLineString"):
        return None
    return [shapely.get_coordinates(part) for part in shapely.get_parts(geometry) if part]


def _list_parts(text: str, centre: np.ndarray) -> tuple[list[np.ndarray], bool]:
    """The lines of "lat,lon lat,lon ..." or of its lon,lat twin, and whether it was all sound."""
    words = text.split()
    found = [match.groups() for match in map(_POINT.fullmatch, words) if match]
    points = np.array(found, dtype=float).reshape(-1, 2)
    if not len(points):
        return [], False
    middle = np.median(points, axis=0)
    if np.abs(middle[::-1] - centre).sum() < np.abs(middle - centre).sum():
        points = points[:, ::-1]
    if len(words) <= 2 and len(points) == len(words):
        return [points], True
    gaps = np.flatnonzero(distance_m(points[:-1], points[1:]) > _LONGEST_GAP_M)
    parts = [part for part in np.split(points, gaps + 1) if len(part) > 1]
    sound = [part for part in parts if are_degrees(part)]
    return sound, len(sound) == 1 and len(sound[0]) == len(words)


def _in_degrees(shapes: dict[int, list[np.ndarray]], crs: str) -> dict[int, list[np.ndarray]]:
    parts = [part for each in shapes.values() for part in each]
    degrees = projection(crs, "roads.traffic_crs")(np.concatenate(parts))
    moved = iter(np.split(degrees, np.cumsum([len(part) for part in parts])))
    return {road: [next(moved) for _ in each] for road, each in shapes.items()}


def _bearing(text: str) -> tuple[float, float] | None:
    """Degrees clockwise from north (NaN for both ways) and their tolerance, if it can be read."""
    text = text.strip().lower().removesuffix("°")
    if not text or text in BOTH_WAYS:
        return np.nan, _TOLERANCE_DEG
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", ".")), _TOLERANCE_DEG
    letters = re.sub(r"orth|outh|ast|est|bound|b$|[\s-]", "", text)
    return (_COMPASS[letters], _COMPASS_TOLERANCE_DEG) if letters in _COMPASS else None


def _sample(parts: list[np.ndarray], direction: str) -> _Samples:
    if len(parts[0]) == 1:
        bearing_deg, tolerance_deg = _bearing(direction) or (np.nan, 0.0)
        both_ways = bool(np.isnan(bearing_deg))
        return _Samples(parts[0], np.array([bearing_deg]), np.zeros(1), tolerance_deg, both_ways)
    dense = [shapely.segmentize(shapely.linestrings(part), _SAMPLE_M) for part in parts]
    vertices = [shapely.get_coordinates(line) for line in dense]
    start = np.concatenate([line[:-1] for line in vertices])
    span = np.concatenate([np.diff(line, axis=0) for line in vertices])
    both_ways = direction.strip().lower() in BOTH_WAYS
    return _Samples(
        start + span / 2, _bearing_of(span), np.hypot(*span.T), _TOLERANCE_DEG, both_ways
    )


def _bearing_of(span: np.ndarray) -> np.ndarray:
    return np.degrees(np.arctan2(span[:, 0], span[:, 1]))


def _turn_deg(bearing_deg: np.ndarray, other_deg: np.ndarray | float) -> np.ndarray:
    """The angle between two bearings, from 0 to 180."""
    return np.abs((bearing_deg - other_deg + 180) % 360 - 180)


class _EdgeIndex:
    """The straight segments of all streets, in metres."""

    def __init__(self, streets: Streets, scale: np.ndarray) -> None:
        first = streets.segments()
        ends = np.stack([streets.lonlat[first], streets.lonlat[first + 1]], axis=1) * scale
        self.tree = shapely.STRtree(shapely.linestrings(ends))
        self.street = streets.vertex_street[first]
        self.bearing_deg = _bearing_of(ends[:, 1] - ends[:, 0])
        self.length_m = streets.length_m
        self.is_open = streets.speed_kph > 0

    def match(self, samples: _Samples) -> np.ndarray:
        """The edges that have half of the sensor on them, or half of whose length it covers."""
        points = shapely.points(samples.xy)
        sample, segment = self.tree.query(points, predicate="dwithin", distance=REACH_M)
        turn_deg = _turn_deg(self.bearing_deg[segment], samples.bearing_deg[sample])
        edge = 2 * self.street[segment] + (turn_deg > 90)
        askew = np.minimum(turn_deg, 180 - turn_deg) > samples.tolerance_deg
        fits = ~askew & (self.is_open[edge] | samples.both_ways)
        sample, segment, edge = sample[fits], segment[fits], edge[fits]

        order = np.argsort(shapely.distance(points[sample], self.tree.geometries[segment]))
        voters, nearest = np.unique(sample[order], return_index=True)
        edges, vote = np.unique(edge[order][nearest], return_inverse=True)
        covered_m = np.bincount(vote, samples.weight_m[voters], len(edges))
        edges = edges[
            covered_m >= np.minimum(self.length_m[edges // 2], samples.weight_m.sum()) / 2
        ]
        return np.union1d(edges, edges ^ 1) if samples.both_ways else edges
