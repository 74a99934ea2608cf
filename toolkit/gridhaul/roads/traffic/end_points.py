"""Finds the road between two end points, which may bend far from the straight line."""

import networkx as nx
import numpy as np
import shapely

from gridhaul.roads.streets import Streets

_LONGEST_DETOUR = 2.5  # times the straight line
_OFF_ROAD = 3.0  # A metre from a point to a road counts as this many, so the nearest road wins.
_WRONG_WAY = 0.8  # if the way back is this much shorter, the points are on a one-way street


class PathFinder:
    """Finds shortest paths along the edges that the truck may drive. Points are in metres."""

    def __init__(self, streets: Streets, scale: np.ndarray, reach_m: float) -> None:
        self.lines = streets.lines(scale)
        self.tree = shapely.STRtree(self.lines)
        self.length_m = np.repeat(shapely.length(self.lines), 2)
        self.streets, self.reach_m = streets, reach_m
        # Each edge is a node of its own, so that parallel ones stay apart.
        self.graph = nx.DiGraph()
        for edge in np.flatnonzero(streets.speed_kph).tolist():
            self.graph.add_edge(("junction", streets.tail[edge]), edge, weight=self.length_m[edge])
            self.graph.add_edge(edge, ("junction", streets.head[edge]), weight=0.0)

    def edges(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        """The edges that make up half of the shortest path, or half of whose length it drives."""
        if np.array_equal(start, end):
            return None
        there, back = self._path(start, end), self._path(end, start)
        total_m = sum(there.values())
        if not total_m or 0 < sum(back.values()) < _WRONG_WAY * total_m:
            return None
        half_m = np.minimum(self.length_m[list(there)], total_m) / 2
        edges = np.array(list(there))[np.array(list(there.values())) >= half_m]
        return edges if len(edges) else None

    def _path(self, start: np.ndarray, end: np.ndarray) -> dict[int, float]:
        """The metres that the shortest path drives on each edge; empty if none is short enough."""
        starts, ends = self._places(start), self._places(end)
        self.graph.add_nodes_from(["start", "end"])
        # In each link's `on` are the edge that it runs along, and for how far.
        for edge, along_m, off_m in starts:
            rest_m = self.length_m[edge] - along_m
            self._link("start", ("junction", self.streets.head[edge]), edge, rest_m, off_m)
            for last, until_m, last_off_m in ends:
                if last == edge and until_m >= along_m:
                    self._link("start", "end", edge, until_m - along_m, off_m + last_off_m)
        for edge, along_m, off_m in ends:
            self._link(("junction", self.streets.tail[edge]), "end", edge, along_m, off_m)

        longest_m = _LONGEST_DETOUR * np.hypot(*(end - start)) + 2 * _OFF_ROAD * self.reach_m
        try:
            _, path = nx.single_source_dijkstra(self.graph, "start", "end", cutoff=longest_m)
            driven = {node: self.length_m[node] for node in path if isinstance(node, int)}
            return driven | dict(self.graph.edges[link]["on"] for link in (path[:2], path[-2:]))
        except nx.NetworkXNoPath:
            return {}
        finally:
            self.graph.remove_nodes_from(["start", "end"])

    def _link(self, tail: object, head: object, edge: int, on_m: float, off_m: float) -> None:
        weight = max(on_m, 0.0) + _OFF_ROAD * off_m
        if weight < self.graph.get_edge_data(tail, head, {"weight": np.inf})["weight"]:
            self.graph.add_edge(tail, head, weight=weight, on=(edge, on_m))

    def _places(self, xy: np.ndarray) -> list[tuple[int, float, float]]:
        """Each edge near a point, how far along it the point lies, and how far off it."""
        point = shapely.Point(xy)
        places = []
        for street in self.tree.query(point, "dwithin", distance=self.reach_m).tolist():
            line = self.lines[street]
            along_m, off_m = line.project(point), line.distance(point)
            places += [(2 * street, along_m, off_m), (2 * street + 1, line.length - along_m, off_m)]
        return [place for place in places if self.streets.speed_kph[place[0]] > 0]
