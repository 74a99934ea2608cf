"""The small interface behind which both power-flow engines sit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gridhaul.errors import InputError
from gridhaul.feeder.sensitivity.equations import Equations
from gridhaul.notes import Note


class DivergedError(InputError):
    """A power flow has no solution. `steps` holds the steps that failed."""

    def __init__(self, message: str, steps: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.steps = tuple(steps)


@dataclass(frozen=True, eq=False)
class Flows:
    """AC power flows. The first axis of every array is the flow.

    A *node* is one energised phase of a bus, and a *terminal* one phase at one end of a rated
    branch. A balanced feeder has one of each per bus and per branch end.
    """

    loss_kw: np.ndarray  # in all lines and transformers
    source_kw: np.ndarray  # bought at the substations
    demand_kw: np.ndarray  # loads and shunts less generators, as solved; without the fleet
    voltage_pu: np.ndarray  # [flow, node]
    # [flow, terminal], complex. Its magnitude is the loading. Unlike the magnitude, the phasor is
    # nearly linear in the stations' power, also where the current changes direction.
    loading_percent: np.ndarray
    through_kw: np.ndarray  # [flow, branch], into the branch at its first end

    @classmethod
    def empty(cls, flows: int, nodes: int, terminals: int, branches: int) -> "Flows":
        """Zeroed arrays for an engine to fill."""
        return cls(
            loss_kw=np.zeros(flows),
            source_kw=np.zeros(flows),
            demand_kw=np.zeros(flows),
            voltage_pu=np.zeros((flows, nodes)),
            loading_percent=np.zeros((flows, terminals), complex),
            through_kw=np.zeros((flows, branches)),
        )

    def extremes(self) -> dict[str, float | None]:
        """The lowest and highest voltage and the highest loading. None if nothing has a reading."""
        found = {
            "voltage_min_pu": np.fmin.reduce(self.voltage_pu, None, initial=np.nan),
            "voltage_max_pu": np.fmax.reduce(self.voltage_pu, None, initial=np.nan),
            "loading_max_percent": np.fmax.reduce(abs(self.loading_percent), None, initial=np.nan),
        }
        return {key: float(value) if np.isfinite(value) else None for key, value in found.items()}


class Operations(NamedTuple):
    """The single steps that regulators' taps and capacitor banks make in a day."""

    taps: int = 0
    capacitors: int = 0


class Gauged(Protocol):
    """A feeder, or a section of one, with the points at which its flows are measured."""

    @property
    def node_bus(self) -> np.ndarray:
        """For each node, its row in the feeder's buses."""

    @property
    def terminal_branch(self) -> np.ndarray:
        """For each terminal, its row in the feeder's branches."""


class PowerFlow(Gauged, Protocol):
    """A feeder with one day's loads and generation, and a plug at each station's bus.

    Its taps and switched capacitors stand where they do in one run of the day: that without
    storage, unless it comes from `under`.
    """

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the user should know of its run of the day, such as controls that hunt."""

    @property
    def operations(self) -> Operations:
        """What the controls do in its run of the day."""

    @property
    def tap_step_pu(self) -> np.ndarray:
        """For each node, the tap step of the live regulator that it lies behind, or else 0."""

    def under(self, p_kw: np.ndarray, q_kvar: np.ndarray) -> "PowerFlow":
        """The feeder with its controls where they go under injections [step, station].

        That is the feeder itself if no control answers to the fleet.
        """

    def solve(self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray) -> Flows:
        """One flow for each entry of `steps`, with injections indexed [flow, station].

        Steps may repeat, and no control acts. Raises `DivergedError` if a flow does not converge.
        """

    def linearise(
        self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray
    ) -> tuple[Flows, Equations]:
        """The flows of `solve`, and the network's equations round them."""
