"""Solves the sections of an OpenDSS feeder, and carries its controls from period to period."""

import copy
from collections.abc import Sequence

import numpy as np

from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.opendss.edits import step_edits
from gridhaul.feeder.opendss.engine import DssFlow
from gridhaul.feeder.power_flow import PowerFlow
from gridhaul.feeder.storm.model import Island, Period, Storm
from gridhaul.feeder.storm.opendss import DssBoard
from gridhaul.feeder.storm.opendss_island import DssIsland, IslandCircuit
from gridhaul.feeder.storm.switchboard import Switching

Positions = tuple[str, ...]  # the commands that put taps and capacitors where they are


class DssEngine:
    """See `Engine`. Before the first step, controls stand as on the whole feeder at its load."""

    def __init__(self, storm: Storm, day_loads: DayLoads, live: bool) -> None:
        assert isinstance(storm.switchboard, DssBoard)
        self._storm, self._board, self._live = storm, storm.switchboard, live
        model = self._board.model
        self.node_bus, self.terminal_branch = model.node_bus, self._board.terminal_branch
        self._edits = step_edits(model, self._board.network.shapes, day_loads)
        self._first: Positions = ()
        if model.controls:
            first = day_loads.during(range(1))
            whole = DssFlow(model, self._edits[:1], first, np.zeros(0, int), live)
            self._first = whole.last_positions
        # Where all controls stand after each period that has a source, by the step that follows.
        self._after: dict[int, Positions] = {}
        self._circuits: dict[Island, IslandCircuit] = {}

    def live_flow(self, period: Period, day_loads: DayLoads, buses: np.ndarray) -> DssFlow:
        model, steps = self._board.model, period.steps
        if period.switching != Switching():
            model = self._board.section_model(period.switching, period.live)
        edits = self._edits[steps.start : steps.stop]
        flow = DssFlow(model, edits, day_loads, buses, self._live, self._before(steps.start))
        self._after[steps.stop] = flow.last_positions
        return flow

    def under(
        self, parts: Sequence[tuple[range, PowerFlow, np.ndarray]]
    ) -> tuple["DssEngine", list[PowerFlow]]:
        other, flows = copy.copy(self), list[PowerFlow]()
        other._after = {}
        for steps, flow, fed_kva in parts:
            assert isinstance(flow, DssFlow)
            loaded = flow.under(fed_kva.real, fed_kva.imag, other._before(steps.start))
            other._after[steps.stop] = loaded.last_positions
            flows.append(loaded)
        return other, flows

    def island_flow(self, island: Island, source_buses: np.ndarray, former_bus: int) -> DssIsland:
        if island not in self._circuits:
            self._circuits[island] = IslandCircuit(self._storm, self._board, island, source_buses)
        return DssIsland(self._circuits[island], former_bus, self._before(island.steps.start))

    def _before(self, step: int) -> Positions:
        """Where all controls stand before `step`. One that is cut off keeps its last position."""
        # A capacitor has two commands, an edit and an open or close. Each names it in quotes.
        latest: dict[tuple[str, bool], str] = {}
        for positions in (self._first, *(p for stop, p in self._after.items() if stop <= step)):
            latest |= {(each.split('"')[1], each.startswith("edit")): each for each in positions}
        return tuple(latest.values())
