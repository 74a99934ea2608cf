"""The one table reader: CSV in any dialect, xlsx, or a DataFrame."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.common.names import folded
from gridhaul.common.wording import counted, listing, quoted, suggest
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.layout import Layout, find_layout, is_prose_below_times, likely_totals
from gridhaul.readers.numbers import is_blank, proven_marks, readings
from gridhaul.readers.options import UNSTATED, TableOptions
from gridhaul.readers.sheets import (
    Sheet,
    bare_key,
    frame_sheet,
    header_counter,
    header_key,
    last_word,
    text_sheet,
    workbook_sheets,
)
from gridhaul.readers.text import decode, read_bytes, unpacked

_RUNS_IN_A_SPREADSHEET = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d+)?", re.ASCII)
_UNIT_IN_CELLS = re.compile(r"[kmg](wh?|va?|var)|km|km/h|mph")
_EVIDENCE_ROWS = 300


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _RUNS_IN_A_SPREADSHEET.match(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and _RUNS_IN_A_SPREADSHEET.match(text) else text


@dataclass(frozen=True, repr=False)
class Table:
    """Cells of text under a header. Rows count from 0."""

    name: str
    columns: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    remarks: str = ""  # what stands above the header and below the data
    delimiter: str = ""  # none for a workbook or a DataFrame
    options: TableOptions = UNSTATED
    notes: Notes = field(default_factory=Notes, compare=False)
    whole: "Table | None" = None  # the table that these rows were selected from
    hidden_columns: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def line(self, row: int) -> int:
        """The line of the file on which a row starts."""
        return self.lines[row]

    @property
    def line_word(self) -> str:
        """The word for a row in messages: a "line" of a text file, or a "row" of a sheet."""
        return "line" if self.delimiter else "row"

    def find(self, *aliases: str, any_unit: bool = False) -> str | None:
        """The column under the first alias that there is, in any case or spacing.

        With `any_unit`, a header may go on with something in brackets.
        """
        for key in (header_key, bare_key) if any_unit else (header_key,):
            for alias in aliases:
                matches = [column for column in self.columns if key(column) == header_key(alias)]
                if matches:
                    return self._only([alias] if alias in matches else matches)
        return None

    def require(self, *aliases: str) -> str:
        """As `find`, but a missing column is refused."""
        column = self.find(*aliases)
        if column is None:
            raise InputError(
                f"{self.name} has no column {' or '.join(map(repr, aliases[:3]))}."
                f"{suggest(aliases[0], self.columns)} Its columns are {self.column_list}."
            )
        return column

    @property
    def column_list(self) -> str:
        """The headers, for a message."""
        return listing(map(quoted, self.columns), 15)

    def text(self, column: str) -> list[str]:
        """A column as typed: "" where blank, and without the apostrophe of `guard_text`."""
        position = self.columns.index(column)
        cells = (row[position] for row in self.rows)
        return [unguard_text(cell) if cell.startswith("'") else cell for cell in cells]

    def numbers(self, column: str, *, below: float = np.inf) -> np.ndarray:
        """A column as numbers, NaN where blank.

        "1.234" may be a little over one, or over a thousand. If the caller knows that all values
        lie `below` 1000, it is the former.
        """
        if column in self.hidden_columns:
            self.notes.warn(
                f"{self.name}: the column {column!r} is hidden, but was read. Show or delete it."
            )
        cells, decimal = self._figures(column), self.options.decimal
        if self.delimiter == "," and decimal != "," and all(map(_PLAIN_NUMBER.fullmatch, cells)):
            return np.array(cells, dtype=float)  # the usual case, and many times quicker
        percent = 1.0 if re.search("%|percent", column, re.IGNORECASE) else 0.01
        options = [{} if is_blank(cell) else readings(cell, percent=percent) for cell in cells]
        if decimal:
            options = [{m: v for m, v in each.items() if m == decimal} for each in options]
        wrong = [row for row, cell in enumerate(cells) if not options[row] and not is_blank(cell)]
        if wrong:
            raise self.refusal(column, wrong, "not a number", "Correct or empty those cells.")
        mark = self._decimal_mark(column, options, below)
        return np.array([each.get(mark, next(iter(each.values()), np.nan)) for each in options])

    def holds_numbers(self, column: str) -> bool:
        """Whether most of a column's cells that are not blank are numbers."""
        cells = [cell for cell in self._figures(column) if not is_blank(cell)][:20]
        return sum(bool(readings(cell)) for cell in cells) > len(cells) / 2

    def select(self, mask: Iterable[bool]) -> "Table":
        """The rows where `mask` is true."""
        kept = [row for row, keep in enumerate(mask) if keep]
        rows, lines = [self.rows[row] for row in kept], [self.lines[row] for row in kept]
        return replace(self, rows=rows, lines=lines, whole=self.whole or self)

    def without(self, columns: Collection[str | None]) -> "Table":
        """The table less some of its columns."""
        kept = [place for place, name in enumerate(self.columns) if name not in columns]
        rows = [[row[place] for place in kept] for row in self.rows]
        return replace(self, columns=tuple(self.columns[place] for place in kept), rows=rows)

    def with_text(self, column: str, cells: Iterable[str]) -> "Table":
        """The table with other cells in one column."""
        place = self.columns.index(column)
        pairs = zip(self.rows, cells, strict=True)
        return replace(self, rows=[[*row[:place], cell, *row[place + 1 :]] for row, cell in pairs])

    def where(self, conditions: Iterable[tuple[str, str]]) -> "Table":
        """The rows in which each named column holds the value given. There must be some."""
        table = self
        for name, wanted in conditions:
            column = table.require(name)
            cells = table.text(column)
            matches = [cell == wanted for cell in cells]
            if not any(matches):
                alike = {cell for cell in set(cells) if folded(cell) == folded(wanted)}
                matches = [cell in alike for cell in cells]
            if not any(matches):
                values = dict.fromkeys(cells)
                raise InputError(
                    f"{self.name} has no row with {column} = {wanted!r}.{suggest(wanted, values)} "
                    f"That column holds {listing(map(quoted, values), 15)}."
                )
            table = table.select(matches)
        return table

    def refusal(self, column: str, rows: Sequence[int], cause: str, remedy: str) -> InputError:
        """One error for all the cells of a column that have the same fault."""
        cells, word = self.text(column), self.line_word
        places = listing((f"{quoted(cells[row])} ({word} {self.lines[row]})" for row in rows), 5)
        return InputError(f"{self.name}, column {column!r}: {cause}: {places}. {remedy}")

    def _figures(self, column: str) -> list[str]:
        """A column's cells, less the header's unit where they repeat it, as "12 kW" does."""
        cells, unit = self.text(column), last_word(column)
        if not _UNIT_IN_CELLS.fullmatch(unit):
            return cells
        size = len(unit)
        return [cell[:-size].strip() if cell.lower().endswith(unit) else cell for cell in cells]

    def _only(self, matches: list[str]) -> str:
        """The first of several columns with one name. They are refused if their cells differ."""
        first = matches[0]
        repeated = f"{first} (repeated in "
        twins = [*matches[1:], *(name for name in self.columns if name.startswith(repeated))]
        if any(self.text(twin) != self.text(first) for twin in twins):
            raise InputError(
                f"{self.name} has several columns called {first!r}, with different values. "
                "Rename or remove all but one."
            )
        return first

    def _decimal_mark(self, column: str, options: list[dict[str, float]], below: float) -> str:
        """The decimal mark of cells such as "1.234", which could be read in two ways.

        The column's other cells decide, or else the table's, or else the file's delimiter.
        """
        unsure = [row for row, each in enumerate(options) if len(set(each.values())) > 1]
        if not unsure:
            return "."
        cells = self.text(column)
        written = {"." if "." in cells[row] else "," for row in unsure}
        marks = proven_marks(options)
        if (len(written) == 1 and below <= 1000) or (
            not marks and written == {"."} and self.delimiter == ","
        ):
            marks = written
        elif not marks:
            marks = (self.whole or self)._marks_in_use or self._usual_mark(column, written)
        if len(marks) != 1:
            remedy = (
                'State decimal = "." or "," beside the file\'s name in the scenario, where it '
                "takes that key, or write the numbers with no thousands marks and not exactly "
                "three decimals."
            )
            raise self.refusal(column, unsure, "could be decimals or thousands", remedy)
        return next(iter(marks))

    def _usual_mark(self, column: str, written: set[str]) -> set[str]:
        if written == {","} and self.delimiter == ",":
            self.notes.warn(f"{self.name}: commas in {column!r} were read as thousands marks.")
            return {"."}
        usual = {","} if self.delimiter == ";" else {"."}
        if written != usual:
            return set()
        self.notes.guess(f"{self.name}: {min(usual)!r} in {column!r} was read as the decimal mark.")
        return usual

    @cached_property
    def _marks_in_use(self) -> set[str]:
        stride = len(self.rows) // _EVIDENCE_ROWS + 1
        return proven_marks(readings(cell) for row in self.rows[::stride] for cell in row)


def read_table(
    source: Path | pd.DataFrame,
    notes: Notes,
    *,
    expect: Sequence[str] = (),
    options: TableOptions = UNSTATED,
) -> Table:
    """Read a table. The names in `expect` help to find its header, delimiter and sheet."""
    if isinstance(source, pd.DataFrame):
        (_, header), *body = frame_sheet(source).rows
        return _table(
            "the table in memory", Layout([], header, body, []), Sheet([]), options, notes
        )
    content = read_bytes(Path(source))
    return parse_table(content, Path(source).name, notes, expect=expect, options=options)


def parse_table(
    content: bytes,
    name: str,
    notes: Notes,
    *,
    expect: Sequence[str] = (),
    options: TableOptions = UNSTATED,
) -> Table:
    """As `read_table`, from the content of a file."""
    named = [column for column, _ in options.where] + [options.time_column or ""]
    known, sheet = header_counter([*expect, *filter(None, named)]), options.sheet
    content = unpacked(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(content, name)
        sheets = sheets if sheet is None else [_named_sheet(sheets, sheet, name)]
    else:
        sheets = [text_sheet(decode(content, name, notes, options.encoding), name, known)]
    layouts = [(each, find_layout(each, known)) for each in sheets if each.rows]
    if not layouts:
        raise InputError(f"{name} is empty. It needs a header and rows.")
    chosen, layout = max(
        layouts, key=lambda pair: (not pair[0].is_hidden, known(pair[1].header), bool(pair[1].body))
    )
    alike = [
        repr(other.title) + (" (hidden)" if other.is_hidden else "")
        for other, its in layouts
        if other is not chosen and its.body and known(its.header) >= max(known(layout.header), 1)
    ]
    if alike:
        notes.warn(
            f"{name}: the sheet {chosen.title!r} was read, and not {listing(alike)}, which would "
            'also fit. Name the one that is meant with sheet = "...".'
        )
    elif len(layouts) > 1:
        notes.guess(f"{name}: of {len(layouts)} sheets, {chosen.title!r} was read.")
    if sheet is not None and chosen.title:
        name = f"{name}, sheet {chosen.title!r}"
    return _table(name, layout, chosen, options, notes)


def _named_sheet(sheets: list[Sheet], title: str, name: str) -> Sheet:
    for sheet in sheets:
        if header_key(sheet.title) == header_key(title):
            return sheet
    titles = listing(repr(sheet.title) for sheet in sheets)
    raise InputError(f"{name} has no sheet {title!r}. Its sheets are {titles}.")


def _table(name: str, layout: Layout, sheet: Sheet, options: TableOptions, notes: Notes) -> Table:
    delimiter = sheet.delimiter
    if options.hidden_rows == "skip":
        shown = [row for row in layout.body if row[0] not in sheet.hidden_rows]
        layout = replace(layout, body=shown)
    width = len(layout.header)
    while width and not layout.header[width - 1]:
        width -= 1
    overlong = [line for line, cells in layout.body if any(cells[len(layout.header) :])]
    if overlong and delimiter:
        raise InputError(
            f"{name}, line {listing(overlong, 5)}: more cells than the header's {width}. Put "
            f"quotes round text or numbers that hold {delimiter!r}, or complete the header."
        )
    for _, cells in layout.body:
        if any(cells[width:]):
            width = max(position for position, cell in enumerate(cells, 1) if cell)
    _note_rows_around_the_data(name, layout, notes)

    def fitted(cells: list[str]) -> list[str]:
        return cells if len(cells) == width else (cells + [""] * width)[:width]

    columns = _distinct(fitted(layout.header))
    table = Table(
        name,
        columns,
        rows=[fitted(cells) for _, cells in layout.body],
        lines=[line for line, _ in layout.body],
        remarks="\n".join(", ".join(cells) for _, cells in layout.above + layout.below),
        delimiter=delimiter,
        options=options,
        notes=notes,
        hidden_columns=tuple(columns[place] for place in sheet.hidden_columns if place < width),
    ).where(options.where)
    _warn_of_workbook_state(table, sheet)
    return table


def _note_rows_around_the_data(name: str, layout: Layout, notes: Notes) -> None:
    if layout.above:
        notes.guess(
            f"{name}: the header is below {counted(len(layout.above), 'line')} of other text."
        )
    if not layout.body:
        return
    if layout.below:
        is_legend = all(is_prose_below_times(cells, layout.body[0][1]) for _, cells in layout.below)
        line, cells = layout.below[0]
        (notes.guess if is_legend else notes.warn)(
            f"{name}: from line {line} on ({quoted(next(filter(None, cells)))}) is a footer, and "
            "left out."
        )
    if totals := likely_totals(layout.body):
        rows = listing((f"{quoted(cells[0])} (line {line})" for line, cells in totals), 5)
        notes.warn(f"{name}: {rows} was read as data. Delete any row that only sums up others.")


def _warn_of_workbook_state(table: Table, sheet: Sheet) -> None:
    """What a workbook holds may not be what its user sees."""
    name, notes = table.name, table.notes
    hidden = [line for line in table.lines if line in sheet.hidden_rows]
    if hidden and not table.options.hidden_rows:
        notes.warn(
            f"{name} has {counted(len(hidden), 'hidden row')} (row {listing(hidden, 5)}), as a "
            'filter leaves them. All rows were read. State hidden_rows = "skip" to leave out the '
            'hidden ones, or "read" to keep them.'
        )
    if sheet.is_hidden and table.options.hidden_rows != "read":
        notes.warn(f"{name} is hidden, but was read. Show or delete that sheet.")
    if sheet.unvalued:
        notes.warn(
            f"{name}: the formulas in {listing(sheet.unvalued, 5)} have no stored value. Open the "
            "workbook in a spreadsheet program and save it, so that they are calculated."
        )


def _distinct(header: list[str]) -> tuple[str, ...]:
    """A name of its own for each column, also for those with none or with a repeated one."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(unguard_text(cell).split()) or f"column {position}"
        while name in names:
            name += f" (repeated in column {position})"
        names[name] = None
    return tuple(names)
