"""Longitude and latitude: their usual headers, other coordinate systems, and boxes round them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridhaul.errors import InputError

Bounds = tuple[float, float, float, float]  # west, south, east, north
Transform = Callable[[np.ndarray], np.ndarray]  # rows of x and y to rows of lon and lat

# The first that a table has is taken.
X_HEADERS = (
    *("lon", "longitude", "lng", "long", "längengrad", "laengengrad", "longitud"),
    *("x", "easting", "x coord", "point x", "rechtswert"),
)
Y_HEADERS = (
    *("lat", "latitude", "breitengrad", "latitud"),
    *("y", "northing", "y coord", "point y", "hochwert"),
)
GEOMETRY_HEADERS = ("geometry", "wkt", "geom", "the geom")


def projection(crs: Any, source: str) -> Transform:
    """Turns points in `crs` into degrees. One that lies outside the system becomes infinite."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source}: {str(crs)[:60]!r} is not a known coordinate system. "
            'Give a code such as "EPSG:25832".'
        ) from None
    # As lists, since pyproj takes an array of one number for a scalar.
    return lambda xy: np.column_stack(transformer.transform(*xy.T.tolist()))


def are_degrees(xy: np.ndarray) -> bool:
    """Whether every row can be a longitude and a latitude."""
    return bool((np.abs(xy) <= (180, 90)).all())


def inside(lon_lat: np.ndarray, bounds: Bounds, margin_degrees: float) -> np.ndarray:
    """Which rows lie in a box, or within a margin of it."""
    low, high = np.array(bounds[:2]) - margin_degrees, np.array(bounds[2:]) + margin_degrees
    return ((lon_lat >= low) & (lon_lat <= high)).all(axis=1)
