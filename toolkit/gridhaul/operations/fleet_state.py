"""The fleet's state at a re-plan: worked out from the earlier plan and what was measured."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.audit.history import settled_step
from gridhaul.audit.tolerances import ENERGY_KWH
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.operations.dispatch_table import read_dispatch
from gridhaul.operations.island_tables import IslandTables, with_islands
from gridhaul.schedule import ON_ROAD, FleetState, Schedule, Trip

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.output import Plan
    from gridhaul.scenario.schema.fleet import Unit


def fleet_state_at(
    case: Case,
    earlier: Plan,
    step: int,
    measured_kwh: Mapping[str, float],
    out_of_service: Collection[str],
    notes: Notes,
) -> FleetState:
    """The fleet at the start of `step`, as `earlier` left it and as it was measured."""
    dispatch = read_dispatch(earlier.dispatch, case, notes)
    past = dispatch.schedule
    for index in np.flatnonzero(~dispatch.listed).tolist():
        past.station[index] = _joining_station(case, case.units[index])
    _require_runnable(case, past, step)
    if case.storm is not None:
        # The earlier plan's rows from `step` on are only a first guess, and need not fit the
        # outages as they are now. So only its rows before that give warnings.
        tables = earlier.served, earlier.generators
        done = IslandTables(*(table[table["step"] < step] for table in tables))
        later = with_islands(case, past, IslandTables(*tables), Notes())
        past = with_islands(case, past, done, notes).spliced(later, step)

    trips = _trips_begun(case, earlier, past, step)
    trip_left_kwh = np.zeros(len(case.units))
    for trip in trips:
        steps_left = max(trip.connect_step - step, 0)
        steps_away = trip.connect_step - trip.step - 1
        trip_left_kwh[trip.unit] += trip.energy_kwh * steps_left / steps_away

    record = earlier.summary.get("replanned")
    energy_kwh = np.array([unit.soc_start * unit.energy_kwh for unit in case.units])
    if step > 0:
        energy_kwh[dispatch.listed] = dispatch.soc_kwh[dispatch.listed, step - 1]
    if record and record["step"] == step:
        # A second re-plan at the same time keeps the levels that were measured for the first.
        known_kwh = {state["name"]: state["soc_kwh"] for state in record["units"]}
        measured_kwh = known_kwh | dict(measured_kwh)
    for index, unit in enumerate(case.units):
        level = measured_kwh.get(unit.name, energy_kwh[index])
        try:
            energy_kwh[index] = float(level)
        except (TypeError, ValueError):
            raise InputError(
                f'The measured charge of unit "{unit.name}" must be a number of kWh, not {level!r}.'
            ) from None
        _check_level(unit, energy_kwh[index], trip_left_kwh[index], notes)

    in_service = np.array([unit.name not in out_of_service for unit in case.units])
    _warn_of_blocked_stations(case, past, step, in_service, notes)
    return FleetState(step, past, energy_kwh, trip_left_kwh, in_service, trips, dispatch.soc_kwh)


def _joining_station(case: Case, unit: Unit) -> int:
    """A unit that the earlier plan lacks has stood idle until now."""
    if unit.start is None:
        raise InputError(
            f'Unit "{unit.name}" is not in the earlier plan. To add it, give it a `start`: '
            "the station where it waits."
        )
    return case.station_index(unit.start)


def _require_runnable(case: Case, past: Schedule, step: int) -> None:
    powers = np.array([past.p_kw, past.q_kvar, past.job_kw])[:, :, :step]
    lost = (past.station[:, max(step - 1, 0) :] == ON_ROAD).all(axis=1)
    unusable = lost | ~np.isfinite(powers).all(axis=(0, 2))
    if unusable.any():
        name = case.units[np.argmax(unusable)].name
        raise InputError(
            f'The earlier plan does not say where unit "{name}" is going, or what power it gave. '
            "Run `gridhaul check` on that plan to see its faults."
        )


def _trips_begun(case: Case, earlier: Plan, past: Schedule, step: int) -> tuple[Trip, ...]:
    """The trips that left before `step`, with the length that they were planned with."""
    names, edges = [unit.name for unit in case.units], case.timeline.edges
    trips = []
    for row in earlier.trips.itertuples():
        first_away = int(np.argmin(abs(edges - row.depart)))
        places = past.station[names.index(row.unit), first_away:]
        if first_away < step and places[0] == ON_ROAD:
            trip = Trip(
                unit=names.index(row.unit),
                step=first_away - 1,
                connect_step=first_away + int(np.argmax(places != ON_ROAD)),
                origin=case.station_index(row.origin),
                destination=case.station_index(row.destination),
                km=float(row.km),
                minutes=float(row.minutes),
                energy_kwh=float(row.energy_kwh),
            )
            trips.append(trip)
    return tuple(trips)


def _warn_of_blocked_stations(
    case: Case, past: Schedule, step: int, in_service: np.ndarray, notes: Notes
) -> None:
    resting = np.flatnonzero(~in_service).tolist()
    held = Counter(past.station[index, settled_step(past, index, step)] for index in resting)
    for index, count in held.items():
        station = case.stations[index]
        if station.bays is not None and count >= station.bays and in_service.any():
            notes.warn(
                f"No bay is free at {station.name}: a unit out of service still holds its own. "
                f"If it was pulled clear, raise that station's `bays` to {count + 1}."
            )


def _check_level(unit: Unit, level_kwh: float, trip_left_kwh: float, notes: Notes) -> None:
    held = f'Unit "{unit.name}" holds {level_kwh:,.1f} kWh'
    if not -ENERGY_KWH <= level_kwh <= unit.energy_kwh + ENERGY_KWH:
        raise InputError(
            f"{held}, which its battery cannot. Give its measured charge in kWh, "
            f"from 0 to {unit.energy_kwh:,g}."
        )
    if level_kwh < trip_left_kwh - ENERGY_KWH:
        raise InputError(
            f"{held}, but needs {trip_left_kwh:,.1f} kWh to finish its trip. "
            "Check the measured charge, which is in kWh."
        )
    lowest_kwh, highest_kwh = unit.soc_min * unit.energy_kwh, unit.soc_max * unit.energy_kwh
    if level_kwh - trip_left_kwh < lowest_kwh - ENERGY_KWH or level_kwh > highest_kwh + ENERGY_KWH:
        trip = f" with {trip_left_kwh:,.1f} kWh still to drive" if trip_left_kwh else ""
        hint = " The level is in kWh, not a fraction." if 0 < level_kwh <= 1 else ""
        notes.warn(
            f"{held}{trip}, outside its bounds of {lowest_kwh:,g} to {highest_kwh:,g} kWh. "
            f"The plan takes it no further outside.{hint}"
        )
