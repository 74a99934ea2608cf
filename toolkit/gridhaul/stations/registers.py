"""Compares a station list with the area of the roads, and cuts a public register to that area."""

from collections import Counter

import numpy as np

from gridhaul.common.geo import Bounds, box_text, inside
from gridhaul.common.wording import listing, refusal
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.table import Table

_MOST_OWN_ROWS = 50
_MOST_OWN_COLUMNS = 15
_ELSEWHERE_DEGREES = 0.2  # about 20 km: not a station that just misses the roads
_MARGIN_DEGREES = 0.001  # about 100 m: a station may stand beside the outermost street
_SAME_PLACE_DECIMALS = 5  # about a metre


def looks_like_register(
    table: Table, columns: dict[str, str], positions: np.ndarray, bounds: Bounds
) -> bool:
    """Whether a list is somebody's inventory, rather than the stations that the user chose."""
    if "bus" in columns or "node" in columns:
        return False
    if len(table) > _MOST_OWN_ROWS or len(table.columns) > _MOST_OWN_COLUMNS:
        return True
    if _swapped(positions, bounds).any():
        return False
    elsewhere = ~inside(positions, bounds, _ELSEWHERE_DEGREES) & ~np.isnan(positions).any(axis=1)
    return 1 < elsewhere.sum() < len(table)


def refuse_swapped(positions: np.ndarray, names: list[str], bounds: Bounds, source: str) -> None:
    """Refuse the stations that would lie on the roads with longitude and latitude swapped."""
    swapped = _swapped(positions, bounds)
    problems = [
        f"station {names[row]!r} at lon {lon:g}, lat {lat:g} is far from the roads, but would be "
        "on them with longitude and latitude swapped. Swap them."
        for row, (lon, lat) in zip(np.flatnonzero(swapped), positions[swapped], strict=True)
    ]
    if problems:
        raise refusal(source, problems)


def cut_register(
    table: Table,
    positions: np.ndarray,
    rows: np.ndarray,
    names: list[str],
    bounds: Bounds,
    notes: Notes,
) -> list[int]:
    """The first row at each place inside the bounds."""
    placed = rows[~np.isnan(positions[rows]).any(axis=1)]
    within = placed[inside(positions[placed], bounds, _MARGIN_DEGREES)]
    if not len(placed):
        raise InputError(
            f"{table.name}: none of its {len(rows):,} stations has a position, or a node or bus "
            "whose position is known. Give lon and lat, or feeder.coordinates."
        )
    if not len(within):
        refuse_swapped(positions[placed], [names[row] for row in placed], bounds, table.name)
        raise InputError(
            f"{table.name}: none of its {len(rows):,} stations lies in the area of the "
            f"roads ({box_text(bounds)}). Check that both are of the same region, and the list's "
            "crs."
        )
    places = np.round(positions[within], _SAME_PLACE_DECIMALS)
    kept = np.sort(within[np.unique(places, axis=0, return_index=True)[1]])
    outside = [repr(names[row]) for row in np.setdiff1d(placed, within)]
    unplaced = [repr(names[row]) for row in np.setdiff1d(rows, placed)]
    left_out = {
        f"outside the area of the roads ({listing(outside, 3)})": len(outside),
        "merged with another at the same place": len(within) - len(kept),
        f"with no position ({listing(unplaced, 3)})": len(unplaced),
    }
    if counts := [f"{count:,} {why}" for why, count in left_out.items() if count]:
        notes.warn(
            f"{table.name}: {len(kept):,} of {len(rows):,} stations are used. "
            f"Left out: {'; '.join(counts)}."
        )
    return kept.tolist()


def numbered(names: list[str]) -> list[str]:
    """Tell equal names apart: a register may give one name to a whole chain of sites."""
    counts, taken, result = Counter(names), set(names), []
    numbers: Counter[str] = Counter()
    for name in names:
        unique = name
        while counts[name] > 1 and unique in taken:
            numbers[name] += 1
            unique = f"{name} ({numbers[name]})"
        taken.add(unique)
        result.append(unique)
    return result


def _swapped(positions: np.ndarray, bounds: Bounds) -> np.ndarray:
    near = inside(positions, bounds, _ELSEWHERE_DEGREES)
    return ~near & inside(positions[:, ::-1], bounds, _ELSEWHERE_DEGREES)
