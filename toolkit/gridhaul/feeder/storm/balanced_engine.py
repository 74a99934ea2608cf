"""Solves the sections of a balanced feeder, each as a circuit of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridhaul.feeder.balanced.circuit import Circuit, Layout
from gridhaul.feeder.balanced.engine import BalancedFlow
from gridhaul.feeder.balanced.layout import energise, find_joints
from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.power_flow import DivergedError, PowerFlow
from gridhaul.feeder.sensitivity.equations import Equations
from gridhaul.feeder.storm.balanced import BalancedBoard
from gridhaul.feeder.storm.island_flow import IslandSlopes, IslandState, Legs, from_points
from gridhaul.feeder.storm.model import Island, Period, Storm


class BalancedEngine:
    """See `Engine`."""

    def __init__(self, storm: Storm) -> None:
        assert isinstance(storm.switchboard, BalancedBoard)
        self._storm, self._board = storm, storm.switchboard
        layout = self._board.circuit.layout
        self.node_bus = np.arange(layout.bus_count)
        self.terminal_branch = np.nonzero(np.isfinite(layout.rating) & (layout.rating > 0))[0]

    def live_flow(self, period: Period, day_loads: DayLoads, buses: np.ndarray) -> BalancedFlow:
        return BalancedFlow(_circuit(self._board.switched(period.switching)), day_loads, buses)

    def under(
        self, parts: Sequence[tuple[range, PowerFlow, np.ndarray]]
    ) -> tuple["BalancedEngine", list[PowerFlow]]:
        return self, [flow for _, flow, _ in parts]

    def island_flow(
        self, island: Island, source_buses: np.ndarray, former_bus: int
    ) -> "BalancedIsland":
        storm = self._storm
        layout = self._board.switched(storm.period_at(island.steps[0]).switching)
        rows = storm.loads.row[island.loads]
        # Its plants are among its sources, and none of them holds a voltage.
        draws = layout.draws[layout.draws["plant"] < 0]
        draws = draws.assign(load=pd.Index(rows).get_indexer(draws["load"]))
        former = pd.DataFrame({"point": [former_bus], "voltage": complex(storm.voltage_pu)})
        circuit = _circuit(replace(layout, sources=former, held=layout.held[:0], draws=draws))
        loads = self._board.network.loads.iloc[rows]
        demand_kva = storm.loads.demand_kva[:, island.loads]
        p_factor = _ratio(demand_kva.real, loads["kw"].to_numpy())
        q_factor = _ratio(demand_kva.imag, loads["kvar"].to_numpy())
        return BalancedIsland(circuit, p_factor, q_factor, source_buses)


def _ratio(power: np.ndarray, rated: np.ndarray) -> np.ndarray:
    return np.divide(power, rated, out=np.zeros_like(power), where=rated != 0)


def _circuit(layout: Layout) -> Circuit:
    return energise(layout, find_joints(layout))


class BalancedIsland:
    """See `IslandFlow`."""

    def __init__(
        self, circuit: Circuit, p_factor: np.ndarray, q_factor: np.ndarray, buses: np.ndarray
    ) -> None:
        """The factors are [step, load], and the circuit numbers its loads alike."""
        self._circuit, self._buses = circuit, buses
        self._p_factor, self._q_factor = p_factor, q_factor
        self._loads = p_factor.shape[1]
        self.node_bus, self.terminal_branch = circuit.node_bus, circuit.terminal_branch

    def solve(self, steps: np.ndarray, points: np.ndarray) -> IslandState:
        return self._solve(steps, points)[0]

    def linearise(self, steps: np.ndarray, points: np.ndarray) -> IslandSlopes:
        state, equations, drawn_kva = self._solve(steps, points)
        circuit, is_load = self._circuit, self._circuit.draw_load >= 0
        plugs = circuit.bus_junction[self._buses]
        per_plug = np.ones((len(steps), len(plugs)))
        junction = np.r_[circuit.draw_junction[is_load], plugs, plugs]
        fed_mva = np.hstack([-drawn_kva[:, is_load], per_plug, 1j * per_plug]) / 1e3
        amps = (fed_mva / equations.volts.reshape(len(steps), -1)[:, junction]).conj()
        entry = np.r_[circuit.draw_load[is_load], self._loads : points.shape[1]]
        legs = Legs(junction, entry, amps)
        # The source is so stiff that nothing else counts in its own entry of the matrix.
        held = circuit.source_junction
        former = held, equations.by_volts.diagonal()[held[0]]
        return IslandSlopes(state, equations, legs, points.shape[1], former)

    def _solve(
        self, steps: np.ndarray, points: np.ndarray
    ) -> tuple[IslandState, Equations, np.ndarray]:
        """The flows, their equations, and the kVA [flow, draw] of each draw if it were served."""
        circuit, count = self._circuit, len(steps)
        share, fed_kva = from_points(points, self._loads)
        p_factor, q_factor = self._p_factor[steps], self._q_factor[steps]
        flow = BalancedFlow(circuit, _as_day(share * p_factor, share * q_factor), self._buses)
        try:
            flows, equations = flow.linearise(np.arange(count), fed_kva.real, fed_kva.imag)
        except DivergedError as error:
            message = "An island's power flow has no solution."
            raise DivergedError(message, steps[list(error.steps)].tolist()) from None

        def by_draw(by_load: np.ndarray) -> np.ndarray:
            return np.column_stack([by_load, np.ones(count)])[:, circuit.draw_load]  # -1: a shunt

        volts = equations.volts.reshape(count, -1)
        rated_mva = circuit.draw_mva
        mva = rated_mva.real * by_draw(p_factor) + 1j * rated_mva.imag * by_draw(q_factor)
        drawn_kva = 1e3 * mva * abs(volts[:, circuit.draw_junction]) ** circuit.draw_exponent
        amps = (equations.amps @ equations.volts).reshape(count, -1)
        lost_kva = 1e3 * volts[:, circuit.ends.ravel()] * amps.conj()
        parts = np.hstack([lost_kva, drawn_kva * by_draw(share), -fed_kva])
        lack_kva = parts.sum(axis=1, keepdims=True)
        state = IslandState(lack_kva, flows.voltage_pu, abs(flows.loading_percent))
        return state, equations, drawn_kva


def _as_day(p_factor: np.ndarray, q_factor: np.ndarray) -> DayLoads:
    """A batch of flows as a day in which every load has its own profile."""
    count, loads = p_factor.shape
    return replace(
        DayLoads.as_filed(loads, 0),
        load_factor=np.ones(count),
        profiles=np.hstack([np.ones((count, 1)), p_factor, q_factor]),
        p_profile=1 + np.arange(loads),
        q_profile=1 + loads + np.arange(loads),
        generator_kw=np.zeros((count, 0)),
    )
