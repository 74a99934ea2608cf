"""Tells a road network's towns from the roads that lead out of them."""

import numpy as np

from gridhaul.common.geo import Bounds, bounds_of, plane_scale
from gridhaul.roads.streets import Streets

# A stretch of road with no junction is out of town if it spans more than both of these.
_RURAL_M = 500.0
_RURAL_BLOCKS = 4.0  # times the span of the network's shorter stretches, its lower quartile
_LEAST_TOWN_SHARE = 0.1  # of the largest town's length of street
_LEAST_TOWN_M2 = 20_000.0  # more than a roundabout or a lone lane covers
# Outlying roads count when they make the network this much wider or taller, and leave it empty.
_MOST_STRETCH = 1.5
_CELLS, _MOST_EMPTY = 20, 0.5


def built_up_streets(streets: Streets) -> np.ndarray:
    """[street], whether it is in a town. Where nothing stands out as a town, all are."""
    import shapely

    xy_m = streets.lonlat * plane_scale(float(streets.lonlat[:, 1].mean()))
    stretch = _stretches(streets)
    span_m = _spans_m(xy_m, stretch[streets.vertex_street])
    block_m = np.quantile(span_m, 0.25, method="lower")
    is_short = span_m[stretch] <= max(_RURAL_M, _RURAL_BLOCKS * block_m)

    town = _groups(streets, np.repeat(is_short, 2))
    length_m = np.bincount(town, streets.length_m * is_short)
    in_town = is_short & (length_m[town] >= _LEAST_TOWN_SHARE * length_m.max())
    largest = shapely.linestrings(xy_m[(town == length_m.argmax())[streets.vertex_street]])
    return in_town if largest.convex_hull.area >= _LEAST_TOWN_M2 else np.ones(len(streets), bool)


def built_up_bounds(streets: Streets) -> Bounds:
    """The box round the towns. Without outlying roads it is exactly that of all the streets."""
    points = streets.lonlat
    in_town = points[built_up_streets(streets)[streets.vertex_street]]
    is_stretched = (np.ptp(points, axis=0) > _MOST_STRETCH * np.ptp(in_town, axis=0)).any()
    if is_stretched and _empty_share(streets) > _MOST_EMPTY:
        return bounds_of(in_town)
    return bounds_of(points)


def _stretches(streets: Streets) -> np.ndarray:
    """[street], its stretch between true junctions: a source may cut a road anywhere."""
    _, node, degree = np.unique(streets.tail, return_inverse=True, return_counts=True)
    return _groups(streets, degree[node] == 2)


def _groups(streets: Streets, joins: np.ndarray) -> np.ndarray:
    """[street], a number shared by streets that meet at the ends marked in `joins` ([edge])."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = np.flatnonzero(joins)
    node = len(streets) + np.unique(streets.tail[edges], return_inverse=True)[1]
    size = len(streets) + len(edges)
    links = coo_array((np.ones(len(edges)), (edges // 2, node)), shape=(size, size))
    labels = connected_components(links, directed=False)[1][: len(streets)]
    return np.unique(labels, return_inverse=True)[1]


def _spans_m(xy_m: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The diagonal of the box round each group of points."""
    low, high = (np.full((group.max() + 1, 2), start) for start in (np.inf, -np.inf))
    np.minimum.at(low, group, xy_m)
    np.maximum.at(high, group, xy_m)
    return np.hypot(*(high - low).T)


def _empty_share(streets: Streets) -> float:
    """How much of the network's box has no road, counted in cells."""
    points = streets.lonlat
    starts = streets.segments()
    box = list(zip(points.min(axis=0), points.max(axis=0), strict=True))
    steps = points[starts + 1] - points[starts]
    # Only a segment that is longer than a cell can cross one without a vertex in it.
    is_long = (abs(steps) > np.ptp(points, axis=0) / _CELLS).any(axis=1)
    shares = np.linspace(0, 1, 2 * _CELLS)[:, None, None]
    between = (points[starts[is_long]] + shares * steps[is_long]).reshape(-1, 2)
    counts, _ = np.histogramdd(np.concatenate([points, between]), _CELLS, box)
    return float((counts == 0).mean())
