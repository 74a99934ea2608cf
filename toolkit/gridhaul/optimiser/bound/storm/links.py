"""The islands, relaxed to a linear program, and the *links* by which it draws on the units.

A link says that something in one cell is no more than what the units there offer: kW, room for
kvar, or being there to form it. A blend of days could serve the dearest loads all day with a sliver
of a truck at full power. So a unit counts towards the dearest loads only up to their own demand.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhaul.optimiser.bound.lattice import Lattice, kvar_ceiling
from gridhaul.optimiser.islands.model import LIT, NO_FORMER, Island
from gridhaul.optimiser.islands.rules import Cells, add_cells, add_limits
from gridhaul.optimiser.problem import Battery, Problem
from gridhaul.optimiser.program import NO_COLUMN, Program, Rows
from gridhaul.optimiser.unit_schedule import UnitSchedule
from gridhaul.schedule import NO_JOB, ON_ROAD

_KW, _KVAR, _PRESENCE, _TIER = range(4)
_MOST_TIERS = 4


class _Family(NamedTuple):
    """Links of one kind, one in each step of an island."""

    kind: int
    steps: np.ndarray
    stations: np.ndarray
    demand_kw: np.ndarray  # of a tier


class Links:
    """The islands' own `program`, and its links: `rows @ x` may not pass what the units offer."""

    def __init__(self, problem: Problem) -> None:
        islands = problem.islands
        assert islands is not None
        self._problem, self._families = problem, list[_Family]()
        self.program = Program(max(battery.power_kw for battery in problem.batteries))
        self.rows = Rows()
        lit = self.program.variables(np.zeros(islands.first_cell[-1]))
        self.program.limit(lit, 0.0, 1.0)
        injection = np.full(problem.grid.gradient.shape, NO_COLUMN)
        for island in islands.members:
            self._add_stations(island, injection)
        for cells in add_cells(self.program, islands, lit, injection, loosely=True):
            self._add_flow(cells)
            self._add_tiers(cells)
            if not islands.shedding:
                self.program.limit(cells.columns[self._is_too_large(cells.island), LIT], 0.0, 0.0)

        sizes = [len(family.steps) for family in self._families]
        self._kind = np.repeat([family.kind for family in self._families], sizes)
        self._step = np.concatenate([np.zeros(0, int), *(each.steps for each in self._families)])
        self._demand_kw = np.concatenate([[], *(each.demand_kw for each in self._families)])
        stations = np.arange(problem.station_count)
        at = [np.isin(stations, family.stations) for family in self._families]
        self._at = np.repeat(np.array(at, bool).reshape(-1, stations.size), sizes, axis=0)
        link, station = np.nonzero(self._at)
        places = self._step[link] * stations.size + station, link
        self._places = sparse.csr_array(
            (np.ones(link.size), places), (problem.bays.size, sum(sizes))
        )

    def offers(self, battery: Battery, lattice: Lattice) -> np.ndarray:
        """[link, action]. The line through them is never under what the unit truly offers."""
        p_kw, unit_kw = lattice.p_kw, self.program.unit_kw
        in_island = battery._replace(inverter_kva=battery.island_kva)
        offers = np.ones((self._kind.size, p_kw.size))
        offers[self._kind == _KW] = p_kw / unit_kw
        offers[self._kind == _KVAR] = kvar_ceiling(in_island, p_kw) / unit_kw
        # A demand is rounded up to the next action.
        above = np.searchsorted(p_kw, self._demand_kw[self._kind == _TIER]).clip(max=p_kw.size - 1)
        offers[self._kind == _TIER] = p_kw.clip(0, p_kw[above, None]) / unit_kw
        return offers * battery.powered[self._step, None]

    def pay(self, offers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """[step, station, action]: what the islands pay a unit."""
        return (self._places @ (prices[:, None] * offers)).reshape(*self._problem.bays.shape, -1)

    def offered_by(self, day: UnitSchedule, lattice: Lattice, offers: np.ndarray) -> np.ndarray:
        """[link]: a day's part in each."""
        links, last = np.arange(self._step.size), lattice.p_kw.size - 1
        action = np.interp(day.p_kw, lattice.p_kw, np.arange(last + 1))[self._step]
        below = action.astype(int)
        above, part = np.minimum(below + 1, last), action - below
        on_feeder = (day.station != ON_ROAD) & (day.job == NO_JOB)
        there = self._at[links, day.station[self._step]] & on_feeder[self._step]
        return there * ((1 - part) * offers[links, below] + part * offers[links, above])

    def _link(
        self, kind: int, island: Island, stations: np.ndarray, term: tuple, kw: np.ndarray | float
    ) -> None:
        demand_kw = np.broadcast_to(kw, island.steps.shape)
        self._families.append(_Family(kind, island.steps, stations, demand_kw))
        self.rows.add(np.zeros(island.steps.size), term)

    def _add_stations(self, island: Island, injection: np.ndarray) -> None:
        """Link the kW and kvar of each station, or of all together where no one fit holds.

        The island is then a copper plate, and its first station stands for them all.
        """
        apart = island.stations[:, None] if island.has_one_former else island.stations[None]
        for stations in apart if island.stations.size else ():
            for kind, first in ((_KW, 0), (_KVAR, self._problem.station_count)):
                columns = self.program.variables(np.zeros(island.steps.size))
                injection[island.steps, first + stations[0]] = columns
                self._link(kind, island, stations, (columns, 1.0), 0.0)

    def _is_too_large(self, island: Island) -> np.ndarray:
        """[step]: whether all that can be there could not serve it whole."""
        problem = self._problem
        assert problem.islands is not None
        generators, own = problem.islands.generators, island.generators
        backup_kw = generators.kw[own[generators.is_backup[own]]].sum()
        fleet_kw = np.cumsum(
            [0.0, *sorted((each.power_kw for each in problem.batteries), reverse=True)]
        )
        bays = problem.bays[np.ix_(island.steps, island.stations)].sum(axis=1)
        units_kw = fleet_kw[bays.clip(max=len(problem.batteries)).astype(int)]
        most_kw = backup_kw + units_kw + island.output_kva.real.clip(0).sum(axis=1)
        return island.floor_kva[:, island.shares].real.sum(axis=1) > most_kw + 1e-6

    def _add_flow(self, cells: Cells) -> None:
        """Have the sources give at least what the loads would need if nothing were lost.

        Where the island is always formed at one bus, the fit's loss and limits hold as well.
        """
        program, island, fit = self.program, cells.island, cells.island.fit
        balances = [(island.floor_kva, cells.places)]
        fitted = (fit.former_unit != NO_FORMER) | (fit.former_generator != NO_FORMER)
        if island.has_one_former and fitted.any():
            balances.append((fit.lack_kva[fitted], np.flatnonzero(fitted)))
            add_limits(program, cells)
        for lack_kva, places in balances:
            for lack in (lack_kva.real, lack_kva.imag):
                term = cells.term(lack / program.unit_kw, places)
                program.at_most.add(np.zeros(len(lack)), term)

    def _add_tiers(self, cells: Cells) -> None:
        """Link a few tiers to the kW that the units offer them, beyond what generators give.

        With no backup generator, a cell is also lit only as far as a unit is there to form it.
        """
        island, unit_kw = cells.island, self.program.unit_kw
        assert self._problem.islands is not None
        has_backup = self._problem.islands.generators.is_backup[island.generators].any()
        if not has_backup:
            self._link(_PRESENCE, island, island.stations, (cells.columns[:, LIT], 1.0), 0.0)
        needed_kw = island.floor_kva[:, island.shares].real
        worth = island.value.sum(axis=0) / np.maximum(needed_kw.clip(0).sum(axis=0), 1e-9)
        log_worth = np.log(worth + 1e-9).round(2)  # Values within a percent count as one.
        values = np.unique(log_worth)
        picked = np.unique(np.linspace(0, values.size - 1, _MOST_TIERS).round().astype(int))
        for least in values[picked] if values.size else ():
            tier_kw = needed_kw.clip(0) * (log_worth >= least)
            row = np.zeros(island.floor_kva.shape)
            row[:, island.shares], row[:, LIT] = tier_kw, -tier_kw.sum(axis=1)
            if not has_backup:
                self.program.at_most.add(np.zeros(len(row)), cells.term(row / unit_kw))
            row[:, LIT] = needed_kw.clip(max=0).sum(axis=1)  # Some loads feed in.
            row[:, island.kw][:, : len(island.generators)] = np.where(
                island.output_kva.real < 0, 0.0, -1.0
            )
            term = cells.term(row / unit_kw)
            self._link(_TIER, island, island.stations, term, tier_kw.sum(axis=1))
