"""Writes streets as an osmnx graph."""

import json
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import shapely

from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import Path


def to_graph(streets: Streets, banned_turns: tuple[Path, ...], credit: str) -> nx.MultiDiGraph:
    """A simplified, unprojected graph with speeds and travel times on its edges."""
    graph = nx.MultiDiGraph(crs="epsg:4326", simplified=True, credit=credit)
    tail, head = streets.tail.tolist(), streets.head.tolist()
    street_count = Counter(tail)
    for node, (lon, lat) in zip(tail, streets.lonlat[streets.tail_vertex].tolist(), strict=True):
        graph.add_node(node, x=lon, y=lat, street_count=street_count[node])

    ways = defaultdict(list)
    for street, way in streets.ways.tolist():
        ways[street].append(way)
    lines = shapely.linestrings(streets.lonlat, indices=streets.vertex_street)
    length_m, speed_kph = streets.length_m.tolist(), streets.speed_kph.tolist()
    names = {}
    for edge in np.flatnonzero(streets.speed_kph).tolist():
        street, backward = divmod(edge, 2)
        osmid = ways[street] or [street + 1]  # osmnx needs one, also on a synthetic grid
        attributes = {
            "osmid": osmid[0] if len(osmid) == 1 else osmid,
            "highway": streets.highway[street],
            "oneway": not speed_kph[edge ^ 1],
            "reversed": bool(backward),
            "length": length_m[street],
            "speed_kph": speed_kph[edge],
            "travel_time": 3.6 * length_m[street] / speed_kph[edge],
            "geometry": lines[street].reverse() if backward else lines[street],
        }
        if streets.name[street]:
            attributes["name"] = streets.name[street]
        if streets.no_through[street]:
            attributes["access"] = "destination"
        names[edge] = (tail[edge], head[edge], graph.add_edge(tail[edge], head[edge], **attributes))
    # As text, so that it survives GraphML: lists of (u, v, key) that may not follow each other.
    graph.graph["banned_turns"] = json.dumps([[names[e] for e in path] for path in banned_turns])
    return graph
