"""How a Plan shows itself: a line at the prompt, and a summary in a notebook."""

from typing import Any

from gridhaul.common.wording import Clock, counted, figure
from gridhaul.output.pages.render import render
from gridhaul.output.states import state_runs, stays
from gridhaul.output.storm.figures import priority_supplies, storm_sentence
from gridhaul.output.summary import ENDINGS, cost_sentence, loses_money, main_figures, net_sentence
from gridhaul.output.tables import PlanTables


def plan_text(plan: PlanTables) -> str:
    summary = plan.summary
    status = (
        summary["status"] if plan.valid else f"INVALID, {counted(len(summary['faults']), 'fault')}"
    )
    fleet = f"{counted(len(plan.units), 'unit')}, {counted(len(plan.trips), 'trip')}"
    money = f"{cost_sentence(summary)}. {net_sentence(summary)}".rstrip(". ")
    return f"<Plan {summary['name']!r} ({status}): {fleet}. {money}>"


def plan_html(plan: PlanTables) -> str:
    summary = plan.summary
    ledger = [
        (label, *(figure(value, unit, decimals) for value in values))
        for label, unit, decimals, *values in main_figures(summary, but=["drive_km"])
    ]
    return render(
        "plan.html",
        summary=summary,
        valid=plan.valid,
        clock=Clock(plan.timeline.edges),
        ending=ENDINGS.get(summary["status"], summary["status"]).capitalize(),
        net=net_sentence(summary),
        loses_money=loses_money(summary),
        ledger=ledger,
        storm=storm_sentence(plan),
        priorities=priority_supplies(plan),
        units=[_unit_day(plan, name) for name in plan.units["name"]],
    )


def _unit_day(plan: PlanTables, name: str) -> dict[str, Any]:
    rows = plan.dispatch[plan.dispatch["unit"] == name]
    return {
        "name": name,
        "stops": [stay["station"].iloc[0] for stay in stays(rows)],
        "km": plan.trips.loc[plan.trips["unit"] == name, "km"].sum(),
        "strip": state_runs(rows),
    }
