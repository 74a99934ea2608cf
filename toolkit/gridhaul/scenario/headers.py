"""Finds the header of a table among titles, comments and footers."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

from gridhaul.scenario.cells import HEAD_ROWS, Row
from gridhaul.scenario.decimals import readings

_BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(\S+ ?/ ?)?[kMG]?(Wh?|[vV][aA][rR]?|V)|p\.?u\.?|km/h|mph|k?m|[%°$€£]|deg"
)
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean|mittelwert", re.IGNORECASE)
_REMARK = re.compile(
    r"(source|quelle|notes?|hinweis|generated|exported|created|printed|copyright|end of)\b|[©*]"
    r"|\(?\d+ (rows?|records?)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """A table's rows, sorted by what they are."""

    above: list[Row]
    header: list[str]
    body: list[Row]
    below: list[Row]


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", header).casefold()
    return "".join(filter(str.isalnum, letters)) or header


def bare_key(header: str) -> str:
    """The same, also without what stands in brackets."""
    return header_key(_BRACKETED.sub("", header))


def header_words(header: str) -> str:
    """A header in small letters, with a space where its capitals began a word."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z])", " ", header).casefold()


def header_counter(expect: Iterable[str]) -> Callable[[list[str]], int]:
    """A function that counts the expected names in a row."""
    keys = {header_key(name) for name in expect}

    def count(cells: list[str]) -> int:
        words = [cell for cell in cells if 0 < len(cell) < 80 and not cell[0].isdigit()]
        return len(keys & {key(word) for word in words for key in (header_key, bare_key)})

    return count


def find_layout(rows: list[Row], known: Callable[[list[str]], int]) -> Layout:
    """Split rows, of which there is at least one, into titles, header, data and footer."""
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
    while end > 1 and _is_footer(body[end - 1][1], body[0][1]):
        end -= 1
    return Layout(rows[:position], header, body[:end], body[end:])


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
    return is_labelled and len(cells) > 1 and all(map(_UNIT.fullmatch, units))


def _with_unit(name: str, unit: str) -> str:
    return (
        name if unit.casefold() in ("", "-", "unit", "units") else f"{name} [{unit.strip('[]()')}]"
    )


def _is_footer(cells: list[str], first_row: list[str]) -> bool:
    if _filled(cells) == 1 < _filled(first_row) and _REMARK.match(cells[0]):
        return True
    # A complete row among names is data: a station may be called Total.
    is_unlike_data = first_row[0][:1].isdigit() or _filled(cells) < _filled(first_row)
    return is_unlike_data and bool(_TOTAL.fullmatch(cells[0].rstrip(":")))
