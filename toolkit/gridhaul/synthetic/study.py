"""Writes a whole scenario for someone who has a town's streets, but no model of its feeder."""

from __future__ import annotations

import logging
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
import tzfpy
from pydantic import Field

from gridhaul.case import read_inputs
from gridhaul.common import defaults
from gridhaul.common.geo import Bounds, inside, plane_scale
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes, warn_notes
from gridhaul.output.files.folder import write_folder
from gridhaul.roads import RoadNetwork, read_roads
from gridhaul.roads.area import cut_to_area
from gridhaul.scenario import Scenario, load
from gridhaul.scenario.builtin import SCENARIO_FILE
from gridhaul.scenario.files import named_files
from gridhaul.scenario.overrides import overridden
from gridhaul.scenario.schema.base import Spec
from gridhaul.scenario.schema.roads import Roads, Truck
from gridhaul.scenario.schema.time import TimeZone
from gridhaul.synthetic.design import design_layout
from gridhaul.synthetic.equipment import feeder_tables, write_tables
from gridhaul.synthetic.fleet import TRUCK, fleet_tables
from gridhaul.synthetic.layout import Layout
from gridhaul.synthetic.scenario_text import scenario_text
from gridhaul.synthetic.year import synthetic_year, write_year

if TYPE_CHECKING:
    import networkx as nx

log = logging.getLogger(__name__)

_FEEDER, _YEAR, _GRAPH = "feeder", "year.csv", "streets.graphml"
_ON_ROADS = re.compile(r"\s*(roads|truck)\b")  # overrides that the design depends on
_WORLD = (-180, -85), (180, 85)
_MARGIN_M = 1500.0  # of roads that are kept round the feeder, for the trucks' detours


class _Request(Spec):
    """What must be known before the feeder can be designed."""

    roads: Roads
    truck: Truck = Field(default_factory=Truck)
    load_mw: float | None = Field(ge=0.1, le=200)
    kv: float = Field(ge=2, le=36)
    timezone: TimeZone | None
    seed: int = Field(ge=0)


def init(
    roads: str | Path | nx.MultiDiGraph | Mapping[str, Any],
    folder: str | Path,
    *,
    area: Sequence[float] | str | Path | None = None,
    load_mw: float | None = None,
    kv: float = defaults.FEEDER_KV,
    timezone: str | None = None,
    seed: int = defaults.SEED,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Write a scenario for a town's streets, with a synthetic feeder, year, stations and fleet.

    The feeder is what one substation supplies in the densest part of the streets. The scenario's
    day is the year's peak day.

    Args:
        roads: A road file, an osmnx graph, or the keys of a `[roads]` table, such as
            `{"place": "Coquimbo, Chile"}`.
        folder: Where to write. It may be new, and no file in it is replaced.
        area: `[west, south, east, north]` or a file of polygons, to which the roads are cut.
        load_mw: The peak load. By default it follows from the streets' length and density.
        kv: The feeder's voltage, from line to line.
        timezone: An IANA name. By default it is the town's own.
        seed: The same seed gives the same scenario.
        overrides: Values by dotted key, as for `load`. They are written into the scenario.

    Returns:
        The scenario, as `load` reads it from the folder.

    Raises:
        InputError: The roads cannot be read or hold no town, no standard cables carry the load,
            or the folder has such files already.

    Example:
        >>> import gridhaul as gh
        >>> graph = gh.road_graph(gh.load("helsinki"))
        >>> scenario = gh.init(graph, "centre", load_mw=6)
        >>> scenario.feeder.synthetic, scenario.time.timezone
        (True, 'Europe/Helsinki')
    """
    folder, overrides = Path(folder).expanduser().absolute(), dict(overrides or {})
    on_roads = {key: overrides.pop(key) for key in list(overrides) if _ON_ROADS.match(key)}
    stated = overridden({"truck": TRUCK}, {"roads": _roads_table(roads, area)} | on_roads)
    options = {"load_mw": load_mw, "kv": kv, "seed": seed}
    options["timezone"] = overrides.get("time.timezone", timezone)
    request = _Request.from_data(stated | options, "The new scenario")
    graph = stated["roads"].pop("graph", None)
    if graph is not None:
        stated["roads"]["file"] = _GRAPH
    copies = _copies(request.roads, folder)
    names = [SCENARIO_FILE, _FEEDER, _YEAR, *copies, *([] if graph is None else [_GRAPH])]
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already holds {listing(taken)}. Choose another folder.")

    log.info("Reading the roads")
    notes = Notes()
    network = read_roads(request.roads, request.truck, notes)
    warn_notes(notes.items)

    log.info("Laying out a synthetic feeder")
    feeder_rng, year_rng = np.random.default_rng(request.seed).spawn(2)
    load_kw = None if request.load_mw is None else 1000 * request.load_mw
    is_chosen = request.roads.area is not None
    layout = design_layout(
        network.streets, request.kv, load_kw, feeder_rng, area_is_chosen=is_chosen
    )
    feeder = feeder_tables(layout, request.kv)
    if not is_chosen and (box := _surroundings(layout, network)):
        stated["roads"]["area"] = list(box)
        network = cut_to_area(network, shapely.box(*box), Notes())
    lon, lat = layout.mesh.lonlat[layout.points[0]].tolist()
    year = synthetic_year(lat, request.timezone or tzfpy.get_tz(lon, lat) or "UTC", year_rng)
    data = _scenario_data(folder.name, stated, year) | fleet_tables(layout, network)
    data = overridden(data, overrides)

    with write_folder(folder, "scenario") as stage:
        write_tables(feeder, stage / _FEEDER)
        write_year(year, stage / _YEAR)
        for name, file in copies.items():
            shutil.copyfile(file, stage / name)
        if graph is not None:
            _save_graph(graph, stage / _GRAPH)
        scenario = Scenario.from_data(data, "The new scenario", stage)
        if overrides:
            read_inputs(scenario)  # so that a wrong bus or file is refused before anything is kept
        paths = {file: _as_written(file, folder, copies) for file in named_files(scenario)}
        text = scenario_text(data, paths, network.credit)
        (stage / SCENARIO_FILE).write_text(text, encoding="utf-8")
    return load(folder)


def _roads_table(roads: Any, area: Any) -> dict[str, Any]:
    if isinstance(roads, Mapping):
        table = dict(roads)
    else:
        table = {"graph" if hasattr(roads, "is_multigraph") else "file": roads}
    if area is not None:
        # A GeoDataFrame's total_bounds is an array.
        table["area"] = area.tolist() if isinstance(area, np.ndarray) else area
    return table


def _copies(roads: Roads, folder: Path) -> dict[str, Path]:
    """The roads' files that are not yet in the folder, by the name that each gets there."""
    files = (file for file in named_files(roads) if file.is_file())
    return {file.name: file for file in files if not _lies_in(file, folder)}


def _lies_in(file: Path, folder: Path) -> bool:
    return file.resolve().is_relative_to(folder.resolve())


def _as_written(file: Path, folder: Path, copies: Mapping[str, Path]) -> str:
    """How the scenario file in `folder` names a file."""
    if copies.get(file.name) == file:
        return file.name
    if _lies_in(file, folder):
        return file.resolve().relative_to(folder.resolve()).as_posix()
    return file.as_posix()


def _save_graph(graph: nx.MultiDiGraph, file: Path) -> None:
    import osmnx as ox

    ox.save_graphml(graph, file)


def _surroundings(layout: Layout, network: RoadNetwork) -> Bounds | None:
    """A box round the feeder, if most of the roads lie outside it."""
    lonlat = layout.mesh.lonlat
    margin = _MARGIN_M / plane_scale(lonlat[0, 1])
    corners = np.clip([lonlat.min(axis=0) - margin, lonlat.max(axis=0) + margin], *_WORLD)
    west, south, east, north = corners.round(3).ravel().tolist()
    box = west, south, east, north
    return box if inside(network.streets.lonlat, box, 0).mean() < 0.5 else None


def _scenario_data(name: str, stated: Mapping[str, Any], year: pd.DataFrame) -> dict[str, Any]:
    """All of the scenario but its stations and fleet."""
    peak = year["load"].idxmax()
    return {
        "name": name.strip() or "town",
        "objective": "energy",
        "time": {"start": peak.date(), "timezone": str(peak.tz), "step_minutes": 15},
        "roads": stated["roads"],
        "truck": stated.get("truck", {}),
        "feeder": {"file": _FEEDER, "synthetic": True, "load": {"file": _YEAR, "column": "load"}},
        "prices": {"series": {"file": _YEAR, "column": "price"}, "currency": "USD"},
    }
