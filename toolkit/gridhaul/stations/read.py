"""The stations of a scenario: as listed in it, or from a table, a GIS layer or a register."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from gridhaul.common.geo import Bounds, projection
from gridhaul.common.size_limits import MAX_STATIONS, check_size
from gridhaul.common.wording import counted, listing, refusal
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import LAYER_SUFFIXES, read_layer, split_geometry
from gridhaul.readers.place_columns import warn_of_closed, warn_of_unused
from gridhaul.readers.positions import read_xy
from gridhaul.readers.table import Table, read_table
from gridhaul.scenario.schema.stations import Station, StationFile
from gridhaul.stations.columns import (
    HEADERS,
    limits_kw,
    match_columns,
    prices_per_mwh,
    warn_of_other_points,
)
from gridhaul.stations.from_plan import (
    Locate,
    follow_moves,
    is_from_plan,
    point_columns,
    without_results,
)
from gridhaul.stations.registers import cut_register, looks_like_register, numbered, refuse_swapped

_ADDRESS = (
    ("street address", "address", "straße", "street", "adresse"),
    ("hausnummer", "house number"),
)
_FUEL = "fuel type code"


class Site(Station):
    """A station as it was read, in longitude and latitude."""

    extra: dict[str, str] = Field(default_factory=dict)  # its list's other columns, as typed
    from_register: bool = False  # If too far to link, it is left out, and not refused.


def read_stations(
    stations: Sequence[Station] | StationFile,
    notes: Notes,
    *,
    bounds: Bounds,
    locate: Locate,
) -> tuple[Site, ...]:
    """Read the stations. A register is cut to `bounds`, the area of the roads.

    `locate` places a register's rows that have no coordinates, and the bus of a moved station.
    """
    if not isinstance(stations, StationFile):
        sites = tuple(Site(**dict(station)) for station in stations)
        positions = np.array([(site.lon, site.lat) for site in sites], dtype=float).reshape(-1, 2)
        refuse_swapped(positions, [site.name for site in sites], bounds, "stations")
        return sites

    table, columns, positions = _read_list(stations, notes, locate)
    names = _names(table, columns)
    is_register = stations.clip
    if is_register is None:
        is_register = looks_like_register(table, columns, positions, bounds)
    wanted = _wanted(table, stations, notes)
    if is_register:
        places = _located(table, columns, positions, locate)
        rows = cut_register(table, places, np.flatnonzero(wanted), names, bounds, notes)
    else:
        rows = _without_repeats(table, positions, np.flatnonzero(wanted), notes)
        refuse_swapped(positions[rows], [names[row] for row in rows], bounds, table.name)
    check_size(len(rows), MAX_STATIONS, f"stations in {table.name}", "Pick some with `where`.")
    names = [names[row] for row in rows]
    table = table.select(np.isin(np.arange(len(table)), rows))
    names = numbered(names) if is_register else _distinct(names, table)
    _warn_of_other_columns(table, stations, columns, names, positions[rows], is_register)
    return _sites(table, columns, names, positions[rows], is_register)


def _read_list(
    spec: StationFile, notes: Notes, locate: Locate
) -> tuple[Table, dict[str, str], np.ndarray]:
    """The list as a table, the columns of a station's keys, and each row's lon and lat or NaN."""
    source, positions, crs = spec.table if spec.file is None else spec.file, None, None
    if spec.file is not None and spec.file.suffix.lower() in LAYER_SUFFIXES:
        source = read_layer(spec.file, spec.layer, notes, shape="Point", encoding=spec.encoding)
    if isinstance(source, pd.DataFrame):
        source, positions, crs = split_geometry(source)
    expect = [*HEADERS, *(name for _, name in spec.columns if name), *spec.where]
    # `where` is applied later, so that the rows stay in step with a layer's geometry.
    table = read_table(source, notes, expect=expect, options=replace(spec.options, where=()))
    table = replace(table, name=spec.file.name if spec.file else "the table of stations")
    if not len(table):
        raise InputError(f"{table.name} lists no stations.")
    columns = match_columns(table, spec.columns, has_geometry=positions is not None)
    names, from_plan = _names(table, columns), is_from_plan(table)
    points = point_columns(table) if from_plan and not spec.columns.lon else None
    if positions is None and points:
        positions = read_xy(table, *points)
    elif positions is None or spec.columns.lon:
        positions, crs = _positions(table, columns), None
        if not spec.columns.lon:
            warn_of_other_points(table, columns, positions, names)
    positions = _in_degrees(positions, spec.crs or crs, table, names)
    if from_plan:
        table, positions = follow_moves(table, columns, positions, names, locate)
        table = without_results(table, points or ())
    return table, columns, positions


def _positions(table: Table, columns: dict[str, str]) -> np.ndarray:
    if ("lon" in columns) != ("lat" in columns):
        raise _no_places(table)
    if "lon" in columns:
        # "50.937" is in degrees, whatever the file's other numbers look like.
        return read_xy(table, columns["lon"], columns["lat"], below=1000)
    if "node" not in columns and "bus" not in columns:
        raise _no_places(table)
    return np.full((len(table), 2), np.nan)


def _located(
    table: Table, columns: dict[str, str], positions: np.ndarray, locate: Locate
) -> np.ndarray:
    """The positions, with that of its node or bus for each row that has none."""
    nodes = table.numbers(columns["node"]) if "node" in columns else np.full(len(table), np.nan)
    buses = table.text(columns["bus"]) if "bus" in columns else [""] * len(table)
    places = positions.copy()
    for row in np.flatnonzero(np.isnan(positions).all(axis=1)):
        places[row] = locate(None if np.isnan(nodes[row]) else int(nodes[row]), buses[row] or None)
    return places


def _in_degrees(positions: np.ndarray, crs: Any, table: Table, names: list[str]) -> np.ndarray:
    placed = ~np.isnan(positions).any(axis=1)
    if crs is not None and placed.any():
        positions = positions.copy()
        positions[placed] = projection(crs, table.name)(positions[placed])
    wrong = placed & (np.abs(positions) > 180).any(axis=1)
    if wrong.sum() > placed.sum() / 2:
        cause = "are not degrees" if crs is None else "do not fit their coordinate system"
        culprits = listing(repr(names[row]) for row in np.flatnonzero(wrong))
        raise InputError(
            f"{table.name}: the coordinates of {culprits} {cause}. "
            'State the system beside the file\'s name, as in crs = "EPSG:25832".'
        )
    return positions


def _names(table: Table, columns: dict[str, str]) -> list[str]:
    """Each row's name, or else its address, or else its number."""
    names = table.text(columns["name"]) if "name" in columns else [""] * len(table)
    address = [table.find(*aliases) for aliases in _ADDRESS]
    if address[0]:
        parts = zip(*(table.text(column) for column in address if column), strict=True)
        names = [name or " ".join(part).strip() for name, part in zip(names, parts, strict=True)]
    taken = set(names)
    spare = (f"Station {n}" for n in count(len(names) + 1) if f"Station {n}" not in taken)
    # After a row is deleted, another may bear the name that this one's number would give.
    return [
        name or (next(spare) if f"Station {row}" in taken else f"Station {row}")
        for row, name in enumerate(names, 1)
    ]


def _wanted(table: Table, spec: StationFile, notes: Notes) -> np.ndarray:
    """The rows that `where` picks. In a list of stations for all fuels, the electric ones."""
    conditions = dict(spec.where)
    fuel = table.find(_FUEL)
    if fuel and fuel not in map(table.find, conditions) and "ELEC" in table.text(fuel):
        conditions[fuel] = "ELEC"
    wanted = np.isin(table.lines, table.where(conditions.items()).lines)
    if conditions:
        rule = " and ".join(f"{column} = {value!r}" for column, value in conditions.items())
        notes.guess(f"{table.name}: {wanted.sum():,} of {len(table):,} rows have {rule}.")
    return wanted


def _without_repeats(
    table: Table, positions: np.ndarray, rows: np.ndarray, notes: Notes
) -> list[int]:
    """Drop rows that repeat another in every cell. Two stations may well share a place."""
    firsts: dict[tuple[Any, ...], int] = {}
    for row in rows.tolist():
        firsts.setdefault((*table.rows[row], positions[row].tobytes()), row)
    if repeats := len(rows) - len(firsts):
        notes.warn(f"{table.name}: merged {counted(repeats, 'repeated row')}.")
    return list(firsts.values())


def _distinct(names: list[str], table: Table) -> list[str]:
    problems = [
        f"{times} different stations are named {name!r} ({table.line_word}s "
        f"{listing(table.line(row) for row, other in enumerate(names) if other == name)}). "
        "Give each its own name, or add clip = true to have them numbered."
        for name, times in Counter(names).items()
        if times > 1
    ]
    if problems:
        raise refusal(table.name, problems)
    return names


def _sites(
    table: Table,
    columns: dict[str, str],
    names: list[str],
    positions: np.ndarray,
    from_register: bool,
) -> tuple[Site, ...]:
    values: dict[str, Any] = {"lon": positions[:, 0], "lat": positions[:, 1]}
    values |= {key: table.numbers(columns[key]) for key in ("node", "bays") if key in columns}
    if "max_kw" in columns:
        values["max_kw"] = limits_kw(table, columns["max_kw"])
    if "price" in columns:
        values["price"] = prices_per_mwh(table, columns["price"])
    if "bus" in columns:  # A bus may be called NA.
        values["bus"] = [None if bus in ("", "-") else bus for bus in table.text(columns["bus"])]
    others = {name: table.text(name) for name in table.columns if name not in columns.values()}
    sites, problems = [], []
    for row, name in enumerate(names):
        keys = {key: cells[row] for key, cells in values.items() if not pd.isna(cells[row])}
        keys |= {"name": name, "extra": {header: cells[row] for header, cells in others.items()}}
        where = f"station {name!r} ({table.line_word} {table.line(row)})"
        try:
            sites.append(Site.from_data({**keys, "from_register": from_register}, where))
        except InputError as error:
            problems.append(" ".join(str(error).split()))
    if problems:
        raise refusal(table.name, problems)
    return tuple(sites)


def _warn_of_other_columns(
    table: Table,
    spec: StationFile,
    columns: dict[str, str],
    names: list[str],
    positions: np.ndarray,
    is_register: bool,
) -> None:
    used = {*columns.values(), *map(table.require, spec.where)}
    given = set(columns)
    if not np.isnan(positions).all():
        given.add("lon")
    if spec.crs or "lon" not in columns:  # A layer knows its own system.
        given.add("crs")
    warn_of_unused(table, "stations", used, given, is_register=is_register)
    warn_of_closed(table, names, used, is_register=is_register)


def _no_places(table: Table) -> InputError:
    """The error for a list that does not say where its stations are."""
    return InputError(
        f"{table.name} needs columns for lon and lat, or for a node or a bus. Its columns are "
        f'{table.column_list}. Name them with columns = {{ lon = "...", lat = "..." }}.'
    )
