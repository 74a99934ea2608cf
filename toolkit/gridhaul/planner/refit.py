"""Sets the power on given routes, and refits the feeder's model until it agrees with AC."""

import logging

from gridhaul.optimiser.objective import score
from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.search.routes import settle
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.live.tighten import PowerSetter, set_power_and_tighten
from gridhaul.planner.move_limits import MoveLimits
from gridhaul.planner.trials import Trial, Trials
from gridhaul.schedule import Schedule

log = logging.getLogger(__name__)

_MOST_REFITS = 12
_WORTH_A_REFIT = 2e-3  # of the cost. Each refit leaves about a tenth of its gain to the next.
_KEEPS_LIMITS = 0.02  # tolerances past a limit, in the mean step, that count as none


def set_power_and_verify(
    trials: Trials, schedule: Schedule, stop: Stop, own_power: PowerSetter | None = None
) -> Trial | None:
    """The best plan at which the model and AC agree. Nothing if they never do in the time.

    The search may change routes on which no power keeps the limits, unless the caller sets its
    `own_power`, under rules that the search does not know.
    """
    if trials.case.controls == "live":
        return set_power_and_tighten(trials, schedule, stop, own_power).trial
    verified, moves = None, MoveLimits(trials.case.timeline.steps)
    for _ in range(_MOST_REFITS):
        if trials.best is not None and stop.due():
            break
        log.info("Setting the power, and replaying it in AC")
        problem = trials.refit(schedule)
        before = score(problem, schedule)
        # A plan that is late is better than none.
        deadline = stop if trials.best else stop.at_least(10.0)
        if own_power is None:
            powered = set_power(moves.put_on(problem, schedule), schedule, deadline)
        else:
            powered = own_power(problem, schedule, deadline)
        trial = trials.replay(powered)
        promised = score(problem, powered)
        refitted = trials.refit(powered)
        actual = score(refitted, powered)
        moves.learn(problem, refitted, schedule, powered)
        misfit = refitted.islands.misfit(powered) if refitted.islands else 0.0
        if trial.audit.valid and actual.broken + misfit <= _KEEPS_LIMITS * problem.steps:
            if trials.beats(trial, verified):
                verified = trial
            settled = abs(before.unrelieved - actual.unrelieved) <= 0.3 + 1e-3 * actual.unrelieved
            if settled and before.cost - actual.cost <= _WORTH_A_REFIT * problem.scale(actual.cost):
                break
        elif own_power is None and (promised.broken > _KEEPS_LIMITS or powered is schedule):
            powered = settle(refitted, powered, deadline)
            moves.lift()
        schedule = powered
        if stop.interrupted or deadline.due():
            break
    return verified
