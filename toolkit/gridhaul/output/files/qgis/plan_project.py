"""A plan as a QGIS project that plays the day: its layers, and those of the feeder and traffic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridhaul.output import style
from gridhaul.output.files.geopackage import plan_metadata, write_layers
from gridhaul.output.files.gis_layers import farthest_from_nominal, gis_layers
from gridhaul.output.files.qgis.plan_styles import (
    feeder_rules,
    loading_bands,
    plan_styles,
    times,
    voltage_bands,
)
from gridhaul.output.files.qgis.project import Playback, write_project
from gridhaul.output.files.qgis.storm_styles import island_style
from gridhaul.output.files.qgis.styles import Band, Style, Symbol, by_band
from gridhaul.output.layers import hides_feeder
from gridhaul.output.summary import file_notices, file_title
from gridhaul.output.tables import PlanTables

if TYPE_CHECKING:
    import geopandas as gpd

    StyledLayers = dict[str, tuple[gpd.GeoDataFrame, Style]]

LAYERS_FILE = "plan-layers.gpkg"  # not plan.gpkg, so that the export may go into the plan's folder
_LONGEST_FRAME_MINUTES = 5
_WIDEST_FEEDER = 3  # times the fleet's ground; a wider one in view would make the fleet a speck


def write_plan_project(plan: PlanTables, folder: Path) -> None:
    """Write plan.qgs, and the GeoPackage that it draws."""
    summary, timeline = plan.summary, plan.timeline
    frames = math.ceil(timeline.step_minutes / _LONGEST_FRAME_MINUTES)
    while 60 * timeline.step_minutes % frames and frames > 1:  # QGIS compares whole seconds.
        frames -= 1
    hidden = hides_feeder(summary["feeder_schematic"], plan.roads)

    tables = gis_layers(plan, frames)
    styles = plan_styles(plan, tables)
    # The order of `styles` is that of the layers, so those that go lowest are put back last.
    still = {name: replace(styles.pop(name), shown=False) for name in ("buses", "lines")}
    roads, islands = styles.pop("roads"), styles.pop("islands", None)
    for name, (table, look) in (_feeder_layers(plan, hidden) | _traffic_layer(plan)).items():
        tables[name], styles[name] = table, look
    if islands:
        twin = island_style(f"{islands.title} with no storage", "_without_storage", times(plan))
        tables["islands_without_storage"] = tables["islands"]
        styles |= {"islands": islands, "islands_without_storage": replace(twin, shown=False)}
    styles |= still | {"roads": roads}
    write_layers(folder / LAYERS_FILE, tables, styles, plan_metadata(plan, tables))

    notices = file_notices(summary)
    if summary["feeder_schematic"]:
        fate = "its layers are unticked" if hidden else "it is drawn as a schematic"
        notices.append(f"The feeder has no coordinates, so {fate}.")
    start = timeline.start.tz_localize(None)
    end = start + (timeline.edges[-1] - timeline.start)
    write_project(
        folder / "plan.qgs",
        LAYERS_FILE,
        styles,
        title=file_title(summary),
        bounds=_view(plan, hidden),
        notice=" ".join([*notices, summary["roads_credit"]]).strip(),
        playback=Playback(start, end, timeline.step_minutes / frames),
    )


def _view(plan: PlanTables, hidden: bool) -> list[float]:
    """The bounds of the stations and trips, and of the feeder if that is not far larger."""
    ground = pd.concat([plan.stations.geometry, plan.trips.geometry])
    near, wide = ground.total_bounds, pd.concat([ground, plan.buses.geometry]).total_bounds
    across, wide_across = (math.dist(bounds[:2], bounds[2:]) for bounds in (near, wide))
    return list(near if hidden or 0 < _WIDEST_FEEDER * across < wide_across else wide)


def _feeder_layers(plan: PlanTables, hidden: bool) -> StyledLayers:
    """The lines by voltage and by loading, with storage and without. One of them is ticked."""
    steps = plan.summary["steps"]
    buses = pd.Index(plan.buses["name"])
    ends = [buses.get_indexer(plan.lines[end]) for end in ("from_bus", "to_bus")]
    overloaded = any(row["kind"] == "overload" for row in plan.summary["relief"][:1])
    ticked = None if hidden else "loading" if overloaded else "voltage"
    mark = " (schematic)" if plan.summary["feeder_schematic"] else ""
    scales = {"voltage": voltage_bands(plan), "loading": loading_bands(plan)}

    layers = {}
    for twin, case in (("", "with the plan"), ("_without_storage", "with no storage")):
        at_buses = plan.bus_steps[f"voltage_pu{twin}"].to_numpy().reshape(steps, -1)
        voltage_pu = farthest_from_nominal(np.stack([at_buses[:, end] for end in ends]))
        loading = plan.line_steps[f"loading_percent{twin}"].to_numpy().reshape(steps, -1)
        for measure, field, values in (
            ("voltage", "voltage_pu", voltage_pu),
            ("loading", "loading_percent", loading),
        ):
            bands, name = scales[measure], measure + twin
            spells = _spells(plan, values, bands, field)
            look = Style(
                f"{measure.capitalize()} {case}{mark}",
                "LineString",
                feeder_rules(field, bands),
                times=times(plan),
                shown=name == ticked,
            )
            layers[name] = _on_lines(plan.lines.reset_index(names="element"), spells), look
    return layers


def _traffic_layer(plan: PlanTables) -> StyledLayers:
    """The roads while they are slowed or closed, if any ever are."""
    bands = [Band(below, label, Symbol(colour, 0.6)) for below, label, colour in style.SLOWED_ROADS]
    factors = plan.road_steps["speed_factor"].to_numpy().reshape(plan.summary["steps"], -1)
    spells = _spells(plan, np.round(100 * factors), bands, "speed_percent")
    spells = spells[spells["speed_percent"] < bands[-1].below]
    if spells.empty:
        return {}
    rules = by_band("speed_percent", bands)
    credit = plan.summary["roads_credit"]
    look = Style("Road speed, of normal", "LineString", rules, times=times(plan), credit=credit)
    return {"traffic": (_on_lines(plan.roads.rename(columns={"profile": "element"}), spells), look)}


def _spells(
    plan: PlanTables, values: np.ndarray, bands: Sequence[Band], field: str
) -> pd.DataFrame:
    """A row for each run of steps that an element spends in one band, with its mean value.

    `values` is [step, element]. A row for every step would make a large feeder slow to play.
    """
    steps, series = len(values), values.T.ravel()
    band = np.where(np.isnan(series), -1, np.digitize(series, [band.below for band in bands]))
    changes = np.diff(band, prepend=-2) != 0
    changes[::steps] = True
    firsts = np.flatnonzero(changes)
    lengths = np.diff(firsts, append=len(series))
    element, step = np.divmod(firsts, steps)
    edges = plan.timeline.edges.tz_convert("UTC")
    means = np.add.reduceat(series, firsts) / lengths
    return pd.DataFrame(
        {"element": element, "time": edges[step], "time_end": edges[step + lengths], field: means}
    )


def _on_lines(lines: gpd.GeoDataFrame, spells: pd.DataFrame) -> gpd.GeoDataFrame:
    """Each spell, with the name and path of every line that has its `element`."""
    return lines[["element", "name", "geometry"]].merge(spells).drop(columns="element")
