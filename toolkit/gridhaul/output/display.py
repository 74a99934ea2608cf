"""How a Plan shows itself: a line at the prompt, and a summary in a notebook."""

from typing import Any

from gridhaul.output.pages import render
from gridhaul.output.plan import Plan
from gridhaul.output.states import state_runs, stays
from gridhaul.output.verdict import ENDINGS, cost_sentence
from gridhaul.wording import Clock, counted, figure

# A label, the key in the summary, the unit and the decimals.
_LEDGER = (
    ("Feeder loss", "loss_kwh", "kWh", 0),
    ("Driving energy", "drive_kwh", "kWh", 0),
    ("Conversion loss", "conversion_loss_kwh", "kWh", 0),
    ("Net battery drain", "battery_drain_kwh", "kWh", 0),
    ("Bought at the substation", "source_kwh", "kWh", 0),
    ("Lowest voltage", "voltage_min_pu", "pu", 3),
    ("Highest voltage", "voltage_max_pu", "pu", 3),
    ("Highest loading", "loading_max_percent", "%", 0),
)


def plan_text(plan: Plan) -> str:
    summary = plan.summary
    status = (
        summary["status"] if plan.valid else f"INVALID, {counted(len(summary['faults']), 'fault')}"
    )
    fleet = f"{counted(len(plan.units), 'unit')}, {counted(len(plan.trips), 'trip')}"
    return f"<Plan {summary['name']!r} ({status}): {fleet}. {cost_sentence(summary)}>"


def plan_html(plan: Plan) -> str:
    summary = plan.summary
    ledger = [
        (label, *(figure(summary.get(key + end), unit, digits) for end in ("", "_without_storage")))
        for label, key, unit, digits in (("Cost", "cost", summary["currency"], 2), *_LEDGER)
    ]
    return render(
        "plan.html",
        summary=summary,
        valid=plan.valid,
        clock=Clock(plan.timeline.edges),
        ending=ENDINGS.get(summary["status"], summary["status"]).capitalize(),
        ledger=ledger,
        units=[_unit_day(plan, name) for name in plan.units["name"]],
    )


def _unit_day(plan: Plan, name: str) -> dict[str, Any]:
    rows = plan.dispatch[plan.dispatch["unit"] == name]
    return {
        "name": name,
        "stops": [stay["station"].iloc[0] for stay in stays(rows)],
        "km": plan.trips.loc[plan.trips["unit"] == name, "km"].sum(),
        "strip": state_runs(rows),
    }
