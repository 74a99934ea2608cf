"""Sets continuous power on given routes.

With each unit's station and direction given for every step, the rest is a convex program: the
feeder's quadratic cost, linear limits and stored energy, and a cone for each inverter's circle.
Islands add their loads, generators and power flows, in the cells that are meant to be lit.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhaul.optimiser.islands.lighting import (
    MOST_DARKENINGS,
    Lighting,
    idle_feeding,
    meant_lit,
    still_lit,
)
from gridhaul.optimiser.islands.plates import NO_CELL
from gridhaul.optimiser.objective import beside_others, marginal_costs, row_slack
from gridhaul.optimiser.peak import SoftPeak, with_peak_priced
from gridhaul.optimiser.problem import Peak, Problem, trip
from gridhaul.optimiser.program import NO_COLUMN, Program
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import join_units, split_by_unit
from gridhaul.schedule import NO_JOB, ON_ROAD, Schedule

_TIE_COST = 2e-7  # per kW: too small to buy anything, but it picks the plainest of equal plans
_NOISE_KW = 2e-3  # An interior-point solver never quite reaches 0, or a rating.
# A limit is left out until it is broken, if its slack is over this share of its swing.
_NEAR = 0.25
# The work of a solve grows with the cube of a step's width: its units, and their kW and kvar by
# station. A wider fleet is set in groups, each beside the others.
_MOST_WIDTH = 64
_MOST_PASSES = 6
_PEAK_REACH = 3  # Fleets' worth of power: one to shave the top, one to charge, and one for loss.
_RULE_OVER_RELIEF = 100  # Less than in the search, whose weights would drown the cost in rounding.


class _Slots(NamedTuple):
    """Each step in which a unit is connected, unit after unit."""

    unit: np.ndarray
    step: np.ndarray
    station: np.ndarray
    job: np.ndarray
    powered: np.ndarray
    feeds: np.ndarray  # gives power, to the feeder or to its job, rather than taking it
    in_island: np.ndarray
    drive_kwh: np.ndarray  # of the trip that follows


class _Powered(NamedTuple):
    schedule: Schedule
    kwh_value: np.ndarray  # [unit, step]
    peak_prices: np.ndarray | None = None  # [K], what one more kW drawn would add to the charge
    lit_level: np.ndarray | None = None  # [cell], see `Lighting`


def set_power(problem: Problem, schedule: Schedule, stop: Stop) -> Schedule:
    """The best power on a schedule's routes and in its directions.

    If no power keeps the limits, it is the power that least breaks them. Gives back the schedule
    itself if the units cannot keep their own rules on these routes, or if time runs out.
    """
    return priced_power(problem, schedule, stop)[0]


def priced_power(problem: Problem, schedule: Schedule, stop: Stop) -> tuple[Schedule, np.ndarray]:
    """As `set_power`, with what one more stored kWh would be worth, by unit and connected step."""
    groups = _groups(problem, schedule)
    if len(groups) == 1:
        return _set_together(problem, schedule, stop)[:2]
    kwh_value = np.zeros(schedule.station.shape)
    for units in groups:
        if stop.due():
            break
        days = split_by_unit(schedule)
        theirs = join_units([days[unit] for unit in units])
        theirs, kwh_value[units], *_ = _set_together(
            beside_others(problem, days, units), theirs, stop
        )
        for unit, day in zip(units, split_by_unit(theirs), strict=True):
            days[unit] = day
        schedule = join_units(days)
    return schedule, kwh_value


def without_peak(problem: Problem, schedule: Schedule, stop: Stop) -> Problem:
    """The problem for a lower bound: any peak charge is spread over the steps that set the peak."""
    if problem.peak is None:
        return problem
    prices = None
    if len(_groups(problem, schedule)) == 1:
        prices = _set_together(problem, schedule, stop).peak_prices
    if prices is None:
        prices = SoftPeak(problem, problem.injection(schedule)).prices
    return with_peak_priced(problem, prices)


def _groups(problem: Problem, schedule: Schedule) -> list[np.ndarray]:
    """Units that spend most time at the same station bear most on each other, so stay together."""
    if problem.islands:  # An island balances only when all its sources are set together.
        return [np.arange(len(problem.batteries))]
    most = max(_MOST_WIDTH // 3, _MOST_WIDTH - 2 * problem.station_count)
    usual = [np.bincount(day[day != ON_ROAD], minlength=1).argmax() for day in schedule.station]
    return np.array_split(np.argsort(usual, kind="stable"), math.ceil(len(usual) / most))


def _set_together(problem: Problem, schedule: Schedule, stop: Stop) -> _Powered:
    """Cells that cannot be lit, or are lit to no purpose, go dark, and the power is set anew."""
    if problem.islands is None:
        return _set_lit(problem, schedule, None, stop)
    lit = meant_lit(problem, schedule)
    for _ in range(MOST_DARKENINGS):
        powered = _set_lit(problem, schedule, lit, stop)
        if powered.lit_level is None:
            break
        earlier, lit = lit, still_lit(problem.islands, powered.schedule, powered.lit_level)
        if np.array_equal(lit, earlier):
            break
    return powered


def _set_lit(problem: Problem, schedule: Schedule, lit: np.ndarray | None, stop: Stop) -> _Powered:
    rows, best = problem.rows, _Powered(schedule, np.zeros(schedule.station.shape))
    slots = _slots(problem, schedule, lit)
    if not slots.powered.any() and lit is None:
        return best
    swing = _swing(problem, slots)
    matters = (swing > 0) & (swing > rows.bound)
    chosen = matters & (row_slack(rows, problem.injection(schedule)) < _NEAR * swing)
    elastic = rows.relief
    for _ in range(_MOST_PASSES):
        powered = _Program(problem, slots, lit).solve(np.flatnonzero(chosen), elastic, stop)
        if powered is None and (elastic.all() or stop.due()):
            break
        if powered is None:
            elastic = np.ones_like(elastic)
            continue
        best = powered._replace(schedule=replace(powered.schedule, station=schedule.station))
        slack = row_slack(rows, problem.injection(best.schedule))
        if not (matters & ~chosen & (slack < -1e-3)).any():
            break
        chosen |= matters & (slack < _NEAR * swing)
    return best


def feeding(problem: Problem, schedule: Schedule) -> np.ndarray:
    """[unit, step]: whether it gives power. An idle unit faces the way that looks more useful."""
    slope = marginal_costs(problem.grid, problem.injection(schedule))
    connected = schedule.station != ON_ROAD
    here = slope[np.arange(problem.steps), schedule.station * connected]
    usual = (here * connected).sum(axis=1) / np.maximum(connected.sum(axis=1), 1)
    when_idle = here < usual[:, None]
    if problem.islands:
        when_idle = idle_feeding(problem.islands, schedule, when_idle)
    feeds = np.where(schedule.p_kw == 0, when_idle, schedule.p_kw > 0)
    return feeds | (schedule.job != NO_JOB)


def _slots(problem: Problem, schedule: Schedule, lit: np.ndarray | None) -> _Slots:
    planned = schedule.station != ON_ROAD
    drive_kwh = np.zeros(planned.shape)
    for unit, battery in enumerate(problem.batteries):
        planned[unit, : battery.first_step] = False
        station = schedule.station[unit]
        for k, later in pairwise(np.flatnonzero(planned[unit]).tolist()):
            if later > k + 1:
                _, drive_kwh[unit, k], _ = trip(
                    battery, battery.allowed, k, station[k], station[later]
                )
    powered = np.array([battery.powered for battery in problem.batteries])
    in_island = np.zeros(planned.shape, bool)
    if problem.islands and lit is not None:
        cell = problem.islands.cells_of(schedule)
        in_island = cell != NO_CELL
        powered[in_island] &= lit[cell[in_island]]
    feeds = feeding(problem, schedule)
    columns = (schedule.station, schedule.job, powered, feeds, in_island, drive_kwh)
    return _Slots(*np.nonzero(planned), *(column[planned] for column in columns))


def _swing(problem: Problem, slots: _Slots) -> np.ndarray:
    """The most that the units could add to each row from where they stand."""
    reach = np.zeros((problem.steps, 2, problem.station_count))
    ratings = np.array([(each.power_kw, each.most_kvar) for each in problem.batteries])
    on_feeder = slots.powered & (slots.job == NO_JOB)
    places = (slots.step[on_feeder], slots.station[on_feeder])
    np.add.at(reach.transpose(0, 2, 1), places, ratings[slots.unit[on_feeder]])
    start, coefficients = problem.row_start, problem.rows.coefficients
    by_step = [
        abs(coefficients[start[k] : start[k + 1]]) @ kw.ravel() for k, kw in enumerate(reach)
    ]
    return np.concatenate(by_step)


class _Program:
    """The program for one solve. Power is in units of the strongest rating, and energy likewise.

    Its variables are each slot's stored energy, its kW (never negative) and its kvar, the fleet's
    injections, the excess over each limit that may give way, and any peak that is charged for.
    """

    def __init__(self, problem: Problem, slots: _Slots, lit: np.ndarray | None) -> None:
        self._problem, self._slots = problem, slots
        self._unit_kw = max(battery.power_kw for battery in problem.batteries)
        self._program = Program(self._unit_kw)
        self._equal, self._at_most = self._program.equal, self._program.at_most
        self._on_feeder = slots.powered & (slots.job == NO_JOB)
        has_kvar = self._on_feeder & ((self._rating("most_kvar") > 0) | slots.in_island)
        self._kw, self._kvar = np.full((2, len(slots.unit)), NO_COLUMN)
        self._kw[slots.powered] = self._variables(self._cost_per_kw()[slots.powered])
        self._kvar[has_kvar] = self._variables(np.zeros(has_kvar.sum()))
        self._add_ratings()
        self._add_energy()
        self._add_jobs()
        self._injection = self._add_injections()
        self._lighting = None if lit is None else self._add_islands(lit)
        self._peak_steps = self._add_peak(problem.peak) if problem.peak else []

    def solve(self, rows: np.ndarray, elastic: np.ndarray, stop: Stop) -> _Powered | None:
        """The best power under these rows and the value of stored energy, or None."""
        self._add_limits(rows, elastic[rows])
        if (solution := self._program.solve(stop, self._hessian(self._program.size))) is None:
            return None
        x, duals = solution
        slots, problem = self._slots, self._problem
        kwh_value = np.zeros((len(problem.batteries), problem.steps))
        # The balances of stored energy are the first rows.
        kwh_value[slots.unit, slots.step] = duals[: len(slots.unit)]
        kwh_value /= self._unit_kw * problem.step_hours
        powered = _Powered(self._read(x), kwh_value, self._peak_prices(duals))
        if self._lighting is None:
            return powered
        schedule = self._lighting.read(x, powered.schedule)
        return powered._replace(schedule=schedule, lit_level=self._lighting.levels(x))

    def _rating(self, name: str) -> np.ndarray:
        """A field of each slot's battery."""
        return np.array([getattr(each, name) for each in self._problem.batteries])[self._slots.unit]

    def _variables(self, cost_per_kw: np.ndarray) -> np.ndarray:
        return self._program.variables(cost_per_kw * self._unit_kw)

    def _kva(self) -> np.ndarray:
        """Each slot's circle, or infinity where the power-factor rule holds."""
        in_island = self._slots.in_island
        return np.where(in_island, self._rating("island_kva"), self._rating("inverter_kva"))

    def _cost_per_kw(self) -> np.ndarray:
        value_per_kwh = np.append(self._problem.jobs.value_per_kwh, 0.0)[self._slots.job]
        per_kwh = self._rating("wear_per_kwh") * self._slots.feeds - value_per_kwh
        return per_kwh * self._problem.step_hours + _TIE_COST

    def _add_ratings(self) -> None:
        powered, has_kvar = self._kw >= 0, self._kvar >= 0
        self._at_most.add(np.zeros(powered.sum()), (self._kw[powered], -1.0))
        self._at_most.add(
            self._rating("power_kw")[powered] / self._unit_kw, (self._kw[powered], 1.0)
        )
        kva = self._kva() / self._unit_kw
        ruled = has_kvar & np.isinf(kva)
        room = (self._kw[ruled], -self._rating("kvar_per_kw")[ruled])
        for sign in (1.0, -1.0):
            self._at_most.add(np.zeros(ruled.sum()), (self._kvar[ruled], sign), room)
        circled = has_kvar & np.isfinite(kva)
        rows = np.arange(circled.sum())
        self._program.add_circles(
            kva[circled], [(rows, self._kw[circled], 1.0)], [(rows, self._kvar[circled], 1.0)]
        )

    def _add_energy(self) -> None:
        slots, unit_kwh = self._slots, self._unit_kw * self._problem.step_hours
        stored = self._variables(np.zeros(len(slots.unit)))
        is_first = np.diff(slots.unit, prepend=-1) != 0
        is_last = np.roll(is_first, -1)
        later, powered = np.flatnonzero(~is_first), np.flatnonzero(slots.powered)
        drawn = np.where(
            slots.feeds,
            1 / self._rating("discharge_efficiency"),
            -self._rating("charge_efficiency"),
        )
        self._equal.add(
            np.where(is_first, self._rating("start_kwh"), -np.roll(slots.drive_kwh, 1)) / unit_kwh,
            (stored, 1.0),
            (later, stored[later - 1], -1.0),
            (powered, self._kw[powered], drawn[powered]),
        )
        least_kwh = self._rating("min_kwh") + slots.drive_kwh
        least_kwh = np.where(is_last, self._rating("end_min_kwh"), least_kwh)
        most_kwh = np.where(is_last, self._rating("end_max_kwh"), self._rating("max_kwh"))
        self._at_most.add(-least_kwh / unit_kwh, (stored, -1.0))
        self._at_most.add(most_kwh / unit_kwh, (stored, 1.0))

    def _add_jobs(self) -> None:
        slots, demand_kw = self._slots, self._problem.jobs.demand_kw
        serving = slots.powered & (slots.job != NO_JOB)
        cell = slots.job[serving] * self._problem.steps + slots.step[serving]
        cells, row = np.unique(cell, return_inverse=True)
        self._at_most.add(demand_kw.ravel()[cells] / self._unit_kw, (row, self._kw[serving], 1.0))

    def _add_injections(self) -> np.ndarray:
        """[K, 2N]: the variable of each entry of the injection, or -1 where no unit can move it."""
        problem, slots = self._problem, self._slots
        has_kw, has_kvar = self._on_feeder, self._kvar >= 0
        cell = slots.step * 2 * problem.station_count + slots.station
        cell = np.concatenate([cell[has_kw], cell[has_kvar] + problem.station_count])
        cells, row = np.unique(cell, return_inverse=True)
        totals = self._variables(problem.grid.gradient.ravel()[cells])
        parts = np.concatenate([self._kw[has_kw], self._kvar[has_kvar]])
        signs = np.concatenate([np.where(slots.feeds[has_kw], 1.0, -1.0), np.ones(has_kvar.sum())])
        self._equal.add(np.zeros(cells.size), (totals, -1.0), (row, parts, signs))
        injection = np.full(problem.grid.gradient.shape, -1)
        injection.flat[cells] = totals
        return injection

    def _add_islands(self, lit: np.ndarray) -> Lighting:
        problem, slots = self._problem, self._slots
        assert problem.islands is not None
        lighting = Lighting(self._program, problem.islands, lit, self._injection)
        columns = np.full((3, len(problem.batteries), problem.steps), NO_COLUMN)
        columns[np.where(slots.feeds, 0, 1), slots.unit, slots.step] = self._kw
        columns[2, slots.unit, slots.step] = self._kvar
        lighting.add_margins(problem.batteries, columns[:2], columns[2])
        return lighting

    def _add_limits(self, rows: np.ndarray, elastic: np.ndarray) -> None:
        problem, limits = self._problem, self._problem.rows
        columns = self._injection[limits.step[rows]]
        coefficients = limits.coefficients[rows] * (columns >= 0)
        per_kw = abs(coefficients).max(axis=1, initial=0.0)  # Each row is scaled to kW.
        weight = problem.relief_weight * np.where(limits.relief[rows], 1, _RULE_OVER_RELIEF)
        excess = self._variables((weight * per_kw)[elastic])
        row, entry = np.nonzero(coefficients)
        self._at_most.add(
            limits.bound[rows] / per_kw / self._unit_kw,
            (row, columns[row, entry], coefficients[row, entry] / per_kw[row]),
            (np.flatnonzero(elastic), excess, -1.0),
        )
        self._at_most.add(np.zeros(excess.size), (excess, -1.0))

    def _add_peak(self, peak: Peak) -> list[int]:
        """Keep the draw under the peak, by a cone for each step that could set it. Gives those.

        If t is the room that the draw's linear part leaves, its curved part |F x|^2 / 2 fits in
        that when |(t - 1/2, F x)| <= t + 1/2.
        """
        draw, unit_kw = peak.draw, self._unit_kw
        top_kw = max(draw.constant.max(), peak.so_far_kw)
        over_top = self._variables(np.array([peak.per_kw]))
        self._at_most.add(np.array([top_kw - peak.so_far_kw]) / unit_kw, (over_top, -1.0))
        fleet_kva = sum(each.power_kw + each.most_kvar for each in self._problem.batteries)
        steps = np.flatnonzero(draw.constant > top_kw - _PEAK_REACH * fleet_kva).tolist()
        for k in steps:
            used = np.flatnonzero(self._injection[k] >= 0)
            values, vectors = np.linalg.eigh(draw.hessian[k][np.ix_(used, used)] * unit_kw)
            root = (vectors * np.sqrt(values.clip(0))).T
            slopes = np.vstack([draw.gradient[k, used], draw.gradient[k, used], root])
            room = (top_kw - draw.constant[k]) / unit_kw
            row, entry = np.nonzero(slopes)
            self._program.cone_sizes.append(2 + used.size)
            self._program.cones.add(
                np.concatenate([[room + 0.5, room - 0.5], np.zeros(used.size)]),
                (np.arange(2), over_top, -1.0),
                (row, self._injection[k, used[entry]], slopes[row, entry]),
            )
        return steps

    def _peak_prices(self, duals: np.ndarray) -> np.ndarray:
        """The peak's cones are the last rows, and each step's draw is in the first two of one."""
        prices, end = np.zeros(self._problem.steps), len(duals)
        for k, size in zip(self._peak_steps[::-1], self._program.cone_sizes[::-1], strict=False):
            end -= size
            prices[k] = (duals[end] + duals[end + 1]) / self._unit_kw
        return prices

    def _hessian(self, size: int) -> sparse.csc_array:
        """Its upper triangle, as the solver takes it."""
        used = self._injection >= 0
        k, a, b = np.nonzero(np.triu(used[:, :, None] & used[:, None, :]))
        values = self._problem.grid.hessian[k, a, b] * self._unit_kw**2
        places = (self._injection[k, a], self._injection[k, b])
        return sparse.csc_array((values, places), (size, size))

    def _read(self, x: np.ndarray) -> Schedule:
        slots, problem = self._slots, self._problem
        kw, kvar = np.append(x * self._unit_kw, 0.0)[np.array([self._kw, self._kvar])]
        rating_kw = self._rating("power_kw")
        kw = np.where(kw > rating_kw - _NOISE_KW, rating_kw, kw * (kw > _NOISE_KW))
        # At full kW a circle leaves no kvar, but at a watt less it leaves a whole one, which an
        # island may need to balance. So there kW and kvar shrink alike to fit the circle.
        of_circle = np.hypot(kw, kvar) / self._rating("island_kva")
        kw, kvar = np.array([kw, kvar]) / np.maximum(of_circle * slots.in_island, 1.0)
        shape, at = (len(problem.batteries), problem.steps), (slots.unit, slots.step)
        p_kw, q_kvar, job_kw = np.zeros((3, *shape))
        station, job = np.full(shape, ON_ROAD), np.full(shape, NO_JOB)
        station[at] = slots.station
        p_kw[at] = np.where(slots.feeds, kw, -kw) * self._on_feeder
        q_kvar[at] = kvar * (abs(kvar) > _NOISE_KW)
        job_kw[at] = kw * ~self._on_feeder
        job[at] = np.where(job_kw[at] > 0, slots.job, NO_JOB)
        room_kvar = np.array([each.kvar_room(p_kw[n]) for n, each in enumerate(problem.batteries)])
        room_kvar[at] = np.where(slots.in_island, np.inf, room_kvar[at])
        return Schedule(station, p_kw, q_kvar.clip(-room_kvar, room_kvar), job, job_kw)
