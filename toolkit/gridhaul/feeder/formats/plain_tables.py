"""Reads a feeder from plain tables, which have pandapower's columns and name their buses."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.common.geo import GEOMETRY_HEADERS
from gridhaul.common.names import NameIndex, as_text
from gridhaul.common.wording import listing, refusal, suggest
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.elements import BUS_COLUMNS, NUMBERS, Tables, column
from gridhaul.feeder.formats.layers import geopackage_layers, points_of, split_layer
from gridhaul.feeder.formats.lists import refuse_foreign
from gridhaul.feeder.formats.plain_columns import element_frame
from gridhaul.feeder.network import check_buses
from gridhaul.notes import Notes
from gridhaul.readers.gis import read_layer
from gridhaul.readers.options import TableOptions
from gridhaul.readers.sheets import workbook_sheets
from gridhaul.readers.table import Table, read_table
from gridhaul.readers.text import read_bytes

_SWITCHED = {"b": "bus", "l": "line", "t": "trafo"}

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
    r"|(asymmetric|batter|pv|solar|breaker|recloser|dc_?line|ext_grid|svc|statcom).*"
    r"|s?gens?|x?wards?|links"
)
_TABLE_FILES = (".csv", ".tsv", ".xlsx")
_RARE_FILES = (".txt", ".xls", ".ods")


@dataclass(frozen=True, eq=False)
class _Sheet:
    """One table, with the points of each row's geometry if it is a layer."""

    table: Table
    points: dict[int, np.ndarray] = field(default_factory=dict)
    crs: str | None = None


def read_plain_tables(path: Path, notes: Notes, options: TableOptions) -> Tables:
    """The feeder in the folder, workbook or GeoPackage at `path`."""
    sheets = _open_sheets(path, notes, options)
    check_buses(path.name, len(sheets["bus"].table))
    frames = {kind: element_frame(kind, sheet.table, notes) for kind, sheet in sheets.items()}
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
    paths = {}
    if "line" in sheets:
        paths = sheets["line"].points or _written_paths(sheets["line"].table, frames, notes)
    return Tables(
        path.name, frames, _frequency_hz(path.name, frames, notes), paths, sheets["bus"].crs
    )


def _written_paths(
    table: Table, frames: dict[str, pd.DataFrame], notes: Notes
) -> dict[int, np.ndarray]:
    """The lines' courses from a column of WKT, in the coordinates that the buses have."""
    import geopandas as gpd

    header = table.find(*GEOMETRY_HEADERS)
    if header is None or not {"x", "y"} <= set(frames["bus"]):
        return {}
    cells = [cell.strip() or None for cell in table.text(header)]
    shapes = gpd.GeoSeries.from_wkt(cells, on_invalid="ignore")
    ends = frames["bus"][["x", "y"]].to_numpy()[frames["line"][["from_bus", "to_bus"]]]
    paths = {}
    for row, path in points_of(shapes, as_line=True).items():
        # One in another coordinate system lies further from its buses than it is long.
        miss = np.abs(ends[row].mean(axis=0) - path.mean(axis=0)).max()
        if miss <= np.ptp(path, axis=0).sum():
            paths[row] = path
    if lost := [table.line(row) for row, cell in enumerate(cells) if cell and row not in paths]:
        notes.warn(
            f"{table.name}: {header} is not a WKT line near its buses in lines {listing(lost)}, "
            "which are drawn straight."
        )
    return paths


def _link(name: str, frames: dict[str, pd.DataFrame]) -> None:
    """Replace each reference to a bus or an element by its row."""
    names = {
        kind: column(frames.get(kind, pd.DataFrame()), "name", "").tolist()
        for kind in _SWITCHED.values()
    }
    indexes = {kind: NameIndex(known) for kind, known in names.items()}
    problems: list[str] = []

    def find(kind: str, text: str, where: str) -> int:
        row = indexes[kind].find(text) if text else None
        if row is None:
            hint = suggest(text, names[kind]) if len(problems) < 20 else ""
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


def _fill_reactive_power(load: pd.DataFrame, sheet: _Sheet, notes: Notes) -> None:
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
    """Fill in the columns without which pandapower's rules would ignore a stated tap position."""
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


def _open_sheets(path: Path, notes: Notes, options: TableOptions) -> dict[str, _Sheet]:
    """The tables at `path`, by pandapower's name for them."""
    if path.is_dir():
        found = _recognise(path, _table_files(path), lambda name: Path(name).stem, notes)
        return {
            kind: _Sheet(read_table(path / name, notes, expect=_headers(kind), options=options))
            for kind, name in found.items()
        }
    if path.suffix.lower() == ".gpkg":
        return _layers(path, _recognise(path, geopackage_layers(path), str, notes), notes)
    titles = [sheet.title for sheet in workbook_sheets(read_bytes(path), path.name)]
    return {
        kind: _Sheet(
            read_table(path, notes, expect=_headers(kind), options=replace(options, sheet=name))
        )
        for kind, name in _recognise(path, titles, str, notes).items()
    }


def table_files(folder: Path) -> set[Path]:
    """The files of a folder that hold the feeder."""
    return {folder / name for name in _table_files(folder) if _kind_of(Path(name).stem)}


def _table_files(folder: Path) -> list[str]:
    """The folder's tables. One in a rare format counts only if none in a usual one has its name."""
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
        refuse_foreign(path)
        if "ext_grid" in names:
            raise InputError(
                f"{path.name} is a pandapower net in a workbook. Read it with "
                "pandapower.from_excel, and save it with pandapower.to_json."
            )
        raise InputError(
            f"{path.name} is not a feeder in plain tables: it has no table of "
            f"{' or '.join(missing)}. The tables are {', '.join(KINDS)}, with pandapower's column "
            "names. For a model of pandapower, power-grid-model, OpenDSS or MATPOWER, name its "
            ".json, .dss or .m file."
        )
    if equipment:
        raise InputError(
            f"{path.name} has equipment in tables that Gridhaul does not read: "
            f"{listing(equipment)}. Move it to the tables {', '.join(KINDS)}."
        )
    if others:
        notes.guess(f"{path.name}: not read as part of the feeder: {listing(others)}.")
    return found


def _layers(path: Path, found: dict[str, str], notes: Notes) -> dict[str, _Sheet]:
    """Each layer, with the lines' geometry in the buses' coordinate system."""
    sheets: dict[str, _Sheet] = {}
    crs = None
    for kind in sorted(found, key=lambda kind: kind != "bus"):
        layer = found[kind]
        table, geometry = split_layer(read_layer(path, layer, notes), path, layer, notes)
        if geometry is None or kind not in ("bus", "line"):
            sheets[kind] = _Sheet(table)
            continue
        if kind == "bus":
            crs = geometry.crs
        elif crs and geometry.crs:
            geometry = geometry.to_crs(crs)
        sheets[kind] = _Sheet(
            table, points_of(geometry, as_line=kind == "line"), crs and crs.to_string()
        )
    return sheets
