"""The chart of a comparison."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from gridhaul.common.wording import Clock, figure
from gridhaul.output.style import INK, MUTED, chart
from gridhaul.studies.report import COLOURS, DOTS_PER_INCH, LABELS, day_title, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gridhaul.output import Plan


def comparison_chart(table: pd.DataFrame, plans: Mapping[str, Plan], siting: str) -> Figure:
    """Bars of each strategy's totals, over the feeder's loss through the day."""
    mobile = plans["mobile"]
    rows = table.set_index("strategy")
    with chart(9, 6, dpi=DOTS_PER_INCH, layout="constrained") as drawing:
        drawing.get_layout_engine().set(w_pad=0.15, h_pad=0.12)  # type: ignore[union-attr, call-arg]
        axes = drawing.subplot_mosaic("ced;lll", height_ratios=(1, 1.6))
        drawing.suptitle(
            day_title(mobile, longest_name=40), x=0.017, ha="left", size=14, weight="bold"
        )
        drawing.supxlabel(textwrap.fill(siting, 140), x=0.017, ha="left", size=8, color=MUTED)

        _bars(axes["c"], rows["cost"], with_unit("Cost", mobile.summary["currency"]), decimals=2)
        _bars(axes["e"], rows["loss_kwh"] + rows["drive_kwh"], "Loss and driving (kWh)")
        _bars(axes["d"], rows["drive_km"], "Distance driven (km)")
        labels = [
            LABELS[strategy] + " (invalid)" * (status == "invalid")
            for strategy, status in rows["status"].items()
        ]
        axes["c"].set_yticks(range(len(rows)), labels, color=INK)
        _loss(axes["l"], plans)
    return drawing


def _bars(axes: Axes, values: pd.Series, title: str, decimals: int = 0) -> None:
    lengths = values.fillna(0)
    colours = [COLOURS[strategy] for strategy in values.index]
    axes.barh(range(len(values)), lengths, height=0.64, color=colours)
    for row, (value, length) in enumerate(zip(values, lengths, strict=True)):
        text = "no plan" if pd.isna(value) else figure(value, decimals=decimals)
        axes.annotate(text, (max(length, 0), row), (4, 0), textcoords="offset points", va="center")

    low, high = min(lengths.min(), 0), max(lengths.max(), 0)
    axes.set(xlim=(low, high + 0.3 * (high - low or 1)), ylim=(len(values) - 0.5, -0.5))
    axes.set(title=title, xticks=[], yticks=[])
    axes.tick_params(length=0)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.axvline(0, color=MUTED, linewidth=0.8, clip_on=False)


def _loss(axes: Axes, plans: Mapping[str, Plan]) -> None:
    from matplotlib import dates

    mobile = plans["mobile"]
    edges = mobile.timeline.edges
    loss_kw = {strategy: plan.steps["loss_kw"] for strategy, plan in plans.items()}
    loss_kw["none"] = mobile.steps["loss_kw_without_storage"]
    for rank, (strategy, values) in enumerate(loss_kw.items()):
        line = axes.stairs(values, dates.date2num(edges), baseline=None, label=LABELS[strategy])
        line.set(edgecolor=COLOURS[strategy], linewidth=1.5, zorder=9 - rank)

    form = "%a %H:%M" if Clock(mobile.timeline.edges).several_days else "%H:%M"
    axes.xaxis.set_major_locator(dates.AutoDateLocator(tz=edges.tz, minticks=4, maxticks=10))
    axes.xaxis.set_major_formatter(dates.DateFormatter(form, tz=edges.tz))
    axes.set(title="Feeder loss (kW)", xlim=dates.date2num(edges[[0, -1]]), ylim=(0, None))
    axes.grid()
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(loss_kw), borderaxespad=0)
