"""The power flow of a lit island, and its slopes, whichever engine solves it.

An island's *sources* are its generators and then its stations. A *point* is what is decided in it,
as a vector of *entries*: each load's served share, each source's kW, and each source's kvar. The
*former* is the source that holds the island's voltage, and so makes up whatever the point *lacks*.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gridhaul.feeder.power_flow import Gauged
from gridhaul.feeder.sensitivity.equations import Equations, in_each_flow, repeated, selection
from gridhaul.feeder.sensitivity.factors import Factors


@dataclass(frozen=True, eq=False)
class IslandState:
    """AC power flows of one island. The first axis of every array is the flow."""

    # [flow, phase], kW + j kvar: what the former must give beyond what the point has it give.
    # A balanced feeder has one phase, which stands for all three.
    lack_by_phase_kva: np.ndarray
    voltage_pu: np.ndarray  # [flow, node]
    loading_percent: np.ndarray  # [flow, terminal], its magnitude

    @property
    def lack_kva(self) -> np.ndarray:
        """[flow]: 0 where the point's powers balance."""
        return self.lack_by_phase_kva.sum(axis=1)


class Legs(NamedTuple):
    """Where the entries of a point feed current in. Each leg is one entry at one unknown."""

    unknown: np.ndarray
    entry: np.ndarray
    amps: np.ndarray  # [flow, leg], for each unit of its entry, at the solved voltages


class IslandSlopes:
    """The flows `at` some points, and their derivatives by each entry there."""

    def __init__(
        self,
        at: IslandState,
        equations: Equations,
        legs: Legs,
        entries: int,
        former: tuple[np.ndarray, complex],
    ) -> None:
        """`former` is the unknowns whose voltage the former holds, and its inner admittance."""
        self.at, self._equations, self._former = at, equations, former
        self._count, self._wiring = len(at.voltage_pu), equations.wiring
        self._size = len(equations.volts) // self._count
        rows = in_each_flow(legs.unknown, self._size, self._count)
        places = rows, np.tile(legs.entry, self._count)
        self._feeds = sparse.csr_array((legs.amps.ravel(), places), (len(equations.volts), entries))
        self._factors = Factors(equations.by_volts, equations.by_conjugate)

    @cached_property
    def lack_kva(self) -> np.ndarray:
        """[flow, entry]: the slope of `at.lack_kva`. It is -1 or -j for the former's own power."""
        (held, admittance), volts = self._former, self._equations.volts
        held = in_each_flow(held, self._size, self._count)
        weights = np.zeros_like(volts)
        weights[held] = -self._wiring.kw_per_unit * admittance * volts[held].conj()
        flow = np.arange(self._count).repeat(self._size)
        kw, kvar = (
            (selection(flow, self._count, self._factors.adjoint(each)).T @ self._feeds).toarray()
            for each in (weights, 1j * weights)
        )
        return kw.real + 1j * kvar.real

    def voltage_pu(self, flow: np.ndarray, node: np.ndarray) -> np.ndarray:
        """[row, entry]: the slopes of `at.voltage_pu[flow, node]`."""
        wiring = self._wiring
        across = repeated(wiring.node_across, self._count)[flow * len(wiring.node_bus) + node]
        return self._readings(self._of_magnitude(across, wiring.node_per_unit[node]))

    def loading_percent(self, flow: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        """[row, entry]: the slopes of `at.loading_percent[flow, terminal]`.

        Each is a tangent of a circle, which cuts off no point inside the limit.
        """
        wiring, volts = self._wiring, self._equations.volts
        conductor = wiring.terminal_conductor[terminal]
        amps = self._equations.amps[flow * len(wiring.conductor_unknown) + conductor]
        unknown = flow * self._size + wiring.conductor_unknown[conductor]
        by_power = wiring.terminal_by_power[terminal]
        percent = wiring.terminal_percent[terminal] * np.where(by_power, abs(volts[unknown]), 1)
        per_volt = by_power * self.at.loading_percent[flow, terminal] / abs(volts[unknown])
        by_volts = self._of_magnitude(selection(unknown, len(volts)), per_volt)
        return self._readings(self._of_magnitude(amps, percent) + by_volts)

    def _of_magnitude(self, phasors: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
        """The W for which `scale` times the magnitude of `phasors` V changes by Re(W dV)."""
        turn = np.exp(-1j * np.angle(phasors @ self._equations.volts))
        return selection(np.arange(len(turn)), len(turn), scale * turn) @ phasors

    def _readings(self, weights: sparse.csr_array) -> np.ndarray:
        if not weights.shape[0]:
            return np.zeros((0, self._feeds.shape[1]))
        return self._factors.readings(weights, self._feeds)


class IslandFlow(Gauged, Protocol):
    """One island, formed at one bus. Every source, the former too, gives what a point says.

    Both methods take one of the island's steps for each flow, and `points` as [flow, entry].
    They raise `DivergedError`, whose `steps` are those of the flows with no solution.
    """

    def solve(self, steps: np.ndarray, points: np.ndarray) -> IslandState:
        """The flows at the points."""

    def linearise(self, steps: np.ndarray, points: np.ndarray) -> IslandSlopes:
        """The same, with their slopes."""


def to_points(served_share: np.ndarray, fed_kva: np.ndarray) -> np.ndarray:
    """[flow, entry], from [flow, load] and [flow, source]."""
    return np.hstack([served_share, fed_kva.real, fed_kva.imag])


def from_points(points: np.ndarray, loads: int) -> tuple[np.ndarray, np.ndarray]:
    """The arguments of `to_points`."""
    kw, kvar = np.hsplit(points[:, loads:], 2)
    return points[:, :loads], kw + 1j * kvar
