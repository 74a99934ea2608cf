"""Long arrays as short text, for `unpack` in assets/packing.js.

Each number is rounded, and its difference from the one before is written in base 64: five bits a
letter, lowest first, with the sixth bit set if more letters follow. Neighbouring vertices and
steps differ little, so most take one or two letters where JSON would take ten or more.
"""

from typing import Any

import numpy as np
import numpy.typing as npt
import shapely

_ALPHABET = np.frombuffer(
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", dtype=np.uint8
)
_PER_DEGREE = 1_000_000  # about 0.1 m


def pack(values: npt.ArrayLike, per_unit: int = 1) -> dict[str, Any]:
    """Numbers to the nearest 1 / `per_unit`. Those that are not finite come back as NaN."""
    scaled = np.asarray(values, dtype=float).ravel() * per_unit
    known = np.isfinite(scaled)
    whole = np.rint(np.where(known, scaled, 0)).astype(np.int64)
    missing = int(whole.min(initial=0)) - 1
    whole[~known] = missing

    changes = np.diff(whole, prepend=0)
    unsigned = np.where(changes < 0, -2 * changes - 1, 2 * changes)
    lengths = np.ones(len(unsigned), dtype=np.int64)
    for bits in range(5, int(unsigned.max(initial=0)).bit_length(), 5):
        lengths += (unsigned >> bits) > 0

    ends = np.cumsum(lengths)
    place = np.arange(lengths.sum()) - np.repeat(ends - lengths, lengths)
    digits = ((np.repeat(unsigned, lengths) >> (5 * place)) & 31) + 32
    digits[ends - 1] -= 32
    text = _ALPHABET[digits].tobytes().decode("ascii")
    return {"text": text, "count": len(whole), "per_unit": per_unit, "missing": missing}


def pack_shapes(geometry: npt.ArrayLike) -> dict[str, Any]:
    """Points and lines in lon/lat. A shape that is None has no vertices."""
    shapes = np.asarray(geometry, dtype=object)
    lon, lat = shapely.get_coordinates(shapes).T
    return {
        "sizes": pack(shapely.get_num_coordinates(shapes)),
        "lon": pack(lon, _PER_DEGREE),
        "lat": pack(lat, _PER_DEGREE),
    }
