"""The power flow of a feeder whose switching changes over the day."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.power_flow import DivergedError, Flows, Gauged, Operations, PowerFlow
from gridhaul.feeder.sensitivity.equations import Equations
from gridhaul.feeder.storm.island_flow import IslandFlow
from gridhaul.feeder.storm.model import Island, Period, Storm
from gridhaul.notes import Note


class Engine(Gauged, Protocol):
    """Solves the sections of one storm. It has every point that some switching may energise."""

    def live_flow(self, period: Period, day_loads: DayLoads, buses: np.ndarray) -> PowerFlow:
        """What has a source in a period, with plugs at `buses`. Periods come in order."""

    def under(
        self, parts: Sequence[tuple[range, PowerFlow, np.ndarray]]
    ) -> tuple["Engine", list[PowerFlow]]:
        """Itself and each live flow, with the controls where injections [step, plug] take them."""

    def island_flow(self, island: Island, source_buses: np.ndarray, former_bus: int) -> IslandFlow:
        """An island, after every period's `live_flow`."""


class Part(NamedTuple):
    """The sections that have a source in one period, as a feeder and a day of their own."""

    steps: range
    flow: PowerFlow  # its steps count from 0
    # Which of the whole feeder's stations, nodes and terminals it has.
    stations: np.ndarray
    nodes: np.ndarray
    terminals: np.ndarray

    def own(self, day: Flows) -> Flows:
        """Its share of the whole day's flows."""
        flows = Flows(**{name: values[self.steps] for name, values in vars(day).items()})
        return replace(
            flows,
            voltage_pu=flows.voltage_pu[:, self.nodes],
            loading_percent=flows.loading_percent[:, self.terminals],
        )


class SwitchedFlow:
    """A feeder with outages. See `PowerFlow`.

    Its flows are those of the sections that have a source. What is cut off reads NaN there, and a
    station in an island has no effect. `island` solves the islands.
    """

    def __init__(
        self, storm: Storm, day_loads: DayLoads, station_buses: Sequence[int], live: bool
    ) -> None:
        self._storm, self._station_buses = storm, np.asarray(station_buses, int)
        self._engine = _engine(storm, day_loads, live)
        self.node_bus, self.terminal_branch = self._engine.node_bus, self._engine.terminal_branch
        self.parts: list[Part] = []
        for period in storm.periods:
            if period.live.any():
                stations = np.flatnonzero(period.live[self._station_buses])
                own_loads = _during(day_loads, period)
                flow = self._engine.live_flow(period, own_loads, self._station_buses[stations])
                self.parts.append(Part(period.steps, flow, stations, *self.places(flow)))
        self._islands: dict[tuple[int, int], IslandFlow] = {}

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(note for part in self.parts for note in part.flow.notes)

    @property
    def operations(self) -> Operations:
        return Operations(*map(sum, zip(*(p.flow.operations for p in self.parts), strict=True)))

    @property
    def tap_step_pu(self) -> np.ndarray:
        step_pu = np.zeros(len(self.node_bus))
        for part in self.parts:
            step_pu[part.nodes] = np.maximum(step_pu[part.nodes], part.flow.tap_step_pu)
        return step_pu

    def under(self, p_kw: np.ndarray, q_kvar: np.ndarray) -> "SwitchedFlow":
        """The feeder with its controls where they go in a day with these injections."""
        fed_kva = p_kw + 1j * q_kvar
        engine, flows = self._engine.under(
            [(p.steps, p.flow, fed_kva[p.steps][:, p.stations]) for p in self.parts]
        )
        if all(flow is part.flow for flow, part in zip(flows, self.parts, strict=True)):
            return self
        other = copy.copy(self)
        other._engine, other._islands = engine, {}
        other.parts = [part._replace(flow=f) for f, part in zip(flows, self.parts, strict=True)]
        return other

    def solve(self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray) -> Flows:
        """One flow for each entry of `steps`, with injections indexed [flow, station]."""
        branches = len(self._storm.switchboard.network.branches)
        whole = Flows.empty(len(steps), len(self.node_bus), len(self.terminal_branch), branches)
        whole.voltage_pu[:] = whole.loading_percent[:] = np.nan
        for part in self.parts:
            rows = np.flatnonzero(np.isin(steps, part.steps))
            if not len(rows):
                continue
            own = np.ix_(rows, part.stations)
            try:
                flows = part.flow.solve(steps[rows] - part.steps.start, p_kw[own], q_kvar[own])
            except DivergedError as error:
                raise DivergedError(str(error), [part.steps[k] for k in error.steps]) from None
            whole.voltage_pu[np.ix_(rows, part.nodes)] = flows.voltage_pu
            whole.loading_percent[np.ix_(rows, part.terminals)] = flows.loading_percent
            for name in ("loss_kw", "source_kw", "demand_kw", "through_kw"):
                getattr(whole, name)[rows] = getattr(flows, name)
        return whole

    def linearise(
        self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray
    ) -> tuple[Flows, Equations]:
        """Each period has a network, and so equations, of its own."""
        raise TypeError("A switched feeder is linearised by the flow of each of its parts.")

    def island(self, number: int, former_bus: int) -> IslandFlow:
        """One of the storm's islands, with its former at a bus. It is built once."""
        if (number, former_bus) not in self._islands:
            island = self._storm.islands[number]
            generators = self._storm.generators.bus[island.generators]
            buses = np.r_[generators, self._station_buses[island.stations]]
            self._islands[number, former_bus] = self._engine.island_flow(island, buses, former_bus)
        return self._islands[number, former_bus]

    def places(self, section: Gauged) -> tuple[np.ndarray, np.ndarray]:
        """Where a section's nodes and terminals stand among those of the whole feeder."""
        return (
            _keys(self.node_bus).get_indexer(_keys(section.node_bus)),
            _keys(self.terminal_branch).get_indexer(_keys(section.terminal_branch)),
        )


def _engine(storm: Storm, day_loads: DayLoads, live: bool) -> Engine:
    # Each engine is slow to load, and a feeder needs only one.
    if isinstance(storm.switchboard.network.model, Circuit):
        from gridhaul.feeder.storm.balanced_engine import BalancedEngine

        return BalancedEngine(storm)
    from gridhaul.feeder.storm.opendss_engine import DssEngine

    return DssEngine(storm, day_loads, live)


def _keys(owner: np.ndarray) -> pd.Index:
    """Each node or terminal as one number, from its bus or branch and its place in that."""
    turn = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    return pd.Index(owner.astype(np.int64) << 16 | turn)


def _during(day_loads: DayLoads, period: Period) -> DayLoads:
    """A period as a day of its own, without the generators that are cut off."""
    own, live = day_loads.during(period.steps), period.live[day_loads.generator_bus]
    return replace(
        own, generator_bus=own.generator_bus[live], generator_kw=own.generator_kw[:, live]
    )
