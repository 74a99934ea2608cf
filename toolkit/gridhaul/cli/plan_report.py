"""A plan in a screenful: what it saves, what each unit does, and where the files are."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from gridhaul.cli.terminal import table, text
from gridhaul.common.wording import Clock, difference, listing, margin_day
from gridhaul.output.states import stays
from gridhaul.output.storm.figures import priority_supplies, served_percent, storm_sentence
from gridhaul.output.summary import (
    ENDINGS,
    SYNTHETIC_NOTICE,
    loses_money,
    main_figures,
    margins_sentence,
    net_sentence,
)

if TYPE_CHECKING:
    import pandas as pd

    from gridhaul.operations.check import Check
    from gridhaul.output import Plan

MOST_STAYS = 30  # with more than this in all, each unit gets one row
MOST_ROWS = 8  # of faults and of relieved elements


def plan_report(plan: Plan, folder: Path) -> list[RenderableType]:
    summary = plan.summary
    sections: list[list[RenderableType]] = [
        _verdict(plan),
        [_figures(summary)],
        [_days(plan)],
        _priorities(plan),
        _islands(plan),
        _jobs(summary["jobs"]),
        _relief(summary),
        _faults(summary["faults"]),
        [f"Map:    {folder / 'map.html'}", f"Tables, chart and run sheets: {folder}"],
    ]
    return _spaced(sections)


def check_report(check: Check) -> list[RenderableType]:
    summary = check.summary
    return [str(check), *_spaced([[_figures(summary)], _jobs(summary["jobs"]), _relief(summary)])]


def _spaced(sections: list[list[RenderableType]]) -> list[RenderableType]:
    return [part for section in sections if section for part in ("", *section)]


def _verdict(plan: Plan) -> list[RenderableType]:
    summary = plan.summary
    cost, baseline = summary["cost"], summary["cost_without_storage"]
    if cost is None or not plan.valid:
        headline = text(f"{summary['name']}: this plan is not valid", "bold red")
    else:
        effect = "saves" if cost < baseline + 0.005 else "adds a cost of"
        amount = difference(cost, baseline, summary["currency"])
        headline = text(f"{summary['name']}: the fleet {effect} {amount}", "bold")

    lines: list[RenderableType] = [
        headline,
        f"Status {summary['status']}: {ENDINGS[summary['status']]}.",
    ]
    if plan.valid and (net := net_sentence(summary)):
        lines.insert(1, text(net, "bold red" if loses_money(summary) else "bold"))
    if plan.valid and (storm := storm_sentence(plan)):
        lines.insert(1, text(storm, "bold"))
    if summary["lower_bound"] is not None:
        lines.append(
            f"Gap {summary['gap']:.1%} to the lower bound of {summary['lower_bound']:,.2f}."
        )
    if plan.valid and (margins := margins_sentence(summary)):
        lines.append(margins)
    if summary["feeder_synthetic"]:
        lines.append(SYNTHETIC_NOTICE)
    if summary["replanned"]:
        at = Clock(plan.timeline.edges).step(summary["replanned"]["step"])
        lines.append(f"Planned anew from {at}. The figures cover the whole day.")
    return lines


def _figures(summary: Mapping[str, Any]) -> RenderableType:
    figures = main_figures(summary, but=["drive_kwh", "source_kwh"])
    rows = [
        (f"{label}, {unit}".strip(", "), *(f"{value:z,.{decimals}f}" for value in values))
        for label, unit, decimals, *values in figures
        if None not in values
    ]
    return table(("", "With storage", "Without"), rows, align="lrr")


def _days(plan: Plan) -> RenderableType:
    """Each unit's stays at stations, or one row for each unit where those would be too many."""
    timeline = plan.timeline
    clock = Clock(timeline.edges)
    in_detail = len(plan.units) + len(plan.trips) <= MOST_STAYS

    rows = []
    for unit in plan.units.itertuples():
        day = plan.dispatch[plan.dispatch["unit"] == unit.name]
        if not in_detail:
            km = plan.trips.loc[plan.trips["unit"] == unit.name, "km"].sum()
            energies = _energies(day, unit.energy_kwh, timeline.step_hours)
            rows.append((unit.name, _itinerary(day), f"{km:,.1f}", *energies))
            continue
        for number, stay in enumerate(stays(day)):
            first, last = stay["step"].iloc[[0, -1]]
            span = f"{clock.step(first)}-{clock.step(last + 1)}"
            energies = _energies(stay, unit.energy_kwh, timeline.step_hours)
            rows.append(("" if number else unit.name, span, stay["station"].iloc[0], *energies))

    headers = ("Connected", "Station") if in_detail else ("Stations", "km")
    align = "lllrrr" if in_detail else "llrrrr"
    return table(("Unit", *headers, "Takes kWh", "Gives kWh", "Ends at"), rows, align=align)


def _itinerary(day: pd.DataFrame) -> str:
    names = [name for name, _ in groupby(stay["station"].iloc[0] for stay in stays(day))]
    if len(names) > 5:
        names = [*names[:3], f"{len(names) - 4} more", names[-1]]
    return " > ".join(names)


def _energies(steps: pd.DataFrame, energy_kwh: float, step_hours: float) -> tuple[str, str, str]:
    """What a unit takes and gives in these steps, and how full it is after them."""
    taken_kwh = -steps["p_kw"].clip(upper=0).sum() * step_hours
    given_kwh = (steps["p_kw"].clip(lower=0) + steps["job_kw"]).sum() * step_hours
    charge = steps["soc_kwh"].iloc[-1] / energy_kwh
    return f"{taken_kwh:z,.0f}", f"{given_kwh:z,.0f}", f"{charge:z.0%}"


def _priorities(plan: Plan) -> list[RenderableType]:
    rows = [
        (each.name, f"{each.demand_kwh:,.0f}", *each.percents()) for each in priority_supplies(plan)
    ]
    headers = ("Cut off", "Demand kWh", "Served", "Without storage")
    return [table(headers, rows, align="lrrr")] if rows else []


def _islands(plan: Plan) -> list[RenderableType]:
    """The islands with the most load, each with the first and last time that it is cut off."""
    clock = Clock(plan.timeline.edges)
    islands = [steps for _, steps in plan.island_steps.groupby("island", sort=False)]
    islands.sort(key=lambda steps: -steps["demand_kw"].sum())
    rows = []
    for steps in islands[:MOST_ROWS]:
        span = f"{clock.step(steps['step'].min())}-{clock.step(steps['step'].max() + 1)}"
        served, demand = steps["served_kw"].sum(), steps["demand_kw"].sum()
        share = served_percent(served, demand) if demand > 0 else "no load"
        formers = listing(filter(None, steps["former"].unique()), most=3)
        rows.append((steps["island"].iloc[0], span, share, formers or "nothing: it stays dark"))
    if not rows:
        return []
    listed = table(("Island", "Cut off", "Served", "Formed by"), rows, align="llrl")
    if len(islands) > MOST_ROWS:
        return [listed, f"The map shows all {len(islands)} islands."]
    return [listed]


def _jobs(jobs: list[dict[str, Any]]) -> list[RenderableType]:
    rows = [
        (job["name"], job["station"], f"{job['served_kwh']:z,.0f}", f"{job['unserved_kwh']:z,.0f}")
        for job in jobs
    ]
    headers = ("Job", "Station", "Served kWh", "Unserved kWh")
    return [table(headers, rows, align="llrr")] if rows else []


def _relief(summary: Mapping[str, Any]) -> list[RenderableType]:
    if not summary["limits"]["relieve"]:
        return []
    lines = _relief_table(summary["relief"]) if summary["relief"] else []
    for day in summary["margin_days"]:
        if day["relief"]:
            words = margin_day(day["load_factor"], day["generation_factor"])
            lines += [f"With {words}:", *_relief_table(day["relief"])]
    return lines or ["Nothing is outside a limit without storage, so there was nothing to relieve."]


def _relief_table(relief: list[dict[str, Any]]) -> list[RenderableType]:
    # What is left comes first: it is what a planner must act on.
    relief = sorted(relief, key=lambda row: row["hours_after"] == 0)
    rows = []
    for row in relief[:MOST_ROWS]:
        form = "{:.0f}%" if row["kind"] == "overload" else "{:.3f} pu"
        before, after = (
            "unknown"
            if row[f"worst_{when}"] is None
            else f"{form.format(row[f'worst_{when}'])}, {row[f'hours_{when}']:g} h outside"
            for when in ("before", "after")
        )
        rows.append((row["element"], row["kind"], before, after))
    removed = sum(row["hours_after"] == 0 for row in relief)
    rest = " summary.json lists them all." if len(relief) > MOST_ROWS else ""
    return [
        table(("Relief of", "", "Without storage", "With storage"), rows, align="llrr"),
        f"Violations removed: {removed} of {len(relief)}.{rest}",
    ]


def _faults(faults: list[dict[str, Any]]) -> list[RenderableType]:
    lines: list[RenderableType] = [f"Fault: {fault['message']}" for fault in faults[:MOST_ROWS]]
    if len(faults) > MOST_ROWS:
        lines.append(f"summary.json lists all {len(faults)} faults.")
    return lines
