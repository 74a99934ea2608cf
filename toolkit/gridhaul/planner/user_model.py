"""The flow MILP in the user's hands: build it, change it, solve it."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass, field

from pyomo.core import ConcreteModel

from gridhaul.case import Case, prepare
from gridhaul.common import defaults
from gridhaul.errors import InputError, NoPlanError
from gridhaul.notes import warn_notes
from gridhaul.optimiser.feasibility import check_feasible
from gridhaul.optimiser.milp.flow import FlowModel, build_flow_model
from gridhaul.optimiser.milp.request import Request
from gridhaul.optimiser.milp.solver import run
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.routes import first_schedule
from gridhaul.optimiser.stop import Stop
from gridhaul.output import Plan
from gridhaul.planner.fit import Fitter
from gridhaul.planner.formulate import FixedDecisions
from gridhaul.planner.methods.auto import search_and_verify
from gridhaul.planner.options import Options, check_model_size, check_no_outages, relative_gap
from gridhaul.planner.planning import bound_at, no_plan, solution_of, solving, to_plan
from gridhaul.planner.refit import set_power_and_verify
from gridhaul.planner.trials import Trial, Trials
from gridhaul.scenario import Scenario
from gridhaul.schedule import Schedule

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Model:
    """A scenario's MILP, from `build_model`. Add constraints to `pyomo`, then `solve_model` it.

    Its variables are indexed by names, and by steps from 0:

    - the binaries `at[unit, step, station]` and `trip[unit, step, origin, destination]`;
    - `charge_kw`, `discharge_kw`, `p_kw` and `q_kvar`, all `[unit, step, station]`;
    - `job_kw[unit, step, job]` and `soc_kwh[unit, step]`.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> model = gh.build_model(scenario)
        >>> model.pyomo.at["U1", 12, "S4"].is_binary()
        True
    """

    _case: Case = field(repr=False)
    _flow: FlowModel = field(repr=False)

    @property
    def pyomo(self) -> ConcreteModel:
        """The Pyomo model. Add linear constraints and variables, but leave its objective alone.

        Example:
            >>> import pyomo.environ as pyo
            >>> model.pyomo.reserve = pyo.Constraint(expr=model.pyomo.soc_kwh["U1", 17] >= 3000)
        """
        return self._flow.pyomo


def build_model(scenario: Scenario) -> Model:
    """Build the MILP over all routes of a scenario, to add your own constraints to.

    Args:
        scenario: What to plan. Longer steps make the model smaller.

    Returns:
        The model, for `solve_model`.

    Raises:
        InputError: An input cannot be used, the scenario has outages, or the model would be too
            large.
        NoPlanError: A unit plainly cannot keep its own rules, such as its final charge.

    Example:
        >>> import pyomo.environ as pyo
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> model = gh.build_model(scenario)
        >>> trips_of_u1 = model.pyomo.trip["U1", :, :, :]
        >>> model.pyomo.short_shift = pyo.Constraint(expr=sum(trips_of_u1) <= 2)
    """
    case = prepare(scenario)
    warn_notes(case.notes)
    check_no_outages(case, "The MILP of `build_model`")
    fitter = Fitter(case, FixedDecisions())
    check_model_size(fitter.batteries)
    problem = fitter.fit()
    check_feasible(problem)
    flow = build_flow_model(problem)
    flow.fit_to(problem, first_schedule(problem))
    return Model(case, flow)


def solve_model(
    model: Model,
    *,
    time_limit: float = defaults.OWN_MODEL_TIME_LIMIT_S,
    gap: float = defaults.GAP,
    solver: str = defaults.SOLVER,
    seed: int = defaults.SEED,
) -> Plan:
    """Solve a model with the constraints added to it, and audit the plan like any other.

    The lower bound leaves the added constraints out, so the gap includes what they cost, and a
    day of any size usually takes the whole time limit.

    Args:
        model: What `build_model` gave, with your constraints on its `pyomo`.
        time_limit: Seconds after which the best valid plan so far is returned.
        gap: The relative distance from the lower bound that is close enough.
        solver: Any installed solver that Pyomo knows.
        seed: The same seed gives the same plan, unless the time limit cuts in.

    Returns:
        The plan. Its audit checks the scenario's rules, not yours.

    Raises:
        InputError: `model` is no `Model`, its objective was changed, or an option is wrong.
        NoPlanError: No plan that keeps both the rules and your constraints was found.

    Example:
        >>> import pyomo.environ as pyo
        >>> import gridhaul as gh
        >>> model = gh.build_model(gh.load("ieee34", {"time.step_minutes": 60, "time.steps": 6}))
        >>> model.pyomo.parked = pyo.Constraint(expr=sum(model.pyomo.trip["U1", :, :, :]) == 0)
        >>> plan = gh.solve_model(model, gap=0.3)
        >>> "U1" in plan.trips["unit"].tolist()
        False
    """
    if not isinstance(model, Model):
        raise InputError("Pass solve_model the whole of what build_model gave, not its `.pyomo`.")
    if not model._flow.has_own_objective():
        raise InputError(
            "The model's objective was changed, but plans are judged by the scenario's cost. Add "
            "constraints only, and state extra costs by keys such as `cost_per_move`."
        )
    options = Options("milp", time_limit, gap, solver, seed)
    began = time.perf_counter()
    with solving(options) as stop:
        trials = Trials(model._case, FixedDecisions())
        unconstrained = search_and_verify(trials, options, stop.share(0.5), None) or trials.last
        assert unconstrained is not None
        trial = _solve_near(trials, model._flow, unconstrained.schedule, options, stop)
        least = bound_at(trials, trial, stop)
    seconds = time.perf_counter() - began
    warn_notes(trial.audit.notes)
    return to_plan(model._case, solution_of(trial, least, FixedDecisions(), options, stop, seconds))


def _solve_near(
    trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop
) -> Trial:
    """Start from the choices nearest to a good plan that the added constraints allow."""
    log.info("Solving the MILP with the added constraints")
    trials.best = None  # The search knew nothing of the added constraints.
    problem = trials.refit(near)
    flow.fit_to(problem, near)
    flow.start_from(problem, near)
    with flow.aiming_at_start():
        outcome = run(flow.pyomo, Request(options.solver, gap=0.2), stop.share(0.5).at_least(10.0))
    if not outcome.found and outcome.finished:
        raise NoPlanError("No plan keeps both the scenario's rules and the added constraints.")
    if not outcome.found:
        raise no_plan(None, stop)

    best = _power_on_choices(trials, flow, near, options, stop)
    close = best.audit.valid and (
        relative_gap(best.audit.cost, bound_at(trials, best, stop)) <= options.gap
    )
    if not close and not stop.due():
        flow.fit_to(trials.refit(best.schedule), best.schedule)
        request = Request(options.solver, options.gap, options.seed, warm=True)
        outcome = run(flow.pyomo, request, stop.share(0.85))
        if outcome.found:
            found = _power_on_choices(trials, flow, flow.schedule(problem), options, stop)
            best = found if trials.beats(found, best) else best
    if not best.audit.valid:
        raise no_plan(best, stop)
    return best


def _power_on_choices(
    trials: Trials, flow: FlowModel, near: Schedule, options: Options, stop: Stop
) -> Trial:
    """Keep the model's binary choices, and set its power until AC agrees."""

    def set_power(problem: Problem, schedule: Schedule, stop: Stop) -> Schedule:
        flow.fit_to(problem, schedule)
        run(flow.pyomo, Request(options.solver), stop.at_least(10.0))
        return flow.schedule(problem)

    with flow.keeping_choices():
        # `near` may break the added constraints, so it only says where to fit first.
        first = trials.replay(set_power(trials.refit(near), near, stop))
        set_power_and_verify(trials, first.schedule, stop, set_power)
    return trials.best or first
