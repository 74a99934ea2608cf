"""A bound that splits the problem by unit and by step.

A *knot* is a station and one of a few powers, and has a price for each kind of unit and each step.
Between two knots the price is interpolated. A unit pays the prices along its day, and each step is
paid them for what the fleet does in it. For a real schedule the two cancel, so the units' cheapest
days and the steps' cheapest outcomes add up to a bound, whatever the prices. A step sees whole
units at whole stations, with the exact quadratic cost, limits and bays, where `dual` sees blends.

Prices are moved until both sides give each knot the same odds, at a falling temperature.
"""

import numpy as np

from gridhaul.optimiser.bound.couplings import CUT, JOB, LIMIT
from gridhaul.optimiser.bound.dual import Ascent
from gridhaul.optimiser.bound.proof.days import Days
from gridhaul.optimiser.bound.proof.steps import Kind, Step
from gridhaul.optimiser.bound.subproblem import POSSIBLE
from gridhaul.optimiser.stop import Stop

# In temperatures: how far above a step's cheapest outcome others count, and a price's longest move.
_MARGIN, _MOST_CHANGE = 10, 30


class Split:
    """The prices on the knots, with the units' days and the steps that face them."""

    def __init__(self, ascent: Ascent, levels: int, spans: int) -> None:
        """It starts from the prices of an ascent, and keeps those of its jobs."""
        couplings, point = ascent.couplings, ascent.point
        problem, table = couplings.problem, couplings.table
        faced = couplings.prices(point)[1][0]
        on_jobs = table.kind == JOB
        self._constant = problem.grid.constant.sum() + problem.all_jobs_unserved
        self._constant -= point.multipliers[on_jobs] @ couplings.most[on_jobs]

        # The strongest units come first, since their choices rule out the most.
        equal_units = sorted(problem.equal_units, key=lambda pair: -pair[0].power_kw)
        self._days = [Days(problem, each, faced.served, levels, spans) for each, _ in equal_units]
        self._kinds, first_knot = [], 0
        per_kw, per_kvar = np.split(faced.injection[:, :, None], 2, axis=1)
        for days, (battery, count) in zip(self._days, equal_units, strict=True):
            self._kinds.append(Kind(battery, count, days.knot_kw, first_knot))
            first_knot += days.prices.shape[1]
            at_knots = per_kw * days.knot_kw - abs(per_kvar) * battery.kvar_room(days.knot_kw)
            days.prices[:, :-1] = (at_knots + faced.connected[..., None]).reshape(problem.steps, -1)
        self._prices = np.hstack([days.prices for days in self._days])
        of_rows = np.isin(table.kind, [LIMIT, CUT])
        on_rows = np.zeros(problem.rows.bound.size)
        np.add.at(on_rows, table.subject[of_rows], point.multipliers[of_rows])
        self._steps = [
            Step(problem, k, self._kinds, on_rows, prices) for k, prices in enumerate(self._prices)
        ]

    def bound(self, temperature: float, stop: Stop) -> float:
        """The bound at the present prices, or minus infinity if it could not be had."""
        bound = self._constant
        for step in self._steps:
            bound += step.floor(_MARGIN * temperature)
            if bound == -np.inf or stop.due():
                return -np.inf
        pairs = zip(self._kinds, self._days, strict=True)
        return float(bound + sum(kind.size * days.floor() for kind, days in pairs))

    def sweep(self, temperature: float, stop: Stop) -> None:
        """Set the prices of each step in turn."""
        for days in self._days:
            days.begin_sweep(temperature)
        for k, step in enumerate(self._steps):
            if stop.due():
                return
            for kind, days in zip(self._kinds, self._days, strict=True):
                knots = slice(kind.first_knot, kind.first_knot + days.prices.shape[1])
                of_days, of_step = days.knot_costs(k, temperature), step.knot_costs(temperature)
                days.prices[k] += _toward_agreement(of_days, of_step[knots], kind, temperature)
                self._prices[k, knots] = days.prices[k]
                days.advance(k, temperature)


def _toward_agreement(
    of_days: np.ndarray, of_step: np.ndarray, kind: Kind, temperature: float
) -> np.ndarray:
    """The change of prices that splits each knot's excess cost between the step and the units."""
    of_days, of_step = of_days - of_days.min(), of_step - of_step.min()
    most = _MOST_CHANGE * temperature
    # A knot that no day can use need only be kept out of the step's way.
    apart = np.where(of_days < POSSIBLE, of_step - of_days, np.minimum(of_step - most, 0.0))
    change = apart.clip(-most, most) / (1 + kind.size)
    return change - change[-1]  # The road stays free.
