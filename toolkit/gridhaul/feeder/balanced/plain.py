"""Reads a feeder from plain tables, which have pandapower's columns and name their buses."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.feeder.balanced.plain_files import Sheet, open_sheets
from gridhaul.feeder.balanced.tables import BUS_COLUMNS, NUMBERS, REQUIRED, Tables, column
from gridhaul.feeder.coordinate_files import X_NAMES, Y_NAMES
from gridhaul.feeder.names import NameIndex, as_text
from gridhaul.feeder.network import check_buses
from gridhaul.notes import Notes
from gridhaul.scenario.messages import listing, quoted, refusal, suggest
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
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo"}
_EXTRA_NUMBERS = {"ext_grid": ("f_hz",), "load": ("cos_phi",)}


def read_plain_tables(path: Path, notes: Notes) -> Tables:
    """The feeder in the folder, workbook or GeoPackage at `path`."""
    sheets = open_sheets(path, notes)
    check_buses(path.name, len(sheets["bus"].table))
    frames = {kind: _Reader(kind, sheet.table, notes).frame() for kind, sheet in sheets.items()}
    bus = frames["bus"]
    if (wrong := (bus["name"] == "") | bus["name"].duplicated(keep=False)).any():
        raise InputError(f"Each bus needs a name of its own: {listing(bus['where'][wrong])}.")
    _link(path.name, frames)
    if sheets["bus"].points:
        blank = np.full((1, 2), np.nan)
        bus[["x", "y"]] = [sheets["bus"].points.get(row, blank)[0] for row in bus.index]
    if "load" in frames:
        _fill_reactive_power(frames["load"], sheets["load"], notes)
    for kind in ("line", "trafo"):
        if kind in frames and "std_type" in frames[kind]:
            _fill_standard_types(path.name, kind, frames[kind])
    if "trafo" in frames:
        _fill_taps(frames["trafo"])
    paths = dict(sheets["line"].points.items()) if "line" in sheets else {}
    return Tables(
        path.name, frames, _frequency_hz(path.name, frames, notes), paths, sheets["bus"].crs
    )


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
            spellings += [("name", ("bus", "id"), None), ("x", X_NAMES, 1.0), ("y", Y_NAMES, 1.0)]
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


def _link(name: str, frames: dict[str, pd.DataFrame]) -> None:
    """Replace each reference to a bus or an element by its row."""
    indexes = {
        kind: NameIndex(column(frames.get(kind, pd.DataFrame()), "name", "").tolist())
        for kind in _SWITCHED.values()
    }
    problems: list[str] = []

    def find(kind: str, text: str, where: str) -> int:
        row = indexes[kind].find(text) if text else None
        if row is None:
            nearest = indexes[kind].nearest(text) if len(problems) < 20 else []
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            problems.append(f"{where}: there is no single {kind} named {text!r}.{hint}")
        return -1 if row is None else row

    for kind, frame in frames.items():
        for bus in BUS_COLUMNS[kind]:
            frame[bus] = [
                find("bus", *pair) for pair in zip(frame[bus], frame["where"], strict=True)
            ]
        if kind == "switch":
            frame["et"] = column(frame, "et", "b")
            cells = zip(frame["et"], frame["element"], frame["where"], strict=True)
            frame["element"] = [find(_SWITCHED[et], text, where) for et, text, where in cells]
    if problems:
        raise refusal(name, problems)


def _fill_reactive_power(load: pd.DataFrame, sheet: Sheet, notes: Notes) -> None:
    if "cos_phi" in load:
        if (wrong := (load.cos_phi <= 0) | (load.cos_phi > 1)).any():
            raise InputError(f"{listing(load['where'][wrong])}: cos_phi must be above 0, up to 1.")
        lagging = load.p_mw * np.tan(np.arccos(load.cos_phi))
        load["q_mvar"] = load["q_mvar"].fillna(lagging) if "q_mvar" in load else lagging
    elif "q_mvar" not in load and len(load):
        notes.warn(
            f"{sheet.table.name} has no q_mvar or cos_phi: its loads take no reactive power."
        )


def _fill_standard_types(name: str, kind: str, frame: pd.DataFrame) -> None:
    """Rows that lack their impedance take what is blank from pandapower's standard type."""
    impedance = column(frame, "r_ohm_per_km" if kind == "line" else "vk_percent", None)
    typed = frame["std_type"][pd.isna(impedance) & (frame["std_type"] != "")]
    if not len(typed):
        return
    from pandapower.std_types import basic_std_types

    library = basic_std_types()[kind]
    unknown = [
        f"{as_text(text)!r} is not one of pandapower's standard types.{suggest(text, library)}"
        for text in typed.unique()
        if text not in library
    ]
    if unknown:
        raise refusal(name, unknown)
    standard = pd.DataFrame([library[text] for text in typed], typed.index)
    for value in standard.columns.intersection([*NUMBERS[kind], "tap_side"]):
        given = pd.Series(column(frame, value, None), frame.index)
        frame[value] = given.where(given.notna(), standard[value])


def _fill_taps(trafo: pd.DataFrame) -> None:
    """A tap position counts without the columns that pandapower needs beside it."""
    trafo["tap_side"] = column(trafo, "tap_side", "hv")
    trafo["tap_neutral"] = column(trafo, "tap_neutral", 0.0)
    trafo["tap_changer_type"] = column(trafo, "tap_changer_type", "Ratio")
    moved = column(trafo, "tap_pos", np.nan).astype(float) - trafo["tap_neutral"].astype(float)
    sizeless = pd.isna(column(trafo, "tap_step_percent", None))
    sizeless &= pd.isna(column(trafo, "tap_step_degree", None))
    if (wrong := (moved.fillna(0) != 0) & sizeless).any():
        raise InputError(f"{listing(trafo['where'][wrong])}: tap_pos needs a tap_step_percent.")


def _frequency_hz(name: str, frames: dict[str, pd.DataFrame], notes: Notes) -> float:
    stated = set(column(frames["ext_grid"], "f_hz", None)) - {None}
    if len(stated) > 1 or any(value <= 0 for value in stated):
        raise InputError(f"{name}: the sources' f_hz must be one frequency, such as 50 or 60.")
    if stated:
        return float(stated.pop())
    if "line" in frames and column(frames["line"], "c_nf_per_km", 0.0).any():
        notes.guess(f"{name}: 50 Hz is assumed for line charging; sources may have a column f_hz.")
    return 50.0
