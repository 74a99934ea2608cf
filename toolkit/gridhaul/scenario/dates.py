"""The times of a table's rows, however they are written."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario.calendar_days import day_numbers
from gridhaul.scenario.messages import listing
from gridhaul.scenario.stamps import Date, Stamp, month_number, parse_stamp, parse_with_format
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_columns import (
    find_time_columns,
    marks_the_end,
    part_columns,
    stated_zone,
)
from gridhaul.scenario.time_spec import FIRST_YEAR, LAST_YEAR

__all__ = ["Times", "find_time_columns", "read_times"]

DAY_SECONDS = 86_400
Zone = str | dt.tzinfo
Kind = Literal["dated", "no_year", "clock"]

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", re.ASCII)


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

    @property
    def instants(self) -> pd.DatetimeIndex:
        """The instant of each dated row, in the scenario's time zone."""
        if self.kind != "dated":
            raise ValueError(f"Times of kind {self.kind!r} name no instants.")
        return _as_index(self.seconds).tz_localize("UTC").tz_convert(self.timezone)

    @property
    def clock_seconds(self) -> np.ndarray:
        """Seconds since midnight: in the scenario's zone for dated rows, else in `zone`."""
        if self.kind != "dated":
            return self.seconds % DAY_SECONDS
        return (self.seconds + utc_offsets(self.seconds, self.timezone)) % DAY_SECONDS


def read_times(
    table: Table,
    timezone: Zone,
    notes: Notes,
    *,
    date_format: str | None = None,
    column: str | None = None,
    written_in: str | None = None,
) -> Times:
    """Read a table's times, from `column` or from those that `find_time_columns` picks.

    Times with no offset are in `written_in`, else in the zone that the header names, else in the
    scenario's `timezone`.
    """
    columns = _columns_to_read(table, column, date_format)
    said = (stated_zone(table, name) for name in columns)
    zone = written_in or next(filter(None, said), timezone)
    if (
        len(columns) == 1
        and not date_format
        and (wall := _plain_iso(table, columns[0])) is not None
    ):
        kind: Kind = "dated"
        offsets = np.full(len(wall), np.nan)
    else:
        stamps = _read_stamps(table, columns, date_format, notes)
        kind, wall, offsets = _wall_clock(stamps, table, columns[0], str(timezone), notes)

    has_offset = ~np.isnan(offsets)
    seconds, skipped = wall, np.zeros(len(wall), dtype=bool)
    if kind == "dated":
        seconds, skipped = localize_rows(wall, zone)
        seconds, skipped = np.where(has_offset, wall - offsets, seconds), skipped & ~has_offset
    elif has_offset.all() and len(wall):
        seconds, zone = wall - offsets, "UTC"
    if _are_ends(table, columns[-1], wall):
        seconds = seconds - np.median(np.diff(np.unique(seconds)))
        notes.guess(f"{table.name}: each time was read as the end of its row's interval.")
    how = "with their own offsets" if has_offset.all() else f"in {zone}"
    notes.guess(f"{table.name}: times are from {listing(map(repr, columns))}, {how}.")
    return Times(kind, seconds, zone, timezone, skipped)


def utc_offsets(seconds: np.ndarray, zone: Zone) -> np.ndarray:
    """How many seconds a zone's clocks are ahead of UTC at each instant."""
    utc = _as_index(seconds)
    wall = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return (wall - utc).total_seconds().to_numpy()


def localize_rows(wall: np.ndarray, zone: Zone) -> tuple[np.ndarray, np.ndarray]:
    """Clock readings as instants, and which of them the clocks skip.

    Of the rows at a time that occurs twice, the earlier half is given its first occurrence.
    """
    index = _as_index(wall)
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


def as_seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Seconds since 1970: in UTC if the index has a zone, else on its own clock."""
    return index.as_unit("ms").asi8 / 1000


def _as_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1000).astype("datetime64[ms]")).as_unit("ns")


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
    if not columns and (named := table.find("time", "timestamp", "date", "datetime")):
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


def _read_stamps(
    table: Table, columns: list[str], date_format: str | None, notes: Notes
) -> list[Stamp]:
    """One stamp a row, put together from the columns of its parts."""
    parts = {
        part: column
        for part, column in part_columns(table, without=[]).items()
        if column in columns and not any(map(parse_stamp, table.text(column)[:3]))
    }
    whole = [column for column in columns if column not in parts.values()]
    if "month" in parts and "day" in parts:
        stamps = [Stamp(date, None) for date in _dates_from_parts(table, parts)]
    elif whole:
        stamps = _parse_column(table, whole.pop(0), date_format)
    else:
        stamps = [Stamp(None, None)] * len(table)
    if whole:
        clocks = _parse_column(table, whole[0], None)
        return [clock._replace(date=day.date) for day, clock in zip(stamps, clocks, strict=True)]
    return _with_hours(stamps, table, parts, notes) if "hour" in parts else stamps


def _parse_column(table: Table, column: str, date_format: str | None) -> list[Stamp]:
    cells = table.text(column)
    parsed = {
        cell: parse_with_format(cell, date_format) if date_format else parse_stamp(cell)
        for cell in dict.fromkeys(cells)
    }
    if wrong := [row for row, cell in enumerate(cells) if parsed[cell] is None]:
        if date_format:
            cause = f"not written as date_format = {date_format!r}"
            raise table.refusal(column, wrong, cause, "Correct them, or the format.")
        remedy = 'Correct them, or state a date_format such as "%d/%m/%Y %H:%M".'
        raise table.refusal(column, wrong, "not a date or time", remedy)
    return [stamp for cell in cells if (stamp := parsed[cell])]


def _whole_numbers(table: Table, column: str, low: int, high: int) -> list[int]:
    numbers = [
        int(cell) if re.fullmatch(r"[0-9]{1,4}", cell) else month_number(cell) or -1
        for cell in (re.sub(r"[.,]0+$", "", cell) for cell in table.text(column))
    ]
    if wrong := [row for row, number in enumerate(numbers) if not low <= number <= high]:
        raise table.refusal(
            column, wrong, f"not a whole number from {low} to {high}", "Correct them."
        )
    return numbers


def _dates_from_parts(table: Table, parts: dict[str, str]) -> list[Date]:
    months = _whole_numbers(table, parts["month"], 1, 12)
    days = _whole_numbers(table, parts["day"], 1, 31)
    if "year" not in parts:
        return [Date(None, *pair) for pair in zip(months, days, strict=True)]
    years = _whole_numbers(table, parts["year"], FIRST_YEAR, LAST_YEAR)
    return [Date(*triple) for triple in zip(years, months, days, strict=True)]


def _with_hours(
    stamps: list[Stamp], table: Table, parts: dict[str, str], notes: Notes
) -> list[Stamp]:
    """Add numbered hours, which count 0 to 23 or 1 to 24, and minutes."""
    hours = np.array(_whole_numbers(table, parts["hour"], 0, 24))
    if hours.min() > 0 and (hours.max() == 24 or marks_the_end(parts["hour"])):
        hours -= 1
        notes.guess(f"{table.name}: hour 1 in {parts['hour']!r} was read as 00:00 to 01:00.")
    seconds = hours * 3600.0
    if "minute" in parts:
        seconds += np.array(_whole_numbers(table, parts["minute"], 0, 59)) * 60
    return [Stamp(stamp.date, time) for stamp, time in zip(stamps, seconds, strict=True)]


def _wall_clock(
    stamps: list[Stamp], table: Table, column: str, timezone: str, notes: Notes
) -> tuple[Kind, np.ndarray, np.ndarray]:
    """The kind of the stamps, their clock readings in seconds, and their offsets or NaN."""
    kinds = [_kind(stamp) for stamp in stamps]
    kind = max(dict.fromkeys(kinds), key=kinds.count)
    if odd := [row for row, other in enumerate(kinds) if other != kind]:
        raise table.refusal(column, odd, "not written like the other times", "Write all alike.")
    wall = np.array([stamp.seconds or 0.0 for stamp in stamps])
    if kind != "clock":
        dates = [stamp.date for stamp in stamps if stamp.date]
        wall += day_numbers(dates, table, column, timezone, notes) * DAY_SECONDS
    offsets = np.array([stamp.offset_seconds for stamp in stamps], dtype=float)
    # In "2026-06-15 08:00-09:00" the end of an interval looks like an offset, but moves on.
    length = (-offsets - wall) % DAY_SECONDS
    if len(np.unique(offsets)) > 1 and (offsets <= 0).all() and np.mean(length == length[0]) > 0.9:
        offsets[:] = np.nan
    return kind, wall, offsets


def _kind(stamp: Stamp) -> Kind:
    if stamp.date is None:
        return "clock"
    return "no_year" if stamp.date.year is None else "dated"


def _are_ends(table: Table, column: str, wall: np.ndarray) -> bool:
    """Whether the times end their intervals: the header says so, or days run to 24:00."""
    cells = table.text(column)
    if len(np.unique(wall)) < 2 or (cells[0].isdigit() and len(cells[0]) <= 2):
        return False  # Numbered hours have been moved already.
    if marks_the_end(column):
        return True
    at_midnight = [cells[row] for row in np.flatnonzero(wall % DAY_SECONDS == 0)]
    starts_the_day = wall.min() % DAY_SECONDS <= np.diff(np.unique(wall)).min() <= 3600
    return (
        starts_the_day
        and bool(at_midnight)
        and all(re.search(r"(?<![\d:])24:00", cell) for cell in at_midnight)
    )
