"""A floor under the cost of one unit's day at linear prices, valid for continuous power.

The cost to go is a function of stored energy. It is kept as a broken line through the levels of
a lattice, and every step of the backward pass leaves that line at or under the true function:

- Where an action's cost is a broken line on the same lattice, each candidate for the best action
  is linear between two levels. Their minimum is concave there, so its chord lies under it.
- Ratings and charge limits are rounded outward to the lattice, which only adds choices.
- A trip's energy is no whole number of levels. The rest is priced at the lesser of the two
  slopes beside the level, which puts the chord under the kink.
"""

import math
from typing import NamedTuple

import numpy as np

from gridhaul.dispatch.problem import Battery
from gridhaul.dispatch.response import UNREACHABLE, Surroundings
from gridhaul.jit import kernel

_MOST_LEVELS = 4000


class _Lattice(NamedTuple):
    level_kwh: float
    stored_kwh: np.ndarray  # [level]
    drop: np.ndarray  # [action], in levels
    p_kw: np.ndarray  # [action]
    room_kvar: np.ndarray  # [action]


def least_cost(battery: Battery, prices: Surroundings, levels_per_step: int) -> float:
    """No day of this unit costs less at these prices. Their curvature and limits are ignored."""
    lattice = _lattice(battery, prices.step_hours, levels_per_step)
    # Missing the final charge is priced rather than forbidden, dearly enough not to pay.
    slopes = np.abs(prices.gradient).max() * (1 + battery.most_kvar / battery.power_kw)
    per_kwh = slopes / prices.step_hours + prices.job_value_per_kwh.max(initial=0.0)
    per_kwh = 2 * (per_kwh + battery.wear_per_kwh) / battery.charge_efficiency
    stored_kwh, nearly_a_level = lattice.stored_kwh, lattice.level_kwh * (1 - 1e-9)
    low = stored_kwh[stored_kwh >= battery.end_min_kwh - nearly_a_level].min()
    high = stored_kwh[stored_kwh <= battery.end_max_kwh + nearly_a_level].max()
    at_end = per_kwh * np.maximum(np.maximum(low - stored_kwh, stored_kwh - high), 0.0)
    to_go = _floor_to_go(battery, prices, lattice, at_end)
    return float(np.interp(battery.start_kwh, stored_kwh, to_go))


def _lattice(battery: Battery, hours: float, levels_per_step: int) -> _Lattice:
    """Of the lattices of about the size asked for, the one that needs the least rounding."""
    out_kwh = battery.power_kw * hours / battery.discharge_efficiency
    in_kwh = battery.power_kw * hours * battery.charge_efficiency
    usable_kwh = max(battery.max_kwh - battery.min_kwh, 1e-6)
    finest_kwh = max(min(out_kwh, usable_kwh / 4) / levels_per_step, usable_kwh / _MOST_LEVELS)
    sizes = finest_kwh * np.linspace(1, 2, 2000)
    below_kwh = battery.end_min_kwh - battery.min_kwh
    above_kwh = battery.max_kwh - battery.end_min_kwh
    spans = np.array([out_kwh, in_kwh, below_kwh, above_kwh]).clip(0)
    counts = np.ceil(spans / sizes[:, None] - 1e-9)
    rounding = (counts * sizes[:, None] - spans) / [out_kwh, in_kwh, usable_kwh, usable_kwh]
    best = rounding.sum(axis=1).argmin()
    level_kwh = float(sizes[best])
    out_levels, in_levels, below, above = counts[best].astype(int)

    stored_kwh = battery.end_min_kwh + level_kwh * np.arange(-below, max(above, 1) + 1)
    drop = np.arange(-min(in_levels, stored_kwh.size), min(out_levels, stored_kwh.size) + 1)
    efficiency = np.where(drop > 0, battery.discharge_efficiency, 1 / battery.charge_efficiency)
    p_kw = drop * level_kwh * efficiency / hours
    return _Lattice(level_kwh, stored_kwh, drop, p_kw, _kvar_ceiling(battery, p_kw))


def _kvar_ceiling(battery: Battery, p_kw: np.ndarray) -> np.ndarray:
    """Reactive power at each of `p_kw` such that the line through them is never under the rule."""
    kva = battery.inverter_kva
    if not math.isfinite(kva):
        return np.abs(p_kw) * battery.kvar_per_kw
    on_circle = np.sqrt(np.maximum(kva**2 - p_kw**2, 0.0))
    # How far the circle's tangent of the same slope lies above each chord.
    slope = np.diff(on_circle) / np.diff(p_kw)
    sag = kva * np.hypot(1, slope) - (on_circle[:-1] - slope * p_kw[:-1])
    return on_circle + np.maximum(np.append(sag, 0.0), np.append(0.0, sag))


@kernel
def _floor_to_go(
    battery: Battery, prices: Surroundings, lattice: _Lattice, at_end: np.ndarray
) -> np.ndarray:
    """The floor at the unit's first step, by level."""
    steps, stations = battery.allowed.shape
    # Only as many steps ahead as the longest trip are needed, so the table is reused in a ring.
    ring = battery.steps_away.max() + 2
    to_go = np.full((ring, stations, at_end.size), UNREACHABLE)
    for k in range(steps - 1, battery.first_step - 1, -1):
        for i in range(stations):
            here = to_go[k % ring, i]
            here[:] = UNREACHABLE
            if not battery.allowed[k, i]:
                continue
            after = at_end if k == steps - 1 else to_go[(k + 1) % ring, i].copy()
            for j in range(stations):
                connect = k + battery.steps_away[k, i, j] + 1
                if k + 1 < connect < steps:
                    km = battery.km[k, i, j]
                    cost = battery.cost_per_move + km * battery.cost_per_km[k]
                    drop = km * battery.drive_kwh_per_km / lattice.level_kwh
                    _drive(after, to_go[connect % ring, j], drop, cost)
            _act(here, after, battery, prices, lattice, k, i)
    first = to_go[battery.first_step % ring]
    least = first[0].copy()
    for i in range(stations):
        least = np.minimum(least, first[i])
    return least


@kernel
def _drive(target: np.ndarray, source: np.ndarray, drop: float, cost: float) -> None:
    whole = int(drop)
    part = drop - whole
    for level in range(source.size - whole):
        down = source[level - 1] - source[level] if level > 0 else UNREACHABLE
        up = source[level] - source[level + 1] if level + 1 < source.size else down
        if source[level] < UNREACHABLE / 2:
            value = cost + source[level] + part * min(down, up)
            target[level + whole] = min(target[level + whole], value)


@kernel
def _act(
    here: np.ndarray,
    after: np.ndarray,
    battery: Battery,
    prices: Surroundings,
    lattice: _Lattice,
    k: int,
    i: int,
) -> None:
    per_kw, per_kvar = prices.gradient[k, i], prices.gradient[k, i + prices.bay_price.shape[1]]
    hours = prices.step_hours
    for a in range(lattice.drop.size):
        drop, p_kw = lattice.drop[a], lattice.p_kw[a]
        wear = battery.wear_per_kwh * max(p_kw, 0.0) * hours
        cost = prices.bay_price[k, i]
        if battery.powered[k]:
            cost += per_kw * p_kw - abs(per_kvar) * lattice.room_kvar[a] + wear
            for job in range(prices.job_station.size):
                wanted = drop > 0 and lattice.p_kw[a - 1] < prices.job_demand_kw[job, k]
                if prices.job_station[job] == i and wanted:
                    served = prices.job_value_per_kwh[job, k] * p_kw * hours
                    cost = min(cost, prices.bay_price[k, i] + wear - served)
        elif drop != 0:
            continue
        into, source = here[max(drop, 0) :], after[max(-drop, 0) :]
        for n in range(min(into.size, source.size)):
            value = cost + source[n]
            into[n] = value if value < into[n] else into[n]
