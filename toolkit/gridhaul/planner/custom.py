"""The flow MILP in the user's hands: build it, change it, solve it."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridhaul.case import Case, prepare
from gridhaul.dispatch.reach import check_reach
from gridhaul.errors import InputError
from gridhaul.notes import warn_notes
from gridhaul.output import Plan
from gridhaul.planner.auto import search_and_prove
from gridhaul.planner.fleet import Freedom
from gridhaul.planner.options import Options, check_model_size
from gridhaul.planner.planning import to_plan
from gridhaul.planner.solving import bound_at, solution_of, solving
from gridhaul.planner.trials import Trials
from gridhaul.scenario import Scenario

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

    from gridhaul.dispatch.milp.flow import FlowModel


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
    from gridhaul.dispatch.milp.flow import build_flow_model
    from gridhaul.dispatch.search.routes import first_schedule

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
    time_limit: float = 60.0,
    gap: float = 0.01,
    solver: str = "highs",
    seed: int = 0,
) -> Plan:
    """Solve a model with the constraints added to it, and audit the plan like any other.

    The arguments are those of `plan`. The lower bound leaves the added constraints out, so the
    gap includes what they cost, and a day of any size usually takes the whole time limit.
    """
    from gridhaul.planner.constrained import solve_near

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
        trials = Trials(model._case, Freedom())
        unconstrained = search_and_prove(trials, options, stop.share(0.5), None) or trials.last
        assert unconstrained is not None
        trial = solve_near(trials, model._flow, unconstrained.schedule, options, stop)
        least = bound_at(trials, trial, stop)
    seconds = time.perf_counter() - began
    return to_plan(model._case, solution_of(trial, least, Freedom(), options, stop, seconds))
