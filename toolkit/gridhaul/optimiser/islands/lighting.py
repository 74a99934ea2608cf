"""The islands' part in setting the power on given routes: which cells are lit, and their flows."""

from dataclasses import replace

import numpy as np

from gridhaul.optimiser.islands.model import LIT, NO_FORMER, Islands
from gridhaul.optimiser.islands.plates import NO_CELL, plate_costs
from gridhaul.optimiser.islands.rules import Cells, add_cells, add_limits
from gridhaul.optimiser.objective import usage_of
from gridhaul.optimiser.problem import Battery, Problem
from gridhaul.optimiser.program import NO_COLUMN, Program
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import split_by_unit
from gridhaul.schedule import IslandDispatch, Schedule

MOST_DARKENINGS = 8  # times that cells are given up as dark, and the power is set again
_TRACE_KW = 0.1  # enough for a source to count as running
_NOISE = 1e-6  # of a share
_NEXT_TO_FREE = 2e-3  # A loss at no load under this share of the demand is no reason to stay dark.
_TYPICAL_BEND = 0.01  # of the program's unit of power. It only scales the cones.


def meant_lit(problem: Problem, schedule: Schedule) -> np.ndarray:
    """[cell]: those that a schedule lights, or if it does not say, those worth lighting."""
    islands = problem.islands
    assert islands is not None
    cell, usage = islands.cells_of(schedule), usage_of(problem, split_by_unit(schedule))
    cell[~np.array([battery.powered for battery in problem.batteries])] = NO_CELL
    lit = _lit_by(islands, schedule, usage.given_kw(), usage.standby)
    cells = np.arange(lit.size)
    has_source = np.isin(cells, cell) | islands.plates.backup_kw.any(axis=1)
    return has_source & (lit | np.isin(cells, cell[schedule.p_kw < 0]))


def _lit_by(
    islands: Islands, schedule: Schedule, given_kw: np.ndarray, standby: np.ndarray
) -> np.ndarray:
    """[cell]: lit as the schedule says, or else wherever that pays or costs next to nothing."""
    plates = islands.plates
    if schedule.islands is not None:
        return np.concatenate([[], *(each[:, LIT] for each in islands.points(schedule))]) > 0
    costs_nothing = plates.idle_kw <= _NEXT_TO_FREE * plates.tier_kw.sum(axis=1)
    return (plate_costs(plates, given_kw, standby)[:-1] < 0) | (costs_nothing & islands.shedding)


def still_lit(islands: Islands, schedule: Schedule, level: np.ndarray) -> np.ndarray:
    """[cell]: those that a solution lights in full, and in which it serves load or charges."""
    served_kva = [
        (points[:, island.shares] * abs(island.demand_kva)).sum(axis=1)
        for island, points in zip(islands.members, islands.points(schedule), strict=True)
    ]
    charging = islands.cells_of(schedule)[schedule.p_kw < -_TRACE_KW]
    useful = np.isin(np.arange(level.size), charging)
    useful |= np.concatenate([[], *served_kva]) > _TRACE_KW
    return (level > 1 - 100 * _NOISE) & useful


def unaided_dispatch(islands: Islands, earlier: Schedule) -> IslandDispatch | None:
    """The best that backup generators do with no unit, in the cells that an `earlier` try lit."""
    steps, stations = islands.plates.cell.shape
    lit = _lit_by(islands, earlier, np.zeros((steps, stations)), np.zeros((steps, stations, 2)))
    if earlier.islands is None:
        # A plate has a generator's room for kvar at full kW. At less kW it can take more, so
        # islands with kvar to spare are worth a try too.
        lit |= islands.shedding & (islands.plates.idle_kvar < 0)
    lit &= islands.plates.backup_kw.any(axis=1)
    for _ in range(MOST_DARKENINGS):
        program = Program(islands.generators.kw[islands.generators.is_backup].max())
        lighting = Lighting(program, islands, lit, np.full((steps, 2 * stations), NO_COLUMN))
        lighting.add_margins((), np.zeros((2, 0, steps), int), np.zeros((0, steps), int))
        if (solution := program.solve(Stop.after(np.inf))) is None:
            return None
        schedule = lighting.read(solution[0], earlier)
        before, lit = lit, still_lit(islands, schedule, lighting.levels(solution[0]))
        if np.array_equal(lit, before):
            break
    return schedule.islands


def idle_feeding(islands: Islands, schedule: Schedule, otherwise: np.ndarray) -> np.ndarray:
    """[unit, step]: whether an idle unit should be free to give power, rather than to take it.

    It gives in an island that is short of power, and takes in one with a surplus or on its way to
    any island. After its last island, `otherwise` decides.
    """
    plates, cell = islands.plates, islands.cells_of(schedule)
    is_short = np.append(plates.free_kw <= plates.tier_kw.sum(axis=1), False)
    island_ahead = np.cumsum(cell[:, ::-1] != NO_CELL, axis=1)[:, ::-1] > 0
    return np.where(island_ahead, is_short[cell], otherwise)


class Lighting:
    """The cells that are meant to be lit, in a program.

    Being lit is a variable from 0 to 1, its *level*, with a reward that outweighs any cost. A cell
    that cannot be lit then ends under 1, and does not leave the whole day without a solution.
    """

    def __init__(
        self, program: Program, islands: Islands, lit: np.ndarray, injection: np.ndarray
    ) -> None:
        self._program, self._islands, plates = program, islands, islands.plates
        reward = plates.dearest * (plates.idle_kw + abs(plates.idle_kvar) + _TRACE_KW)
        reward += (plates.tier_kw * plates.tier_price).sum(axis=1)
        # Where energy is short for whole islands, it is the latest cells that go without.
        reward *= np.linspace(1.01, 1.0, reward.size)
        self._lit = np.full(lit.size, NO_COLUMN)
        self._lit[lit] = program.variables(-reward[lit])
        program.limit(self._lit, 0.0, 1.0)
        self._cells = add_cells(program, islands, self._lit, injection)
        for cells in self._cells:
            self._add_balance(cells)
            add_limits(program, cells)

    def add_margins(self, batteries: tuple[Battery, ...], kw: np.ndarray, kvar: np.ndarray) -> None:
        """Leave each former room for the margins. The units' columns are indexed [unit, step].

        `kw` has two such tables: the columns of power that is given, and of power that is taken.
        """
        for cells in self._cells:
            for margin_kva in cells.island.fit.margin_kva:
                self._add_margin(cells, margin_kva[cells.places], batteries, kw, kvar)

    def levels(self, x: np.ndarray) -> np.ndarray:
        """[cell]: how far each is lit in a solution."""
        return np.append(x, 0.0)[self._lit]

    def read(self, x: np.ndarray, schedule: Schedule) -> Schedule:
        """A solution's schedule of the units, with the islands' loads and generators."""
        return with_dispatch(self._islands, schedule, [cells.points(x) for cells in self._cells])

    def _add_balance(self, cells: Cells) -> None:
        """Balance the kvar, and the kW with the further loss `lost` that the bend gives."""
        program, fit, count = self._program, cells.island.fit, len(cells.places)
        lack = fit.lack_kva[cells.places] / program.unit_kw
        program.equal.add(np.zeros(count), cells.term(lack.imag))
        bend = fit.bend[cells.places] * np.sqrt(2 * _TYPICAL_BEND / program.unit_kw)
        bent = np.flatnonzero(bend.any(axis=(1, 2)))
        price = self._islands.damping * self._islands.plates.step_hours * program.unit_kw
        lost = program.variables(np.full(bent.size, price))
        program.equal.add(np.zeros(count), cells.term(lack.real), (bent, lost, 1.0))
        # With c for the typical bend: (lost + c)^2 >= (lost - c)^2 + 2 c |bend x|^2.
        size = 2 + bend.shape[1]
        first, bound = size * np.arange(bent.size), np.zeros((bent.size, size))
        bound[:, :2] = _TYPICAL_BEND, -_TYPICAL_BEND
        rows = first[:, None, None] + 2 + np.arange(size - 2)[:, None]
        squares = (rows, cells.columns[bent, None], bend[bent] * cells.unit)
        program.cones.add(bound.ravel(), (first, lost, -1.0), (first + 1, lost, -1.0), squares)
        program.cone_sizes += [size] * bent.size

    def _add_margin(
        self,
        cells: Cells,
        added_kva: np.ndarray,
        batteries: tuple[Battery, ...],
        unit_kw: np.ndarray,
        unit_kvar: np.ndarray,
    ) -> None:
        program, island, generators = self._program, cells.island, self._islands.generators
        # The columns of each former's kW given, kW taken and kvar; its least and most kW, and kVA.
        own, ratings = np.full((len(added_kva), 3), NO_COLUMN), np.zeros((len(added_kva), 3))
        for cell, place in enumerate(cells.places):
            unit, generator = island.fit.former_unit[place], island.fit.former_generator[place]
            if unit != NO_FORMER:
                step, battery = island.steps[place], batteries[unit]
                own[cell] = *unit_kw[:, unit, step], unit_kvar[unit, step]
                ratings[cell] = -battery.power_kw, battery.power_kw, battery.island_kva
            elif generator != NO_FORMER:
                columns, number = cells.columns[cell], island.generators[generator]
                own[cell, ::2] = columns[island.kw][generator], columns[island.kvar][generator]
                ratings[cell] = 0.0, generators.kw[number], generators.kva[number]
        formed = np.flatnonzero(ratings[:, 2])
        rows, added = np.arange(formed.size), added_kva[formed] / program.unit_kw
        given, taken, kvar = own[formed].T
        least, most, kva = ratings[formed].T / program.unit_kw
        kw = [cells.term(added.real, formed), (rows, given, 1.0), (rows, taken, -1.0)]
        program.at_most.add(most, *kw)
        program.at_most.add(-least, *((row, column, -value) for row, column, value in kw))
        program.add_circles(kva, kw, [cells.term(added.imag, formed), (rows, kvar, 1.0)])


def with_dispatch(islands: Islands, schedule: Schedule, points: list[np.ndarray]) -> Schedule:
    """A schedule of the units with the islands' `points`, free of a solver's noise."""
    cell, q_kvar = islands.cells_of(schedule), schedule.q_kvar.copy()
    running = cell[np.hypot(schedule.p_kw, q_kvar) >= _TRACE_KW]
    for island, point, first in zip(islands.members, points, islands.first_cell, strict=False):
        shares, powers = point[:, island.shares], point[:, island.shares.stop :]
        shares[:] = np.where(shares > 1 - _NOISE, 1.0, shares * (shares > _NOISE))
        powers *= abs(powers) > 2e-3
        # Where variable generators meet the whole demand, a source must still run to form it.
        backups = np.flatnonzero(islands.generators.is_backup[island.generators])
        kw, kvar = point[:, island.kw], point[:, island.kvar]
        unformed = (np.hypot(kw, kvar)[:, backups] < _TRACE_KW).all(axis=1) & shares.any(axis=1)
        for place in np.flatnonzero(unformed & ~np.isin(first + np.arange(len(point)), running)):
            if backups.size:
                kvar[place, backups[0]] = _TRACE_KW
            else:
                step = island.steps[place]
                q_kvar[np.flatnonzero(cell[:, step] == first + place)[:1], step] = _TRACE_KW
    return replace(schedule, q_kvar=q_kvar, islands=islands.dispatch(points))
