"""Reads an osmnx graph, in memory or as GraphML, into streets."""

import ast
import json
import re
from dataclasses import replace
from io import BufferedIOBase
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pyproj
import shapely

from gridhaul.common.geo import along_lines_m, are_degrees, projection
from gridhaul.common.size_limits import MAX_GRAPH_EDGES, check_size
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.connectivity import connect
from gridhaul.roads.network import OSM_CREDIT, RoadNetwork
from gridhaul.roads.sources.osmnx_edges import WHOLE_NUMBER, Edge, legal_edges, report_attributes
from gridhaul.roads.sources.truck_rules import TruckRules, lacks_limits, note_no_turn_restrictions
from gridhaul.roads.streets import NO_ID, Streets, run_starts
from gridhaul.roads.turns import EdgePath
from gridhaul.scenario.schema.roads import Truck


def read_graphml(file: BufferedIOBase, source: str) -> nx.MultiDiGraph:
    """The graph as the file has it: what osmnx saves is all text."""
    try:
        return nx.read_graphml(file, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(
            f"{source} cannot be read as GraphML ({error}). Save it again with osmnx.save_graphml."
        ) from error


def graph_network(graph: Any, truck: Truck, source: str, notes: Notes) -> RoadNetwork:
    """The part of `graph` that is legal for `truck`. The graph itself is left as it is."""
    if not isinstance(graph, nx.DiGraph):
        raise InputError(
            f"{source} is a {type(graph).__name__}, which does not say which way its roads run. "
            "Give the directed graph (a MultiDiGraph) that osmnx makes."
        )
    remedy = "Simplify it, or use a smaller area."
    check_size(graph.number_of_edges(), MAX_GRAPH_EDGES, f"edges in {source}", remedy)
    graph = graph if graph.is_multigraph() else nx.MultiDiGraph(graph)
    rules = TruckRules(truck)
    edges = legal_edges(graph, rules)
    if not edges:
        raise InputError(
            f"{source} has no road that the truck may use. Check the sizes in [truck], and make "
            'the graph with network_type="drive".'
        )
    shapes = _edge_shapes(graph, edges, source, notes)
    streets, numbers = _pair_up(edges, shapes, _node_ids(graph, source, notes))
    banned = _stored_bans(graph, numbers, source)
    _report_guesses(graph, edges, truck, source, notes)
    report_attributes(graph, edges, source, notes)
    rules.report({tag for edge in edges for tag in edge.unheeded}, source, notes)
    credit = graph.graph.get("credit", OSM_CREDIT if len(streets.ways) else "")
    return connect(streets, banned, str(credit), source)


def _node_ids(graph: nx.MultiDiGraph, source: str, notes: Notes) -> dict[Any, int]:
    if all(WHOLE_NUMBER.fullmatch(str(node)) for node in graph):
        return {node: int(node) for node in graph}
    notes.warn(f"{source}: its nodes are not whole numbers, so they were numbered in order from 1.")
    return {node: number for number, node in enumerate(graph, start=1)}


def _pair_up(
    edges: list[Edge], shapes: list[np.ndarray], ids: dict[Any, int]
) -> tuple[Streets, dict[tuple[str, ...], int]]:
    """Streets, with an edge and its way back as one, and our number for each edge's key."""
    chosen: list[tuple[Edge, np.ndarray]] = []
    by_number: list[Edge | None] = []
    awaited: dict[tuple[Any, ...], int] = {}
    numbers = {}
    for edge, shape in zip(edges, shapes, strict=True):
        u, v, _ = edge.key
        alike = (edge.highway, edge.no_through, round(edge.length_m or 0.0, 2))
        number = awaited.pop((u, v, shape.tobytes(), alike), None)
        if number is None:
            number = len(by_number)
            awaited[v, u, shape[::-1].tobytes(), alike] = number + 1
            chosen.append((edge, shape))
            by_number += [None, None]
        by_number[number] = edge
        numbers[tuple(map(str, edge.key))] = number

    firsts = [edge for edge, _ in chosen]
    first_vertex = run_starts(np.array([len(shape) for _, shape in chosen]))
    lonlat = np.concatenate([shape for _, shape in chosen])
    vertex_id = np.full(len(lonlat), NO_ID)
    vertex_id[first_vertex[:-1]] = [ids[edge.key[0]] for edge in firsts]
    vertex_id[first_vertex[1:] - 1] = [ids[edge.key[1]] for edge in firsts]
    ways = [(street, way) for street, edge in enumerate(firsts) for way in edge.ways]
    streets = Streets(
        first_vertex=first_vertex,
        vertex_id=vertex_id,
        lonlat=lonlat,
        along_m=along_lines_m(lonlat, first_vertex),
        speed_kph=np.zeros(len(by_number)),
        highway=np.array([edge.highway for edge in firsts], dtype=object),
        name=np.array([edge.name for edge in firsts], dtype=object),
        no_through=np.array([edge.no_through for edge in firsts]),
        ways=np.array(ways, dtype=np.int64).reshape(-1, 2),
        unheeded=np.array(
            ["\n".join(edge.unheeded) if edge else "" for edge in by_number], dtype=object
        ),
    )
    streets = _with_lengths(streets, [edge.length_m for edge in firsts])
    lengths_m = np.repeat(streets.length_m, 2).tolist()
    speed_kph = [
        edge.speed_over(length_m) if edge else 0.0
        for edge, length_m in zip(by_number, lengths_m, strict=True)
    ]
    return replace(streets, speed_kph=np.array(speed_kph)), numbers


def _with_lengths(streets: Streets, stated_m: list[float | None]) -> Streets:
    """A stated length wins over that of the drawn line."""
    drawn_m, street = streets.length_m, streets.vertex_street
    length_m = np.array([stated or drawn for stated, drawn in zip(stated_m, drawn_m, strict=True)])
    share = streets.along_m / np.maximum(drawn_m, 1e-9)[street]
    share[streets.first_vertex[1:] - 1] = 1.0
    return replace(streets, along_m=share * length_m[street])


def _stored_bans(
    graph: nx.MultiDiGraph, numbers: dict[tuple[str, ...], int], source: str
) -> tuple[EdgePath, ...]:
    """The banned turns that `RoadNetwork.to_graph` stored, among the edges that are left."""
    try:
        stored = json.loads(graph.graph.get("banned_turns", "[]"))
        paths = [[tuple(map(str, key)) for key in path] for path in stored]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source}: its attribute banned_turns is not JSON with lists of [u, v, key]. "
            "Correct or remove it."
        ) from error
    known = [path for path in paths if len(path) > 1 and all(key in numbers for key in path)]
    return tuple(tuple(numbers[key] for key in path) for path in known)


def _report_guesses(
    graph: nx.MultiDiGraph, edges: list[Edge], truck: Truck, source: str, notes: Notes
) -> None:
    guessed = sum(edge.speed_is_guessed for edge in edges)
    if guessed:
        notes.guess(
            f"{source}: {guessed:,} of {len(edges):,} edges ({guessed / len(edges):.0%}) have no "
            "usable speed and were given the usual speed of their class."
        )
    if "banned_turns" in graph.graph:
        return  # Gridhaul made this graph, and reported on its source then.
    note_no_turn_restrictions(source, notes)
    if lacks_limits(truck, {str(key) for *_, data in graph.edges.data() for key in data}):
        notes.warn(
            f"{source} has no weight or size limits, which osmnx drops by default, so routes may "
            "not be legal for the truck. Use an OpenStreetMap file, place or bbox instead."
        )


def _edge_shapes(
    graph: nx.MultiDiGraph, edges: list[Edge], source: str, notes: Notes
) -> list[np.ndarray]:
    """Each edge's vertices [vertex, 2] in degrees, from its start to its end."""
    shapes = []
    for edge in edges:
        u, v, _ = edge.key
        start, end = _position(graph, u, source), _position(graph, v, source)
        line = _line(edge.data.get("geometry"), f"{source}: the edge from {u} to {v}")
        if len(line) and np.hypot(*(line[0] - start)) > np.hypot(*(line[-1] - start)):
            line = line[::-1]
        shapes.append(np.vstack([start, line[1:-1], end]))

    points = np.concatenate(shapes)
    crs = _crs(graph.graph.get("crs"), source)
    if crs is not None and not crs.equals("EPSG:4326", ignore_axis_order=True):
        points = projection(crs, source)(points)
    if not are_degrees(points):
        raise InputError(
            f"{source}: its x and y are not longitude and latitude, nor in the CRS that it states. "
            'Set graph.graph["crs"] to the CRS that they are in.'
        )
    if crs is None:
        notes.guess(f"{source} states no CRS, so its x and y were taken as longitude and latitude.")
    return np.split(points, np.cumsum([len(shape) for shape in shapes])[:-1])


def _position(graph: nx.MultiDiGraph, node: Any, source: str) -> np.ndarray:
    try:
        return np.array([float(graph.nodes[node]["x"]), float(graph.nodes[node]["y"])])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{source}: node {node} has no position. Give every node an x and a y, as osmnx does."
        ) from error


def _line(geometry: Any, label: str) -> np.ndarray:
    if isinstance(geometry, str) and geometry not in ("", "nan", "None"):
        geometry = shapely.from_wkt(geometry, on_invalid="ignore")
        if geometry is None:
            raise InputError(f"{label} has a geometry that is not WKT. Correct or remove it.")
    if isinstance(geometry, shapely.Geometry):
        return shapely.get_coordinates(geometry)
    return np.empty((0, 2))


def _crs(stated: Any, source: str) -> pyproj.CRS | None:
    """Early osmnx wrote a CRS as `{'init': 'epsg:4326'}`, `+init=...` or a dict of parameters."""
    if stated is None or str(stated) in ("", "None"):
        return None
    try:
        if legacy := re.search(r"init\W+(epsg:[0-9]+)", str(stated), re.IGNORECASE):
            stated = legacy[1]
        elif isinstance(stated, str) and stated.startswith("{'"):
            stated = ast.literal_eval(stated)
        return pyproj.CRS.from_user_input(stated)
    except (pyproj.exceptions.CRSError, ValueError, SyntaxError) as error:
        raise InputError(
            f'{source}: its CRS, {stated}, is not known. Set graph.graph["crs"] to an EPSG code.'
        ) from error
