"""Positions as people write them: numbers, degrees with minutes and seconds, or both in a cell."""

import re
import struct

import numpy as np

from gridhaul.common.geo import GEOMETRY_HEADERS
from gridhaul.readers.numbers import is_blank, readings
from gridhaul.readers.sheets import header_key
from gridhaul.readers.table import Table

Angle = tuple[float, int | None]  # signed degrees, and the axis that its letter names: 0 is x
Point = tuple[float, float]

PAIR_HEADERS = (
    *GEOMETRY_HEADERS,
    *("lat lon", "lat long", "lat lng", "latitude longitude"),
    *("lon lat", "long lat", "lng lat", "longitude latitude"),
    *("coordinates", "coordinate", "coords", "gps", "gps coordinates", "position", "location"),
    *("koordinaten", "coordonnées", "coordenadas", "geo point", "geo point 2d", "dms"),
)
_SPELLINGS = "Write 50.5, 50°30'00\"N or N 50 30.0, with N, S, E or W for the hemisphere."

_LONGEST_CELL = 100
_PLAIN_MARKS = str.maketrans("º˚⁰′’‘´`″”“−–", "°°°'''''\"\"\"--")
_PART = r"\d{1,3}(?:[.,]\d+)?"
_DEGREES = re.compile(
    rf"({_PART}) ?(?:°|deg|d)?"
    rf"(?:[ :-]?(?<!\d)({_PART}) ?(?:'|min|m)?"
    rf"(?:[ :-]?(?<!\d)({_PART}) ?(?:\"+|''?|sec)?)?)?",
    re.IGNORECASE,
)
# By axis, as in aviation and in GPS logs: 0103000E, 503000N, 5030.000N.
_PACKED = [re.compile(rf"(\d{{{width}}})(\d\d)(\d\d)?([.,]\d+)?") for width in (3, 2)]
_SIGNED = re.compile(r"([NSEW]?) ?([-+]?) ?(\d.*?) ?([NSEW]?)", re.IGNORECASE)
_POINT = re.compile(
    r"(?:srid=4326;)?point ?z? ?\( ?([-+\d.e]+) ([-+\d.e]+)( [-+\d.e]+)? ?\)", re.IGNORECASE
)
# As PostGIS exports a point in WGS 84, with or without a height: x and y are doubles in hex.
_BINARY_POINT = re.compile(r"01010000[2A]0E6100000([\dA-F]{32})([\dA-F]{16})?", re.IGNORECASE)
_GAP = re.compile(r"\s*[,;/|]\s*|\s+|(?<=[NSEW])(?=\d)|(?<=\S)(?=[NSEW]\s?\d)")
_WEST_OR_SOUTH = re.compile(r"[(\[]\s*(°|deg\w*)?\s*(W|S|west|south)\s*[)\]]", re.IGNORECASE)


def read_angle(text: str) -> Angle | None:
    """One longitude or latitude, or None if the text is not one."""
    if len(text) > _LONGEST_CELL:
        return None
    text = " ".join(text.translate(_PLAIN_MARKS).split())
    # In 50d30m15s the last letter is for seconds, and not for south.
    text = re.sub(r"(m ?[\d.,]+) ?s(?!ec)|(M ?[\d.,]+) ?S(?!EC)", r'\1\2"', text)
    signed = _SIGNED.fullmatch(text)
    if not signed or (signed[1] and signed[4]):
        return None
    letter, sign, body = (signed[1] or signed[4]).upper(), signed[2], signed[3]
    axis = {"E": 0, "W": 0, "N": 1, "S": 1}.get(letter)
    if axis is not None and (packed := _PACKED[axis].fullmatch(body)):
        body = " ".join(filter(None, packed.groups()[:3])) + (packed[4] or "")
    size = _unsigned_degrees(body)
    if size is None or size > (90 if axis else 180):
        return None
    if (sign == "-" and letter in ("N", "E")) or ("-" in body and not letter):
        return None  # a contradiction, or a date
    return (-size if sign == "-" or letter in ("S", "W") else size), axis


def _unsigned_degrees(text: str) -> float | None:
    found = _DEGREES.fullmatch(text)
    if not found:
        return None
    parts = [part.replace(",", ".") for part in found.groups() if part]
    degrees, minutes, seconds = map(float, [*parts, "0", "0"][:3])
    # Seconds may have been rounded up to 60.
    if any("." in part for part in parts[:-1]) or minutes >= 60 or seconds > 60:
        return None
    return degrees + minutes / 60 + seconds / 3600


def _in_order(first: Angle, second: Angle) -> Point | None:
    """x and y: as they come, unless their letters say otherwise."""
    if first[1] != 1 and second[1] != 0:
        return first[0], second[0]
    return (second[0], first[0]) if (first[1], second[1]) == (1, 0) else None


def read_point(text: str, *, lat_first: bool) -> Point | None:
    """x and y from one cell, or None unless there is just one way to read it."""
    if wkt := _POINT.fullmatch(text):
        try:
            return float(wkt[1]), float(wkt[2])
        except ValueError:
            return None
    if binary := _BINARY_POINT.fullmatch(text):
        return struct.unpack("<dd", bytes.fromhex(binary[1]))
    if len(text) > _LONGEST_CELL:
        return None
    text, points = text.strip("()[] "), set()
    for gap in _GAP.finditer(text):
        halves = text[: gap.start()], text[gap.end() :]
        first, second = map(read_angle, halves)
        if not (first and second) or (first[1] is None) != (second[1] is None):
            continue
        if first[1] is None:
            # Without letters, only their like shape shows where one ends.
            if len({len(re.findall(r"\d+(?:[.,]\d+)?", half)) for half in halves}) > 1:
                continue
            first, second = (second, first) if lat_first else (first, second)
        points.add(_in_order(first, second))
    return points.pop() if len(points) == 1 else None


def find_pair_column(table: Table) -> str | None:
    """The column that holds whole positions. One called "Location" may as well hold words."""
    for header in PAIR_HEADERS:
        if column := table.find(header, any_unit=True):
            cells = [cell for cell in table.text(column) if not is_blank(cell)][:20]
            # A lone 3,5 is a number, and 12 30 a house on a street.
            points = [cell for cell in cells if read_point(cell, lat_first=True)]
            points = [cell for cell in points if not re.fullmatch(r"\d+\W+\d+", cell)]
            if header in GEOMETRY_HEADERS or len(points) > len(cells) / 2:
                return column
    return None


def read_xy(table: Table, x_column: str, y_column: str, *, below: float = np.inf) -> np.ndarray:
    """[row, 2], NaN where blank. One column may hold both. `below` is as in `Table.numbers`."""
    if x_column == y_column:
        return _read_pairs(table, x_column)
    xs, ys = _read_axis(table, x_column, below), _read_axis(table, y_column, below)
    points = [_in_order(x, y) for x, y in zip(xs, ys, strict=True)]
    if wrong := [row for row, point in enumerate(points) if point is None]:
        column = x_column if xs[wrong[0]][1] == 1 else y_column
        remedy = "A longitude is E or W, and a latitude N or S."
        raise table.refusal(column, wrong, "the wrong hemisphere letter", remedy)
    return np.array(points, dtype=float).reshape(-1, 2)


def _read_axis(table: Table, column: str, below: float) -> list[Angle]:
    cells = table.text(column)
    is_number = [is_blank(cell) or bool(readings(cell)) for cell in cells]
    numbers = iter(table.select(is_number).numbers(column, below=below).tolist())
    angles = [
        (next(numbers), None) if plain else read_angle(cell)
        for cell, plain in zip(cells, is_number, strict=True)
    ]
    if wrong := [row for row, angle in enumerate(angles) if angle is None]:
        raise table.refusal(column, wrong, "not a number, nor degrees and minutes", _SPELLINGS)
    is_negative = _WEST_OR_SOUTH.search(column)  # as under "Longitude (W)"
    return [
        (-abs(value) if is_negative and axis is None else value, axis)
        for value, axis in filter(None, angles)
    ]


def _read_pairs(table: Table, column: str) -> np.ndarray:
    cells, header = table.text(column), header_key(column)
    # Maps give the latitude first. GeoJSON, known by its brackets, gives it last.
    is_geojson = "lat" not in header and any(cell.startswith("[") for cell in cells)
    lat_first = not (is_geojson or re.search("(lon|lng).*lat|xy$", header))
    points = [
        (np.nan, np.nan) if is_blank(cell) else read_point(cell, lat_first=lat_first)
        for cell in cells
    ]
    if wrong := [row for row, point in enumerate(points) if point is None]:
        remedy = "Write POINT (lon lat), or a latitude and a longitude such as 50.5, 10.2."
        raise table.refusal(column, wrong, "not a point", remedy)
    if lat_first and "lat" not in header and not re.search("[NSns]", "".join(cells)):
        table.notes.guess(f"{table.name}: column {column!r} was read as latitude, then longitude.")
    return np.array(points, dtype=float).reshape(-1, 2)
