"""The islands' loads and generators in a program. The power program and the bound share this."""

from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.islands.model import Island, Islands
from gridhaul.optimiser.program import NO_COLUMN, Program

_TIE_COST = 2e-7  # per kW: of equal plans, the one that runs its generators least


class Cells(NamedTuple):
    """The cells of one island that a program has."""

    island: Island
    places: np.ndarray  # among the island's steps
    columns: np.ndarray  # [cell, entry]
    unit: np.ndarray  # [entry]: the program's unit of power for a kW or a kvar, and otherwise 1

    def term(self, coefficients: np.ndarray, cell: np.ndarray | slice = slice(None)) -> tuple:
        """The term `coefficients @ point` for `Rows.add`, with each row on its `cell`."""
        return np.arange(len(coefficients))[:, None], self.columns[cell], coefficients * self.unit

    def points(self, x: np.ndarray) -> np.ndarray:
        """[step, entry] of the island, in a solution."""
        points = np.zeros((len(self.island.steps), len(self.unit)))
        points[self.places] = np.append(x, 0.0)[self.columns] * self.unit
        return points


def add_cells(
    program: Program,
    islands: Islands,
    lit: np.ndarray,
    injection: np.ndarray,
    *,
    loosely: bool = False,
) -> list[Cells]:
    """Add the loads and the generators with their costs and ratings, but no power flow.

    `lit` [cell] has the columns that say whether each is, and NO_COLUMN for one that stays dark.
    `injection` [K, 2N] has those of the fleet's power. `loosely` leaves out the rows that keep
    each sheddable load off in a dark cell, for a caller that does so with one row for many loads.
    """
    members = zip(islands.members, islands.by_member(lit), strict=True)
    added = [_add_island(program, islands, *member, injection, loosely) for member in members]
    fuel = islands.generators.fuel_kwh / islands.plates.step_hours / program.unit_kw
    limited, burnt = np.isfinite(fuel), []
    for island, _, columns, _ in added:
        own = np.flatnonzero(limited[island.generators])
        rows = limited.cumsum()[island.generators[own]] - 1
        burnt.append((rows, columns[:, island.kw][:, own], 1.0))
    program.at_most.add(fuel[limited], *burnt)
    return added


def add_limits(program: Program, cells: Cells) -> None:
    """Keep the fit's voltages and loadings."""
    fit = cells.island.fit
    kept = np.isin(fit.limit_step, cells.places)
    limits = fit.limits[kept]
    limits = limits / abs(limits * cells.unit).max(axis=1, keepdims=True, initial=1e-9)
    cell = np.searchsorted(cells.places, fit.limit_step[kept])
    program.at_most.add(np.zeros(len(limits)), cells.term(limits, cell))


def _add_island(
    program: Program,
    islands: Islands,
    island: Island,
    lit: np.ndarray,
    injection: np.ndarray,
    loosely: bool,
) -> Cells:
    places = np.flatnonzero(lit != NO_COLUMN)
    lit, generators, unit_kw = lit[places, None], islands.generators, program.unit_kw
    shares = program.variables(-island.value[places])
    program.limit(shares, 0.0, 1.0 if loosely else np.inf)
    if not (loosely and islands.shedding):
        rule = program.at_most if islands.shedding else program.equal
        rule.add(np.zeros(shares.size), (shares.ravel(), 1.0), (_each(shares), lit, -1.0))

    own, output_kva = island.generators, island.output_kva[places]
    per_kw = generators.cost_per_kwh[own] * islands.plates.step_hours + _TIE_COST
    kw = program.variables(np.tile(per_kw * unit_kw, (len(places), 1)))
    kvar = program.variables(np.zeros(kw.shape))
    is_backup = generators.is_backup[own]
    most = np.where(is_backup, generators.kw[own], output_kva.real) / unit_kw
    for sign, end in ((1.0, most.clip(min=0)), (-1.0, most.clip(max=0))):
        program.at_most.add(np.zeros(kw.size), (kw.ravel(), sign), (_each(kw), lit, -sign * end))
    # A variable generator keeps its power factor.
    with_kw = output_kva.real != 0
    ratio = np.divide(output_kva.imag, output_kva.real, out=np.zeros(kw.shape), where=with_kw)
    p, q, ratio = (each[:, ~is_backup].ravel() for each in (kw, kvar, ratio))
    program.equal.add(np.zeros(p.size), (q, 1.0), (p, -ratio))
    p, q = kw[:, is_backup], kvar[:, is_backup]
    kva = np.tile(generators.kva[own[is_backup]], len(places)) / unit_kw
    program.add_circles(kva, [(_each(p), p, 1.0)], [(_each(q), q, 1.0)])

    at_stations = np.ix_(island.steps[places], island.stations)
    station_kw, station_kvar = (half[at_stations] for half in np.hsplit(injection, 2))
    columns = np.hstack([lit, shares, kw, station_kw, kvar, station_kvar])
    unit = np.where(np.arange(columns.shape[1]) < island.shares.stop, 1.0, unit_kw)
    return Cells(island, places, columns, unit)


def _each(columns: np.ndarray) -> np.ndarray:
    """A row for each of some columns, in their shape."""
    return np.arange(columns.size).reshape(columns.shape)
