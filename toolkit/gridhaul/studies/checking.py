"""Audits and prices anyone's schedule on a scenario."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhaul.audit import Fault, audit
from gridhaul.case import Case, prepare
from gridhaul.errors import InputError
from gridhaul.notes import Notes, warn_notes
from gridhaul.output.plan import Plan
from gridhaul.output.verdict import cost_sentence
from gridhaul.studies.dispatch_table import Dispatch, read_dispatch
from gridhaul.studies.takeover_record import read_record
from gridhaul.wording import counted, figure

if TYPE_CHECKING:
    import pandas as pd

    from gridhaul.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """How a schedule fares on a scenario."""

    faults: tuple[Fault, ...]
    # name, valid, objective, currency, limits, planned_cost, the ledger,
    # faults, jobs, relief, replanned
    summary: dict[str, Any]

    @property
    def valid(self) -> bool:
        """Whether the schedule keeps every rule."""
        return not self.faults

    def __repr__(self) -> str:
        return "\n".join(_report(self.summary))


def check(scenario: Scenario, plan: Plan | pd.DataFrame | str | Path) -> Check:
    """Replay a schedule on `scenario`, list every rule it breaks, and price it.

    `plan` is a Plan, a plan folder, or a dispatch table as a file or a DataFrame. Rows are
    matched by step, so the scenario may be another day's. A re-planned day is audited from its
    takeover on.
    """
    table, stated = _locate(plan)
    case, notes = prepare(scenario), Notes()
    _require_same_steps(case, stated)
    dispatch = read_dispatch(table, case, notes)
    _require_every_unit(case, dispatch)
    warn_notes([*case.notes, *notes.items])

    record = stated.get("replanned")
    takeover = read_record(case, record, dispatch) if record else None
    result = audit(case, dispatch.schedule, takeover=takeover, soc_kwh=dispatch.soc_kwh)
    summary = {
        "name": case.name,
        "valid": result.valid,
        "objective": case.objective,
        "currency": case.currency,
        "limits": case.limits.model_dump(),
        "planned_cost": stated.get("cost"),
        **result.ledger,
        "faults": [asdict(fault) for fault in result.faults],
        "jobs": result.jobs,
        "relief": result.relief,
        "replanned": record,
    }
    return Check(result.faults, summary)


def _locate(plan: Plan | pd.DataFrame | str | Path) -> tuple[Path | pd.DataFrame, dict[str, Any]]:
    """The dispatch table, and the summary that goes with it if there is one."""
    if isinstance(plan, Plan):
        return plan.dispatch, plan.summary
    if not isinstance(plan, str | Path):
        return plan, {}
    path = Path(plan).expanduser()
    table = path / "dispatch.csv" if path.is_dir() else path
    if not table.is_file():
        raise InputError(f"There is no {table}. Give a plan folder, or a dispatch table's file.")
    summary = table.with_name("summary.json")
    if table.name == "dispatch.csv" and summary.is_file():
        return table, _read_summary(summary)
    return table, {}


def _read_summary(path: Path) -> dict[str, Any]:
    remedy = "Restore it, or check a copy of dispatch.csv on its own."
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). {remedy}") from error
    if not isinstance(summary, dict) or not isinstance(summary.get("cost"), int | float | None):
        raise InputError(f"{path} is not a plan's summary. {remedy}")
    return summary


def _require_same_steps(case: Case, stated: dict[str, Any]) -> None:
    timeline = case.timeline
    steps = stated.get("steps", timeline.steps)
    minutes = stated.get("step_minutes", timeline.step_minutes)
    if (steps, minutes) != (timeline.steps, timeline.step_minutes):
        raise InputError(
            f"The plan has {steps} steps of {minutes} minutes, and the scenario {timeline.steps} "
            f"of {timeline.step_minutes:g}. Set time.steps and time.step_minutes to the plan's."
        )


def _require_every_unit(case: Case, dispatch: Dispatch) -> None:
    absent = [unit for unit, listed in zip(case.units, dispatch.listed, strict=True) if not listed]
    if absent:
        names = ", ".join(f'"{unit.name}"' for unit in absent)
        raise InputError(
            f"{dispatch.name} has no rows for the scenario's unit {names}. "
            "Add a row for each step, or take the unit out of the scenario."
        )


def _report(summary: dict[str, Any]) -> list[str]:
    """The verdict first, then the faults, then what the day would cost."""
    faults = summary["faults"]
    verdict = f"has {counted(len(faults), 'fault')}" if faults else "keeps every rule"
    since = f", from its takeover at {summary['replanned']['at']}" if summary["replanned"] else ""
    lines = [f"The plan {verdict} on {summary['name']}{since}."]
    lines += [f"  {fault['message']}" for fault in faults]
    lines.append(f"{cost_sentence(summary)}.")
    planned, found = (
        figure(summary[key], summary["currency"], 2) for key in ("planned_cost", "cost")
    )
    if summary["planned_cost"] is not None and planned != found:
        lines.append(f"It was planned to cost {planned}.")
    return lines
