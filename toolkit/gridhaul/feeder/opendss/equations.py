"""An OpenDSS circuit's network equations round its solved voltages.

OpenDSS solves Y V = I(V), where I is what its loads and generators feed in beyond their part of Y.
So the slopes of I are asked of OpenDSS itself, and hold for each of its models in every region.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.opendss.session import Session
from gridhaul.feeder.sensitivity.equations import STIFF, Equations, Wiring, repeated, selection

_NUDGE = 1e-8  # of a bus's voltage


class Solved(NamedTuple):
    """One flow. The unknowns are OpenDSS's nodes, with the earth first."""

    volts: np.ndarray
    admittance: tuple[np.ndarray, np.ndarray, np.ndarray]  # in compressed columns, without earth
    fed: np.ndarray  # [part, pair]: the slope of I by the real and the imaginary part of V
    amps: np.ndarray  # the values of the matrix of `Conductors`


class Lineariser:
    """Reads each flow as it is solved, and then states the equations of the whole batch."""

    def __init__(self, model: DssModel, node_names: list[str], station_buses: np.ndarray) -> None:
        names = [node.rpartition(".")[0] for node in node_names]
        self._bus = np.unique(["", *names], return_inverse=True)[1]
        self._size = len(self._bus)
        self._conductors = model.conductors
        self._wiring = _wiring(model, station_buses, self._size)
        # An element's current depends on its own bus alone, so every bus is nudged at once: first
        # each one's first node, then each one's second, and so on. That is a node's `_turn`, and
        # `_pairs` has every two nodes that share a bus.
        on_bus = selection(self._bus, self._size)
        self._pairs = (on_bus @ on_bus.T).tocsr().sorted_indices()
        self._pair_row = np.repeat(np.arange(self._size), np.diff(self._pairs.indptr))
        self._turn = np.flatnonzero(self._pair_row == self._pairs.indices) - self._pairs.indptr[:-1]
        self._turn[0] = -1  # The earth is never nudged.

    def read(self, session: Session, amps: sparse.csr_array) -> Solved:
        """What the equations need of the flow that `session` has just solved."""
        engine, volts, currents = session.dss.YMatrix, session.voltages(), session.currents()
        solved, level = volts.copy(), np.ones(self._size)
        np.maximum.at(level, self._bus, abs(solved))
        nudge = _NUDGE * level[self._bus]

        def fed_at(change: np.ndarray | float) -> np.ndarray:
            volts[:], currents[:] = solved + change, 0
            engine.GetPCInjCurr()
            return currents.copy()

        nudges = nudge * (self._turn == np.arange(self._turn.max() + 1)[:, None])
        moved = np.array([[fed_at(part * each) for each in nudges] for part in (1, 1j)])
        slopes = (moved - fed_at(0.0)) / nudge
        slopes[:, :, 0] = 0
        fed = slopes[:, self._turn[self._pairs.indices], self._pair_row]
        return Solved(solved, engine.getYsparse(False), fed, amps.data)

    def equations(self, flows: list[Solved]) -> Equations:
        count, conductors = len(flows), self._conductors
        by_real, by_imaginary = np.hstack([each.fed for each in flows])
        by_volts, by_conjugate = repeated(self._pairs, count), repeated(self._pairs, count)
        by_volts.data = (1j * by_imaginary - by_real) / 2
        by_conjugate.data = (-1j * by_imaginary - by_real) / 2
        by_conjugate.eliminate_zeros()
        pattern = (conductors.admittance, conductors.columns, conductors.row_starts)
        amps = repeated(sparse.csr_array(pattern, (len(conductors.node), self._size)), count)
        amps.data = np.concatenate([each.amps for each in flows])
        return Equations(
            wiring=self._wiring,
            volts=np.concatenate([each.volts for each in flows]),
            by_volts=self._admittance(flows) + by_volts,
            by_conjugate=by_conjugate,
            amps=amps,
        )

    def _admittance(self, flows: list[Solved]) -> sparse.csr_array:
        """Y of each flow, behind an entry that holds its earth."""
        values, rows, counts = [], [], []
        for number, each in enumerate(flows):
            own_values, own_rows, starts = each.admittance
            earth = number * self._size
            values += [np.array([STIFF * abs(own_values).max()]), own_values]
            rows += [np.array([earth]), own_rows + earth + 1]
            counts += [np.ones(1, int), np.diff(starts)]
        starts = np.r_[0, np.concatenate(counts).cumsum()]
        entries = np.concatenate(values), np.concatenate(rows), starts
        return sparse.csc_array(entries, (len(starts) - 1,) * 2).tocsr()


def _wiring(model: DssModel, station_buses: np.ndarray, size: int) -> Wiring:
    conductors, between = model.conductors, model.node_against > 0
    terminals = conductors.terminals
    first_ends = selection(conductors.branch, model.branch_count, conductors.at_first_end)
    return Wiring(
        kw_per_unit=1e-3,
        station_buses=station_buses,
        node_bus=model.node_bus,
        node_unknown=model.node,
        node_across=selection(model.node, size) - selection(model.node_against, size, between),
        node_per_unit=np.where(between, 1 / np.sqrt(3), 1) / model.bus_volts[model.node_bus],
        conductor_unknown=conductors.node,
        conductor_counts=np.ones(len(conductors.node), bool),
        terminal_conductor=terminals,
        terminal_percent=100 / conductors.rating_a[terminals],
        terminal_turns=False,
        terminal_by_power=np.zeros(len(terminals), bool),
        through=first_ends.T.tocsr(),
    )
