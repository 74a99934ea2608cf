"""Reads the cells of a table's time columns into one stamp for each row."""

import re
from collections import defaultdict

from gridhaul.notes import Notes
from gridhaul.scenario.stamps import Date, Stamp, month_number, parse_stamp, parse_with_format
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_columns import marks_the_end, part_columns
from gridhaul.scenario.time_spec import FIRST_YEAR, LAST_YEAR

# Spreadsheets write 8.0, and markets write their hours as H9 or as 08 - 09.
_ROUND_A_NUMBER = re.compile(r"[.,]0+$|^[Hh](?=\d)|(?<=\d)\s*[-–]\s*\d\d?$")


def read_stamps(
    table: Table, columns: list[str], date_format: str | None, notes: Notes
) -> list[Stamp]:
    """One stamp a row, put together from the columns of its parts."""
    parts = {
        part: column
        for part, column in part_columns(table, without=[]).items()
        if column in columns and not _holds_stamps(table, part, column)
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
        for cell in (_ROUND_A_NUMBER.sub("", cell) for cell in table.text(column))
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
    """Add numbered hours, which count from 0 or from 1, and minutes."""
    hours = _whole_numbers(table, parts["hour"], 0, 25)
    counted_days: set[Date | None] = set()
    if min(hours) > 0 and (max(hours) >= 24 or marks_the_end(parts["hour"])):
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


def _days_of_23_or_25_hours(stamps: list[Stamp], hours: list[int]) -> set[Date | None]:
    """The days on which a market numbers its hours straight through a change of the clocks."""
    by_day: dict[Date | None, set[int]] = defaultdict(set)
    for stamp, hour in zip(stamps, hours, strict=True):
        by_day[stamp.date].add(hour)
    return {day for day, seen in by_day.items() if max(seen) == len(seen) in (23, 25)}
