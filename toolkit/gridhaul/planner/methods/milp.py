"""Hands a plan to the flow MILP over all routes, which may better it or prove it."""

import logging
from dataclasses import dataclass

from gridhaul.optimiser.milp.flow import build_flow_model
from gridhaul.optimiser.milp.request import Request
from gridhaul.optimiser.milp.solver import run
from gridhaul.optimiser.objective import score
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.options import Options
from gridhaul.planner.refit import set_power_and_verify
from gridhaul.planner.trials import Trial, Trials

log = logging.getLogger(__name__)

_MOST_ROUNDS = 6
_SOLVER_SHARE = 0.85  # of the time that is left; the rest is for verifying what it finds


@dataclass(frozen=True)
class Improved:
    """The best plan after the MILP, which may be the one that it was given."""

    trial: Trial | None
    lower_bound: float | None  # the solver's own, where it holds for the model fitted at `trial`


def improve_by_milp(
    trials: Trials, incumbent: Trial | None, options: Options, stop: Stop, node_limit: int | None
) -> Improved:
    """Solve, replay and refit until the MILP finds nothing better than the plan it is fitted at."""
    log.info("Solving the MILP over all routes")
    near = incumbent or trials.last
    assert near is not None
    flow = build_flow_model(trials.refit(near.schedule, guides=False))
    # The tangent cuts use up some of the gap.
    request = Request(
        options.solver, options.gap / 2, options.seed, warm=True, node_limit=node_limit
    )
    for _ in range(_MOST_ROUNDS):
        if stop.due():
            break
        problem = trials.refit(near.schedule, guides=False)
        flow.fit_to(problem, near.schedule)
        flow.start_from(problem, near.schedule)
        outcome = run(flow.pyomo, request, stop.share(_SOLVER_SHARE))
        if not outcome.found:
            break
        found = trials.replay(flow.schedule(problem))
        found = set_power_and_verify(trials, found.schedule, stop) or found
        if not trials.beats(found, incumbent, margin=1e-5 * problem.grid_stake + 1e-7):
            # Its bound rests on limits that hold only where the controls now stand.
            if incumbent is None or outcome.bound is None or trials.case.controls == "live":
                break
            room = score(problem, incumbent.schedule).cost - outcome.bound
            return Improved(incumbent, incumbent.audit.cost - room)
        near = incumbent = found
        if not outcome.finished:
            break
    return Improved(incumbent, None)
