"""Lays out a feeder that has no coordinates, in the manner of a metro map.

The buses of the stations are pinned. The *trunk*, the part of the feeder that joins them, runs
between the pins in level, upright and diagonal lines. Everything else is a *lateral*, drawn as a
small comb on whichever side of the trunk has most room. Time and memory are linear in the buses.

Points are complex numbers, in metres east and north, which makes turning a comb a product.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

_CELLS_ACROSS = 26  # the spacing of laterals' buses is at most this part of the drawing
_LARGEST_COMB = 0.45  # and the largest lateral spans at most this much of it
_PIN_OFFSET = 0.9 - 0.9j  # in cells: a bus stands beside its station, and lines beside the streets


@dataclass
class Drawing:
    """Where each bus is (NaN if no station is on its island), and the corners of bent branches."""

    points: np.ndarray
    corners: dict[frozenset[int], complex] = field(default_factory=dict)


@dataclass
class _Forest:
    """Spanning trees that grow from pinned buses. `order` has each bus after its parent."""

    order: list[int]
    parent: dict[int, int]
    children: dict[int, list[int]]


def draw_schematic(
    bus_count: int, links: Iterable[tuple[int, int]], pins: Mapping[int, complex], span_m: float
) -> Drawing:
    """Place the buses joined by `links` around the pinned ones, in a drawing `span_m` across."""
    forest = _spanning_forest(bus_count, links, pins)
    trunk = set(pins)
    for bus in reversed(forest.order):
        if bus in trunk and bus in forest.parent:
            trunk.add(forest.parent[bus])

    cell_m = span_m / _CELLS_ACROSS
    drawing = Drawing(np.full(bus_count, complex(np.nan, np.nan)))
    beside = {bus: point + _PIN_OFFSET * cell_m for bus, point in pins.items()}
    _stretch_trunk(drawing, forest, trunk, beside)
    _square_trunk(drawing, forest, trunk, beside)
    _hang_laterals(drawing, forest, trunk, pins.values(), span_m)
    return drawing


def _spanning_forest(
    bus_count: int, links: Iterable[tuple[int, int]], roots: Iterable[int]
) -> _Forest:
    neighbours: list[list[int]] = [[] for _ in range(bus_count)]
    for first, second in links:
        neighbours[first].append(second)
        neighbours[second].append(first)

    forest = _Forest([], {}, {})
    for root in roots:
        if root in forest.children:
            continue
        forest.children[root] = []
        reached = [root]
        for bus in reached:
            for other in neighbours[bus]:
                if other not in forest.children:
                    forest.children[other] = []
                    forest.children[bus].append(other)
                    forest.parent[other] = bus
                    reached.append(other)
        forest.order += reached
    return forest


def _stretch_trunk(
    drawing: Drawing, forest: _Forest, trunk: set[int], pins: Mapping[int, complex]
) -> None:
    """Put each free bus at the mean of its neighbours, as if the branches were equal springs.

    On a tree that needs no matrix: from the leaves up, a bus is `share * its parent + rest`.
    """
    buses = [bus for bus in forest.order if bus in trunk]
    share: dict[int, float] = {}
    rest: dict[int, complex] = {}
    for bus in reversed(buses):
        if bus in pins:
            share[bus], rest[bus] = 0.0, pins[bus]
            continue
        below = [child for child in forest.children[bus] if child in trunk]
        share[bus] = 1 / (1 + sum(1 - share[child] for child in below))
        rest[bus] = share[bus] * sum(rest[child] for child in below)
    for bus in buses:
        above = drawing.points[forest.parent[bus]] if bus in forest.parent else 0
        drawing.points[bus] = share[bus] * above + rest[bus]


def _square_trunk(
    drawing: Drawing, forest: _Forest, trunk: set[int], pins: Mapping[int, complex]
) -> None:
    """Redraw each run between pins and forks as one straight leg and one diagonal leg."""
    below = {bus: [child for child in forest.children[bus] if child in trunk] for bus in trunk}
    ends = {bus for bus in trunk if bus in pins or len(below[bus]) != 1}
    headings: set[tuple[int, int]] = set()  # (bus, eighth of a turn) of the lines drawn so far
    for start in (bus for bus in forest.order if bus in ends):
        for child in below[start]:
            run = [start, child]
            while run[-1] not in ends:
                run.append(below[run[-1]][0])
            corner = _free_corner(drawing, run[0], run[-1], headings)
            _spread_run(drawing, run, corner)


def _free_corner(
    drawing: Drawing, first: int, last: int, headings: set[tuple[int, int]]
) -> complex:
    """Of the two ways to bend a run, the one that does not leave a bus on top of another run."""
    start, end = drawing.points[first], drawing.points[last]
    way = end - start
    diagonal = min(abs(way.real), abs(way.imag)) * complex(np.sign(way.real), np.sign(way.imag))

    def leaves(corner: complex) -> set[tuple[int, int]]:
        legs = {first: (corner - start) or way, last: (corner - end) or -way}
        return {(bus, round(4 * np.angle(leg) / np.pi) % 8) for bus, leg in legs.items()}

    corner = min((end - diagonal, start + diagonal), key=lambda at: len(leaves(at) & headings))
    headings |= leaves(corner)
    return corner


def _spread_run(drawing: Drawing, run: list[int], corner: complex) -> None:
    way = np.array([drawing.points[run[0]], corner, drawing.points[run[-1]]])
    along = np.concatenate([[0], np.cumsum(np.abs(np.diff(way)))])
    stops = np.linspace(0, along[-1], len(run))
    drawing.points[run[1:-1]] = np.interp(stops[1:-1], along, way)
    after = int(np.clip(np.searchsorted(stops, along[1]), 1, len(run) - 1))
    drawing.corners[frozenset(run[after - 1 : after + 1])] = corner


def _comb(forest: _Forest, root: int) -> dict[int, complex]:
    """A lateral's buses in cells from its foot: depth along the real axis, a row for each tip."""
    buses = [root]
    for bus in buses:
        buses += forest.children[bus]
    rows: dict[int, int] = {}
    length: dict[int, int] = {}
    for bus in reversed(buses):
        rows[bus] = sum(rows[child] for child in forest.children[bus]) or 1
        length[bus] = 1 + max((length[child] for child in forest.children[bus]), default=0)

    # The longest branch goes straight on. A fork's other branches take the rows beyond those of
    # the forks after it, so no two lines cross.
    places = {root: 1 + 0j}
    for bus in buses:
        row = 0
        for child in sorted(forest.children[bus], key=lambda child: -length[child]):
            places[child] = places[bus] + complex(1, row)
            row += rows[child]
    return places


def _hang_laterals(
    drawing: Drawing, forest: _Forest, trunk: set[int], stations: Iterable[complex], span_m: float
) -> None:
    roots = [bus for bus in forest.order if bus not in trunk and forest.parent[bus] in trunk]
    combs = sorted((_comb(forest, root) for root in roots), key=len, reverse=True)
    cell_m = span_m / _CELLS_ACROSS
    room = _Room(cell_m / 2, drawing.points[list(trunk)].mean(), span_m)
    room.take(np.array(list(stations)))
    for bus in trunk & forest.parent.keys():
        room.take(_trace(drawing, forest.parent[bus], bus, room.grain_m))

    for comb in combs:
        buses, cells = list(comb), np.array(list(comb.values()))
        foot = drawing.points[forest.parent[buses[0]]]
        along_m = min(cell_m, _LARGEST_COMB * span_m / cells.real.max())
        across_m = min(cell_m, _LARGEST_COMB * span_m / max(cells.imag.max(), 1))
        choices = [
            (turn, foot + turn * (cells.real * along_m + 1j * side * cells.imag * across_m))
            for turn, side in product((1j, -1j, 1, -1), (1, -1))
        ]
        turn, points = min(choices, key=lambda choice: room.crowding(choice[1]))
        drawing.points[buses] = points
        for bus in buses[1:]:
            parent = forest.parent[bus]
            if comb[bus].imag != comb[parent].imag:
                corner = drawing.points[bus] - turn * along_m
                drawing.corners[frozenset((parent, bus))] = corner
        room.take(points)


def _trace(drawing: Drawing, first: int, second: int, spacing_m: float) -> np.ndarray:
    """Points along a branch as it is drawn."""
    start, end = drawing.points[first], drawing.points[second]
    corner = drawing.corners.get(frozenset((first, second)), start)
    legs = pairwise((start, corner, end))
    return np.concatenate([np.linspace(a, b, 2 + int(abs(b - a) / spacing_m)) for a, b in legs])


@dataclass
class _Room:
    """Which squares of the drawing have something in or next to them."""

    grain_m: float
    middle: complex
    span_m: float
    ink: Counter[complex] = field(default_factory=Counter)

    def take(self, points: np.ndarray) -> None:
        for square in set(self._squares(points)):
            self.ink[square] += 2
            self.ink.update(square + complex(*step) for step in product((-1, 0, 1), repeat=2))

    def crowding(self, points: np.ndarray) -> float:
        """How much is in the way of these points. Of two free places, the more central wins."""
        straying = np.abs(points - self.middle).mean() / self.span_m
        return sum(self.ink[square] for square in self._squares(points)) + float(straying)

    def _squares(self, points: np.ndarray) -> list[complex]:
        return np.round(points / self.grain_m).tolist()
