"""Finds routes by letting units answer each other, and by shaking a few of them at a time."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridhaul.dispatch.draft import Draft
from gridhaul.dispatch.problem import Problem
from gridhaul.dispatch.response import Day
from gridhaul.dispatch.stop import Stop
from gridhaul.jit import thread_count
from gridhaul.schedule import ON_ROAD, Schedule
import os
# Shakes are tried this many at once from one state, however many cores run them, so that the
# plan does not depend on the machine.
_BATCH = 4


@dataclass(frozen=True)
class _Shake:
    """Some units forget a span of their day and plan it again, in order."""

    units: tuple[int, ...]
    span: slice
    barred: int | None  # a station that the first unit must keep away from


def first_schedule(problem: Problem) -> Schedule:
    """Each unit in turn, the strongest first, takes its best day beside those before it."""
    draft = Draft.of(problem)
    for unit in np.argsort([-battery.power_kw for battery in problem.batteries], kind="stable"):
        draft.respond(unit, problem.batteries[unit].allowed)
    return draft.schedule()


def settle(problem: Problem, schedule: Schedule, stop: Stop) -> Schedule:
    """Let the units answer each other in turn until none gains."""
    draft = Draft.of(problem, schedule)
    total = draft.total()
    for _ in range(20):
        before = total
        for unit, battery in enumerate(problem.batteries):
            if stop.due():
                break
            trial = draft.copy()
            trial.respond(unit, battery.allowed)
            if (trial_total := trial.total()) < total:
                draft, total = trial, trial_total
        if before - total <= 1e-5 * problem.grid_stake:
            break
    return draft.schedule()


def improve(problem, schedule, random, stop):
    before = Draft.of(problem, schedule).total()
    schedule = shake(problem, settle(problem, schedule, stop), 50 * len(problem.batteries), random, stop)
    return schedule, before - Draft.of(problem, schedule).total() > 5e-4 * problem.grid_stake + 1e-9


def shake(
    problem: Problem, schedule: Schedule, shakes: int, random: np.random.Generator, stop: Stop
) -> Schedule:
    """Try a number of random shakes, and keep each that lowers the cost."""
    draft = Draft.of(problem, schedule)
    total = draft.total()
    with ThreadPoolExecutor(min(thread_count(), _BATCH)) as pool:
        for _ in range(0, shakes, _BATCH):
            if stop.due():
                break
            batch = [_draw_shake(draft, random) for _ in range(_BATCH)]
            for new_days in list(pool.map(partial(_try_shake, draft, total), batch)):
                if not new_days:
                    continue
                trial = draft.copy()
                for unit, day in new_days.items():
                    trial.assign(unit, day)
                if (trial_total := trial.total()) < total:
                    draft, total = trial, trial_total
    return draft.schedule()


def _draw_shake(draft: Draft, random: np.random.Generator) -> _Shake:
    steps, unit_count = draft.problem.steps, len(draft.days)
    size = min(random.integers(2, 4), unit_count)
    units = tuple(random.choice(unit_count, size, replace=False))
    middle = random.integers(steps)
    half = int(np.exp(random.uniform(np.log(3), np.log(max(steps, 4)))))
    if not draft.problem.batteries[units[0]].steps_away.any():
        half = steps
    span = slice(max(middle - half, 0), min(middle + half + 1, steps))
    barred = None
    if random.random() < 0.5 and draft.days[units[0]].station[middle] != ON_ROAD:
        barred = draft.days[units[0]].station[middle]
    return _Shake(units, span, barred)


def _try_shake(draft: Draft, to_beat: float, shake: _Shake) -> dict[int, Day]:
    """The new days of the shaken units, or nothing if they are no better."""
    trial = draft.copy()
    free = {unit: _free_in(draft, unit, shake.span) for unit in shake.units}
    for unit in shake.units[1:]:
        trial.forget(unit, shake.span)
    for unit in shake.units:
        allowed = free[unit]
        if unit == shake.units[0] and shake.barred is not None:
            allowed = allowed.copy()
            inner = slice(shake.span.start + 2 * (shake.span.start > 0), shake.span.stop - 2 * (shake.span.stop < len(allowed)))
            allowed[inner, shake.barred] = False
        if not trial.respond(unit, allowed):
            return {}
    for unit in shake.units[:-1]:
        trial.respond(unit, free[unit])
    if trial.total() >= to_beat:
        return {}
    return {unit: trial.days[unit] for unit in shake.units}


def _free_in(draft: Draft, unit: int, span: slice) -> np.ndarray:
    """Where a unit may be if it keeps its itinerary outside a span."""
    allowed = draft.problem.batteries[unit].allowed
    kept = draft.days[unit].station[:, None] == np.arange(allowed.shape[1])
    kept[span] = allowed[span]
    return kept
