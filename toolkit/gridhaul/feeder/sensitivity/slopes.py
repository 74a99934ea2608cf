"""The slopes of loss, voltages and flows, and the loss's curvature, from one factorisation."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridhaul.feeder.power_flow import PowerFlow
from gridhaul.feeder.sensitivity.equations import diagonal, in_each_flow, repeated, selection
from gridhaul.feeder.sensitivity.factors import Factors


class Slopes:
    """The power flows of `steps` at `injections` [flow, entry], and their derivatives there."""

    def __init__(self, flow: PowerFlow, steps: np.ndarray, injections: np.ndarray) -> None:
        self.steps, self.injections = steps, injections
        self.at, self._equations = flow.linearise(steps, *np.hsplit(injections, 2))
        equations = self._equations
        self._wiring, self._volts = equations.wiring, equations.volts
        self._size = len(self._volts) // len(steps)
        self._factors = Factors(equations.by_volts, equations.by_conjugate)
        self._amps = equations.amps @ self._volts
        self._across = repeated(self._wiring.node_across, len(steps))
        self._node_volts = self._across @ self._volts

    def at_buses(self, buses: np.ndarray) -> "Slopes":
        """The slopes of the same flows for plugs at other buses, with no new factorisation."""
        other = copy.copy(self)
        other._wiring = replace(self._wiring, station_buses=buses)
        other.injections = np.zeros((len(self.steps), 2 * len(buses)))
        for name in ("loss", "_plugs", "_volts_per_entry"):  # what is cached for the old buses
            vars(other).pop(name, None)
        return other

    @cached_property
    def loss_by_bus(self) -> np.ndarray:
        """[flow, bus]: the loss's slope per kW, plus j times that per kvar."""
        bus = self._wiring.node_bus
        per_node = (self._across @ self._loss_per_amp) * self._amps_per_kw
        return per_node.reshape(len(self.steps), -1) @ selection(bus, bus.max() + 1)

    @cached_property
    def loss(self) -> np.ndarray:
        """[flow, entry]: the loss's slope."""
        per_kva = self.loss_by_bus[:, self._wiring.station_buses]
        return np.hstack([per_kva.real, per_kva.imag])

    def gauges(self, flow: np.ndarray, gauge: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """[row, entry]: the slopes of gauges in flows, each along a direction of its phasor."""
        if not len(flow):
            return np.zeros((0, self.injections.shape[1]))
        return self._factors.readings(self._weights(flow, gauge, direction), self._plugs)

    def every_gauge(self, count: int) -> np.ndarray:
        """[flow, gauge, entry]: the complex slopes of the first `count` gauges."""
        flow, gauge = np.divmod(np.arange(len(self.steps) * count), count)
        slopes = np.empty((len(flow), self.injections.shape[1]), np.complex64)
        for direction, part in ((1, slopes.real), (1j, slopes.imag)):
            weights = self._weights(flow, gauge, np.full(len(flow), direction, complex))
            part[:] = (weights @ self._volts_per_entry).real
        return slopes.reshape(len(self.steps), count, -1)

    def curvature(self) -> np.ndarray:
        """[flow, entry, entry]: the Hessian of the loss, made positive semi-definite.

        The loss is a quadratic form in the voltages. They bend too, since a plug's or a load's
        power is voltage times current, and the adjoint prices that bend. It is exact for constant
        power and impedance, and leaves out a small term for other loads and for held voltages.
        """
        equations, change = self._equations, self._volts_per_entry
        phases = self._unknowns(self._wiring.node_unknown)
        price = np.zeros_like(self._volts)
        price[phases] = self._loss_per_amp[phases] / self._volts[phases].conj()
        form = self._lossy_ends.T @ equations.amps - diagonal(price) @ equations.by_volts
        shape = (len(self.steps), self._size, -1)
        left, right = change.reshape(shape).mT, (form @ change).reshape(shape)
        half = (left.conj() @ right).real
        values, vectors = np.linalg.eigh(half + half.mT)
        return (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT

    @cached_property
    def _lossy_ends(self) -> sparse.csr_array:
        """The loss in kW is Re((this V)* (amps V))."""
        wiring = self._wiring
        weight = np.tile(wiring.kw_per_unit * wiring.conductor_counts, len(self.steps))
        return selection(self._unknowns(wiring.conductor_unknown), len(self._volts), weight)

    @cached_property
    def _loss_per_amp(self) -> np.ndarray:
        """A current i fed in at the unknowns adds Re(this i) to the loss."""
        ends, amps = self._lossy_ends, self._equations.amps
        return self._factors.adjoint((ends @ self._volts).conj() @ amps + self._amps.conj() @ ends)

    @cached_property
    def _amps_per_kw(self) -> np.ndarray:
        """The current through each node's leg of a plug, which shares its power among its legs."""
        bus = self._wiring.node_bus
        legs = np.tile(np.bincount(bus)[bus], len(self.steps))
        return 1 / (self._wiring.kw_per_unit * legs * self._node_volts.conj())

    @cached_property
    def _plugs(self) -> sparse.csr_array:
        """[unknown, entry]: the current that is fed in."""
        wiring, flows = self._wiring, len(self.steps)
        station, node = np.nonzero(wiring.station_buses[:, None] == wiring.node_bus)
        legs = in_each_flow(node, len(wiring.node_bus), flows)
        per_kw = selection(
            np.tile(station, flows), len(wiring.station_buses), self._amps_per_kw[legs]
        )
        return (self._across[legs].T @ sparse.hstack([per_kw, -1j * per_kw], "csr")).tocsr()

    @cached_property
    def _volts_per_entry(self) -> np.ndarray:
        return self._factors.solve(self._plugs)

    def _unknowns(self, of_one_flow: np.ndarray) -> np.ndarray:
        return in_each_flow(of_one_flow, self._size, len(self.steps))

    def _weights(
        self, flow: np.ndarray, gauge: np.ndarray, direction: np.ndarray
    ) -> sparse.csr_array:
        """The matrix W for which the gauges change by Re(W dV) along their directions."""
        nodes, terminals = len(self._wiring.node_bus), len(self._wiring.terminal_conductor)
        kind = np.digitize(gauge, [nodes, nodes + terminals])
        kinds = ((self._voltage, 0), (self._loading, nodes), (self._through, nodes + terminals))
        parts = [
            weights(flow[chosen], gauge[chosen] - first, direction[chosen])
            for number, (weights, first) in enumerate(kinds)
            if (chosen := kind == number).any()
        ]
        as_asked = np.argsort(np.argsort(kind, kind="stable"))  # The parts are sorted by kind.
        return sparse.vstack(parts, "csr")[as_asked]

    def _voltage(
        self, flow: np.ndarray, node: np.ndarray, direction: np.ndarray
    ) -> sparse.csr_array:
        row = flow * len(self._wiring.node_bus) + node
        volts = self._node_volts[row]
        scale = direction.real * self._wiring.node_per_unit[node] * volts.conj() / abs(volts)
        return selection(row, len(self._node_volts), scale) @ self._across

    def _loading(
        self, flow: np.ndarray, terminal: np.ndarray, direction: np.ndarray
    ) -> sparse.csr_array:
        wiring, amps = self._wiring, self._equations.amps
        conductor = wiring.terminal_conductor[terminal]
        row = flow * len(wiring.conductor_unknown) + conductor
        scale = direction.conj() * wiring.terminal_percent[terminal]
        if not wiring.terminal_turns:
            return selection(row, len(self._amps), scale) @ amps
        unknown = flow * self._size + wiring.conductor_unknown[conductor]
        volts, by_power = self._volts[unknown], wiring.terminal_by_power[terminal]
        scale *= volts.conj() / np.where(by_power, 1, abs(volts))
        # The real part of dV / V stretches the phasor, and its imaginary part turns it back.
        along = scale * self._amps[row]
        by_volts = (by_power * along.real - 1j * along.imag) / volts
        by_amps = selection(row, len(self._amps), scale) @ amps
        return by_amps + selection(unknown, len(self._volts), by_volts)

    def _through(
        self, flow: np.ndarray, branch: np.ndarray, direction: np.ndarray
    ) -> sparse.csr_array:
        wiring = self._wiring
        unknown = self._unknowns(wiring.conductor_unknown)
        power = diagonal(self._volts[unknown].conj()) @ self._equations.amps
        power += selection(unknown, len(self._volts), self._amps.conj())
        through = repeated(wiring.through, len(self.steps))
        row = flow * wiring.through.shape[0] + branch
        scale = direction.real * wiring.kw_per_unit
        return selection(row, through.shape[0], scale) @ through @ power
