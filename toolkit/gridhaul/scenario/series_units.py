"""What a table says of a column's unit and currency: in its header, a column or a remark."""

import re
from dataclasses import dataclass

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.readers.table import Table

UNIT_HEADERS = ("unit", "units", "uom", "unit of measure", "einheit", "masseinheit", "unite")
_CURRENCY_HEADERS = ("currency", "currency code", "wahrung", "valuta", "devise", "moneda")

_POWER = r"[kmg]?wh?"
_KILO = {"w": 0.001, "k": 1.0, "m": 1e3, "g": 1e6}
_ANY_UNIT = re.compile(rf"(?<![a-z/]){_POWER}(?![a-z/])", re.IGNORECASE)
# "Mill [kW]", "Mill (kWh/15 min)", "Mill_kW", "Mill in kW", "Mill [%]". "Feeder W" is a name.
_NAME_AND_UNIT = re.compile(
    rf"(.+?)\s*[\[(]\s*({_POWER}|%|p\.?u\.?|factor)"
    r"(?:\s*(?:/|per )\s*(?:\d+ ?min|interval))?\s*[\])]"
    r"|(.+?)(?: in |[ _/.,:-]+)([kmg]wh?|wh|pu)",
    re.IGNORECASE,
)
# Not the unit of a figure, as in "a 400 kW plant" or "System size (kW): 8".
_UNIT_IN_A_REMARK = re.compile(
    r"(?<![\w/])(?<!\d )(?<!per )((?i:[kmg]wh?|wh)|(?<=\()W(?=\))|(?<=in )W)(?![\w/])(?!\W{1,4}\d)"
)
_RELATIVE = re.compile(r"(?i)factor|per.unit|\bp\.?u\b|normali[sz]ed|relative|share|%")

_SIGNS = {
    "€|euros?": "EUR",
    "£|pounds?|pence": "GBP",
    r"\$|dollars?": "USD CAD AUD NZD SGD HKD MXN BRL CLP COP ARS TWD",
    "¥|yen|yuan": "JPY CNY",
    "kr|kron(?:er|or)|øre|öre": "DKK NOK SEK ISK",
    "zł": "PLN",
    "kč": "CZK",
    "₹|rs": "INR PKR",
    "₩": "KRW",
    "₺": "TRY",
    "₽": "RUB",
    "rp": "CHF IDR",
}
_CODES = {code for codes in _SIGNS.values() for code in codes.split()} | {
    *("HUF", "RON", "BGN", "RSD", "UAH", "ZAR", "ILS", "AED", "SAR", "QAR", "EGP", "KES", "NGN"),
    *("THB", "MYR", "PHP", "VND", "PEN", "KZT"),
}


@dataclass(frozen=True)
class ColumnUnit:
    """A unit of power or of energy, or else one of factors."""

    text: str
    source: str  # where it is said, in words for a message

    @property
    def is_factor(self) -> bool:
        return not re.fullmatch(_POWER, self.text, re.IGNORECASE)

    @property
    def is_energy(self) -> bool:
        return self.text.lower().endswith("wh")

    @property
    def size(self) -> float:
        """One of these in kW, in kWh, or as a factor."""
        if self.is_factor:
            return 0.01 if self.text == "%" else 1.0
        return _KILO[self.text[0].lower()]


def split_header(header: str) -> tuple[str, ColumnUnit | None]:
    """The name in a header such as "Mill [kW]", and its unit."""
    found = _NAME_AND_UNIT.fullmatch(header)
    if found is None:
        return header, None
    return found[1] or found[3], ColumnUnit(found[2] or found[4], "its header")


def header_unit(header: str) -> ColumnUnit | None:
    """A unit of power or energy anywhere in a header."""
    found = _ANY_UNIT.search(header)
    return ColumnUnit(found[0], "its header") if found else None


def table_unit(table: Table, column: str) -> ColumnUnit | None:
    """The unit of power or energy that a column of units, or else a remark, gives a column."""
    listed = table.find(*UNIT_HEADERS)
    cells = dict.fromkeys(table.text(listed)) if listed else {}
    stated = {found[0].lower(): found[0] for found in map(_ANY_UNIT.search, cells) if found}
    if len(stated) > 1:
        raise InputError(
            f"{table.name}: its rows are in several units, by the column {listed!r}: "
            f"{listing(stated.values())}. Convert them to one, or pick rows with `where`."
        )
    if stated:
        return ColumnUnit(stated.popitem()[1], f"the column {listed!r}")
    about_it = re.search(rf"(?<!\w){re.escape(column)}(?::| in | ?[\[(])[^,;\n]*", table.remarks)
    remark = about_it[0] if about_it else table.remarks
    units = {text.lower(): text for text in _UNIT_IN_A_REMARK.findall(remark)}
    if len(units) != 1 or _RELATIVE.search(remark):
        return None
    return ColumnUnit(units.popitem()[1], "a remark")


def currencies_in(text: str, *, any_case: bool = True) -> list[tuple[str, set[str]]]:
    """Each currency that a text names, as it is written and as the codes that it may stand for."""
    words = re.findall(r"[A-Z]{3}(?=[kM]Wh)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
    codes = dict.fromkeys(word.upper() if any_case else word for word in words)
    if named := [(code, {code}) for code in codes if code in _CODES]:
        return named
    signs = (
        (re.search(rf"(?i)(?<![^\W\d_])(?:{sign})(?![^\W\d_])|(?=[^\w\s])(?:{sign})", text), meant)
        for sign, meant in _SIGNS.items()
    )
    return [(found[0], set(meant.split())) for found, meant in signs if found]


def column_currencies(table: Table, column: str) -> list[tuple[str, set[str]]]:
    """The currencies of a column: by its header, its cells, another column, or else a remark."""
    listed = table.find(*_CURRENCY_HEADERS, *UNIT_HEADERS)
    marks = {cell.strip("0123456789.,-+() ") for cell in table.text(column)}
    texts = [column, " ".join(sorted(marks))]
    if listed:
        texts.append(" ".join(dict.fromkeys(table.text(listed))))
    found = next(filter(None, map(currencies_in, texts)), None)
    return found or currencies_in(table.remarks, any_case=False)
