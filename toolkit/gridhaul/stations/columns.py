"""Finds what each column of a station list holds."""

import re
from dataclasses import replace

import numpy as np

from gridhaul.common.geo import GEOMETRY_HEADERS, X_HEADERS, Y_HEADERS, distance_m
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.place_columns import COLUMNS
from gridhaul.readers.positions import PAIR_HEADERS, find_pair_column, read_xy
from gridhaul.readers.table import Table
from gridhaul.scenario.schema.stations import StationColumns

ALIASES = {**COLUMNS["stations"], "lon": X_HEADERS, "lat": Y_HEADERS}
HEADERS = (*(alias for aliases in ALIASES.values() for alias in aliases), *PAIR_HEADERS)
SAME_PLOT_M = 50.0  # two positions that are no further apart are the same place

# Units feed at a power factor near 1, so kVA stand for kW.
_KW_PER_UNIT = {"w": 0.001, "va": 0.001, "kw": 1.0, "kva": 1.0, "mw": 1000.0, "mva": 1000.0}
# A unit in a header is a word of its own. One with a prefix may also end a word, as in "MaxMW".
_UNIT = re.compile(
    r"([km](?:wh?|va)|(?<![a-z])(?:wh?|va|k?v|amps?|amperes?)|(?<=[(\[_])k?a)(?-i:(?![a-z]))",
    re.IGNORECASE,
)


def match_columns(table: Table, stated: StationColumns, *, has_geometry: bool) -> dict[str, str]:
    """The column for each key of a station that the table has one for."""
    found = {key: table.require(name) for key, name in stated if name is not None}
    for key, aliases in ALIASES.items():
        # A number under "max (MW)" must not pass for kW, but "Latitude (deg)" is a latitude.
        column = found.get(key) or _find(table, aliases, any_unit=key != "max_kw")
        if key not in found and column and column not in found.values():
            found[key] = column
            if column != key:
                table.notes.guess(f"{table.name}: each station's {key} is from column {column!r}.")
    if not has_geometry and not found.keys() & {"lon", "lat"} and (pair := find_pair_column(table)):
        found |= {"lon": pair, "lat": pair}
    return found


def _find(table: Table, aliases: list[str], *, any_unit: bool) -> str | None:
    column = table.find(*aliases, any_unit=any_unit)
    # "Bus (kV)" gives a voltage, and no name.
    return None if column and re.search(r"[(\[]k?V[)\]]", column, re.IGNORECASE) else column


def gis_columns(table: Table) -> list[tuple[str, str]]:
    """The x and y columns under the headers with which a GIS saves points: X and Y, or WKT."""
    shape = table.find(*GEOMETRY_HEADERS)
    return [(x, y) for x, y in ((table.find("x"), table.find("y")), (shape, shape)) if x and y]


def warn_of_other_points(
    table: Table, columns: dict[str, str], positions: np.ndarray, names: list[str]
) -> None:
    """Warn where columns that were not read put stations elsewhere, as after a move in a GIS."""
    for x, y in gis_columns(table):
        try:
            points = read_xy(replace(table, notes=Notes()), x, y, below=1000)
        except InputError:
            continue  # They hold something else, such as outlines.
        # Points that are much further off are in another coordinate system.
        is_nearby = (np.abs(points - positions) < 1).all(axis=1)
        moved = np.flatnonzero(is_nearby & (distance_m(points, positions) > SAME_PLOT_M))
        if len(moved):
            table.notes.warn(
                f"{table.name} gives two positions for {listing(repr(names[n]) for n in moved)}. "
                f"Those in {columns['lon']!r} and {columns['lat']!r} were used. To take the "
                f'others, add columns = {{ lon = "{x}", lat = "{y}" }}.'
            )


def prices_per_mwh(table: Table, column: str) -> np.ndarray:
    """A column of prices. Prices per kWh are refused, since they may or may not be in cents."""
    if "kwh" in column.lower():
        raise InputError(
            f"{table.name}: the column {column!r} is per kWh. Give stations' prices per MWh."
        )
    return table.numbers(column)


def limits_kw(table: Table, column: str) -> np.ndarray:
    """A column of power limits, converted from the unit that its header states."""
    units = [unit.lower() for unit in _UNIT.findall(column)]
    powers = [unit for unit in units if unit in _KW_PER_UNIT]
    if units and not powers:
        raise InputError(
            f"{table.name}: the column {column!r} is not a power. Give max_kw in kW or MW."
        )
    factor = _KW_PER_UNIT[powers[-1]] if powers else 1.0
    if factor != 1:
        table.notes.guess(f"{table.name}: column {column!r} was converted to kW.")
    return table.numbers(column) * factor
