"""A schedule under change, with its totals kept up to date."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.optimiser.islands.plates import NO_CURVES, Curves, as_if_helped, unit_curves
from gridhaul.optimiser.objective import (
    Score,
    Usage,
    add_day,
    marginal_costs,
    row_slack,
    score_usage,
    usage_of,
)
from gridhaul.optimiser.peak import SoftPeak
from gridhaul.optimiser.problem import Peak, Problem
from gridhaul.optimiser.search.actions import Surroundings
from gridhaul.optimiser.search.best_response import best_day, level_count
from gridhaul.optimiser.search.shaving import shaving_to, try_levels
from gridhaul.optimiser.unit_schedule import UnitSchedule, join_units, split_by_unit
from gridhaul.schedule import NO_JOB, ON_ROAD, Schedule

# How finely the search sets power. It only has to rank routes: `set_power` gives the final power.
_LEVELS_PER_STEP = 6


class Restraint(NamedTuple):
    """Has a unit that plans before the others leave them their part, and room to do it in."""

    duty_share: float = 1.0  # of the value of jobs, islands and relief that it sees
    bay_rent: float = 0.0  # for each step at a station whose bays are limited


@dataclass(frozen=True, eq=False)
class Draft:
    """Its methods change it in place, so try things on a `copy`."""

    problem: Problem
    days: list[UnitSchedule]
    usage: Usage
    slope: np.ndarray  # the marginal costs at its injection
    slack: np.ndarray  # of each row
    levels: tuple[int, ...]

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule | None = None) -> "Draft":
        """A draft of a schedule, or one in which no unit has been placed yet."""
        nowhere = np.full((len(problem.batteries), problem.steps), ON_ROAD)
        days = split_by_unit(schedule or Schedule.idle(nowhere))
        usage = usage_of(problem, days)
        slope = marginal_costs(problem.grid, usage.injection)
        levels = {
            id(each): level_count(each, problem.step_hours, _LEVELS_PER_STEP)
            for each, _ in problem.equal_units
        }
        by_unit = tuple(levels[id(each)] for each in problem.batteries)
        return cls(problem, days, usage, slope, row_slack(problem.rows, usage.injection), by_unit)

    def copy(self) -> "Draft":
        totals = (self.usage.copy(), self.slope.copy(), self.slack.copy())
        return Draft(self.problem, list(self.days), *totals, self.levels)

    def under(self, problem: Problem) -> "Draft":
        """A copy for a problem that differs only in the bounds and stiffness of its rows."""
        slack = self.slack + (problem.rows.bound - self.problem.rows.bound)
        return replace(self.copy(), problem=problem, slack=slack)

    def schedule(self) -> Schedule:
        return join_units(self.days)

    def score(self) -> Score:
        found = score_usage(self.problem, self.usage, self.slope, self.slack)
        if self.problem.peak is None:
            return found
        return found._replace(cost=found.cost + SoftPeak(self.problem, self.usage.injection).cost)

    def total(self) -> float:
        return self.score().total(self.problem)

    def assign(self, unit: int, day: UnitSchedule) -> None:
        self._count(unit, -1.0)
        self.days[unit] = day
        self._count(unit, 1.0)

    def forget(self, unit: int, span: slice) -> None:
        """Take a span out of a unit's day, so that others may use the room until it responds."""
        day = UnitSchedule(*(part.copy() for part in self.days[unit]))
        day.station[span], day.job[span] = ON_ROAD, NO_JOB
        day.p_kw[span] = day.q_kvar[span] = day.job_kw[span] = 0.0
        self.assign(unit, day)

    def respond(self, unit: int, allowed: np.ndarray, restraint: Restraint | None = None) -> bool:
        """Give a unit its best day within `allowed`, the others held still. False if none."""
        if self.problem.peak is not None:
            return self._shave(self.problem.peak, unit, allowed, restraint)
        return self._answer(unit, allowed, restraint)

    def _shave(
        self, peak: Peak, unit: int, allowed: np.ndarray, restraint: Restraint | None
    ) -> bool:
        """The best of a unit's answers to several levels of the peak."""
        problem, answers = self.problem, []

        def answer(level_kw: float) -> SoftPeak | None:
            now, everyone = SoftPeak(problem, self.usage.injection), self.usage.injection.copy()

            def with_level(around: Surroundings) -> Surroundings:
                others = self.usage.injection
                return shaving_to(level_kw, around, peak, now, everyone - others, others)

            if not self._answer(unit, allowed, restraint, with_level):
                return None
            answers.append((self.total(), self.days[unit]))
            return SoftPeak(problem, self.usage.injection)

        level_kw = SoftPeak(problem, self.usage.injection).level_kw
        try_levels(
            level_kw, max(level_kw - problem.batteries[unit].power_kw, peak.so_far_kw), answer
        )
        if answers:
            self.assign(unit, min(answers, key=lambda each: each[0])[1])
        return bool(answers)

    def _answer(
        self,
        unit: int,
        allowed: np.ndarray,
        restraint: Restraint | None,
        amend: Callable[[Surroundings], Surroundings] | None = None,
    ) -> bool:
        self._count(unit, -1.0)
        around = self._surroundings()
        if restraint is not None:
            around = self._restrained(around, restraint)
        if self.problem.islands is not None:
            around = around._replace(curves=self._curves(unit, allowed, restraint))
        if amend is not None:
            around = amend(around)
        # The lattice smears a steep penalty far from where it applies, so a mild one comes first.
        battery, outside_kwh = self.problem.batteries[unit], self.usage.own[1]
        found, day = best_day(battery, allowed, around, self.levels[unit])
        if found:
            self.days[unit] = day
        self._count(unit, 1.0)
        if found and self.usage.own[1] > outside_kwh + 1e-6:
            self._count(unit, -1.0)
            around = around._replace(energy_weight=self.problem.rule_weight)
            _, self.days[unit] = best_day(battery, allowed, around, self.levels[unit])
            self._count(unit, 1.0)
        return found

    def _count(self, unit: int, sign: float) -> None:
        problem, day = self.problem, self.days[unit]
        battery = problem.batteries[unit]
        add_day(self.usage, battery, day, problem.step_hours, sign)
        model = (problem.grid.hessian, problem.row_start, problem.rows.coefficients)
        _add_power(self.slope, self.slack, *model, day, battery.first_step, sign)

    def _surroundings(self) -> Surroundings:
        problem, usage = self.problem, self.usage
        return Surroundings(
            problem.step_hours,
            self.slope,
            problem.grid.hessian,
            problem.row_start,
            problem.rows.coefficients,
            self.slack,
            problem.row_weight,
            problem.rows.stiffness,
            problem.rule_weight * (usage.connected >= problem.bays),
            problem.jobs._replace(demand_kw=problem.jobs.demand_kw - usage.served_kw),
            NO_CURVES,
            problem.energy_weight,
        )

    def _curves(self, unit: int, allowed: np.ndarray, restraint: Restraint | None) -> Curves:
        assert self.problem.islands is not None
        plates, battery = self.problem.islands.plates, self.problem.batteries[unit]
        if restraint is not None:
            # It may begin on an island that it cannot light alone, for another to join it.
            plates = as_if_helped(plates)
        others = (self.usage.given_kw(), self.usage.standby)
        ratings = float(battery.power_kw), float(battery.island_kva)
        curves = unit_curves(plates, *others, allowed, *ratings)
        return curves._replace(cost=curves.cost * restraint.duty_share) if restraint else curves

    def _restrained(self, around: Surroundings, restraint: Restraint) -> Surroundings:
        problem, share = self.problem, restraint.duty_share
        return around._replace(
            row_weight=around.row_weight * np.where(problem.rows.relief, share**2, 1.0),
            bay_price=around.bay_price + restraint.bay_rent * (problem.bays < len(self.days)),
            jobs=around.jobs._replace(value_per_kwh=share * around.jobs.value_per_kwh),
        )


@kernel
def _add_power(
    slope: np.ndarray,
    slack: np.ndarray,
    hessian: np.ndarray,
    row_start: np.ndarray,
    coefficients: np.ndarray,
    day: UnitSchedule,
    first_step: int,
    sign: float,
) -> None:
    """Move the marginal costs and the slacks by one unit's power."""
    stations = slope.shape[1] // 2
    for k in range(first_step, len(slope)):
        i, p, q = day.station[k], sign * day.p_kw[k], sign * day.q_kvar[k]
        if i == ON_ROAD or (p == 0 and q == 0):
            continue
        for a in range(2 * stations):
            slope[k, a] += hessian[k, i, a] * p + hessian[k, stations + i, a] * q
        for row in range(row_start[k], row_start[k + 1]):
            slack[row] -= coefficients[row, i] * p + coefficients[row, stations + i] * q
