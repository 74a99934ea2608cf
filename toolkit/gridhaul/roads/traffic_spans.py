"""When each row of a traffic table begins, and when it ends if the table says."""

import re
from dataclasses import replace

import numpy as np

from gridhaul.notes import Notes
from gridhaul.scenario.dates import DAY_SECONDS, Times, Zone, read_times
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_columns import find_time_columns, marks_the_end, time_like_columns

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
_INTERVAL = re.compile(rf"({_CLOCK})\s*(?:-|–|to)\s*({_CLOCK})")


def read_spans(
    table: Table, zone: Zone, date_format: str | None, notes: Notes
) -> tuple[Times, np.ndarray] | None:
    """Each row's time and for how many seconds it holds (infinite: until the road's next row).

    None if the table has no times.
    """
    columns = find_time_columns(table)
    if not (columns or date_format or table.find("time", "timestamp", "date", "datetime")):
        return None
    ends = [""] * len(table)
    header = "time"
    intervals = [_INTERVAL.fullmatch(cell) for cell in table.text(columns[-1])] if columns else []
    if intervals and all(intervals):
        table = _with_cells(table, columns[-1], [found[1] for found in intervals if found])
        ends = [found[2] for found in intervals if found]
    for column in time_like_columns(table):
        if column not in columns and marks_the_end(column):
            ends = table.text(column)
            header = "time (UTC)" if "utc" in column.lower() else "time"
    times = read_times(table, zone, notes, date_format=date_format)

    duration_s = np.full(len(table), np.inf)
    has_end = np.array([bool(cell) for cell in ends])
    if has_end.any():
        # Under a header of its own, so that the reader does not take the ends for interval labels.
        alone = replace(table, columns=(header,), rows=[[cell] for cell in ends]).select(has_end)
        end_format = (
            None if all(re.fullmatch(_CLOCK, cell) for cell in ends if cell) else date_format
        )
        end = read_times(alone, zone, Notes(), date_format=end_format)
        if end.kind == times.kind != "clock":
            duration_s[has_end] = end.seconds - times.seconds[has_end]
        else:
            on_clock_s = (end.clock_seconds - times.clock_seconds[has_end]) % DAY_SECONDS
            duration_s[has_end] = np.where(on_clock_s > 0, on_clock_s, DAY_SECONDS)
    return times, duration_s


def _with_cells(table: Table, column: str, cells: list[str]) -> Table:
    position = table.columns.index(column)
    pairs = zip(table.rows, cells, strict=True)
    return replace(
        table, rows=[[*row[:position], cell, *row[position + 1 :]] for row, cell in pairs]
    )
