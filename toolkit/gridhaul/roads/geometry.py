"""Distances on the globe, and runs of items stored end to end in one array."""

import numpy as np

EARTH_RADIUS_M = 6_371_009.0  # as in osmnx, so that lengths agree with its graphs
METRES_PER_DEGREE = EARTH_RADIUS_M * np.pi / 180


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


def run_starts(counts: np.ndarray) -> np.ndarray:
    """Where each run starts when they are laid end to end, then where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def run_items(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices `start, start + 1, ...` of each run, one run after another."""
    return np.arange(counts.sum()) + np.repeat(starts - run_starts(counts)[:-1], counts)


def along_lines_m(lonlat: np.ndarray, first_vertex: np.ndarray) -> np.ndarray:
    """Each vertex's distance from the start of its line."""
    steps = np.concatenate([[0.0], distance_m(lonlat[:-1], lonlat[1:])])
    steps[first_vertex[:-1]] = 0.0
    total = np.cumsum(steps)
    return total - np.repeat(total[first_vertex[:-1]], np.diff(first_vertex))
