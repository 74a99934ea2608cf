"""Gives the bound at a point, on lattices as fine as the size of the problem allows."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.bound.action_costs import ShadowPrices, action_costs
from gridhaul.optimiser.bound.couplings import Couplings, Group, Point
from gridhaul.optimiser.bound.lattice import Lattice, enclosing_lattice
from gridhaul.optimiser.bound.subproblem import day_if_any, solve_subproblem
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import UnitSchedule

# Work is counted, not timed, so that every machine gives the same bound. 1e9 is about a second.
_WORK_PAST_THE_STOP = 3e8  # This much is done even if time is up. Less gives a useless bound.
_FEWEST_LEVELS = 3
_DISTRICT_STATIONS = 12
_DISTRICTS_WORTH_IT = 3  # Fewer than this many cost about as much as all stations together.
_UNITS_PER_DISTRICT = 4


class Answer(NamedTuple):
    """What the units do at the prices of a point, and the bound that this gives."""

    bound: float
    days: list[UnitSchedule]  # one for each group; fewer if the stop cut in
    local_days: list[list[UnitSchedule]]  # for each group, its best in some districts


class Pricer:
    """Solves the subproblems of all the groups side by side, and counts the work."""

    def __init__(self, couplings: Couplings, pool: Executor, stop: Stop) -> None:
        self.couplings, self._pool, self._stop = couplings, pool, stop
        self.work_done = self._round_work = 0.0
        self._lattices: list[Lattice] = []
        self._random = np.random.default_rng(0)

    def choose_lattices(self, levels_per_step: int, most_work: float) -> None:
        """Use this many levels in a step at full power, or as many as a round's work allows."""
        problem, groups = self.couplings.problem, self.couplings.groups
        while True:
            self._lattices = [
                enclosing_lattice(problem, group.battery, levels_per_step) for group in groups
            ]
            pairs = zip(groups, self._lattices, strict=True)
            self._round_work = sum(
                subproblem_work(problem, group, lattice) for group, lattice in pairs
            )
            if self._round_work <= most_work or levels_per_step <= _FEWEST_LEVELS:
                return
            levels_per_step = levels_per_step * 3 // 4

    def out_of_time(self) -> bool:
        return self.work_done + self._round_work > _WORK_PAST_THE_STOP and self._stop.due()

    def evaluate(self, point: Point) -> Answer:
        bound, prices = self.couplings.prices(point)
        groups, days, local_days = self.couplings.groups, [], []
        districts = [self._districts(group) for group in groups]
        answers = self._pool.map(self._answer, groups, self._lattices, prices, districts)
        for group, (least, found) in zip(groups, answers, strict=True):
            bound += len(group.units) * least
            days += found[:1]
            local_days.append(found[1:])
        self.work_done += self._round_work
        return Answer(bound, days, local_days)

    def _districts(self, group: Group) -> list[np.ndarray]:
        """Some sets of neighbouring stations, each as a mask.

        Many equal units spread out, and one new day a round would take long to show where to.
        """
        battery, stations = group.battery, self.couplings.problem.station_count
        if stations < _DISTRICTS_WORTH_IT * _DISTRICT_STATIONS:
            return []
        count = min(len(group.units) // _UNITS_PER_DISTRICT, stations // _DISTRICT_STATIONS)
        districts = []
        for centre in self._random.choice(stations, count, replace=False):
            km = battery.km[:, centre].max(axis=0)
            km[km == 0], km[centre] = np.inf, 0.0
            districts.append(np.isin(np.arange(stations), km.argsort()[:_DISTRICT_STATIONS]))
        return districts

    def _answer(
        self, group: Group, lattice: Lattice, prices: ShadowPrices, districts: list[np.ndarray]
    ) -> tuple[float, list[UnitSchedule]]:
        """The floor, and the day that about reaches it, followed by one for each district."""
        battery = group.battery
        actions = action_costs(self.couplings.problem, battery, lattice, prices)
        if self.out_of_time():
            # A unit does no better than one with endless energy that needs no time to drive.
            return float(np.minimum(actions.cost.min(axis=(1, 2)), 0.0).sum()), []
        least, day = solve_subproblem(battery, lattice, actions)
        # With the ends of the best day left in, a unit that is tied to a depot keeps a way there.
        days, ends = [day], day.station[[battery.first_step, -1]]
        for district in districts:
            district[ends] = True
            confined = battery._replace(allowed=battery.allowed & district)
            local_day = day_if_any(confined, lattice, actions)
            days += [] if local_day is None else [local_day]
        return least, days


def subproblem_work(problem: Problem, group: Group, lattice: Lattice) -> float:
    """The work of a subproblem, which tries every action and trip from every place and level."""
    levels, places = lattice.stored_kwh.size, group.battery.allowed.sum()
    return float(places * (lattice.drop.size / 3 + problem.station_count) * (levels + 20))
