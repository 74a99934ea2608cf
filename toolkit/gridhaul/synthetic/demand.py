"""Chooses the area that one substation supplies, its site, and the loads in it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gridhaul.errors import InputError
from gridhaul.synthetic.mesh import Mesh, sum_within

_CENTRE_M = 1500.0  # the town's centre has the most load within this distance
_LEAST_LOADED_POINTS = 4
_ROUNDS = 8  # of moving each load to the middle of its streets
# The standard deviation of a load's logarithm: some streets have shops and some have gardens.
_SCATTER = 0.25


@dataclass(frozen=True, eq=False)
class Demand:
    """The streets that a substation supplies, and its loads, which are points of that mesh."""

    mesh: Mesh
    substation: int
    points: np.ndarray  # [load]
    kw: np.ndarray  # [load], at the year's peak


def supply_area(mesh: Mesh, most_kw: float, reach_m: float) -> Mesh:
    """The streets nearest to the densest part of the town, up to a load and a distance by road."""
    _, piece = connected_components(mesh.graph(mesh.length_m), directed=False)
    # A scrap of road that joins nothing may lie in the very middle of the town.
    piece_kw = np.bincount(piece, mesh.load_kw)
    is_sizeable = piece_kw[piece] >= piece_kw.max() / 2
    centre = int(np.argmax(is_sizeable * sum_within(mesh.xy_m, mesh.load_kw, _CENTRE_M)))

    away_m, _, _ = mesh.search(centre, mesh.length_m)
    nearest = np.argsort(away_m)
    too_much = nearest[np.cumsum(mesh.load_kw[nearest]) > most_kw]
    too_much = too_much[np.cumsum(mesh.load_kw[too_much] > 0) > _LEAST_LOADED_POINTS]
    area = mesh.part(away_m <= min([reach_m, *away_m[too_much[:1]]]))
    if np.count_nonzero(area.load_kw) < _LEAST_LOADED_POINTS:
        raise InputError(
            f"The roads have only {area.length_m.sum():,.0f} m of joined streets in one place, "
            "which is too little for a feeder. Give a larger area."
        )
    return area


def place_loads(area: Mesh, count: int, total_kw: float, rng: np.random.Generator) -> Demand:
    """About `count` distribution transformers, each amid the streets whose load it takes."""
    substation = _substation_site(area)
    loaded = np.setdiff1d(np.flatnonzero(area.load_kw), [substation])
    xy_m, street_kw = area.xy_m[loaded], area.load_kw[loaded]
    streets = KDTree(xy_m)
    sites = rng.choice(
        len(loaded), min(count, len(loaded)), replace=False, p=street_kw / street_kw.sum()
    )
    for _ in range(_ROUNDS):
        _, owner = KDTree(xy_m[sites]).query(xy_m)
        kw = np.bincount(owner, street_kw)
        moment = np.column_stack([np.bincount(owner, street_kw * axis) for axis in xy_m.T])
        sites = np.unique(streets.query(moment[kw > 0] / kw[kw > 0, None])[1])

    _, owner = KDTree(xy_m[sites]).query(xy_m)
    share = np.bincount(owner, street_kw, len(sites)) * rng.lognormal(0, _SCATTER, len(sites))
    share /= share.sum()
    return Demand(area, substation, loaded[sites[share > 0]], share[share > 0] * total_kw)


def _substation_site(area: Mesh) -> int:
    """A point near the centre of the load, by preference at a junction of a main road."""
    centre = np.average(area.xy_m, axis=0, weights=area.load_kw)
    away_m = np.hypot(*(area.xy_m - centre).T)
    spread_m = np.average(away_m, weights=area.load_kw)
    exits = np.bincount(area.ends.ravel(), minlength=len(area))
    on_main_road = np.isin(np.arange(len(area)), area.ends[area.is_main])
    merit = 0.15 * np.minimum(exits, 4) + 0.3 * on_main_road
    return int(np.argmin(away_m / spread_m - merit))
