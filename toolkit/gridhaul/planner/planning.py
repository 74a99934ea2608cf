"""The main job: from a scenario to a plan, by the method asked for."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from gridhaul.case import Case, prepare
from gridhaul.common import defaults
from gridhaul.errors import NoPlanError
from gridhaul.notes import warn_notes
from gridhaul.optimiser.bound.dual import lower_bound
from gridhaul.optimiser.objective import score
from gridhaul.optimiser.power import without_peak
from gridhaul.optimiser.problem import Problem, choice_count
from gridhaul.optimiser.stop import Stop
from gridhaul.output import Plan, build_plan
from gridhaul.planner.formulate import FixedDecisions, with_history, without_history
from gridhaul.planner.methods.auto import search_and_verify
from gridhaul.planner.options import (
    Options,
    Solution,
    check_model_size,
    check_no_outages,
    relative_gap,
)
from gridhaul.planner.trials import Trial, Trials
from gridhaul.scenario import Scenario
from gridhaul.scenario.schema.scenario import Margins
from gridhaul.schedule import FleetState, Schedule

log = logging.getLogger(__name__)


# Up to this many binary variables, the MILP is quick enough for `auto` to ask it too. A limit on
# its nodes, unlike one on its time, gives the same plan on every run.
_SMALL_MILP_CHOICES = 300
_SMALL_MILP_NODES = 100
_SHARE_WITH_MARGINS = 0.75  # of the time limit; the rest is for the same day without them
_CLASH_SECONDS = 5.0  # A reason is worth a short overrun of the time limit.


def plan(
    scenario: Scenario,
    *,
    method: str = defaults.METHOD,
    time_limit: float = defaults.TIME_LIMIT_S,
    gap: float = defaults.GAP,
    solver: str = defaults.SOLVER,
    seed: int = defaults.SEED,
    prove: bool = False,
) -> Plan:
    """Plan the fleet's day, and prove it by an AC power flow.

    Args:
        scenario: What to plan, from `load` or `Scenario(...)`.
        method: "auto" searches for routes and then sets their power. "milp" goes on to the MILP
            over all routes. "paper" is the published MILP, whose plan may be invalid.
        time_limit: Seconds after which, as on Ctrl-C, the best valid plan so far is returned.
        gap: The relative distance from the lower bound that is close enough.
        solver: For the MILPs: any installed solver that Pyomo knows.
        seed: The same seed gives the same plan, unless the time limit cuts in.
        prove: After planning, spend up to the time limit on a tighter lower bound, until the
            gap is met.

    Returns:
        The audited plan. Its `summary` has the cost, the ledger and how the run ended.

    Raises:
        InputError: An input cannot be used.
        NoPlanError: No plan that keeps every rule was found.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> plan = gh.plan(scenario)
        >>> plan.summary["cost"] < plan.summary["cost_without_storage"]
        True
    """
    options = Options(method, time_limit, gap, solver, seed, prove)
    began = time.perf_counter()
    case = prepare(scenario)
    warn_notes(case.notes)
    left = max(time_limit - (time.perf_counter() - began), 1e-3)
    solution = solve_and_price_margins(case, replace(options, time_limit=left))
    warn_notes(solution.audit.notes)
    return to_plan(case, solution)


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
        margin_cost=solution.margin_cost,
        fleet_state=solution.fleet_state,
        earlier=earlier,
    )


def solve_and_price_margins(
    case: Case,
    options: Options,
    *,
    start: Schedule | None = None,
    fleet_state: FleetState | None = None,
) -> Solution:
    """As `solve`. With margins, the day is then planned without them, to tell what they cost."""
    solve_day = partial(solve, start=start, fleet_state=fleet_state)
    if not any(share for _, share in case.margins):
        return solve_day(case, options)
    wary = solve_day(case, replace(options, time_limit=_SHARE_WITH_MARGINS * options.time_limit))
    left = options.time_limit - wary.seconds
    # A plan that was cut short would be dearer for that reason too.
    if wary.status == "stopped" or left <= 0:
        return wary

    log.info("Planning without the margins, to tell what they cost")
    try:
        bare = solve_day(
            replace(case, margins=Margins()),
            replace(options, time_limit=left, prove=False),
            bound=False,
        )
    except NoPlanError:
        return wary
    wary = replace(wary, seconds=wary.seconds + bare.seconds)
    if bare.status == "stopped":
        return wary
    cost = wary.audit.cost - bare.audit.cost
    # The wary plan is a plan without margins too. Only more relief can make that one dearer.
    return replace(wary, margin_cost=cost if case.limits.relieve else max(cost, 0.0))


def solve(
    case: Case,
    options: Options = Options(),  # noqa: B008 (it is frozen)
    *,
    parked: bool = False,
    routes: np.ndarray | None = None,
    start: Schedule | None = None,
    fleet_state: FleetState | None = None,
    bound: bool = True,
) -> Solution:
    """Find a schedule, or raise `NoPlanError`.

    `parked` allows no trips, and `routes` [unit, step] gives the itineraries, leaving only power.
    A valid `start` is never made worse. `fleet_state` plans only the rest of a day.
    """
    fixed = FixedDecisions(parked, routes, fleet_state)
    began = time.perf_counter()
    with solving(options) as stop:
        if options.method == "paper":
            from gridhaul.planner.methods.paper import solve_as_published

            trial, least = solve_as_published(case, fixed, options, stop), None
        else:
            start = None if start is None else without_history(start, fixed)
            trial, least = _solve(Trials(case, fixed, stop), options, stop, start, bound)
    return solution_of(trial, least, fixed, options, stop, time.perf_counter() - began)


@contextmanager
def solving(options: Options) -> Iterator[Stop]:
    """The setting of a solve: its time limit runs, and Ctrl-C asks for the best plan so far."""
    stop = Stop.after(options.time_limit)
    # The matrices are small. BLAS threads only spin, and would make sums depend on the core count.
    with stop.on_ctrl_c(), threadpool_limits(1, user_api="blas"):
        yield stop


def _solve(
    trials: Trials, options: Options, stop: Stop, start: Schedule | None, bound: bool
) -> tuple[Trial, float | None]:
    batteries = trials.fitter.batteries
    if options.method == "milp":
        check_no_outages(trials.case, 'The method "milp"')
        check_model_size(batteries)
    trial = search_and_verify(trials, options, stop, start)
    least = bound_at(trials, trial, stop) if trial and bound else None
    close = trial and least is not None and relative_gap(trial.audit.cost, least) <= options.gap

    small = choice_count(batteries) <= _SMALL_MILP_CHOICES and (bound or trial is None)
    small = small and trials.case.storm is None
    if not close and (small or options.method == "milp") and not stop.due():
        from gridhaul.planner.methods.milp import improve_by_milp

        node_limit = None if options.method == "milp" else _SMALL_MILP_NODES
        improved = improve_by_milp(trials, trial, options, stop, node_limit)
        if improved.trial is not None and improved.trial is not trial and bound:
            least = bound_at(trials, improved.trial, stop)
        trial = improved.trial
        if trial and least is not None and improved.lower_bound is not None:
            least = min(max(least, improved.lower_bound), trial.audit.cost)
    if trial is None:
        from gridhaul.planner.clash import clashing_rules

        log.info("Looking for the rules that clash")
        asking = replace(stop.at_least(_CLASH_SECONDS), is_optional=True)
        raise no_plan(trials.last, stop, clashing_rules(trials.case, trials.fixed, asking))
    if options.prove and least is not None:
        least = max(least, _proven_at(trials, trial, least, options.gap, stop))
    return trial, least


def bound_at(trials: Trials, trial: Trial, stop: Stop) -> float:
    """The lower bound for the model fitted at a plan, on the scale of the plan's AC cost."""
    log.info("Bounding what is left to gain")
    problem = _to_bound(trials, trial, stop)
    modelled = _modelled_cost(trials.case, problem, trial.schedule)
    problem = without_peak(problem, trial.schedule, stop)
    if problem.islands is None:
        least = lower_bound(problem, trial.schedule, stop)
    else:
        from gridhaul.optimiser.bound.storm.columns import storm_bound

        least = storm_bound(problem, trial.schedule, stop, modelled)
    return trial.audit.cost - max(modelled - least, 0.0)


def _modelled_cost(case: Case, problem: Problem, schedule: Schedule) -> float:
    """It differs from the AC cost only by history, which a re-plan cannot change."""
    if case.storm is not None and schedule.islands is None:
        # The audit has such islands dark, whereas `score` would make the best of them.
        schedule = replace(schedule, islands=case.storm.dark())
    return score(problem, schedule).cost


def _to_bound(trials: Trials, trial: Trial, stop: Stop) -> Problem:
    """The model at a plan, without the rules that another plan might ease by moving a tap."""
    if trials.case.controls != "live":
        return trials.refit(trial.schedule, guides=False)
    trials.fitter.follow(trial.schedule)
    return trials.fitter.fit(trial.schedule, stop, rules=False, guides=False)


def _proven_at(trials: Trials, trial: Trial, least: float, gap: float, stop: Stop) -> float:
    """As `bound_at`, but it works on until the gap is met or the time is up."""
    cost = trial.audit.cost
    if relative_gap(cost, least) <= gap:
        return least
    from gridhaul.optimiser.bound.proof.rounds import proven_bound
    from gridhaul.optimiser.bound.storm.columns import storm_bound

    log.info("Proving the plan")
    problem = _to_bound(trials, trial, stop)
    modelled = _modelled_cost(trials.case, problem, trial.schedule)
    enough = modelled - gap * abs(cost)
    problem = without_peak(problem, trial.schedule, stop)
    prove = partial(storm_bound, thorough=True) if problem.islands else proven_bound
    proven = prove(problem, trial.schedule, replace(stop, is_optional=True), enough)
    return cost - max(modelled - proven, 0.0)


def no_plan(nearest: Trial | None, stop: Stop, clash: Sequence[str] = ()) -> NoPlanError:
    lines = [f"No plan that keeps every rule was found{' in the time given' * stop.cut_in}."]
    if clash:
        lines.append("These rules could not all be kept together. Ease one of them:")
        lines += [f"- {rule}" for rule in clash]
    if nearest is not None and nearest.audit.faults:
        lines.append("The nearest plan has these faults:")
        lines += [f"- {fault.message}" for fault in nearest.audit.faults[:10]]
    return NoPlanError("\n".join(lines))


def solution_of(
    trial: Trial,
    least: float | None,
    fixed: FixedDecisions,
    options: Options,
    stop: Stop,
    seconds: float,
) -> Solution:
    if not trial.audit.valid:
        status = "invalid"
    elif stop.cut_in:
        status = "stopped"
    elif options.method == "paper" or (
        least is not None and relative_gap(trial.audit.cost, least) <= options.gap
    ):
        status = "within_gap"
    else:
        status = "finished"
    return Solution(
        schedule=with_history(trial.schedule, fixed),
        audit=trial.audit,
        method=options.method,
        status=status,
        lower_bound=least,
        seconds=seconds,
        interrupted=stop.interrupted,
        fleet_state=fixed.fleet_state,
    )
