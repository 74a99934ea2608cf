"""sites.gpkg: a siting study's layers, each with its look in QGIS."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gridhaul.output import style
from gridhaul.output.files.geopackage import write_layers
from gridhaul.output.files.qgis.plan_styles import road_style
from gridhaul.output.files.qgis.styles import Band, Labels, Rule, Style, Symbol, by_band
from gridhaul.output.layers import NetworkLayers
from gridhaul.output.site_scales import REACH_COLOUR, REACH_OPACITY, shades
from gridhaul.output.summary import SYNTHETIC_NOTICE

if TYPE_CHECKING:
    import geopandas as gpd


def write_sites(
    path: Path,
    layers: NetworkLayers,
    candidates: gpd.GeoDataFrame,
    reach: gpd.GeoDataFrame,
    currency: str,
) -> None:
    """Write a new file. A feeder with no coordinates has no lines to give."""
    stations = layers.stations[["name", "bus", "lon", "lat", "geometry"]]
    is_new = stations["name"].isin(candidates["name"][candidates["chosen"]])
    tables = {
        "candidates": candidates,
        "stations": stations.assign(chosen=is_new),
        "reach": reach,
        "lines": layers.lines,
        "roads": layers.roads.drop(columns="profile"),
    }
    if layers.schematic:
        del tables["lines"]
    styles = {
        "candidates": _candidates(candidates, currency),
        "stations": _stations(),
        "reach": _reach(int(is_new.sum()), layers.roads_credit),
        "lines": _lines(),
        "roads": road_style(layers.roads_credit),
    }
    notice = {"DESCRIPTION": SYNTHETIC_NOTICE}
    metadata = dict.fromkeys(tables, notice) if layers.synthetic else {}
    write_layers(path, tables, {name: styles[name] for name in tables}, metadata)


def _candidates(candidates: gpd.GeoDataFrame, currency: str) -> Style:
    unit = f"{currency} a day".strip()
    bands = [
        Band(shade.below, f"{shade.label} {unit}", Symbol(shade.colour, 2.6, style.INK), level)
        for level, shade in enumerate(shades(candidates["saving_per_day"]), 1)
    ]
    ring = Rule("Chosen", Symbol(style.WITH_STORAGE, 6.0, style.WHITE), '"chosen"')
    rules = [ring, *by_band("saving_per_day", bands)]
    return Style("Candidates, by the saving of one parked unit", "Point", rules)


def _stations() -> Style:
    rules = [
        Rule("Chosen", Symbol(style.WITH_STORAGE, 4.0, style.WHITE, "square"), '"chosen"', 1),
        Rule("The scenario's own", Symbol(style.WHITE, 3.0, style.INK, "square"), 'NOT "chosen"'),
    ]
    return Style("Stations", "Point", rules, Labels('"name"'))


def _reach(stations: int, credit: str) -> Style:
    """Each station's areas are fainter the more there are, since they overlap."""
    rules = [
        Rule(
            f"Within {minutes} minutes",
            Symbol(REACH_COLOUR, 0.3, REACH_COLOUR, opacity=max(opacity / stations, 0.01)),
            f'"minutes" = {minutes}',
        )
        for minutes, opacity in REACH_OPACITY.items()
    ]
    return Style("Reach of a truck", "MultiPolygon", rules, credit=credit)


def _lines() -> Style:
    rules = [
        Rule("Feeder", Symbol(style.FEEDER_RAMP[3], 0.6, style.WHITE), '"closed"'),
        Rule("Open", Symbol(style.MUTED, 0.3, dash="dash"), 'NOT "closed"'),
    ]
    return Style("Lines", "LineString", rules)
