"""Unbalanced power flow by OpenDSS, with one circuit for each thread."""

import copy
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from gridhaul.common.jit import thread_count
from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.opendss.controls import Controls, Settled, count_operations, hunting_notes
from gridhaul.feeder.opendss.day import DayCircuit
from gridhaul.feeder.opendss.edits import StepEdits
from gridhaul.feeder.opendss.equations import Lineariser, Solved
from gridhaul.feeder.opendss.library import THREADS_ARE_SAFE
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.power_flow import Flows
from gridhaul.feeder.sensitivity.equations import Equations

# Below this many flows times nodes, a second thread costs more than it gains.
THREADED_WORK = 1_000_000
THREADED_NODES = 1_000
# A node is behind a regulator if one tap moves its voltage by this share of a tap step.
_FOLLOWS_A_TAP = 0.3
# The runs of the day that `under` remembers: that of a plan, and in a re-plan that of its past.
_KEPT_DAYS = 2


class DssFlow:
    """An OpenDSS feeder with one day's loads. See `PowerFlow`."""

    def __init__(
        self,
        model: DssModel,
        edits: StepEdits,
        day_loads: DayLoads,
        station_buses: np.ndarray,
        live: bool,
        start: tuple[str, ...] | None = None,
    ) -> None:
        """Live controls begin at the positions `start`, or where a day without storage ends."""
        self._model, self._day_loads, self._start = model, day_loads, start
        self._station_buses = station_buses
        self._new_circuit = partial(DayCircuit, model, day_loads, edits, station_buses)
        conductors = model.conductors
        self.node_bus = model.node_bus
        self._terminals = conductors.terminals
        self.terminal_branch = conductors.branch[self._terminals]
        self._percent = 100 / conductors.rating_a[self._terminals]
        # Conductors at a branch's other ends are counted into a spare bin.
        self._through_bin = np.where(conductors.at_first_end, conductors.branch, model.branch_count)
        self._circuits = [self._new_circuit()]
        self._node_names = self._circuits[0].session.dss.Circuit.YNodeOrder()
        self._lock = threading.Lock()
        self._controls = Controls(self._circuits[0], model, day_loads)
        self._is_live = live and bool(model.controls)
        # The injections of its run of the day, and their flows if that run has solved them.
        self._day_kva = np.zeros((len(day_loads.load_factor), len(station_buses)), complex)
        self._day_flows: Flows | None = None
        self._recent: list[DssFlow] = []
        self.tap_step_pu = np.zeros(len(model.node))
        if self._is_live:
            if start is None:
                self._controls.warm_up()
            self._run_day()
            self.tap_step_pu = self._tap_steps()
        else:
            # All at once and in order, so that nothing a control remembers depends on the caller.
            steps = range(len(self._day_kva))
            day = [self._controls.settle_alone(k) if model.controls else Settled() for k in steps]
            self._hold(None, day)

    @property
    def last_positions(self) -> tuple[str, ...]:
        """The commands that put the controls where its day leaves them."""
        return next((each.positions for each in reversed(self._settled) if each), ())

    def under(
        self, p_kw: np.ndarray, q_kvar: np.ndarray, start: tuple[str, ...] | None = None
    ) -> "DssFlow":
        """The feeder with its controls where they go in a day with these injections."""
        fed_kva = np.asarray(p_kw) + 1j * np.asarray(q_kvar)
        start = self._start if start is None else start

        def is_that_day(flow: "DssFlow") -> bool:
            return flow._start == start and np.array_equal(fed_kva, flow._day_kva)

        if not self._is_live or is_that_day(self):
            return self
        other = next(filter(is_that_day, self._recent), None)
        if other is None:
            other = copy.copy(self)  # It shares the circuits and their lock.
            other._day_kva, other._start, other._recent = fed_kva, start, []
            with self._lock:
                other._run_day()
        self._recent = [other, *(flow for flow in self._recent if flow is not other)][:_KEPT_DAYS]
        return other

    def solve(self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray) -> Flows:
        """One flow for each entry of `steps`, with injections indexed [flow, station]."""
        if (
            self._day_flows is not None
            and np.array_equal(steps, np.arange(len(self._day_kva)))
            and np.array_equal(p_kw + 1j * q_kvar, self._day_kva)
        ):
            return self._day_flows
        return self._solve(steps, p_kw, q_kvar, None)

    def linearise(
        self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray
    ) -> tuple[Flows, Equations]:
        """The flows of `solve`, and the network's equations round them."""
        solved: dict[int, Solved] = {}
        flows = self._solve(steps, p_kw, q_kvar, solved)
        return flows, self._lineariser.equations([solved[row] for row in range(len(steps))])

    @cached_property
    def _lineariser(self) -> Lineariser:
        return Lineariser(self._model, self._node_names, self._station_buses)

    def _run_day(self) -> None:
        """Go through the day in order, with the controls acting on its injections."""
        circuit, flows = self._circuits[0], self._no_flows(len(self._day_kva))
        states = self._controls.run_day(self._day_kva, self._start)
        start, day = next(states), []
        for step, settled in enumerate(states):
            day.append(settled)
            if settled:
                fed_kw = self._day_kva[step].real.sum()
                self._record(flows, step, circuit, circuit.current_matrix(), fed_kw)
        for step, settled in enumerate(day):
            if settled and settled.hunting:
                day[step] = self._controls.name_hunters(step, settled, self._day_kva[step])
        self._day_flows = flows if all(day) else None
        self._hold(start, day)

    def _hold(self, start: Settled | None, day: list[Settled | None]) -> None:
        """From now on, solve each step with the controls where `day` has them."""
        self._settled = day
        self.operations = count_operations(self._model, [start, *day])
        self.notes = hunting_notes(day, self._day_loads.timeline, bool(self._day_kva.any()))

    def _tap_steps(self) -> np.ndarray:
        """Find `tap_step_pu` by moving each tap, which works however the windings are connected."""
        model, circuit, step_pu = self._model, self._circuits[0], np.zeros(len(self.node_bus))
        solvable = [(step, each) for step, each in enumerate(self._settled) if each]
        if not solvable:
            return step_pu
        step, settled = min(solvable, key=lambda item: self._day_loads.load_factor[item[0]])
        circuit.load(step)

        def voltage_pu(*moves: str) -> np.ndarray:
            circuit.set_positions((*settled.positions, *moves))
            if not circuit.solve(self._day_kva[step]):
                return np.full(len(model.node), np.nan)
            return model.voltage_pu(circuit.session.voltages())

        unmoved_pu, zones = voltage_pu(), []
        for control in model.controls:
            if control.winding:
                circuit.set_positions(settled.positions)
                tap = circuit.session.numbers(control.element, "taps")[control.winding - 1]
                tap += np.copysign(control.notch, 1 - tap)  # away from its end stop
                moved_pu = voltage_pu(f'edit "{control.element}" wdg={control.winding} tap={tap}')
                behind = abs(moved_pu - unmoved_pu) > _FOLLOWS_A_TAP * control.notch
                zones.append((behind, control.notch))
        # Of regulators in series, the nearest has the last word.
        for behind, notch in sorted(zones, key=lambda zone: -zone[0].sum()):
            step_pu[behind] = notch
        return step_pu

    def _no_flows(self, count: int) -> Flows:
        model = self._model
        return Flows.empty(count, len(model.node), len(self._terminals), model.branch_count)

    def _solve(
        self,
        steps: np.ndarray,
        p_kw: np.ndarray,
        q_kvar: np.ndarray,
        solved: dict[int, Solved] | None,
    ) -> Flows:
        """`solved`, if given, is filled with what each flow's equations need."""
        model = self._model
        steps, fed_kva = np.asarray(steps, int), np.asarray(p_kw) + 1j * np.asarray(q_kvar)
        flows = self._no_flows(len(steps))
        failed = np.zeros(len(steps), bool)
        distinct = np.unique(steps)
        is_large = (
            len(model.node) >= THREADED_NODES and len(steps) * len(model.node) >= THREADED_WORK
        )
        threads = min(thread_count(), len(distinct)) if is_large and THREADS_ARE_SAFE else 1

        def work(circuit: DayCircuit, share: np.ndarray) -> None:
            for step in share.tolist():
                rows = np.flatnonzero(steps == step)
                failed[rows] = self._solve_step(circuit, step, rows, fed_kva, flows, solved)

        with self._lock:
            while len(self._circuits) < threads:
                self._circuits.append(self._new_circuit())
            if threads == 1:
                work(self._circuits[0], distinct)
            else:
                with ThreadPoolExecutor(threads) as pool:
                    list(pool.map(work, self._circuits, np.array_split(distinct, threads)))
        if failed.any():
            raise self._day_loads.diverged(steps[failed], bool(fed_kva[failed].any(axis=1).all()))
        return flows

    def _solve_step(
        self,
        circuit: DayCircuit,
        step: int,
        rows: np.ndarray,
        fed_kva: np.ndarray,
        flows: Flows,
        solved: dict[int, Solved] | None,
    ) -> np.ndarray:
        """Solve the flows of one step into `rows` of `flows`, and say which failed."""
        failed = np.ones(len(rows), bool)
        if (settled := self._settled[step]) is None:
            return failed
        circuit.load(step)
        circuit.set_positions(settled.positions)
        matrix = circuit.current_matrix()
        # A step's flows are alike, so each starts from the one before.
        for place, row in enumerate(rows.tolist()):
            failed[place] = not circuit.solve(fed_kva[row])
            if not failed[place]:
                self._record(flows, row, circuit, matrix, fed_kva[row].real.sum())
                if solved is not None:
                    solved[row] = self._lineariser.read(circuit.session, matrix)
        return failed

    def _record(
        self, flows: Flows, row: int, circuit: DayCircuit, matrix: sparse.csr_array, fed_kw: float
    ) -> None:
        model = self._model
        volts = circuit.session.voltages()
        amps = matrix @ volts
        entering_kw = (volts[model.conductors.node] * amps.conj()).real / 1e3
        through_kw = np.bincount(self._through_bin, entering_kw, model.branch_count + 1)
        flows.voltage_pu[row] = model.voltage_pu(volts)
        flows.loading_percent[row] = amps[self._terminals] * self._percent
        flows.through_kw[row] = through_kw[:-1]
        flows.loss_kw[row] = entering_kw.sum()
        flows.source_kw[row] = -circuit.session.dss.Circuit.TotalPower()[0]
        # Asking every load for its power would take longer than the solution itself.
        flows.demand_kw[row] = flows.source_kw[row] + fed_kw - flows.loss_kw[row]
