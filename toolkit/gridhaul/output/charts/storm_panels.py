"""The chart's panels about a storm: the cut-off load of each priority, and what of it is served."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from gridhaul.common.wording import figure, shortened
from gridhaul.output.charts.panel import Panel
from gridhaul.output.storm.figures import POWERS, priority_groups, supply
from gridhaul.output.style import ISLAND_COLOURS
from gridhaul.output.tables import PlanTables

_MOST_PANELS = 6
_UNSERVED = "#c3c8d2"
_WITHOUT_STORAGE = "#882255"  # the usual grey would be lost against what is unserved


def priority_panels(plan: PlanTables) -> list[Callable[[Panel, PlanTables], None]]:
    """One for each priority, the most valuable first. The last takes in any that find no room."""
    groups = [group for group in priority_groups(plan) if (group[1]["demand_kw"] > 0).any()]
    if len(groups) > _MOST_PANELS:
        rest = pd.concat([rows for _, rows in groups[_MOST_PANELS - 1 :]])
        groups[_MOST_PANELS - 1 :] = [("All other loads", rest)]
    return [partial(_served, name=name, rows=rows) for name, rows in groups]


def _served(panel: Panel, plan: PlanTables, *, name: str, rows: pd.DataFrame) -> None:
    by_step = rows[POWERS].clip(lower=0).groupby(rows["step"]).sum()
    demand_kw, served_kw, without_kw = by_step.reindex(plan.steps["step"], fill_value=0).T.values
    panel.band(0, served_kw, ISLAND_COLOURS["lit"])
    panel.band(served_kw, np.maximum(demand_kw, served_kw), _UNSERVED)
    panel.line(demand_kw, ISLAND_COLOURS["dark"], linewidth=1)
    panel.line(
        np.where(demand_kw > 0, without_kw, np.nan), _WITHOUT_STORAGE, clip_on=False, zorder=4
    )
    panel.axes.set_ylim(0, 1.1 * demand_kw.max())

    total = supply(plan, name, rows)
    now, without = total.percents()
    key = {
        f"Demand, {figure(total.demand_kwh, 'kWh')}": ISLAND_COLOURS["dark"],
        f"Served, {now}": ISLAND_COLOURS["lit"],
        "Unserved": _UNSERVED,
        f"Served without storage, {without}": _WITHOUT_STORAGE,
    }
    panel.title(f"Cut off: {shortened(name, 20)}, kW", key)
    panel.scale(3)
