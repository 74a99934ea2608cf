"""Replays the lit islands in AC: their balance, their limits, and their formers' phases."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.audit.faults import FaultLog
from gridhaul.audit.margins import margin_factors
from gridhaul.audit.storm import sources
from gridhaul.audit.storm.lit import Lit, lit_islands, solve_lit, without_units
from gridhaul.audit.tolerances import BALANCE_KW, LOADING_PERCENT, POWER_KW, VOLTAGE_PU
from gridhaul.common.wording import margin_day
from gridhaul.feeder.own_limits import point_limits
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.feeder.storm.island_flow import IslandState, from_points, to_points
from gridhaul.notes import Note
from gridhaul.schedule import FleetState, IslandDispatch, Schedule

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.feeder.power_flow import Flows, PowerFlow
    from gridhaul.feeder.storm.model import Storm


@dataclass(frozen=True, eq=False)
class IslandDay:
    """What one schedule makes of the islands."""

    dispatch: IslandDispatch  # without what cannot happen at all
    is_lit: np.ndarray  # [island, step]
    lit: tuple[Lit, ...]
    states: tuple[IslandState, ...]  # one for each of `lit`
    notes: tuple[Note, ...]
    flow: SwitchedFlow

    def laid_over(self, flows: Flows) -> Flows:
        """The day's flows with the lit islands' voltages and loadings in them."""
        voltage_pu, loading_percent = flows.voltage_pu.copy(), flows.loading_percent.copy()
        for lit, state in zip(self.lit, self.states, strict=True):
            nodes, terminals = self.flow.places(self.flow.island(lit.island, lit.former.bus))
            voltage_pu[np.ix_(lit.steps, nodes)] = state.voltage_pu
            loading_percent[np.ix_(lit.steps, terminals)] = state.loading_percent
        return replace(flows, voltage_pu=voltage_pu, loading_percent=loading_percent)


def replay_storm(
    case: Case,
    schedule: Schedule,
    backup_only: IslandDispatch | None,
    flows: tuple[PowerFlow, PowerFlow],
    fleet_state: FleetState | None,
    log: FaultLog,
) -> tuple[IslandDay, IslandDay] | tuple[None, None]:
    """The islands without storage and with it, on the `flows` of those two days."""
    if case.storm is None:
        return None, None
    without = _replay_backup_only(case, backup_only, flows[0])
    return without, _replay(case, schedule, flows[1], fleet_state, log)


def _replay_backup_only(case: Case, dispatch: IslandDispatch | None, flow: PowerFlow) -> IslandDay:
    """The islands with no unit in them. If `dispatch` breaks a rule they are dark, with a note."""
    log = FaultLog(case.timeline)
    day = _replay(case, without_units(case, dispatch), flow, None, log)
    if not (faults := log.faults()):
        return day
    text = f"The cost without storage leaves the backup generators off. With them, {faults[0]}"
    return replace(_replay_backup_only(case, None, flow), notes=(Note("warning", text),))


def _replay(
    case: Case, schedule: Schedule, flow: PowerFlow, fleet_state: FleetState | None, log: FaultLog
) -> IslandDay:
    """Check every rule of the islands, except those of the units' own batteries and inverters."""
    storm = case.storm
    assert storm is not None and isinstance(flow, SwitchedFlow)
    dispatch = sources.screen_dispatch(storm, schedule.islands, log)
    every_lit = lit_islands(case, replace(schedule, islands=dispatch), fleet_state)
    is_lit = np.zeros((len(storm.islands), case.timeline.steps), bool)
    for lit in every_lit:
        is_lit[lit.island, lit.steps] = True
    sources.check_loads(storm, dispatch, is_lit, log)
    sources.check_generators(storm, dispatch, is_lit, case.timeline.step_hours, log)
    if fleet_state is not None:
        sources.check_past(storm, dispatch, fleet_state, log)

    states, notes = [], []
    for lit in every_lit:
        judge = _Judge(case, storm, flow, lit, log)
        judge.check_balance()
        judge.check_limits()
        states.append(judge.state)
        notes += judge.phase_notes()
        for words, varied in _at_margins(case, storm, lit):
            judge = _Judge(case, storm, flow, varied, log, words)
            judge.check_former()
            judge.check_limits()
    return IslandDay(dispatch, is_lit, tuple(every_lit), tuple(states), tuple(notes), flow)


def _at_margins(case: Case, storm: Storm, lit: Lit) -> Iterator[tuple[str, Lit]]:
    """The same decisions with loads higher and variable generation lower, and the reverse."""
    island = storm.islands[lit.island]
    share, fed_kva = from_points(lit.points, len(island.loads))
    varies = np.pad(~storm.generators.is_backup[island.generators], (0, len(island.stations)))
    for load_factor, output_factor in margin_factors(case):
        points = to_points(share * load_factor, fed_kva * np.where(varies, output_factor, 1))
        words = f", with {margin_day(load_factor, output_factor)} (`margins`)"
        yield words, replace(lit, points=points)


class _Judge:
    """The rules of one island's power flow, in the steps in which one source forms it."""

    def __init__(
        self, case: Case, storm: Storm, flow: SwitchedFlow, lit: Lit, log: FaultLog, when: str = ""
    ) -> None:
        self._case, self._lit, self._log, self._when = case, lit, log, when
        self._name = storm.islands[lit.island].name
        self._flow = flow.island(lit.island, lit.former.bus)
        self.state = solve_lit(flow, lit)
        self._needed_kva = lit.given_kva + self.state.lack_kva
        text = f"the power flow of {self._name} has no solution"
        self._add("diverged", np.isnan(self.state.lack_kva), 0, lambda _: text)

    def check_balance(self) -> None:
        """The former gives what the loads and the loss take, less what the others give."""
        lack_kva, given, needed = self.state.lack_kva, self._lit.given_kva, self._needed_kva
        self._add(
            "island_balance",
            np.maximum(abs(lack_kva.real), abs(lack_kva.imag)),
            BALANCE_KW,
            lambda k: (
                f"{self._name} takes {needed[k].real:,.1f} kW and {needed[k].imag:,.1f} kvar from "
                f"{self._lit.former.name}, which forms it, but the plan has that give "
                f"{given[k].real:,.1f} kW and {given[k].imag:,.1f} kvar"
            ),
        )

    def check_former(self) -> None:
        """The former can give whatever the island takes."""
        former, needed = self._lit.former, self._needed_kva
        least_kw = -former.kw if former.is_unit else 0.0
        over = [needed.real - former.kw, least_kw - needed.real, abs(needed) - former.kva]
        self._add(
            "island_former",
            np.max(over, axis=0),
            BALANCE_KW,
            lambda k: (
                f"{self._name} takes {needed[k].real:,.1f} kW and {abs(needed[k]):,.1f} kVA from "
                f"{former.name}, which can give {least_kw:,.1f} to {former.kw:,.1f} kW and "
                f"{former.kva:,.1f} kVA"
            ),
        )

    def check_limits(self) -> None:
        """An island keeps the limits outright. It was dark, so there is no excess to inherit."""
        feeder, state = self._case.feeder, self.state
        limits = point_limits(self._case.limits, feeder, self._flow)
        buses = "bus " + feeder.buses["name"].to_numpy()[self._flow.node_bus]
        branches = "branch " + feeder.branches["name"].to_numpy()[self._flow.terminal_branch]
        voltage = buses, state.voltage_pu, VOLTAGE_PU, "{:.4f} pu"
        loading = branches, state.loading_percent, LOADING_PERCENT, "{:.1f}%"
        self._check_limit("island_undervoltage", limits.voltage_min_pu, -1, *voltage)
        self._check_limit("island_overvoltage", limits.voltage_max_pu, 1, *voltage)
        self._check_limit("island_overload", limits.loading_max_percent, 1, *loading)

    def phase_notes(self) -> list[Note]:
        """Ratings apply to the sum of the phases, which may hide one that is overloaded."""
        lit, by_phase = self._lit, self.state.lack_by_phase_kva
        if by_phase.shape[1] < 3:
            return []
        worst_kva = np.nan_to_num(abs(by_phase + lit.given_kva[:, None] / 3).max(axis=1))
        over, worst = worst_kva > lit.former.kva / 3 + POWER_KW, worst_kva.argmax()
        if not over.any():
            return []
        text = (
            f"{lit.former.name} forms {self._name} with up to {worst_kva[worst]:,.0f} kVA on one "
            f"phase, at {self._log.clock.step(lit.steps[worst])}. That is over a third of its "
            f"{lit.former.kva:,.0f} kVA, in {over.sum()} of its steps there. Check that it can "
            "carry such an unbalanced load."
        )
        return [Note("warning", text)]

    def _check_limit(
        self,
        rule: str,
        limits: np.ndarray,
        sign: int,
        names: np.ndarray,
        readings: np.ndarray,
        tolerance: float,
        form: str,
    ) -> None:
        excess = np.nan_to_num(sign * (readings - limits))

        def describe(row: int) -> str:
            point = np.argmax(excess[row])
            return (
                f"{names[point]} in {self._name} is at {form.format(readings[row, point])}, "
                f"{'over' if sign > 0 else 'under'} the limit of {form.format(limits[point])}"
            )

        self._add(rule, excess.max(axis=1, initial=0.0), tolerance, describe)

    def _add(
        self, rule: str, excess: np.ndarray, tolerance: float, describe: Callable[[int], str]
    ) -> None:
        """`excess` and `describe` go by the place among the lit steps."""
        steps, former = self._lit.steps, self._lit.former
        by_step = np.zeros(self._case.timeline.steps)
        by_step[steps] = np.nan_to_num(excess)
        self._log.add_runs(
            rule,
            former.name if former.is_unit else None,
            by_step,
            tolerance,
            lambda step: describe(int(np.searchsorted(steps, step))) + self._when,
        )
