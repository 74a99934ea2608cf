"""The graph of legal moves from one edge to the next.

A *state* is an edge, together with as much of the way there as a banned turn depends on. The
first states are the edges themselves. A ban that spans several edges (a "via way") adds a copy
of each of its middle edges, which is entered only by a truck that has followed the ban so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhaul.roads.streets import Streets, run_items

EdgePath = tuple[int, ...]  # edges in the order that they are driven


@dataclass(frozen=True, eq=False)
class Turns:
    """Moves between states. None is a U-turn, for which a truck has no room."""

    edge: np.ndarray  # [state]
    before: np.ndarray  # [move], a state
    after: np.ndarray  # [move], a state


def legal_turns(streets: Streets, banned_turns: Sequence[EdgePath]) -> Turns:
    """Every move that is neither a U-turn nor the last of a banned sequence."""
    banned = set(banned_turns)
    begun = sorted({path[:end] for path in banned for end in range(2, len(path))})
    edge_count = len(streets.speed_kph)
    state_of = {path: edge_count + number for number, path in enumerate(begun)}
    edge = np.concatenate([np.arange(edge_count), [path[-1] for path in begun]]).astype(np.int64)
    before, after = _onward_edges(streets, edge)

    watched = np.arange(len(edge)) >= edge_count
    watched[[path[0] for path in banned]] = True
    for move in np.flatnonzero(watched[before]).tolist():
        state = int(before[move])
        history = (state,) if state < edge_count else begun[state - edge_count]
        after[move] = _next_state((*history, int(after[move])), banned, state_of)
    return Turns(edge, before[after >= 0], after[after >= 0])


def _onward_edges(streets: Streets, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an index into `edge` and an edge that leaves the junction it leads to."""
    exits = np.flatnonzero(streets.speed_kph > 0)
    exits = exits[np.argsort(streets.tail[exits], kind="stable")]
    junction = streets.tail[exits]
    first = np.searchsorted(junction, streets.head[edge], side="left")
    count = np.searchsorted(junction, streets.head[edge], side="right") - first
    count[streets.speed_kph[edge] == 0] = 0
    before = np.repeat(np.arange(len(edge)), count)
    after = exits[run_items(first, count)]
    onward = after != edge[before] ^ 1
    return before[onward], after[onward]


def _next_state(path: EdgePath, banned: set[EdgePath], state_of: dict[EdgePath, int]) -> int:
    """The state of a truck that has just driven `path`, or -1 if it may not."""
    endings = [path[start:] for start in range(len(path) - 1)]
    if any(ending in banned for ending in endings):
        return -1
    return next((state_of[ending] for ending in endings if ending in state_of), path[-1])
