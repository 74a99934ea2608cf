"""Reads when the rows of a traffic table hold."""

import numpy as np

from gridhaul.common.wording import listing
from gridhaul.notes import Notes
from gridhaul.readers.table import Table
from gridhaul.readers.times.clocks import Zone
from gridhaul.readers.times.columns import (
    find_time_columns,
    marks_the_end,
    named_time_column,
    part_columns,
    time_like_columns,
)
from gridhaul.readers.times.read import CLOCK_INTERVAL, Times, read_times, row_durations
from gridhaul.roads.traffic.columns import is_aside, is_weekday, tells_time_of_day
from gridhaul.roads.traffic.table import TrafficRows


def read_spans(rows: TrafficRows, zone: Zone, notes: Notes) -> tuple[Times, np.ndarray] | None:
    """Each row's time and for how many seconds it holds (infinite: until the road's next row).

    None if the table has no times.
    """
    # Under a header such as `from`, the id of a node would pass for Unix seconds.
    table = rows.table.without(rows.naming_columns)
    stated, columns = table.options, find_time_columns(table)
    _warn_of_unread_times(table, notes)
    if stated.time_column and table.require(stated.time_column) not in columns:
        columns = [table.require(stated.time_column)]
    if not (columns or stated.date_format or named_time_column(table)):
        _warn_of_weekdays(table, notes)
        return None
    starts = _interval_starts(table, columns[-1]) if columns else table
    times = read_times(starts, zone, notes)
    _warn_of_other_times(table, times, notes)
    if times.kind == "clock":
        _warn_of_weekdays(table, notes)
    return times, row_durations(table, times)


def _warn_of_unread_times(table: Table, notes: Notes) -> None:
    """A row that was meant for some hours only must not hold at others unnoticed."""
    read = [*time_like_columns(table), table.find(table.options.time_column or "time")]
    unread = [name for name in table.columns if tells_time_of_day(name) and name not in read]
    if unread := [repr(name) for name in unread if any(table.text(name))]:
        notes.warn(
            f"{table.name}: no times were read from {listing(unread)}, so rows may hold for "
            "longer than is meant. Write times such as 07:00, under the headers time and end."
        )


def _warn_of_other_times(table: Table, times: Times, notes: Notes) -> None:
    """A second time may be an end under another name, unless it only restates the first."""
    known = [*times.columns, *part_columns(table).values(), table.find("date")]
    others = [name for name in time_like_columns(table) if name not in known]
    if unread := [repr(name) for name in others if not (marks_the_end(name) or is_aside(name))]:
        notes.warn(
            f"{table.name}: the times in {listing(unread)} were not read. If they are those at "
            "which rows start or end, name them as time or end in roads.traffic_columns."
        )


def _warn_of_weekdays(table: Table, notes: Notes) -> None:
    chosen = [table.find(name) for name, _ in table.options.where]
    for weekday in [name for name in table.columns if is_weekday(name) and name not in chosen]:
        notes.warn(
            f"{table.name}: the column {weekday!r} is not used, so each row holds whatever the "
            "day of the week. Keep only the rows for the planned day, with roads.traffic.where."
        )


def _interval_starts(table: Table, column: str) -> Table:
    """The table with 08:00 in place of 08:00-09:00, if all of the column is like that."""
    intervals = [CLOCK_INTERVAL.fullmatch(cell) for cell in table.text(column)]
    if not all(intervals):
        return table
    return table.with_text(column, (found[1] for found in intervals if found))
