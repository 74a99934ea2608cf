"""Finds pandapower's columns in one plain table, and gives them its units and types."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.feeder.balanced.tables import BUS_COLUMNS, NUMBERS, REQUIRED, column
from gridhaul.notes import Notes
from gridhaul.scenario.messages import listing, quoted, refusal, suggest
from gridhaul.scenario.places import X_HEADERS, Y_HEADERS
from gridhaul.scenario.tables import Table

# A column in one of these units is taken in place of pandapower's: suffix, other suffix, factor.
_OTHER_UNITS = (
    ("_mw", "_kw", 1e-3),
    ("_mvar", "_kvar", 1e-3),
    ("_mva", "_kva", 1e-3),
    ("_ka", "_a", 1e-3),
    ("length_km", "length_m", 1e-3),
)
_FLAGS = ("in_service", "closed")
_TRUE = {"true", "1", "1.0", "yes", "y", "wahr", "vrai", ""}
_FALSE = {"false", "0", "0.0", "no", "n", "falsch", "faux"}
_CHOICES = {
    "tap_side": ("hv", "lv"),
    "tap_changer_type": ("Ratio", "Symmetrical", "Ideal"),
    "et": ("b", "l", "t"),
}
_EXTRA_NUMBERS = {"ext_grid": ("f_hz",), "load": ("cos_phi",)}


def element_frame(kind: str, table: Table, notes: Notes) -> pd.DataFrame:
    """The elements of one kind. The column `where` names each row for messages."""
    return _Reader(kind, table, notes).frame()


@dataclass(frozen=True)
class _Reader:
    """Gives one table pandapower's columns and types."""

    kind: str
    table: Table
    notes: Notes

    def frame(self) -> pd.DataFrame:
        headers = self._headers()
        self._check_headers(headers)
        columns: dict[str, object] = {}
        for name, (header, factor) in headers.items():
            if name in _FLAGS:
                columns[name] = self._flags(header)
            elif name in _CHOICES:
                columns[name] = self._choices(header, _CHOICES[name])
            elif factor is None:
                columns[name] = [text.strip() for text in self.table.text(header)]
            else:
                columns[name] = self.table.numbers(header) * factor
        frame = pd.DataFrame(columns, index=range(len(self.table)))
        frame["where"] = [
            f"{self.table.name} line {self.table.line(row)}" + (f" ({name!r})" if name else "")
            for row, name in enumerate(column(frame, "name", ""))
        ]
        return frame

    def _headers(self) -> dict[str, tuple[str, float | None]]:
        """For each column found: its header, and the factor to pandapower's unit if a number."""
        texts = [
            "name",
            *BUS_COLUMNS[self.kind],
            *_FLAGS,
            *_CHOICES,
            "element",
            "std_type",
            "profile",
        ]
        spellings: list[tuple[str, tuple[str, ...], float | None]] = [
            (name, (name,), None) for name in texts
        ]
        for name in (*NUMBERS[self.kind], *_EXTRA_NUMBERS.get(self.kind, ())):
            spellings.append((name, (name,), 1.0))
            for suffix, other, factor in _OTHER_UNITS:
                if name.endswith(suffix):
                    spellings.append((name, (name.removesuffix(suffix) + other,), factor))
        if self.kind == "bus":
            spellings += [
                ("name", ("bus", "id"), None),
                ("x", X_HEADERS, 1.0),
                ("y", Y_HEADERS, 1.0),
            ]
        found: dict[str, tuple[str, float | None]] = {}
        for name, aliases, scale in spellings:
            if (header := self._find(aliases)) is not None:
                found.setdefault(name, (header, scale))
        return found

    def _find(self, aliases: tuple[str, ...]) -> str | None:
        """A header may go on with a unit in brackets, if its name has that unit in it already."""
        if header := self.table.find(*aliases):
            return header
        header = self.table.find(*aliases, any_unit=True)
        unit = re.sub(r"^[^(\[]*", "", header or "").lower().replace("ω", "ohm")
        return header if set(re.findall("[a-z]+", unit)) <= set(aliases[0].split("_")) else None

    def _check_headers(self, headers: dict[str, tuple[str, float | None]]) -> None:
        needed = ["name"] if self.kind == "bus" else list(BUS_COLUMNS[self.kind])
        if self.kind == "switch":
            needed += ["element", "et"]
        if "std_type" not in headers:
            needed += [name for name, blank in NUMBERS[self.kind].items() if blank is REQUIRED]
        used = {header for header, _ in headers.values()}
        unused = [header for header in self.table.columns if header not in used]
        if missing := [name for name in needed if name not in headers]:
            raise InputError(
                f"{self.table.name} lacks the columns {', '.join(missing)}. It has "
                f"{listing(self.table.columns, 20)}; rename them as pandapower does."
            )
        # A misspelt optional column would leave its default in place, unnoticed.
        absent = [name for name in (*NUMBERS[self.kind], "in_service") if name not in headers]
        for header in unused:
            if hint := _misspelling(header, absent):
                self.notes.warn(f"{self.table.name}: the column {header!r} is not used.{hint}")
        if unused:
            self.notes.guess(f"{self.table.name}: columns not used: {listing(unused)}.")

    def _flags(self, header: str) -> np.ndarray:
        words = [text.strip().lower() for text in self.table.text(header)]
        self._refuse_cells(header, [word not in _TRUE | _FALSE for word in words], "true or false")
        return np.array([word in _TRUE for word in words], bool)

    def _choices(self, header: str, choices: tuple[str, ...]) -> list[str | None]:
        known = {choice.lower(): choice for choice in choices}
        words = [text.strip().lower() for text in self.table.text(header)]
        wrong = [bool(word) and word not in known for word in words]
        self._refuse_cells(header, wrong, " or ".join(choices))
        return [known.get(word) for word in words]

    def _refuse_cells(self, header: str, wrong: list[bool], wanted: str) -> None:
        if any(wrong):
            cells = self.table.text(header)
            problems = [
                f"line {self.table.line(row)}: {header} must be {wanted}, not {quoted(cells[row])}."
                for row in np.flatnonzero(wrong).tolist()
            ]
            raise refusal(self.table.name, problems)


def _misspelling(header: str, absent: list[str]) -> str:
    # pandapower's own tables have many columns that only look like ours.
    other_studies = ("tap_m", "tap2", "vk0", "vkr0", "r0_", "x0_", "c0_", "g0_", "max_", "min_")
    if header.lower().startswith(other_studies) and not header.lower().startswith("max_i"):
        return ""
    return suggest(header, absent)
