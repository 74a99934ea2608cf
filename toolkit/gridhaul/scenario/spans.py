"""For how long each row of a table holds, where the table gives its end."""

import re
from dataclasses import replace

import numpy as np

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario.dates import DAY_SECONDS, Times, read_times, utc_offsets
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_columns import marks_the_end, part_columns, time_like_columns
from gridhaul.scenario.zones import stated_zone

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
CLOCK_INTERVAL = re.compile(rf"({_CLOCK})\s*(?:-|–|to)\s*({_CLOCK})")
_HOURS = re.compile(r"[0-9]{1,2}\s*[-–]\s*([0-9]{1,2})")


def row_durations(table: Table, times: Times, date_format: str | None) -> np.ndarray:
    """Seconds from each row's time to its stated end; infinite where it has none."""
    ends, zone = _interval_ends(table, times.columns[-1]), times.zone
    for column in time_like_columns(table):
        if column not in times.columns and marks_the_end(column):
            ends = table.text(column)
            zone = stated_zone(table, column) or times.zone
            if "local" in column.casefold() and zone == "UTC":
                zone = times.timezone

    duration_s = np.full(len(table), np.inf)
    has_end = np.array([bool(cell) for cell in ends])
    if not has_end.any():
        return duration_s
    if all(re.fullmatch(_CLOCK, cell) for cell in ends if cell):
        date_format = None
    alone = replace(table, columns=("time",), rows=[[cell] for cell in ends]).select(has_end)
    end = read_times(
        alone, times.timezone, Notes(), date_format=date_format, written_in=zone, as_written=True
    )
    if end.kind == times.kind != "clock":
        duration_s[has_end] = end.seconds - times.seconds[has_end]
    else:
        start_s = times.seconds[has_end]
        if times.kind == "dated":
            start_s = start_s + utc_offsets(start_s, end.zone)
        on_clock_s = (end.clock_seconds - start_s) % DAY_SECONDS
        duration_s[has_end] = np.where(on_clock_s > 0, on_clock_s, DAY_SECONDS)
    return duration_s


def series_durations(
    table: Table, times: Times, date_format: str | None, notes: Notes
) -> np.ndarray | None:
    """As `row_durations`, or None where the ends cannot be those of a series' rows."""
    if not times.clock_seconds.any():
        return None  # The end of a row of whole days may be its last day, or the day after.
    try:
        duration_s = row_durations(table, times, date_format)
    except InputError as error:
        notes.guess(f"The ends of rows were not used. {error}")
        return None
    # A column such as `valid to` speaks of something else, and runs past the rows that follow.
    starts, rows = np.unique(times.seconds, return_index=True)
    overruns = duration_s[rows[:-1]] > np.diff(starts)
    return None if overruns.sum() > len(overruns) / 2 else duration_s


def _interval_ends(table: Table, column: str) -> list[str]:
    """The ends in a column of cells such as 08:00-09:00, or of hours such as 8-9; else blanks."""
    cells = table.text(column)
    if all(intervals := [CLOCK_INTERVAL.fullmatch(cell) for cell in cells]):
        return [found[2] for found in intervals if found]
    hours = [_HOURS.fullmatch(cell) for cell in cells]
    if all(hours) and column == part_columns(table, without=[]).get("hour"):
        return [f"{found[1]}:00" for found in hours if found]
    return [""] * len(table)
