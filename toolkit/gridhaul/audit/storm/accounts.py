"""What the islands add to the day's ledger."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.audit.storm.sources import lit_at
from gridhaul.feeder.storm.model import LIVE

if TYPE_CHECKING:
    from gridhaul.audit.storm.islands import IslandDay
    from gridhaul.case import Case
    from gridhaul.feeder.storm.model import Storm

_NO_ISLANDS = {
    "unserved_cost": 0.0,
    "unserved_kwh": 0.0,
    "fuel_cost": 0.0,
    "backup_kwh": 0.0,
    "customer_hours_lost": math.nan,
}


def served_share(storm: Storm, day: IslandDay) -> np.ndarray:
    """[load, step]: what each really gets. One that asks for nothing is on if its island is."""
    asks = storm.loads.demand_kva.T != 0
    is_lit = lit_at(day.is_lit, storm.loads.island)
    return np.where(asks, day.dispatch.served_share.clip(0, 1), 1) * is_lit


def island_accounts(case: Case, day: IslandDay | None) -> dict[str, float]:
    """The islands' share of the ledger's figures. `day` is None without outages."""
    if case.storm is None or day is None:
        return _NO_ISLANDS
    storm, step_hours = case.storm, case.timeline.step_hours
    loads, generators = storm.loads, storm.generators
    lost_hours = (1 - served_share(storm, day)) * (loads.island.T != LIVE) * step_hours
    # A load that feeds in is no loss to anyone while it is off.
    unserved_kwh = (lost_hours * np.maximum(loads.demand_kva.real.T, 0)).sum(axis=1)
    backup_kwh = day.dispatch.generator_kw.sum(axis=1) * generators.is_backup * step_hours
    customers = loads.customers
    customer_hours = math.nan if customers is None else lost_hours.sum(axis=1) @ customers
    return {
        "unserved_cost": unserved_kwh @ loads.value_per_kwh,
        "unserved_kwh": unserved_kwh.sum(),
        "fuel_cost": backup_kwh @ generators.cost_per_kwh,
        "backup_kwh": backup_kwh.sum(),
        "customer_hours_lost": customer_hours,
    }
