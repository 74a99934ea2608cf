"""Reads a feeder from plain tables, which have pandapower's columns and name their buses."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.feeder.balanced.plain_columns import element_frame
from gridhaul.feeder.balanced.plain_files import Sheet, open_sheets
from gridhaul.feeder.balanced.tables import BUS_COLUMNS, NUMBERS, Tables, column
from gridhaul.feeder.names import NameIndex, as_text
from gridhaul.feeder.network import check_buses
from gridhaul.notes import Notes
from gridhaul.scenario.messages import listing, refusal, suggest

_SWITCHED = {"b": "bus", "l": "line", "t": "trafo"}


def read_plain_tables(path: Path, notes: Notes) -> Tables:
    """The feeder in the folder, workbook or GeoPackage at `path`."""
    sheets = open_sheets(path, notes)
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
    paths = dict(sheets["line"].points.items()) if "line" in sheets else {}
    return Tables(
        path.name, frames, _frequency_hz(path.name, frames, notes), paths, sheets["bus"].crs
    )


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
