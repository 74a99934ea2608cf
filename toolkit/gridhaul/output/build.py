"""Turns an audited schedule into a Plan: arrays and indices in, named tables out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.common.drive_hours import spans_text
from gridhaul.output.columns import FORMAT_VERSION, column_names
from gridhaul.output.layers import layer, network_layers
from gridhaul.output.plan import Plan
from gridhaul.output.storm_tables import outage_records, storm_tables
from gridhaul.output.summary import json_ready
from gridhaul.output.tables import DECIMALS, local_times, rounded

if TYPE_CHECKING:
    import geopandas as gpd

    from gridhaul.audit import Audit
    from gridhaul.case import Case
    from gridhaul.feeder.power_flow import Flows
    from gridhaul.schedule import FleetState, Schedule, Trip


def build_plan(
    case: Case,
    schedule: Schedule,
    audit: Audit,
    *,
    method: str,
    status: str,
    lower_bound: float | None,
    gap: float | None,
    seconds: float,
    margin_cost: float | None = None,
    fleet_state: FleetState | None = None,
    earlier: Plan | None = None,
) -> Plan:
    """The plan of a schedule. If the audit found a fault it is `invalid`, whatever `status` says.

    After a re-plan, the trips begun before `fleet_state` keep the routes of the `earlier` plan.
    """
    layers = network_layers(case)
    trips, kept = audit.trips, None
    if fleet_state is not None and earlier is not None:
        trips = tuple(trip for trip in trips if trip.step + 1 >= fleet_state.step)
        kept = earlier.trips[earlier.trips["depart"] < case.timeline.edges[fleet_state.step]]

    summary = {
        "format_version": FORMAT_VERSION,
        "name": case.name,
        "method": method,
        "status": status if audit.valid else "invalid",
        "cost": audit.cost,
        "cost_without_storage": audit.cost_without_storage,
        "lower_bound": lower_bound,
        "gap": gap,
        "seconds": round(seconds, 3),
        **audit.ledger,
        **_setting(case),
        "feeder_synthetic": layers.synthetic,
        "feeder_schematic": layers.schematic,
        "roads_credit": layers.roads_credit,
        "faults": [asdict(fault) for fault in audit.faults],
        "warnings": [note.text for note in (*case.notes, *audit.notes) if note.level == "warning"],
        "jobs": audit.jobs,
        "relief": audit.relief,
        "outages": outage_records(case),
        "margin_cost": margin_cost,
        "margin_days": audit.margin_days,
        "replanned": None,  # `replan` records here what it took over
    }
    units = {"name": [unit.name for unit in case.units]} | {
        name: [float(getattr(unit, name)) for unit in case.units]
        for name in column_names("units", "number")
    }
    units["drive_hours"] = [spans_text(unit.drive_hours) for unit in case.units]
    profiles = np.arange(len(layers.speed_factor))
    return Plan(
        summary=json_ready(summary),
        dispatch=_dispatch(case, schedule, audit.soc_kwh),
        trips=trip_layer(case, trips, kept),
        stations=layers.stations,
        units=pd.DataFrame(units),
        steps=_steps(case, audit),
        buses=layers.buses,
        lines=layers.lines,
        roads=layers.roads,
        bus_steps=_bus_steps(layers.buses["name"], audit),
        line_steps=_line_steps(layers.lines["name"], audit),
        road_steps=_by_step("profile", profiles, speed_factor=layers.speed_factor.T),
        job_steps=_job_steps(case, audit.served_kw),
        **storm_tables(case, audit),
    )


def _setting(case: Case) -> dict[str, Any]:
    timeline = case.timeline
    return {
        "objective": case.objective,
        "currency": case.currency,
        "timezone": str(timeline.start.tz),
        "start": timeline.start.isoformat(),
        "step_minutes": timeline.step_minutes,
        "steps": timeline.steps,
        "limits": case.limits.model_dump(),
        "controls": case.controls,
        "margins": case.margins.model_dump(),
    }


def _dispatch(case: Case, schedule: Schedule, soc_kwh: np.ndarray) -> pd.DataFrame:
    def named(indices: np.ndarray, things: Sequence[Any]) -> np.ndarray:
        names = np.array([*(thing.name for thing in things), ""], dtype=object)
        return names[indices].T.ravel()  # ON_ROAD and NO_JOB are -1, the last name

    steps = np.repeat(np.arange(case.timeline.steps), len(case.units))
    return pd.DataFrame(
        {
            "unit": [unit.name for unit in case.units] * case.timeline.steps,
            "step": steps,
            "time": case.timeline.times.as_unit("ns")[steps],
            "station": named(schedule.station, case.stations),
            "p_kw": rounded(schedule.p_kw).T.ravel(),
            "q_kvar": rounded(schedule.q_kvar).T.ravel(),
            "soc_kwh": rounded(soc_kwh).T.ravel(),
            "job": named(schedule.job, case.jobs),
            "job_kw": rounded(schedule.job_kw).T.ravel(),
        }
    )


def _steps(case: Case, audit: Audit) -> pd.DataFrame:
    columns = {
        "step": np.arange(case.timeline.steps),
        "time": case.timeline.times.as_unit("ns"),
        "price": np.asarray(case.price, float),
    }
    for ending, flows in _both(audit):
        columns[f"loss_kw{ending}"] = flows.loss_kw
        columns[f"source_kw{ending}"] = flows.source_kw
        columns[f"voltage_min_pu{ending}"] = np.fmin.reduce(flows.voltage_pu, axis=1)
        columns[f"voltage_max_pu{ending}"] = np.fmax.reduce(flows.voltage_pu, axis=1)
        loading = np.abs(flows.loading_percent)
        columns[f"loading_max_percent{ending}"] = np.fmax.reduce(loading, axis=1, initial=np.nan)
    return pd.DataFrame(columns)


def _bus_steps(names: pd.Series, audit: Audit) -> pd.DataFrame:
    columns = {}
    for ending, flows in _both(audit):
        high = _highest(flows.voltage_pu, audit.node_bus, len(names))
        low = -_highest(-flows.voltage_pu, audit.node_bus, len(names))
        columns[f"voltage_pu{ending}"] = np.where(high - 1 > 1 - low, high, low)
    return _by_step("bus", names.to_numpy(), **columns)


def _line_steps(names: pd.Series, audit: Audit) -> pd.DataFrame:
    columns = {}
    for ending, flows in _both(audit):
        loading = _highest(np.abs(flows.loading_percent), audit.terminal_branch, len(names))
        columns[f"loading_percent{ending}"] = loading
    return _by_step("line", names.to_numpy(), **columns)


def _job_steps(case: Case, served_kw: np.ndarray) -> pd.DataFrame:
    demand_kw = np.reshape([job.demand_kw for job in case.jobs], (-1, case.timeline.steps))
    served_kw = np.reshape(served_kw, demand_kw.shape)
    wanted = demand_kw > 0
    begun = np.logical_or.accumulate(wanted, axis=1)
    not_over = np.logical_or.accumulate(wanted[:, ::-1], axis=1)[:, ::-1]
    steps, jobs = np.nonzero((begun & not_over).T)
    stations = [case.stations[job.station].name for job in case.jobs]
    return pd.DataFrame(
        {
            "step": steps,
            "job": np.array([job.name for job in case.jobs], dtype=object)[jobs],
            "station": np.array(stations, dtype=object)[jobs],
            "demand_kw": demand_kw[jobs, steps].astype(float),
            "served_kw": served_kw[jobs, steps].astype(float),
        }
    )


def _both(audit: Audit) -> list[tuple[str, Flows]]:
    """The flows with and without storage, each with the ending of its columns."""
    return [("", audit.after), ("_without_storage", audit.before)]


def _highest(values: np.ndarray, owner: np.ndarray, count: int) -> np.ndarray:
    """The highest of each owner's columns, by row. NaN for an owner that has none."""
    highest = np.full((len(values), count), np.nan)
    if len(owner):
        order = np.argsort(owner, kind="stable")
        owners, starts = np.unique(owner[order], return_index=True)
        highest[:, owners] = np.fmax.reduceat(values[:, order], starts, axis=1)
    return highest


def _by_step(key: str, names: np.ndarray, **values: np.ndarray) -> pd.DataFrame:
    """A long table of arrays that are indexed [step, element]."""
    steps = len(next(iter(values.values())))
    index = {"step": np.repeat(np.arange(steps), len(names)), key: np.tile(names, steps)}
    figures = {name: array.astype(float).ravel() for name, array in values.items()}
    return pd.DataFrame(index | figures)


def trip_layer(
    case: Case, trips: Sequence[Trip], kept: gpd.GeoDataFrame | None = None
) -> gpd.GeoDataFrame:
    """The trips in order of departure. `kept` are those of an earlier plan that stand."""
    rows = [] if kept is None else kept.to_dict("records")
    edges = case.timeline.edges
    rows += [_trip_row(case, trip, edges) for trip in trips]
    order = {unit.name: index for index, unit in enumerate(case.units)}
    rows.sort(key=lambda row: (row["depart"], order.get(row["unit"], len(order))))

    table = pd.DataFrame(rows, columns=column_names("trips")).drop(columns="geometry")
    for name in column_names("trips", "time"):
        table[name] = local_times(table[name], edges.tz)
    figures = column_names("trips", "number")
    table[figures] = table[figures].astype(float).round(DECIMALS)
    return layer(table, [row["geometry"] for row in rows])


def _trip_row(case: Case, trip: Trip, edges: pd.DatetimeIndex) -> dict[str, Any]:
    import shapely

    origin, destination = case.stations[trip.origin], case.stations[trip.destination]
    depart, connect = edges[trip.step + 1], edges[trip.connect_step]
    minutes = case.travel.minutes[trip.step, trip.origin, trip.destination]
    if trip.origin != trip.destination and math.isfinite(minutes):
        route = case.router.route(trip.step, trip.origin, trip.destination)
        lonlat, seconds, streets = route.lonlat, route.seconds, route.streets
    else:
        # Only an invalid plan makes a trip that no road allows. It is drawn straight.
        lonlat = np.array([(end.kerb.lon, end.kerb.lat) for end in (origin, destination)])
        seconds, streets = np.array([0, (connect - depart).total_seconds()]), ()
    return {
        "unit": case.units[trip.unit].name,
        "origin": origin.name,
        "destination": destination.name,
        "depart": depart,
        "arrive": depart + pd.Timedelta(seconds=round(seconds[-1])),
        "connect": connect,
        "km": trip.km,
        "minutes": trip.minutes,
        "energy_kwh": trip.energy_kwh,
        "streets": [[name, round(float(km), 3)] for name, km in streets],
        "vertex_seconds": np.round(seconds, 1).tolist(),
        "geometry": shapely.LineString(lonlat),
    }
