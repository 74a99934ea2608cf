"""Designs one substation's network for a town: how far it reaches, its load and its feeders."""

import math

import numpy as np

from gridhaul.roads.streets import Streets
from gridhaul.synthetic.demand import place_loads, supply_area
from gridhaul.synthetic.equipment import too_much_load
from gridhaul.synthetic.layout import MOST_FEEDERS, Layout, lay_out
from gridhaul.synthetic.mesh import street_mesh

# What one substation supplies at _USUAL_KV or above. At a lower voltage, all three are less.
_USUAL_KV = 11.0
_USUAL_KW, _LARGEST_KW, _REACH_M = 20_000.0, 60_000.0, 6000.0
_LEAST_KW = 500.0
# A stated load is spread over streets whose own load is at most three times as much.
_THINNEST = 1 / 3
_FEEDER_A = 230.0  # the current that each feeder is to carry at the peak
# There is a distribution transformer for so much load, or so much street, whichever gives more.
_KW_PER_LOAD, _M_PER_LOAD = 200.0, 1000.0
_LOADS = (3, 400)  # the fewest and the most


def design_layout(
    streets: Streets,
    kv: float,
    load_kw: float | None,
    rng: np.random.Generator,
    *,
    area_is_chosen: bool,
) -> Layout:
    """A network in the densest part of the streets.

    With no `load_kw`, the streets' density sets it. Where the user has chosen the area, as much
    of it is supplied as one substation can reach.
    """
    scale = min(kv / _USUAL_KV, 1)
    most_kw = scale * (_LARGEST_KW if area_is_chosen else _USUAL_KW)
    if load_kw is not None:
        most_kw = math.inf if area_is_chosen else np.clip(most_kw, load_kw, load_kw / _THINNEST)
    area = supply_area(street_mesh(streets), most_kw, scale * _REACH_M)
    load_kw = load_kw or max(area.load_kw.sum(), _LEAST_KW)

    feeders = max(math.ceil(load_kw / (math.sqrt(3) * kv * _FEEDER_A)), 2)
    if feeders > MOST_FEEDERS:
        raise too_much_load(load_kw, kv)
    settled_m = area.length_m[area.load_kw[area.ends].all(axis=1)].sum()
    loads = np.clip(round(max(load_kw / _KW_PER_LOAD, settled_m / _M_PER_LOAD)), *_LOADS)
    return lay_out(place_loads(area, loads, load_kw, rng), feeders)
