"""An OpenDSS model as text in memory, with what is needed to read its results in bulk."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Conductors:
    """Every conductor at every end of every branch.

    Their currents are a sparse matrix times the node voltages. Each branch's block of that
    matrix is its primitive admittance matrix.
    """

    branch: np.ndarray  # [conductor]
    node: np.ndarray  # [conductor], OpenDSS's number for it; 0 is ground
    at_first_end: np.ndarray  # [conductor]
    rating_a: np.ndarray  # [conductor], NaN for neutrals and where there is none
    admittance: np.ndarray  # the matrix in compressed rows
    columns: np.ndarray
    row_starts: np.ndarray

    @property
    def terminals(self) -> np.ndarray:
        """The conductors that have a rating, which are the terminals of `Flows`."""
        return np.flatnonzero(np.isfinite(self.rating_a))


@dataclass(frozen=True, eq=False)
class Control:
    """The taps of a regulated transformer, or the states of a switched capacitor."""

    element: str
    setting: str  # "taps" or "states"
    block: slice | None  # its part of `Conductors.admittance`, if it is a branch
    notch: float  # one operation: a tap step in pu, or one step of the bank
    winding: int  # the one whose taps an enabled regulator moves, or 0


@dataclass(frozen=True)
class Setting:
    """A property of an element that changes over the day, as `value` times some factor."""

    element: str
    name: str
    value: float

    def edit(self, factor: float) -> str:
        return f'edit "{self.element}" {self.name}={self.value * factor:.17g}'


@dataclass(frozen=True, eq=False)
class DssModel:
    """A screened script, after which the circuit stands as the user's file leaves it.

    It has no shapes and no `Solve`: what those left behind is stated outright.
    """

    commands: tuple[str, ...]
    controls: tuple[Control, ...]  # none if the file turns its controls off
    tolerance: float  # the tightest that rounding lets this circuit reach

    bus_names: tuple[str, ...]
    bus_volts: np.ndarray  # [bus], the base from phase to neutral
    bus_three_wire: np.ndarray  # [bus], true where the network has no earth
    node: np.ndarray  # OpenDSS's number for each energised phase
    node_against: np.ndarray  # the node that its voltage is taken against: ground, or another phase
    node_bus: np.ndarray
    node_phase: np.ndarray  # 1, 2 or 3
    branch_count: int
    conductors: Conductors

    load_index: np.ndarray  # [load], OpenDSS's number for it
    load_kva: np.ndarray  # [load], complex, with the file's own multiplier in it
    load_fixed_q: np.ndarray  # [load], of a model whose kvar OpenDSS's multiplier leaves alone
    plant_p: tuple[Setting, ...]  # [plant], what its profile scales
    plant_q: tuple[Setting | None, ...]  # [plant], None where reactive power follows by itself
    # What else follows a shape, each with its row in the feeder's shapes.
    shaped: tuple[tuple[Setting, int], ...]
    storage: tuple[tuple[str, int], ...]  # the row is -1 for an element with no shape

    def voltage_pu(self, volts: np.ndarray) -> np.ndarray:
        """[node], from the voltages that OpenDSS has solved."""
        per_unit = 1 / self.bus_volts[self.node_bus]
        return phase_volts(volts, self.node, self.node_against) * per_unit


def phase_volts(volts: np.ndarray, node: np.ndarray, against: np.ndarray) -> np.ndarray:
    """Each node's voltage, on the scale of a base from phase to neutral."""
    return abs(volts[node] - volts[against]) * np.where(against, 1 / np.sqrt(3), 1)
