"""Works out which streets a truck can both reach and leave."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import Path, legal_turns


def connect(
    streets: Streets, banned_turns: tuple[Path, ...], credit: str, source: str, notes: Notes
) -> RoadNetwork:
    """The network of `streets`, with its main connected part and its no-through zones marked."""
    reachable = _main_part(streets, banned_turns)
    if not reachable.any():
        raise InputError(
            f"{source} has no road that the truck can both reach and leave. Use a larger area, "
            "and check the one-way streets and the sizes in [truck]."
        )
    share = streets.length_m[reachable].sum() / max(streets.length_m.sum(), 1e-9)
    if not reachable.all():
        tell = notes.warn if share < 0.5 else notes.guess
        tell(
            f"{source}: {share:.1%} of the roads by length can be both reached and left. "
            "Stations are linked to those only."
        )
    return RoadNetwork(streets, banned_turns, reachable, _zones(streets, banned_turns), credit)


def _main_part(streets: Streets, banned_turns: tuple[Path, ...]) -> np.ndarray:
    """The streets of the largest part within which every trip is possible."""
    _, tail = np.unique(streets.tail, return_inverse=True)
    is_open = streets.speed_kph > 0
    edge = np.flatnonzero(is_open)
    core = _largest_cycle(_graph(tail[edge], tail[edge ^ 1], tail.max() + 1))
    inside = core[tail[0::2]] & core[tail[1::2]] & (is_open[0::2] | is_open[1::2])
    if not banned_turns or not inside.any():
        return inside

    # Banned turns cut off a little more: what could only be reached or left by a U-turn.
    turns = legal_turns(_only(streets, inside), banned_turns)
    graph = _graph(turns.before, turns.after, len(turns.edge))
    core = np.flatnonzero(_largest_cycle(graph))
    if not len(core):
        return inside
    # On a lone ring road the two directions never meet, and either will do.
    way_back = turns.edge[core] ^ 1
    seeds = [core[0], way_back[0]] if np.isin(way_back, turns.before).all() else [core[0]]
    reached = turns.edge[_reached_from(graph, seeds)]
    leaving = _reached_from(graph.T.tocsr(), seeds)
    left = leaving[leaving < len(is_open)]  # a truck that sets off has no turns behind it
    return np.isin(np.arange(len(streets)), np.intersect1d(reached // 2, left // 2))


def _reached_from(graph: Any, seeds: list[int]) -> np.ndarray:
    from scipy.sparse.csgraph import breadth_first_order

    orders = [breadth_first_order(graph, seed, return_predecessors=False) for seed in seeds]
    return np.concatenate(orders)


def _zones(streets: Streets, banned_turns: tuple[Path, ...]) -> np.ndarray:
    """Numbers each connected area of no-through streets, with the streets that lie behind them."""
    from scipy.sparse.csgraph import connected_components

    zone = np.zeros(len(streets), np.int32)
    if not streets.no_through.any():
        return zone
    local = ~_main_part(_only(streets, ~streets.no_through), banned_turns)
    _, tail = np.unique(streets.tail, return_inverse=True)
    start, end = tail.reshape(-1, 2)[local].T
    _, area = connected_components(_graph(start, end, tail.max() + 1), directed=False)
    zone[local] = 1 + area[start]
    return zone


def _only(streets: Streets, wanted: np.ndarray) -> Streets:
    return replace(streets, speed_kph=streets.speed_kph * np.repeat(wanted, 2))


def _graph(before: np.ndarray, after: np.ndarray, size: int) -> Any:
    from scipy.sparse import csr_array

    index = (before.astype(np.int32), after.astype(np.int32))
    return csr_array((np.ones(len(before)), index), shape=(size, size))


def _largest_cycle(graph: Any) -> np.ndarray:
    """The vertices of the strongly connected component with the most links, if any has one."""
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(graph, connection="strong")
    before, after = graph.nonzero()
    links = np.bincount(part[before][part[before] == part[after]], minlength=1)
    return (part == links.argmax()) & (links.max() > 0)
