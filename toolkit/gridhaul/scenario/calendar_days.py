"""Turns a column of dates into days, deciding once whether the day or the month comes first."""

import datetime as dt
from collections.abc import Sequence
from functools import cache

import numpy as np

from gridhaul.notes import Notes
from gridhaul.scenario.stamps import Date
from gridhaul.scenario.tables import Table
from gridhaul.scenario.time_spec import FIRST_YEAR, LAST_YEAR

ANY_YEAR = 2000  # stands in where a date has no year; a leap year, so that every date exists

_EPOCH = dt.date(1970, 1, 1).toordinal()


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
