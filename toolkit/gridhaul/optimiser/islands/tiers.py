"""Makes the copper plates of some islands, by merging like loads into tiers."""

import numpy as np

from gridhaul.optimiser.islands.model import LIT, Generators, Island
from gridhaul.optimiser.islands.plates import NO_CELL, Plates

_ALIKE = 1.15  # Values that are nearer than this ratio may share a tier.
_KVAR_PER_KW = (0.6, 1.2)  # Tiers are also divided here, since kvar may run out before kW does.


def plates_of(
    members: tuple[Island, ...],
    generators: Generators,
    shape: tuple[int, int],
    step_hours: float,
    shedding: bool,
    margins: tuple[float, float],
) -> Plates:
    """`shape` is that of [K, N], and `margins` are those of load and of generation."""
    cell, reach_kw = np.full(shape, NO_CELL), np.full(shape, np.inf)
    cells, backups = sum(len(each.steps) for each in members), int(generators.is_backup.sum())
    by_member = [_tiers(island) for island in members]
    tiers = np.zeros((3, cells, max((each.shape[2] for each in by_member), default=0)))
    idle_kw, idle_kvar, free_kw = np.zeros((3, cells))
    backup_kw, backup_kvar = np.zeros((2, cells, backups))
    first = 0
    for island, own_tiers in zip(members, by_member, strict=True):
        own, places = first + np.arange(len(island.steps)), np.ix_(island.steps, island.stations)
        first, lack_kva = first + len(own), island.rough.lack_kva
        cell[places], reach_kw[places] = own[:, None], island.reach_kw[:, len(island.generators) :]
        tiers[:, own, : own_tiers.shape[2]] = own_tiers
        idle_kw[own], idle_kvar[own] = lack_kva[:, LIT].real.clip(0), lack_kva[:, LIT].imag
        fed_in_kw = np.hstack([island.output_kva.real, -lack_kva[:, island.shares].real])
        free_kw[own] = fed_in_kw.clip(0).sum(axis=1)
        # A backup generator that is short of kVA is taken to run at its loads' power factor.
        power_factor = np.cos(np.angle(island.demand_kva.sum(axis=1))).clip(0.5)
        for place in np.flatnonzero(generators.is_backup[island.generators]):
            backup = island.generators[place]
            kva = generators.kva[backup]
            kw = np.minimum(generators.kw[backup], power_factor * kva)
            backup_kw[own, backup] = np.minimum(kw, island.reach_kw[:, place])
            backup_kvar[own, backup] = np.sqrt(kva**2 - kw**2)
    tier_kw, tier_kvar, tier_price = tiers
    backup_price = generators.cost_per_kwh[:backups] * step_hours
    fuel = generators.fuel_kwh[:backups] / step_hours
    return Plates(
        step_hours=step_hours,
        shedding=shedding,
        load_margin=float(margins[0]),
        dearest=2 * max(tier_price.max(initial=1e-3), backup_price.max(initial=0.0)),
        cell=cell,
        reach_kw=reach_kw,
        idle_kw=idle_kw,
        idle_kvar=idle_kvar,
        free_kw=free_kw,
        firm_kw=free_kw * (1 - margins[1]),
        tier_kw=tier_kw,
        tier_kvar=tier_kvar,
        tier_price=tier_price,
        backup_kw=backup_kw,
        backup_kvar=backup_kvar,
        backup_price=backup_price,
        fuel=fuel,
        pools=_pools(backup_kw, fuel),
    )


def _like_blocks(island: Island) -> np.ndarray:
    """[block, tier]: 1 where a block is in a tier. The tiers fall in value, and rise in kvar."""
    demand_kva = island.demand_kva.sum(axis=0)
    kw = np.maximum(demand_kva.real, 1e-9)
    worth = np.log(np.maximum(island.value.sum(axis=0) / kw, 1e-9)) / np.log(_ALIKE)
    keys = np.column_stack([-worth.round(), np.digitize(demand_kva.imag / kw, _KVAR_PER_KW)])
    kinds, tier = np.unique(keys, axis=0, return_inverse=True)
    return np.eye(len(kinds))[tier.ravel()]


def _tiers(island: Island) -> np.ndarray:
    """[3, step, tier]: each tier's kW, its kvar and its price."""
    needed_kva = island.rough.lack_kva[:, island.shares] * island.servable
    value, merged = island.value * island.servable, _like_blocks(island)
    kw = needed_kva.real.clip(0) @ merged
    return np.array([kw, needed_kva.imag @ merged, value @ merged / np.maximum(kw, 1e-9)])


def _pools(backup_kw: np.ndarray, fuel: np.ndarray) -> np.ndarray:
    """Generators that could run dry: those that share an island together, and then each alone.

    Priced one by one from the start, each would count on the other's fuel.
    """
    limited = backup_kw.sum(axis=0) > fuel
    runs = (backup_kw > 0) & limited
    # Sharing passes on from one generator to the next.
    together = np.unique(np.linalg.matrix_power(runs.T @ runs, len(fuel)), axis=0)
    return np.vstack([together[together.sum(axis=1) > 1], np.diag(limited)[limited]])
