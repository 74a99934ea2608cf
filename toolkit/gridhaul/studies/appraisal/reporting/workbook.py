"""The appraisal as a workbook, whose formulas follow the prices and rates that a reader changes.

Each formula is stored with its value, so the figures show in viewers that do not calculate.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridhaul.output import style
from gridhaul.studies.appraisal.books import Book
from gridhaul.studies.appraisal.finance import EARNINGS, STREAMS
from gridhaul.studies.appraisal.options import MOBILE
from gridhaul.studies.appraisal.reporting.findings import title

_MONEY, _PRICE, _SHARE, _PLAIN = "#,##0;-#,##0;0", "#,##0.00", "0.0#%", "General"
_FORMATS = {
    **dict.fromkeys((*STREAMS, "net", "cumulative", "npv", "supply", "upgrade_cost"), _MONEY),
    **dict.fromkeys(("cost_per_kw", "cost_per_kwh", "cost_per_unit", "cost_per_station"), _PRICE),
    **dict.fromkeys(("break_even_cost_per_kwh", "payback_years", "days", "months", "gap"), _PRICE),
    **dict.fromkeys(("peak_kw", "given_kwh", "restored_kwh", "energy_kwh", "drive_km"), _MONEY),
    **dict.fromkeys(("irr", "discount_rate", "upkeep_share"), _SHARE),
}
_SIZES = ("power_kw", "energy_kwh", "units", "stations")
_OWN_PRICES = ("cost_per_kw", "cost_per_kwh", "cost_per_unit")
_SHARED = ("discount_rate", "upkeep", "upgrade_cost", "cost_per_station")
_FIGURES = ("purchase", "npv", "irr", "payback_years", "break_even_cost_per_kwh")
_UPGRADES = ("upgrade_year", "upgrade_year_without_storage")
_FLOWS = ("year", *STREAMS, "net", "cumulative", "repaid_at")
_HOW = (
    "Change the blue cells of Inputs, and Options and Cash flows follow. Energy, peak, events, "
    "haulage and the upgrade years come from the plans, so a change of size, growth or fade needs "
    "a new appraisal. The verdict in the report is that of the inputs as they were written."
)


@dataclass(frozen=True)
class _Formula:
    text: str
    value: float  # NaN is an empty text


@dataclass(frozen=True)
class _Input:
    value: float
    number_format: str


def write_workbook(
    path: Path,
    books: Sequence[Book],
    plans: pd.DataFrame,
    trace: pd.DataFrame,
    assumptions: Mapping[str, Sequence[str]],
) -> None:
    import xlsxwriter

    inputs: dict[str, float] = {}
    names, first_row = list(books[0].names), 2
    rows: dict[str, list[list[Any]]] = {"Options": [], "Cash flows": []}
    terms = ["upkeep_share" if key == "upkeep" else key for key in (*_OWN_PRICES, *_SHARED)]
    heads = {
        "Options": [*names, *_FIGURES, *_UPGRADES, *_SIZES, *terms],
        "Cash flows": [*names, *_FLOWS],
    }
    for row, book in enumerate(books, start=2):
        own = {key: f"Options!${column}${row}" for key, column in _columns(heads["Options"])}
        columns = dict(_columns(heads["Cash flows"]))
        rows["Cash flows"] += _cash_rows(book, own, columns, first_row)
        figures = _figure_cells(book, own, columns, first_row)
        rows["Options"].append([*book.names.values(), *figures, *_term_cells(book, books, inputs)])
        first_row += book.account.years + 1

    stated = [[name, _Input(value, _input_format(name))] for name, value in inputs.items()]
    notes = [["Study", title(books)], ["This workbook", _HOW]]
    notes += [[topic, text] for topic, texts in assumptions.items() for text in texts]
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        _sheet(workbook, "Options", heads["Options"], rows["Options"])
        _sheet(workbook, "Inputs", ["input", "value"], stated)
        _sheet(workbook, "Cash flows", heads["Cash flows"], rows["Cash flows"])
        for name, table in (("Trace", trace), ("Plans", plans)):
            _sheet(workbook, name, list(table.columns), table.astype(object).to_numpy().tolist())
        _sheet(workbook, "Notes", ["topic", "note"], notes)


def _term_cells(book: Book, books: Sequence[Book], inputs: dict[str, float]) -> list[Any]:
    """An option's sizes, and its prices as references to `inputs`, which gains those it lacks."""
    terms, kind = book.account.terms, book.option.kind
    cells = [getattr(terms, key) for key in _SIZES]
    for key in (*_OWN_PRICES, *_SHARED):
        value, is_own = getattr(terms, key), key in _OWN_PRICES
        name = f"{kind}.{key}" if is_own and kind != MOBILE else key
        sharing = [each for each in books if not is_own or each.option.kind == kind]
        if any(getattr(each.account.terms, key) != value for each in sharing):
            name += f" (varied: {value:.10g})"
        inputs[name] = value
        cells.append(_Formula(f"Inputs!$B${list(inputs).index(name) + 2}", value))
    return cells


def _figure_cells(
    book: Book, own: Mapping[str, str], columns: Mapping[str, str], first_row: int
) -> list[Any]:
    account, figures = book.account, book.account.figures()
    last_row, rate = first_row + account.years, own["discount_rate"]

    def flows(key: str, start: int, end: int) -> str:
        return f"'Cash flows'!{columns[key]}{start}:{columns[key]}{end}"

    outlay = f"'Cash flows'!{columns['net']}{first_row}"
    at_end = f"'Cash flows'!{columns['cumulative']}{last_row}"
    annuity = f"PV({rate},{account.years},-1)"
    paid_kwh = f"({own['energy_kwh']}*(1+{own['upkeep_share']}*{annuity}))"
    prices = (*_OWN_PRICES, "cost_per_station")
    formulas = {
        "purchase": "+".join(f"{own[a]}*{own[b]}" for a, b in zip(_SIZES, prices, strict=True)),
        "npv": f"{outlay}+NPV({rate},{flows('net', first_row + 1, last_row)})",
        "irr": _irr_formula(flows("net", first_row, last_row), rate, own["npv"], figures["irr"]),
        "payback_years": f'IF({at_end}<0,"",MAX({flows("repaid_at", first_row, last_row)}))',
        "break_even_cost_per_kwh": (
            f'IF({own["energy_kwh"]}=0,"",{own["cost_per_kwh"]}+{own["npv"]}/{paid_kwh})'
        ),
    }
    cells = [_Formula(formulas[key], figures[key]) for key in _FIGURES]
    return [*cells, account.upgrade_year, account.upgrade_year_without_storage]


def _irr_formula(net: str, rate: str, npv: str, known: float) -> str:
    """A spreadsheet finds only a rate near its guess, so several guesses are tried in turn."""
    guesses = [*[f"{known:.4f}"] * math.isfinite(known), rate, "-0.4", "1"]
    formula = '""'
    for guess in reversed(guesses):
        found = f"IRR({net},{guess})"
        # One on the wrong side of the discount rate would contradict the NPV.
        agrees = f"AND({found}>-1,({found}>{rate})=({npv}>0))"
        formula = f"IFERROR(IF({agrees},{found},NA()),{formula})"
    return formula


def _cash_rows(
    book: Book, own: Mapping[str, str], columns: Mapping[str, str], first_row: int
) -> list[list[Any]]:
    flows = book.account.cash_flows()
    flows["cumulative"] = flows["net"].cumsum()
    before = flows["cumulative"].shift(fill_value=0.0)
    turns = (before < 0) & (flows["cumulative"] >= 0)
    flows["repaid_at"] = (flows.index - 1 - before / flows["net"]).where(turns, 0.0)
    # The row in which each upgrade is paid: that before its year, or else the last.
    paid = [f'IF({own[key]}="",{book.account.years},{own[key]}-1)' for key in _UPGRADES]
    rows = []
    for year, values in flows.iterrows():
        at = {key: f"{column}{first_row + year}" for key, column in columns.items()}
        owed = f"{columns['cumulative']}{first_row + year - 1}" if year else "0"
        now, turned = at["year"], f"AND({owed}<0,{at['cumulative']}>=0)"
        formulas = {
            "purchase": f"IF({now}=0,-{own['purchase']},0)",
            "upkeep": f"IF({now}=0,0,-{own['upkeep_share']}*{own['purchase']})",
            "deferral": f"{own['upgrade_cost']}*(({now}={paid[1]})-({now}={paid[0]}))",
            "net": f"SUM({at['purchase']}:{at['deferral']})",
            "cumulative": f"{owed}+{at['net']}",
            "repaid_at": f"IF({turned},{now}-1-{owed}/{at['net']},0)" if year else "0",
        }
        cells = [
            values[key] if key in EARNINGS else _Formula(formulas[key], values[key])
            for key in _FLOWS[1:]
        ]
        rows.append([*book.names.values(), year, *cells])
    return rows


def _columns(heads: Sequence[str]) -> list[tuple[str, str]]:
    from xlsxwriter.utility import xl_col_to_name

    return [(head, xl_col_to_name(index)) for index, head in enumerate(heads)]


def _input_format(name: str) -> str:
    return _SHARE if name.startswith(("discount_rate", "upkeep")) else _PRICE


def _sheet(workbook: Any, name: str, heads: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    sheet = workbook.add_worksheet(name)
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    heading = {"bold": True, "font_color": "white", "bg_color": style.INK}
    for column, head in enumerate(heads):
        cells = [row[column] for row in rows]
        texts = [cell for cell in cells if isinstance(cell, str)]
        align = "left" if texts else "right"
        sheet.write_string(0, column, head, workbook.add_format(heading | {"align": align}))
        sheet.set_column(column, column, min(max(11, *map(len, [head, *texts])) + 2, 110))
        look = {"num_format": _FORMATS.get(head, _PLAIN), "valign": "top"}
        shown = workbook.add_format(look | {"text_wrap": head == "note"})
        for row, cell in enumerate(cells, start=1):
            _write(workbook, sheet, (row, column), cell, shown)


def _write(workbook: Any, sheet: Any, place: tuple[int, int], cell: Any, shown: Any) -> None:
    """Each kind by its own call, so that no text is ever taken for a formula or a link."""
    if isinstance(cell, _Formula):
        value = "" if math.isnan(cell.value) else float(cell.value)
        sheet.write_formula(*place, f"={cell.text}", shown, value)
    elif isinstance(cell, _Input):
        look = {"num_format": cell.number_format, "font_color": "#0000ff", "bg_color": "#fffbe6"}
        sheet.write_number(*place, cell.value, workbook.add_format(look))
    elif isinstance(cell, str):
        sheet.write_string(*place, cell, shown)
    elif isinstance(cell, bool):
        sheet.write_boolean(*place, cell, shown)
    elif cell is not None and math.isfinite(cell):
        sheet.write_number(*place, cell, shown)
