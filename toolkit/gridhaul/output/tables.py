"""A finished plan as data: plain tables that stand without the inputs they came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.output.columns import TABLES, Summary

if TYPE_CHECKING:
    import geopandas as gpd

# Far finer than any tolerance of the audit, yet a plan in memory equals its short, saved form.
DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class PlanTables:
    """All that files, charts, pages and the map are made from. `columns` describes each table.

    Text is "" where there is none. Tables by step are in step order, and within a step in the
    order of the units, buses, lines or profiles, so a column reshapes to [step, element].
    """

    summary: Summary
    dispatch: pd.DataFrame
    trips: gpd.GeoDataFrame
    stations: gpd.GeoDataFrame
    units: pd.DataFrame
    steps: pd.DataFrame
    buses: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    bus_steps: pd.DataFrame
    line_steps: pd.DataFrame
    road_steps: pd.DataFrame
    job_steps: pd.DataFrame
    served: pd.DataFrame
    generators: pd.DataFrame
    island_steps: pd.DataFrame
    island_buses: pd.DataFrame
    outage_steps: pd.DataFrame

    @property
    def valid(self) -> bool:
        """Whether the plan kept every rule in its audit. Only the method "paper" can fail to.

        Example:
            >>> plan.valid
            True
        """
        return self.summary["status"] != "invalid"

    @property
    def timeline(self) -> Timeline:
        """The plan's steps, as instants, in the same form as `Scenario.timeline`.

        Example:
            >>> plan.timeline.steps
            24
        """
        return summary_timeline(self.summary)


def summary_timeline(summary: Summary) -> Timeline:
    """The steps that a plan's summary describes."""
    start = pd.Timestamp(summary["start"]).tz_convert(summary["timezone"])
    return Timeline(start, summary["step_minutes"], summary["steps"])


def rounded(values: np.ndarray) -> np.ndarray:
    """Figures as a plan's tables hold them."""
    return np.round(values.astype(float), DECIMALS) + 0.0  # the sum turns -0.0 into 0.0


def local_times(times: pd.Series, timezone: Any) -> pd.Series:
    """A column of instants in the given zone, of one type whether it has rows or not."""
    return pd.to_datetime(times, utc=True).dt.as_unit("ns").dt.tz_convert(timezone)


def empty_table(name: str, timezone: Any) -> pd.DataFrame:
    """A table without geometry, with no rows but with the types of its columns."""
    types = {"whole": "int64", "number": "float64", "time": pd.DatetimeTZDtype("ns", timezone)}
    columns = {each.name: pd.Series(dtype=types.get(each.kind, object)) for each in TABLES[name]}
    return pd.DataFrame(columns)
