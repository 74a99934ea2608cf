"""Finds the plain tables of a feeder in a folder, a workbook or a GeoPackage."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridhaul.errors import InputError
from gridhaul.feeder.balanced.tables import BUS_COLUMNS, NUMBERS
from gridhaul.feeder.coordinate_files import geopackage_layers, points_of, read_attributes
from gridhaul.notes import Notes
from gridhaul.scenario.cells import workbook_sheets
from gridhaul.scenario.messages import listing
from gridhaul.scenario.tables import Table, read_table
from gridhaul.scenario.text_files import read_bytes

# The name of each table, and pandapower's name for it.
KINDS = {
    "buses": "bus",
    "sources": "ext_grid",
    "lines": "line",
    "transformers": "trafo",
    "loads": "load",
    "shunts": "shunt",
    "generators": "sgen",
    "switches": "switch",
}
_SINGULAR = {re.sub("(?<=ch)es$|(?<=us)es$|s$", "", name): name for name in KINDS}
# Tables that hold equipment under another name. Skipping one would change the power flow.
_EQUIPMENT = re.compile(
    r"(trafo|transformer|capacitor|reactor|regulator|motor|storage|cable|branch|impedance).*"
    r"|s?gens?|x?wards?|links"
)
_TABLE_FILES = (".csv", ".tsv", ".xlsx")
_RARE_FILES = (".txt", ".xls", ".ods")


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table, with the points of each row's geometry if it is a layer."""

    table: Table
    points: dict[int, np.ndarray] = field(default_factory=dict)
    crs: str | None = None


def open_sheets(path: Path, notes: Notes) -> dict[str, Sheet]:
    """The tables at `path`, by pandapower's name for them."""
    if path.is_dir():
        found = _recognise(path, _table_files(path), lambda name: Path(name).stem, notes)
        return {
            kind: Sheet(read_table(path / name, notes, expect=_headers(kind)))
            for kind, name in found.items()
        }
    if path.suffix.lower() == ".gpkg":
        return _layers(path, _recognise(path, geopackage_layers(path), str, notes), notes)
    titles = [sheet.title for sheet in workbook_sheets(read_bytes(path), path.name)]
    return {
        kind: Sheet(read_table(path, notes, expect=_headers(kind), sheet=name))
        for kind, name in _recognise(path, titles, str, notes).items()
    }


def _table_files(folder: Path) -> list[str]:
    """A table saved in a rarer form is read or refused, unless it is there in a usual one too."""
    files = sorted(folder.iterdir())
    usual = [file for file in files if file.suffix.lower() in _TABLE_FILES]
    lacking = set(KINDS.values()) - {_kind_of(file.stem) for file in usual}
    rare = [
        file
        for file in files
        if file.suffix.lower() in _RARE_FILES and _kind_of(file.stem) in lacking
    ]
    return [file.name for file in usual + rare]


def _kind_of(title: str) -> str | None:
    word = title.strip().lower()
    return KINDS.get(_SINGULAR.get(word, word))


def _headers(kind: str) -> tuple[str, ...]:
    return ("name", *BUS_COLUMNS[kind], *NUMBERS[kind])


def _recognise(
    path: Path, names: list[str], stem: Callable[[str], str], notes: Notes
) -> dict[str, str]:
    """Which of `names` holds each kind of element."""
    found: dict[str, str] = {}
    others: list[str] = []
    equipment: list[str] = []
    for name in names:
        word = stem(name).strip().lower()
        kind = _kind_of(word)
        if kind is None:
            (equipment if _EQUIPMENT.fullmatch(word) else others).append(name)
        elif found.setdefault(kind, name) != name:
            raise InputError(f"{path.name} has both {found[kind]} and {name}. Remove one.")
    missing = [name for name in ("buses", "sources") if KINDS[name] not in found]
    if missing:
        raise InputError(
            f"{path.name} is not a feeder in plain tables: it has no table of "
            f"{' or '.join(missing)}. The tables are {', '.join(KINDS)}, with pandapower's column "
            "names. For a pandapower, OpenDSS or MATPOWER model, name its .json, .dss or .m file."
        )
    if equipment:
        raise InputError(
            f"{path.name} has equipment in tables that Gridhaul does not read: "
            f"{listing(equipment)}. Move it to the tables {', '.join(KINDS)}."
        )
    if others:
        notes.guess(f"{path.name}: not read as part of the feeder: {listing(others)}.")
    return found


def _layers(path: Path, found: dict[str, str], notes: Notes) -> dict[str, Sheet]:
    """Each layer, with the lines' geometry in the buses' coordinate system."""
    sheets: dict[str, Sheet] = {}
    crs = None
    for kind in sorted(found, key=lambda kind: kind != "bus"):
        table, geometry = read_attributes(path, found[kind], notes)
        if geometry is None or kind not in ("bus", "line"):
            sheets[kind] = Sheet(table)
            continue
        if kind == "bus":
            crs = geometry.crs
        elif crs and geometry.crs:
            geometry = geometry.to_crs(crs)
        sheets[kind] = Sheet(
            table, points_of(geometry, as_line=kind == "line"), crs and crs.to_string()
        )
    return sheets
