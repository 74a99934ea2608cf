"""Turns a layer of centrelines into an osmnx graph, for the one set of truck rules to judge."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import shapely

from gridhaul.common.geo import plane_scale
from gridhaul.common.size_limits import MAX_GRAPH_EDGES, check_size
from gridhaul.common.wording import counted, listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import read_layer
from gridhaul.roads.centrelines.codes import (
    Cells,
    read_access,
    read_classes,
    read_directions,
    read_levels,
)
from gridhaul.roads.centrelines.fields import Fields
from gridhaul.roads.centrelines.figures import has_imperial_signs, read_figures, timed_speeds
from gridhaul.roads.centrelines.junctions import Lines, join, make_lines, near_misses
from gridhaul.roads.network import OSM_CREDIT, RoadNetwork
from gridhaul.roads.shapes import shapes_in_degrees, simple_parts
from gridhaul.roads.sources.osmnx_graph import graph_network
from gridhaul.roads.sources.truck_rules import lacks_limits, note_no_turn_restrictions
from gridhaul.scenario.schema.roads import Roads, Truck

Tags = dict[str, tuple[str, ...]]

_LIMITS = ("maxweight", "maxheight", "maxwidth", "maxlength")
_NEAR_MISS = 5  # A gap is warned of up to this many times snap_m, and at least this many metres.
_STOREY_M = 3.0
_WHOLE_NUMBER = re.compile(r"[0-9]{1,18}")


def layer_network(path: Path, spec: Roads, truck: Truck, notes: Notes) -> RoadNetwork:
    """The roads of a line layer that are legal for `truck`."""
    source = path.name
    frame = read_layer(
        path, spec.layer, notes, shape="Line", key="roads.layer", encoding=spec.encoding
    )
    parts, feature = _line_parts(shapes_in_degrees(frame, spec.crs, source, notes), source, notes)
    fields = Fields(pd.DataFrame(frame.drop(columns=frame.geometry.name)), spec, source, notes)
    tags = _read_tags(fields, imperial=has_imperial_signs(shapely.get_coordinates(parts)))
    is_osm = "id" in fields.read.values() and "id" not in spec.columns
    levels, ends_have_levels = read_levels(fields, is_osm=is_osm)

    is_road = _open_to_trucks(tags, source, notes)[feature]
    parts, feature = parts[is_road], feature[is_road]
    lonlat, line = shapely.get_coordinates(parts, return_index=True)
    scale = plane_scale(float(np.median(lonlat[:, 1])) if len(lonlat) else 0.0)
    if not (shapely.length(parts) * scale[0] > 2 * spec.snap_m).any():
        raise InputError(
            f"{source} has no road that the truck may use. Check the fields for class and "
            "direction, which roads.columns names, and roads.crs."
        )
    lines = make_lines(lonlat * scale, line, levels[feature])
    lines = join(lines, spec.snap_m, ends_have_levels=ends_have_levels)
    graph = _graph(lines, scale, _node_ids(lines, feature, fields), [tags[row] for row in feature])
    # A list of banned turns marks the graph as ours, so it gets no warnings about what osmnx drops.
    graph.graph.update(banned_turns="[]", credit=OSM_CREDIT if is_osm else "")

    fields.report()
    _warn_of_near_misses(lines, scale, spec.snap_m, source, notes)
    if not levels.any():
        _warn_of_heights(parts, source, notes)
    _report_missing_rules(tags, truck, source, notes)
    return graph_network(graph, truck, source, notes)


def _line_parts(shapes: np.ndarray, source: str, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Every single line, and the feature that it belongs to."""
    parts, feature = simple_parts(shapes, dimensions=1)
    if not len(parts):
        raise InputError(
            f"{source} holds no lines. Give the roads' centrelines, and name their layer in "
            "roads.layer if the file has several."
        )
    check_size(len(parts), MAX_GRAPH_EDGES // 2, f"lines in {source}", "Cut it to the region.")
    others = np.setdiff1d(np.arange(len(shapes)), feature) + 1
    if len(others):
        notes.warn(
            f"{source}: features with no line were left out: {len(others):,} of {len(shapes):,} "
            f"(number {listing(others, 5)})."
        )
    return parts, feature


def _read_tags(fields: Fields, *, imperial: bool) -> list[Tags]:
    """For each feature, what its fields say, in OpenStreetMap's words."""
    columns: dict[str, Cells] = {}
    for role, key in (("id", "osmid"), ("name", "name")):
        for field in fields.find(role)[:1]:
            fields.read[field.name], columns[key] = role, field.cells
    columns |= {"direction": read_directions(fields), "highway": read_classes(fields)}
    columns |= {role: read_access(fields, role) for role in ("access", "hgv", "hazmat")}
    columns |= {role: read_figures(fields, role, imperial=imperial) for role in _LIMITS}
    columns["maxspeed"] = read_figures(fields, "speed", imperial=imperial)
    for side in ("forward", "backward"):
        columns[f"maxspeed:{side}"] = read_figures(fields, f"speed_{side}", imperial=imperial)
    columns["speed_kph"] = timed_speeds(fields)
    for name in fields.osm_rules():
        if not any(columns.get(name, ())) and name not in fields.spec.columns and name != "oneway":
            fields.read[name], columns[name] = "OpenStreetMap tag", fields.cells(name)

    columns = {key: cells for key, cells in columns.items() if any(cells)}
    rows = zip(*columns.values(), strict=True)
    tags = [{key: cell for key, cell in zip(columns, row, strict=True) if cell} for row in rows]
    for each in tags:
        each["direction"] = _directions(each, implied=fields.read.get("highway") == "class")
    return tags


def _directions(tags: Tags, *, implied: bool) -> tuple[str, ...]:
    """Only in OpenStreetMap's own data is a motorway one-way where nothing says so."""
    is_roundabout = tags.get("junction") in (("roundabout",), ("circular",))
    usual = "forward" if is_roundabout or (implied and "motorway" in tags["highway"]) else "both"
    direction = tags.get("direction", (usual,))[0]
    return {"both": ("forward", "backward"), "closed": ()}.get(direction, (direction,))


def _open_to_trucks(tags: list[Tags], source: str, notes: Notes) -> np.ndarray:
    is_open = np.array(
        [bool(each["direction"]) and "closed" not in each["highway"] for each in tags]
    )
    if not is_open.all():
        tell = notes.warn if is_open.mean() < 0.5 else notes.guess
        tell(
            f"{source}: lines left out because their class or direction rules trucks out: "
            f"{np.sum(~is_open):,} of {len(tags):,}."
        )
    return is_open


def _node_ids(lines: Lines, feature: np.ndarray, fields: Fields) -> np.ndarray:
    """The id of each vertex's node: the layer's own where it has one, or else a negative number."""
    ids = -1 - lines.node
    starts, ends = fields.find("from_node"), fields.find("to_node")
    if not (starts and ends):
        return ids
    vertex = np.flatnonzero(lines.is_end).reshape(-1, 2)
    row = feature[lines.line[vertex[:, 0]]]
    is_single = np.bincount(row)[row] == 1
    stated = {
        (node, int(cell[0]))
        for side, field in enumerate((starts[0], ends[0]))
        for node, number in zip(lines.node[vertex[is_single, side]], row[is_single], strict=True)
        if (cell := field.cells[number]) and _WHOLE_NUMBER.fullmatch(cell[0])
    }
    pairs = pd.DataFrame(stated, columns=["node", "id"], dtype=np.int64)
    pairs = pairs[~pairs["node"].duplicated(keep=False) & ~pairs["id"].duplicated(keep=False)]
    if len(pairs) <= len(stated) / 2:
        return ids  # They are house numbers, or the like.
    fields.read |= {starts[0].name: "from_node", ends[0].name: "to_node"}
    by_node = -1 - np.arange(lines.node.max() + 1)
    by_node[pairs["node"]] = pairs["id"]
    return by_node[lines.node]


def _graph(lines: Lines, scale: np.ndarray, ids: np.ndarray, tags: list[Tags]) -> nx.MultiDiGraph:
    """An edge for each piece and direction. Lines drawn twice merge, so the stricter one holds."""
    lonlat = lines.xy / scale
    first, last = lines.pieces()
    edges: dict[bytes, dict[str, Any]] = {}
    for start, end in zip(first.tolist(), last.tolist(), strict=True):
        own = tags[lines.line[start]]
        for direction in own["direction"]:
            vertices = np.arange(start, end + 1)[:: 1 if direction == "forward" else -1]
            edge = edges.setdefault(
                ids[vertices].tobytes(), {"vertices": vertices, "reversed": direction != "forward"}
            )
            for key, cell in own.items():
                edge[key] = list(dict.fromkeys([*edge.get(key, ()), *cell]))

    table = pd.DataFrame(edges.values()).drop(columns="direction")
    runs = table.pop("vertices")
    table = table.map(lambda cell: cell[0] if isinstance(cell, list) and len(cell) == 1 else cell)
    table["u"], table["v"] = (ids[[run[side] for run in runs]] for side in (0, -1))
    table["key"] = table.groupby(["u", "v"]).cumcount()
    edge_of = np.repeat(np.arange(len(runs)), runs.map(len))
    geometry = shapely.linestrings(lonlat[np.concatenate(runs.tolist())], indices=edge_of)
    edge_table = gpd.GeoDataFrame(table.set_index(["u", "v", "key"]), geometry=geometry, crs=4326)

    junctions = np.append(first, last)
    nodes, one = np.unique(ids[junctions], return_index=True)
    x, y = lonlat[junctions[one]].T
    node_table = gpd.GeoDataFrame({"x": x, "y": y}, nodes, geometry=shapely.points(x, y), crs=4326)
    return ox.convert.graph_from_gdfs(node_table, edge_table)


def _warn_of_near_misses(
    lines: Lines, scale: np.ndarray, snap_m: float, source: str, notes: Notes
) -> None:
    gaps = near_misses(lines, _NEAR_MISS * max(snap_m, 1))
    order = np.argsort(gaps.width_m)
    order = order[np.unique(gaps.end[order], return_index=True)[1]]
    if len(order):
        lon, lat = lines.xy[gaps.end[order[0]]] / scale
        notes.warn(
            f"{source}: {counted(len(order), 'line end')} came within "
            f"{np.ceil(10 * gaps.width_m[order].max()) / 10:g} m of another line without joining "
            f"it, as at longitude {lon:.5f}, latitude {lat:.5f}. If they should join, raise "
            f"roads.snap_m, which is {snap_m:g}."
        )


def _warn_of_heights(parts: np.ndarray, source: str, notes: Notes) -> None:
    """Heights are too rough to decide a junction by, but they can show a missing level."""
    points = shapely.get_coordinates(parts[shapely.has_z(parts)], include_z=True)
    heights = pd.DataFrame(points[points[:, 2] != 0], columns=["x", "y", "z"]).groupby(["x", "y"])
    apart = int((heights["z"].max() - heights["z"].min() > _STOREY_M).sum())
    if apart:
        notes.warn(
            f"{source}: at {counted(apart, 'place')}, lines were joined though their heights (Z) "
            "differ. If they are bridges, give the lines a field for roads.columns.level."
        )


def _report_missing_rules(tags: list[Tags], truck: Truck, source: str, notes: Notes) -> None:
    note_no_turn_restrictions(source, notes)
    if lacks_limits(truck, (key for each in tags for key in each)):
        notes.warn(
            f"{source} gives no weight or size limits, so routes may not be legal for the truck. "
            "If it has fields for them, name those in roads.columns."
        )
