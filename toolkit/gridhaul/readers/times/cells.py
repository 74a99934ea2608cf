"""Reads a table's time cells into a stamp for each row, deciding once if day or month is first."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from gridhaul.common.timeline import FIRST_YEAR, LAST_YEAR
from gridhaul.notes import Notes
from gridhaul.readers.table import Table
from gridhaul.readers.times.columns import (
    marks_the_end,
    part_columns,
    period_column,
    periods_per_hour,
)
from gridhaul.readers.times.parse import Date, Stamp, month_number, parse_stamp, parse_with_format

# Spreadsheets write 8.0, and markets write their hours as H9 or as 08 - 09.
_BESIDE_A_NUMBER = re.compile(r"[.,]0+$|^[Hh][Ee]? ?(?=\d)|(?<=\d)\s*[-–]\s*\d\d?$")

ANY_YEAR = 2000  # stands in where a date has no year; a leap year, so that every date exists

_EPOCH = dt.date(1970, 1, 1).toordinal()


def read_stamps(
    table: Table, columns: list[str], date_format: str | None, notes: Notes
) -> list[Stamp]:
    """One stamp a row, put together from the columns of its parts."""
    parts = {
        part: column
        for part, column in part_columns(table).items()
        if column in columns and not _holds_stamps(table, part, column)
    }
    period = period_column(table)
    whole = [column for column in columns if column not in (*parts.values(), period)]
    if "month" in parts and "day" in parts:
        stamps = [Stamp(date, None) for date in _dates_from_parts(table, parts)]
    elif whole:
        stamps = _parse_column(table, whole.pop(0), date_format)
    else:
        stamps = [Stamp(None, None)] * len(table)
    if whole:
        clocks = _parse_column(table, whole[0], None)
        return [clock._replace(date=day.date) for day, clock in zip(stamps, clocks, strict=True)]
    if period is not None and period in columns:
        return _with_periods(stamps, table, period, notes)
    return _with_hours(stamps, table, parts, notes) if "hour" in parts else stamps


def _holds_stamps(table: Table, part: str, column: str) -> bool:
    """Whether a column such as `day` or `hour` holds whole dates or times."""
    stamps = filter(None, map(parse_stamp, table.text(column)[:3]))
    # Under `hour`, 7-9 is no date.
    return any(part != "hour" or stamp.seconds is not None for stamp in stamps)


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
        if wrong == [0] and len(cells) > 1:
            remedy = "If that line belongs to the header, give the table one header row only."
        raise table.refusal(column, wrong, "not a date or time", remedy)
    return [stamp for cell in cells if (stamp := parsed[cell])]


def _whole_numbers(table: Table, column: str, low: int, high: int) -> list[int]:
    numbers = [
        int(cell) if re.fullmatch(r"[0-9]{1,4}", cell) else month_number(cell) or -1
        for cell in (_BESIDE_A_NUMBER.sub("", cell) for cell in table.text(column))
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


def counts_from_one(table: Table, column: str) -> bool:
    """Whether a column of numbered hours calls 00:00 to 01:00 hour 1."""
    if table.options.times == "start" or _holds_stamps(table, "hour", column):
        return False
    hours = _whole_numbers(table, column, 0, 25)
    return min(hours) > 0 and (max(hours) >= 24 or marks_the_end(column))


def _with_hours(
    stamps: list[Stamp], table: Table, parts: dict[str, str], notes: Notes
) -> list[Stamp]:
    """Add numbered hours, which count from 0 or from 1, and minutes."""
    hours = _whole_numbers(table, parts["hour"], 0, 25)
    counted_days: set[Date | None] = set()
    if counts_from_one(table, parts["hour"]):
        notes.guess(f"{table.name}: hour 1 in {parts['hour']!r} was read as 00:00 to 01:00.")
        counted_days = _days_of_23_or_25_hours(stamps, hours)
        hours = [hour - 1 for hour in hours]
    minutes = [0] * len(hours)
    if "minute" in parts:
        minutes = _whole_numbers(table, parts["minute"], 0, 59)
    return [
        Stamp(stamp.date, hour * 3600 + minute * 60, elapsed=stamp.date in counted_days)
        for stamp, hour, minute in zip(stamps, hours, minutes, strict=True)
    ]


def _with_periods(stamps: list[Stamp], table: Table, column: str, notes: Notes) -> list[Stamp]:
    """Add periods that are numbered from 1."""
    periods = [int(cell) for cell in table.text(column)]
    per_hour = periods_per_hour(max(periods)) or 1
    notes.guess(
        f"{table.name}: {column!r} was read as periods of {60 // per_hour} minutes, from 1."
    )
    counted_days = _days_of_23_or_25_hours(stamps, periods, per_hour)
    return [
        Stamp(stamp.date, (period - 1) * 3600 / per_hour, elapsed=stamp.date in counted_days)
        for stamp, period in zip(stamps, periods, strict=True)
    ]


def _days_of_23_or_25_hours(
    stamps: list[Stamp], numbers: list[int], per_hour: int = 1
) -> set[Date | None]:
    """The days on which a market numbers its periods straight through a change of the clocks."""
    by_day: dict[Date | None, set[int]] = defaultdict(set)
    for stamp, number in zip(stamps, numbers, strict=True):
        by_day[stamp.date].add(number)
    lengths = (23 * per_hour, 25 * per_hour)
    return {day for day, seen in by_day.items() if max(seen) == len(seen) and len(seen) in lengths}


def day_numbers(
    dates: Sequence[Date], table: Table, column: str, timezone: str, notes: Notes
) -> np.ndarray:
    """Days since 1970 for each row's date."""
    distinct = list(dict.fromkeys(dates))
    readings = {
        order: {date: _day_number(date, month_first=order == "month") for date in distinct}
        for order in ("day", "month")
    }
    faults = {order: list(days.values()).count(None) for order, days in readings.items()}
    order = min(faults, key=lambda order: faults[order])
    if faults[order]:
        wrong = [row for row, date in enumerate(dates) if readings[order][date] is None]
        remedy = "Correct them, or state a date_format."
        raise table.refusal(column, wrong, "no such date", remedy)
    if readings["day"] != readings["month"]:
        if not any(faults.values()):
            order = _likely_order(readings, dates, table, column, timezone, notes)
        notes.guess(f"{table.name}: dates in {column!r} were read with the {order} first.")
    return np.array([readings[order][date] for date in dates], dtype=np.int64)


def _day_number(date: Date, *, month_first: bool) -> int | None:
    month, day = (date.day, date.month) if date.unsure and month_first else (date.month, date.day)
    year = ANY_YEAR if date.year is None else date.year
    try:
        number = dt.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None
    return number if FIRST_YEAR <= year <= LAST_YEAR else None


def _likely_order(
    readings: dict[str, dict[Date, int | None]],
    dates: Sequence[Date],
    table: Table,
    column: str,
    timezone: str,
    notes: Notes,
) -> str:
    """Choose where both orders give real dates, or ask."""
    unsure = [row for row, date in enumerate(dates) if date.unsure and date.day != date.month]
    sample = dates[unsure[0]]
    if sample.unsure == ".":
        return "day"  # Nobody puts the month first between full stops.
    # Rows within the day run on from one day to the next, not from one month to the next.
    if len(dates) > len(readings["day"]):
        unbroken = [order for order, days in readings.items() if _is_unbroken(set(days.values()))]
        if len(unbroken) == 1:
            return unbroken[0]
    year = "" if sample.year is None else f"{sample.unsure}%Y"
    day_first, month_first = f"%d{sample.unsure}%m{year}", f"%m{sample.unsure}%d{year}"
    if timezone in _united_states_zones():
        notes.warn(
            f"{table.name}: the dates in {column!r} could be day first or month first. They were "
            f'read month first, as is usual in {timezone}. State date_format = "{month_first}" '
            f'to confirm that, or "{day_first}".'
        )
        return "month"
    raise table.refusal(
        column,
        unsure[:1],
        "day and month cannot be told apart",
        f'State date_format = "{day_first}" if the day comes first, or "{month_first}".',
    )


def _is_unbroken(days: set[int | None]) -> bool:
    numbers = [day for day in days if day is not None]
    return len(numbers) > 1 and max(numbers) - min(numbers) == len(numbers) - 1


@cache
def _united_states_zones() -> frozenset[str]:
    from importlib.resources import files

    rows = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8").splitlines()
    aliases = ("Eastern", "Central", "Mountain", "Pacific", "Alaska", "Hawaii", "Arizona")
    named = [row.split("\t")[2] for row in rows if row.startswith("US\t")]
    return frozenset([*named, *(f"US/{alias}" for alias in aliases)])
