"""A round of the search: several attempts from different starts, whose best parts are joined.

Where only the feeder's smooth cost ties the units together, shaking the best schedule is enough.
Jobs, bays and limits make many separate optima, of which one start finds only one.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import one_thread, thread_count
from gridhaul.optimiser.objective import score, total
from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.draft import Draft
from gridhaul.optimiser.search.routes import fresh_schedule, improve, settle
from gridhaul.optimiser.search.shakes import draw_shake, some_stations
from gridhaul.optimiser.search.sites import best_sites, is_listable
from gridhaul.optimiser.search.soft_limits import harden, limits_matter
from gridhaul.optimiser.search.splice import splice
from gridhaul.optimiser.stop import Stop
from gridhaul.schedule import Schedule

_KINDS_OF_START = 4
_UNIT_STEPS_A_ROUND = 2400  # Larger days get fewer attempts. Their many units even out chance.
_TINY_UNIT_STEPS = 48  # Up to here further attempts cost next to nothing.


class Effort(NamedTuple):
    """How long a round goes on."""

    most_attempts: int
    fewest_attempts: int
    agreed: float  # The round ends once all attempts lie within this share of the best cost.


THOROUGH = Effort(most_attempts=8, fewest_attempts=_KINDS_OF_START, agreed=1e-4)
BRIEF = Effort(most_attempts=_KINDS_OF_START, fewest_attempts=2, agreed=1e-2)


def search_round(
    problem: Problem,
    best: Schedule,
    random: np.random.Generator,
    stop: Stop,
    effort: Effort = THOROUGH,
) -> tuple[Schedule, bool]:
    """A schedule no worse than `best`, and whether the day is one on which starts end apart."""
    problem, best = problem.roughly(), replace(best, islands=None)
    if is_large(problem):
        return _one_attempt(problem, best, random, stop), False
    best = _better(problem, best, set_power(problem, best, stop), stop, join=False)
    limited = limits_matter(problem, best, stop)
    unit_steps = len(problem.batteries) * problem.steps
    if is_listable([problem]):
        _, (sited,) = best_sites([problem], np.ones(1), None, stop)
        best = _better(problem, best, sited, stop)
    if not (limited or _has_duties(problem) or unit_steps <= _TINY_UNIT_STEPS):
        shaken = set_power(problem, improve(problem, best, random, stop), stop)
        return _better(problem, best, shaken, stop, join=False), False

    count = int(np.clip(_UNIT_STEPS_A_ROUND // unit_steps, 1, effort.most_attempts))
    totals = []
    # Two at a time from one state, however many cores run them.
    with ThreadPoolExecutor(min(thread_count(), 2)) as pool:
        for first in range(0, count, 2):
            numbers = range(first, min(first + 2, count))
            attempt = partial(_attempt, problem, best, limited, stop)
            starts = (numbers, random.spawn(len(numbers)))
            # A lone attempt has the cores to itself.
            run = map(attempt, *starts) if count == 1 else pool.map(one_thread()(attempt), *starts)
            for found in list(run):
                totals.append(total(problem, found))
                best = _better(problem, best, found, stop)
            if stop.due():
                break
            if unit_steps > _TINY_UNIT_STEPS and _all_agree(problem, best, totals, effort):
                return best, False
    return best, count > 1


def _all_agree(problem: Problem, best: Schedule, totals: list[float], effort: Effort) -> bool:
    """Whether enough kinds of start have led to the best total, so more would do the same."""
    found = score(problem, best)
    spread = max(totals) - found.total(problem)
    is_close = spread <= effort.agreed * problem.scale(found.cost)
    return is_close and len(totals) >= effort.fewest_attempts


def is_large(problem: Problem) -> bool:
    """Whether setting the power takes about as long as searching, so that both are done once."""
    return len(problem.batteries) * problem.steps > 2 * _UNIT_STEPS_A_ROUND


def _one_attempt(
    problem: Problem, best: Schedule, random: np.random.Generator, stop: Stop
) -> Schedule:
    best = settle(problem, best, stop)
    if limits_matter(problem, best, stop):
        shared = set_power(problem, harden(problem, best, {}, 0, random, stop), stop)
        best = _better(problem, best, shared, stop, join=False)
    return improve(problem, best, random, stop)


def _has_duties(problem: Problem) -> bool:
    """Whether units take turns at anything: jobs, islands, relief or bays."""
    few_bays = (problem.bays < len(problem.batteries)).any()
    has_islands = problem.islands and problem.islands.is_cut.any()
    return bool(
        has_islands or problem.jobs.demand_kw.any() or problem.rows.relief.any() or few_bays
    )


def _attempt(
    problem: Problem,
    best: Schedule,
    limited: bool,
    stop: Stop,
    number: int,
    random: np.random.Generator,
) -> Schedule:
    """In turn from the best schedule, from nothing, from a shake of it, and from few stations."""
    kind = number % _KINDS_OF_START
    if not limited:
        start = best if number == 0 else fresh_schedule(problem, random)
        return set_power(problem, improve(problem, start, random, stop), stop)
    held = {}
    if kind == 2 and problem.has_routes_to_choose:
        kick = draw_shake(Draft.of(problem, best), random)
        held = dict(zip(kick.units, kick.at_first, strict=True))
    elif kind == 3:
        held = {n: some_stations(each.allowed, random) for n, each in enumerate(problem.batteries)}
    shakes = 8 if number >= _KINDS_OF_START and problem.has_routes_to_choose else 0
    found = harden(problem, None if kind % 2 else best, held, shakes, random, stop)
    found = set_power(problem, found, stop)
    if _has_duties(problem) or len(problem.batteries) > 3:
        shaken = set_power(problem, improve(problem, found, random, stop), stop)
        found = _better(problem, found, shaken, stop, join=False)
    return found


def _better(
    problem: Problem, first: Schedule, second: Schedule, stop: Stop, *, join: bool = True
) -> Schedule:
    rank = partial(total, problem)
    better, worse = sorted([first, second], key=rank)
    return min(better, splice(problem, better, worse, stop), key=rank) if join else better
