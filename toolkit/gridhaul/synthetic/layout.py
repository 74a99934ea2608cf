"""Lays the cables along the streets: a trunk and spurs for each feeder, and open ties."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridhaul.synthetic.demand import Demand
from gridhaul.synthetic.mesh import Mesh, way_back

BUSBAR = "Substation"
MOST_FEEDERS = len(ascii_uppercase)

# Routes keep to main roads among the feeder's own loads. Elsewhere a metre costs this much more:
# on a side street, among another feeder's loads, and where another cable lies already.
_SIDE_STREET, _OTHERS_GROUND, _OTHERS_TRENCH = 1.4, 1.5, 2.0
# Two sectors may be uneven by this share of a feeder's load, to part at a gap ten times as wide.
_UNEVEN = 0.2
_LONGEST_TIE_M = 4000.0
_TIE_WORTH = 2.0  # a tie closes a ring of at least this many times its own length


class Bus(NamedTuple):
    """A load or a joint, with the cable that supplies it."""

    name: str
    parent: int  # the bus at the cable's other end; -1 for the busbar, which has no cable
    path: list[int]  # the cable's points of the mesh, from the parent to this bus
    feeder: int
    on_trunk: bool
    kw: float


class Tie(NamedTuple):
    """A cable between two buses that is normally open."""

    first: int
    second: int
    path: list[int]


@dataclass(frozen=True, eq=False)
class Layout:
    """A radial network on a mesh. The busbar is bus 0, and each bus comes after its parent."""

    mesh: Mesh
    buses: list[Bus]
    ties: list[Tie]

    @property
    def points(self) -> np.ndarray:
        """[bus], where it stands on the mesh."""
        return np.array([bus.path[-1] for bus in self.buses])


def lay_out(demand: Demand, feeders: int) -> Layout:
    """Feeders with about equal loads, each in its own sector round the substation."""
    mesh = demand.mesh
    sector = _sectors(demand, feeders)
    _, _, nearest = mesh.search(demand.points, mesh.length_m)
    ground = np.zeros(len(mesh), int)
    ground[demand.points] = sector
    link_ground = ground[nearest[mesh.ends[:, 0]]]

    buses = [Bus(BUSBAR, -1, [demand.substation], -1, True, 0.0)]
    is_dug = np.zeros(len(mesh.ends), bool)
    for feeder in range(sector.max() + 1):
        cost = mesh.length_m * np.where(mesh.is_main, 1, _SIDE_STREET)
        cost *= np.where(link_ground == feeder, 1, _OTHERS_GROUND)
        cost *= np.where(is_dug, _OTHERS_TRENCH, 1)
        points, kw = demand.points[sector == feeder], demand.kw[sector == feeder]
        trunk = _trunk(mesh, demand.substation, points, kw, cost)
        tree = _with_spurs(mesh, trunk, points, cost)
        _add_buses(buses, feeder, tree, trunk, dict(zip(points.tolist(), kw, strict=True)))
        near = np.flatnonzero(np.isin(mesh.ends, list(tree)).all(axis=1))
        is_dug[near] |= [tree.has_edge(*ends) for ends in mesh.ends[near].tolist()]
    return Layout(mesh, buses, _ties(mesh, buses, is_dug))


def _sectors(demand: Demand, feeders: int) -> np.ndarray:
    """[load], its feeder. Sectors part at gaps between the loads, so that villages stay whole."""
    east, north = (demand.mesh.xy_m[demand.points] - demand.mesh.xy_m[demand.substation]).T
    bearing = np.arctan2(east, north)
    order = np.argsort(bearing)
    gaps = np.diff(bearing[order], prepend=bearing.max() - 2 * np.pi)
    order, gaps = (np.roll(values, -gaps.argmax()) for values in (order, gaps))
    feeders_before = (np.cumsum(demand.kw[order]) - demand.kw[order]) * feeders / demand.kw.sum()
    begins = np.zeros(len(order), bool)
    for feeder in range(1, feeders):
        unevenness = ((feeders_before - feeder) / _UNEVEN) ** 2
        begins[np.argmax(np.log10(gaps + 1e-9) - unevenness)] = True
    begins[0] = False
    sector = np.empty(len(order), int)
    sector[order] = np.cumsum(begins)
    return sector


def _trunk(
    mesh: Mesh, substation: int, loads: np.ndarray, kw: np.ndarray, cost: np.ndarray
) -> list[int]:
    """Of the best routes to the loads, the one that would carry the most power the furthest."""
    away, before, _ = mesh.search(substation, cost)
    routes = [way_back(load, before)[::-1] for load in loads]
    carried_kw = np.zeros(len(mesh))
    for route, load_kw in zip(routes, kw, strict=True):
        carried_kw[route] += load_kw
    return max(routes, key=lambda route: carried_kw[route[1:]] @ np.diff(away[route]))


def _with_spurs(mesh: Mesh, trunk: list[int], loads: np.ndarray, cost: np.ndarray) -> nx.Graph:
    """The trunk, and a short tree of spurs that joins the loads to it.

    This is Mehlhorn's Steiner tree, with the trunk as one terminal: each point belongs to its
    nearest terminal, and the cheapest links between their territories span them.
    """
    # Spurs leave the trunk, never the substation.
    cost = np.where((mesh.ends == trunk[0]).any(axis=1), 1000 * cost, cost)
    to_terminal, before, terminal = mesh.search(np.union1d(trunk, loads), cost)
    territory = np.where(np.isin(terminal, trunk), trunk[0], terminal)[mesh.ends]
    borders = np.flatnonzero(territory[:, 0] != territory[:, 1])
    joining_cost = cost[borders] + to_terminal[mesh.ends[borders]].sum(axis=1)

    tree, joined = nx.path_graph(trunk), nx.utils.UnionFind()
    for link in borders[np.argsort(joining_cost, kind="stable")].tolist():
        first, second = territory[link].tolist()
        if joined[first] != joined[second]:
            joined.union(first, second)
            nx.add_path(tree, _across(mesh.ends[link], before))
    return tree


def _across(ends: np.ndarray, before: np.ndarray) -> list[int]:
    """The way through a link, between the starts that are nearest to its two ends."""
    return way_back(ends[0], before)[::-1] + way_back(ends[1], before)


def _add_buses(
    buses: list[Bus], feeder: int, tree: nx.Graph, trunk: list[int], kw: dict[int, float]
) -> None:
    """Add a bus at each load and fork of a feeder's tree, numbered along the trunk first."""
    on_trunk, count = set(trunk), 0
    waiting = [(0, [trunk[0], point]) for point in tree[trunk[0]]]
    while waiting:
        parent, path = waiting.pop()
        point = path[-1]
        onward = [other for other in tree[point] if other != path[-2]]
        if point not in kw and len(onward) == 1:
            waiting.append((parent, path + onward))
            continue
        count += 1
        name = f"{ascii_uppercase[feeder]}{count}"
        buses.append(Bus(name, parent, path, feeder, point in on_trunk, kw.get(point, 0.0)))
        onward.sort(key=lambda other: other in on_trunk)
        waiting += [(len(buses) - 1, [point, other]) for other in onward]


def _ties(mesh: Mesh, buses: list[Bus], is_dug: np.ndarray) -> list[Tie]:
    """The best tie between each two feeders that meet. One that meets none may close a ring."""
    bus_at = {bus.path[-1]: row for row, bus in enumerate(buses) if row}
    cost = mesh.length_m * np.where(is_dug, _OTHERS_TRENCH, 1)
    to_bus_m, before, nearest = mesh.search(np.array(list(bus_at)), cost)
    tie_m = cost + to_bus_m[mesh.ends].sum(axis=1)
    is_border = nearest[mesh.ends[:, 0]] != nearest[mesh.ends[:, 1]]
    along_m = np.zeros(len(buses))
    for row, bus in enumerate(buses[1:], start=1):
        along_m[row] = along_m[bus.parent] + np.hypot(*np.diff(mesh.xy_m[bus.path].T)).sum()

    best: dict[frozenset[int], tuple[float, Tie]] = {}
    for link in np.flatnonzero(is_border & (tie_m <= _LONGEST_TIE_M)):
        first, second = (bus_at[point] for point in nearest[mesh.ends[link]])
        pair = frozenset((buses[first].feeder, buses[second].feeder))
        fork = _fork(buses, first, second) if len(pair) == 1 else 0
        ring_m = along_m[first] + along_m[second] - 2 * along_m[fork]
        gain_m = ring_m - _TIE_WORTH * tie_m[link]
        if gain_m > (best[pair][0] if pair in best else 0):
            best[pair] = gain_m, Tie(first, second, _across(mesh.ends[link], before))
    tied = {feeder for pair in best if len(pair) == 2 for feeder in pair}
    ties = [tie for pair, (_, tie) in best.items() if len(pair) == 2 or not pair & tied]
    return sorted(ties)


def _fork(buses: list[Bus], first: int, second: int) -> int:
    """The last bus that the ways from the substation to two buses have in common."""
    while first != second:
        first, second = min(first, second), buses[max(first, second)].parent
    return first
