"""States a case's units and jobs in the optimiser's arrays."""

import math
from dataclasses import dataclass

import numpy as np

from gridhaul.case import Case
from gridhaul.common.drive_hours import open_windows
from gridhaul.optimiser.problem import Battery, Jobs
from gridhaul.scenario.schema.fleet import Unit
from gridhaul.schedule import ON_ROAD, FleetState, Schedule

_ROUNDING_MINUTES = 1e-6


@dataclass(frozen=True, eq=False)
class FixedDecisions:
    """What is decided before the optimiser starts. By default, nothing."""

    parked: bool = False
    routes: np.ndarray | None = None  # [unit, step]: itineraries that are given
    fleet_state: FleetState | None = None

    @property
    def first_step(self) -> int:
        return 0 if self.fleet_state is None else self.fleet_state.step


def batteries_of(case: Case, fixed: FixedDecisions) -> tuple[Battery, ...]:
    """A battery for each unit. Units that differ only in name share one."""
    km = np.where(np.isfinite(case.travel.km), case.travel.km, 0.0)
    crews = {(unit.hookup_minutes, unit.drive_hours) for unit in case.units}
    if fixed.parked:
        steps_away = dict.fromkeys(crews, np.zeros(km.shape, dtype=np.int64))
    else:
        steps_away = {crew: _steps_away(case, *crew) for crew in crews}

    known: dict[Unit, Battery] = {}
    batteries = []
    for index, unit in enumerate(case.units):
        nameless = unit.model_copy(update={"name": ""})
        if nameless not in known:
            crew = (unit.hookup_minutes, unit.drive_hours)
            known[nameless] = _battery(case, unit, steps_away[crew], km)
        battery = known[nameless]
        if fixed.routes is not None:
            on_route = fixed.routes[index, :, None] == np.arange(len(case.stations))
            battery = battery._replace(allowed=battery.allowed & on_route)
        if fixed.fleet_state is not None:
            battery = _taken_over(battery, fixed.fleet_state, index)
        batteries.append(battery)
    return tuple(batteries)


def _steps_away(
    case: Case, hookup_minutes: float, drive_hours: tuple[str, ...] | None
) -> np.ndarray:
    """The steps off the grid for each trip, or 0 for one that is not inside the driving hours."""
    steps_away = case.travel.steps_away(hookup_minutes, case.margins.travel)
    if drive_hours is None:
        return steps_away
    # A truck leaves as its last connected step ends.
    leaves = case.timeline.step_minutes * np.arange(1, case.timeline.steps + 1)
    minutes_left = np.full(leaves.size, -np.inf)
    for opens, closes in open_windows(drive_hours, case.timeline):
        inside = slice(*np.searchsorted(leaves + _ROUNDING_MINUTES, [opens, closes]))
        minutes_left[inside] = np.maximum(minutes_left[inside], closes - leaves[inside])
    minutes = case.travel.minutes_away(hookup_minutes, case.margins.travel)
    return np.where(minutes <= minutes_left[:, None, None] + _ROUNDING_MINUTES, steps_away, 0)


def _battery(case: Case, unit: Unit, steps_away: np.ndarray, km: np.ndarray) -> Battery:
    steps, stations = km.shape[:2]
    allowed = np.ones((steps, stations), dtype=bool)
    for step, name in ((0, unit.start), (-1, unit.end)):
        if name is not None:
            allowed[step] &= np.arange(stations) == case.station_index(name)
    if not steps_away.any():
        allowed[:] = allowed.all(axis=0)  # A unit that cannot drive spends the day at one station.

    end_min = max(unit.soc_min, unit.soc_start - unit.soc_end_tolerance, unit.soc_end_min or 0.0)
    end_max = min(unit.soc_max, unit.soc_start + unit.soc_end_tolerance)
    drive_price = np.maximum(case.price, 0.0) / 1000
    if case.ends_no_emptier:
        end_min = max(end_min, unit.soc_start)
    if case.objective == "energy":
        drive_price = np.zeros(steps)  # Driving is paid for when the unit charges.
    return Battery(
        power_kw=min(unit.power_kw, unit.inverter_kva or math.inf),
        kvar_per_kw=math.tan(math.acos(unit.power_factor_min)),
        inverter_kva=unit.inverter_kva or math.inf,
        min_kwh=unit.soc_min * unit.energy_kwh,
        max_kwh=unit.soc_max * unit.energy_kwh,
        start_kwh=unit.soc_start * unit.energy_kwh,
        end_min_kwh=end_min * unit.energy_kwh,
        end_max_kwh=end_max * unit.energy_kwh,
        charge_efficiency=unit.charge_efficiency,
        discharge_efficiency=unit.discharge_efficiency,
        wear_per_kwh=unit.wear_cost_per_kwh,
        drive_kwh_per_km=unit.drive_kwh_per_km,
        cost_per_move=unit.cost_per_move,
        cost_per_km=unit.cost_per_km + unit.drive_kwh_per_km * drive_price,
        first_step=0,
        allowed=allowed,
        powered=np.ones(steps, dtype=bool),
        steps_away=steps_away,
        km=km,
    )


def _taken_over(battery: Battery, fleet_state: FleetState, unit: int) -> Battery:
    """The battery from where history leaves it: its last step at a station, or its trip's end."""
    past = fleet_state.past.station[unit]
    first_step = max(fleet_state.step - 1, 0)
    while past[first_step] == ON_ROAD:
        first_step += 1
    there = np.arange(battery.allowed.shape[1]) == past[first_step]
    allowed = battery.allowed.copy()
    if fleet_state.step > 0:
        allowed[first_step] &= there
    start_kwh = float(fleet_state.energy_kwh[unit] - fleet_state.trip_left_kwh[unit])
    battery = battery._replace(
        first_step=first_step,
        allowed=allowed,
        powered=np.arange(past.size) >= fleet_state.step,
        start_kwh=start_kwh,
        min_kwh=min(battery.min_kwh, start_kwh),
        max_kwh=max(battery.max_kwh, start_kwh),
    )
    if fleet_state.in_service[unit]:
        return battery
    return battery._replace(
        allowed=np.tile(there, (past.size, 1)),
        powered=np.zeros(past.size, dtype=bool),
        end_min_kwh=battery.min_kwh,
        end_max_kwh=battery.max_kwh,
    )


def jobs_of(case: Case, fixed: FixedDecisions) -> Jobs:
    """The jobs, with no demand before a takeover."""
    demand_kw = np.array([job.demand_kw for job in case.jobs], dtype=float)
    demand_kw = demand_kw.reshape(len(case.jobs), case.timeline.steps)
    demand_kw[:, : fixed.first_step] = 0.0
    return Jobs(
        np.array([job.station for job in case.jobs], dtype=np.int64),
        demand_kw,
        np.array([job.value_per_kwh for job in case.jobs], dtype=float),
    )


def bays_of(case: Case, fixed: FixedDecisions) -> np.ndarray:
    """[K, N]: how many units may be connected. History before a takeover is not judged."""
    bays = [station.bays or math.inf for station in case.stations]
    by_step = np.tile(np.array(bays, dtype=float), (case.timeline.steps, 1))
    by_step[: fixed.first_step] = math.inf
    return by_step


def with_history(schedule: Schedule, fixed: FixedDecisions) -> Schedule:
    """The whole day: the steps before a takeover as they were, and the rest as now planned.

    Power is rounded as it will be in the plan's files, so that what is audited is what is saved.
    """
    schedule = schedule.rounded(6)
    if fixed.fleet_state is None:
        return schedule
    return fixed.fleet_state.past.spliced(schedule, fixed.first_step)


def without_history(schedule: Schedule, fixed: FixedDecisions) -> Schedule:
    """A whole day as the optimiser sees it, with no power before a takeover."""
    return Schedule.idle(schedule.station).spliced(schedule, fixed.first_step)
