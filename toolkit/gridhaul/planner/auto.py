"""Gridhaul's own method: search for routes, set their power by LP, and prove it in AC."""

import logging

import numpy as np

from gridhaul.dispatch.objective import score
from gridhaul.dispatch.problem import Problem
from gridhaul.dispatch.reach import check_reach
from gridhaul.dispatch.search import first_schedule, improve, settle
from gridhaul.dispatch.stop import Stop
from gridhaul.planner.options import Options
from gridhaul.planner.trials import Trial, Trials, scaled
from gridhaul.schedule import ON_ROAD, Schedule

log = logging.getLogger(__name__)

_SEARCH_SHARE = 0.6  # of the time limit; the rest is for setting power and for the bound
_MOST_REFITS = 12
_KEEPS_LIMITS = 0.02  # tolerances past a limit, summed, that count as none


def search_and_prove(
    trials: Trials, options: Options, stop: Stop, start: Schedule | None
) -> Trial | None:
    """The best valid plan found, which is never worse than a valid `start`."""
    problem = trials.fitter.fit()
    check_reach(problem)
    searching = stop.share(_SEARCH_SHARE)
    log.info("Searching for routes")
    given = trials.replay(start) if start is not None and _obeys(problem, start) else None
    first = trials.replay(settle(problem, first_schedule(problem), searching))
    schedule = given.schedule if given and trials.beats(given, first) else first.schedule

    random = np.random.default_rng(options.seed)
    while not searching.due():
        schedule, gained = improve(trials.refit(schedule), schedule, random, searching)
        log.info("Searching for routes: the cost is %.2f", trials.replay(schedule).audit.cost)
        if not gained:
            break

    found = prove(trials, schedule, options, stop) or trials.best or _retreat(trials, schedule)
    if given and found and not trials.beats(found, given) and given.audit.valid:
        return given
    return found


def _obeys(problem: Problem, schedule: Schedule) -> bool:
    """Whether a schedule keeps to the freedom that this solve has, which no audit knows of."""
    if schedule.station.shape != (len(problem.batteries), problem.steps):
        return False
    for battery, station in zip(problem.batteries, schedule.station, strict=True):
        steps = battery.first_step + np.flatnonzero(station[battery.first_step :] != ON_ROAD)
        if not battery.allowed[steps, station[steps]].all():
            return False
        away = battery.steps_away[steps[:-1], station[steps[:-1]], station[steps[1:]]]
        if (away != np.diff(steps) - 1).any():
            return False
    return True


def prove(trials: Trials, schedule: Schedule, options: Options, stop: Stop) -> Trial | None:
    """Set the power on a schedule's routes, and refit, until the model and AC agree.

    Gives nothing if they never do, or if time runs out first.
    """
    proven = None
    for _ in range(_MOST_REFITS):
        if trials.best is not None and stop.due():
            break
        from gridhaul.dispatch.flow_model import set_power  # Pyomo is slow to import.

        log.info("Setting the power, and replaying it in AC")
        problem = trials.refit(schedule)
        before = score(problem, schedule)
        # A plan that is late is better than none.
        deadline = stop if trials.best else stop.at_least(10.0)
        powered = set_power(problem, schedule, options.solver, deadline)
        trial = trials.replay(powered)
        promised = score(problem, powered)
        refitted = trials.refit(powered)
        actual = score(refitted, powered)
        if trial.audit.valid and actual.broken <= _KEEPS_LIMITS * problem.steps:
            if trials.beats(trial, proven):
                proven = trial
            settled = abs(before.unrelieved - actual.unrelieved) <= 0.1 + 1e-3 * actual.unrelieved
            if settled and before.cost - actual.cost <= 2e-4 * problem.grid_stake:
                break
        elif promised.broken > _KEEPS_LIMITS or powered is schedule:
            # No power on these routes keeps the limits as they now look, so the routes must give.
            powered = settle(refitted, powered, deadline)
        schedule = powered
        if stop.interrupted or deadline.due():
            break
    return proven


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
    trials.last = failed
    return trials.best
