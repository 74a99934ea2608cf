"""Lays the time series that a balanced feeder's own file holds on the planned steps."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.feeder.network import Network, TimeTable
from gridhaul.feeder.profiles import Profiles
from gridhaul.notes import Notes
from gridhaul.scenario.series import read_series

_REMEDY = 'Give feeder.profiles a table with times, or set feeder.load_shapes = "none".'


def apply_time_tables(
    profiles: Profiles, network: Network, timeline: Timeline, notes: Notes
) -> None:
    """Give each element the product of the columns that it follows."""
    curves: dict[str, dict[int, np.ndarray]] = {"p": {}, "q": {}}
    for table in network.time_tables:
        means = _step_means(table, timeline, network.name, notes)
        if means is None:
            continue
        for row, part, column, factor in table.followers:
            curves[part][row] = curves[part].get(row, 1) * means[column] * factor

    # Thousands of loads may share a few curves.
    flat = np.ones(timeline.steps)
    alike = defaultdict(list)
    for row in sorted(curves["p"].keys() | curves["q"].keys()):
        alike[tuple(curves[part].get(row, flat).tobytes() for part in "pq")].append(row)
    for rows in alike.values():
        profiles.assign(np.array(rows), *(curves[part].get(rows[0], flat) for part in "pq"))
    if alike:
        count = sum(map(len, alike.values()))
        notes.guess(f"{network.name}: {count:,} elements follow its own profiles.")


def _step_means(
    table: TimeTable, timeline: Timeline, source: str, notes: Notes
) -> dict[object, np.ndarray] | None:
    """Each column's mean in each step, or None if the table does not fit the plan."""
    values, label = table.values, f"{source}: {table.name}"
    if not isinstance(values.index, pd.DatetimeIndex):
        if len(values) == timeline.steps:
            notes.guess(f"{label} has no times, and is read as one row for each step.")
            return {column: values[column].to_numpy() for column in values}
        notes.warn(
            f"{label} is not followed, since it has no times and {len(values):,} rows for "
            f"{timeline.steps:,} steps. Its elements keep one power all day. {_REMEDY}"
        )
        return None

    index = values.index
    clock = index if index.tz is None else index.tz_convert(timeline.start.tz).tz_localize(None)
    covered = _covered_days(clock, timeline)
    if covered is None:
        notes.warn(
            f"{label} is not followed, since it runs from {clock.min():%Y-%m-%d %H:%M} to "
            f"{clock.max():%Y-%m-%d %H:%M} only. Its elements keep one power all day. {_REMEDY}"
        )
        return None
    if covered != timeline:
        notes.warn(
            f"{source}: its profiles do not cover {timeline.start:%Y-%m-%d}, so "
            f"{covered.start:%A %Y-%m-%d} stands in for it."
        )
    start, end = covered.edges.tz_localize(None)[[0, -1]]
    margin = pd.Timedelta(days=2)
    near = values[(clock > start - margin) & (clock < end + margin)]
    return {
        column: read_series(near[column], covered, notes, role="power", label=label)
        for column in near
    }


def _covered_days(clock: pd.DatetimeIndex, timeline: Timeline) -> Timeline | None:
    """The planned span, or else the same dates in a year that the table covers."""
    if clock.nunique() < 2:
        return None
    end = clock.max() + clock.unique().sort_values().diff().median()
    start = timeline.start
    for year in dict.fromkeys([start.year, *range(clock.max().year, clock.min().year - 1, -1)]):
        moved = start.tz_localize(None) + pd.DateOffset(years=year - start.year)
        moved = moved.tz_localize(start.tz, ambiguous=True, nonexistent="shift_forward")
        days = Timeline(
            start if year == start.year else moved, timeline.step_minutes, timeline.steps
        )
        edges = days.edges.tz_localize(None)
        if clock.min() <= edges[0] and edges[-1] <= end:
            return days
    return None
