"""Reads a traffic table: which road each row names, and how fast the road is."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import LAYER_SUFFIXES, read_layer
from gridhaul.readers.table import Table, read_table
from gridhaul.roads.traffic.columns import (
    EXPECTED_HEADERS,
    SPEED_ROLES,
    find_columns,
    is_polygon,
    lines,
    refuse_rows,
    warn_of_unread,
)
from gridhaul.roads.traffic.values import read_speeds, states_units
from gridhaul.roads.traffic.wide import lengthened
from gridhaul.scenario.schema.roads import Roads
from gridhaul.scenario.schema.tables import source_and_options

# The ways to name a road, in order of precedence. Zones are laid over them all.
KINDS = ("pair", "sensor", "way", "class")
BOTH_WAYS = ("both", "b", "bidirectional", "two-way")

_WHOLE_NUMBER = re.compile(r"\+?(-?[0-9]{1,3}(?:[,.'\s][0-9]{3}){1,6}|-?[0-9]{1,19})(?:[.,]0+)?")

Naming = list[tuple[str, list[str]]]


@dataclass(frozen=True, eq=False)
class TrafficRows:
    """The rows of a traffic table that give a speed."""

    table: Table
    naming_columns: list[str]  # those that say which road a row is for
    roads: list[tuple[str, ...]]  # each road that is named: its kind, then the cells that name it
    road: np.ndarray  # [row], into roads
    # A row's speed is `kph + factor * the normal speed`; the one that it does not give is 0.
    kph: np.ndarray
    factor: np.ndarray


def read_traffic_rows(spec: Roads, notes: Notes) -> TrafficRows:
    """Read `spec.traffic`, or say what it lacks."""
    table = _open(spec, notes)
    stated = {
        role: name for role, name in spec.traffic_columns.items() if role not in ("time", "end")
    }
    if not any(map(stated.get, SPEED_ROLES)):
        table = lengthened(table, notes)
    columns = find_columns(table, stated)
    naming = _naming_columns(table, columns)
    if not len(table):
        notes.warn(f"{table.name} has a header but no rows, so all roads have their normal speed.")
    if "unit" in columns and not states_units(table, columns):
        del columns["unit"]
    kph, factor = read_speeds(table, columns, spec.traffic_unit, notes)
    naming_columns = [column for _, names in naming for column in names]
    others = [columns[role] for role in (*SPEED_ROLES, "unit", "direction") if role in columns]
    warn_of_unread(table, [*naming_columns, *others], notes)

    given = ~(np.isnan(kph) & np.isnan(factor))
    if not given.all():
        notes.warn(f"{table.name}: entries with no speed were left out ({lines(table, ~given)}).")
        table = table.select(given)
    roads, road = _named_roads(table, naming, columns.get("direction"))
    _warn_of_directions(table, columns.get("direction"), [roads[n][0] for n in road], notes)
    return TrafficRows(
        table, naming_columns, roads, road, np.nan_to_num(kph[given]), np.nan_to_num(factor[given])
    )


def _open(spec: Roads, notes: Notes) -> Table:
    """The table of a path or a DataFrame, with the geometry of a GIS layer as WKT."""
    source: Any
    source, options = source_and_options(spec.traffic)
    options = replace(
        options,
        date_format=options.date_format or spec.traffic_date_format,
        time_column=options.time_column or spec.traffic_columns.get("time") or None,
    )
    name = source.name if isinstance(source, Path) else None
    if isinstance(source, Path) and source.suffix.lower() in LAYER_SUFFIXES:
        layer, key = spec.traffic_layer, "roads.traffic_layer"
        source = read_layer(source, layer, notes, key=key, encoding=options.encoding)
    elif spec.traffic_layer is not None:
        notes.warn("roads.traffic_layer applies only where roads.traffic is a GIS file.")
    if geometry := getattr(source, "active_geometry_name", None):
        if source.crs is not None and not source.crs.is_engineering and spec.traffic_crs is None:
            source = source.to_crs(4326)
        source = source.to_wkt(rounding_precision=7).rename(columns={geometry: "geometry"})
    expect = (*EXPECTED_HEADERS, *filter(None, spec.traffic_columns.values()))
    table = read_table(source, notes, expect=expect, options=options)
    if name and not isinstance(source, Path):
        table = replace(table, name=name)
    return _with_end_marked(table, spec.traffic_columns.get("end"))


def _with_end_marked(table: Table, stated: str | None) -> Table:
    """The table with "(end time)" added to the header of the column that holds the rows' ends.

    The reader of times goes by the header, both to tell ends from starts and to take a
    spreadsheet's 46188.5 for a time.
    """
    end = table.require(stated) if stated else table.find("end", "until")
    if end is None or not (stated or (table.find("start") and table.holds_numbers(end))):
        return table
    names = tuple(f"{name} (end time)" if name == end else name for name in table.columns)
    return replace(table, columns=names)


def _naming_columns(table: Table, columns: dict[str, str]) -> Naming:
    """Each kind of name that the table has, in order of precedence, with its columns."""
    nodes = [columns.get("u") or _of_ids(table, "from"), columns.get("v") or _of_ids(table, "to")]
    start = [columns.get(f"start_{axis}") or columns.get(axis) for axis in ("lon", "lat")]
    choices = [
        ("pair", nodes),
        ("sensor", [columns.get("geometry")]),
        ("sensor", [*start, columns.get("end_lon"), columns.get("end_lat")]),
        ("sensor", [columns.get("lon"), columns.get("lat")]),
        ("way", [columns.get("osmid")]),
        ("class", [columns.get("highway")]),
    ]
    naming = [(kind, list(filter(None, found))) for kind, found in choices if all(found)]
    if not naming:
        raise InputError(
            f"{table.name} does not say which road each row is for. Give it the columns u and v "
            "(nodes), geometry (a sensor or a zone), lon and lat, start_lon to end_lat, osmid (a "
            "way) or highway (a class), or name its own in roads.traffic_columns. Its columns are "
            f"{table.column_list}."
        )
    return naming


def _of_ids(table: Table, vague: str) -> str | None:
    """The column called "from" or "to", if it holds ids of nodes and not times or street names."""
    column = table.find(vague)
    cells = [_plain("pair", cell) for cell in table.text(column) if cell] if column else []
    return column if all(map(_WHOLE_NUMBER.fullmatch, cells)) else None


def _named_roads(
    table: Table, naming: Naming, direction: str | None
) -> tuple[list[tuple[str, ...]], np.ndarray]:
    """The distinct roads, and each row's. A row is read by the most exact name that it has."""
    bearings = table.text(direction) if direction else [""] * len(table)
    numbers: dict[tuple[str, ...], int] = {}
    road = np.full(len(table), -1)
    partial = np.zeros(len(table), dtype=bool)
    for kind, columns in naming:
        is_position = kind == "sensor" and len(columns) > 1
        texts = [_coordinates(table, name) if is_position else table.text(name) for name in columns]
        for row, cells in enumerate(zip(*texts, strict=True)):
            if road[row] >= 0 or not any(cells[-2:] if len(cells) == 4 else cells):
                continue
            partial[row] |= not all(cells)
            name: tuple[str, ...]
            if kind == "sensor" and is_polygon(cells[0]):
                name = ("zone", cells[0])
            elif kind == "sensor":
                name = (kind, bearings[row], *cells)
            else:
                name = (kind, *(_plain(kind, cell) for cell in cells))
            road[row] = numbers.setdefault(name, len(numbers))
    wanted = " or ".join(" and ".join(columns) for _, columns in naming)
    refuse_rows(table, partial | (road < 0), f"no road is named. Fill in {wanted}")
    return list(numbers), road


def _warn_of_directions(table: Table, column: str | None, kinds: list[str], notes: Notes) -> None:
    if column is None:
        return
    is_one_way = [cell.lower() not in ("", *BOTH_WAYS) for cell in table.text(column)]
    unheeded = np.isin(kinds, ("way", "class", "zone")) & np.array(is_one_way, dtype=bool)
    if unheeded.any():
        notes.warn(
            f"{table.name}: a row for a way, a class or a zone holds in both directions, whatever "
            f"its {column!r} says ({lines(table, unheeded)}). For one direction, give u and v, a "
            "line or two end points."
        )


def _coordinates(table: Table, column: str) -> list[str]:
    """A column of numbers in one spelling, which `float` reads."""
    values = table.numbers(column, below=1000).tolist()
    return ["" if np.isnan(value) else repr(value) for value in values]


def _plain(kind: str, cell: str) -> str:
    """An id without what a spreadsheet adds to it ("12.0", "1,234,567"), or a class."""
    text = cell.strip().lower()
    if kind == "class":
        return text.replace(" ", "_")
    found = _WHOLE_NUMBER.fullmatch(text.removeprefix("way/").removeprefix("node/"))
    return str(int(re.sub(r"[^-0-9]", "", found[1]))) if found else text
