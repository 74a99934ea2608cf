"""Sorts a sheet's rows into titles, header, data and footer."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from gridhaul.readers.numbers import is_blank, readings
from gridhaul.readers.sheets import HEAD_ROWS, Row, Sheet, last_word

_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(\S+ ?/ ?)?[kMG]?(Wh?|[vV][aA][rR]?|V)|(?i:[kmg]wh?|kv)"
    r"|p\.?u\.?|km/h|mph|k?m|[%°$€£]|deg"
)
_TOTAL = re.compile(
    r"((grand |sub-?)?total(s|e|t)?|totaal|sum(me|ma|a)?|(gesamt|zwischen)summe|gesamt|razem"
    r"|celkem|average|avg|mean|mittelwert)\b",
    re.IGNORECASE,
)
_SUBTOTAL = re.compile(r"sub-? ?total|zwischensumme", re.IGNORECASE)
_LEGEND = re.compile(r"[^:]{1,30}(: | = )\S+ \S")  # as in "P: PV system power (W)"
_TIME = re.compile(r"\d+[-/.]\d+[-/.]\d|\d+:\d\d")
_REMARK = re.compile(
    r"(source|quelle|notes?|hinweis|legende?|generated|exported|created|printed|copyright|end of)"
    r"\b|[©*]|\(?\d+ (rows?|records?)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """A table's rows, sorted by what they are."""

    above: list[Row]
    header: list[str]
    body: list[Row]
    below: list[Row]


def find_layout(sheet: Sheet, known: Callable[[list[str]], int]) -> Layout:
    """Sort the rows of a sheet that has some. `known` counts the expected headers in a row."""
    rows = sheet.rows
    position = _header_position([cells for _, cells in rows[:HEAD_ROWS]], known)
    header = rows[position][1]
    body = [
        row for row in rows[position + 1 :] if row[1] != header and not _is_comment(row[1], header)
    ]
    if header[0].startswith("#") and header[0] != "#":
        header = [header[0].lstrip("# "), *header[1:]]
    if body and _is_unit_row(body[0][1]):
        units = body.pop(0)[1] + [""] * len(header)
        header = [_with_unit(name, unit) for name, unit in zip(header, units, strict=False)]
    end = len(body)
    while end > 1 and (_is_footer(body[end - 1][1], body[0][1]) or _sums_up(body[:end])):
        end -= 1
    return Layout(rows[:position], header, _unmerged(body[:end], sheet), body[end:])


def _unmerged(body: list[Row], sheet: Sheet) -> list[Row]:
    """A cell that is merged over several rows holds for each of them."""
    if not sheet.merged:
        return body
    rows = dict(body)
    for column, first, last in sheet.merged:
        if value := rows.get(first, [])[column : column + 1]:
            for line in rows.keys() & range(first + 1, last + 1):
                cells = rows[line] + [""] * (column - len(rows[line]))
                rows[line] = cells[:column] + value + cells[column + 1 :]
    return list(rows.items())


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _header_position(rows: list[list[str]], known: Callable[[list[str]], int]) -> int:
    """The row about as wide as the data that has most of the expected names."""
    data_width = median(_filled(cells) for cells in rows[len(rows) // 2 :])
    least = 1 if data_width < 2 else max(2, 0.6 * data_width)
    # The header of a first column of times or row numbers is often left empty.
    widths = [_filled(cells) + (not cells[0] and bool(rows[-1][0])) for cells in rows]
    wide = [position for position, width in enumerate(widths) if width >= least]

    def merit(position: int) -> tuple[int, bool, bool, int]:
        cells = rows[position]
        return known(cells), _filled(cells) > 1, _is_wordy(cells), _filled(cells)

    named = [position for position in wide if known(rows[position])]
    if named:
        return max(named, key=merit)
    plain = [position for position in wide if not rows[position][0].startswith("#")]
    wordy = [position for position in plain[:10] if _is_wordy(rows[position])]
    return (wordy or plain or [0])[0]


def _is_wordy(cells: list[str]) -> bool:
    return not any(cell[:1].isdigit() or readings(cell) for cell in cells)


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A row for a station called "#1" is data; "# checked in May" is not."""
    if not cells[0].startswith("#"):
        return False
    is_prose = len(cells) != len(header) or not any(map(readings, cells))
    return _filled(cells) == 1 or (cells[0].startswith("# ") and is_prose)


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells[1:] if cell not in ("", "-")]
    # Where the first cell is filled it may be a name, such as that of a bus called MV or V.
    is_labelled = not cells[0] or cells[0][0] in "[(-" or cells[0].casefold() in ("unit", "units")
    # With no unit beside it, "-33.9, 18.4" is the position of a place that has no name.
    is_data = not units and any(map(str.isdigit, cells[0]))
    return is_labelled and not is_data and len(cells) > 1 and all(map(_UNIT.fullmatch, units))


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("[]()")
    if unit.casefold() in ("", "-", "unit", "units") or unit.casefold() == last_word(name):
        return name
    return f"{name} [{unit}]"


def _is_footer(cells: list[str], first_row: list[str]) -> bool:
    stands_alone = _filled(cells) == 1 and _filled(first_row) > 1
    if stands_alone and (_REMARK.match(cells[0]) or _LEGEND.match(cells[0])):
        return True
    if is_prose_below_times(cells, first_row):
        return True
    # A complete row among names is data: a station may be called Total.
    is_unlike_data = first_row[0][:1].isdigit() or _filled(cells) < _filled(first_row)
    return is_unlike_data and _is_called_total(cells)


def is_prose_below_times(cells: list[str], first_row: list[str]) -> bool:
    """Whether a row has neither a time nor a number, in a table whose rows begin with a time."""
    has_data = any(map(readings, cells)) or _TIME.match(cells[0])
    is_unlike_data = _filled(cells) < _filled(first_row) or cells[0].count(" ") > 1
    return bool(_TIME.match(first_row[0]) and cells[0] and is_unlike_data and not has_data)


def likely_totals(body: list[Row]) -> list[Row]:
    """The rows of data that are called a subtotal, or a total at the top or the bottom."""
    ends = (body[0][0], body[-1][0])
    return [
        (line, cells)
        for line, cells in body
        if cells and (_SUBTOTAL.match(cells[0]) or (line in ends and _is_called_total(cells)))
    ]


def _is_called_total(cells: list[str]) -> bool:
    """Whether a row begins with a word such as Total."""
    return bool(_TOTAL.fullmatch(cells[0].rstrip(":")))


def _sums_up(rows: list[Row]) -> bool:
    """Whether the last row has a label such as "Total load", and else only its columns' sums."""
    last = rows[-1][1]
    numbers = {place: readings(cell) for place, cell in enumerate(last) if readings(cell)}
    words = [cell for place, cell in enumerate(last) if place not in numbers and not is_blank(cell)]
    if not numbers or not words or not all(_TOTAL.match(word) for word in words):
        return False

    def is_sum(place: int, mark: str) -> bool:
        above = (readings(cells[place]) for _, cells in rows[:-1] if place < len(cells))
        total = sum(each.get(mark, 0) for each in above)
        return math.isclose(total, numbers[place][mark], rel_tol=0.005)  # They are rounded.

    return len(rows) > 2 and all(
        any(is_sum(place, mark) for mark in marks) for place, marks in numbers.items()
    )
