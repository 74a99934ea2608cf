"""Finds which column of a traffic table says what, and names rows and columns in messages."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files

import numpy as np

from gridhaul.common.geo import GEOMETRY_HEADERS, X_HEADERS, Y_HEADERS
from gridhaul.common.wording import listing, quoted
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.sheets import bare_key, header_key
from gridhaul.readers.table import Table
from gridhaul.readers.times.columns import TIME_HEADERS, time_like_columns
from gridhaul.readers.times.zones import ZONE_HEADERS

_LISTS = tomllib.loads(files(__package__).joinpath("columns.toml").read_text(encoding="utf-8"))

HEADERS: dict[str, list[str]] = {
    **_LISTS["names"],
    "geometry": [*GEOMETRY_HEADERS, "link_points"],
    "lon": list(X_HEADERS),
    "lat": list(Y_HEADERS),
    **{
        f"{end}_{axis}": [
            header for a in names for word in words for header in (f"{word} {a}", f"{a} {word}")
        ]
        for end, words in _LISTS["ends"].items()
        for axis, names in (("lon", (*X_HEADERS[:4], "x")), ("lat", (*Y_HEADERS[:2], "y")))
    },
}
SPEED_ROLES = (*_LISTS["speeds"], "speed")
EXPECTED_HEADERS = (*(name for names in HEADERS.values() for name in names), *SPEED_ROLES)
EXPECTED_HEADERS += TIME_HEADERS


def find_columns(table: Table, stated: Mapping[str, str]) -> dict[str, str]:
    """The column for each thing that the table says: as `stated`, or else by the usual headers."""
    columns = {role: table.require(name) for role, name in stated.items() if name}
    usual = {role: table.find(*names) for role, names in HEADERS.items() if role not in stated}
    for role in _LISTS["speeds"]:
        found = [name for name in table.columns if speed_role(name) == role]
        if len(found) > 1 and not any(map(stated.get, SPEED_ROLES)):
            raise InputError(
                f"{table.name} has speeds in {' and '.join(found)}. Keep one of them, or name it "
                f"as roads.traffic_columns.{role}."
            )
        usual[role] = found[0] if found and role not in stated else None
    if any(map(stated.get, SPEED_ROLES)):
        usual |= dict.fromkeys(SPEED_ROLES)
        if "speed" in columns and (role := speed_role(columns["speed"])):
            columns[role] = columns.pop("speed")
    elif any(map(usual.get, _LISTS["speeds"])):
        usual["speed"] = None
    taken = set(columns.values())
    return columns | {role: name for role, name in usual.items() if name and name not in taken}


def speed_role(header: str) -> str | None:
    """Which of SPEED_ROLES a header stands for, if any."""
    key = header_key(header)
    if key in map(header_key, HEADERS["speed"]):
        return "speed"
    return next((role for role, form in _LISTS["speeds"].items() if re.fullmatch(form, key)), None)


def tells_time_of_day(header: str) -> bool:
    return _is_listed("time_of_day", header)


def is_aside(header: str) -> bool:
    """Whether a header is of a time that is no end: the start on another clock, or an update."""
    return _is_listed("other_time", header)


def is_weekday(header: str) -> bool:
    return _is_listed("weekday", header)


def warn_of_unread(table: Table, read: Iterable[str], notes: Notes) -> None:
    """Name the columns that hold something, are not read, and may matter."""
    stated = [table.options.time_column, *(name for name, _ in table.options.where)]
    known = {*read, *time_like_columns(table), table.find(*ZONE_HEADERS)}
    known |= {table.find(name) for name in stated if name}
    unread = [
        quoted(name)
        for name in table.columns
        if name not in known and not (tells_time_of_day(name) or is_weekday(name))
        if not _is_listed("of_no_concern", name) and any(table.text(name))
    ]
    if unread:
        notes.warn(
            f"{table.name}: these columns were not read: {listing(unread, 15)}. If one says which "
            "road, when or how fast, name it in roads.traffic_columns."
        )


def is_polygon(geometry: str) -> bool:
    return "polygon" in geometry.lower()


def lines(table: Table, rows: np.ndarray) -> str:
    """Names the first few of the rows marked in `rows`, by their line in the file."""
    marked = dict.fromkeys(map(table.line, np.flatnonzero(rows).tolist()))
    word = table.line_word + ("s" if len(marked) > 1 else "")
    return f"{word} {listing(marked, 5)}"


def refuse_rows(table: Table, rows: np.ndarray, cause: str) -> None:
    """Raise for the rows marked in `rows`, if there are any."""
    if rows.any():
        raise InputError(f"{table.name}, {lines(table, rows)}: {cause}.")


def _is_listed(kind: str, header: str) -> bool:
    return bool(re.fullmatch(_LISTS[kind], bare_key(header), re.VERBOSE))
