"""The charge on the day's highest draw, which ties the steps together.

It is met in three ways. The power's program has the peak as a variable. The search sees it rounded
off: the draw may pass a *level* at a price that rises with the excess. And the bound gives each
step a price per kW, which leaves a problem with no peak at all.
"""

from dataclasses import replace

import numpy as np

from gridhaul.optimiser.objective import drawn_kw
from gridhaul.optimiser.problem import GridCost, Peak, Problem

# The energy that stands above the level, in hours of the fleet's power. With less the search is
# truer to the charge, and with more it is less thrown by its coarse steps of power.
_GIVE_HOURS = 0.1


class SoftPeak:
    """The peak charge at some injection, rounded off so that steps near the top have a price."""

    def __init__(self, problem: Problem, injection: np.ndarray) -> None:
        peak = _peak_of(problem)
        fleet_kw = sum(battery.power_kw for battery in problem.batteries)
        give_kw = _GIVE_HOURS * fleet_kw / problem.step_hours
        self.drawn_kw = drawn_kw(peak, injection)
        self.stiffness = peak.per_kw / give_kw
        # The level is where the prices of all the excess add up to the charge.
        highest_kw = np.sort(self.drawn_kw)[::-1]
        levels_kw = (highest_kw.cumsum() - give_kw) / np.arange(1, highest_kw.size + 1)
        self.level_kw = max(float(levels_kw.max()), peak.so_far_kw)
        excess_kw = np.maximum(self.drawn_kw - self.level_kw, 0.0)
        self.prices = self.stiffness * excess_kw  # [K], per kW drawn
        self.cost = peak.per_kw * (self.level_kw - peak.so_far_kw) + self.prices @ excess_kw / 2


def with_peak_priced(problem: Problem, prices: np.ndarray) -> Problem:
    """The problem that pays these `prices` [K] per kW beyond the peak so far, and no peak charge.

    As they add up to no more than the charge, no schedule costs more in it than it truly does.
    """
    peak = _peak_of(problem)
    prices = np.maximum(prices, 0.0)
    prices *= peak.per_kw / max(prices.sum(), peak.per_kw)
    grid = GridCost(
        problem.grid.constant + prices * (peak.draw.constant - peak.so_far_kw),
        problem.grid.gradient + prices[:, None] * peak.draw.gradient,
        problem.grid.hessian + prices[:, None, None] * peak.draw.hessian,
    )
    return replace(problem, grid=grid, peak=None)


def _peak_of(problem: Problem) -> Peak:
    assert problem.peak is not None
    return problem.peak
