"""A lattice of stored energy that allows a battery everything it can do, and a little more."""

import math
from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.problem import Battery, Problem

_MOST_LEVELS = 2000
# How much worse it is to round up a job's demand than a rating, since a job's kW is worth more.
_JOBS_OVER_RATINGS = 3
_COMMON_DEMANDS = 8


class Lattice(NamedTuple):
    """Levels of stored energy, and the actions that go from one level to another in a step."""

    level_kwh: float
    stored_kwh: np.ndarray  # [level]
    outside_end_kwh: np.ndarray  # [level], how far it is from an allowed final charge
    drop: np.ndarray  # [action], the levels that it uses: from full charging to full discharging
    p_kw: np.ndarray  # [action]
    room_kvar: np.ndarray  # [action]; the line through these is never under the unit's rule


def enclosing_lattice(problem: Problem, battery: Battery, levels_per_step: int) -> Lattice:
    """Ratings and charge limits rounded outward, on the spacing that needs the least rounding."""
    hours = problem.step_hours
    out_kwh = battery.power_kw * hours / battery.discharge_efficiency
    in_kwh = battery.power_kw * hours * battery.charge_efficiency
    usable_kwh = max(battery.max_kwh - battery.min_kwh, 1e-6)
    finest_kwh = max(min(out_kwh, usable_kwh / 4) / levels_per_step, usable_kwh / _MOST_LEVELS)
    spacings_kwh = finest_kwh * np.linspace(1, 2, 2000)
    # The least final charge, which usually binds, is put on a level.
    below_kwh = battery.end_min_kwh - battery.min_kwh
    above_kwh = battery.max_kwh - battery.end_min_kwh
    spans_kwh = np.array([out_kwh, in_kwh, below_kwh, above_kwh]).clip(0)
    counts = np.ceil(spans_kwh / spacings_kwh[:, None] - 1e-9)
    added_kwh = counts * spacings_kwh[:, None] - spans_kwh
    rounding = (added_kwh / [out_kwh, in_kwh, usable_kwh, usable_kwh]).sum(axis=1)
    rounding += _JOBS_OVER_RATINGS * _job_rounding(problem, battery, spacings_kwh)
    best = rounding.argmin()
    level_kwh = float(spacings_kwh[best])
    out_levels, in_levels, below, above = np.maximum(counts[best], [1, 1, 0, 1]).astype(int)

    levels = np.arange(-below, above + 1)
    highest_end = math.ceil((battery.end_max_kwh - battery.end_min_kwh) / level_kwh - 1e-9)
    outside = np.maximum(np.maximum(-levels, levels - highest_end), 0)
    drop = np.arange(-min(in_levels, levels.size), min(out_levels, levels.size) + 1)
    efficiency = np.where(drop > 0, battery.discharge_efficiency, 1 / battery.charge_efficiency)
    p_kw = drop * level_kwh * efficiency / hours
    stored_kwh = battery.end_min_kwh + level_kwh * levels
    room_kvar = kvar_ceiling(battery, p_kw)
    return Lattice(level_kwh, stored_kwh, level_kwh * outside, drop, p_kw, room_kvar)


def _job_rounding(problem: Problem, battery: Battery, spacings_kwh: np.ndarray) -> np.ndarray:
    """The mean share by which each spacing rounds up the commonest demands of jobs."""
    demand_kw = problem.jobs.demand_kw
    within_rating = (demand_kw > 0) & (demand_kw < battery.power_kw)
    demand_kw, steps = np.unique(demand_kw[within_rating], return_counts=True)
    common = np.argsort(steps, kind="stable")[-_COMMON_DEMANDS:]
    drawn_kwh = demand_kw[common] * problem.step_hours / battery.discharge_efficiency
    levels = drawn_kwh / spacings_kwh[:, None]
    return (np.ceil(levels) / levels - 1) @ steps[common] / max(steps.sum(), 1)


def kvar_ceiling(battery: Battery, p_kw: np.ndarray) -> np.ndarray:
    """The kvar at each power, such that the line through them is never under the unit's rule."""
    kva, room_kvar = battery.inverter_kva, battery.kvar_room(p_kw)
    if not math.isfinite(kva):
        return room_kvar
    # How far the circle's tangent of the same slope lies above each chord.
    slope = np.diff(room_kvar) / np.diff(p_kw)
    sag = kva * np.hypot(1, slope) - (room_kvar[:-1] - slope * p_kw[:-1])
    return room_kvar + np.maximum(np.append(sag, 0.0), np.append(0.0, sag))
