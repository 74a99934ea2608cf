"""An unbalanced island in OpenDSS. A stiff voltage source forms it, since a Generator cannot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.opendss.day import DayCircuit
from gridhaul.feeder.opendss.equations import Lineariser, Solved
from gridhaul.feeder.power_flow import DivergedError
from gridhaul.feeder.storm.island_flow import IslandSlopes, IslandState, Legs, from_points
from gridhaul.feeder.storm.model import Island, Storm
from gridhaul.feeder.storm.opendss import DssBoard

_FORMER = "vsource.gridhaul_former"
_FORMER_PU = 1e-6  # its reactance, on 1 MVA
# In place of 0, as a share or in kW, so that an element's current still shows where it would flow.
_TRACE = 1e-6


class IslandCircuit:
    """One island, whose former can be moved and whose controls can be set."""

    def __init__(self, storm: Storm, board: DssBoard, island: Island, buses: np.ndarray) -> None:
        """`buses` are those of its sources."""
        self._board, self._voltage_pu = board, storm.voltage_pu
        inside = np.isin(np.arange(len(board.network.buses)), island.buses)
        three_phase = buses[board.network.buses["three_phase"].to_numpy()[buses]]
        self._former_bus, self._positions = int(three_phase[0]), tuple[str, ...]()
        former = f"new {_FORMER} {self._former_keys(self._former_bus)}"
        model = board.section_model(storm.period_at(island.steps[0]).switching, inside, (former,))
        rows = storm.loads.row[island.loads]
        self.model = model = replace(
            model,
            load_index=model.load_index[rows],
            load_kva=model.load_kva[rows],
            load_fixed_q=model.load_fixed_q[rows],
        )
        self._demand_kva = storm.loads.demand_kva[:, island.loads]
        as_filed = DayLoads.as_filed(len(rows), 0)
        self._circuit = DayCircuit(model, as_filed, [], np.zeros(0, int))
        plants = [*storm.generators.plant[island.generators], *[-1] * len(island.stations)]
        plugs = [self._add_source(number, bus, plants[number]) for number, bus in enumerate(buses)]
        self._elements = [*model.load_index.tolist(), *plugs]
        self._circuit.start_afresh(1.0)
        self._terminals = model.conductors.terminals
        self.terminal_branch = model.conductors.branch[self._terminals]

    def set_up(self, former_bus: int, positions: tuple[str, ...]) -> None:
        """Form the island at a bus, with its controls at `positions`."""
        if (former_bus, positions) != (self._former_bus, self._positions):
            self._former_bus, self._positions = former_bus, positions
            for command in (f"edit {_FORMER} {self._former_keys(former_bus)}", *positions):
                self._circuit.session.run(command)
            # The matrix takes the loads in as they stand, and should not depend on the last flow.
            idle_sources = np.zeros(len(self._elements) - len(self.model.load_kva))
            self._take(np.r_[self.model.load_kva, idle_sources])
            self._circuit.start_afresh(1.0)

    def solve(
        self, steps: np.ndarray, points: np.ndarray, after_each: Callable[[], None] | None = None
    ) -> IslandState:
        """See `IslandFlow`. `after_each` is called while the circuit holds each flow's solution."""
        model, circuit, dss = self.model, self._circuit, self._circuit.session.dss
        share, fed_kva = self._traced(points)
        lack_kva, volts, failed = [], [], []
        for row, step in enumerate(steps.tolist()):
            self._take(np.r_[share[row] * self._demand_kva[step], -fed_kva[row]])
            circuit.restart()
            if not circuit.solve(np.zeros(0)):
                failed.append(step)
                continue
            dss.Circuit.SetActiveElement(_FORMER)
            lack_kva.append(-np.array(dss.CktElement.Powers()).view(complex)[:3])
            volts.append(circuit.session.voltages().copy())
            if after_each:
                after_each()
        if failed:
            raise DivergedError("An island's power flow has no solution.", failed)
        amps = abs(circuit.current_matrix() @ np.transpose(volts))[self._terminals].T
        return IslandState(
            np.array(lack_kva),
            np.array([model.voltage_pu(each) for each in volts]),
            100 * amps / model.conductors.rating_a[self._terminals],
        )

    def linearise(self, steps: np.ndarray, points: np.ndarray) -> IslandSlopes:
        """See `IslandFlow`."""
        session, matrix = self._circuit.session, self._circuit.current_matrix()
        currents, solved = list[np.ndarray](), list[Solved]()

        def read() -> None:
            currents.append(self._currents())
            solved.append(self._lineariser.read(session, matrix))

        state = self.solve(steps, points, read)
        legs = self._legs(np.array(currents), *self._traced(points))
        session.dss.Circuit.SetActiveElement(_FORMER)
        held = np.array(session.dss.CktElement.NodeRef()[:3])
        former = held, 1 / (1j * self._ohms(self._former_bus))
        equations = self._lineariser.equations(solved)
        return IslandSlopes(state, equations, legs, points.shape[1], former)

    def _traced(self, points: np.ndarray) -> list[np.ndarray]:
        """The loads' shares and the sources' kVA, with `_TRACE` in place of 0."""
        parts = from_points(points, len(self.model.load_index))
        return [np.where(abs(part) < _TRACE, _TRACE, part) for part in parts]

    @cached_property
    def _lineariser(self) -> Lineariser:
        names = self._circuit.session.dss.Circuit.YNodeOrder()
        return Lineariser(self.model, names, np.zeros(0, int))

    def _legs(self, currents: np.ndarray, share: np.ndarray, fed_kva: np.ndarray) -> Legs:
        """`currents` [flow, conductor] are those that the loads and the sources draw."""
        dss, nodes = self._circuit.session.dss, []
        for index in self._elements:
            dss.Loads.Idx(index)
            nodes.append(dss.CktElement.NodeRef())
        entry = np.arange(len(nodes)).repeat([len(each) for each in nodes])
        node, is_source = np.concatenate(nodes), entry >= share.shape[1]
        per_entry = -currents / np.hstack([share, fed_kva.conj()])[:, entry]
        return Legs(
            np.r_[node, node[is_source]],
            np.r_[entry, entry[is_source] + fed_kva.shape[1]],
            np.hstack([per_entry, -1j * per_entry[:, is_source]]),
        )

    def _take(self, drawn_kva: np.ndarray) -> None:
        for index, kva in zip(self._elements, drawn_kva.tolist(), strict=True):
            self._circuit.set_load(index, kva)

    def _currents(self) -> np.ndarray:
        dss, currents = self._circuit.session.dss, []
        for index in self._elements:
            dss.Loads.Idx(index)
            currents.extend(dss.CktElement.Currents())
        return np.array(currents).view(complex)

    def _add_source(self, number: int, bus: int, plant: int) -> int:
        """A load of negative power. One in place of a plant is wired as that plant is."""
        session = self._circuit.session
        if plant < 0:
            return self._circuit.add_plug(number, bus)
        element = self._board.network.plants["name"].iloc[plant]
        keys = (f'{key}="{session.ask(element, key)}"' for key in ("phases", "conn", "bus1", "kv"))
        return self._circuit.add_load(number, " ".join(keys))

    def _former_keys(self, bus: int) -> str:
        model, ohms = self._board.model, self._ohms(bus)
        kv = np.sqrt(3) * model.bus_volts[bus] / 1e3
        return (
            f'bus1="{model.bus_names[bus]}" basekv={kv:.17g} pu={self._voltage_pu:.17g} '
            f"r1=0 x1={ohms:.17g} r0=0 x0={ohms:.17g}"
        )

    def _ohms(self, bus: int) -> float:
        return _FORMER_PU * 3 * self._board.model.bus_volts[bus] ** 2 / 1e6


@dataclass(frozen=True, eq=False)
class DssIsland:
    """See `IslandFlow`. Its controls are held at `positions`."""

    circuit: IslandCircuit
    former_bus: int
    positions: tuple[str, ...]

    @property
    def node_bus(self) -> np.ndarray:
        return self.circuit.model.node_bus

    @property
    def terminal_branch(self) -> np.ndarray:
        return self.circuit.terminal_branch

    def solve(self, steps: np.ndarray, points: np.ndarray) -> IslandState:
        self.circuit.set_up(self.former_bus, self.positions)
        return self.circuit.solve(steps, points)

    def linearise(self, steps: np.ndarray, points: np.ndarray) -> IslandSlopes:
        self.circuit.set_up(self.former_bus, self.positions)
        return self.circuit.linearise(steps, points)
