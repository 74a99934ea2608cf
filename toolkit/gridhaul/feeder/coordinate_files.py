"""Reads the positions of buses from a table, a list in OpenDSS's style, or a GIS layer."""

import re
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.feeder.names import NameIndex
from gridhaul.notes import Notes
from gridhaul.scenario.layers import LAYER_SUFFIXES, read_layer
from gridhaul.scenario.messages import listing
from gridhaul.scenario.places import X_HEADERS, Y_HEADERS
from gridhaul.scenario.tables import Table, read_table
from gridhaul.scenario.text_files import decode, read_bytes, require_file

_BUS_NAMES = ("bus", "bus_name", "name", "bus_id", "id", "node")
# Words for an axis, or a second and third cell that both begin with a letter.
_HEADER = re.compile(r"\b(x|y|lon\w*|lat\w*)\b|([,;\t][ \"]*[a-z][^,;\t]*){2}", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_BARE_ROW = re.compile(rf"""("[^"]+"|[^\s,;]+)[\s,]+({_NUMBER})[\s,]+({_NUMBER})(?:[\s,].*)?""")
_DECIMAL = r"-?\d+(?:[.,]\d+)?"
# Tried first, since where semicolons or blanks part the cells, a comma is a decimal mark.
_BARE_DECIMALS = re.compile(
    rf"([^;\s,]+|[^;\t]+(?=[;\t]))[;\s]+({_DECIMAL})[;\s]+({_DECIMAL})[;\s]*"
)


@dataclass(frozen=True, eq=False)
class Positions:
    """Named points."""

    names: list[str]
    xy: np.ndarray
    crs: str | None = None


def read_positions(path: Path, notes: Notes) -> Positions:
    """The buses and their coordinates in the file at `path`."""
    if path.suffix.lower() in LAYER_SUFFIXES:
        return _layer_positions(path, notes)
    if path.suffix.lower() != ".xlsx":
        text = decode(read_bytes(path), path.name, notes)
        positions, unread = bare_positions(text)
        lines = text.split("\n")
        # A header may put the columns in another order, so it must not be taken for a bad row.
        has_header = any(_HEADER.search(lines[number - 1]) for number in unread)
        if positions.names and not has_header:
            if unread:
                notes.warn(f"{path.name}: no bus, x and y in the lines {listing(unread)}.")
            return positions
    table = read_table(path, notes, expect=(*_BUS_NAMES, *X_HEADERS, *Y_HEADERS))
    names = table.text(table.require(*_BUS_NAMES))
    xy = np.column_stack([table.numbers(table.require(*axis)) for axis in (X_HEADERS, Y_HEADERS)])
    return Positions(names, xy)


def match_positions(buses: list[str], positions: Positions) -> tuple[np.ndarray, list[str]]:
    """[bus, 2], NaN for a bus that `positions` lacks, and the names in it that are no bus."""
    index = NameIndex(buses)
    xy = np.full((len(buses), 2), np.nan)
    unknown = []
    for name, point in zip(positions.names, positions.xy, strict=True):
        if (row := index.find(name)) is None:
            unknown.append(name)
        else:
            xy[row] = point
    return xy, unknown


def bare_positions(text: str) -> tuple[Positions, list[int]]:
    """Rows of bus, x and y with no header, and the numbers of the lines that are anything else."""
    names, xy, unread = [], [], []
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.split("!|//|^#", line.strip(), maxsplit=1)[0].strip()
        line = re.sub(r'"([-+]?\d[\d.,]*)"', lambda cell: cell[1].replace(",", "."), line)
        if row := _BARE_DECIMALS.fullmatch(line) or _BARE_ROW.fullmatch(line):
            names.append(row[1].strip().strip('"'))
            xy.append([float(value.replace(",", ".")) for value in row.groups()[1:]])
        elif line.strip(",;"):
            unread.append(number)
    return Positions(names, np.reshape(xy, (-1, 2))), unread


def read_attributes(path: Path, layer: str | None, notes: Notes) -> tuple[Table, Any]:
    """A GIS layer's attributes, and its GeoSeries or None."""
    frame = read_layer(path, layer, notes)
    geometry = frame.geometry if getattr(frame, "active_geometry_name", None) else None
    attributes = pd.DataFrame(frame if geometry is None else frame.drop(columns=geometry.name))
    name = f"{path.name}, layer {layer!r}" if layer else path.name
    return replace(read_table(attributes, notes), name=name), geometry


def geopackage_layers(path: Path) -> list[str]:
    """The names of a GeoPackage's layers."""
    import sqlite3

    require_file(path)
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            return [
                str(name) for (name,) in database.execute("SELECT table_name FROM gpkg_contents")
            ]
    except sqlite3.Error:
        raise InputError(f"{path.name} is damaged, or is no GeoPackage. Export it again.") from None


def points_of(geometry: Any, *, as_line: bool) -> dict[int, np.ndarray]:
    """[point, 2] for each row that has a geometry: its line, or its centre."""
    import shapely

    shapes = geometry.to_numpy()
    shapes = shapely.line_merge(shapes) if as_line else shapely.centroid(shapes)
    points = {row: shapely.get_coordinates(shape) for row, shape in enumerate(shapes)}
    return {row: xy for row, xy in points.items() if len(xy)}


def _layer_positions(path: Path, notes: Notes) -> Positions:
    layers = geopackage_layers(path) if path.suffix.lower() == ".gpkg" else []
    layer = next((name for name in layers if name.lower() in ("buses", "bus")), None)
    if layer is None and len(layers) > 1:
        raise InputError(f"{path.name} has {len(layers)} layers. Name the one of buses 'buses'.")
    table, geometry = read_attributes(path, layer, notes)
    if geometry is None:
        raise InputError(f"{table.name} has no geometry.")
    names = table.text(table.require(*_BUS_NAMES))
    points = points_of(geometry, as_line=False)
    xy = np.reshape(list(points.values()), (-1, 2))
    return Positions([names[row] for row in points], xy, geometry.crs and geometry.crs.to_string())
