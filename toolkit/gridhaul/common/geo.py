"""Longitude and latitude: their usual headers, other systems, boxes and distances."""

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

EARTH_RADIUS_M = 6_371_009.0  # as in osmnx, so that lengths agree with its graphs
METRES_PER_DEGREE = EARTH_RADIUS_M * np.pi / 180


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


def bounds_of(lonlat: np.ndarray) -> Bounds:
    """The smallest box that holds every row."""
    (west, south), (east, north) = lonlat.min(axis=0).tolist(), lonlat.max(axis=0).tolist()
    return west, south, east, north


def box_text(bounds: Bounds) -> str:
    """A box as messages give it."""
    return ", ".join(f"{edge:.4f}" for edge in bounds)


def inside(lonlat: np.ndarray, bounds: Bounds, margin_degrees: float) -> np.ndarray:
    """Which rows lie in a box, or within a margin of it."""
    low, high = np.array(bounds[:2]) - margin_degrees, np.array(bounds[2:]) + margin_degrees
    return ((lonlat >= low) & (lonlat <= high)).all(axis=1)


def distance_m(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Great-circle distance between points whose last axis is (lon, lat)."""
    lon_0, lat_0 = np.radians(start[..., 0]), np.radians(start[..., 1])
    lon_1, lat_1 = np.radians(end[..., 0]), np.radians(end[..., 1])
    across = np.cos(lat_0) * np.cos(lat_1) * np.sin((lon_1 - lon_0) / 2) ** 2
    haversine = np.sin((lat_1 - lat_0) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def plane_scale(lat: float) -> np.ndarray:
    """Metres per degree of (lon, lat) near a latitude."""
    return METRES_PER_DEGREE * np.array([np.cos(np.radians(lat)), 1.0])


def along_lines_m(lonlat: np.ndarray, first_vertex: np.ndarray) -> np.ndarray:
    """Each vertex's distance from the start of its line."""
    steps = np.concatenate([[0.0], distance_m(lonlat[:-1], lonlat[1:])])
    steps[first_vertex[:-1]] = 0.0
    total = np.cumsum(steps)
    return total - np.repeat(total[first_vertex[:-1]], np.diff(first_vertex))
