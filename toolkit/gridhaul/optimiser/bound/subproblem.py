"""A floor under the cost of one unit's day at given prices, valid for continuous power.

The cost to go is a function of stored energy. It is kept as a broken line through the levels of
a lattice, and every step of the backward pass leaves that line at or under the true function:

- An action's cost is a broken line on the same lattice, so each candidate for the best action is
  linear between two levels. Their minimum is concave there, and its chord lies under it.
- The lattice rounds ratings and charge limits outward, which only adds choices.
- A trip's energy is no whole number of levels. The rest is priced at the lesser of the two
  slopes beside the level, which puts the chord under the kink.
"""

import numpy as np

from gridhaul.common.jit import kernel, kernel_part
from gridhaul.optimiser.bound.action_costs import ActionCosts
from gridhaul.optimiser.bound.lattice import Lattice
from gridhaul.optimiser.problem import Battery, trip
from gridhaul.optimiser.unit_schedule import UNREACHABLE, UnitSchedule, empty_unit_schedule
from gridhaul.schedule import NO_JOB

POSSIBLE = 1e15  # Costs under this owe nothing to UNREACHABLE.


def solve_subproblem(
    battery: Battery, lattice: Lattice, actions: ActionCosts
) -> tuple[float, UnitSchedule]:
    """No day of the unit costs less than the figure. The day is one that about reaches it."""
    least, at_end, to_go = unit_floor(battery, lattice, actions.cost)
    return least, _follow(battery, lattice, actions, at_end, to_go)


def day_if_any(battery: Battery, lattice: Lattice, actions: ActionCosts) -> UnitSchedule | None:
    """The day of `solve_subproblem`, for a unit that may have none."""
    least, at_end, to_go = unit_floor(battery, lattice, actions.cost)
    return _follow(battery, lattice, actions, at_end, to_go) if least < POSSIBLE else None


def unit_floor(
    battery: Battery, lattice: Lattice, costs: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The floor, the cost of ending at each level, and the cost to go [step, station, level]."""
    # Missing the final charge is priced rather than forbidden, dearly enough not to pay.
    with np.errstate(invalid="ignore"):
        per_level = np.abs(np.diff(costs))
    per_kwh = 2 * per_level.max(where=np.isfinite(per_level), initial=0.0) / lattice.level_kwh
    at_end = (per_kwh + 1e-9) * lattice.outside_end_kwh
    to_go = _costs_to_go(battery, lattice, costs, at_end)
    at_start = to_go[battery.first_step].min(axis=0)
    return float(np.interp(battery.start_kwh, lattice.stored_kwh, at_start)), at_end, to_go


@kernel
def _costs_to_go(
    battery: Battery, lattice: Lattice, costs: np.ndarray, at_end: np.ndarray
) -> np.ndarray:
    steps, stations = battery.allowed.shape
    levels = at_end.size
    to_go = np.full((steps, stations, levels), UNREACHABLE)
    # With margins that no action can use, every action is tried from every level.
    margin = lattice.drop.size
    padded = np.full(levels + 2 * margin, UNREACHABLE)
    after = padded[margin : margin + levels]
    for k in range(steps - 1, battery.first_step - 1, -1):
        for i in range(stations):
            if not battery.allowed[k, i]:
                continue
            _after_step(battery, lattice, at_end, to_go, k, i, after)
            here, last = to_go[k, i], lattice.drop.size - 1
            # Three actions a pass spare memory traffic. Unsigned indices spare the check for
            # negative ones, which lets this use SIMD.
            for a in range(0, last + 1, 3):
                b, c = min(a + 1, last), min(a + 2, last)
                from_a, cost_a = np.uint64(margin - lattice.drop[a]), costs[k, i, a]
                from_b, cost_b = np.uint64(margin - lattice.drop[b]), costs[k, i, b]
                from_c, cost_c = np.uint64(margin - lattice.drop[c]), costs[k, i, c]
                for n in range(np.uint64(levels)):
                    value = _lesser(cost_a + padded[from_a + n], cost_b + padded[from_b + n])
                    here[n] = _lesser(_lesser(value, cost_c + padded[from_c + n]), here[n])
    return to_go


@kernel_part
def _lesser(a: float, b: float) -> float:
    """Unlike `min`, one machine instruction."""
    return a if a < b else b


@kernel_part
def _after_step(
    battery: Battery,
    lattice: Lattice,
    at_end: np.ndarray,
    to_go: np.ndarray,
    k: int,
    i: int,
    after: np.ndarray,
) -> None:
    """Fill in the cost to go by level from the end of step k at station i."""
    steps, stations, levels = to_go.shape
    for level in range(levels):
        after[level] = at_end[level] if k == steps - 1 else to_go[k + 1, i, level]
    one, top = np.uint64(1), levels - 1
    for j in range(stations):
        connect, drive_kwh, cost = trip(battery, battery.allowed, k, i, j)
        drop = drive_kwh / lattice.level_kwh
        whole = int(drop)
        if connect == 0 or whole >= levels:
            continue
        part = drop - whole
        for n in range(one, np.uint64(min(levels - whole, top))):
            there, into = to_go[connect, j, n], n + np.uint64(whole)
            fall = _lesser(to_go[connect, j, n - one] - there, there - to_go[connect, j, n + one])
            after[into] = _lesser(cost + there + part * fall, after[into])
        # The lowest and the highest level have a slope on one side only.
        there = to_go[connect, j, 0]
        after[whole] = _lesser(cost + there + part * (there - to_go[connect, j, 1]), after[whole])
        if whole == 0:
            there = to_go[connect, j, top]
            fall = to_go[connect, j, top - 1] - there
            after[top] = _lesser(cost + there + part * fall, after[top])


@kernel
def _follow(
    battery: Battery, lattice: Lattice, actions: ActionCosts, at_end: np.ndarray, to_go: np.ndarray
) -> UnitSchedule:
    """The day that the floor points to, with the energy of trips rounded to whole levels."""
    steps, stations, levels = to_go.shape
    day = empty_unit_schedule(steps)
    after = np.empty(levels)
    k = battery.first_step
    level = round((battery.start_kwh - lattice.stored_kwh[0]) / lattice.level_kwh)
    i = int(to_go[k, :, level].argmin())
    owed = 0.0  # the part of a level that earlier trips have used, and rounding has not yet taken
    while k < steps:
        _after_step(battery, lattice, at_end, to_go, k, i, after)
        best, action = np.inf, 0
        for a in range(lattice.drop.size):
            if 0 <= level - lattice.drop[a] < levels:
                value = actions.cost[k, i, a] + after[level - lattice.drop[a]]
                if value < best:
                    best, action = value, a
        level -= lattice.drop[action]
        day.station[k], day.job[k] = i, actions.job[k, i, action]
        if day.job[k] == NO_JOB:
            day.p_kw[k], day.q_kvar[k] = lattice.p_kw[action], actions.q_kvar[k, i, action]
        else:
            day.job_kw[k] = lattice.p_kw[action]

        best = to_go[k + 1, i, level] if k + 1 < steps else 0.0
        next_step, destination, used = k + 1, i, 0.0
        for j in range(stations):
            connect, drive_kwh, cost = trip(battery, battery.allowed, k, i, j)
            if connect > 0:
                drop = drive_kwh / lattice.level_kwh
                arrival = max(level - int(drop), 0)
                below = to_go[connect, j, max(arrival - 1, 0)]
                value = cost + (1 - drop % 1) * to_go[connect, j, arrival] + drop % 1 * below
                if value < best:
                    best, next_step, destination, used = value, connect, j, drop
        paid = min(round(owed + used), level)
        k, i, level, owed = next_step, destination, level - paid, owed + used - paid
    return day
