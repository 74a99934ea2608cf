"""The lines of a graph's edges in longitude and latitude, whatever its projection."""

import ast
import re
from typing import Any

import networkx as nx
import numpy as np
import pyproj
import shapely

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario.places import are_degrees, projection


def edge_shapes(
    graph: nx.MultiDiGraph, edges: list[tuple[Any, Any, dict[str, Any]]], source: str, notes: Notes
) -> list[np.ndarray]:
    """For each (u, v, attributes), its vertices [vertex, 2] from u to v."""
    shapes = []
    for u, v, data in edges:
        start, end = _position(graph, u, source), _position(graph, v, source)
        line = _line(data.get("geometry"), f"{source}: the edge from {u} to {v}")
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
