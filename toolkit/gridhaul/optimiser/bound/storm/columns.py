"""A lower bound on the cost of every schedule of a day with islands.

As in `dual`, whatever couples the units has a price, and each unit then has a subproblem with a
floor under its cost. Here the islands pay for what their `links` draw. Their prices jump between
the values of the loads, so they come from a linear program, the `master`, and are steadied by
going only part of the way to them from the best so far.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gridhaul.optimiser.bound.action_costs import action_costs
from gridhaul.optimiser.bound.couplings import Couplings, Point
from gridhaul.optimiser.bound.dual import with_relief_reached
from gridhaul.optimiser.bound.lattice import enclosing_lattice
from gridhaul.optimiser.bound.pricer import subproblem_work
from gridhaul.optimiser.bound.storm.links import Links
from gridhaul.optimiser.bound.storm.master import Day, Master, Prices
from gridhaul.optimiser.bound.subproblem import solve_subproblem
from gridhaul.optimiser.objective import marginal_costs, score
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import UnitSchedule, split_by_unit
from gridhaul.schedule import Schedule

_ROUGH_LEVELS, _FINE_LEVELS = 12, 80  # in a step at full power
_STRIDES = (0.03, 0.1, 0.3)  # of the way from the best prices to the master's
# The most work without `thorough`, as the pricer counts it, and the least even past the stop.
_SEEKING_WORK, _WORK_PAST_THE_STOP = 4e9, 3e8
_CLOSE_ENOUGH = 2e-3  # of the cost, between bound and promise. `thorough` asks for a tenth.
_MOST_IDLE_ROUNDS = 20  # in a row, that bring the two no closer


def storm_bound(
    problem: Problem, schedule: Schedule, stop: Stop, enough: float, *, thorough: bool = False
) -> float:
    """As `lower_bound`, for a day with islands.

    It ends once the bound is `enough` or stops rising, or at the stop. Unless it is `thorough`, it
    also ends after a fixed amount of work.
    """
    close = _CLOSE_ENOUGH * problem.scale(score(problem, schedule).cost) / (10 if thorough else 1)
    bidding, idle_rounds = _Bidding(problem, schedule), 0
    while bidding.bound < min(enough, bidding.promise - close) and idle_rounds < _MOST_IDLE_ROUNDS:
        is_early = bidding.work < _WORK_PAST_THE_STOP and not stop.interrupted
        if (bidding.work > _SEEKING_WORK and not thorough) or (not is_early and stop.due()):
            break
        earlier = bidding.promise - bidding.bound
        if not bidding.round(stop.at_least(1.0)):
            break
        is_idle = abs(bidding.promise - bidding.bound - earlier) < close / 1000
        idle_rounds = (idle_rounds + 1) * is_idle
    return bidding.fine_bound()


class _Bidding:
    """The master and the units, which answer each other round after round."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        islands = problem.islands
        assert islands is not None
        self._problem = problem = with_relief_reached(problem, schedule)
        self._couplings, self._links = Couplings(problem), Links(problem)
        self._tangent_at, self._all_dark = problem.injection(schedule), islands.all_dark
        self._slope = marginal_costs(problem.grid, self._tangent_at)
        self._master = Master(self._couplings, self._links)
        self._units_work = 0.0
        self._refine(_ROUGH_LEVELS)
        days, groups = split_by_unit(schedule), self._couplings.groups
        self._master.add(
            [self._day(n, days[u]) for n, each in enumerate(groups) for u in each.units]
        )
        free = Point(self._tangent_at, np.zeros(self._couplings.most.size))
        self._constant = self._couplings.shared_part(free) + self._all_dark
        # With power for nothing, the islands do no better than to serve every load.
        served = sum(island.value.sum() for island in islands.members)
        self._best = Prices(np.zeros(self._links.rows.count), free.multipliers, -served)
        self.bound, self.promise = self._answer(self._best)[0], np.inf

    @property
    def work(self) -> float:
        return self._units_work + self._master.work

    def round(self, stop: Stop) -> bool:
        """Weigh the days, and add the units' answers to the new prices. False if cut short."""
        if (blended := self._master.solve(stop)) is None:
            return False
        self.promise, start, days = blended.cost + self._constant, self._best, []
        for stride in _STRIDES:
            pairs: Iterable[tuple[Any, Any]] = zip(start, blended.prices, strict=True)
            prices = Prices(*(old + stride * (new - old) for old, new in pairs))
            bound, answers = self._answer(prices)
            days += answers
            if bound > self.bound:
                self.bound, self._best = bound, prices
        self._master.add(days)
        return True

    def fine_bound(self) -> float:
        """The bound at the best prices on finer lattices, which round the ratings up less."""
        self._refine(_FINE_LEVELS)
        bound = self._answer(self._best)[0]
        return max(bound, self.bound)

    def _refine(self, levels: int) -> None:
        batteries = [group.battery for group in self._couplings.groups]
        self._lattices = [enclosing_lattice(self._problem, each, levels) for each in batteries]
        self._offers = list(map(self._links.offers, batteries, self._lattices))

    def _answer(self, prices: Prices) -> tuple[float, list[Day]]:
        """The bound at some prices, and each group's best day at them."""
        bound, faced = self._couplings.prices(Point(self._tangent_at, prices.multipliers))
        bound, days = bound + self._all_dark + prices.islands, []
        for number, group in enumerate(self._couplings.groups):
            lattice = self._lattices[number]
            paid = self._links.pay(self._offers[number], prices.links)
            actions = action_costs(self._problem, group.battery, lattice, faced[number], paid)
            least, day = solve_subproblem(group.battery, lattice, actions)
            bound += len(group.units) * least
            self._units_work += subproblem_work(self._problem, group, lattice)
            days.append(self._day(number, day))
        return bound, days

    def _day(self, group: int, day: UnitSchedule) -> Day:
        cost, _ = self._couplings.day_cost(group, day, self._slope)
        offered = self._links.offered_by(day, self._lattices[group], self._offers[group])
        return Day(group, day, cost, offered)
