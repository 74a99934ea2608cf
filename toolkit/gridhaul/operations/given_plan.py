"""Finds the schedule that a user hands in, as a plan or a bare table, and replays it."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridhaul.audit import Audit, audit
from gridhaul.case import Case, prepare
from gridhaul.common.atomic import recover
from gridhaul.errors import InputError
from gridhaul.feeder.storm.outages import PastOutages
from gridhaul.notes import Notes
from gridhaul.operations.dispatch_table import DispatchTable, read_dispatch
from gridhaul.operations.island_tables import IslandTables, with_islands
from gridhaul.operations.takeover_record import read_record
from gridhaul.output.files.read import refuse_newer_format
from gridhaul.output.plan import Plan
from gridhaul.planner.islands.unaided import best_backup_only
from gridhaul.scenario import Scenario
from gridhaul.scenario.schema.storm import Outage
from gridhaul.schedule import Schedule


class GivenPlan(NamedTuple):
    """A dispatch table, and whatever came with it."""

    dispatch: Path | pd.DataFrame
    summary: dict[str, Any]  # empty for a bare table. One from a file may hold anything.
    islands: IslandTables = IslandTables()


def locate(plan: Plan | pd.DataFrame | str | Path) -> GivenPlan:
    """The parts of a plan. Those that go with a file called dispatch.csv lie beside it."""
    if isinstance(plan, Plan):
        tables = (plan.served, plan.generators) if plan.summary["outages"] else ()
        return GivenPlan(plan.dispatch, dict(plan.summary), IslandTables(*tables))
    if not isinstance(plan, str | Path):
        return GivenPlan(plan, {})
    path = Path(plan).expanduser()
    recover(path)
    table = path / "dispatch.csv" if path.is_dir() else path
    if not table.is_file():
        raise InputError(f"There is no {table}. Give a plan folder, or a dispatch table's file.")
    if table.name != "dispatch.csv":
        return GivenPlan(table, {})
    summary = table.with_name("summary.json")
    files = (table.with_name(f"{name}.csv") for name in IslandTables._fields)
    islands = IslandTables(*(file if file.is_file() else None for file in files))
    return GivenPlan(table, _read_summary(summary) if summary.is_file() else {}, islands)


def prepare_as_planned(
    scenario: Scenario, stated: Mapping[str, Any], takeover: int | None = None
) -> Case:
    """The scenario's case, with what it must inherit from the plan whose summary is `stated`.

    If the plan was made with its controls held, as all of format version 1 were, they stay held
    unless the scenario says otherwise. Before the step `takeover`, which by default is the plan's
    own takeover, the outages are those that the plan had.
    """
    case = prepare(scenario, past=_past_outages(scenario, stated, takeover))
    was_held = stated.get("controls") == "held" or stated.get("format_version") == 1
    if was_held and case.controls and "controls" not in scenario.feeder.model_fields_set:
        return replace(case, controls="held")
    return case


def replay(case: Case, given: GivenPlan, notes: Notes) -> tuple[Schedule, Audit]:
    """A plan's schedule and its audit, from the takeover on if its summary has one."""
    stated = given.summary
    _require_same_steps(case, stated)
    case = replace(case, planned_travel_margin=_travel_margin(stated))
    dispatch = read_dispatch(given.dispatch, case, notes)
    _require_every_unit(case, dispatch)
    schedule = with_islands(case, dispatch.schedule, given.islands, notes)
    dispatch = replace(dispatch, schedule=schedule)
    record = stated.get("replanned")
    fleet_state = read_record(case, record, dispatch) if record else None
    flow = case.power_flow()
    result = audit(
        case,
        dispatch.schedule,
        flow=flow,
        fleet_state=fleet_state,
        soc_kwh=dispatch.soc_kwh,
        backup_only=best_backup_only(case, flow),
    )
    return dispatch.schedule, result


def _past_outages(
    scenario: Scenario, stated: Mapping[str, Any], takeover: int | None
) -> PastOutages | None:
    record = stated.get("replanned")
    step = record.get("step") if takeover is None and isinstance(record, dict) else takeover
    if not isinstance(step, int) or "format_version" not in stated:
        return None
    try:
        # The plan may be tried on another day, whose steps match its own.
        shift = scenario.timeline.start - pd.Timestamp(stated["start"])
        outages = [
            Outage(**each | {key: pd.Timestamp(each[key]) + shift for key in ("start", "end")})
            for each in stated.get("outages", ())
        ]
    except (KeyError, TypeError, ValueError, InputError) as error:
        raise InputError(
            f'The entry "outages" or "start" in the plan\'s summary.json is damaged ({error}). '
            "Restore the file, or use a copy of dispatch.csv on its own."
        ) from error
    return PastOutages(outages, step)


def _travel_margin(stated: dict[str, Any]) -> float:
    """The margin that the plan was made with. The summary may hold anything."""
    margins = stated.get("margins")
    margin = margins.get("travel") if isinstance(margins, dict) else None
    return float(margin) if isinstance(margin, int | float) and math.isfinite(margin) else 0.0


def _read_summary(path: Path) -> dict[str, Any]:
    remedy = "Restore it, or check a copy of dispatch.csv on its own."
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). {remedy}") from error
    if not isinstance(summary, dict) or not isinstance(summary.get("cost"), int | float | None):
        raise InputError(f"{path} is not a plan's summary. {remedy}")
    if isinstance(version := summary.get("format_version"), int):
        refuse_newer_format(path.parent, version)
    return summary


def _require_same_steps(case: Case, stated: dict[str, Any]) -> None:
    timeline = case.timeline
    steps = stated.get("steps", timeline.steps)
    minutes = stated.get("step_minutes", timeline.step_minutes)
    if (steps, minutes) != (timeline.steps, timeline.step_minutes):
        minutes = str(minutes).removesuffix(".0")  # the summary may hold anything
        raise InputError(
            f"The plan has {steps} steps of {minutes} minutes, and the scenario {timeline.steps} "
            f"of {timeline.step_minutes:g}. Set time.steps and time.step_minutes to the plan's."
        )


def _require_every_unit(case: Case, dispatch: DispatchTable) -> None:
    absent = [unit for unit, listed in zip(case.units, dispatch.listed, strict=True) if not listed]
    if absent:
        names = ", ".join(f'"{unit.name}"' for unit in absent)
        raise InputError(
            f"{dispatch.name} has no rows for the scenario's unit {names}. "
            "Add a row for each step, or take the unit out of the scenario."
        )
