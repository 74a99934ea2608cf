"""The islands of a problem as arrays.

A *cell* is one island in one step. What is decided in it is a *point*, whose *entries* are 1 if it
is lit, each block of loads' served share, each source's kW, and each source's kvar. Its sources
are its generators and then its stations. Every rule is linear in the point with no constant, so
a dark cell, whose entries are all 0, keeps them all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.islands.plates import NO_CELL, Plates
from gridhaul.schedule import IslandDispatch, Schedule

LIT = 0  # the entry of a point that says whether its cell is lit
NO_FORMER = -1
_NOISE = 0.11  # A misfit of up to this many kVA or tolerances counts as none.


class Generators(NamedTuple):
    """The backup generators, and then the variable ones, whose ratings are infinite."""

    is_backup: np.ndarray
    kw: np.ndarray
    kva: np.ndarray
    fuel_kwh: np.ndarray  # that is left
    cost_per_kwh: np.ndarray


class IslandFit(NamedTuple):
    """An island's power flow, fitted round one point in each of its steps.

    At a point x, the island lacks `lack_kva @ x` and a further `|bend @ x|^2 / 2` kW of loss, and
    balances if that comes to 0. It keeps its voltage and loading limits if `limits @ x <= 0`.
    """

    lack_kva: np.ndarray  # [step, entry], complex
    bend: np.ndarray  # [step, row, entry]
    limit_step: np.ndarray  # [row], a place among the island's steps
    limits: np.ndarray  # [row, entry], in the audit's tolerances
    margin_kva: np.ndarray  # [margin, step, entry]: what the former must add if forecasts are off
    former_unit: np.ndarray  # [step], or NO_FORMER
    former_generator: np.ndarray  # [step], a place among the island's generators, or NO_FORMER

    @classmethod
    def rough(cls, lack_kva: np.ndarray, servable: np.ndarray) -> "IslandFit":
        """A fit with no bend, whose only limits cap each share at `servable` [step, block]."""
        steps, entries = lack_kva.shape
        step, block = np.nonzero(servable < 1 - 1e-6)
        limits = np.zeros((step.size, entries))
        limits[np.arange(step.size), 1 + block], limits[:, LIT] = 1.0, -servable[step, block]
        formers = np.full((2, steps), NO_FORMER)
        margins = np.zeros((0, steps, entries), complex)
        return cls(lack_kva, np.zeros((steps, 0, entries)), step, limits, margins, *formers)


@dataclass(frozen=True, eq=False)
class Island:
    """A section that a unit or a backup generator could light, for one run of steps."""

    steps: np.ndarray
    stations: np.ndarray
    generators: np.ndarray
    loads: np.ndarray  # rows of `IslandDispatch.served_share`
    block: np.ndarray  # [load]: the loads of a block are served by the same share
    demand_kva: np.ndarray  # [step, block]
    value: np.ndarray  # [step, block], of serving it whole
    output_kva: np.ndarray  # [step, generator], all that a variable one could give
    servable: np.ndarray  # [step, block]: about the share that the limits let it have
    floor_kva: np.ndarray  # [step, entry]: a `lack_kva` that is never too high, for the bound
    rough: IslandFit  # about right, whichever source forms it and whatever it serves
    fit: IslandFit  # exact at the schedule that it was last fitted to
    reach_kw: np.ndarray  # [step, source]: about the most that one alone can feed within limits
    has_one_former: bool  # It is always formed at the same bus, so `fit` holds for any routes.

    @property
    def shares(self) -> slice:
        return slice(1, 1 + self.value.shape[1])

    @property
    def kw(self) -> slice:
        return slice(self.shares.stop, self.shares.stop + self.reach_kw.shape[1])

    @property
    def kvar(self) -> slice:
        return slice(self.kw.stop, None)

    def points(self, dispatch: IslandDispatch, injection: np.ndarray) -> np.ndarray:
        """[step, entry]: its points in a schedule. A cell counts as lit if it has any power."""
        _, first_loads = np.unique(self.block, return_index=True)
        parts = [dispatch.served_share[np.ix_(self.loads[first_loads], self.steps)].T]
        by_generator = (dispatch.generator_kw, dispatch.generator_kvar)
        for generated, injected in zip(by_generator, np.hsplit(injection, 2), strict=True):
            parts.append(generated[np.ix_(self.generators, self.steps)].T)
            parts.append(injected[np.ix_(self.steps, self.stations)])
        points = np.hstack(parts)
        return np.column_stack([points.any(axis=1), points])


@dataclass(frozen=True, eq=False)
class Islands:
    """Everything that outages add to a problem."""

    members: tuple[Island, ...]
    generators: Generators
    load_count: int
    all_dark: float  # the cost of serving no load, also in islands that nothing can light
    shedding: bool
    plates: Plates  # its cells are the members' steps, one member after another
    damping: float = 0.0  # a price per kWh of the bend's loss, which keeps power near the fit

    @cached_property
    def rough(self) -> "Islands":
        """With the rough fits, for the search. The exact ones fail once another source forms."""
        members = tuple(replace(each, fit=each.rough) for each in self.members)
        return replace(self, members=members, damping=0.0)

    @cached_property
    def is_cut(self) -> np.ndarray:
        """[K, N], whether a station is in an island."""
        return self.plates.cell != NO_CELL

    @cached_property
    def first_cell(self) -> np.ndarray:
        """The cells of member m are first_cell[m] up to first_cell[m + 1]."""
        return np.cumsum([0, *(len(each.steps) for each in self.members)])

    def by_member(self, by_cell: np.ndarray) -> list[np.ndarray]:
        """Cut an array [cell] into one for each member."""
        return np.split(by_cell, self.first_cell[1:])[:-1]

    def cells_of(self, schedule: Schedule) -> np.ndarray:
        """[unit, step]: the cell to which a unit is connected, or NO_CELL."""
        at = self.plates.cell[np.arange(schedule.station.shape[1]), schedule.station]
        return np.where((schedule.station >= 0) & (schedule.job < 0), at, NO_CELL)

    def dispatch(self, points: list[np.ndarray]) -> IslandDispatch:
        """The loads' and the generators' part of each member's points."""
        steps = len(self.plates.cell)
        share = np.zeros((self.load_count, steps))
        kw, kvar = np.zeros((2, len(self.generators.kw), steps))
        for island, point in zip(self.members, points, strict=True):
            count, own = len(island.generators), np.ix_(island.generators, island.steps)
            share[np.ix_(island.loads, island.steps)] = point[:, island.shares][:, island.block].T
            kw[own] = point[:, island.kw][:, :count].T
            kvar[own] = point[:, island.kvar][:, :count].T
        return IslandDispatch(share, kw, kvar)

    def points(self, schedule: Schedule) -> list[np.ndarray]:
        """Each member's points in a schedule that says what the islands do."""
        assert schedule.islands is not None
        injection = np.hstack(schedule.injections(self.plates.cell.shape[1]))
        return [island.points(schedule.islands, injection) for island in self.members]

    def step_gains(self, schedule: Schedule) -> np.ndarray:
        """[K]: the value of the load that is served, less the cost of fuel."""
        assert schedule.islands is not None
        fuel_per_kw = self.generators.cost_per_kwh * self.plates.step_hours
        gains = -fuel_per_kw @ schedule.islands.generator_kw
        for island, points in zip(self.members, self.points(schedule), strict=True):
            gains[island.steps] += (points[:, island.shares] * island.value).sum(axis=1)
        return gains

    def misfit(self, schedule: Schedule) -> float:
        """The sum of `misfit_by_cell`, which is 0 where AC would find no fault in any island."""
        return 0.0 if schedule.islands is None else self.misfit_by_cell(schedule).sum()

    def misfit_by_cell(self, schedule: Schedule) -> np.ndarray:
        """[cell]: the kVA out of balance plus the tolerances past limits.

        It agrees with AC only if the islands have been fitted at this very schedule.
        """
        misfits = [np.zeros(0)]
        for island, points in zip(self.members, self.points(schedule), strict=True):
            fit = island.fit
            misfit = (abs((fit.lack_kva * points).sum(axis=1)) - _NOISE).clip(0)
            excess = (fit.limits * points[fit.limit_step]).sum(axis=1)
            np.add.at(misfit, fit.limit_step, (excess - _NOISE).clip(0))
            misfits.append(misfit)
        return np.concatenate(misfits)

    def darkened(self, schedule: Schedule, dark: np.ndarray) -> Schedule:
        """The schedule with no power of any kind in the cells that are `dark` [cell]."""
        by_member = zip(self.points(schedule), self.by_member(dark), strict=True)
        dispatch = self.dispatch([points * ~is_dark[:, None] for points, is_dark in by_member])
        runs = ~np.isin(self.cells_of(schedule), np.flatnonzero(dark))
        return replace(
            schedule, p_kw=schedule.p_kw * runs, q_kvar=schedule.q_kvar * runs, islands=dispatch
        )
