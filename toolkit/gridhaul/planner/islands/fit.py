"""Fits the islands to AC power flows round a schedule."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridhaul.audit.storm.lit import Lit, lit_islands
from gridhaul.case import Case
from gridhaul.feeder.own_limits import point_limits
from gridhaul.feeder.power_flow import PowerFlow
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.optimiser.islands.model import NO_FORMER, Island, IslandFit, Islands
from gridhaul.planner.islands.linear import linearised, loss_bend
from gridhaul.planner.islands.outline import outline_islands
from gridhaul.schedule import FleetState, Schedule

# The price of straying from the fit, as a share of the loads' mean value. It rises with each fit
# on the same routes, which makes the power settle.
_FIRST_DAMPING, _DAMPING_RISE, _MOST_DAMPING = 0.05, 2.5, 100.0


class IslandFitter:
    """Makes the `Islands` of a storm, exact at any schedule. What does not vary is made once."""

    def __init__(self, case: Case, flow: PowerFlow, fleet_state: FleetState | None) -> None:
        assert case.storm is not None and isinstance(flow, SwitchedFlow)
        self._case, self._storm, self._fleet_state = case, case.storm, fleet_state
        self._flow = flow
        self.outline, self._numbers = outline_islands(case, case.storm, flow, fleet_state)
        # Both by island and former's bus.
        self._bends: dict[tuple[int, int], np.ndarray] = {}
        self._watched: dict[tuple[int, int], set[int]] = defaultdict(set)
        self._last: tuple[Schedule, Islands] | None = None

    def fit(self, schedule: Schedule | None) -> Islands | None:
        """The islands, exact in the cells that a schedule lights and rough in the others.

        None if no island could be lit, which leaves a day like any other.
        """
        if not self.outline.members:
            return None
        if schedule is None or schedule.islands is None:
            self._last = None
            return self.outline
        if self._last and self._last[0].to_records() == schedule.to_records():
            return self._last[1]
        flow = self._flow.under(*schedule.injections(len(self._case.stations)))
        every_lit = lit_islands(self._case, schedule, self._fleet_state)
        members = []
        for number, island in zip(self._numbers, self.outline.members, strict=True):
            own = [lit for lit in every_lit if lit.island == number]
            members.append(replace(island, fit=self._fit_island(flow, island, own)))
        islands = replace(self.outline, members=tuple(members), damping=self._damping(schedule))
        self._last = schedule, islands
        return islands

    def _damping(self, schedule: Schedule) -> float:
        members = self.outline.members
        demand_kw = sum(island.demand_kva.real.clip(0).sum() for island in members)
        value = sum(island.value.sum() for island in members)
        per_kwh = max(value / (demand_kw * self._case.timeline.step_hours + 1e-9), 1e-3)
        if self._last and np.array_equal(self._last[0].station, schedule.station):
            return min(_DAMPING_RISE * self._last[1].damping, _MOST_DAMPING * per_kwh)
        return _FIRST_DAMPING * per_kwh

    def _fit_island(self, flow: SwitchedFlow, island: Island, every_lit: list[Lit]) -> IslandFit:
        """The rough fit, with AC's rows in the steps of each former. `days` has one per scale."""
        steps, entries = island.rough.lack_kva.shape
        lack_kva, bends = island.rough.lack_kva.copy(), []
        limit_step, limits = [np.zeros(0, int)], [np.zeros((0, entries))]
        former_unit, former_generator = np.full((2, steps), NO_FORMER)
        scales, spread = self._scales(island), _spread(island)
        margin_kva = np.zeros((len(scales) - 1, steps, entries), complex)
        for lit in every_lit:
            key, island_flow = (lit.island, lit.former.bus), flow.island(lit.island, lit.former.bus)
            planned = lit.steps >= island.steps[0]
            places, points = lit.steps[planned] - island.steps[0], lit.points[planned]
            days = [
                linearised(island_flow, lit.steps[planned], points * each[1:])
                for each in scales
                if planned.any()
            ]
            if not days or any(linear is None for linear in days):
                continue
            own_limits = point_limits(self._case.limits, self._case.feeder, island_flow)
            for linear, scale, lack in zip(days, scales, [lack_kva, *margin_kva], strict=True):
                assert linear is not None
                lack[places] = (linear.lack_kva() * scale) @ spread
                flows, rows = linear.limit_rows(own_limits, self._watched[key])
                limit_step.append(places[flows])
                limits.append((rows * scale) @ spread)
            if key not in self._bends:
                self._bends[key] = _bend(flow, island, lit)
            centres = points @ (spread / spread.sum(axis=0))[1:, 1:]
            bends.append((places, _bend_at(island, self._bends[key], places, centres)))
            if lit.former.is_unit:
                former_unit[places] = lit.former.index
            else:
                former_generator[places] = island.generators.tolist().index(lit.former.index)
        bend = np.zeros((steps, bends[0][1].shape[1] if bends else 0, entries))
        for places, rows in bends:
            bend[places] = rows
        rules = np.concatenate(limit_step), np.vstack(limits)
        return IslandFit(lack_kva, bend, *rules, margin_kva, former_unit, former_generator)

    def _scales(self, island: Island) -> list[np.ndarray]:
        """Factors [1 + a flow's entry] for the forecast, and for each day that margins add.

        One such day has more load and less variable generation, and the other the reverse.
        """
        load, generation = self._case.margins.load, self._case.margins.generation
        varies = ~self._storm.generators.is_backup[island.generators]
        varies = np.tile(np.pad(varies, (0, len(island.stations))), 2)
        swing = np.r_[0.0, np.full(len(island.loads), load), -generation * varies]
        return [1 + sign * swing for sign in ((0, 1, -1) if load or generation else (0,))]


def _spread(island: Island) -> np.ndarray:
    """[1 + a flow's entry, the optimiser's entry]: turns the optimiser's point into a flow's.

    A power flow has a share for each load, where the optimiser has one for each block.
    """
    entries = np.arange(island.rough.lack_kva.shape[1])
    return np.eye(entries.size)[np.r_[0, 1 + island.block, entries[island.shares.stop :]]]


def _kva_per_entry(island: Island) -> np.ndarray:
    """[step, entry but the first]: the kVA that 1 of each entry stands for."""
    sources = np.ones((len(island.steps), 2 * island.reach_kw.shape[1]))
    return np.hstack([abs(island.demand_kva), sources])


def _bend(flow: SwitchedFlow, island: Island, lit: Lit) -> np.ndarray:
    """The curvature hardly depends on the point, so it is found once, at a light one."""
    place = int(abs(island.demand_kva).sum(axis=1).argmax())
    per_kva = 1 / np.maximum(_kva_per_entry(island)[place], 1.0)
    moves = (_spread(island)[1:, 1:] * per_kva).T
    island_flow = flow.island(lit.island, lit.former.bus)
    return loss_bend(island_flow, island.steps[place], lit.points.mean(axis=0) / 2, moves)


def _bend_at(
    island: Island, bend: np.ndarray, places: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """[step, row, entry]: rows that are 0 at the points round which the island is fitted."""
    rows = bend * _kva_per_entry(island)[places, None]
    return np.concatenate([-rows @ centres[:, :, None], rows], axis=2)
