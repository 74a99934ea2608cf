"""The chart's panels about the feeder: price, draw, loss, voltage and overloads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridhaul.common.wording import counted, figure, shortened
from gridhaul.output.charts.panel import LIMIT_KEY, Panel
from gridhaul.output.style import INK, WITH_STORAGE, WITHOUT_STORAGE
from gridhaul.output.tables import PlanTables

_LONGEST_NAME = 28
_BOTH = {"With the plan": WITH_STORAGE, "Without storage": WITHOUT_STORAGE}


def price(panel: Panel, plan: PlanTables) -> None:
    prices = plan.steps["price"].to_numpy()
    panel.line(prices, INK, linewidth=1.2)
    if prices.min() < 0:
        panel.zero()
    else:
        panel.axes.set_ylim(0, 1.1 * prices.max() or 1)
    currency = shortened(plan.summary["currency"], 12)
    panel.title(f"Price, {currency} per MWh" if currency else "Price per MWh")
    panel.scale(3)


def loss(panel: Panel, plan: PlanTables) -> None:
    before, after = plan.steps["loss_kw_without_storage"], plan.steps["loss_kw"]
    panel.band(0, before, WITHOUT_STORAGE, alpha=0.22)
    _both_lines(panel, before, after)
    panel.axes.set_ylim(0, 1.08 * max(before.max(), after.max()) or 1)
    panel.title("Feeder loss, kW", _key_with_figures(plan, "loss_kwh", "kWh"))
    panel.scale()


def drawn(panel: Panel, plan: PlanTables) -> None:
    before, after = plan.steps["source_kw_without_storage"], plan.steps["source_kw"]
    _both_lines(panel, before, after)
    panel.axes.margins(y=0.08)
    panel.title("Drawn at the sources, kW", _key_with_figures(plan, "peak_kw", "kW", "peak "))
    panel.scale()


def voltage(panel: Panel, plan: PlanTables) -> None:
    """The lowest and the highest voltage of any bus, and the limits where they are near."""
    steps, limits = plan.steps, plan.summary["limits"]
    names = ["voltage_min_pu", "voltage_max_pu"]
    before = steps[[f"{name}_without_storage" for name in names]].to_numpy().T
    after = steps[names].to_numpy().T
    panel.band(before[0], before[1], WITHOUT_STORAGE, alpha=0.22)
    for edge_before, edge_after in zip(before, after, strict=True):
        _both_lines(panel, edge_before, edge_after)

    low, high = np.nanmin([before, after]), np.nanmax([before, after])
    reach = max(0.25 * (high - low), 0.01)
    rows = [row for row in plan.summary["relief"] if row["kind"] != "overload"]
    values = {limits[name] for name in names}
    values |= {row["limit"] for row in rows[:1]}  # The bus that the note names may have its own.
    near = [value for value in sorted(values) if low - reach <= value <= high + reach]
    for value in near:
        panel.limit(value)
    panel.axes.margins(y=0.08)
    key = _BOTH | (LIMIT_KEY if near else {})
    panel.title("Lowest and highest voltage, pu", key)
    panel.scale(6)
    _note_relief(panel, rows, "pu", 3)


def overloads(panel: Panel, plan: PlanTables) -> None:
    """The highest loading among the branches that are overloaded without storage."""
    rows = [row for row in plan.summary["relief"] if row["kind"] == "overload"]
    table = plan.line_steps[plan.line_steps["line"].isin([row["element"] for row in rows])]
    highest = table.drop(columns="line").groupby("step").max()
    before = highest["loading_percent_without_storage"]
    panel.band(0, before, WITHOUT_STORAGE, alpha=0.22)
    _both_lines(panel, before, highest["loading_percent"])
    for limit in sorted({row["limit"] for row in rows}):  # A branch may have its own.
        panel.limit(limit)
    panel.axes.set_ylim(0, 1.1 * highest.max().max())
    what = "the overloaded branches" if len(rows) > 1 else rows[0]["element"]
    if len(what) > _LONGEST_NAME:
        what = "the overloaded branch"
    panel.title(f"Loading of {what}, %", _BOTH | LIMIT_KEY)
    panel.scale()
    _note_relief(panel, rows, "%", 0)


def _both_lines(panel: Panel, before: ArrayLike, after: ArrayLike) -> None:
    panel.line(before, WITHOUT_STORAGE, linewidth=1)
    panel.line(after, WITH_STORAGE)


def _key_with_figures(plan: PlanTables, name: str, unit: str, prefix: str = "") -> dict[str, str]:
    """The key to both lines, each label followed by its figure from the summary."""
    summary: Mapping[str, Any] = plan.summary
    values = (summary[name], summary[f"{name}_without_storage"])
    return {
        f"{label}, {prefix}{figure(value, unit)}": colour
        for (label, colour), value in zip(_BOTH.items(), values, strict=True)
    }


def _note_relief(panel: Panel, rows: list[dict[str, Any]], unit: str, decimals: int) -> None:
    """Say what became of the worst violation, and of the rest."""
    if not rows:
        return
    worst = rows[0]
    before, after = (
        figure(worst[f"worst_{when}"], unit, decimals)
        + (f" for {worst[f'hours_{when}']:.3g} h" if worst[f"hours_{when}"] else "")
        for when in ("before", "after")
    )
    text = (
        f"{worst['kind'].capitalize()} of {shortened(worst['element'], _LONGEST_NAME)}: "
        f"{before} without storage, {after} with the plan."
    )
    removed = sum(row["hours_after"] == 0 for row in rows)
    if len(rows) > 1:
        text += f" {removed:,} of {counted(len(rows), 'violation')} removed."
    panel.note(text)
