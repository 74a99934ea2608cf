"""Saves what it can of a storm's schedule when some of its islands will not balance in AC."""

from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.trials import Trials

_MOST_TRIES = 4
_FAULTY = 0.3  # kVA or tolerances of misfit, from which the audit may refuse a step


def darken_faulty_steps(trials: Trials, stop: Stop) -> None:
    """Leave each island dark in just the steps in which the last trial fails, and try that.

    One such step makes a whole plan invalid, and the next best may light nothing at all. A valid
    plan that comes of this is kept as `trials.best`, if it is the best.
    """
    for _ in range(_MOST_TRIES):
        trial = trials.last
        if trial is None or trial.audit.valid or trial.schedule.islands is None:
            return
        if stop.interrupted or (trials.best is not None and stop.due()):
            return
        problem = trials.refit(trial.schedule)
        if problem.islands is None:
            return
        faulty = problem.islands.misfit_by_cell(trial.schedule) > _FAULTY
        darker = problem.islands.darkened(trial.schedule, faulty)
        if trials.replay(darker).audit.valid:
            return
        # The energy that the units are left with has to go elsewhere, or not be bought.
        trials.replay(set_power(problem, darker, stop if trials.best else stop.at_least(10.0)))
