"""What can be switched in a feeder, and the sections into which a switching divides it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridhaul.feeder.balanced.layout import components
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.notes import Notes


@dataclass(frozen=True)
class Switching:
    """How the feeder differs from its file. What is both out and closed is out."""

    out: frozenset[int] = frozenset()  # rows of the switchboard's devices
    closed: frozenset[int] = frozenset()
    sources_out: frozenset[int] = frozenset()  # rows of its sources


class Switchboard(Protocol):
    """An engine's view of a feeder as *points* and *links*. The first points are the buses."""

    @property
    def network(self) -> Network:
        """The feeder, whose branches include every one that can be closed."""

    @property
    def devices(self) -> pd.DataFrame:
        """Each branch, then each switch at a branch's end: name, alias, branch and closed."""

    @property
    def sources(self) -> pd.DataFrame:
        """name, alias, bus and point."""

    @property
    def links(self) -> pd.DataFrame:
        """first and second, which are points, and branch."""

    def conducts(self, switching: Switching) -> np.ndarray:
        """[link]: whether it joins its points."""

    def require_solvable(self, switching: Switching) -> None:
        """Raise `InputError` if the engine cannot solve the feeder so switched."""

    def plant_output_kva(self, day_loads: DayLoads, is_cut: np.ndarray, notes: Notes) -> np.ndarray:
        """[step, plant]: what each could give to an island. `is_cut` [bus] says which need to."""


class Sections(NamedTuple):
    """The feeder under one switching."""

    label: np.ndarray  # [bus], shared by those that are joined
    live: np.ndarray  # [bus], whether a source in service reaches it
    closed: np.ndarray  # [branch]


def find_sections(board: Switchboard, switching: Switching) -> Sections:
    """Which buses are joined, and which of them have a source."""
    conducts, buses = board.conducts(switching), len(board.network.buses)
    label = _labels(board, board.links[["first", "second"]].to_numpy()[conducts])
    live = np.isin(label, label[_source_points(board, switching)])
    closed = np.zeros(len(board.network.branches), bool)
    closed[board.links["branch"].to_numpy()[conducts]] = True
    return Sections(label[:buses], live[:buses], closed)


def closes_loop(board: Switchboard, switching: Switching, branch: int) -> bool:
    """Whether a closed branch's ends are joined another way too, if only through two sources."""
    conducts, pairs = board.conducts(switching), board.links[["first", "second"]].to_numpy()
    own = pairs[conducts & (board.links["branch"].to_numpy() == branch)]
    if not len(own):
        return False
    # A bank of single-phase switches is one tie.
    beside = (np.sort(pairs, axis=1) == np.sort(own[0])).all(axis=1)
    sources = _source_points(board, switching)
    through_sources = np.column_stack([sources[:-1], sources[1:]])
    label = _labels(board, np.vstack([pairs[conducts & ~beside], through_sources]))
    return bool(label[own[0, 0]] == label[own[0, 1]])


def _labels(board: Switchboard, pairs: np.ndarray) -> np.ndarray:
    last = board.links[["first", "second"]].to_numpy().max(initial=len(board.network.buses) - 1)
    return components(last + 1, pairs)


def _source_points(board: Switchboard, switching: Switching) -> np.ndarray:
    return np.delete(board.sources["point"].to_numpy(), list(switching.sources_out))
