"""The main job: from a scenario to a plan."""

from gridhaul.case import Case, prepare
from gridhaul.notes import warn_notes
from gridhaul.output import Plan, build_plan
from gridhaul.planner.options import Options, Solution
from gridhaul.planner.solving import solve
from gridhaul.scenario import Scenario


def plan(
    scenario: Scenario,
    *,
    method: str = "auto",
    time_limit: float = 300.0,
    gap: float = 0.01,
    solver: str = "highs",
    seed: int = 0,
) -> Plan:
    """Plan the fleet's day, and prove it by an AC power flow.

    Args:
        scenario: What to plan, from `load` or `Scenario(...)`.
        method: "auto" searches for routes and sets their power by LP. "milp" goes on to the MILP
            over all routes. "paper" is the published MILP, whose plan may be invalid.
        time_limit: Seconds after which, as on Ctrl-C, the best valid plan so far is returned.
        gap: The relative distance from the lower bound that is close enough.
        solver: Any installed solver that Pyomo knows.
        seed: The same seed gives the same plan, unless the time limit cuts in.

    Raises:
        InputError: An input cannot be used.
        NoPlanError: No plan that keeps every rule was found.
    """
    options = Options(method, time_limit, gap, solver, seed)
    case = prepare(scenario)
    warn_notes(case.notes)
    return to_plan(case, solve(case, options))


def to_plan(case: Case, solution: Solution, earlier: Plan | None = None) -> Plan:
    """A solution's tables. `earlier` is the plan that a re-plan took over from."""
    return build_plan(
        case,
        solution.schedule,
        solution.audit,
        method=solution.method,
        status=solution.status,
        lower_bound=solution.lower_bound,
        gap=solution.gap,
        seconds=solution.seconds,
        takeover=solution.takeover,
        earlier=earlier,
    )
