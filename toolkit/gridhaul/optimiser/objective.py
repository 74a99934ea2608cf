"""What a schedule costs in the optimiser's model, and how far it is from keeping the rules."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.optimiser.islands.plates import plate_costs
from gridhaul.optimiser.problem import (
    Battery,
    GridCost,
    Jobs,
    LinearLimits,
    Peak,
    Problem,
    excess_cost,
    trip,
)
from gridhaul.optimiser.unit_schedule import UnitSchedule, split_by_unit
from gridhaul.schedule import NO_JOB, ON_ROAD, Schedule

_ROUNDING = 1e-6  # of a kWh or a tolerance: less than this breaks no rule
_NOISE = 0.02  # what a solver's last digits may add up to over a day


class Score(NamedTuple):
    cost: float
    unrelieved: float  # tolerances of overload left, summed over steps and elements
    broken: float  # tolerances, kWh and bays by which rules are broken

    def total(self, problem: Problem) -> float:
        """One figure that puts rules first, then relief, then cost."""
        broken, unrelieved = max(self.broken - _NOISE, 0.0), max(self.unrelieved - _NOISE, 0.0)
        return self.cost + problem.rule_weight * broken + problem.relief_weight * unrelieved


class Usage(NamedTuple):
    """What some units do, added up."""

    injection: np.ndarray  # [K, 2N]
    connected: np.ndarray  # [K, N]
    served_kw: np.ndarray  # [job, K]
    standby: np.ndarray  # [K, N, 2]: the kW rating and the room for kvar that an island would have
    own: np.ndarray  # [2]: the cost of their trips and wear, and their kWh outside the rules

    @classmethod
    def nothing(cls, problem: Problem) -> "Usage":
        injection = np.zeros((problem.steps, 2 * problem.station_count))
        served_kw = np.zeros(problem.jobs.demand_kw.shape)
        standby = np.zeros((*problem.bays.shape, 2) if problem.islands else (0, 0, 2))
        return cls(injection, np.zeros(problem.bays.shape), served_kw, standby, np.zeros(2))

    def given_kw(self) -> np.ndarray:
        """[K, N], in one block."""
        return self.injection[:, : self.connected.shape[1]].copy()

    def copy(self) -> "Usage":
        return Usage(*(part.copy() for part in self))


def usage_of(problem: Problem, days: list[UnitSchedule]) -> Usage:
    usage = Usage.nothing(problem)
    for battery, day in zip(problem.batteries, days, strict=True):
        add_day(usage, battery, day, problem.step_hours, 1.0)
    return usage


def beside_others(problem: Problem, days: list[UnitSchedule], units: np.ndarray) -> Problem:
    """The problem of some units alone, while the others keep to their days."""
    others = Usage.nothing(problem)
    for unit, day in enumerate(days):
        if unit not in units:
            add_day(others, problem.batteries[unit], day, problem.step_hours, 1.0)
    peak = problem.peak
    if peak is not None:
        slope = marginal_costs(peak.draw, others.injection)
        draw = GridCost(drawn_kw(peak, others.injection), slope, peak.draw.hessian)
        peak = peak._replace(draw=draw)
    return replace(
        problem,
        peak=peak,
        unit_names=tuple(problem.unit_names[unit] for unit in units),
        batteries=tuple(problem.batteries[unit] for unit in units),
        bays=problem.bays - others.connected,
        jobs=problem.jobs._replace(demand_kw=(problem.jobs.demand_kw - others.served_kw).clip(0)),
        grid=problem.grid._replace(gradient=marginal_costs(problem.grid, others.injection)),
        rows=problem.rows._replace(bound=row_slack(problem.rows, others.injection)),
    )


def score(problem: Problem, schedule: Schedule) -> Score:
    usage = usage_of(problem, split_by_unit(schedule))
    slope = marginal_costs(problem.grid, usage.injection)
    slack = row_slack(problem.rows, usage.injection)
    found = score_usage(problem, usage, slope, slack, schedule)
    if (peak := problem.peak) is None:
        return found
    new_peak_kw = max(drawn_kw(peak, usage.injection).max() - peak.so_far_kw, 0.0)
    return found._replace(cost=found.cost + peak.per_kw * new_peak_kw)


def drawn_kw(peak: Peak, injection: np.ndarray) -> np.ndarray:
    """The power that is drawn at the sources in each step."""
    mean_slope = (peak.draw.gradient + marginal_costs(peak.draw, injection)) / 2
    return peak.draw.constant + (mean_slope * injection).sum(axis=1)


def total(problem: Problem, schedule: Schedule) -> float:
    """The figure by which the search ranks schedules."""
    return score(problem, schedule).total(problem)


def score_usage(
    problem: Problem,
    usage: Usage,
    slope: np.ndarray,
    slack: np.ndarray,
    schedule: Schedule | None = None,
) -> Score:
    """All but the peak charge. `slope` and `slack` are those at the usage's injection.

    Islands do what the `schedule` says of them, or else make the best of what the units give.
    """
    shared = (problem.grid, problem.rows, problem.jobs, problem.bays, problem.step_hours)
    cost, unrelieved, broken = _shared_score(usage, slope, slack, problem.row_weight, *shared)
    own_cost, outside_kwh = usage.own
    if (islands := problem.islands) and schedule and schedule.islands:
        cost += islands.all_dark - islands.step_gains(schedule).sum()
    elif islands:
        cost += (
            islands.all_dark + plate_costs(islands.plates, usage.given_kw(), usage.standby).sum()
        )
    return Score(cost + own_cost, unrelieved, broken + (outside_kwh > _ROUNDING) * outside_kwh)


@kernel
def add_day(usage: Usage, battery: Battery, day: UnitSchedule, hours: float, sign: float) -> None:
    """Add one unit's day to `usage`, or with a sign of -1 take it out."""
    stations = usage.connected.shape[1]
    stored_kwh, cost, outside_kwh = battery.start_kwh, 0.0, 0.0
    last = -1
    for k in range(battery.first_step, day.station.size):
        i = day.station[k]
        if i == ON_ROAD:
            continue
        if last >= 0 and day.station[last] != i:
            _, drive_kwh, trip_cost = trip(battery, battery.allowed, last, day.station[last], i)
            cost += trip_cost
            stored_kwh -= drive_kwh
            outside_kwh += max(battery.min_kwh - stored_kwh - _ROUNDING, 0.0)
        last = k
        usage.connected[k, i] += sign
        usage.injection[k, i] += sign * day.p_kw[k]
        usage.injection[k, stations + i] += sign * day.q_kvar[k]
        if day.job[k] != NO_JOB:
            usage.served_kw[day.job[k], k] += sign * day.job_kw[k]
        elif usage.standby.size and battery.powered[k]:
            kva = battery.inverter_kva if battery.inverter_kva < np.inf else battery.power_kw
            usage.standby[k, i, 0] += sign * battery.power_kw
            usage.standby[k, i, 1] += sign * max(kva * kva - day.p_kw[k] ** 2, 0.0) ** 0.5
        given_kwh = (max(day.p_kw[k], 0.0) + day.job_kw[k]) * hours
        taken_kwh = max(-day.p_kw[k], 0.0) * hours
        cost += battery.wear_per_kwh * given_kwh
        stored_kwh += taken_kwh * battery.charge_efficiency
        stored_kwh -= given_kwh / battery.discharge_efficiency
    short_kwh = max(battery.end_min_kwh - stored_kwh, stored_kwh - battery.end_max_kwh)
    usage.own[0] += sign * cost
    usage.own[1] += sign * (outside_kwh + max(short_kwh - 2 * _ROUNDING, 0.0))


@kernel
def marginal_costs(grid: GridCost, injection: np.ndarray) -> np.ndarray:
    """The slope of the cost at an injection, [K, 2N]."""
    slope = grid.gradient.copy()
    for k in range(injection.shape[0]):
        for a in range(injection.shape[1]):
            amount = injection[k, a]
            if abs(amount) > 1e-9:
                for b in range(injection.shape[1]):
                    slope[k, b] += grid.hessian[k, a, b] * amount
    return slope


@kernel
def row_slack(rows: LinearLimits, injection: np.ndarray) -> np.ndarray:
    slack = rows.bound.copy()
    for row in range(slack.size):
        for a in range(injection.shape[1]):
            slack[row] -= rows.coefficients[row, a] * injection[rows.step[row], a]
    return slack


def row_excess(rows: LinearLimits, injection: np.ndarray) -> np.ndarray:
    """The tolerances by which each row is passed, or 0 where it is kept."""
    return np.maximum(-row_slack(rows, injection), 0.0)


@kernel
def _shared_score(
    usage: Usage,
    slope: np.ndarray,
    slack: np.ndarray,
    row_weight: np.ndarray,
    grid: GridCost,
    rows: LinearLimits,
    jobs: Jobs,
    bays: np.ndarray,
    hours: float,
) -> tuple[float, float, float]:
    cost, broken = 0.0, 0.0
    for k in range(len(slope)):
        cost += grid.constant[k]
        for a in range(slope.shape[1]):
            cost += (grid.gradient[k, a] + slope[k, a]) / 2 * usage.injection[k, a]
        for i in range(bays.shape[1]):
            broken += max(usage.connected[k, i] - bays[k, i], 0.0)
        for job in range(jobs.station.size):
            unserved_kw = jobs.demand_kw[job, k] - usage.served_kw[job, k]
            cost += jobs.value_per_kwh[job] * unserved_kw * hours
            broken += max(-unserved_kw - _ROUNDING, 0.0)
    unrelieved = 0.0
    for row in range(slack.size):
        excess = max(-slack[row] - _ROUNDING, 0.0)
        if rows.stiffness[row] > 0:
            cost += excess_cost(excess, row_weight[row], rows.stiffness[row])
        elif rows.relief[row]:
            unrelieved += excess
        else:
            broken += excess
    return cost, unrelieved, broken
