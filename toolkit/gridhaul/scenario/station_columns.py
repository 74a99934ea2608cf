"""The usual headers of station lists."""

import re

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario.headers import header_key
from gridhaul.scenario.places import GEOMETRY_HEADERS, X_HEADERS, Y_HEADERS
from gridhaul.scenario.station_spec import StationColumns
from gridhaul.scenario.tables import Table

# The first that a table has is taken.
ALIASES = {
    "name": (
        *("name", "station", "station name", "site", "site name", "title", "label"),
        *("nom", "nom station", "nome", "nombre", "naam", "bezeichnung", "anzeigename"),
        *("station id", "site id", "id"),
    ),
    "lon": X_HEADERS,
    "lat": Y_HEADERS,
    "node": ("node", "road node", "node id", "osm node"),
    "bus": ("bus", "bus name", "bus id", "feeder bus"),
    "max_kw": ("max_kw", "max power kw", "limit kw"),
    "bays": ("bays", "parking bays", "number of bays"),
}
ADDRESS = (
    ("street address", "address", "straße", "street", "adresse"),
    ("hausnummer", "house number"),
)
FUEL = "fuel type code"
HEADERS = (*(alias for aliases in ALIASES.values() for alias in aliases), *GEOMETRY_HEADERS)

# Headers that are probably meant as a limit, but in another unit or by another name.
_LIKE_LIMITS = {
    "max_kw": re.compile(r"(max|limit|capacity|power|rating)[a-z]*(kw|mw|kva|mva)|kw|mw|maxpower"),
    "bays": re.compile(r"[a-z]*bays?"),
}


def match_columns(table: Table, stated: StationColumns, notes: Notes) -> dict[str, str]:
    """The column for each key of a station that the table has one for."""
    found = {key: table.require(name) for key, name in stated if name is not None}
    for key, aliases in ALIASES.items():
        # A number under "max (MW)" must not pass for kW, but "Latitude (deg)" is a latitude.
        column = found.get(key) or table.find(*aliases, any_unit=key != "max_kw")
        if key not in found and column and column not in found.values():
            found[key] = column
            if column != key:
                notes.guess(f"{table.name}: each station's {key} is from column {column!r}.")
    return found


def warn_of_unused_limits(table: Table, found: dict[str, str], notes: Notes) -> None:
    """A limit under a header that we do not know must not be dropped unnoticed."""
    unused = [column for column in table.columns if column not in found.values()]
    for key, pattern in _LIKE_LIMITS.items():
        likely = [column for column in unused if pattern.fullmatch(header_key(column))]
        if likely and key not in found:
            unit = ", in kW," if key == "max_kw" else ""
            notes.warn(
                f"{table.name}: the column {likely[0]!r} is not used. If it limits the stations, "
                f"give it{unit} under the header {key}."
            )


def no_places(table: Table) -> InputError:
    """The error for a list that does not say where its stations are."""
    return InputError(
        f"{table.name} needs columns for lon and lat, or for a node or a bus. Its columns are "
        f'{table.column_list}. Name them with columns = {{ lon = "...", lat = "..." }}.'
    )
