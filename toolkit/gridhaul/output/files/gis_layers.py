"""A plan's layers as every GIS file has them, whether a GeoPackage or an export."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridhaul.output.columns import column_names
from gridhaul.output.layers import free_name, layer
from gridhaul.output.states import unit_states
from gridhaul.output.storm.figures import with_islands
from gridhaul.output.storm.layers import storm_layers
from gridhaul.output.tables import PlanTables

if TYPE_CHECKING:
    import geopandas as gpd

_RESERVED_FIELDS = ("fid", "geom")


def gis_layers(plan: PlanTables, frames: int = 1) -> dict[str, gpd.GeoDataFrame]:
    """The layers with geometry: times in UTC, and field names that any GIS takes.

    A unit on the road has `frames` positions in each step.
    """
    steps = plan.summary["steps"]
    voltage_pu = plan.bus_steps["voltage_pu"].to_numpy().reshape(steps, -1)
    loading_percent = plan.line_steps["loading_percent"].to_numpy().reshape(steps, -1)
    routes = in_utc(plan.trips, *column_names("trips", "time"))
    for name in column_names("trips", "list"):
        routes[name] = _text(json.dumps(items, ensure_ascii=False) for items in routes[name])
    status = plan.summary["status"]  # on every feature, so that an invalid plan shows in any copy
    storm = {
        name: in_utc(table, "time", "time_end").assign(status=status)
        for name, table in storm_layers(plan).items()
    }
    return {
        "positions": in_utc(_positions(plan, frames), "time", "time_end").assign(status=status),
        "stations": with_distinct_fields(plan.stations),
        "routes": routes.assign(status=status),
        "buses": plan.buses.assign(voltage_worst_pu=farthest_from_nominal(voltage_pu)),
        "lines": plan.lines.assign(loading_max_percent=np.fmax.reduce(loading_percent)),
        "roads": plan.roads,
        **storm,
    }


def farthest_from_nominal(voltage_pu: np.ndarray) -> np.ndarray:
    """Along the first axis, the voltage that is farthest from 1 pu. NaN if all are."""
    low, high = np.fmin.reduce(voltage_pu), np.fmax.reduce(voltage_pu)
    return np.asarray(np.where(1 - low > high - 1, low, high))


def _positions(plan: PlanTables, frames: int) -> gpd.GeoDataFrame:
    """The dispatch, with the place of each unit in the middle of each step or frame."""
    import shapely

    parts = np.where(plan.dispatch["station"] == "", frames, 1)
    dispatch = with_islands(plan) if plan.summary["outages"] else plan.dispatch
    table = dispatch.iloc[np.repeat(np.arange(len(parts)), parts)].reset_index(drop=True)
    span = pd.to_timedelta(plan.summary["step_minutes"] / np.repeat(parts, parts), unit="min")
    span = span.round("ms")
    table["time"] += span * table.groupby(["unit", "step"]).cumcount().to_numpy()
    table.insert(table.columns.get_loc("time") + 1, "time_end", table["time"] + span)
    table["state"] = unit_states(table)
    table["slot"] = table.groupby(["time", "station"]).cumcount()

    sites = plan.stations.set_index("name")[["lon", "lat"]]
    lonlat = sites.reindex(table["station"]).to_numpy(copy=True)
    seconds = (table["time"] + span / 2 - plan.timeline.start).dt.total_seconds().to_numpy()
    rows_of = table.groupby("unit").indices
    for trip in plan.trips.itertuples():
        ends = (trip.depart, trip.connect)
        depart, connect = ((time - plan.timeline.start).total_seconds() for time in ends)
        rows = rows_of[trip.unit]
        rows = rows[(seconds[rows] > depart) & (seconds[rows] < connect)]
        for axis, values in enumerate(shapely.get_coordinates(trip.geometry).T):
            lonlat[rows, axis] = np.interp(seconds[rows] - depart, trip.vertex_seconds, values)
    return layer(table, np.where(np.isnan(lonlat[:, 0]), None, shapely.points(lonlat)))


def in_utc(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """A GeoPackage's times must be in UTC. The local time goes beside each, as text."""
    table = table.copy()
    for name in names:
        table[f"{name}_local"] = _text(time.isoformat() for time in table[name])
        table[name] = table[name].dt.tz_convert("UTC")
    return table


def with_distinct_fields(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """SQLite takes `Name` for `name`, so the later of the two becomes `Name_2`."""
    taken, fields = [*_RESERVED_FIELDS, "geometry"], {}
    for name in table.columns.drop("geometry"):
        taken.append(free_name(name.lower(), taken))
        fields[name] = name + taken[-1].removeprefix(name.lower())
    return table.rename(columns=fields)


def _text(values: Iterable[str]) -> np.ndarray:
    """A column that is text even when it has no rows."""
    return np.array(list(values), dtype=object)
