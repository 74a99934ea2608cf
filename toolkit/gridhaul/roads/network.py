"""The roads that one truck may use."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.common.geo import Bounds, bounds_of
from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import EdgePath

if TYPE_CHECKING:
    import networkx as nx

OSM_CREDIT = "© OpenStreetMap contributors"


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Streets, the turns that are banned between them, and where a truck can get to."""

    streets: Streets
    banned_turns: tuple[EdgePath, ...]  # edges that may not be driven in this order
    reachable: np.ndarray  # [street], a truck can both get there and get away
    zone: np.ndarray  # [street], which area closed to through traffic it is in; 0 for none
    credit: str

    @property
    def node_count(self) -> int:
        return len(np.unique(self.streets.tail))

    @property
    def edge_count(self) -> int:
        return int(np.count_nonzero(self.streets.speed_kph))

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north."""
        return bounds_of(self.streets.lonlat)

    def to_graph(self, max_speed_kph: float | None = None) -> "nx.MultiDiGraph":
        """The roads as an osmnx graph, which `roads.graph` or a GraphML file can bring back."""
        from gridhaul.roads.graph import to_graph

        speed_kph = np.minimum(self.streets.speed_kph, max_speed_kph or np.inf)
        return to_graph(replace(self.streets, speed_kph=speed_kph), self.banned_turns, self.credit)
