"""A finished plan: plain tables that stand without the inputs they came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A fleet's audited day. Geometry is in lon/lat, and times are in the scenario's zone."""

    # format_version, name, method, status, objective, currency, timezone, start, step_minutes,
    # steps, cost, cost_without_storage, lower_bound, gap, loss_kwh, drive_km, seconds, the ledger,
    # limits, feeder_schematic, roads_credit, faults, jobs, relief, replanned
    summary: dict[str, Any]
    # unit, step, time, station, p_kw, q_kvar, soc_kwh, job, job_kw
    dispatch: pd.DataFrame
    # unit, origin, destination, depart, arrive, connect, km, minutes, energy_kwh,
    # streets [[name, km], ...], vertex_seconds [one per vertex, since depart], geometry
    trips: gpd.GeoDataFrame
    # name, bus, lon, lat, road_distance_m, bus_distance_m, kerb_lon, kerb_lat, geometry
    stations: gpd.GeoDataFrame
    # name, power_kw, energy_kwh, soc_min, soc_max, soc_start, hookup_minutes
    units: pd.DataFrame
    # step, time, price, then loss_kw, source_kw, voltage_min_pu, voltage_max_pu and
    # loading_max_percent, each also with the ending _without_storage
    steps: pd.DataFrame
    # name, kv, geometry (None for a bus that could not be placed)
    buses: gpd.GeoDataFrame
    # name, kind, from_bus, to_bus, geometry
    lines: gpd.GeoDataFrame
    # name, highway, profile, geometry
    roads: gpd.GeoDataFrame
    # step, bus, voltage_pu, voltage_pu_without_storage (of the phase farthest from 1 pu)
    bus_steps: pd.DataFrame
    # step, line, loading_percent, loading_percent_without_storage
    line_steps: pd.DataFrame
    # step, profile, speed_factor (1 is normal speed, 0 closed)
    road_steps: pd.DataFrame
    # step, job, station, demand_kw, served_kw (only the steps of each job's span)
    job_steps: pd.DataFrame
