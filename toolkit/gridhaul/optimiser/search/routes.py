"""Finds routes by letting units answer each other, and by shaking a few of them at a time."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from gridhaul.common.jit import thread_count
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.draft import Draft
from gridhaul.optimiser.search.shakes import (
    FEW_STATIONS,
    draw_restraint,
    draw_shake,
    few_stations,
    some_stations,
    try_shake,
)
from gridhaul.optimiser.stop import Stop
from gridhaul.schedule import Schedule

# Shakes are tried this many at once from one state, however many cores run them, so that the
# plan does not depend on the machine.
_BATCH = 4
_MOST_SWEEPS = 10
_MOST_SEEN = 40  # stations. A look at all costs their square, so with more it takes short lists.
_WORTH_A_SWEEP, _WORTH_A_SHAKE = 1e-4, 3e-4  # gains, as shares of the cost
_MOST_PATIENCES = 4  # Shaking ends after this many times its patience, even if it still gains.


def first_schedule(problem: Problem, stop: Stop | None = None) -> Schedule:
    """Each unit in turn, the strongest first, takes its best day beside those before it.

    A unit that has no possible day is left on the road in every step.
    """
    draft, random = Draft.of(problem), np.random.default_rng(0)
    for unit in np.argsort([-battery.power_kw for battery in problem.batteries], kind="stable"):
        # Every unit needs some day, so when time is up it only looks at fewer stations.
        # Until then it sees all: no later search on short lists makes up for that.
        hurried = stop and stop.due()
        if not (hurried and draft.respond(unit, few_stations(draft, unit, random))):
            draft.respond(unit, problem.batteries[unit].allowed)
    return draft.schedule()


def fresh_schedule(problem: Problem, random: np.random.Generator) -> Schedule:
    """Like `first_schedule`, but by chance, so that each search from one ends somewhere else."""
    draft = Draft.of(problem)
    order = random.permutation(len(problem.batteries))
    for unit in order:
        allowed = problem.batteries[unit].allowed
        many = problem.station_count > _MOST_SEEN
        some = few_stations(draft, unit, random) if many else some_stations(allowed, random)
        restraint = None if unit == order[-1] else draw_restraint(problem, random)
        if not draft.respond(unit, some, restraint):
            draft.respond(unit, allowed, restraint)
    return draft.schedule()


def settle(problem: Problem, schedule: Schedule, stop: Stop) -> Schedule:
    """Let the units answer each other in turn until none gains."""
    return _settle(Draft.of(problem, schedule), stop).schedule()


def improve(
    problem: Problem, schedule: Schedule, random: np.random.Generator, stop: Stop
) -> Schedule:
    """Settle, and then shake until that stops paying."""
    draft = _settle(Draft.of(problem, schedule), stop)
    patience = _patience(problem)
    return shake(draft, patience, _MOST_PATIENCES * patience, random, stop).schedule()


def _patience(problem: Problem) -> int:
    """A lone unit's answer is already its best day, and given routes leave nothing to shake."""
    units = len(problem.batteries)
    if units == 1 or not problem.has_routes_to_choose:
        return 0
    return 20 + 2 * min(units, 20) * min(problem.station_count, 6)


def _settle(draft: Draft, stop: Stop) -> Draft:
    total, stations = draft.total(), draft.problem.station_count
    many, random = stations > _MOST_SEEN, np.random.default_rng(0)
    for _ in range(_MOST_SWEEPS if many or stations <= FEW_STATIONS else 2):
        before = total
        for unit, battery in enumerate(draft.problem.batteries):
            if stop.due():
                return draft
            trial = draft.copy()
            trial.respond(unit, few_stations(draft, unit, random) if many else battery.allowed)
            if (trial_total := trial.total()) < total:
                draft, total = trial, trial_total
        if before - total <= _WORTH_A_SWEEP * _scale(draft):
            break
    return draft


def shake(draft: Draft, patience: int, most: int, random: np.random.Generator, stop: Stop) -> Draft:
    """Keep each random shake that lowers the total, until `patience` of them gain little."""
    total = mark = draft.total()
    since_gain = 0
    with ThreadPoolExecutor(min(thread_count(), _BATCH)) as pool:
        for _ in range(0, most, _BATCH):
            if since_gain >= patience or stop.due():
                break
            shakes = [draw_shake(draft, random) for _ in range(_BATCH)]
            for new_days in filter(None, list(pool.map(partial(try_shake, draft, total), shakes))):
                trial = draft.copy()
                for unit, day in new_days.items():
                    trial.assign(unit, day)
                if (trial_total := trial.total()) < total:
                    draft, total = trial, trial_total
            since_gain += _BATCH
            if mark - total > _WORTH_A_SHAKE * _scale(draft):
                mark, since_gain = total, 0
    return draft


def _scale(draft: Draft) -> float:
    return draft.problem.scale(draft.score().cost)
