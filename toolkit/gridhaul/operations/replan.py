"""Keeps the past of a plan, and plans the rest of its day anew."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gridhaul.audit.battery import charge_bounds_kwh
from gridhaul.case import Case, require_scenario
from gridhaul.common import defaults
from gridhaul.common.names import match_name
from gridhaul.common.timeline import Timeline
from gridhaul.errors import InputError
from gridhaul.notes import Notes, warn_notes
from gridhaul.operations.dispatch_table import no_such_name
from gridhaul.operations.fleet_state import fleet_state_at
from gridhaul.operations.given_plan import GivenPlan, locate, prepare_as_planned, replay
from gridhaul.operations.takeover_record import write_record
from gridhaul.output import Plan, build_plan, read_plan
from gridhaul.planner import Options, solve_and_price_margins, to_plan

if TYPE_CHECKING:
    from gridhaul.scenario import Scenario
    from gridhaul.schedule import FleetState


def replan(
    scenario: Scenario,
    plan: Plan | pd.DataFrame | str | Path,
    *,
    at: str | dt.datetime | dt.time,
    soc_kwh: Mapping[str, float] | None = None,
    out_of_service: Iterable[str] = (),
    back_in_service: Iterable[str] = (),
    method: str = defaults.METHOD,
    time_limit: float = defaults.TIME_LIMIT_S,
    gap: float = defaults.GAP,
    solver: str = defaults.SOLVER,
    seed: int = defaults.SEED,
    prove: bool = False,
) -> Plan:
    """Keep what a plan did before a given time, and plan the rest of its day anew.

    A truck that is on the road finishes its trip as planned. The scenario's outages count from the
    takeover on, and before it those that the earlier plan had.

    Args:
        scenario: The day as it is now. Anything may have changed but its `time`.
        plan: A `Plan`, a plan folder, or a dispatch table as a file or a DataFrame.
        at: When to take over: "14:30" in the scenario's zone, ISO 8601, or a time or datetime.
            A step that is under way runs to its end first.
        soc_kwh: The measured charge at that time, by unit. Others hold what the plan says.
        out_of_service: Units that stay where they are, idle, also through later re-plans.
        back_in_service: Units that were out of service, and may work again.
        method: "auto", "milp" or "paper", as for `plan`.
        time_limit: Seconds after which the best valid plan so far is returned.
        gap: The relative distance from the lower bound that is close enough.
        solver: Any installed solver that Pyomo knows.
        seed: The same seed gives the same plan, unless the time limit cuts in.
        prove: After planning, spend up to the time limit on a tighter lower bound, until the
            gap is met.

    Returns:
        A plan whose tables and cost cover the whole day. Its summary records the takeover under
        "replanned".

    Raises:
        InputError: An input cannot be used, or does not fit the earlier plan.
        NoPlanError: No way to finish the day that keeps every rule was found.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> noon = gh.replan(scenario, gh.plan(scenario), at="12:00", out_of_service=["U2"])
        >>> noon.summary["replanned"]["step"]
        12
    """
    require_scenario(scenario)
    options = Options(method, time_limit, gap, solver, seed, prove)
    notes = Notes()
    saved = _saved_plan(plan)
    if saved is not None:
        _require_same_day(saved.timeline, scenario.timeline)
    step = replan_step(at, scenario.timeline, notes)

    given = locate(saved or plan)
    case = prepare_as_planned(scenario, given.summary, step)
    earlier = saved or _plan_of_table(case, given, step, notes)
    _require_later(earlier, step)
    levels = soc_kwh or {}
    measured_kwh = dict(zip(_unit_names(case, levels), levels.values(), strict=True))
    resting = _resting_units(case, earlier, out_of_service, back_in_service)
    fleet_state = fleet_state_at(case, earlier, step, measured_kwh, resting, notes)
    case = replace(case, notes=(*case.notes, *notes.items))
    warn_notes(case.notes)

    solution = solve_and_price_margins(
        _as_found(case, fleet_state), options, start=fleet_state.past, fleet_state=fleet_state
    )
    warn_notes(solution.audit.notes)
    result = to_plan(case, solution, earlier)
    record = write_record(case, fleet_state, measured_kwh)
    return replace(result, summary=result.summary | {"replanned": record})


def _saved_plan(plan: Plan | pd.DataFrame | str | Path) -> Plan | None:
    """The plan, or the one in a folder. None for a dispatch table."""
    if isinstance(plan, str | Path) and not Path(plan).expanduser().is_file():
        return read_plan(plan)
    return plan if isinstance(plan, Plan) else None


def _plan_of_table(case: Case, given: GivenPlan, step: int, notes: Notes) -> Plan:
    """A table has no record of its trips, so they and the charge levels are those of a replay."""
    schedule, audit = replay(case, given, notes)
    if any(fault.rule == "soc_balance" for fault in audit.faults):
        notes.warn(
            "The table's soc_kwh does not follow from its power, and is left out. "
            "Give measured levels with --soc-kwh."
        )
    for fault in audit.faults:
        if fault.rule == "no_route" and fault.step < step:
            raise InputError(
                f"{fault.message} A table does not say what that trip took. Re-plan from the "
                "plan's folder, or give the scenario the roads as they were at that time."
            )
    plan = build_plan(
        case, schedule, audit, method="", status="finished", lower_bound=None, gap=None, seconds=0
    )
    return replace(plan, summary=plan.summary | {"replanned": given.summary.get("replanned")})


def _require_same_day(planned: Timeline, timeline: Timeline) -> None:
    def span(timeline: Timeline) -> str:
        return (
            f"{timeline.steps} steps of {timeline.step_minutes:g} minutes "
            f"from {timeline.start.isoformat()}"
        )

    if planned != timeline:
        raise InputError(
            f"The plan has {span(planned)}, and the scenario {span(timeline)}. "
            "A re-plan continues the same day: give the scenario the plan's [time]."
        )


def _require_later(earlier: Plan, step: int) -> None:
    record = earlier.summary.get("replanned")
    if record and step < record["step"]:
        raise InputError(
            f"This plan took over at {record['at']}, and what came before is past. "
            "Re-plan at that time or later, or from the plan that it replaced."
        )


def _unit_names(case: Case, typed: Iterable[str]) -> list[str]:
    known, names = [unit.name for unit in case.units], []
    for name in [typed] if isinstance(typed, str) else typed:
        index = match_name(name, known)
        if index is None:
            raise InputError(f"Cannot re-plan: {no_such_name('unit', name, known)}")
        names.append(known[index])
    return names


def _resting_units(
    case: Case, earlier: Plan, out_of_service: Iterable[str], back_in_service: Iterable[str]
) -> set[str]:
    """The units that are out of service from now on."""
    out, back = set(_unit_names(case, out_of_service)), set(_unit_names(case, back_in_service))
    if both := out & back:
        raise InputError(f'Unit "{min(both)}" is both out of service and back in it. Choose one.')
    record = earlier.summary.get("replanned") or {"units": []}
    already_out = {state["name"] for state in record["units"] if not state["in_service"]}
    return out | (already_out - back)


def _as_found(case: Case, fleet_state: FleetState) -> Case:
    """The case for the optimiser, with each unit's rules stretched to hold the state it is in."""
    lowest_kwh, highest_kwh = charge_bounds_kwh(case, fleet_state)
    units = []
    for index, unit in enumerate(case.units):
        found: dict[str, float | str] = {
            "soc_min": lowest_kwh[index] / unit.energy_kwh,
            "soc_max": highest_kwh[index] / unit.energy_kwh,
        }
        if fleet_state.step == 0 and (unit.start is None or not fleet_state.in_service[index]):
            # Nothing has happened yet, but the truck already stands where the day was to begin.
            found["start"] = case.stations[fleet_state.past.station[index, 0]].name
        units.append(unit.model_copy(update=found))
    return replace(case, units=tuple(units))


def replan_step(at: str | dt.datetime | dt.time, timeline: Timeline, notes: Notes) -> int:
    """The first step that starts at `at` or later: a step under way runs to its end."""
    instant = _instant(at, timeline)
    step = math.ceil((instant - timeline.start) / pd.Timedelta(minutes=timeline.step_minutes))
    if instant < timeline.start or step >= timeline.steps:
        raise _outside(at, timeline)
    if timeline.times[step] != instant:
        notes.warn(
            f"{instant:%H:%M} falls within a step, which runs to its end: "
            f"the new plan takes over at {timeline.times[step]:%H:%M}."
        )
    return step


def _instant(at: str | dt.datetime | dt.time, timeline: Timeline) -> pd.Timestamp:
    moment = _parse(at) if isinstance(at, str) else at
    if isinstance(moment, dt.time):
        days = dict.fromkeys(timeline.edges.date)
        candidates = [dt.datetime.combine(day, moment) for day in days]
    else:
        candidates = [moment]

    zone, instants = timeline.start.tz, set()
    for candidate in map(pd.Timestamp, candidates):
        if candidate.tz is not None:
            instants.add(candidate.tz_convert(zone))
            continue
        for summer in (True, False):  # the hour that is repeated when clocks go back
            instants.add(candidate.tz_localize(zone, ambiguous=summer, nonexistent="NaT"))
    first, end = timeline.edges[0], timeline.edges[-1]
    inside = sorted(instant for instant in instants if first <= instant < end)
    if not inside:
        raise _outside(at, timeline)
    if len(inside) > 1:
        raise InputError(
            f"{at} comes more than once in the plan. Give the date and offset too: "
            f"{inside[0].isoformat()} or {inside[1].isoformat()}."
        )
    return inside[0]


def _parse(text: str) -> dt.datetime | dt.time:
    text = text.strip()
    try:
        if ":" in text[:3]:
            return dt.time.fromisoformat(text if text[2:3] == ":" else f"0{text}")
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'"{text}" is not a time to re-plan at. Write it as 14:30, or in ISO 8601 as '
            "2026-06-15T14:30."
        ) from None


def _outside(at: object, timeline: Timeline) -> InputError:
    first, last = timeline.times[0].isoformat(), timeline.times[-1].isoformat()
    return InputError(f"The plan cannot be taken over at {at}. Give a time from {first} to {last}.")
