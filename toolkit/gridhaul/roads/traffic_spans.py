"""When each row of a traffic table begins, and when it ends if the table says."""

import re
from dataclasses import replace

import numpy as np

from gridhaul.notes import Notes
from gridhaul.roads.traffic_rows import TrafficRows
from gridhaul.scenario.dates import Times, Zone, read_times
from gridhaul.scenario.headers import bare_key
from gridhaul.scenario.messages import listing
from gridhaul.scenario.spans import CLOCK_INTERVAL, row_durations
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_columns import find_time_columns, named_time_column, time_like_columns

_TIME_OF_DAY = re.compile(
    r"(hour|time)?(start|begin|end|until)(hour|time)?|(from|to)(hour|time)|(hour|time)(from|to)"
    r"|(time)?(period|slot)|timeofday|hourofweek"
)
_WEEKDAY = ("day", "days", "weekday", "day of week", "dow", "day type", "wochentag")


def read_spans(
    rows: TrafficRows, zone: Zone, date_format: str | None, notes: Notes
) -> tuple[Times, np.ndarray] | None:
    """Each row's time and for how many seconds it holds (infinite: until the road's next row).

    None if the table has no times.
    """
    # Under a header such as `from`, the id of a node would pass for Unix seconds.
    table = _without(rows.table, rows.naming_columns)
    columns = find_time_columns(table)
    _warn_of_unread_times(table, notes)
    if not (columns or date_format or named_time_column(table)):
        _warn_of_weekdays(table, notes)
        return None
    starts = _interval_starts(table, columns[-1]) if columns else table
    times = read_times(starts, zone, notes, date_format=date_format)
    if times.kind == "clock":
        _warn_of_weekdays(table, notes)
    return times, row_durations(table, times, date_format)


def _warn_of_unread_times(table: Table, notes: Notes) -> None:
    """A row that was meant for some hours only must not hold at others unnoticed."""
    read = time_like_columns(table)
    unread = [name for name in table.columns if _TIME_OF_DAY.fullmatch(bare_key(name))]
    if unread := [repr(name) for name in unread if name not in read and any(table.text(name))]:
        notes.warn(
            f"{table.name}: no times were read from {listing(unread)}, so rows may hold for "
            "longer than is meant. Write times such as 07:00, under the headers time and end."
        )


def _warn_of_weekdays(table: Table, notes: Notes) -> None:
    if weekday := table.find(*_WEEKDAY):
        notes.warn(
            f"{table.name}: the column {weekday!r} is not used, so each row holds whatever the "
            "day of the week. Keep only the rows for the planned day."
        )


def _without(table: Table, columns: list[str]) -> Table:
    kept = [position for position, name in enumerate(table.columns) if name not in columns]
    rows = [[row[position] for position in kept] for row in table.rows]
    return replace(table, columns=tuple(table.columns[position] for position in kept), rows=rows)


def _interval_starts(table: Table, column: str) -> Table:
    """The table with 08:00 in place of 08:00-09:00, if all of the column is like that."""
    intervals = [CLOCK_INTERVAL.fullmatch(cell) for cell in table.text(column)]
    if not all(intervals):
        return table
    position = table.columns.index(column)
    pairs = zip(table.rows, filter(None, intervals), strict=True)
    rows = [[*row[:position], found[1], *row[position + 1 :]] for row, found in pairs]
    return replace(table, rows=rows)
