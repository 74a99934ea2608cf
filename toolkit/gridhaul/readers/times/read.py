"""The times of a table's rows, however they are written, and for how long each row holds."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from gridhaul.common.timeline import FIRST_YEAR, LAST_YEAR
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.options import TableOptions
from gridhaul.readers.table import Table
from gridhaul.readers.times.cells import counts_from_one, day_numbers, read_stamps
from gridhaul.readers.times.clocks import (
    STANDARD,
    Zone,
    as_index,
    as_seconds,
    publisher_of,
    standard_time,
    utc_offsets,
)
from gridhaul.readers.times.columns import (
    find_time_columns,
    holds_ends,
    marks_the_end,
    named_time_column,
    other_clocks,
    part_columns,
    period_column,
    time_like_columns,
)
from gridhaul.readers.times.intervals import DAY_SECONDS, row_starts
from gridhaul.readers.times.parse import Stamp, is_interval, parse_stamp, parse_with_format
from gridhaul.readers.times.zones import (
    listed_zones,
    row_offsets,
    stated_zone,
    warn_of_unheeded_zone,
)

Kind = Literal["dated", "no_year", "clock"]

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", re.ASCII)

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
CLOCK_INTERVAL = re.compile(rf"({_CLOCK})\s*(?:-|–|to)\s*({_CLOCK})")
_HOURS = re.compile(r"[0-9]{1,2}\s*[-–]\s*([0-9]{1,2})")


@dataclass(frozen=True)
class Times:
    """When each row of a table begins.

    `seconds` counts from 1970 in UTC for dated rows. For the others it is the clock in `zone`:
    from midnight, or for dates with no year from 1970 to that date in `ANY_YEAR`.
    """

    kind: Kind
    seconds: np.ndarray
    zone: Zone  # in which the table's times are written
    timezone: Zone  # the scenario's
    skipped: np.ndarray  # rows at a time that the clocks skip; they are moved to its end
    columns: tuple[str, ...] = ()  # that they were read from

    @property
    def instants(self) -> pd.DatetimeIndex:
        """The instant of each dated row, in the scenario's time zone."""
        if self.kind != "dated":
            raise ValueError(f"Times of kind {self.kind!r} name no instants.")
        return as_index(self.seconds).tz_localize("UTC").tz_convert(self.timezone)

    @property
    def clock_seconds(self) -> np.ndarray:
        """Seconds since midnight: in the scenario's zone for dated rows, else in `zone`."""
        if self.kind != "dated":
            return self.seconds % DAY_SECONDS
        return (self.seconds + utc_offsets(self.seconds, self.timezone)) % DAY_SECONDS


def read_times(
    table: Table, timezone: Zone, notes: Notes, *, written_in: Zone | None = None
) -> Times:
    """Read a table's times as its options say, and else as the table itself does.

    Times with no offset are in the zone that is stated or that the table names, else in
    `written_in`, else in the scenario's `timezone`.
    """
    date_format = table.options.date_format
    columns = _columns_to_read(table, table.options.time_column, date_format)
    table = _with_publishers_clock(table, columns, notes)
    wall = _plain_iso(table, columns[0]) if len(columns) == 1 and not date_format else None
    kind: Kind = "dated"
    stamps: list[Stamp] = []
    if wall is None:
        stamps = read_stamps(table, columns, date_format, notes)
        kind, wall = _wall_clock(stamps, table, columns[0], str(timezone), notes)
    year = as_index(wall[:1]).year[0] if kind == "dated" else dt.date.today().year
    stated = _zone_of(table, columns, notes) or written_in
    zone = standard_time(timezone, year) if stated == STANDARD else stated or timezone
    offsets = np.full(len(wall), np.nan)
    if stamps:
        offsets = row_offsets(stamps, wall, zone, year, table.name, notes)
        offsets = _true_offsets(offsets, stamps, wall, zone)
    if stated is None and (listed := listed_zones(table)):
        by_column = row_offsets(listed, wall, zone, year, table.name, notes)
        offsets = np.where(np.isnan(offsets), by_column, offsets)

    # A time may mark the end of its row. In days that run to 24:00 it is a label on the clock, so
    # it is moved back before the zone applies. Any other end is an instant, and is moved after.
    by_label = table.options.times != "start" and _runs_to_24(table, columns[-1], wall)
    by_instant = not by_label and _are_end_times(table, columns, notes)
    if by_label:
        wall = wall - _interval(wall)
    has_offset = ~np.isnan(offsets)
    seconds, skipped = wall, np.zeros(len(wall), dtype=bool)
    if kind == "dated":
        seconds, skipped = localize_rows(wall, zone)
        seconds, skipped = np.where(has_offset, wall - offsets, seconds), skipped & ~has_offset
    elif has_offset.all():
        seconds, zone = wall - offsets, "UTC"
    if by_instant:
        # The hour before the clocks go forward may well end at 02:00.
        skipped &= np.isin(seconds, seconds[~skipped])
        seconds = row_starts(seconds, daily=kind == "clock")
    if by_label or by_instant:
        notes.guess(f"{table.name}: each time was read as the end of its row's interval.")
    if stated is None and not has_offset.all():
        warn_of_unheeded_zone(table, columns, seconds, zone, notes)
    how = "with their own offsets" if has_offset.all() else f"in {zone}"
    notes.guess(f"{table.name}: times are from {listing(map(repr, columns))}, {how}.")
    return Times(kind, seconds, zone, timezone, skipped, tuple(columns))


def _with_publishers_clock(table: Table, columns: list[str], notes: Notes) -> Table:
    """The table with its publisher's usual `timezone` and `times`, where the user states none."""
    publisher = publisher_of("\n".join([table.remarks, *table.columns]))
    if publisher is None or "local" in columns[0].casefold():
        return table
    options = table.options
    if not options.timezone and not any(stated_zone(table, column) for column in columns):
        options = replace(options, timezone=publisher.timezone)
    if not options.times and publisher.times == "end":
        options = replace(options, times="end")
    if options != table.options:
        notes.guess(f"{table.name}: its times were read as {publisher.name} writes them.")
    return replace(table, options=options)


def _zone_of(table: Table, columns: list[str], notes: Notes) -> Zone | None:
    """The zone of the key `timezone`, or else the one that the table gives these columns."""
    own = next(filter(None, (stated_zone(table, column) for column in columns)), None)
    keyed = table.options.timezone
    if not keyed or not own:
        return keyed or own
    if any(stated_zone(table, other) != own for other in other_clocks(table, columns)):
        return own  # The key speaks of the local column beside these.
    if own == "UTC" and not re.search("(UTC|GMT)$", keyed):
        notes.warn(
            f"{table.name} says that {columns[0]!r} is in UTC, but it was read in {keyed}, as "
            "timezone states. That key names the zone in which the file is written: remove it "
            "if the file is right."
        )
    return keyed


def localize_rows(wall: np.ndarray, zone: Zone) -> tuple[np.ndarray, np.ndarray]:
    """Clock readings as instants, and which of them the clocks skip.

    Of the rows at a time that occurs twice, the earlier half is given its first occurrence.
    """
    index = as_index(wall)
    first, second = (
        as_seconds(
            index.tz_localize(
                zone, ambiguous=np.full(len(wall), summer), nonexistent="shift_forward"
            )
        )
        for summer in (True, False)
    )
    first, second = np.minimum(first, second), np.maximum(first, second)
    skipped = np.abs(first + utc_offsets(first, zone) - wall) > 0.5
    steps = np.diff(wall)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    for reading in np.unique(wall[first != second]):
        rows = np.flatnonzero(wall == reading)[:: -1 if newest_first else 1]
        later = rows[(len(rows) + 1) // 2 :]
        first[later] = second[later]
    return first, skipped


def _columns_to_read(table: Table, column: str | None, date_format: str | None) -> list[str]:
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows.")
    columns = find_time_columns(table)
    if column is not None:
        column = table.require(column)
        columns = columns if column in columns else [column]
    if not columns and date_format:
        first_row = zip(table.columns, table.rows[0], strict=True)
        columns = [name for name, cell in first_row if parse_with_format(cell, date_format)][:1]
    if not columns and (named := named_time_column(table)):
        columns = [named]  # Reading it will name the cells that are not times.
    if not columns:
        raise InputError(
            f"{table.name} has no column of times. Its columns are {table.column_list}. Give it "
            "one header row, and a column with times such as 2026-06-15 08:00 or 08:00."
        )
    if parse_stamp(columns[0]):
        raise InputError(f"{table.name} has no header. Add a first line that names its columns.")
    return columns


def _plain_iso(table: Table, column: str) -> np.ndarray | None:
    """The usual form of times, read many times faster than cell by cell."""
    cells = table.text(column)
    if not all(map(_PLAIN_ISO.fullmatch, cells)):
        return None
    if not str(FIRST_YEAR) < min(cells) <= max(cells) < str(LAST_YEAR):
        return None
    try:
        return np.array(cells, dtype="datetime64[s]").astype(float)
    except ValueError:
        return None


def _wall_clock(
    stamps: list[Stamp], table: Table, column: str, timezone: str, notes: Notes
) -> tuple[Kind, np.ndarray]:
    """The kind of the stamps, and their clock readings in seconds."""
    kinds = [_kind(stamp) for stamp in stamps]
    kind = max(dict.fromkeys(kinds), key=kinds.count)
    if odd := [row for row, other in enumerate(kinds) if other != kind]:
        raise table.refusal(column, odd, "not written like the other times", "Write all alike.")
    wall = np.array([stamp.seconds or 0 for stamp in stamps], dtype=float)
    if kind != "clock":
        dates = [stamp.date for stamp in stamps if stamp.date]
        wall += day_numbers(dates, table, column, timezone, notes) * DAY_SECONDS
    return kind, wall


def _kind(stamp: Stamp) -> Kind:
    if stamp.date is None:
        return "clock"
    return "no_year" if stamp.date.year is None else "dated"


def _true_offsets(
    offsets: np.ndarray, stamps: list[Stamp], wall: np.ndarray, zone: Zone
) -> np.ndarray:
    """The rows' offsets from UTC, put right in two cases.

    The end of an interval may have passed for an offset. And an hour that is counted from
    midnight, through a change of the clocks, takes that midnight's offset.
    """
    # In "2026-06-15 08:00-09:00" the end of an interval looks like an offset, but moves on.
    length = (-offsets - wall) % DAY_SECONDS
    if len(np.unique(offsets)) > 1 and (offsets <= 0).all() and np.mean(length == length[0]) > 0.9:
        offsets[:] = np.nan
    elapsed = [row for row, stamp in enumerate(stamps) if stamp.elapsed and _kind(stamp) == "dated"]
    if elapsed:
        midnights = wall[elapsed] - np.array([stamps[row].seconds for row in elapsed])
        offsets[elapsed] = midnights - localize_rows(midnights, zone)[0]
    return offsets


def _interval(seconds: np.ndarray) -> float:
    """The usual time from one row to the next; 0 if there is only one."""
    steps = np.diff(np.unique(seconds))
    return float(np.median(steps)) if len(steps) else 0.0


def _runs_to_24(table: Table, column: str, wall: np.ndarray) -> bool:
    """Whether days go from their first hour or quarter to 24:00, with no row for 00:00."""
    cells = table.text(column)
    midnights = [cells[row] for row in np.flatnonzero(wall % DAY_SECONDS == 0)]
    if not midnights or not all(re.search(r"(?<![\d:])24:00", cell) for cell in midnights):
        return False
    first_s = wall.min() % DAY_SECONDS
    return first_s > 0 and first_s == _interval(wall)


def _are_end_times(table: Table, columns: list[str], notes: Notes) -> bool:
    """Whether the times are ends of rows. Hours and periods counted from 1 are starts by now."""
    column = columns[-1]
    if not holds_ends(table, column) or column == period_column(table):
        return False
    cells = table.text(column)
    has_end_column = not marks_the_end(column) and any(
        map(marks_the_end, other_clocks(table, columns))
    )
    if has_end_column or is_interval(cells[0]) or _HOURS.fullmatch(cells[0]):
        if table.options.times:
            notes.warn(f"{table.name} gives each row a start and an end, so times is not used.")
        return False
    hour = part_columns(table).get("hour")
    return not (hour in columns and counts_from_one(table, str(hour)))


def row_durations(table: Table, times: Times) -> np.ndarray:
    """Seconds from each row's time to its stated end; infinite where it has none."""
    date_format = table.options.date_format
    ends, zone = _interval_ends(table, times.columns[-1]), times.zone
    for column in time_like_columns(table):
        if column not in times.columns and marks_the_end(column):
            ends = table.text(column)
            zone = stated_zone(table, column) or times.zone
            if zone in (STANDARD, stated_zone(table, times.columns[0])):
                zone = times.zone  # as it was worked out for the starts
            if "local" in column.casefold() and zone == "UTC":
                zone = table.options.timezone or times.timezone

    duration_s = np.full(len(table), np.inf)
    has_end = np.array([bool(cell) for cell in ends])
    if not has_end.any():
        return duration_s
    if all(re.fullmatch(_CLOCK, cell) for cell in ends if cell):
        date_format = None
    rows = [[cell] for cell in ends]
    options = TableOptions(date_format=date_format, times="start")
    alone = Table(table.name, ("time",), rows, table.lines, options=options).select(has_end)
    end = read_times(alone, times.timezone, Notes(), written_in=zone)
    if end.kind == times.kind and end.kind != "clock":
        duration_s[has_end] = end.seconds - times.seconds[has_end]
    else:
        start_s = times.seconds[has_end]
        if times.kind == "dated":
            start_s = start_s + utc_offsets(start_s, end.zone)
        on_clock_s = (end.clock_seconds - start_s) % DAY_SECONDS
        duration_s[has_end] = np.where(on_clock_s > 0, on_clock_s, DAY_SECONDS)
    return duration_s


def series_durations(table: Table, times: Times, notes: Notes) -> np.ndarray | None:
    """As `row_durations`, or None where the ends cannot be those of a series' rows."""
    if not times.clock_seconds.any():
        return None  # The end of a row of whole days may be its last day, or the day after.
    try:
        duration_s = row_durations(table, times)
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
    if all(hours) and column == part_columns(table).get("hour"):
        return [f"{found[1]}:00" for found in hours if found]
    return [""] * len(table)
