"""Reads a file of the buses' coordinates: a table, bare rows as OpenDSS has them, or a layer."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridhaul.common.geo import (
    X_HEADERS,
    Y_HEADERS,
)
from gridhaul.common.names import NameIndex
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.formats.layers import geopackage_layers, points_of, split_layer
from gridhaul.notes import Notes
from gridhaul.readers.gis import LAYER_SUFFIXES, read_layer
from gridhaul.readers.options import TableOptions
from gridhaul.readers.place_columns import COLUMNS, warn_of_unused
from gridhaul.readers.positions import PAIR_HEADERS, find_pair_column, read_point, read_xy
from gridhaul.readers.table import Table, read_table
from gridhaul.readers.text import decode, read_bytes, unpacked

_BUS_NAMES = COLUMNS["buses"]["name"]
_DEGREE_HEADER = re.compile("lon|lat|lng|grad", re.IGNORECASE)
# Words for an axis or a position, or a second and third cell that both begin with a letter.
_HEADER = re.compile(
    r"\b(x|y|lon\w*|lat\w*)\b|[,;\t][ \"]*([ck]oord|position|location|gps|wkt|geom)"
    r"|([,;\t][ \"]*[a-z][^,;\t]*){2}",
    re.IGNORECASE,
)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_BARE_ROW = re.compile(rf"""("[^"]+"|[^\s,;]+)[\s,]+({_NUMBER})[\s,]+({_NUMBER})(?:[\s,].*)?""")
_DECIMAL = r"-?\d+(?:[.,]\d+)?"
# Tried first, since where semicolons or blanks part the cells, a comma is a decimal mark.
_BARE_DECIMALS = re.compile(
    rf"([^;\s,]+|[^;\t]+(?=[;\t]))[;\s]+({_DECIMAL})[;\s]+({_DECIMAL})[;\s]*"
)
_IN_WORDS = re.compile(r"""("[^"]+"|[^,;\t]+(?=[,;\t])|\S+)[\s,;]+(.*[°º'′:NSEW].*?)[\s,;]*""")
_CELL_QUOTE = re.compile(r'(?:^|(?<=[,;\t])) ?"|"(?=[,;\t]|$)')


@dataclass(frozen=True, eq=False)
class Positions:
    """Named points."""

    names: list[str]
    xy: np.ndarray
    crs: str | None = None


def read_positions(
    path: Path, notes: Notes, options: TableOptions, *, needs_crs: bool
) -> Positions:
    """The buses and their coordinates in the file at `path`."""
    if path.suffix.lower() in LAYER_SUFFIXES:
        return _layer_positions(path, notes, options)
    content = unpacked(read_bytes(path), path.name)
    if not (content.startswith((b"PK\x03\x04", b"\xd0\xcf")) or options.where):
        text = decode(content, path.name, notes, options.encoding)
        positions, unread = bare_positions(text)
        lines = text.split("\n")
        # A header may put the columns in another order, so it must not be taken for a bad row.
        has_header = any(_HEADER.search(lines[number - 1]) for number in unread)
        if positions.names and not has_header:
            if unread:
                notes.warn(f"{path.name}: no bus, x and y in the lines {listing(unread)}.")
            return positions
    expect = (*_BUS_NAMES, *X_HEADERS, *Y_HEADERS, *PAIR_HEADERS)
    table = read_table(path, notes, expect=expect, options=options)
    x, y = (table.find(*axis, any_unit=True) for axis in (X_HEADERS, Y_HEADERS))
    if not (x or y):
        x = y = find_pair_column(table)
    x, y = x or table.require(*X_HEADERS), y or table.require(*Y_HEADERS)
    # "50.937" under "lat" is in degrees, whatever the file's other numbers look like.
    xy = read_xy(table, x, y, below=1000 if _DEGREE_HEADER.search(x) else np.inf)
    return Positions(_bus_names(table, [x, y], needs_crs=needs_crs), xy)


def _bus_names(table: Table, used: list[str], *, needs_crs: bool) -> list[str]:
    """Each row's bus. Any other column that may bear on the positions is warned of."""
    column = table.require(*_BUS_NAMES)
    given = {"bus": "bus" in column.casefold(), "crs": not needs_crs}
    settled = [key for key, is_given in given.items() if is_given]
    warn_of_unused(table, "buses", [column, *used], settled, is_register=False)
    return table.text(column)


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
        # First, since "10 30 E 50 15 N" also begins with two numbers.
        row = _IN_WORDS.fullmatch(line)
        if row and (point := read_point(_CELL_QUOTE.sub("", row[2]), lat_first=False)):
            names.append(row[1].strip().strip('"'))
            xy.append(list(point))
            continue
        line = re.sub(r'"([-+]?\d[\d.,]*)"', lambda cell: cell[1].replace(",", "."), line)
        if row := _BARE_DECIMALS.fullmatch(line) or _BARE_ROW.fullmatch(line):
            names.append(row[1].strip().strip('"'))
            xy.append([float(value.replace(",", ".")) for value in row.groups()[1:]])
        elif line.strip(",;"):
            unread.append(number)
    return Positions(names, np.reshape(xy, (-1, 2))), unread


def _layer_positions(path: Path, notes: Notes, options: TableOptions) -> Positions:
    layers = geopackage_layers(path) if path.suffix.lower() == ".gpkg" else []
    layer = options.sheet or next((n for n in layers if n.lower() in ("buses", "bus")), None)
    key = "feeder.coordinates.sheet"
    frame = read_layer(path, layer, notes, shape="Point", key=key, encoding=options.encoding)
    table, geometry = split_layer(frame, path, layer, notes)
    if geometry is None:
        raise InputError(f"{table.name} has no geometry.")
    wanted = np.isin(table.lines, table.where(options.where).lines)
    names = _bus_names(table, [], needs_crs=False)
    points = {row: xy for row, xy in points_of(geometry, as_line=False).items() if wanted[row]}
    xy = np.reshape(list(points.values()), (-1, 2))
    return Positions([names[row] for row in points], xy, geometry.crs and geometry.crs.to_string())
