"""A plan's day as one chart: a stack of panels on one time axis.

The chart is drawn at every save, so it is laid out by hand and leaves out ticks that nobody would
see. Matplotlib's layout engines and hidden ticks would take longer than all the drawing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridhaul.common.wording import Clock, counted, figure, shortened
from gridhaul.output.charts import feeder_panels, fleet_panels, storm_panels
from gridhaul.output.charts.panel import LEFT_IN, PLOT_IN, WIDTH_IN, Panel
from gridhaul.output.storm.figures import storm_sentence
from gridhaul.output.style import ALERT, GRID, INK, MUTED, chart
from gridhaul.output.summary import (
    INVALID_NOTICE,
    SYNTHETIC_NOTICE,
    cost_sentence,
    has_peak_cost,
    loses_money,
    net_sentence,
)
from gridhaul.output.tables import PlanTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 120
_HEAD_IN, _LINE_IN, _FOOT_IN = 0.8, 0.22, 0.15
_TITLE_IN, _TIMES_IN, _PANEL_IN = 0.42, 0.17, 1.05
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MOST_TICKS = 12


def plan_chart(plan: PlanTables) -> Figure:
    """Where each unit is, its power and charge, and what that does to the feeder."""
    summary = plan.summary
    stack: list[tuple[Callable[[Panel, PlanTables], None], float]] = [
        (fleet_panels.whereabouts, fleet_panels.whereabouts_height_in(plan)),
        *[(draw, 0.7 * _PANEL_IN) for draw in storm_panels.priority_panels(plan)],
        (fleet_panels.active_power, 1.2 * _PANEL_IN),
        (fleet_panels.reactive_power, 0.8 * _PANEL_IN),
        (fleet_panels.state_of_charge, _PANEL_IN),
    ]
    if len(plan.job_steps):
        stack.append((fleet_panels.jobs, 0.8 * _PANEL_IN))
    timed = {0, len(stack) - 1}  # the panels with times under them
    stack.append((feeder_panels.price, 0.7 * _PANEL_IN))
    if has_peak_cost(summary):
        stack.append((feeder_panels.drawn, _PANEL_IN))
    stack += [(feeder_panels.loss, _PANEL_IN), (feeder_panels.voltage, 1.2 * _PANEL_IN)]
    if any(row["kind"] == "overload" for row in summary["relief"]):
        stack.append((feeder_panels.overloads, _PANEL_IN))
    timed.add(len(stack) - 1)

    panels_in = sum(_TITLE_IN + height for _, height in stack) + _TIMES_IN * len(timed)
    head_in = _HEAD_IN + _LINE_IN * len(_findings(plan))
    height_in = head_in + panels_in + _FOOT_IN
    clock = Clock(plan.timeline.edges)
    ticks = _ticks(clock)
    with chart(WIDTH_IN, height_in, dpi=_DOTS_PER_INCH) as drawing:
        _head(drawing, plan, clock)
        top_in = height_in - head_in
        for index, (draw, panel_in) in enumerate(stack):
            top_in -= _TITLE_IN + panel_in
            box = (LEFT_IN / WIDTH_IN, top_in / height_in, PLOT_IN / WIDTH_IN, panel_in / height_in)
            hours = np.arange(len(clock.edges)) * plan.timeline.step_hours
            panel = Panel(drawing.add_axes(box, xlim=(0, hours[-1])), hours)
            _time_axis(panel, plan, ticks, labelled=index in timed)
            draw(panel, plan)
            top_in -= _TIMES_IN * (index in timed)
    return drawing


def _head(drawing: Figure, plan: PlanTables, clock: Clock) -> None:
    summary = plan.summary
    top_in = drawing.get_figheight()
    left, right = LEFT_IN, LEFT_IN + PLOT_IN

    def write(x_in: float, down_in: float, text: str, **look: object) -> None:
        drawing.text(x_in / WIDTH_IN, 1 - down_in / top_in, text, look)

    write(left, 0.42, shortened(summary["name"], 30), size=15, weight="bold")
    write(right, 0.42, f"{clock.span} ({summary['timezone']})", color=MUTED, ha="right")
    if summary["feeder_synthetic"]:
        write(right, 0.22, SYNTHETIC_NOTICE, color=MUTED, ha="right")
    if not plan.valid:
        faults = counted(len(summary["faults"]), "fault")
        write(left, 0.68, f"{INVALID_NOTICE} ({faults})", size=11, color=ALERT, weight="bold")
        return
    trips = f"{counted(len(plan.trips), 'trip')}, {figure(summary['drive_km'], 'km')}"
    facts = f"{cost_sentence(summary)}. {trips if len(plan.trips) else 'No trips'}."
    if summary["replanned"]:
        facts += f" Planned anew from {clock(clock.edges[summary['replanned']['step']])} (dashed)."
    write(left, 0.68, facts, size=10)
    for line, (text, colour) in enumerate(_findings(plan), start=1):
        write(left, 0.68 + line * _LINE_IN, text, size=10, color=colour)


def _findings(plan: PlanTables) -> list[tuple[str, str]]:
    """The lines under the cost, each with its colour."""
    net = net_sentence(plan.summary), ALERT if loses_money(plan.summary) else INK
    return [line for line in (net, (storm_sentence(plan), INK)) if line[0] and plan.valid]


def _ticks(clock: Clock) -> dict[float, str]:
    """Round times of the local clock, by hours since the start. A day may have 23 or 25."""
    start, end = clock.edges[0], clock.edges[-1]
    span_minutes = (end - start).total_seconds() / 60
    # The 25-hour day gets the ticks of any other.
    fitting = [every for every in _TICK_MINUTES if span_minutes <= every * (_MOST_TICKS + 0.5)]
    every = fitting[0] if fitting else 1440 * int(np.ceil(span_minutes / 1440 / _MOST_TICKS))
    midnight = start.tz_localize(None).normalize()
    marks = pd.date_range(midnight, end.tz_localize(None), freq=f"{every}min")
    marks = marks.tz_localize(start.tz, ambiguous=np.ones(len(marks), bool), nonexistent="NaT")
    marks = marks[(marks >= start) & (marks <= end)]

    def label(time: pd.Timestamp) -> str:
        if not clock.several_days:
            return clock(time).split()[0]
        return f"{time:%a} {time.day}" if time == time.normalize() else f"{time:%H:%M}"

    return {(time - start).total_seconds() / 3600: label(time) for time in marks}


def _time_axis(panel: Panel, plan: PlanTables, ticks: dict[float, str], *, labelled: bool) -> None:
    axes = panel.axes
    axes.set_xticks(list(ticks) if labelled else [], list(ticks.values()) if labelled else [])
    axes.xaxis.set_visible(labelled)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_coords(0, 0)  # or every tick is measured to place a label that is empty
    axes.spines["left"].set_visible(False)
    panel.uprights(list(ticks), color=GRID, linewidth=0.8, zorder=0.5)
    if record := plan.summary["replanned"]:
        panel.uprights(
            [panel.hours[record["step"]]], color=INK, linestyle="--", linewidth=1, zorder=5
        )
