"""One unit's best day while the others hold still.

It is a shortest path over (step, station, stored energy). A backward pass finds the cost to go
on a lattice of energy levels, interpolating where a trip or full power ends between two. A
forward pass then follows it with the exact energy, so the day that comes out needs no rounding.

The kernels share this file because numba's cache does not notice a change in another.
"""

import math
from typing import NamedTuple

import numpy as np

from gridhaul.dispatch.day import UNREACHABLE, Day, empty_day
from gridhaul.dispatch.problem import Battery, Jobs
from gridhaul.jit import inline_kernel, kernel
from gridhaul.schedule import NO_JOB

_TIE = 1e-9  # A move or an action must gain this much to beat doing nothing.
_ON_LEVEL = 1e-7  # Of a level: nearer than this counts as on it.
# Columns of a table of actions, and of a table of the limits at one station.
_DRAW_KWH, _COST, _KW, _KVAR, _JOB = range(5)
_PER_KW, _PER_KVAR, _SLACK, _WEIGHT, _STIFFNESS = range(5)


class Surroundings(NamedTuple):
    """The feeder, stations and jobs as the other units leave them."""

    step_hours: float
    gradient: np.ndarray  # [K, 2N]
    hessian: np.ndarray  # [K, 2N, 2N]
    row_start: np.ndarray
    row_coefficients: np.ndarray
    row_slack: np.ndarray
    row_weight: np.ndarray
    row_stiffness: np.ndarray
    bay_price: np.ndarray  # [K, N], for being connected where no bay is free
    jobs: Jobs  # with the demand that is still unserved
    rule_weight: float


def level_count(battery: Battery, step_hours: float, levels_per_step: int) -> int:
    """A lattice on which a step at full power spans about `levels_per_step` levels.

    Of the sizes near that, it is the one whose levels lie nearest the first and last charge.
    """
    usable_kwh = battery.max_kwh - battery.min_kwh
    if usable_kwh <= 0:
        return 1
    steps_to_drain = usable_kwh / (battery.power_kw * step_hours)
    least = int(np.clip(levels_per_step * steps_to_drain, 5 * levels_per_step, 2000))
    gaps = np.arange(least, least + 10)
    marks = (np.array([battery.start_kwh, battery.end_min_kwh]) - battery.min_kwh) / usable_kwh
    positions = np.outer(gaps, marks)
    misfit = np.abs(positions - positions.round()).sum(axis=1).round(6)
    return int(gaps[misfit.argmin()]) + 1


@kernel
def best_day(
    battery: Battery, allowed: np.ndarray, around: Surroundings, levels: int
) -> tuple[bool, Day]:
    """Whether any itinerary keeps to `allowed`, and if so the cheapest day on the lattice."""
    level_kwh = max(battery.max_kwh - battery.min_kwh, 1e-9) / max(levels - 1, 1)
    job_count = around.jobs.station.size
    actions = np.empty(((2 + job_count) * (levels + 3) + 5, 5))
    limits = np.empty((np.diff(around.row_start).max(), 5))
    to_go = _costs_to_go(battery, allowed, around, levels, level_kwh, actions, limits)
    return _follow(battery, allowed, around, to_go, level_kwh, actions, limits)


@kernel
def _costs_to_go(
    battery: Battery,
    allowed: np.ndarray,
    around: Surroundings,
    levels: int,
    level_kwh: float,
    actions: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """The least cost from the start of [step, station, level] on. Set only where allowed."""
    steps, stations = allowed.shape
    to_go = np.empty((steps, stations, levels))
    after = np.empty(levels)
    shortfall = around.rule_weight * level_kwh
    for k in range(steps - 1, battery.first_step - 1, -1):
        for i in range(stations):
            if not allowed[k, i]:
                continue
            if k == steps - 1:
                for level in range(levels):
                    stored_kwh = battery.min_kwh + level * level_kwh
                    after[level] = around.rule_weight * _outside_end(battery, stored_kwh)
            else:
                after[:] = UNREACHABLE
            for j in range(stations):
                connect, drive_kwh, cost = _leg(battery, allowed, k, i, j)
                if connect > 0:
                    _relax(after, to_go[connect, j], drive_kwh / level_kwh, cost, shortfall)
            here = to_go[k, i]
            here[:] = UNREACHABLE
            count = _list_actions(battery, around, k, i, 0.0, level_kwh, actions, limits)
            for a in range(count):
                _relax(here, after, actions[a, _DRAW_KWH] / level_kwh, actions[a, _COST], 0.0)
    return to_go


@kernel
def _relax(
    target: np.ndarray, source: np.ndarray, drop: float, cost: float, shortfall: float
) -> None:
    """Lower target[level] to cost + source[level - drop] wherever that is less.

    Running below the lattice costs `shortfall` a level, or is ruled out if that is 0.
    """
    levels = target.size
    whole = math.floor(drop + _ON_LEVEL)
    part = drop - whole
    on_level = part < _ON_LEVEL
    first = max(whole if on_level else whole + 1, 0)
    count = max(min(levels, levels + whole) - first, 0)
    # Unsigned indices spare the check for negative ones, which lets these loops use SIMD.
    into, upper = np.uint64(first), np.uint64(first - whole)
    if on_level:
        for n in range(np.uint64(count)):
            value = cost + source[upper + n]
            target[into + n] = value if value < target[into + n] else target[into + n]
    else:
        lower = np.uint64(first - whole - 1)
        for n in range(np.uint64(count)):
            value = cost + (1 - part) * source[upper + n] + part * source[lower + n]
            target[into + n] = value if value < target[into + n] else target[into + n]
    if shortfall > 0:
        for level in range(min(first, levels)):
            target[level] = min(target[level], cost + source[0] + shortfall * (drop - level))


@inline_kernel
def _leg(battery: Battery, allowed: np.ndarray, k: int, i: int, j: int) -> tuple[int, float, float]:
    """Staying or driving after step k: the next connected step (0 if barred), its kWh and cost."""
    away = battery.steps_away[k, i, j]
    connect = k + away + 1
    if (i != j and away == 0) or connect >= allowed.shape[0] or not allowed[connect, j]:
        return 0, 0.0, 0.0
    if i == j:
        return connect, 0.0, 0.0
    km = battery.km[k, i, j]
    cost = battery.cost_per_move + km * battery.cost_per_km[k] + _TIE
    return connect, km * battery.drive_kwh_per_km, cost


@inline_kernel
def _outside_end(battery: Battery, stored_kwh: float) -> float:
    return max(battery.end_min_kwh - stored_kwh - 1e-6, stored_kwh - battery.end_max_kwh - 1e-6, 0)


@kernel
def _list_actions(
    battery: Battery,
    around: Surroundings,
    k: int,
    i: int,
    offset_kwh: float,
    level_kwh: float,
    actions: np.ndarray,
    limits: np.ndarray,
) -> int:
    """Fill in what a unit that is `offset_kwh` above a level can do at station i in step k."""
    actions[0, _DRAW_KWH], actions[0, _COST], actions[0, _JOB] = 0.0, 0.0, NO_JOB
    actions[0, _KW], actions[0, _KVAR] = 0.0, 0.0
    count = 1
    if battery.powered[k]:
        hours = around.step_hours
        most_out = battery.power_kw * hours / battery.discharge_efficiency
        most_in = battery.power_kw * hours * battery.charge_efficiency
        usable = battery.max_kwh - battery.min_kwh
        low, high = -min(most_in, usable), min(most_out, usable)
        count = _add_draws(actions, count, low, high, offset_kwh, level_kwh, NO_JOB)
        near = _gather_limits(battery, around, k, i, limits)
        count = _add_draws_at_limits(battery, around, k, i, actions, count, limits, near)
        _price_feeder_actions(battery, around, k, i, actions, count, limits, near)
        for job in range(around.jobs.station.size):
            demand_kw = around.jobs.demand_kw[job, k]
            if around.jobs.station[job] != i or demand_kw <= 1e-9:
                continue
            most = min(demand_kw * hours / battery.discharge_efficiency, high)
            first, count = count, _add_draws(actions, count, 0.0, most, offset_kwh, level_kwh, job)
            net_cost = battery.wear_per_kwh - around.jobs.value_per_kwh[job]
            for a in range(first, count):
                served_kwh = actions[a, _DRAW_KWH] * battery.discharge_efficiency
                actions[a, _KW], actions[a, _KVAR] = served_kwh / hours, 0.0
                actions[a, _COST] = served_kwh * net_cost
    for a in range(count):
        actions[a, _COST] += around.bay_price[k, i]
    return count


@inline_kernel
def _add_draws(
    actions: np.ndarray,
    count: int,
    low_kwh: float,
    high_kwh: float,
    offset_kwh: float,
    level_kwh: float,
    job: int,
) -> int:
    """Append the draws between two ends that land on a level, and the ends themselves."""
    first = math.floor((low_kwh - offset_kwh) / level_kwh)
    last = math.ceil((high_kwh - offset_kwh) / level_kwh)
    for n in range(first, last + 1):
        draw_kwh = min(max(offset_kwh + n * level_kwh, low_kwh), high_kwh)
        if abs(draw_kwh) > 1e-9:
            actions[count, _DRAW_KWH], actions[count, _JOB] = draw_kwh, job
            count += 1
    return count


@inline_kernel
def _gather_limits(
    battery: Battery, around: Surroundings, k: int, i: int, limits: np.ndarray
) -> int:
    """Fill in the limits that the unit could break at station i in step k, and count them."""
    iq = i + around.bay_price.shape[1]
    by_inverter = math.isfinite(battery.inverter_kva)
    most_kvar = battery.inverter_kva if by_inverter else battery.power_kw * battery.kvar_per_kw
    count = 0
    for row in range(around.row_start[k], around.row_start[k + 1]):
        per_kw, per_kvar = around.row_coefficients[row, i], around.row_coefficients[row, iq]
        if abs(per_kw) * battery.power_kw + abs(per_kvar) * most_kvar > around.row_slack[row]:
            limits[count, _PER_KW], limits[count, _PER_KVAR] = per_kw, per_kvar
            limits[count, _SLACK] = around.row_slack[row]
            limits[count, _WEIGHT] = around.row_weight[row]
            limits[count, _STIFFNESS] = around.row_stiffness[row]
            count += 1
    return count


@inline_kernel
def _add_draws_at_limits(
    battery: Battery,
    around: Surroundings,
    k: int,
    i: int,
    actions: np.ndarray,
    count: int,
    limits: np.ndarray,
    near: int,
) -> int:
    """Append the power that just meets the first limit each way, which a lattice would miss."""
    kvar_per_kw = 0.0 if math.isfinite(battery.inverter_kva) else battery.kvar_per_kw
    if around.gradient[k, i + around.bay_price.shape[1]] > 0:
        kvar_per_kw = -kvar_per_kw
    for sign in (1.0, -1.0):
        most_kw = battery.power_kw
        for row in range(near):
            rate = sign * limits[row, _PER_KW] + kvar_per_kw * limits[row, _PER_KVAR]
            if rate > 0 and limits[row, _SLACK] >= 0:
                most_kw = min(most_kw, limits[row, _SLACK] / rate)
        if 1e-6 < most_kw < battery.power_kw:
            loss = 1 / battery.discharge_efficiency if sign > 0 else battery.charge_efficiency
            actions[count, _DRAW_KWH] = sign * most_kw * around.step_hours * loss
            actions[count, _JOB] = NO_JOB
            count += 1
    return count


@inline_kernel
def _price_feeder_actions(
    battery: Battery,
    around: Surroundings,
    k: int,
    i: int,
    actions: np.ndarray,
    count: int,
    limits: np.ndarray,
    near: int,
) -> None:
    """Give each action its power, its best reactive power, and the cost of both."""
    iq = i + around.bay_price.shape[1]
    hours = around.step_hours
    slope_p, slope_q = around.gradient[k, i], around.gradient[k, iq]
    pp, pq, qq = around.hessian[k, i, i], around.hessian[k, i, iq], around.hessian[k, iq, iq]
    by_inverter = math.isfinite(battery.inverter_kva)
    for a in range(count):
        draw_kwh = actions[a, _DRAW_KWH]
        if draw_kwh > 0:
            p = draw_kwh * battery.discharge_efficiency / hours
        else:
            p = draw_kwh / battery.charge_efficiency / hours
        if by_inverter:
            room = math.sqrt(max(battery.inverter_kva**2 - p * p, 0.0))
        else:
            room = abs(p) * battery.kvar_per_kw
        q, penalty = _best_kvar(limits, near, p, slope_q + pq * p, qq + 1e-30, room)
        feeder = p * (slope_p + pp * p / 2 + pq * q) + q * (slope_q + qq * q / 2)
        wear = battery.wear_per_kwh * max(p, 0.0) * hours
        actions[a, _KW], actions[a, _KVAR], actions[a, _COST] = p, q, feeder + wear + penalty


@inline_kernel
def _best_kvar(
    limits: np.ndarray, count: int, p: float, slope: float, curvature: float, room: float
) -> tuple[float, float]:
    """The cheapest kvar that keeps the limits or least breaks them, and the change in penalty."""
    q = min(max(-slope / curvature, -room), room)
    if count == 0:
        return q, 0.0
    low, high = -room, room
    for _ in range(3):  # Newton steps on the limits that give way
        pull, hold = slope, curvature
        for row in range(count):
            per_kvar, stiffness = limits[row, _PER_KVAR], limits[row, _STIFFNESS]
            slack = limits[row, _SLACK] - limits[row, _PER_KW] * p
            if stiffness > 0:
                if per_kvar * q > slack:
                    pull -= stiffness * per_kvar * slack
                    hold += stiffness * per_kvar**2
            elif per_kvar > 0:
                high = min(high, max(slack / per_kvar, -room))
            elif per_kvar < 0:
                low = max(low, min(slack / per_kvar, room))
        earlier, q = q, min(max(-pull / hold, -room), room)
        if q == earlier:
            break
    if low <= high:
        q = min(max(q, low), high)
        return q, _penalty(limits, count, p, q)
    at_low, at_high = _penalty(limits, count, p, low), _penalty(limits, count, p, high)
    return (low, at_low) if at_low <= at_high else (high, at_high)


@inline_kernel
def _penalty(limits: np.ndarray, count: int, p: float, q: float) -> float:
    """What the unit's power adds to the price of broken limits."""
    added = 0.0
    for row in range(count):
        without_unit = max(-limits[row, _SLACK], 0.0)
        use = limits[row, _PER_KW] * p + limits[row, _PER_KVAR] * q
        excess = max(use - limits[row, _SLACK], 0.0)
        if limits[row, _STIFFNESS] > 0:
            added += limits[row, _STIFFNESS] * (excess**2 - without_unit**2) / 2
        else:
            added += limits[row, _WEIGHT] * (excess - without_unit)
    return added


@inline_kernel
def _interpolate(to_go: np.ndarray, position: float, shortfall: float) -> float:
    if position <= _ON_LEVEL:
        return to_go[0] + shortfall * max(-position - _ON_LEVEL, 0.0)
    below = min(int(position + _ON_LEVEL), to_go.size - 1)
    part = position - below
    if part < _ON_LEVEL or below == to_go.size - 1:
        return to_go[below]
    return (1 - part) * to_go[below] + part * to_go[below + 1]


@kernel
def _best_next(
    battery: Battery,
    allowed: np.ndarray,
    to_go: np.ndarray,
    k: int,
    i: int,
    position: float,
    level_kwh: float,
    weight: float,
) -> tuple[float, int]:
    """The cost to go from the end of step k at a lattice position, and the station to head for."""
    if k == allowed.shape[0] - 1:
        return weight * _outside_end(battery, battery.min_kwh + position * level_kwh), i
    best, destination = np.inf, i
    for j in range(allowed.shape[1]):
        connect, drive_kwh, cost = _leg(battery, allowed, k, i, j)
        if connect > 0:
            arrival = position - drive_kwh / level_kwh
            cost += _interpolate(to_go[connect, j], arrival, weight * level_kwh)
            if cost < best:
                best, destination = cost, j
    return best, destination


@kernel
def _follow(
    battery: Battery,
    allowed: np.ndarray,
    around: Surroundings,
    to_go: np.ndarray,
    level_kwh: float,
    actions: np.ndarray,
    limits: np.ndarray,
) -> tuple[bool, Day]:
    steps, stations, levels = to_go.shape
    day = empty_day(steps)
    weight = around.rule_weight
    position = (battery.start_kwh - battery.min_kwh) / level_kwh
    k = battery.first_step
    from_start = np.full(stations, UNREACHABLE)
    for j in np.flatnonzero(allowed[k]):
        from_start[j] = _interpolate(to_go[k, j], position, weight * level_kwh)
    i = int(from_start.argmin())
    if from_start[i] > UNREACHABLE / 2:
        return False, day
    while k < steps:
        # The last step aims at the least final charge, which need not lie on a level.
        aim = (battery.end_min_kwh - battery.min_kwh) / level_kwh if k == steps - 1 else 0.0
        offset_kwh = (position - aim) % 1.0 * level_kwh
        count = _list_actions(battery, around, k, i, offset_kwh, level_kwh, actions, limits)
        best, chosen, destination = np.inf, 0, i
        for a in range(count):
            after = position - actions[a, _DRAW_KWH] / level_kwh
            if min(position, 0.0) - _ON_LEVEL <= after <= levels - 1 + _ON_LEVEL:
                rest, j = _best_next(battery, allowed, to_go, k, i, after, level_kwh, weight)
                if actions[a, _COST] + rest < best - _TIE:
                    best, chosen, destination = actions[a, _COST] + rest, a, j
        day.station[k], day.job[k] = i, int(actions[chosen, _JOB])
        if day.job[k] == NO_JOB:
            day.p_kw[k], day.q_kvar[k] = actions[chosen, _KW], actions[chosen, _KVAR]
        else:
            day.job_kw[k] = actions[chosen, _KW]
        connect, drive_kwh, _ = _leg(battery, allowed, k, i, destination)
        position -= (actions[chosen, _DRAW_KWH] + drive_kwh) / level_kwh
        k, i = (connect if connect > 0 else steps), destination
    return True, day
