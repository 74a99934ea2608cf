"""Turns OpenStreetMap's restriction relations into sequences of edges that are banned."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridhaul.roads.sources.extract import Extract, Restriction
from gridhaul.roads.sources.truck_rules import TruckRules
from gridhaul.roads.streets import Streets
from gridhaul.roads.turns import EdgePath


def via_nodes(extract: Extract) -> list[int]:
    """The nodes at which turns are restricted, which have to be ends of streets."""
    return [node for rule in extract.restrictions for node in _members(rule, "via", "n")]


def banned_turns(
    extract: Extract, streets: Streets, rules: TruckRules
) -> tuple[tuple[EdgePath, ...], dict[int, set[str]]]:
    """What the restrictions forbid, and by edge the tags of those that are not honoured.

    An `only_` rule bans each other way on from its path.
    """
    unheeded: dict[int, set[str]] = defaultdict(set)
    if not extract.restrictions:
        return (), unheeded
    junctions = _Junctions(streets)
    banned: set[EdgePath] = set()
    for rule in extract.restrictions:
        (kind, tags), ways = rules.turn(rule.tags), _members(rule, "from", "w")
        if not (kind or tags) or (ways and not any(way in extract.ways for way in ways)):
            continue  # not for trucks, or not from a road that they use
        via = _via_path(extract, rule)
        from_ways = _touching(extract, ways, via[0]) if via else []
        to_ways = _touching(extract, _members(rule, "to", "w"), via[-1]) if via else []
        if from_ways and to_ways:
            met_on = junctions.entries(from_ways, via[0])
            if kind and not (kind == "no_u_turn" and from_ways == to_ways and len(via) == 1):
                only = kind.startswith("only_")
                banned.update(junctions.bans(from_ways, via, to_ways, only=only))
        else:
            met_on = np.flatnonzero(
                np.isin(junctions.way, ways or _members(rule, "to", "w"))
            ).tolist()
            tags |= {f"restriction={kind} (its members do not join)"} if kind else set()
        for edge in met_on if tags else ():
            unheeded[edge] |= tags
    return tuple(sorted(banned)), unheeded


def _members(rule: Restriction, role: str, kind: str) -> list[int]:
    return [ref for its_role, its_kind, ref in rule.members if (its_role, its_kind) == (role, kind)]


def _touching(extract: Extract, ways: list[int], node: int) -> list[int]:
    """Those of `ways` that have `node`, as far as the extract can tell."""
    return [way for way in ways if way not in extract.ways or node in extract.ways[way].nodes]


def _via_path(extract: Extract, rule: Restriction) -> list[int]:
    """The nodes between the `from` way and the `to` way; none if they do not join up."""
    from_ways, to_ways = _members(rule, "from", "w"), _members(rule, "to", "w")
    nodes, ways = _members(rule, "via", "n"), _members(rule, "via", "w")
    if not (nodes or ways):
        # The mapper left it out, but two ways that meet once leave no doubt.
        known = [set(extract.ways[way].nodes) for way in from_ways + to_ways if way in extract.ways]
        nodes = list(known[0] & known[1]) if len(known) == 2 else []
    if not ways:
        return nodes if len(nodes) == 1 else []
    pieces = [extract.ways[way].nodes for way in ways if way in extract.ways]
    if len(pieces) < len(ways) or not all(pieces):
        return []
    for start in sorted({piece[end] for piece in pieces for end in (0, -1)}):
        path = _chain(pieces, start) if _touching(extract, from_ways, start) else []
        if path and _touching(extract, to_ways, path[-1]):
            return path
    return []


def _chain(pieces: list[list[int]], start: int) -> list[int]:
    """The pieces joined end to end from `start`, in whatever order they were listed."""
    path, left = [start], list(pieces)
    while left:
        piece = next((piece for piece in left if path[-1] in (piece[0], piece[-1])), None)
        if piece is None:
            return []
        left.remove(piece)
        path += piece[1:] if piece[0] == path[-1] else piece[-2::-1]
    return path


class _Junctions:
    """The edges that leave each junction, open or not."""

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        self.is_open = streets.speed_kph > 0
        self.way = np.repeat(streets.ways[:, 1], 2)
        step = np.tile([1, -1], len(streets))
        self.second_node = streets.vertex_id[streets.tail_vertex + step].tolist()
        self.exits: dict[int, list[int]] = defaultdict(list)
        for edge, junction in enumerate(streets.tail.tolist()):
            self.exits[junction].append(edge)

    def entries(self, ways: list[int], junction: int) -> list[int]:
        """The edges of `ways` that lead to a junction."""
        return [edge ^ 1 for edge in self.exits[junction] if self.way[edge] in ways]

    def bans(
        self, from_ways: list[int], via: list[int], to_ways: list[int], *, only: bool
    ) -> Iterator[EdgePath]:
        for entry in self.entries(from_ways, via[0]):
            for path in self._follow((entry,), via, to_ways, only):
                if self.is_open[list(path)].all() and path[-1] != path[-2] ^ 1:
                    yield path

    def _follow(
        self, path: EdgePath, via: list[int], to_ways: list[int], only: bool
    ) -> Iterator[EdgePath]:
        """The bans of a truck that has driven `path` and has the nodes `via` before it."""
        while len(via) > 1:
            exits = self.exits[via[0]]
            onward = next((edge for edge in exits if self.second_node[edge] == via[1]), None)
            if only:
                yield from ((*path, edge) for edge in exits if edge != onward)
            if onward is None or self.streets.head[onward] not in via[1:]:
                return  # the via way is closed to the truck
            path, via = (*path, onward), via[via.index(self.streets.head[onward], 1) :]
        for edge in self.exits[via[0]]:
            if (self.way[edge] in to_ways) != only:
                yield (*path, edge)
