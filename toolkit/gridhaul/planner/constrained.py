"""Solves a flow MILP with constraints of the user's, which the search knows nothing of."""

import logging

from gridhaul.dispatch.milp.flow import FlowModel
from gridhaul.dispatch.milp.request import Request
from gridhaul.dispatch.milp.solver import run
from gridhaul.dispatch.stop import Stop
from gridhaul.errors import NoPlanError
from gridhaul.planner.options import Options, relative_gap
from gridhaul.planner.solving import bound_at, no_plan
from gridhaul.planner.trials import Trial, Trials
from gridhaul.schedule import Schedule

log = logging.getLogger(__name__)

_MOST_REFITS = 8


def solve_near(
    trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop
) -> Trial:
    """Start from the choices nearest to a good plan that the added constraints allow."""
    log.info("Solving the MILP with the added constraints")
    problem = trials.refit(near)
    flow.fit_to(problem, near)
    flow.start_from(problem, near)
    with flow.aiming_at_start():
        outcome = run(flow.pyomo, Request(options.solver, gap=0.2), stop.share(0.5).at_least(10.0))
    if not outcome.found and outcome.finished:
        raise NoPlanError("No plan keeps both the scenario's rules and the added constraints.")
    if not outcome.found:
        raise no_plan(None, stop)

    best = _prove(trials, flow, near, options, stop)
    close = best.audit.valid and (
        relative_gap(best.audit.cost, bound_at(trials, best, stop)) <= options.gap
    )
    if not close and not stop.due():
        flow.fit_to(trials.refit(best.schedule), best.schedule)
        request = Request(options.solver, options.gap, options.seed, warm=True)
        outcome = run(flow.pyomo, request, stop.share(0.85))
        if outcome.found:
            found = _prove(trials, flow, flow.schedule(problem), options, stop)
            best = found if trials.beats(found, best) else best
    if not best.audit.valid:
        raise no_plan(best, stop)
    return best


def _prove(trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop) -> Trial:
    """Keep the model's binary choices, and set its power and refit until AC agrees."""
    best = None
    with flow.keeping_choices():
        for _ in range(_MOST_REFITS):
            problem = trials.refit(near)
            flow.fit_to(problem, near)
            run(flow.pyomo, Request(options.solver), stop.at_least(10.0))
            trial = trials.replay(flow.schedule(problem))
            near = trial.schedule
            gained = trials.beats(trial, best, margin=1e-3 * problem.grid_stake)
            best = trial if trials.beats(trial, best) else best
            if stop.interrupted or (best and (not gained or stop.due())):
                break
    return best or trial
