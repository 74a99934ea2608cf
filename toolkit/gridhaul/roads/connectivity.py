"""Works out which streets a truck can both reach and leave."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import EdgePath, legal_turns


def connect(
    streets: Streets, banned_turns: tuple[EdgePath, ...], credit: str, source: str
) -> RoadNetwork:
    """The network of `streets`, with its main connected part and its no-through zones marked."""
    reachable = _main_part(streets, banned_turns)
    if not reachable.any():
        raise InputError(
            f"{source} has no road that the truck can both reach and leave. Use a larger area, "
            "and check the one-way streets and the sizes in [truck]."
        )
    return RoadNetwork(streets, banned_turns, reachable, _zones(streets, banned_turns), credit)


def note_cut_off_roads(network: RoadNetwork, notes: Notes) -> None:
    """Say how much of a network is of use, if not all of it is."""
    length_m = network.streets.length_m
    share = length_m[network.reachable].sum() / max(length_m.sum(), 1e-9)
    if not network.reachable.all():
        tell = notes.warn if share < 0.5 else notes.guess
        tell(
            f"{share:.1%} of the roads by length can be both reached and left. "
            "Stations are linked to those only."
        )


def _main_part(streets: Streets, banned_turns: tuple[EdgePath, ...]) -> np.ndarray:
    """The streets of the largest part within which every trip is possible."""
    _, tail = np.unique(streets.tail, return_inverse=True)
    is_open = streets.speed_kph > 0
    edge = np.flatnonzero(is_open)
    parts = _largest_parts(_graph(tail[edge], tail[edge ^ 1], tail.max() + 1))
    if not parts:
        return np.zeros(len(streets), dtype=bool)
    inside = parts[0][tail[0::2]] & parts[0][tail[1::2]] & (is_open[0::2] | is_open[1::2])
    if not banned_turns:
        return inside

    # Banned turns cut off a little more: what could only be reached or left by a U-turn. Round a
    # lone ring road each direction is a part of its own, so the better of two is taken.
    turns = legal_turns(_only(streets, inside), banned_turns)
    graph = _graph(turns.before, turns.after, len(turns.edge))
    choices = [_served_by(part, graph, turns.edge, len(streets)) for part in _largest_parts(graph)]
    return max(choices, key=lambda served: int(served.sum()), default=inside)


def _served_by(part: np.ndarray, graph: Any, edge: np.ndarray, street_count: int) -> np.ndarray:
    """The streets that can be reached from a part of the graph of turns, and that lead to it."""
    from scipy.sparse.csgraph import breadth_first_order

    seed = int(np.argmax(part))
    reached = edge[breadth_first_order(graph, seed, return_predecessors=False)]
    leaving = breadth_first_order(graph.T.tocsr(), seed, return_predecessors=False)
    left = leaving[leaving < 2 * street_count]  # a truck that sets off has no turns behind it
    street = np.arange(street_count)
    return np.isin(street, reached // 2) & np.isin(street, left // 2)


def _zones(streets: Streets, banned_turns: tuple[EdgePath, ...]) -> np.ndarray:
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


def _largest_parts(graph: Any) -> list[np.ndarray]:
    """The two strongly connected components with the most links, or as many as have any."""
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(graph, connection="strong")
    before, after = graph.nonzero()
    links = np.bincount(part[before][part[before] == part[after]])
    return [part == number for number in np.argsort(-links, kind="stable")[:2] if links[number]]
