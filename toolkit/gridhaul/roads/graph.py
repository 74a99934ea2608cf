"""Writes streets as an osmnx graph."""

import json
from collections import defaultdict

import geopandas as gpd
import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import shapely

from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import EdgePath

_CRS = "epsg:4326"


def to_graph(streets: Streets, banned_turns: tuple[EdgePath, ...], credit: str) -> nx.MultiDiGraph:
    """A simplified, unprojected graph with speeds and travel times on its edges."""
    drivable = np.flatnonzero(streets.speed_kph)
    edges = _edge_table(streets, drivable)
    names = dict(zip(drivable.tolist(), edges.index.tolist(), strict=True))
    attributes = {
        "crs": _CRS,
        "simplified": True,
        "credit": credit,
        # As text, so that it survives GraphML: lists of (u, v, key) that may not follow each other.
        "banned_turns": json.dumps([[names[edge] for edge in path] for path in banned_turns]),
    }
    graph = ox.convert.graph_from_gdfs(_node_table(streets), edges, graph_attrs=attributes)
    return ox.routing.add_edge_travel_times(graph)


def _node_table(streets: Streets) -> gpd.GeoDataFrame:
    nodes, first_edge, street_count = np.unique(streets.tail, return_index=True, return_counts=True)
    lon, lat = streets.lonlat[streets.tail_vertex[first_edge]].T
    columns = {"x": lon, "y": lat, "street_count": street_count}
    return gpd.GeoDataFrame(columns, pd.Index(nodes), geometry=shapely.points(lon, lat), crs=_CRS)


def _edge_table(streets: Streets, edges: np.ndarray) -> gpd.GeoDataFrame:
    """A row for each edge, indexed by (u, v, key). osmnx leaves out the cells that are None."""
    street, backward = edges // 2, edges % 2 == 1
    lines = streets.lines()[street]
    table = pd.DataFrame(
        {
            "u": streets.tail[edges],
            "v": streets.head[edges],
            "osmid": _way_ids(streets, street),
            "highway": streets.highway[street],
            "name": [name or None for name in streets.name[street]],
            "access": ["destination" if closed else None for closed in streets.no_through[street]],
            "unheeded_tags": [tags or None for tags in streets.unheeded[edges]],
            "oneway": streets.speed_kph[edges ^ 1] == 0,
            "reversed": backward,
            "length": streets.length_m[street],
            "speed_kph": streets.speed_kph[edges],
            "geometry": np.where(backward, shapely.reverse(lines), lines),
        }
    )
    table["key"] = table.groupby(["u", "v"]).cumcount()
    return gpd.GeoDataFrame(table.set_index(["u", "v", "key"]), crs=_CRS)


def _way_ids(streets: Streets, wanted: np.ndarray) -> list[int | list[int]]:
    ways = defaultdict(list)
    for street, way in streets.ways.tolist():
        ways[street].append(way)
    # osmnx needs an id, also on a synthetic grid.
    found = [ways[street] or [street + 1] for street in wanted.tolist()]
    return [ids[0] if len(ids) == 1 else ids for ids in found]
