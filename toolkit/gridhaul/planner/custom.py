"""The flow MILP in the user's hands: build it, change it, solve it."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridhaul.case import Case, prepare
from gridhaul.dispatch.reach import check_reach
from gridhaul.dispatch.stop import Stop
from gridhaul.errors import NoPlanError
from gridhaul.output import Plan
from gridhaul.planner.auto import search_and_prove
from gridhaul.planner.fleet import Freedom
from gridhaul.planner.options import Options, check_model_size, relative_gap
from gridhaul.planner.planning import to_plan, warn_notes
from gridhaul.planner.solving import bound_at, no_plan, solution_of, solving
from gridhaul.planner.trials import Trial, Trials
from gridhaul.scenario import Scenario
from gridhaul.schedule import Schedule

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

    from gridhaul.dispatch.flow_model import FlowModel

log = logging.getLogger(__name__)

_MOST_REFITS = 8


@dataclass(frozen=True, eq=False)
class Model:
    """A scenario's MILP. Add constraints to `pyomo`, then pass the whole to `solve_model`.

    Its variables are indexed by names and steps: the binaries `at[unit, step, station]` and
    `trip[unit, step, origin, destination]`; `charge_kw`, `discharge_kw`, `p_kw` and `q_kvar`, all
    `[unit, step, station]`; `job_kw[unit, step, job]`; and `soc_kwh[unit, step]`.
    """

    _case: Case = field(repr=False)
    _flow: FlowModel = field(repr=False)

    @property
    def pyomo(self) -> ConcreteModel:
        return self._flow.pyomo


def build_model(scenario: Scenario) -> Model:
    """The MILP over all routes of a scenario, as a Pyomo model to add constraints to."""
    from gridhaul.dispatch.flow_model import build_flow_model
    from gridhaul.dispatch.search import first_schedule

    case = prepare(scenario)
    warn_notes(case.notes)
    fitter = Trials(case, Freedom()).fitter
    check_model_size(fitter.batteries)
    problem = fitter.fit()
    check_reach(problem)
    flow = build_flow_model(problem)
    flow.fit_to(problem, first_schedule(problem))
    return Model(case, flow)


def solve_model(
    model: Model,
    *,
    time_limit: float = 300.0,
    gap: float = 0.01,
    solver: str = "highs",
    seed: int = 0,
) -> Plan:
    """Solve a model with the constraints added to it, and audit the plan like any other.

    The arguments are those of `plan`. The lower bound leaves the added constraints out, so the
    gap includes what they cost.
    """
    options = Options("milp", time_limit, gap, solver, seed)
    began = time.perf_counter()
    with solving(options) as stop:
        trials = Trials(model._case, Freedom())
        unconstrained = search_and_prove(trials, options, stop.share(0.5), None) or trials.last
        assert unconstrained is not None
        trial = _solve_near(trials, model._flow, unconstrained.schedule, options, stop)
        least = bound_at(trials, trial, stop.at_least(2.0))
    seconds = time.perf_counter() - began
    return to_plan(model._case, solution_of(trial, least, Freedom(), options, stop, seconds))


def _solve_near(
    trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop
) -> Trial:
    """Start from the choices nearest to a good plan that the added constraints allow."""
    from gridhaul.dispatch.solver import run

    log.info("Solving the MILP with the added constraints")
    problem = trials.refit(near)
    flow.fit_to(problem, near)
    flow.start_from(problem, near)
    with flow.aiming_at_start():
        outcome = run(flow.pyomo, options.solver, stop.share(0.5).at_least(10.0), gap=0.2)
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
        solving_time = stop.share(0.85)
        outcome = run(
            flow.pyomo, options.solver, solving_time, gap=options.gap, warm=True, seed=options.seed
        )
        if outcome.found:
            found = _prove(trials, flow, flow.schedule(problem), options, stop)
            best = found if trials.beats(found, best) else best
    if not best.audit.valid:
        raise no_plan(best, stop)
    return best


def _prove(trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop) -> Trial:
    """Keep the model's binary choices, and set its power and refit until AC agrees."""
    from gridhaul.dispatch.solver import run

    best = None
    with flow.keeping_choices():
        for _ in range(_MOST_REFITS):
            problem = trials.refit(near)
            flow.fit_to(problem, near)
            run(flow.pyomo, options.solver, stop.at_least(10.0))
            trial = trials.replay(flow.schedule(problem))
            near = trial.schedule
            gained = trials.beats(trial, best, margin=1e-3 * problem.grid_stake)
            best = trial if trials.beats(trial, best) else best
            if stop.interrupted or (best and (not gained or stop.due())):
                break
    return best or trial
