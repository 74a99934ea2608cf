"""Sets the power on given routes, and tightens until the plan holds with the controls live.

The model has the controls held, and they move by whole steps, so the two never quite agree. The
audit has the last word, and `Reins` take back what it will not have.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.objective import score
from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.routes import settle
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.live.reins import Reins
from gridhaul.planner.trials import Trial, Trials
from gridhaul.schedule import Schedule

log = logging.getLogger(__name__)

_SPARE_WORK = 500_000  # voltages, over all steps
_MOST_REFITS, _MOST_ISLAND_REFITS = 4, 10
_WORTH_A_REFIT = 2e-3  # of the cost
_NEAR_LIMITS = 0.5  # tolerances past a limit, in the mean step, that one pass puts right
_BROKEN = 0.1  # tolerances in the whole day, from which the routes have to change
_MOST_PULLS = 12
_UNDONE = 0.25  # The controls have undone a plan if they take this share of its saving.
_BISECTIONS = 4

# Gives the best power on a schedule's routes, for a problem that is fitted at that schedule.
PowerSetter = Callable[[Problem, Schedule, Stop], Schedule]


class Tightened(NamedTuple):
    proposed: Schedule  # the model's best, before any rein
    undone: bool  # whether the controls took much of its saving
    trial: Trial | None  # the best valid plan


class _Power(NamedTuple):
    """Ways to set the power. Routes change only where no power keeps the limits on them."""

    trials: Trials
    stop: Stop
    own: PowerSetter | None

    def best(self, problem: Problem, schedule: Schedule) -> Schedule:
        powered = self._on_routes(problem, schedule)
        if self.own is None and score(problem, powered).broken > _BROKEN:
            return self._on_routes(problem, settle(problem, powered, self._deadline()))
        return powered

    def reined(self, problem: Problem, reins: Reins, schedule: Schedule) -> Schedule:
        """With as little change to `schedule` as will do."""
        for pinned in (True, False):
            while True:
                tighter = reins.put_on(problem, pinned=pinned)
                powered = self._on_routes(tighter, schedule)
                if score(tighter, powered).broken <= _BROKEN:
                    return powered
                if not reins.give_up_nudges(problem, problem.injection(powered)):
                    break
        return self.best(tighter, schedule)

    def _on_routes(self, problem: Problem, schedule: Schedule) -> Schedule:
        """Islands must balance in AC whatever the reins, so they are refitted until they do."""
        deadline = self._deadline()
        for _ in range(_MOST_ISLAND_REFITS):
            schedule = (self.own or set_power)(problem, schedule, deadline)
            if problem.islands is None or deadline.due():
                break
            islands = self.trials.fitter.islands(schedule)
            if islands is None or islands.misfit(schedule) <= _BROKEN:
                break
            problem = replace(problem, islands=islands)
        return schedule

    def _deadline(self) -> Stop:
        # A plan that is late is better than none.
        return self.stop if self.trials.best else self.stop.at_least(10.0)


def affordable_replays(trials: Trials) -> int:
    """How often the planner may go over the whole day again, beyond what a valid plan needs."""
    return _SPARE_WORK // trials.fitter.before.voltage_pu.size


def set_power_and_tighten(
    trials: Trials,
    schedule: Schedule,
    stop: Stop,
    own_power: PowerSetter | None = None,
    to_beat: Trial | None = None,
) -> Tightened:
    """The best plan near the model's that holds. See `set_power_and_verify` for `own_power`.

    It gives up on a faulty plan once that costs more than `to_beat`. Later fits have the controls
    where the model's plan takes them.
    """
    power = _Power(trials, stop, own_power)
    log.info("Setting the power, and replaying it with the controls acting")
    problem, proposed = _propose(trials, schedule, power, stop)
    starts = [(Reins(trials.fitter), trials.replay(proposed))]
    trials.fitter.follow(proposed)  # now, while the engine still has that day solved
    if undone := _is_undone(trials, starts[0][1]):
        starts.append(_calm(trials, problem, proposed, power, stop))

    best = None
    for reins, trial in sorted(starts, key=lambda start: start[1].audit.cost):
        for _ in range(_MOST_PULLS):
            is_late = stop.interrupted or (trials.best is not None and stop.due())
            if is_late or _is_beaten(trials, trial, best or to_beat):
                break
            if not reins.pull(trial.audit, problem.injection(trial.schedule)):
                break
            log.info("Holding the fleet back where the controls break a limit")
            trial = trials.replay(power.reined(problem, reins, trial.schedule))
        best = trial if trials.beats(trial, best) else best
    return Tightened(proposed, undone, best)


def _propose(
    trials: Trials, schedule: Schedule, power: _Power, stop: Stop
) -> tuple[Problem, Schedule]:
    """Refit and set the power until the model is right with the controls held."""
    for _ in range(min(max(affordable_replays(trials), 1), _MOST_REFITS)):
        problem = trials.refit(schedule)
        before = score(problem, schedule)
        schedule = power.best(problem, schedule)
        gain = before.cost - score(problem, schedule).cost
        is_near = before.broken <= _NEAR_LIMITS * problem.steps
        if stop.due() or (is_near and abs(gain) <= _WORTH_A_REFIT * problem.scale(before.cost)):
            break
    return problem, schedule


def _calm(
    trials: Trials, problem: Problem, proposed: Schedule, power: _Power, stop: Stop
) -> tuple[Reins, Trial]:
    """Bisect for the largest swing that the controls leave alone, such as by not tripping a bank.

    Gives the cheapest trial, valid or not, and the reins that led to it.
    """
    log.info("Holding the fleet back, since the controls undo its saving")
    reins = Reins(trials.fitter)
    low, high, tried = 0.0, reins.swing(problem.injection(proposed)).max(), {}
    for _ in range(_BISECTIONS):
        reins.day_cap = cap = (low + high) / 2
        tried[cap] = trials.replay(power.best(reins.put_on(problem), proposed))
        low, high = (low, cap) if _is_undone(trials, tried[cap]) else (cap, high)
        if stop.due():
            break
    reins.day_cap = min(tried, key=lambda cap: tried[cap].audit.cost)
    return reins, tried[reins.day_cap]


def _is_beaten(trials: Trials, trial: Trial, other: Trial | None) -> bool:
    """Reins only add to the cost. But relief comes before cost, where it is asked for."""
    if other is None or trials.case.limits.relieve:
        return False
    return other.audit.cost < trial.audit.cost < np.inf


def _is_undone(trials: Trials, trial: Trial) -> bool:
    """Whether the loss with the controls acting takes much of the saving that the model sees."""
    case, audit = trials.case, trial.audit
    extra_kw = audit.after.loss_kw - trials.fitter.loss_kw(trial.schedule)
    per_kw = np.maximum(case.price, 0) / 1000 * case.timeline.step_hours
    taken = np.nansum(per_kw * extra_kw)
    promised = audit.cost_without_storage - audit.cost + taken
    return bool(taken > _UNDONE * promised > 0)
