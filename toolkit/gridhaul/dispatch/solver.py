"""Runs a Pyomo model on HiGHS, or on any other solver that Pyomo knows."""

import logging
import threading
from dataclasses import dataclass
from typing import Any

from pyomo.core import ConcreteModel

from gridhaul.dispatch.stop import Stop
from gridhaul.errors import InputError

# Pyomo has no common name for a solver's relative gap.
_GAP_OPTIONS = {
    "cbc": "ratioGap",
    "cplex": "mip_tolerances_mipgap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}
# A brief look at a MILP starts from a good plan, so HiGHS's own hunt for one would be wasted.
_BRIEF_MILP = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# Pyomo redirects the process's output while it solves, which two threads cannot both do.
_ONE_SOLVE = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. If it `found` a solution, that is now in the model's variables."""

    found: bool
    finished: bool  # it reached the gap, or proved that there is no solution
    bound: float | None


def check_solver(name: str) -> None:
    """Refuse a solver that is not installed, before any work is done."""
    if name != "highs":
        _other_solver(name)


def run(
    model: ConcreteModel,
    solver: str,
    stop: Stop,
    *,
    gap: float = 0.0,
    warm: bool = False,
    seed: int = 0,
    node_limit: int | None = None,
) -> Outcome:
    """Solve until the relative gap or the stop. `warm` starts from the variables' values."""
    with _ONE_SOLVE:
        if solver == "highs":
            outcome = _run_highs(model, stop, gap, warm, seed, node_limit)
        else:
            outcome = _run_other(model, solver, stop, gap, warm)
    if not outcome.finished and node_limit is None:
        stop.note_cut()
    return outcome


def _run_highs(
    model: ConcreteModel, stop: Stop, gap: float, warm: bool, seed: int, node_limit: int | None
) -> Outcome:
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    highs = Highs()
    highs.set_instance(model)
    options: dict[str, Any] = {"output_flag": False, "random_seed": seed % 2**31}
    if node_limit is not None:
        options |= _BRIEF_MILP | {"mip_max_nodes": node_limit}
    for check in highs.config.auto_updates:
        highs.config.auto_updates[check] = False  # The model was handed over a moment ago.
    # Left alone, Ctrl-C would lose the incumbent. Pyomo offers no public way to cancel.
    with stop.cancelling(highs._solver_model.cancelSolve):
        results = highs.solve(
            model,
            time_limit=stop.seconds_left(),
            rel_gap=gap,
            warmstart_discrete_vars=warm,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    found = results.incumbent_objective is not None
    if found:
        results.solution_loader.load_solution()
    cut_short = (TerminationCondition.maxTimeLimit, TerminationCondition.iterationLimit)
    finished = results.termination_condition not in cut_short and not stop.interrupted
    return Outcome(found, finished, results.objective_bound)


def _run_other(model: ConcreteModel, name: str, stop: Stop, gap: float, warm: bool) -> Outcome:
    from pyomo.opt import TerminationCondition

    solver = _other_solver(name)
    for family, option in _GAP_OPTIONS.items():
        if family in name:
            solver.options[option] = gap
    arguments: dict[str, Any] = {"load_solutions": False}
    if stop.seconds_left() < 1e6:
        arguments["timelimit"] = max(round(stop.seconds_left()), 1)
    if warm and getattr(solver, "warm_start_capable", lambda: False)():
        arguments["warmstart"] = True
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
    results = solver.solve(model, **arguments)
    condition = results.solver.termination_condition
    no_solution = (TerminationCondition.infeasible, TerminationCondition.intermediateNonInteger)
    found = len(results.solution) > 0 and condition not in no_solution
    if found:
        model.solutions.load_from(results)
    finished = condition != TerminationCondition.maxTimeLimit and stop.seconds_left() > 0
    # Solvers disagree on what they report as the bound, so only Gridhaul's own is trusted.
    return Outcome(found, finished, None)


def _other_solver(name: str) -> Any:
    from pyomo.environ import SolverFactory

    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for a name it does not know.
    try:
        solver = SolverFactory(name)
        available = solver.available(exception_flag=False)
    finally:
        logger.setLevel(level)
    if not available:
        raise InputError(
            f'The solver "{name}" is not installed, or Pyomo does not know it. '
            'Install it, or use "highs", which comes with Gridhaul.'
        )
    return solver
