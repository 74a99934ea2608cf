"""The feeder's side of the proof: what the whole fleet can do in one step, paid by its knots."""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.optimiser.bound.lattice import kvar_ceiling
from gridhaul.optimiser.bound.proof.cell_power import Choices, StepModel
from gridhaul.optimiser.bound.proof.cell_search import cheapest_cells
from gridhaul.optimiser.bound.proof.soft import soft_min
from gridhaul.optimiser.problem import Battery, Problem
from gridhaul.schedule import ON_ROAD

_MOST_CELLS, _MOST_OUTCOMES = 300, 900
_MOST_NODES = 500_000  # in one search, which cannot be interrupted: about a second


class Kind(NamedTuple):
    """Equal units. Their knots are numbered from `first_knot`, as in `Days.prices`."""

    battery: Battery
    size: int
    knot_kw: np.ndarray
    first_knot: int


class _Outcomes(NamedTuple):
    """Things that the fleet can do, each unit being between a knot and the next."""

    below: np.ndarray  # [outcome, unit]
    share: np.ndarray  # [outcome, unit]
    cost: np.ndarray  # [outcome], before the prices


class Step:
    """One step's outcomes. A search of them all is slow, so it remembers the cheap ones."""

    def __init__(
        self, problem: Problem, k: int, kinds: list[Kind], on_rows: np.ndarray, prices: np.ndarray
    ) -> None:
        """`on_rows` are multipliers that speed the search. `prices` will be changed in place."""
        rows, grid = slice(*problem.row_start[k : k + 2]), problem.grid
        limits = (problem.rows.coefficients[rows], problem.rows.bound[rows])
        parts = (grid.gradient[k], grid.hessian[k], *limits, problem.bays[k])
        self._model = StepModel(*(np.ascontiguousarray(part, float) for part in parts))
        self._slope = self._model.gradient + on_rows[rows] @ self._model.coefficients
        self._constant = -float(on_rows[rows] @ self._model.bound)
        self._choices, self._below, self._knot_kw = _choices(k, kinds)
        self._prices = prices
        units = len(problem.batteries)
        self._known = _Outcomes(np.empty((0, units), np.int64), np.empty((0, units)), np.empty(0))
        # For each knot, about the least that an unknown outcome with it costs, before its price.
        self._unknown = prices.copy()

    def floor(self, margin: float) -> float:
        """Search for the least net cost, and remember the outcomes within `margin` of it."""
        prices, below = self._prices, self._below
        low_kw, span_kw = self._knot_kw.T
        per_kw = (prices[below] - prices.take(below + 1, mode="clip")) / span_kw
        choices = self._choices._replace(cost=-prices[below] - per_kw * low_kw, cost_per_kw=per_kw)
        cutoff = _net_costs(self._known, prices).min(initial=np.inf) + margin
        search = (self._slope, self._constant, cutoff, margin, _MOST_CELLS, _MOST_NODES)
        found = cheapest_cells(self._model, choices, *search)
        cheap = found.floors <= min(found.cutoff, np.finfo(float).max)
        cells = found.cells[cheap]
        share = ((found.p_kw[cheap] - low_kw[cells]) / span_kw[cells]).clip(0, 1).round(3)
        new = _Outcomes(below[cells], share, np.zeros(len(cells)))
        self._learn(new._replace(cost=found.floors[cheap] - _net_costs(new, prices)))
        self._unknown = found.cutoff + prices
        return min(found.cutoff, found.floors.min())

    def knot_costs(self, temperature: float) -> np.ndarray:
        """The soft least net cost of the outcomes that use each knot."""
        return _knot_costs(self._known, self._unknown, self._prices, temperature)

    def _learn(self, new: _Outcomes) -> None:
        both = _Outcomes(*(np.concatenate(parts) for parts in zip(new, self._known, strict=True)))
        # Neighbouring cells meet at their knots, so one outcome is found many times. A sum with
        # irrational weights tells the distinct ones apart.
        place = both.below + both.share
        _, distinct = np.unique(place @ np.sqrt(np.pi + np.arange(place.shape[1])), True)
        kept = distinct[_net_costs(both, self._prices)[distinct].argsort()[:_MOST_OUTCOMES]]
        self._known = _Outcomes(*(part[kept] for part in both))


def _choices(k: int, kinds: list[Kind]) -> tuple[Choices, np.ndarray, np.ndarray]:
    """The choices in step k, each one's lower knot, and [choice, that knot's kW and its span]."""
    # A line for each choice: its station, its lower knot, the kW and then the room for kvar at both
    # ends of its span, and the lower knot's kW and the span's width as the lattice has them.
    listed: list[tuple[float, ...]] = []
    units = []
    for battery, size, knot_kw, first_knot in kinds:
        first, idle = len(listed), int(np.abs(knot_kw).argmin())
        no_power = (0.0, 0.0, 0.0, 0.0, 0.0, np.inf)
        kw = knot_kw.clip(-battery.power_kw, battery.power_kw)
        room_kvar = kvar_ceiling(battery, kw)
        listed.append((ON_ROAD, first_knot + battery.allowed.shape[1] * kw.size, *no_power))
        for i in np.flatnonzero(battery.allowed[k] & (k >= battery.first_step)).tolist():
            at_station = first_knot + i * kw.size
            if not battery.powered[k]:
                listed.append((i, at_station + idle, *no_power))
                continue
            for n, span_kw in enumerate(np.diff(knot_kw)):
                ends = (*kw[n : n + 2], *room_kvar[n : n + 2])
                listed.append((i, at_station + n, *ends, knot_kw[n], span_kw))
        ratings = (battery.power_kw, battery.kvar_per_kw, battery.inverter_kva)
        units += size * [(first, len(listed), *ratings)]
    table = np.array(listed)
    firsts, lasts, kw_rated, kvar_per_kw, kva = np.array(units, float).T.copy()
    station, below = table[:, :2].T.astype(np.int64, order="C")
    by_unit = firsts.astype(int), lasts.astype(int), kw_rated, kvar_per_kw, kva
    spans = table[:, 2:4].copy(), table[:, 4:6].copy()
    unpriced = np.zeros(len(table)), np.zeros(len(table))
    choices = Choices(*by_unit, station, *spans, *unpriced)
    return choices, below, table[:, 6:]


@kernel
def _net_costs(outcomes: _Outcomes, prices: np.ndarray) -> np.ndarray:
    costs = outcomes.cost.copy()
    for n, unit in np.ndindex(outcomes.below.shape):
        below, share = outcomes.below[n, unit], outcomes.share[n, unit]
        costs[n] -= (1 - share) * prices[below] + share * prices[min(below + 1, prices.size - 1)]
    return costs


@kernel
def _knot_costs(
    outcomes: _Outcomes, unknown: np.ndarray, prices: np.ndarray, temperature: float
) -> np.ndarray:
    costs, net = unknown - prices, _net_costs(outcomes, prices)
    for n, unit in np.ndindex(outcomes.below.shape):
        below, share = outcomes.below[n, unit], outcomes.share[n, unit]
        for knot, weight in ((below, 1 - share), (below + 1, share)):
            if weight > 0:
                cost = net[n] if weight == 1 else net[n] - temperature * np.log(weight)
                costs[knot] = soft_min(costs[knot], cost, temperature)
    return costs
