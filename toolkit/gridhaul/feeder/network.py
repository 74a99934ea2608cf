"""A feeder as the rest of Gridhaul sees it, whichever engine solves it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridhaul.common.names import NameIndex, as_text, nearest_names
from gridhaul.common.size_limits import MAX_BUSES, check_size
from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.power_flow import DivergedError


@dataclass(frozen=True, eq=False)
class DayLoads:
    """What scales the feeder's loads in each step, and what the scenario's generators feed in."""

    timeline: Timeline | None  # None for the single flow of a feeder as its file has it
    load_factor: np.ndarray  # [step], multiplies every load
    profiles: np.ndarray  # [step, profile]; profile 0 is all ones
    p_profile: np.ndarray  # [load], the profile that multiplies its active power
    q_profile: np.ndarray  # [load], the same for reactive power
    plant_profile: np.ndarray  # [plant], the same for each generator of the feeder's own file
    plant_q_profile: np.ndarray  # [plant], for its reactive power
    generator_bus: np.ndarray  # [generator]
    generator_kw: np.ndarray  # [step, generator]

    @classmethod
    def as_filed(cls, loads: int, plants: int) -> "DayLoads":
        """A single flow, with every load and plant as the feeder's file has it."""
        return cls(
            timeline=None,
            load_factor=np.ones(1),
            profiles=np.ones((1, 1)),
            p_profile=np.zeros(loads, int),
            q_profile=np.zeros(loads, int),
            plant_profile=np.zeros(plants, int),
            plant_q_profile=np.zeros(plants, int),
            generator_bus=np.zeros(0, int),
            generator_kw=np.zeros((1, 0)),
        )

    def during(self, steps: range) -> "DayLoads":
        """A run of steps as a day of its own."""
        whole = self.timeline
        return replace(
            self,
            timeline=whole and Timeline(whole.times[steps[0]], whole.step_minutes, len(steps)),
            load_factor=self.load_factor[steps],
            profiles=self.profiles[steps],
            generator_kw=self.generator_kw[steps],
        )

    def diverged(self, steps: np.ndarray, with_storage: bool, hint: str = "") -> DivergedError:
        """The error that names the `steps` whose power flow failed."""
        failed = np.unique(steps).tolist()
        remedy = "Check the units of the feeder's loads and impedances"
        if self.timeline is None:
            message = f"The feeder's power flow does not converge as its file has it. {remedy}."
            return DivergedError(message + hint, failed)
        times = self.timeline.times
        moments = listing(
            f"{times[step]:%Y-%m-%d %H:%M} (load factor {self.load_factor[step]:.4g})"
            for step in failed
        )
        if with_storage:
            advice = "The feeder cannot carry the units' power then."
        else:
            advice = (
                f"The feeder cannot carry that load and generation. {remedy}, and that "
                "feeder.load is a factor near 1 (normalize = true makes one of a series in MW)."
            )
        message = f"The power flow does not converge at {moments}. {advice}"
        return DivergedError(message + hint, failed)


@dataclass(frozen=True, eq=False)
class Shape:
    """A repeating curve from the feeder's own file. Each value holds for one interval."""

    name: str
    interval_h: float
    p: np.ndarray
    q: np.ndarray | None  # None if reactive power follows `p`
    yearly: bool  # it starts at New Year, not at the plan's first midnight
    in_kw: bool  # the values are kW and kvar, not factors


class Follower(NamedTuple):
    """One part of an element's power is its rating times `factor` times a column."""

    element: Any  # a row of the loads, then the plants; while a file is read, a label: "load 3"
    part: str  # "p" or "q"
    column: Hashable
    factor: float


@dataclass(frozen=True, eq=False)
class TimeTable:
    """Time series from the feeder's own file, and the elements that follow them."""

    name: str
    values: pd.DataFrame  # by time, or by step if its index holds no times
    followers: list[Follower]


class SourceLimit(NamedTuple):
    """A ceiling (`sign` 1) or a floor (`sign` -1) that the file sets on a source's power."""

    name: str
    value: float
    unit: str  # "kW" or "kvar"
    sign: int


@dataclass(frozen=True, eq=False)
class Network:
    """A feeder. Picklable, and independent of the files it came from.

    `buses`: name, kv (line to line), three_phase, energised, lon, lat (NaN if unknown).
    `branches`: name, kind, from_bus, to_bus (rows of `buses`), closed, path (lon/lat, or None).
    `loads` and `plants` (the file's own generators): name, bus, kw, kvar, shape (a row of
    `shapes`, or -1), profile (the column that it asks for in a table of profiles, or ""). `loads`
    may also have customers, with NaN where none are stated.

    Where the file sets limits of its own, `buses` also has voltage_min_pu and voltage_max_pu, and
    `branches` loading_max_percent, with NaN for none.
    """

    name: str
    buses: pd.DataFrame
    branches: pd.DataFrame
    loads: pd.DataFrame
    plants: pd.DataFrame
    model: Circuit | DssModel  # the electrical model, in the form that its engine solves
    shapes: tuple[Shape, ...] = ()
    time_tables: tuple[TimeTable, ...] = ()
    source_limits: tuple[SourceLimit, ...] = ()
    # Why no bus has a position and how to give them one, as a sentence; "" if some have.
    unplaced_reason: str = ""
    synthetic: bool = False  # made up, which every output then says

    def find_bus(self, name: object) -> int:
        """The row of the bus called `name`, which may be a number or in another letter case."""
        row = self._bus_index.find(name)
        if row is not None:
            return row
        names = self.buses["name"].tolist()
        if nearest := nearest_names(as_text(name), names):
            hint = f"Did you mean {' or '.join(map(repr, nearest))}?"
        else:
            hint = f"Its buses are {listing(names)}."
        raise InputError(f"The feeder {self.name} has no bus {as_text(name)!r}. {hint}")

    def plant_output_kva(self, day_loads: DayLoads) -> np.ndarray:
        """[step, plant]: each one's rating times its profile, as kW + j kvar."""
        profiles = day_loads.profiles
        kw = self.plants["kw"].to_numpy(float) * profiles[:, day_loads.plant_profile]
        kvar = self.plants["kvar"].to_numpy(float) * profiles[:, day_loads.plant_q_profile]
        return kw + 1j * kvar

    @cached_property
    def _bus_index(self) -> NameIndex:
        return NameIndex(self.buses["name"].tolist())

    @property
    def has_controls(self) -> bool:
        """Whether it has regulators or switched capacitors that may move."""
        return isinstance(self.model, DssModel) and bool(self.model.controls)

    @property
    def load_kw(self) -> float:
        """The rated power of all loads on energised buses."""
        return float(self.loads["kw"].sum())


@dataclass(frozen=True, eq=False)
class Drawing:
    """The coordinates that a feeder's file holds, in whatever system it uses."""

    xy: np.ndarray  # [bus, 2], NaN where unknown
    paths: dict[int, np.ndarray]  # by row of the branches
    crs: str | None = None


def check_buses(name: str, count: int) -> None:
    """Refuse a feeder with more buses than Gridhaul is built for."""
    remedy = "Cut it down to the feeders that the stations are on."
    check_size(count, MAX_BUSES, f"buses in {name}", remedy)
