"""Reads a plan's storm tables: how much load is kept on, whose it is, and by which unit."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridhaul.common.wording import figure

if TYPE_CHECKING:
    from gridhaul.output.tables import PlanTables

POWERS = ["demand_kw", "served_kw", "served_kw_without_storage"]
WHOLE_SHARE = 0.995  # from here on, a load or an island counts as fully served


class Supply(NamedTuple):
    """What some cut-off loads ask for over the plan, and what they get."""

    name: str
    demand_kwh: float
    served_kwh: float
    served_kwh_without_storage: float

    def percents(self) -> list[str]:
        """The share that is served with the plan, and then without storage, as text."""
        served_kwh = (self.served_kwh, self.served_kwh_without_storage)
        return [served_percent(kwh, self.demand_kwh) for kwh in served_kwh]


def supply(plan: PlanTables, name: str, rows: pd.DataFrame) -> Supply:
    """The energies of some rows of `served`. A load that feeds in asks for nothing."""
    return Supply(name, *(rows[POWERS].clip(lower=0).sum() * plan.timeline.step_hours))


def total_supply(plan: PlanTables) -> Supply | None:
    """That of all cut-off loads, or None if no outage cuts any load off."""
    total = supply(plan, "All", plan.served)
    return total if total.demand_kwh > 0 else None


def priority_groups(plan: PlanTables) -> list[tuple[str, pd.DataFrame]]:
    """The rows of `served` by priority, the most valuable first."""
    groups = [rows for _, rows in plan.served.groupby("priority", sort=False)]
    groups.sort(key=lambda rows: -rows["value_per_kwh"].iloc[0])
    rest = "Other loads" if len(groups) > 1 else "All loads"
    return [(rows["priority"].iloc[0] or rest, rows) for rows in groups]


def priority_supplies(plan: PlanTables) -> list[Supply]:
    """The energies of each priority that asks for any."""
    supplies = [supply(plan, name, rows) for name, rows in priority_groups(plan)]
    return [each for each in supplies if each.demand_kwh > 0]


def served_percent(served: float, demand: float) -> str:
    """A share as text, which is 100% only when it is whole and 0% only when it is nothing."""
    share = served / demand if demand > 0 else 1.0
    if share >= WHOLE_SHARE:
        return "100%"
    return figure(max(100 * share, 1) if share > 1e-6 else 0, "%")


def storm_sentence(plan: PlanTables) -> str:
    """How much of the cut-off load is kept on, or "" if there is none."""
    if (total := total_supply(plan)) is None:
        return ""
    now, without = total.percents()
    cut_off = figure(total.demand_kwh, "kWh")
    text = f"Of {cut_off} cut off, {now} is kept on ({without} without storage)."
    if (lost := plan.summary["customer_hours_lost"]) is None:
        return text
    lost_without = plan.summary["customer_hours_lost_without_storage"]
    return f"{text} Customer hours lost: {figure(lost)}, against {figure(lost_without)}."


def with_islands(plan: PlanTables) -> pd.DataFrame:
    """The dispatch, with the `island` that each unit is connected in and whether it `forms` it."""
    places = plan.stations[["name", "bus"]].rename(columns={"name": "station"})
    cut_off = plan.island_steps.merge(plan.island_buses.merge(places))
    by_place = cut_off.set_index(["step", "station"])
    found = by_place.reindex(pd.MultiIndex.from_frame(plan.dispatch[["step", "station"]]))
    return plan.dispatch.assign(
        island=found["island"].to_numpy(object, na_value=""),
        forms=found["former"].to_numpy(object, na_value="") == plan.dispatch["unit"].to_numpy(),
    )


def spells(rows: pd.DataFrame, *keys: str) -> np.ndarray:
    """For each row of a table by step, the number of its run of steps with the same keys."""
    group = rows.groupby(list(keys), sort=False).ngroup().to_numpy()
    steps = rows["step"].to_numpy()
    order = np.lexsort((steps, group))
    begins = (np.diff(group[order], prepend=-1) != 0) | (np.diff(steps[order], prepend=0) > 1)
    numbers = np.empty(len(rows), int)
    numbers[order] = np.cumsum(begins)
    return numbers
