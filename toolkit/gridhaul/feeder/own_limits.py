"""Joins the scenario's limits with those that the feeder's own file sets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhaul.common.wording import listing
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.feeder.power_flow import Gauged
from gridhaul.notes import Notes
from gridhaul.scenario.schema.scenario import Limits


@dataclass(frozen=True, eq=False)
class PointLimits:
    """The limits at each point that a power flow measures."""

    voltage_min_pu: np.ndarray  # [node]
    voltage_max_pu: np.ndarray  # [node]
    loading_max_percent: np.ndarray  # [terminal]
    voltage_change_max_pu: float | None
    flow_change_max_kw: float | None


def point_limits(
    limits: Limits, network: Network, flow: Gauged, *, margin_percent: float = 0.0
) -> PointLimits:
    """The stricter of the scenario's limit and each bus's or branch's own.

    Where a branch's own limit is the stricter, `margin_percent` is taken off it.
    """
    low = _own(network.buses, "voltage_min_pu")[flow.node_bus]
    high = _own(network.buses, "voltage_max_pu")[flow.node_bus]
    most = _own(network.branches, "loading_max_percent")[flow.terminal_branch]
    return PointLimits(
        voltage_min_pu=np.fmax(low, limits.voltage_min_pu),
        voltage_max_pu=np.fmin(high, limits.voltage_max_pu),
        loading_max_percent=np.where(
            most < limits.loading_max_percent, most - margin_percent, limits.loading_max_percent
        ),
        voltage_change_max_pu=limits.voltage_change_max_pu,
        flow_change_max_kw=limits.flow_change_max_kw,
    )


def note_own_limits(
    limits: Limits, network: Network, day_loads: DayLoads, fleet_kw: float, notes: Notes
) -> None:
    """Say where the file's limits replace the scenario's, and which of them are not kept."""
    for key, noun, table, sign in (
        ("voltage_min_pu", "buses", network.buses, -1),
        ("voltage_max_pu", "buses", network.buses, 1),
        ("loading_max_percent", "branches", network.branches, 1),
    ):
        own, stated = _own(table, key), getattr(limits, key)
        stricter = sign * own < sign * stated
        if not stricter.any():
            continue
        pairs = zip(table["name"][stricter], own[stricter], strict=True)
        named = listing((f"{name!r} ({value:g})" for name, value in pairs), 4)
        text = (
            f"{network.name}: these {noun} keep their own limit, which is stricter than "
            f"limits.{key} = {stated:g}: {named}."
        )
        # Whoever widens a limit expects that to take effect.
        if sign * stated > sign * getattr(Limits(), key):
            notes.warn(f"{text} To widen them, change them in the feeder.")
        else:
            notes.guess(text)
    if network.source_limits:
        _warn_of_source_limits(network, day_loads, fleet_kw, notes)


def _own(table: pd.DataFrame, key: str) -> np.ndarray:
    return table[key].to_numpy(float) if key in table else np.full(len(table), np.nan)


def _warn_of_source_limits(
    network: Network, day_loads: DayLoads, fleet_kw: float, notes: Notes
) -> None:
    """Most files have such limits and stay far from them, so only those in reach are named."""
    profiles, loads = day_loads.profiles, network.loads
    load_kw = profiles[:, day_loads.p_profile] @ loads["kw"].to_numpy()
    load_kvar = profiles[:, day_loads.q_profile] @ loads["kvar"].to_numpy()
    fed_kva = network.plant_output_kva(day_loads).sum(axis=1) + day_loads.generator_kw.sum(axis=1)
    demand_kva = day_loads.load_factor * (load_kw + 1j * load_kvar) - fed_kva
    demand = {"kW": demand_kva.real, "kvar": demand_kva.imag}
    reached = [
        f"{limit.name} ({limit.value:,.0f} {limit.unit})"
        for limit in network.source_limits
        if (limit.sign * (demand[limit.unit] - limit.value)).max() + fleet_kw > 0
    ]
    if reached:
        notes.warn(
            f"{network.name}: a plan does not keep to limits on a source's power, and demand "
            f"with the whole fleet could pass {listing(reached)}. To cap the supply, rate the "
            "line or transformer that leaves the source."
        )
