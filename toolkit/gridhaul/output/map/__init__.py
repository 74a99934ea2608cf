"""The interactive map: one page that works offline.

The modules named `*_data.py` hand the page its data, and the scripts in `assets/` draw it, starting
from `main.js`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gridhaul.output.map.network_data import network_data
from gridhaul.output.map.page import MapPage
from gridhaul.output.map.plan_data import plan_data
from gridhaul.output.map.sites_data import sites_data

if TYPE_CHECKING:
    import folium
    import geopandas as gpd

    from gridhaul.output.layers import NetworkLayers
    from gridhaul.output.tables import PlanTables

__all__ = ["links_map", "plan_map", "sites_map"]


def plan_map(plan: PlanTables) -> folium.Map:
    """The plan's day on a map, with a time slider."""
    summary = plan.summary
    network = network_data(plan, summary["feeder_schematic"], summary["roads_credit"])
    about = {"name": summary["name"], "synthetic": summary["feeder_synthetic"]}
    return MapPage({**about, **network, "plan": plan_data(plan)})


def links_map(name: str, layers: NetworkLayers) -> folium.Map:
    """Roads, feeder and the stations' links to both, before anything is solved."""
    return MapPage(_without_plan(name, layers))


def sites_map(
    layers: NetworkLayers,
    candidates: gpd.GeoDataFrame,
    reach: gpd.GeoDataFrame,
    about: dict[str, Any],
) -> folium.Map:
    """A siting study's candidates, and the chosen ones among the stations of `layers`."""
    data = _without_plan(about["name"], layers)
    chosen = set(candidates["name"][candidates["chosen"]])
    for station in data["stations"]:
        station["chosen"] = station["name"] in chosen
    return MapPage(data | {"sites": sites_data(candidates, reach, about)})


def _without_plan(name: str, layers: NetworkLayers) -> dict[str, Any]:
    network = network_data(layers, layers.schematic, layers.roads_credit)
    return {"name": name, "synthetic": layers.synthetic, **network, "plan": None}
