"""What an engine states of its network round some solved flows, in its own units.

The flows of a batch are one system: vectors are theirs end to end, and matrices block diagonal.
An *unknown* is one complex voltage of the engine's, which may also be a neutral's or the earth's.
A *conductor* is one wire at one end of a branch, and a *plug* a station's connection to its bus.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

# A voltage that is held gets an admittance this many times that of the network at its place.
STIFF = 1e7


@dataclass(frozen=True, eq=False)
class Wiring:
    """Where the plugs and gauges sit. See `Flows` for nodes and terminals."""

    kw_per_unit: float  # of a voltage times a current
    station_buses: np.ndarray
    node_bus: np.ndarray
    node_unknown: np.ndarray
    node_across: sparse.csr_array  # [node, unknown]: the voltage that its gauge and a plug see
    node_per_unit: np.ndarray
    conductor_unknown: np.ndarray
    conductor_counts: np.ndarray  # [conductor], whether its power is part of the loss
    terminal_conductor: np.ndarray
    terminal_percent: np.ndarray  # per unit of current
    terminal_turns: bool  # whether a loading's angle is taken against the terminal's voltage
    terminal_by_power: np.ndarray  # [terminal], whether its loading also grows with that voltage
    through: sparse.csr_array  # [branch, conductor]: 1 for those at its first end


@dataclass(frozen=True, eq=False)
class Equations:
    """As the voltages change by dV, the current drawn at each unknown changes by A dV + B dV*."""

    wiring: Wiring
    volts: np.ndarray
    by_volts: sparse.csr_array  # A
    by_conjugate: sparse.csr_array  # B
    amps: sparse.csr_array  # from the voltages to the current into each conductor


def in_each_flow(indices: np.ndarray, size: int, flows: int) -> np.ndarray:
    """Where `indices` of one flow's vector, of length `size`, stand in that of a whole batch."""
    return (indices + size * np.arange(flows)[:, None]).ravel()


def repeated(block: sparse.csr_array, count: int) -> sparse.csr_array:
    """A block diagonal matrix of `count` equal blocks."""
    rows, columns = block.shape
    offsets = np.arange(count, dtype=np.int32)[:, None]
    indices = (block.indices + columns * offsets).ravel()
    starts = np.r_[(block.indptr[:-1] + block.nnz * offsets).ravel(), np.int32(count * block.nnz)]
    values = np.tile(block.data, count)
    return sparse.csr_array((values, indices, starts), (count * rows, count * columns))


def selection(columns: np.ndarray, width: int, values: np.ndarray | float = 1) -> sparse.csr_array:
    """The matrix whose row i is empty but for `values[i]` in the column `columns[i]`."""
    starts = np.arange(len(columns) + 1, dtype=np.int32)
    entries = values * np.ones(len(columns))
    return sparse.csr_array((entries, columns.astype(np.int32), starts), (len(columns), width))


def diagonal(values: np.ndarray) -> sparse.csr_array:
    return selection(np.arange(len(values)), len(values), values)
