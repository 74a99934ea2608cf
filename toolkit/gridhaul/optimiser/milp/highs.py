"""Runs a Pyomo model on HiGHS.

The model is handed over as one sparse matrix. Pyomo's own interface takes several times longer
than HiGHS needs to solve a typical LP here, and loses the incumbent on Ctrl-C.
"""

import threading
from typing import Any

import highspy
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import (
    BoundType,
    LinearStandardFormCompiler,
    StandardFormFormat,
)

from gridhaul.errors import InputError
from gridhaul.optimiser.milp.request import Request, SolverError, SolverResult
from gridhaul.optimiser.stop import Stop

# A solve with a node limit starts from a good plan, so HiGHS's own hunt for one would be wasted.
_BRIEF_LOOK = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_PATIENCE_SECONDS = 1.0  # for HiGHS to notice that it is cancelled
_Status = highspy.HighsModelStatus
# Every variable is bounded, so a model that is unbounded or infeasible is the latter.
_ANSWERS = (
    _Status.kOptimal,
    _Status.kModelEmpty,
    _Status.kInfeasible,
    _Status.kUnboundedOrInfeasible,
)
_CUT_SHORT = (
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kInterrupt,
    _Status.kHighsInterrupt,  # type: ignore[attr-defined]
)


def run_highs(model: ConcreteModel, request: Request, stop: Stop) -> SolverResult:
    highs = highspy.Highs()
    options: dict[str, Any] = {"output_flag": False, "mip_rel_gap": request.gap}
    options["random_seed"] = request.seed % 2**31
    if request.node_limit is not None:
        options |= _BRIEF_LOOK | {"mip_max_nodes": request.node_limit}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    try:
        variables = _hand_over(model, highs)
    except InfeasibleConstraintException:  # one whose variables are all fixed
        return SolverResult(found=False, finished=True, bound=None)
    whole = [column for column, variable in enumerate(variables) if variable.is_integer()]
    if whole:
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        highs.changeColsIntegrality(len(whole), np.array(whole, dtype=np.int32), kinds)
    known = [column for column in whole if request.warm and variables[column].value is not None]
    if known:
        start = np.array([round(variables[column].value) for column in known], dtype=float)
        highs.setSolution(len(known), np.array(known, dtype=np.int32), start)

    values, ended = _solve(highs, stop)
    if values is not None:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
    finished = ended and _is_finished(highs.getModelStatus(), values is not None)
    bound = highs.getInfo().mip_dual_bound if ended and whole else None
    return SolverResult(values is not None, finished, bound)


def _solve(highs: highspy.Highs, stop: Stop) -> tuple[list[float] | None, bool]:
    """The best solution by the stop, if there is one, and whether HiGHS has come to an end.

    Within a MILP's first LP, HiGHS can go a long time without noticing that it is cancelled. So it
    runs on a thread of its own, which is left to wind down while its last incumbent is used.
    """
    incumbents: list[list[float]] = []
    highs.cbMipImprovingSolution.subscribe(
        lambda event: incumbents.append(event.data_out.mip_solution.tolist())
    )
    highs.setOptionValue("time_limit", stop.seconds_left())
    highs.HandleUserInterrupt = True
    worker = threading.Thread(target=_run, args=(highs,), name="HiGHS")
    worker.start()
    try:
        while worker.is_alive() and stop.seconds_left() > 0:
            worker.join(0.1)
    finally:
        highs.cancelSolve()
    worker.join(_PATIENCE_SECONDS)
    if worker.is_alive():
        return (incumbents[-1] if incumbents else None), False
    status = highs.getInfo().primal_solution_status
    feasible = status == highspy.SolutionStatus.kSolutionStatusFeasible
    return (highs.getSolution().col_value if feasible else None), True


def _run(highs: highspy.Highs) -> None:
    try:
        highs.run()
    finally:
        # On Windows a thread deadlocks as it ends, unless it has first let go of HiGHS's workers.
        highspy.Highs.resetThreadScheduler(False)


def _is_finished(status: highspy.HighsModelStatus, found: bool) -> bool:
    """Whether HiGHS has an answer, as opposed to being cut short. A failure is neither."""
    if status in _ANSWERS or status in _CUT_SHORT:
        return status in _ANSWERS
    if found:
        return False  # It lost its way, but what it had by then is a solution.
    raise SolverError(
        f"HiGHS failed with the status {status.name.removeprefix('k')}, which says nothing of "
        "whether a plan exists. Check the units of very large or very small inputs, and any added "
        "constraints, or try another solver."
    )


def _hand_over(model: ConcreteModel, highs: highspy.Highs) -> list[Any]:
    """Pass the model to HiGHS as an LP, and give its variables in the order of the columns."""
    try:
        layout = StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM
        form = LinearStandardFormCompiler().write(model, format=layout)
    except ValueError as error:
        raise InputError(f"HiGHS cannot take this model. It must be linear. {error}") from error
    sides = np.array([row.bound_type for row in form.rows])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.col_cost_, lp.offset_ = form.c.toarray()[0], form.c_offset[0]
    lp.col_lower_ = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
    lp.col_upper_ = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
    width = np.where(sides == BoundType.RANGE, form.rhs_range, 0.0)  # infinite for a one-sided row
    lp.row_lower_ = np.where(sides == BoundType.UPPER, -np.inf, form.rhs - width)
    lp.row_upper_ = np.where(sides == BoundType.LOWER, np.inf, form.rhs)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = form.A.indptr, form.A.indices
    lp.a_matrix_.value_ = form.A.data
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError(
            "HiGHS refuses this model. Its largest coefficient is "
            f"{np.abs(form.A.data).max(initial=0.0):.3g}, and HiGHS takes only finite ones under "
            "1e15. Check the units of very large or very small inputs, and any added constraints."
        )
    return list(form.columns)
