"""Cuts the roads to the study area."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import shapely

from gridhaul.common.geo import Bounds, are_degrees, box_text
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import read_layer
from gridhaul.roads.connectivity import connect
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.shapes import shapes_in_degrees, simple_parts
from gridhaul.roads.streets import NO_ID, Streets, run_items, run_starts
from gridhaul.roads.turns import EdgePath
from gridhaul.scenario.schema.roads import Roads

_MARGIN_DEGREES = 1e-7  # about a centimetre: a road along the boundary is inside
_SHORTEST_M = 0.1  # less than this is a road that only touches the area


def read_area(area: Bounds | Path, spec: Roads, notes: Notes) -> shapely.Geometry:
    """The box, or all the polygons of the layer as one, in longitude and latitude."""
    if not isinstance(area, Path):
        return shapely.box(*area)
    frame = read_layer(area, spec.area_layer, notes, shape="Polygon", key="roads.area_layer")
    # roads.crs describes the roads' file. It also serves for an area that states no CRS of its own,
    # unless that area is in degrees.
    points = shapely.get_coordinates(np.asarray(getattr(frame, "geometry", [None])))
    crs = None if are_degrees(points) or frame.crs is not None else spec.crs
    shapes = shapes_in_degrees(frame, crs, area.name, notes)
    polygons, feature = simple_parts(shapely.make_valid(shapes), dimensions=2)
    if not len(polygons):
        raise InputError(
            f"roads.area: {area.name} holds no polygon. Give a layer that does, naming it in "
            "roads.area_layer, or give [west, south, east, north]."
        )
    if others := len(shapes) - len(set(feature)):
        notes.warn(f"{area.name}: features that are no polygon were left out: {others:,}.")
    return shapely.union_all(polygons)


def cut_to_area(network: RoadNetwork, area: shapely.Geometry, notes: Notes) -> RoadNetwork:
    """The roads within `area`. One that crosses its boundary ends there."""
    streets = network.streets
    start, end = _stretches_inside(streets, area.buffer(_MARGIN_DEGREES))
    if not len(start):
        roads, box = box_text(network.bounds), box_text(area.bounds)
        raise InputError(
            f"roads.area, at [{box}], holds none of the roads, which lie at [{roads}]. "
            "Its order is [west, south, east, north]; for a layer, check its CRS."
        )
    cut = _cut(streets, start, end)
    notes.guess(
        f"roads.area holds {cut.length_m.sum() / 1000:,.1f} of the "
        f"{streets.length_m.sum() / 1000:,.1f} km of road."
    )
    banned = _banned_turns(network.banned_turns, streets, start, end)
    return connect(cut, banned, network.credit, "roads.area")


def _stretches_inside(streets: Streets, area: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Where each stretch starts and ends, as a vertex's number plus a share of the next segment."""
    shapely.prepare(area)
    first = streets.segments()
    segments = shapely.linestrings(streets.lonlat[first[:, None] + [0, 1]])
    is_whole = shapely.covers(area, segments)
    crossing = np.flatnonzero(~is_whole & shapely.intersects(area, segments))
    parts, owner = simple_parts(shapely.intersection(segments[crossing], area), dimensions=1)
    tips = np.stack([shapely.get_point(parts, 0), shapely.get_point(parts, -1)])
    shares = shapely.line_locate_point(segments[crossing[owner]], tips, normalized=True)
    low, high = np.sort(shares.round(9), axis=0) + first[crossing[owner]]
    start, end = np.append(first[is_whole], low), np.append(first[is_whole] + 1, high)
    order = np.argsort(start)
    start, end = start[order], end[order]
    start, end = start[~np.isin(start, end)], end[~np.isin(end, start)]  # joins those that touch

    start_m, end_m = (_between(streets.along_m, place) for place in (start, end))
    is_uncut = np.isin(start, streets.first_vertex) & np.isin(end + 1, streets.first_vertex)
    kept = is_uncut | (end_m - start_m > _SHORTEST_M)
    return start[kept], end[kept]


def _between(values: np.ndarray, place: np.ndarray) -> np.ndarray:
    return np.interp(place, np.arange(len(values)), values)


def _cut(streets: Streets, start: np.ndarray, end: np.ndarray) -> Streets:
    """A street for each stretch. An end on the boundary is a new node, numbered below 0."""
    first = np.floor(start).astype(np.int64)
    counts = np.ceil(end).astype(np.int64) - first + 1
    vertex, first_vertex = run_items(first, counts), run_starts(counts)
    tips = np.append(first_vertex[:-1], first_vertex[1:] - 1)
    place = vertex.astype(float)
    place[tips] = np.append(start, end)

    vertex_id = np.where(place == vertex, streets.vertex_id[vertex], NO_ID)
    new = tips[vertex_id[tips] == NO_ID]
    lowest = streets.vertex_id[streets.vertex_id != NO_ID].min(initial=0)
    vertex_id[new] = lowest - 1 - np.arange(len(new))
    along_m = _between(streets.along_m, place)
    street = streets.vertex_street[first]
    way_start = np.searchsorted(street, streets.ways[:, 0])
    way_count = np.searchsorted(street, streets.ways[:, 0], side="right") - way_start
    shape = {
        "first_vertex": first_vertex,
        "vertex_id": vertex_id,
        "lonlat": np.column_stack([_between(values, place) for values in streets.lonlat.T]),
        "along_m": along_m - np.repeat(along_m[first_vertex[:-1]], counts),
        "ways": np.column_stack(
            [run_items(way_start, way_count), np.repeat(streets.ways[:, 1], way_count)]
        ),
    }
    edge = (2 * street[:, None] + [0, 1]).ravel()
    rest = {f.name: getattr(streets, f.name) for f in fields(streets) if f.name not in shape}
    rest = {name: a[street if len(a) == len(streets) else edge] for name, a in rest.items()}
    return replace(streets, **shape, **rest)


def _banned_turns(
    banned: tuple[EdgePath, ...], streets: Streets, start: np.ndarray, end: np.ndarray
) -> tuple[EdgePath, ...]:
    """The bans whose junctions are all still there, in the new numbers of their edges."""
    street = streets.vertex_street[start.astype(np.int64)]
    leaving, arriving = {}, {}  # the new edge that has an old one's tail, or its head
    for new, old in enumerate(street.tolist()):
        if start[new] == streets.first_vertex[old]:
            leaving[2 * old], arriving[2 * old + 1] = 2 * new, 2 * new + 1
        if end[new] == streets.first_vertex[old + 1] - 1:
            arriving[2 * old], leaving[2 * old + 1] = 2 * new, 2 * new + 1
    return tuple(
        (*(arriving[edge] for edge in path[:-1]), leaving[path[-1]])
        for path in banned
        if path[0] in arriving and path[-1] in leaving
        if all(arriving.get(edge, -1) == leaving.get(edge) for edge in path[1:-1])
    )
