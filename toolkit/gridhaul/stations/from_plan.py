"""A plan's own list of stations, back from a GIS or a spreadsheet in which it was edited.

Such a list says how each station was linked. For one that has been moved, that is out of date.
"""

from collections.abc import Callable, Collection

import numpy as np

from gridhaul.common.geo import distance_m
from gridhaul.common.wording import listing
from gridhaul.readers.table import Table
from gridhaul.stations.columns import SAME_PLOT_M, gis_columns

# Gives the longitude and latitude of a road node, or else of a bus, or NaN if that is not known.
Locate = Callable[[int | None, str | None], tuple[float, float]]

# The columns that linking adds, each with its header as a Shapefile cuts it short.
_RESULTS = {
    "road_distance_m": "road_dista",
    "bus_distance_m": "bus_distan",
    "kerb_lon": "kerb_lon",
    "kerb_lat": "kerb_lat",
}
_ROUNDING_M = 0.5


def is_from_plan(table: Table) -> bool:
    """Whether the list has the columns that linking adds."""
    return all(table.find(*headers) for headers in (("lon",), ("lat",), *_RESULTS.items()))


def point_columns(table: Table) -> tuple[str, str] | None:
    """The columns in which a GIS has saved the points as text, beside the older lon and lat."""
    # It puts them first. Later ones may have been carried along from the user's own list.
    leading = table.columns[: table.columns.index(table.require("lon"))]
    return next((pair for pair in gis_columns(table) if pair[0] in leading), None)


def without_results(table: Table, others: Collection[str] = ()) -> Table:
    """The list without the columns that linking will make anew, and without some `others`."""
    return table.without({*others, *(table.find(*headers) for headers in _RESULTS.items())})


def follow_moves(
    table: Table, columns: dict[str, str], points: np.ndarray, names: list[str], locate: Locate
) -> tuple[Table, np.ndarray]:
    """The list without the old bus and road node of each moved station, and where each now is.

    A station is moved by dragging its point, or by typing another lon and lat. A bus that is no
    longer `bus_distance_m` from the old place was typed in by the user, and stays.
    """

    def numbers(*headers: str) -> np.ndarray:
        columns = [table.require(header, _RESULTS.get(header, header)) for header in headers]
        return np.column_stack([table.numbers(column, below=1000) for column in columns])

    stated, kerbs = numbers("lon", "lat"), numbers("kerb_lon", "kerb_lat")
    to_road_m, to_bus_m = numbers("road_distance_m", "bus_distance_m").T
    dragged = distance_m(points, stated) > SAME_PLOT_M
    retyped = np.abs(distance_m(stated, kerbs) - to_road_m) > SAME_PLOT_M
    # Typing in a layer's table of attributes leaves the point where it was.
    point_is_old = np.abs(distance_m(points, kerbs) - to_road_m) < _ROUNDING_M
    positions = np.where((retyped & point_is_old)[:, None], stated, points)
    moved = (dragged | retyped) & ~np.isnan(kerbs[:, 0])

    buses = table.text(columns["bus"]) if "bus" in columns else [""] * len(table)
    relinked, doubtful = [], []
    for row in np.flatnonzero(moved):
        if not buses[row]:
            continue
        bus_at = np.array(locate(None, buses[row]))
        if retyped[row] or np.isnan(bus_at).any():
            doubtful.append(f"{names[row]!r} (bus {buses[row]!r})")
        elif abs(distance_m(stated[row], bus_at) - to_bus_m[row]) < _ROUNDING_M:
            relinked.append(f"{names[row]!r} (was bus {buses[row]!r})")
            buses[row] = ""

    if "node" in columns:
        nodes = zip(table.text(columns["node"]), moved, strict=True)
        table = table.with_text(columns["node"], ("" if gone else node for node, gone in nodes))
    if relinked:
        table = table.with_text(columns["bus"], buses)
        table.notes.warn(
            f"{table.name}: stations that were moved take the nearest suitable bus: "
            f"{listing(relinked)}. To keep the old bus, empty the station's kerb_lon."
        )
    if doubtful:
        table.notes.warn(
            f"{table.name}: stations that were moved keep the bus that they name: "
            f"{listing(doubtful)}. Check it. To end this warning, empty the station's kerb_lon."
        )
    return table, positions
