"""A balanced feeder's network equations round its solved voltages."""

import numpy as np
from scipy import sparse

from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.sensitivity.equations import (
    STIFF,
    Equations,
    Wiring,
    diagonal,
    repeated,
    selection,
)


class Lineariser:
    """The unknowns are the junctions, and the conductors each section's two ends in turn."""

    def __init__(self, circuit: Circuit, station_buses: np.ndarray) -> None:
        self._circuit, size = circuit, circuit.junction_count
        self._wiring = _wiring(circuit, station_buses)
        series, ratio = 1 / circuit.series, circuit.ratio
        own = series + circuit.shunt / 2
        values = np.column_stack(
            [own / abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own]
        )
        ends = circuit.ends.astype(np.int32)
        starts = np.arange(0, values.size + 1, 2, dtype=np.int32)
        entries = (values.ravel(), np.tile(ends, 2).ravel(), starts)
        self._amps = sparse.csr_array(entries, (ends.size, size))
        self._admittance = (selection(ends.ravel(), size).T @ self._amps).tocsr()
        self._stiff = STIFF * (1 + abs(self._admittance.diagonal()))

    def equations(self, volts: np.ndarray, rising_mva: np.ndarray) -> Equations:
        """`rising_mva` [flow, junction] is each draw's power times its exponent, summed."""
        circuit, flows = self._circuit, len(volts)
        admittance = repeated(self._admittance, flows)
        drawn = -(admittance @ volts.ravel()).reshape(volts.shape)
        # A generator that holds its voltage draws reactive power very steeply as that rises.
        held, sources = circuit.held_junction, circuit.source_junction
        rising_mva[:, held] += 1j * self._stiff[held]
        half = (rising_mva / volts).conj() / 2
        by_volts = half / volts
        by_volts[:, sources] += STIFF * self._stiff[sources]
        return Equations(
            wiring=self._wiring,
            volts=volts.ravel(),
            by_volts=admittance + diagonal(by_volts.ravel()),
            by_conjugate=diagonal(((half - drawn) / volts.conj()).ravel()),
            amps=repeated(self._amps, flows),
        )


def _wiring(circuit: Circuit, station_buses: np.ndarray) -> Wiring:
    node_bus = circuit.node_bus
    junction = circuit.bus_junction[node_bus]
    terminals = np.flatnonzero(np.isfinite(circuit.rating))
    sections = len(circuit.ends)
    first_ends = (np.ones(sections), (circuit.section_branch, 2 * np.arange(sections)))
    return Wiring(
        kw_per_unit=1e3,
        station_buses=station_buses,
        node_bus=node_bus,
        node_unknown=junction,
        node_across=selection(junction, circuit.junction_count),
        node_per_unit=np.ones(len(node_bus)),
        conductor_unknown=circuit.ends.ravel(),
        conductor_counts=~(circuit.in_source | circuit.in_ward).repeat(2),
        terminal_conductor=terminals,
        terminal_percent=100 / circuit.rating.ravel()[terminals],
        terminal_turns=True,
        terminal_by_power=circuit.rated_by_power[terminals // 2],
        through=sparse.csr_array(first_ends, (circuit.branch_count, 2 * sections)),
    )
