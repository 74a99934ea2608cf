"""Finds the columns of a table that hold its times, and whether they are starts or ends."""

import re
from collections.abc import Collection

from gridhaul.readers.sheets import header_key, header_words
from gridhaul.readers.table import Table
from gridhaul.readers.times.parse import Stamp, parse_stamp
from gridhaul.readers.times.zones import ZONE_HEADERS, stated_zone

PART_NAMES = {
    "year": ("year", "yr", "yyyy", "jahr", "annee", "ano", "anno"),
    "month": ("month", "mo", "monat", "mois", "mes", "mese"),
    "day": ("day", "dy", "tag", "jour", "dia", "giorno"),
    "hour": (
        *("hour", "hours", "hr", "stunde", "heure", "hora", "ora", "hour of day"),
        *("hour beginning", "hour starting", "hour ending", "he"),
    ),
    "minute": ("minute", "minutes", "minuto"),
}
# Markets number a day's periods from 1. Each header goes with how many an hour may have.
_PERIOD_NAMES = {
    **dict.fromkeys(("settlement period", "trading period", "sp"), (2, 4, 12)),
    **dict.fromkeys(("quarter hour", "viertelstunde", "ptu", "isp"), (4,)),
    **dict.fromkeys(("period", "periodo", "periode", "interval"), (1, 2, 4, 12)),
}
_WHOLE_NAMES = (
    *("time", "timestamp", "datetime", "date", "utc", "utc timestamp", "time utc", "local time"),
    *("start", "start time", "start date", "interval start", "from", "period", "interval", "mtu"),
    *("zeit", "uhrzeit", "zeitstempel", "datum", "datum von", "von", "anfang", "fecha", "data"),
)
TIME_HEADERS = (
    *_WHOLE_NAMES,
    *_PERIOD_NAMES,
    *(name for names in PART_NAMES.values() for name in names),
)

_TIME_WORD = re.compile(r"(?<!real)(?<!real[ _-])time|date|datum|zeit|fecha|utc|gmt|epoch|unix")
_END_WORD = re.compile(
    r"(?<![a-z])(hour|period|intervall?|time)?(end|ending|ende|to|bis|until|fin|he)(time|date)?"
    r"(?![a-z])"
)
_START_WORD = re.compile(r"start|begin|from|von")
# "Data for the period ending 30 June" says nothing of the rows.
_END_REMARK = re.compile(
    r"(?i)\b(time|stamp|value|data|reading|zeit).{0,40}"
    r"((hour|period|interval)[ -]?(ending|ende?\b)|intervallende"
    r"|\bends? of (the |each |its )?([\w-]+ ){0,2}(interval|period|hour))(?!.{0,12}\d)"
)
_ASIDE_WORD = re.compile(r"updated|modified|created|published|publish|issued|retrieved")
_SAMPLE_ROWS = 12


def find_time_columns(table: Table) -> list[str]:
    """The column that holds a table's times, or the several that do so together; [] if none."""
    stamps = _stamp_columns(table)
    ranked = sorted(stamps, key=lambda column: _rank(table, column, stamps[column]))
    dated = [column for column in ranked if stamps[column].date]
    clocks = [column for column in ranked if not stamps[column].date]
    parts = part_columns(table, without=ranked)
    clock = clocks[:1]  # the columns that give the time of day
    if not clock and "hour" in parts:
        clock = [parts[part] for part in ("hour", "minute") if part in parts]
    for column in dated:
        # A spreadsheet gives a bare date the time 00:00.
        if _has_clock(table, column) and not (clock and _ASIDE_WORD.search(header_words(column))):
            return [column]
    if not clock and (period := period_column(table)):
        day = dated[0] if dated else parts.get("day")
        # With a row for each day, a period is something else, such as a tariff's.
        if day and len(set(table.text(day))) < len(table) / 2:
            clock = [period]
    if dated:
        return [dated[0], *clock]
    if "month" in parts and "day" in parts:
        return [parts[part] for part in ("year", "month", "day") if part in parts] + clock
    return clock


def named_time_column(table: Table) -> str | None:
    """The column that is plainly meant to hold the times, whether or not they can be read."""
    return table.find("time", "timestamp", "date", "datetime")


def time_like_columns(table: Table) -> list[str]:
    """Every column that tells the time, whether or not it is the one to be used."""
    stamps = list(_stamp_columns(table))
    period = period_column(table)
    return [*stamps, *part_columns(table, without=stamps).values(), *([period] if period else [])]


def period_column(table: Table) -> str | None:
    """The column that numbers the periods of whole days, as 1 to 48 does their half hours."""
    for name, usual in _PERIOD_NAMES.items():
        column = table.find(name)
        cells = set(table.text(column)) if column else set()
        if cells and all(re.fullmatch("[0-9]{1,3}", cell) for cell in cells):
            numbers = set(map(int, cells))
            is_counted = min(numbers) == 1 and len(numbers) > 0.8 * max(numbers)
            if is_counted and periods_per_hour(max(numbers)) in usual:
                return column
    return None


def periods_per_hour(last: int) -> int | None:
    """How many periods an hour has, if `last` is the last of a day of 23 to 25 hours."""
    return next((n for n in (1, 2, 4, 12) if last in (23 * n, 24 * n, 25 * n)), None)


def part_columns(table: Table, without: Collection[str] = ()) -> dict[str, str]:
    """The columns that hold a year, month, day, hour or minute alone."""
    found = {part: table.find(*names, any_unit=True) for part, names in PART_NAMES.items()}
    return {part: column for part, column in found.items() if column and column not in without}


def marks_the_end(column: str) -> bool:
    """Whether a header says that its times are the ends of intervals."""
    words = header_words(column)
    return bool(_END_WORD.search(words)) and not _START_WORD.search(words)


def holds_ends(table: Table, column: str) -> bool:
    """Whether a column's times end their rows: by the key `times`, its header or a remark."""
    if table.options.times:
        return table.options.times == "end"
    if _START_WORD.search(header_words(column)):
        return False
    return marks_the_end(column) or bool(_END_REMARK.search(table.remarks))


def other_clocks(table: Table, columns: list[str]) -> list[str]:
    """The further columns that give the rows' times, as a local one does beside one in UTC."""
    others = [column for column in _stamp_columns(table) if column not in columns]
    return [column for column in others if not _ASIDE_WORD.search(header_words(column))]


def _stamp_columns(table: Table) -> dict[str, Stamp]:
    """The columns whose first cells are mostly dates or times, with one of those."""
    found = {}
    known = set(map(header_key, _WHOLE_NAMES))
    for position, column in enumerate(table.columns):
        if header_key(column) in map(header_key, ZONE_HEADERS):
            continue  # An offset such as -05:00 is no time of day.
        cells = [row[position] for row in table.rows[:_SAMPLE_ROWS] if row[position]]
        is_named = header_key(column) in known or bool(_TIME_WORD.search(header_words(column)))
        # Under any other header, "45823" is a number and "1-2" a name.
        likely = cells if is_named else [cell for cell in cells if _looks_like_time(cell)]
        stamps = [stamp for stamp in map(parse_stamp, likely) if stamp]
        if stamps and len(stamps) >= len(cells) / 2:
            found[column] = stamps[0]
    return found


def _looks_like_time(cell: str) -> bool:
    return bool(re.search(r"\d:\d\d|\d ?[aApP][mM]$|^\d+([-/.])\w+\1\d{2,4}$", cell)) and (
        not re.fullmatch(r"\d{1,3}(\.\d{3})+", cell)
    )


def _has_clock(table: Table, column: str) -> bool:
    stamps = map(parse_stamp, dict.fromkeys(table.text(column)))
    return any(stamp and stamp.seconds for stamp in stamps)


def _rank(table: Table, column: str, stamp: Stamp) -> tuple[bool, ...]:
    """Lower is better: starts before ends, then times that say their zone, then local ones."""
    return (
        bool(_ASIDE_WORD.search(header_words(column))),
        marks_the_end(column),
        stamp.offset_seconds is None and stated_zone(table, column) != "UTC",
        "local" not in column.casefold(),
    )
