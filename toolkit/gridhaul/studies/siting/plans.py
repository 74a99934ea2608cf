"""The tasks that judge a set of stations on one day: a quick plan, or a full one."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhaul.case import Case
from gridhaul.errors import NoPlanError
from gridhaul.optimiser.objective import Score, score, total
from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.routes import first_schedule, settle
from gridhaul.optimiser.stop import Stop
from gridhaul.planner import Options
from gridhaul.planner.fit import Fitter
from gridhaul.planner.formulate import FixedDecisions
from gridhaul.planner.planning import solving
from gridhaul.schedule import ON_ROAD, Schedule
from gridhaul.studies.baselines import solve_to_end
from gridhaul.studies.sweeps.tasks import Result, choose_homes

# A study asks about the same days in round after round, and a fit can take longer than its plans.
_FITTED: OrderedDict[str, Problem] = OrderedDict()
_MOST_FITTED = 32


def quick_plans(cases: Sequence[Case], key: str, is_open: np.ndarray) -> Result:
    """A plan for each row of `is_open` [set, station], on one model of the feeder for them all.

    Costs count from that with no storage. `key` tells the case from any other.
    """
    (case,) = cases
    with solving(Options(time_limit=math.inf)) as stop:
        if key not in _FITTED:
            _FITTED[key] = Fitter(case, FixedDecisions()).fit().roughly()
            if len(_FITTED) > _MOST_FITTED:
                _FITTED.popitem(last=False)
        scores = [_quick_plan(_only_at(_FITTED[key], row), stop) for row in is_open]
    if stop.interrupted:
        raise KeyboardInterrupt
    cost, unrelieved, broken = np.transpose(scores)
    nowhere = Schedule.idle(np.full((len(case.units), case.timeline.steps), ON_ROAD))
    return {
        "cost": cost - score(_FITTED[key], nowhere).cost,
        "excess": unrelieved,
        "broken": broken,
    }


def forget_fits() -> None:
    _FITTED.clear()


def full_plan(cases: Sequence[Case], options: Options) -> Result:
    """The audited plan's figures. That there is none is a finding, and so is kept like any."""
    (case,) = cases
    try:
        solution = solve_to_end(case, options, bound=False)
    except NoPlanError as error:
        return {"no_plan": str(error)}
    audit = solution.audit
    return {
        "cost": float(audit.cost),
        "cost_without_storage": audit.cost_without_storage,
        "excess": float(audit.excess) if case.limits.relieve else 0.0,
        "stopped": solution.status == "stopped",
    }


def homes_or_none(cases: Sequence[Case], weights: Sequence[int], options: Options) -> Result:
    """The units' homes as a sweep chooses them, unless the stations cannot hold the fleet."""
    try:
        return choose_homes(cases, weights, options)
    except NoPlanError as error:
        return {"no_plan": str(error)}


def _only_at(problem: Problem, is_open: np.ndarray) -> Problem:
    kept = {
        id(battery): battery._replace(allowed=battery.allowed & is_open)
        for battery, _ in problem.equal_units
    }
    return replace(problem, batteries=tuple(kept[id(each)] for each in problem.batteries))


def _quick_plan(problem: Problem, stop: Stop) -> Score:
    """The planner's own first steps: units answer each other, and then their power is set."""
    first = first_schedule(problem)
    if (first.station == ON_ROAD).all(axis=1).any():
        return Score(0.0, 0.0, math.inf)
    routed = settle(problem, first, stop)
    powered = set_power(problem, routed, stop)
    return score(problem, min(routed, powered, key=lambda schedule: total(problem, schedule)))
