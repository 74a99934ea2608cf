"""The rules that tie units together, as one vector `uses <= most` that the bound can price.

Besides limits, bays and jobs it holds *cuts*. A blend of days could keep a limit merely on
average, with the strongest unit far past it on some days and pulling the other way on the rest.
So let y be that unit's use of a limit `y + sum(z) <= b`, and z the others'. For any knees with
`t + sum(s) = b`, every schedule also keeps

    max(y - t, 0) <= sum(max(s - z, 0))

and such a blend does not. The strongest unit is said to *lead*.
"""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.optimiser.bound.action_costs import ShadowPrices
from gridhaul.optimiser.objective import Usage, add_day, marginal_costs
from gridhaul.optimiser.problem import Battery, Problem
from gridhaul.optimiser.unit_schedule import UnitSchedule

_KNEES = np.array([1.0, 0.6, 0.2])  # t, as shares of b
LIMIT, CUT, BAY, JOB = range(4)


class Point(NamedTuple):
    """What sets the prices."""

    tangent_at: np.ndarray  # [K, 2N]
    multipliers: np.ndarray  # [coupling]


class Group(NamedTuple):
    """Units that face the same prices and so give the same answer."""

    battery: Battery
    units: tuple[int, ...]
    leads: bool
    share: float  # each unit's part of the power of all that do not lead


class _Table(NamedTuple):
    """One line for each coupling, sorted by kind and then by step."""

    kind: np.ndarray
    step: np.ndarray
    subject: np.ndarray  # the row, station or job
    lead_knee: np.ndarray  # t
    other_knees: np.ndarray  # sum(s)


class Couplings:
    """The couplings of a problem, and the groups of its units."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rows, jobs = problem.rows, problem.jobs
        cut_row, lead_knee = _cuts(problem)
        self.groups = _group_units(problem, with_leader=cut_row.size > 0)
        self._leads = np.array([group.leads for group in self.groups])
        self._share = np.array([group.share for group in self.groups])
        bay_step, station = np.nonzero(problem.bays < len(problem.batteries))
        job_step, job = np.nonzero(jobs.demand_kw.T > 0)

        subjects = [np.arange(rows.bound.size), cut_row, station, job]
        kind = np.arange(len(subjects)).repeat([each.size for each in subjects])
        step = np.concatenate([rows.step, rows.step[cut_row], bay_step, job_step])
        knees = np.zeros((2, kind.size))
        knees[:, kind == CUT] = lead_knee, rows.bound[cut_row] - lead_knee
        self.table = _Table(kind, step, np.concatenate(subjects), *knees)
        demand_kw = jobs.demand_kw[job, job_step]
        self.most = np.concatenate(
            [rows.bound, np.zeros(cut_row.size), problem.bays[bay_step, station], demand_kw]
        )
        self.job_value = np.zeros(kind.size)  # per kW
        self.job_value[kind == JOB] = jobs.value_per_kwh[job] * problem.step_hours

        # Stiffness is how fast a multiplier rises with its coupling's excess. It is set to a
        # typical price over a typical amount, so that all kinds move at a like pace.
        fleet_kw = sum(battery.power_kw for battery in problem.batteries)
        per_kw = (problem.grid_stake / problem.steps + 1e-9) / fleet_kw
        steepest = np.maximum(rows.coefficients.max(axis=1), -rows.coefficients.min(axis=1))
        on_rows = per_kw / fleet_kw / (steepest**2 + 1e-18)
        on_bays = np.full(station.size, per_kw * fleet_kw / 10)
        self.stiffness = np.concatenate([on_rows, on_rows[cut_row], on_bays, per_kw / demand_kw])

    def uses(self, days: UnitSchedule, group: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Each day's use of some couplings, [coupling, day]. `days` is indexed [step, day]."""
        coefficients = self.problem.rows.coefficients
        return _uses(self.table, coefficients, which, days, self._leads[group], self._share[group])

    def day_cost(
        self, group: int, day: UnitSchedule, slope: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """What a day of one unit costs where the feeder's cost has this slope, and its injection.

        That counts its trips and wear, less the value of the jobs that it serves.
        """
        problem, alone = self.problem, Usage.nothing(self.problem)
        add_day(alone, self.groups[group].battery, day, problem.step_hours, 1.0)
        served = problem.jobs.value_per_kwh @ alone.served_kw.sum(axis=1) * problem.step_hours
        return alone.own[0] + np.vdot(slope, alone.injection) - served, alone.injection

    def first_in_each_step(self, which: np.ndarray) -> np.ndarray:
        """Of some couplings, the first of each kind in each step."""
        kind_and_step = self.table.kind[which] * self.problem.steps + self.table.step[which]
        return which[np.unique(kind_and_step, return_index=True)[1]]

    def shared_part(self, point: Point) -> float:
        """The part of the bound at a point that no unit has a say in."""
        grid = self.problem.grid
        constant = grid.constant.sum() + self.problem.all_jobs_unserved
        bend = np.vdot(marginal_costs(grid, point.tangent_at) - grid.gradient, point.tangent_at)
        return float(constant - bend / 2 - point.multipliers @ self.most)

    def prices(self, point: Point) -> tuple[float, list[ShadowPrices]]:
        """The prices that each group faces, and what the bound adds to the units' costs at them."""
        problem, table, multipliers = self.problem, self.table, point.multipliers
        constant, per_kw = self.shared_part(point), marginal_costs(problem.grid, point.tangent_at)
        priced = np.flatnonzero(multipliers)
        limits, cuts, bays, jobs = (priced[table.kind[priced] == kind] for kind in range(4))
        coefficients = problem.rows.coefficients
        np.add.at(per_kw, table.step[limits], multipliers[limits, None] * coefficients[limits])
        connected = np.zeros(problem.bays.shape)
        connected[table.step[bays], table.subject[bays]] = multipliers[bays]
        served = np.outer(problem.jobs.value_per_kwh, np.full(problem.steps, problem.step_hours))
        served[table.subject[jobs], table.step[jobs]] -= multipliers[jobs]

        cut_start = np.searchsorted(table.step[cuts], np.arange(problem.steps + 1))
        on_cuts, cut_coefficients = multipliers[cuts], coefficients[table.subject[cuts]]
        faced = []
        for group in self.groups:
            knee = table.lead_knee[cuts] if group.leads else group.share * table.other_knees[cuts]
            at_no_power = np.maximum(-knee, 0.0) if group.leads else np.minimum(-knee, 0.0)
            constant += len(group.units) * on_cuts @ at_no_power
            of_cuts = (group.leads, cut_start, cut_coefficients, knee, on_cuts)
            faced.append(ShadowPrices(per_kw, connected, served, *of_cuts))
        return float(constant), faced


def _cuts(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The row and the knee t of each cut. One that the strongest unit cannot reach is no use."""
    rows, stations = problem.rows, problem.station_count
    leader = max(problem.batteries, key=lambda battery: battery.power_kw)
    reach = np.abs(rows.coefficients[:, :stations]) * leader.power_kw
    reach += np.abs(rows.coefficients[:, stations:]) * leader.most_kvar
    knees = np.outer(rows.bound, _KNEES if len(problem.batteries) > 1 else 1.0)
    row, knee = np.nonzero(np.abs(knees) < reach.max(axis=1)[:, None])
    return row, knees[row, knee]


def _group_units(problem: Problem, *, with_leader: bool) -> list[Group]:
    power_kw = np.array([battery.power_kw for battery in problem.batteries])
    leader = int(power_kw.argmax()) if with_leader else None
    members: dict[tuple[int, bool], list[int]] = {}
    for unit, battery in enumerate(problem.batteries):
        members.setdefault((id(battery), unit == leader), []).append(unit)
    share = power_kw / max(power_kw.sum() - power_kw.max(), 1e-9)
    return [
        Group(problem.batteries[units[0]], tuple(units), leads, share[units[0]])
        for (_, leads), units in members.items()
    ]


@kernel
def _uses(
    table: _Table,
    coefficients: np.ndarray,
    which: np.ndarray,
    days: UnitSchedule,
    leads: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    uses = np.zeros((which.size, leads.size))
    stations = coefficients.shape[1] // 2
    for n, coupling in enumerate(which):
        kind, k, subject = table.kind[coupling], table.step[coupling], table.subject[coupling]
        for day in range(leads.size):
            i = days.station[k, day]
            if kind == BAY:
                use = 1.0 if i == subject else 0.0
            elif kind == JOB:
                use = days.job_kw[k, day] * (days.job[k, day] == subject)
            else:
                use = coefficients[subject, i] * days.p_kw[k, day]
                use += coefficients[subject, stations + i] * days.q_kvar[k, day]
            if kind == CUT and leads[day]:
                use = max(use - table.lead_knee[coupling], 0.0)
            elif kind == CUT:
                use = min(use - share[day] * table.other_knees[coupling], 0.0)
            uses[n, day] = use
    return uses
