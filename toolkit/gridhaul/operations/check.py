"""Audits and prices anyone's schedule on a scenario."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhaul.audit import Fault
from gridhaul.common.wording import counted, figure
from gridhaul.notes import Notes, warn_notes
from gridhaul.operations.given_plan import locate, prepare_as_planned, replay
from gridhaul.output.plan import Plan
from gridhaul.output.summary import cost_sentence, net_sentence

if TYPE_CHECKING:
    import pandas as pd

    from gridhaul.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """How a schedule fares on a scenario, from `check`. Print it for the verdict and the cost.

    Attributes:
        faults: Every rule that the schedule breaks, in order of time.
        summary: A dict that is ready for JSON, with the keys of the ledger and `name`, `valid`,
            `objective`, `currency`, `limits`, `controls`, `margins`, `planned_cost`, `faults`,
            `jobs`, `relief`, `margin_days` and `replanned`.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> result = gh.check(scenario, gh.plan(scenario))
        >>> print(result)
        The plan keeps every rule on ieee34.
        Cost ...
    """

    faults: tuple[Fault, ...]
    summary: dict[str, Any]

    @property
    def valid(self) -> bool:
        """Whether the schedule keeps every rule.

        Example:
            >>> result.valid
            True
        """
        return not self.faults

    def __repr__(self) -> str:
        return "\n".join(_report(self.summary))


def check(scenario: Scenario, plan: Plan | pd.DataFrame | str | Path) -> Check:
    """Replay a schedule on a scenario, list every rule that it breaks, and price it.

    Args:
        scenario: The rules and the day. Rows are matched by step, so it may be another day's.
        plan: A `Plan`, a plan folder, or a dispatch table as a file or a DataFrame. A re-planned
            day is audited from its takeover on. A plan that was made with its controls held is
            checked so, unless the scenario states `feeder.controls`. With outages, a folder's
            served.csv and generators.csv count too; a warning says what stands in for one that
            is missing.

    Returns:
        The faults and the cost. A broken rule is a fault here, not an error.

    Raises:
        InputError: An input cannot be used, or the schedule does not fit the scenario's units,
            stations or steps.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> plan = gh.plan(scenario)
        >>> gh.check(scenario.replace({"units.U1.power_kw": 10}), plan).valid
        False
    """
    given = locate(plan)
    stated = given.summary
    case, notes = prepare_as_planned(scenario, stated), Notes()
    _, result = replay(case, given, notes)
    warn_notes([*case.notes, *notes.items, *result.notes])

    summary = {
        "name": case.name,
        "valid": result.valid,
        "objective": case.objective,
        "currency": case.currency,
        "limits": case.limits.model_dump(),
        "controls": case.controls,
        "margins": case.margins.model_dump(),
        "planned_cost": stated.get("cost"),
        **result.ledger,
        "faults": [asdict(fault) for fault in result.faults],
        "jobs": result.jobs,
        "relief": result.relief,
        "margin_days": list(result.margin_days),
        "replanned": stated.get("replanned"),
    }
    return Check(result.faults, summary)


def _report(summary: dict[str, Any]) -> list[str]:
    """The verdict first, then the faults, then what the day would cost."""
    faults = summary["faults"]
    verdict = f"has {counted(len(faults), 'fault')}" if faults else "keeps every rule"
    since = f", from its takeover at {summary['replanned']['at']}" if summary["replanned"] else ""
    lines = [f"The plan {verdict} on {summary['name']}{since}."]
    lines += [f"  {fault['message']}" for fault in faults]
    if summary["controls"] == "held":
        lines.append('Regulators and capacitors are held. feeder.controls = "live" lets them act.')
    lines.append(f"{cost_sentence(summary)}.")
    if net := net_sentence(summary):
        lines.append(net)
    planned, found = (
        figure(summary[key], summary["currency"], 2) for key in ("planned_cost", "cost")
    )
    if summary["planned_cost"] is not None and planned != found:
        lines.append(f"It was planned to cost {planned}.")
    return lines
