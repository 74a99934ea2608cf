"""The day's accounts: money, energy and the state of the feeder, with and without storage.

The energies balance:

    source + battery_drain + correction = demand + loss + conversion_loss + drive + job + island

Demand and loss are those of the sections that have a source. What the units give to islands, less
what they take there, is one figure.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict, cast

import numpy as np

from gridhaul.audit.battery import Energy
from gridhaul.schedule import Schedule, Trip

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.feeder.power_flow import Flows, Operations

KWH_PER_MWH = 1000.0
# The parts of `cost`, in the order in which they are added up.
COSTS = (
    "loss_cost",
    "unserved_cost",
    "fuel_cost",
    "drive_cost",
    "trade_cost",
    "peak_cost",
    "move_cost",
    "distance_cost",
    "wear_cost",
)
# What the objective charges for energy. The net saving has the whole bill in their place.
_ENERGY_COSTS = ("loss_cost", "drive_cost", "trade_cost")
_COUNTS = ("moves", "tap_operations", "capacitor_operations")


class Ledger(TypedDict):
    """Every figure of a day, and its twin without storage. None is one that is not known."""

    net_saving: float | None  # a difference, so it has no twin

    cost: float | None
    loss_cost: float | None
    unserved_cost: float | None
    fuel_cost: float | None
    drive_cost: float | None
    trade_cost: float | None
    peak_cost: float | None
    move_cost: float | None
    distance_cost: float | None
    wear_cost: float | None
    moves: int
    drive_km: float
    drive_kwh: float | None
    charged_kwh: float | None
    discharged_kwh: float | None
    job_kwh: float | None
    conversion_loss_kwh: float | None
    battery_drain_kwh: float | None
    correction_kwh: float | None
    unserved_kwh: float | None
    island_kwh: float | None
    backup_kwh: float | None
    customer_hours_lost: float | None
    loss_kwh: float | None
    demand_kwh: float | None
    source_kwh: float | None
    source_bill: float | None
    station_price_gain: float | None
    peak_kw: float | None
    voltage_min_pu: float | None
    voltage_max_pu: float | None
    voltage_rms_pu: float | None
    loading_max_percent: float | None
    tap_operations: int | None
    capacitor_operations: int | None

    cost_without_storage: float
    loss_cost_without_storage: float
    unserved_cost_without_storage: float
    fuel_cost_without_storage: float
    drive_cost_without_storage: float
    trade_cost_without_storage: float
    peak_cost_without_storage: float
    move_cost_without_storage: float
    distance_cost_without_storage: float
    wear_cost_without_storage: float
    moves_without_storage: int
    drive_km_without_storage: float
    drive_kwh_without_storage: float
    charged_kwh_without_storage: float
    discharged_kwh_without_storage: float
    job_kwh_without_storage: float
    conversion_loss_kwh_without_storage: float
    battery_drain_kwh_without_storage: float
    correction_kwh_without_storage: float
    unserved_kwh_without_storage: float
    island_kwh_without_storage: float
    backup_kwh_without_storage: float
    customer_hours_lost_without_storage: float | None
    loss_kwh_without_storage: float
    demand_kwh_without_storage: float
    source_kwh_without_storage: float
    source_bill_without_storage: float
    station_price_gain_without_storage: float
    peak_kw_without_storage: float
    voltage_min_pu_without_storage: float | None
    voltage_max_pu_without_storage: float | None
    voltage_rms_pu_without_storage: float | None
    loading_max_percent_without_storage: float | None
    tap_operations_without_storage: int | None
    capacitor_operations_without_storage: int | None


def fleet_accounts(
    case: Case, schedule: Schedule, trips: tuple[Trip, ...], energy: Energy
) -> dict[str, float]:
    """What the units spend and do, apart from their effect on the feeder and the jobs."""
    hours, units = case.timeline.step_hours, case.units
    price = case.price / KWH_PER_MWH
    fed_kwh = np.maximum(schedule.p_kw, 0).sum(axis=1) * hours
    job_kwh = schedule.job_kw.sum(axis=1) * hours
    wear_cost_per_kwh = np.array([unit.wear_cost_per_kwh for unit in units])
    start_kwh = sum(unit.soc_start * unit.energy_kwh for unit in units)

    # What is given to an island, or taken from it, is not traded.
    fed_mwh = schedule.injections(len(case.stations))[0] * hours / KWH_PER_MWH
    traded_mwh = fed_mwh * ~case.islanded
    station_price_gain = ((case.station_prices() - case.price[:, None]) * traded_mwh).sum()

    drive_cost = trade_cost = 0.0
    if case.objective == "energy":
        # Driving needs no price of its own here: it is paid for when the unit charges.
        trade_cost = -case.price @ traded_mwh.sum(axis=1) - station_price_gain
    else:
        drive_cost = sum(max(price[trip.step], 0) * trip.energy_kwh for trip in trips)
    return {
        "drive_cost": drive_cost,
        "trade_cost": trade_cost,
        "station_price_gain": station_price_gain,
        "move_cost": sum(units[trip.unit].cost_per_move for trip in trips),
        "distance_cost": sum(units[trip.unit].cost_per_km * trip.km for trip in trips),
        "wear_cost": wear_cost_per_kwh @ (fed_kwh + job_kwh),
        "moves": len(trips),
        "drive_km": sum(trip.km for trip in trips),
        "drive_kwh": energy.drive_kwh.sum(),
        "charged_kwh": np.maximum(-schedule.p_kw, 0).sum() * hours,
        "discharged_kwh": fed_kwh.sum(),
        "job_kwh": job_kwh.sum(),
        "island_kwh": fed_mwh[case.islanded].sum() * KWH_PER_MWH,
        "conversion_loss_kwh": energy.conversion_loss_kwh.sum(),
        "battery_drain_kwh": start_kwh - energy.soc_kwh[:, -1].sum(),
        "correction_kwh": energy.correction_kwh,
    }


def keep_ledger(
    case: Case,
    node_bus: np.ndarray,
    before: Flows,
    after: Flows,
    fleet: dict[str, float],
    served_kw: np.ndarray,
    operations: tuple[Operations, Operations],
    islands: tuple[dict[str, float], dict[str, float]],
) -> Ledger:
    """The accounts with storage and without. In each pair, the one without comes first."""
    with_storage = _accounts(case, node_bus, after, fleet, served_kw, islands[1])
    no_fleet = dict.fromkeys(fleet, 0.0)
    without = _accounts(case, node_bus, before, no_fleet, np.zeros_like(served_kw), islands[0])
    for accounts, counts in zip((without, with_storage), operations, strict=True):
        accounts |= {"tap_operations": counts.taps, "capacitor_operations": counts.capacitors}
    ledger = {}
    for key in with_storage:
        ledger[key] = _plain(key, with_storage[key])
        ledger[f"{key}_without_storage"] = _plain(key, without[key])
    ledger["net_saving"] = net_saving(ledger, float(case.price.mean()))
    return cast(Ledger, ledger)


def net_saving(ledger: Mapping[str, Any], mean_price: float) -> float | None:
    """What the owner gains: the fall in the whole bill and in all other costs, less the drain."""
    paid = ["source_bill", *(key for key in COSTS if key not in _ENERGY_COSTS)]
    if any(ledger[key] is None for key in (*paid, "battery_drain_kwh", "station_price_gain")):
        return None
    fall = sum(ledger[f"{key}_without_storage"] - ledger[key] for key in paid)
    drain_cost = ledger["battery_drain_kwh"] * mean_price / KWH_PER_MWH
    return fall + ledger["station_price_gain"] - drain_cost + 0.0


def _accounts(
    case: Case,
    node_bus: np.ndarray,
    flows: Flows,
    fleet: dict[str, float],
    served_kw: np.ndarray,
    islands: dict[str, float],
) -> dict[str, float]:
    hours, price = case.timeline.step_hours, case.price / KWH_PER_MWH
    demand_kwh = np.array([job.demand_kw.sum() for job in case.jobs]) * hours
    unserved_kwh = np.maximum(demand_kwh - served_kw.sum(axis=1) * hours, 0)
    peak_kw = flows.source_kw.max()
    accounts = {
        # A negative price counts as 0, or the plan would be paid to waste energy.
        "loss_cost": np.maximum(price, 0) @ flows.loss_kw * hours,
        "unserved_cost": np.array([job.value_per_kwh for job in case.jobs]) @ unserved_kwh,
        "peak_cost": case.peak_charge_per_kw * np.maximum(peak_kw - case.peak_so_far_kw, 0),
        **fleet,
        "unserved_kwh": unserved_kwh.sum(),
        "loss_kwh": flows.loss_kw.sum() * hours,
        "demand_kwh": flows.demand_kw.sum() * hours,
        "source_kwh": flows.source_kw.sum() * hours,
        "source_bill": price @ flows.source_kw * hours,
        "peak_kw": peak_kw,
        **_extremes(case, node_bus, flows),
    }
    accounts |= {key: accounts.get(key, 0.0) + value for key, value in islands.items()}
    cost = sum(accounts[key] for key in COSTS)
    return {"cost": cost, **accounts}


def _extremes(case: Case, node_bus: np.ndarray, flows: Flows) -> dict[str, float]:
    """The voltages and loadings of all that is energised. All are NaN if any step diverged."""
    # For each station, its rms voltage over the day and its phases.
    voltages = (flows.voltage_pu[:, node_bus == station.bus_index] for station in case.stations)
    lit = [voltage[~np.isnan(voltage)] for voltage in voltages]
    rms_pu = [np.sqrt(np.mean(voltage**2)) for voltage in lit if voltage.size]
    extremes = {
        "voltage_min_pu": np.fmin.reduce(flows.voltage_pu, None),
        "voltage_max_pu": np.fmax.reduce(flows.voltage_pu, None),
        "voltage_rms_pu": float(np.mean(rms_pu or math.nan)),
        "loading_max_percent": np.fmax.reduce(abs(flows.loading_percent), None, initial=math.nan),
    }
    return dict.fromkeys(extremes, math.nan) if np.isnan(flows.loss_kw).any() else extremes


def _plain(key: str, value: float) -> float | None:
    """A number that JSON can hold. Adding 0.0 turns a negative zero into a plain one."""
    if not math.isfinite(value):
        return None
    return int(value) if key in _COUNTS else float(value) + 0.0
