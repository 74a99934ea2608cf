"""A unit's day on one printed page: when to leave, by which streets, and what power until when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridhaul.common.drive_hours import off_duty
from gridhaul.common.wording import Clock, figure, listing, shortened
from gridhaul.errors import InputError
from gridhaul.output.pages.orders import NARROW_BAND, Order, unit_orders
from gridhaul.output.pages.render import render
from gridhaul.output.states import state_runs
from gridhaul.output.storm.figures import WHOLE_SHARE, served_percent, spells, with_islands
from gridhaul.output.tables import PlanTables

# What fits on A4 and on Letter at full size, in lines of the table.
_PAGE_LINES = 46
_HEAD_AND_FOOT_LINES = 9
_LETTERS_IN_LINE = 100
# To fit a busy day on one page, the type shrinks as far as _SMALL_TYPE while each stop keeps a few
# orders. Next, orders are joined, and last the type shrinks to _SMALLEST_TYPE. Beyond that, a
# second page is easier to read.
_ORDERS_A_STOP = 3
_SMALL_TYPE, _SMALLEST_TYPE = 0.8, 0.6
_SHORTEST_UNNAMED_KM = 0.3  # slip roads and roundabouts are not worth a mention
_LONGEST_NAME = 22  # in an order, which has one line; trips and notices have names in full
_MOST_FAULTS = 3
_VERBS = {"charging": "Charge", "feeding": "Feed the grid", "idle": "Stand by"}
_ISLAND_VERBS = {"charging": "Charge from", "feeding": "Feed", "idle": "Stand by in"}


@dataclass(frozen=True)
class _Drive:
    step: int
    stop: int
    leave: str
    headline: str
    streets: str
    soc_percent: float

    def lines(self, size: float) -> float:
        """The height of the trip's row, when the type has this size."""
        letters = _LETTERS_IN_LINE / size
        bold_lines = math.ceil(1.2 * len(self.headline) / letters)
        return 0.4 + 0.82 * bold_lines + 0.74 * math.ceil(len(self.streets) / letters)


def run_sheet(plan: PlanTables, name: str) -> str:
    """The run sheet of the unit with this name, as a page that needs no other file."""
    units = plan.units[plan.units["name"] == name]
    if units.empty:
        known = ", ".join(f'"{unit}"' for unit in plan.units["name"])
        raise InputError(f'The plan has no unit "{name}". Its units are {known}.')
    unit = units.iloc[0]
    clock = Clock(plan.timeline.edges)
    rows = with_islands(plan)[plan.dispatch["unit"] == name]
    trips = plan.trips[plan.trips["unit"] == name]
    percent = 100 * rows["soc_kwh"].to_numpy() / unit["energy_kwh"]

    drives = [_drive(trip, clock, percent) for trip in trips.itertuples()]
    notices = _notices(plan, name, clock) + _forming_notices(plan, rows, clock)
    other_lines = _HEAD_AND_FOOT_LINES + 2 * (not plan.valid)
    other_lines += sum(math.ceil(len(notice) / _LETTERS_IN_LINE) for notice in notices)

    def room(size: float) -> int:
        """How many orders fit on the page when the type has this size."""
        return int(_PAGE_LINES / size - other_lines - sum(drive.lines(size) for drive in drives))

    most = max(room(1), min(room(_SMALL_TYPE), _ORDERS_A_STOP * (len(drives) + 1)))
    orders = unit_orders(rows, unit["power_kw"], most)
    size = 1.0
    while size > _SMALLEST_TYPE and room(size) < len(orders):
        size = round(size - 0.02, 2)
    entries = [_order_entry(order, unit, clock) for order in orders]
    entries += [vars(drive) | {"state": "driving"} for drive in drives]

    return render(
        "run_sheet.html",
        summary=plan.summary,
        valid=plan.valid,
        unit=unit.to_dict(),
        clock=clock,
        notices=notices,
        start=rows["station"].iloc[0],
        end=rows["station"].iloc[-1],
        end_percent=percent[-1],
        trips=len(trips),
        km=trips["km"].sum(),
        strip=state_runs(rows),
        off_duty=_off_duty_percent(plan, unit["drive_hours"]),
        entries=sorted(entries, key=lambda entry: entry["step"]),
        size=size,
    )


def _off_duty_percent(plan: PlanTables, drive_hours: str) -> list[tuple[float, float]]:
    """Where each stretch without driving begins on the strip, and how wide it is."""
    per_minute = 100 / (plan.timeline.steps * plan.timeline.step_minutes)
    stretches = off_duty(drive_hours, plan.timeline)
    return [(start * per_minute, (end - start) * per_minute) for start, end in stretches]


def _drive(trip: Any, clock: Clock, percent: Sequence[float]) -> _Drive:
    step, connect = clock.edges.searchsorted([trip.depart, trip.connect])
    arrive = (trip.arrive.tz_convert("UTC").ceil("min")).tz_convert(trip.arrive.tz)
    headline = (
        f"Leave {trip.origin} for {trip.destination}, {figure(trip.km, 'km', 1)}. "
        f"Arrive {clock(min(arrive, trip.connect))}, be connected by {clock(trip.connect)}."
    )
    streets = _streets(trip.streets)
    return _Drive(step, connect, clock(trip.depart), headline, streets, percent[connect - 1])


def _streets(streets: Sequence[Sequence[Any]]) -> str:
    """Every named street in driving order, each with the distance to go on it."""
    legs: list[list[Any]] = []
    for name, km in streets:
        same = legs and name.replace(" ", "") == legs[-1][0].replace(" ", "")  # "A 1" is "A1"
        if same or (legs and not name and km < _SHORTEST_UNNAMED_KM):
            legs[-1][1] += km
        else:
            legs.append([name, km])
    if not any(name for name, _ in legs):
        return ""
    return " → ".join(f"{name or 'unnamed road'}{_distance(km)}" for name, km in legs)


def _distance(km: float) -> str:
    text = figure(km, "km", 1) if km >= 0.995 else f"{max(round(km * 100), 1) * 10} m"
    return f" ({text})".replace(" ", "\N{NO-BREAK SPACE}")


def _order_entry(order: Order, unit: pd.Series, clock: Clock) -> dict[str, Any]:
    decimals = 1 if unit["power_kw"] < 100 else 0
    state = next(iter(order.states)) if len(order.states) == 1 else "mixed"
    if state != "job" and not any(round(kw, decimals) for kw in order.kw_range):
        state = "idle"  # "Charge at 0 kW" would only puzzle the crew.
    # The verb gives the direction, so only a mixed order needs signs.
    sign = -1 if state == "charging" else 1
    has_kvar = max(map(abs, order.kvar_range)) >= 0.5
    action = _VERBS.get(state, "Vary, step by step")
    if state == "job":
        action = f"Serve “{shortened(order.job, _LONGEST_NAME)}”"
    elif order.forms:
        action = f"Form {order.island}" + (", charging" if state == "charging" else "")
    elif state == "idle" and has_kvar:
        action = "Reactive power only"
    elif order.island and state in _ISLAND_VERBS:
        action = f"{_ISLAND_VERBS[state]} {order.island}"
    band = NARROW_BAND * unit["power_kw"]
    kw_range = sorted(sign * kw for kw in order.kw_range)
    return {
        "step": order.first,
        "stop": order.stop,
        "state": state,
        "since": clock.step(order.first),
        "until": clock.step(order.stop),
        "station": shortened(order.station, _LONGEST_NAME),
        "action": action,
        "forms": order.forms,
        "kw": "" if state == "idle" else figure(sign * order.kw, decimals=decimals),
        "kw_range": _range(kw_range, band, decimals),
        "kvar": figure(order.kvar, decimals=decimals) if has_kvar else "",
        "kvar_range": _range(order.kvar_range, band, decimals),
        "soc_percent": 100 * order.soc_kwh / unit["energy_kwh"],
    }


def _range(ends: Sequence[float], band: float, decimals: int) -> str:
    low, high = ends
    if not high - low > band:
        return ""
    return f"{figure(low, decimals=decimals)} to {figure(high, decimals=decimals)}"


def _notices(plan: PlanTables, name: str, clock: Clock) -> list[str]:
    """What the crew should know before the orders: faults, a re-plan, and what the day is for."""
    summary = plan.summary
    faults = [fault["message"] for fault in summary["faults"] if fault["unit"] in (name, None)]
    notices = faults[:_MOST_FAULTS]
    if not plan.valid:
        notices.append("INVALID.txt in the plan's folder lists every fault.")
    if record := summary["replanned"]:
        at = clock(clock.edges[record["step"]])
        resting = any(unit["name"] == name and not unit["in_service"] for unit in record["units"])
        status = " This unit is out of service from then on." if resting else ""
        notices.append(f"Planned anew from {at}, in place of the earlier sheet.{status}")

    served = set(plan.dispatch.loc[plan.dispatch["unit"] == name, "job"])
    for job in (job for job in summary["jobs"] if job["name"] in served):
        steps = plan.job_steps.loc[plan.job_steps["job"] == job["name"], "step"]
        if len(steps):
            notices.append(
                f"Job “{job['name']}” at {job['station']}, {clock.step(steps.min())} to "
                f"{clock.step(steps.max() + 1)}: the fleet serves "
                f"{figure(job['served_kwh'])} of its {figure(job['demand_kwh'], 'kWh')}."
            )
    if summary["limits"]["relieve"] and summary["relief"]:
        notices.append(_relief_notice(plan, clock))
    return notices


def _forming_notices(plan: PlanTables, rows: pd.DataFrame, clock: Clock) -> list[str]:
    """Each island that the unit forms, with when, and what that asks of the crew."""
    formed = rows[rows["forms"]].merge(plan.island_steps, on=["step", "island"])
    notices = []
    for (island, station), steps in formed.groupby(["island", "station"], sort=False):
        runs = steps["step"].groupby(spells(steps, "island"))
        times = [f"{clock.step(run.min())} to {clock.step(run.max() + 1)}" for _, run in runs]
        served, demand = steps["served_kw"].sum(), steps["demand_kw"].sum()
        load = f"{served_percent(served, demand)} of its load is on meanwhile"
        if served < WHOLE_SHARE * demand:
            load += ": served.csv says which loads"
        notices.append(f"Forms {island} at {station}, {listing(times, most=4)}. {load}.")
    if notices:
        notices.append(
            "To form an island, hold its voltage and frequency: the loads then decide the power. "
            "Energise it only once the control room confirms that it is isolated and safe."
        )
    return notices


def _steps_outside(plan: PlanTables, rows: list[dict[str, Any]]) -> set[int]:
    """The steps in which, without storage, an element of `rows` is past its own limit."""
    band, day = plan.summary["limits"], plan.steps
    # `bus_steps` holds one phase of each bus only, and another may be outside the band.
    too_low = day["voltage_min_pu_without_storage"] < band["voltage_min_pu"]
    too_high = day["voltage_max_pu_without_storage"] > band["voltage_max_pu"]
    steps = set(day["step"][too_low | too_high])
    for kind, table, element, reading, sign in (
        ("overload", plan.line_steps, "line", "loading_percent", 1),
        ("undervoltage", plan.bus_steps, "bus", "voltage_pu", -1),
        ("overvoltage", plan.bus_steps, "bus", "voltage_pu", 1),
    ):
        limits = {row["element"]: row["limit"] for row in rows if row["kind"] == kind}
        past = table[f"{reading}_without_storage"] - table[element].map(limits).astype(float)
        steps.update(table["step"][sign * past > 0])
    return steps


def _relief_notice(plan: PlanTables, clock: Clock) -> str:
    rows = plan.summary["relief"]
    # The tables hold one phase of each bus, so they may not show when its own limit is passed.
    outside = _steps_outside(plan, rows) or range(plan.timeline.steps)
    named = listing((f"the {row['kind']} of {row['element']}" for row in rows), most=2)
    first, last = clock.step(min(outside)), clock.step(max(outside) + 1)
    return f"From {first} to {last} keep closely to the power, which is to relieve {named}."
