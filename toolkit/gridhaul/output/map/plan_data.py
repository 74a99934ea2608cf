"""A plan's day, as the page's scripts read it.

Times are seconds since the plan's start. Stations, units, buses and lines are row numbers.
"""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.audit.tolerances import LOADING_PERCENT, VOLTAGE_PU
from gridhaul.common.drive_hours import off_duty
from gridhaul.output.map.network_data import rows_named
from gridhaul.output.map.packing import pack, pack_shapes
from gridhaul.output.map.storm_data import storm_data
from gridhaul.output.states import unit_states
from gridhaul.output.summary import has_peak_cost, json_ready

if TYPE_CHECKING:
    from gridhaul.output.tables import PlanTables

_LEDGER_KEYS = (
    *("cost", "peak_cost", "peak_kw", "loss_kwh", "voltage_min_pu", "loading_max_percent"),
    *("customer_hours_lost", "backup_kwh"),
)
# Only what the page shows goes in: a map is passed on, and warnings may name the user's files.
_SUMMARY_KEYS = (
    *("status", "currency", "gap", "drive_km", "battery_drain_kwh", "net_saving"),
    *_LEDGER_KEYS,
    *(f"{key}_without_storage" for key in _LEDGER_KEYS),
)
_STREETS_NAMED = 3


def plan_data(plan: PlanTables) -> dict[str, Any]:
    """Everything that changes through the day."""
    summary, limits = plan.summary, plan.summary["limits"]
    shown = ["price", "loss_kw", "loss_kw_without_storage"]
    if has_peak_cost(summary):
        shown += ["source_kw", "source_kw_without_storage"]
    series = plan.steps[shown].round(3)
    return {
        "summary": {key: summary.get(key) for key in _SUMMARY_KEYS},
        "faults": [fault["message"] for fault in summary["faults"]],
        "replanned_step": summary["replanned"] and summary["replanned"]["step"],
        "clock": _clock(plan),
        "steps": json_ready(series.to_dict("list")),
        "units": _units(plan),
        "trips": _trips(plan),
        "routes": {
            "shapes": pack_shapes(plan.trips.geometry),
            "vertex_seconds": pack(np.concatenate([[], *plan.trips["vertex_seconds"]]), 10),
        },
        "traffic": _traffic(plan),
        "voltage": {
            **_with_and_without(plan, plan.bus_steps, "voltage_pu", per_unit=10_000),
            "limits": [limits["voltage_min_pu"], limits["voltage_max_pu"]],
            "tolerance": VOLTAGE_PU,
        },
        "loading": {
            **_with_and_without(plan, plan.line_steps, "loading_percent", per_unit=10),
            "limits": [0, limits["loading_max_percent"]],
            "tolerance": LOADING_PERCENT,
        },
        "jobs": [_job(plan, job) for job in summary["jobs"]],
        "relief": _relief(plan),
        "storm": json_ready(storm_data(plan)),
    }


def _by_element(plan: PlanTables, column: Any) -> np.ndarray:
    """A column of a table by step, as [element, step]."""
    steps = plan.summary["steps"]
    return np.asarray(column).reshape(steps, len(column) // steps).T


def _clock(plan: PlanTables) -> dict[str, Any]:
    timeline = plan.timeline
    offsets = timeline.edges.tz_localize(None) - timeline.edges.tz_convert(None)
    return {
        "start_ms": round(1000 * timeline.start.timestamp()),
        "step_seconds": 60 * timeline.step_minutes,
        "offset_seconds": offsets.total_seconds().astype(int).tolist(),
        "zone": plan.summary["timezone"],
    }


def _units(plan: PlanTables) -> list[dict[str, Any]]:
    dispatch = plan.dispatch
    activity = unit_states(dispatch)
    columns = {
        "station": rows_named(plan.stations, dispatch["station"]),
        "activity": activity,
        "kw": dispatch["job_kw"].where(activity == "job", dispatch["p_kw"]).round(2),
        "q_kvar": dispatch["q_kvar"].round(1),
        "soc_kwh": dispatch["soc_kwh"].round(2),
        "job": dispatch["job"],
    }
    days = {name: _by_element(plan, column).tolist() for name, column in columns.items()}
    units = plan.units[["name", "power_kw", "energy_kwh", "soc_min", "drive_hours"]].to_dict(
        "records"
    )
    for index, (unit, soc_start) in enumerate(zip(units, plan.units["soc_start"], strict=True)):
        unit |= {name: day[index] for name, day in days.items()}
        unit["soc_kwh"].insert(0, soc_start * unit["energy_kwh"])
        unit["off_duty"] = (60 * np.array(off_duty(unit["drive_hours"], plan.timeline))).tolist()
        unit["out_of_service_step"] = _out_of_service_step(plan, unit["name"])
    return units


def _out_of_service_step(plan: PlanTables, name: str) -> int | None:
    replanned = plan.summary["replanned"] or {"units": []}
    out = {unit["name"] for unit in replanned["units"] if not unit["in_service"]}
    return replanned["step"] if name in out else None


def _trips(plan: PlanTables) -> list[dict[str, Any]]:
    trips = plan.trips
    table = pd.DataFrame(trips[["km", "minutes", "energy_kwh"]]).round(3)
    table["unit"] = rows_named(plan.units, trips["unit"])
    for end in ("origin", "destination"):
        table[end] = rows_named(plan.stations, trips[end])
    for time in ("depart", "arrive", "connect"):
        table[time] = (trips[time] - plan.timeline.start).dt.total_seconds()
    table["streets"] = [_main_streets(streets) for streets in trips["streets"]]
    return json_ready(table.to_dict("records"))


def _main_streets(streets: list[tuple[str, float]]) -> list[str]:
    """The named streets that carry most of a trip, in driving order."""
    metres: Counter[str] = Counter()
    for name, km in streets:
        if name:
            metres[name] += round(1000 * km)
    longest = dict(metres.most_common(_STREETS_NAMED))
    return [name for name in metres if name in longest]


def _traffic(plan: PlanTables) -> dict[str, Any]:
    factor = _by_element(plan, plan.road_steps["speed_factor"])
    # A road that barely moves must not round to 0, which is closed.
    percent = np.where(factor > 0, np.maximum(100 * factor, 1), 0)
    return {"profile": pack(plan.roads["profile"]), "speed_percent": pack(percent)}


def _with_and_without(
    plan: PlanTables, table: pd.DataFrame, column: str, *, per_unit: int
) -> dict[str, Any]:
    return {
        "plan": pack(_by_element(plan, table[column]), per_unit),
        "without": pack(_by_element(plan, table[f"{column}_without_storage"]), per_unit),
    }


def _job(plan: PlanTables, job: dict[str, Any]) -> dict[str, Any]:
    rows = plan.job_steps[plan.job_steps["job"] == job["name"]].set_index("step")
    day = rows[["demand_kw", "served_kw"]].reindex(range(plan.summary["steps"]), fill_value=0.0)
    first, end = (rows.index.min(), rows.index.max() + 1) if len(rows) else (0, 0)
    step_seconds = 60 * plan.timeline.step_minutes
    return {
        **job,
        **day.round(2).to_dict("list"),
        "station": rows_named(plan.stations, [job["station"]])[0],
        "start": int(first) * step_seconds,
        "end": int(end) * step_seconds,
    }


def _relief(plan: PlanTables) -> list[dict[str, Any]]:
    """The audit's rows, each with the row number of its bus or line."""
    relief = plan.summary["relief"]
    names = [row["element"] for row in relief]
    buses, lines = rows_named(plan.buses, names), rows_named(plan.lines, names)
    return [
        {**row, "index": line if row["kind"] == "overload" else bus}
        for row, bus, line in zip(relief, buses, lines, strict=True)
    ]
