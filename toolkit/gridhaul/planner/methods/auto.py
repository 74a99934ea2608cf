"""Gridhaul's own method: search for routes, set their power, and verify it in AC."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from gridhaul.optimiser.objective import score
from gridhaul.optimiser.problem import Problem, trip
from gridhaul.optimiser.search.attempts import BRIEF, THOROUGH, is_large, search_round
from gridhaul.optimiser.search.routes import first_schedule, settle
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.clash import check_units
from gridhaul.planner.islands.salvage import darken_faulty_steps
from gridhaul.planner.live.tighten import affordable_replays, set_power_and_tighten
from gridhaul.planner.options import Options
from gridhaul.planner.refit import set_power_and_verify
from gridhaul.planner.trials import Trial, Trials, scaled
from gridhaul.schedule import ON_ROAD, Schedule

log = logging.getLogger(__name__)

_SEARCH_SHARE = 0.6  # of the time limit; the rest is for setting power and for the bound
_MOST_ROUNDS = 6
_WORTH_A_ROUND = 2e-3  # of the cost: a gain, or an error of the model
_FELT_RELIEF = 0.5  # tolerances, in the whole day
_ROUNDS_IF_UNDONE = 3


def search_and_verify(
    trials: Trials, options: Options, stop: Stop, start: Schedule | None
) -> Trial | None:
    """The best valid plan found, which is never worse than a valid `start`."""
    problem = trials.fitter.fit(stop=stop)
    check_units(trials.case, trials.fixed, problem)
    searching = stop.share(_SEARCH_SHARE)
    log.info("Searching for routes")
    given = trials.replay(start) if start is not None and _obeys(problem, start) else None
    first = trials.replay(first_schedule(problem, searching))
    schedule = given.schedule if given and trials.beats(given, first) else first.schedule
    # An island has to balance, which less power does not make it do.
    if trials.best is None and searching.due() and problem.islands is None:
        _retreat(trials, schedule)  # On a large day that is far quicker than setting the power.
    found = None
    if trials.best is None or not stop.due():
        search = _search_live if trials.case.controls == "live" else _search
        found = search(trials, schedule, options, searching, stop)
    if found is None:
        darken_faulty_steps(trials, stop)
    if found is None or stop.cut_in:
        found = trials.best or _retreat(trials, (trials.last or first).schedule)
    if given and given.audit.valid and not (found and trials.beats(found, given)):
        return given
    return found


def _search(
    trials: Trials, schedule: Schedule, options: Options, searching: Stop, stop: Stop
) -> Trial | None:
    """Search, verify and refit in rounds, until the model is right and the search finds no more."""
    found, search = None, _searcher(options, searching)
    for _ in range(_MOST_ROUNDS):
        problem, rugged = trials.refit(schedule), False
        if trials.best is None or not searching.due():
            schedule, rugged = search(problem, schedule)
        trial = set_power_and_verify(trials, schedule, stop)
        if trial is not None:
            promised = score(problem, schedule)
            actual = score(trials.refit(trial.schedule), trial.schedule)
            margin = _WORTH_A_ROUND * problem.scale(promised.cost)
            misled = abs(actual.cost - promised.cost) > margin
            misled |= abs(actual.unrelieved - promised.unrelieved) > _FELT_RELIEF
            gained = trials.beats(trial, found, margin / 2)
            if found is None or trials.beats(trial, found):
                found = trial
            schedule = found.schedule
            log.info("Searching for routes: the best so far costs %.2f", found.audit.cost)
            # Islands outweigh all but relief, and no refit changes how the search sees them.
            is_storm = problem.islands is not None and not trials.case.limits.relieve
            if is_storm or is_large(problem) or not (gained and (rugged or misled)):
                break
            if options.brief and not _has_relief_left(trials, found):
                break
        if searching.due():
            break
    return found


def _search_live(
    trials: Trials, schedule: Schedule, options: Options, searching: Stop, stop: Stop
) -> Trial | None:
    """Search and tighten in rounds, each with the controls where the one before has moved them."""
    found, search = None, _searcher(options, searching)
    rounds = 1 if options.brief else affordable_replays(trials)
    for done in range(1, _MOST_ROUNDS + 1):
        problem = trials.refit(schedule)
        if trials.best is None or not searching.due():
            schedule, _ = search(problem, settle(problem, schedule, searching))
        schedule, undone, trial = set_power_and_tighten(trials, schedule, stop, to_beat=found)
        if undone:
            rounds = max(rounds, _ROUNDS_IF_UNDONE)
        margin = _WORTH_A_ROUND * problem.scale(score(problem, schedule).cost)
        gained = trial is not None and trials.beats(trial, found, margin)
        if trial is not None and trials.beats(trial, found):
            found = trial
            log.info("Searching for routes: the best so far costs %.2f", found.audit.cost)
        if searching.due() or (found is not None and (done >= rounds or not gained)):
            break
    return found


def _searcher(options: Options, stop: Stop) -> Callable[[Problem, Schedule], tuple[Schedule, bool]]:
    """Runs one round after another, each with new random numbers."""
    random, effort = np.random.default_rng(options.seed), BRIEF if options.brief else THOROUGH
    return partial(search_round, random=random, stop=stop, effort=effort)


def _has_relief_left(trials: Trials, trial: Trial) -> bool:
    return trials.case.limits.relieve and not trial.audit.keeps_limits


def _obeys(problem: Problem, schedule: Schedule) -> bool:
    """Whether a schedule keeps to what is fixed in this solve, which no audit knows of."""
    if schedule.station.shape != (len(problem.batteries), problem.steps):
        return False
    for battery, station in zip(problem.batteries, schedule.station, strict=True):
        steps = battery.first_step + np.flatnonzero(station[battery.first_step :] != ON_ROAD)
        if not battery.allowed[steps, station[steps]].all():
            return False
        for k, later in pairwise(steps.tolist()):
            i, j = station[k], station[later]
            connect = k + 1 if i == j else trip(battery, battery.allowed, k, i, j)[0]
            if connect != later:
                return False
    return True


def _retreat(trials: Trials, schedule: Schedule) -> Trial | None:
    """With no valid plan in hand, try ever less power, and last of all staying put."""
    for share in (0.95, 0.8, 0.5, 0.2):
        if trials.replay(scaled(schedule, share)).audit.valid:
            return trials.best
    failed = trials.last
    station = schedule.station.copy()
    for unit, battery in enumerate(trials.fitter.batteries):
        station[unit, battery.first_step :] = station[unit, battery.first_step]
    if _obeys(trials.fitter.fit(), Schedule.idle(station)):
        trials.replay(Schedule.idle(station))
        if trials.backup_only is not None:
            trials.replay(replace(Schedule.idle(station), islands=trials.backup_only))
    trials.last = failed
    return trials.best
