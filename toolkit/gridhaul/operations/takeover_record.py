"""Writes the fleet's state at a re-plan into the plan's summary, and reads it back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhaul.audit.history import settled_step
from gridhaul.errors import InputError
from gridhaul.schedule import ON_ROAD, FleetState, Trip

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.operations.dispatch_table import DispatchTable


def write_record(case: Case, fleet_state: FleetState, measured: Collection[str]) -> dict[str, Any]:
    """The takeover by name, ready for JSON. `measured` names the units whose level was read.

    This is the summary's `replanned`: all that is needed to audit the plan or re-plan it again.
    """
    units = []
    for index, unit in enumerate(case.units):
        settled = settled_step(fleet_state.past, index, fleet_state.step)
        units.append(
            {
                "name": unit.name,
                "station": case.stations[fleet_state.past.station[index, settled]].name,
                "on_road": settled >= max(fleet_state.step, 1),
                "soc_kwh": float(fleet_state.energy_kwh[index]),
                "measured": unit.name in measured,
                "trip_left_kwh": float(fleet_state.trip_left_kwh[index]),
                "in_service": bool(fleet_state.in_service[index]),
            }
        )
    trips = [
        asdict(trip)
        | {
            "unit": case.units[trip.unit].name,
            "origin": case.stations[trip.origin].name,
            "destination": case.stations[trip.destination].name,
        }
        for trip in fleet_state.trips
    ]
    at = case.timeline.times[fleet_state.step].isoformat()
    return {"at": at, "step": fleet_state.step, "units": units, "trips": trips}


def read_record(case: Case, record: dict[str, Any], dispatch: DispatchTable) -> FleetState:
    """The takeover that `record` describes, for the plan whose rows are in `dispatch`."""
    try:
        return _read(case, record, dispatch)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            'The entry "replanned" in the plan\'s summary.json does not fit its dispatch and this '
            f"scenario ({error}). Restore the file, or check a copy of dispatch.csv on its own."
        ) from error


def _read(case: Case, record: dict[str, Any], dispatch: DispatchTable) -> FleetState:
    step = int(record["step"])
    if not 0 <= step < case.timeline.steps:
        raise ValueError(f"there is no step {step}")
    names = [unit.name for unit in case.units]
    by_name = {state["name"]: state for state in record["units"]}
    states = [by_name[name] for name in names]
    trips = tuple(_read_trip(case, names, trip) for trip in record["trips"])

    # The rows may have been edited since, so where the units stood comes from the record.
    station = dispatch.schedule.station.copy()
    for index, state in enumerate(states):
        station[index, max(step - 1, 0) :] = case.station_index(state["station"])
    for trip in trips:
        station[trip.unit, trip.step + 1 : trip.connect_step] = ON_ROAD

    energy_kwh = np.array([state["soc_kwh"] for state in states], dtype=float)
    trip_left_kwh = np.array([state["trip_left_kwh"] for state in states], dtype=float)
    if not np.isfinite([energy_kwh, trip_left_kwh]).all():
        raise ValueError("a charge level is not a number")
    in_service = np.array([state["in_service"] for state in states], dtype=bool)
    past = replace(dispatch.schedule, station=station)
    return FleetState(step, past, energy_kwh, trip_left_kwh, in_service, trips, dispatch.soc_kwh)


def _read_trip(case: Case, unit_names: list[str], trip: dict[str, Any]) -> Trip:
    return Trip(
        unit=unit_names.index(trip["unit"]),
        step=int(trip["step"]),
        connect_step=int(trip["connect_step"]),
        origin=case.station_index(trip["origin"]),
        destination=case.station_index(trip["destination"]),
        km=float(trip["km"]),
        minutes=float(trip["minutes"]),
        energy_kwh=float(trip["energy_kwh"]),
    )
