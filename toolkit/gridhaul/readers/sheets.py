"""The rows of a CSV file, a workbook or a DataFrame as text."""

import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.common.size_limits import MAX_TABLE_BYTES, check_size
from gridhaul.errors import InputError
from gridhaul.readers.numbers import ExactNumber

Row = tuple[int, list[str]]  # its line in the file, and its cells

HEAD_ROWS = 150  # how far down a header is looked for
_DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also serve as decimal marks

_HIDDEN_OR_MERGED = re.compile(rb'hidden="(?:1|true)"|mergeCell ref="([A-Z]+)\d+:\1\d')
_BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything."""

    rows: list[Row]
    delimiter: str = ""
    title: str = ""
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # by line
    hidden_columns: frozenset[int] = frozenset()  # from 0
    merged: tuple[tuple[int, int, int], ...] = ()  # the column, first line and last line of each
    unvalued: tuple[str, ...] = ()  # the cells, such as B2, whose formulas have no stored value


def text_sheet(text: str, name: str, known_headers: Callable[[list[str]], int]) -> Sheet:
    """Split delimited text. `known_headers` counts the cells of a row that are expected names."""
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(f"{name} holds HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    limit = csv.field_size_limit(len(text) + 1)  # A cell may hold a whole geometry.
    try:
        if declared := re.match(r'"?sep=(.)"?\W*?\n', text):
            delimiter, text = declared[1], "\n" + text[declared.end() :]
        else:
            delimiter = max(_DELIMITERS, key=lambda mark: _fit(text, mark, known_headers))
        rows = list(_split(text, delimiter))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name} cannot be read as CSV: {error}.") from None
    finally:
        csv.field_size_limit(limit)
    _check_quotes(rows, text, delimiter, name)
    return Sheet(rows, delimiter)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    # A lone quote in a comment must not swallow the lines below it.
    lines = (line.replace('"', "") if _is_odd_comment(line) else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def _is_odd_comment(line: str) -> bool:
    return line.startswith("# ") and '"' in line


def _fit(text: str, delimiter: str, known: Callable[[list[str]], int]) -> tuple[int, int]:
    """How well a delimiter fits: the expected names it reveals, then the longest run it splits."""
    rows = [cells for _, cells in islice(_split(text[:2_000_000], delimiter), HEAD_ROWS)]
    names = max((known(cells) for cells in rows if len(cells) > 1), default=0)
    runs = groupby(len(cells) > 1 for cells in rows)
    longest = max((len(list(run)) for is_split, run in runs if is_split), default=0)
    if rows and len(rows[0]) == 1 and known(rows[0]) and not names:
        longest = 0  # one column, whose values hold this mark
    return names, longest


def _check_quotes(rows: list[Row], text: str, delimiter: str, name: str) -> None:
    """Refuse a quote that was never closed: it would hide the rows below inside one cell."""
    if '"' not in text:
        return
    lines = text.split("\n")
    following = [line for line, _ in rows[1:]] + [len(lines) + 1]
    for (line, cells), end in zip(rows, following, strict=False):
        if any("\n" in cell for cell in cells):
            source = "\n".join(lines[line - 1 : end - 1])
            closed = rf'"(?:[^"]|"")*+" *(?:{re.escape(delimiter)}|$)'
            unquoted = rf'(?! *")[^{re.escape(delimiter)}\n]*+(?:{re.escape(delimiter)}|$)'
            if not re.fullmatch(rf"(?:\n| *{closed}|{unquoted})*+", source, re.MULTILINE):
                raise InputError(f'{name}, line {line}: a quote (") is not closed. Close it.')


def workbook_sheets(content: bytes, name: str) -> list[Sheet]:
    """Every sheet of an xlsx workbook, with the values that its formulas last gave."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
            if "xl/workbook.xml" not in members:
                raise InputError(f"{name} is an archive, not an xlsx workbook. Unpack it.")
            size = sum(members.values())
            check_size(size, MAX_TABLE_BYTES, f"unpacked bytes in {name}", "Cut it.")
            parts = (archive.read(part) for part in members if part.startswith("xl/worksheets/"))
            has_state = any(map(_HIDDEN_OR_MERGED.search, parts))
        sheets = _read_workbook(content)
        return _with_state(sheets, content) if has_state else sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from None


def _open_workbook(content: bytes, *, read_only: bool = True, data_only: bool = True) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
        return openpyxl.load_workbook(io.BytesIO(content), read_only=read_only, data_only=data_only)


def _cells_of(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers declare a wrong size.
    with warnings.catch_warnings(action="ignore"):
        return list(sheet.iter_rows())


def _read_workbook(content: bytes) -> list[Sheet]:
    sheets, formulas = [], None
    for sheet in _open_workbook(content).worksheets:
        cells = _cells_of(sheet)
        texts = [[_cell_text(cell.value) for cell in row] for row in cells]
        # A formula that was never calculated reads as an empty cell. Show its text instead.
        empty = {cell.coordinate for row in cells for cell in row if _is_unvalued(cell)}
        unvalued = []
        if empty:
            formulas = formulas or _open_workbook(content, data_only=False)
            for cell in chain.from_iterable(_cells_of(formulas[sheet.title])):
                if cell.value is not None and cell.coordinate in empty:
                    texts[cell.row - 1][cell.column - 1] = _cell_text(cell.value)
                    unvalued.append(cell.coordinate)
        rows = [row for row in enumerate(texts, 1) if any(row[1])]
        is_hidden = sheet.sheet_state != "visible"
        sheets.append(Sheet(rows, "", sheet.title, is_hidden, unvalued=tuple(unvalued)))
    return sheets


def _with_state(sheets: list[Sheet], content: bytes) -> list[Sheet]:
    """Add what is hidden or merged, which openpyxl tells only in its slower mode."""
    book, described = _open_workbook(content, read_only=False), []
    for sheet in sheets:
        page = book[sheet.title]
        rows = frozenset(line for line, row in page.row_dimensions.items() if row.hidden)
        groups = [group for group in page.column_dimensions.values() if group.hidden]
        columns = frozenset(place for group in groups for place in range(group.min - 1, group.max))
        upright = [cells for cells in page.merged_cells.ranges if cells.min_col == cells.max_col]
        merged = tuple((cells.min_col - 1, cells.min_row, cells.max_row) for cells in upright)
        described.append(replace(sheet, hidden_rows=rows, hidden_columns=columns, merged=merged))
    return described


def _is_unvalued(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame's header and rows. An index that is more than row numbers becomes a column."""
    index = frame.index
    keep_index = any(index.names) or not pd.api.types.is_integer_dtype(index.dtype)
    if keep_index and not set(index.names) & set(frame.columns) and len(frame):
        frame = pd.DataFrame(frame).reset_index(allow_duplicates=True)
    rows = [(0, [_cell_text(column) for column in frame.columns])]
    # With the index, so that a layer that holds nothing but its geometry keeps its rows.
    for number, (_, *values) in enumerate(frame.itertuples(name=None), 1):
        rows.append((number, [_cell_text(value) for value in values]))
    return Sheet(rows)


def _cell_text(value: Any) -> str:
    """A typed value as text that reads back to the same value."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else ExactNumber(str(value).removesuffix(".0"))
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, dt.datetime | dt.time):
        return _to_the_second(value).isoformat()
    return str(value)


def _to_the_second(moment: dt.datetime | dt.time) -> dt.datetime | dt.time:
    """Spreadsheets keep times as fractions of a day, so 01:00 may come as 00:59:59.999."""
    half = dt.timedelta(milliseconds=500)
    if isinstance(moment, dt.time):
        return (dt.datetime.combine(dt.date.min, moment) + half).timetz().replace(microsecond=0)
    return (moment + half).replace(microsecond=0) if moment.microsecond else moment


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


def last_word(header: str) -> str:
    """A header's last word, which may be its unit: "kw" of "Load [kW]" and of "p_kw"."""
    return re.split(r"[\s_\[(]", header.rstrip("])"))[-1].casefold()


def header_counter(expect: Iterable[str]) -> Callable[[list[str]], int]:
    """A function that counts the expected names in a row."""
    keys = {header_key(name) for name in expect}

    def count(cells: list[str]) -> int:
        words = [cell for cell in cells if 0 < len(cell) < 80 and not cell[0].isdigit()]
        return len(keys & {key(word) for word in words for key in (header_key, bare_key)})

    return count
