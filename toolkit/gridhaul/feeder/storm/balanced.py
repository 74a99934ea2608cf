"""Switches a balanced feeder."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.circuit import Circuit, Layout
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.feeder.storm.switchboard import Switching
from gridhaul.notes import Notes


@dataclass(frozen=True, eq=False)
class BalancedBoard:
    """See `Switchboard`. Each branch is one link."""

    network: Network
    circuit: Circuit

    @cached_property
    def devices(self) -> pd.DataFrame:
        branches, layout = self.network.branches, self.circuit.layout
        own = branches[["name", "closed"]].assign(alias=layout.alias, branch=range(len(branches)))
        switches = layout.end_switches
        return pd.concat(
            [own, switches[own.columns]] if len(switches) else [own], ignore_index=True
        )

    @property
    def sources(self) -> pd.DataFrame:
        return self.circuit.layout.sources

    @cached_property
    def links(self) -> pd.DataFrame:
        first, second = self.circuit.layout.ends.T
        return pd.DataFrame({"first": first, "second": second, "branch": range(len(first))})

    def conducts(self, switching: Switching) -> np.ndarray:
        layout = self.switched(switching)
        return layout.in_service & layout.connected.all(axis=1)

    def require_solvable(self, switching: Switching) -> None:
        layout = self.switched(switching)
        known = np.isfinite([layout.series, layout.shunt, layout.ratio]).all(axis=0)
        closed = layout.in_service & ~self.circuit.layout.in_service
        if (wrong := closed & (~known | (layout.ends[:, 0] == layout.ends[:, 1]))).any():
            raise InputError(
                f"{listing(map(repr, self.network.branches['name'][wrong]))} cannot be closed: in "
                f"{self.network.name} it lacks some of its data, or has both ends on one bus."
            )

    def plant_output_kva(self, day_loads: DayLoads, is_cut: np.ndarray, notes: Notes) -> np.ndarray:
        held = self.circuit.layout.held.index
        if len(cut := held[held.isin(np.flatnonzero(is_cut))]):
            buses = listing(self.network.buses["name"].iloc[cut])
            notes.guess(
                f"In an island, the generators at {buses} hold no voltage and give no kvar."
            )
        return self.network.plant_output_kva(day_loads)

    def switched(self, switching: Switching) -> Layout:
        """The layout under a switching."""
        layout, count = self.circuit.layout, len(self.network.branches)
        in_service, connected = layout.in_service.copy(), layout.connected.copy()
        switch_ends = layout.end_switches[["branch", "end"]].to_numpy()
        # In this order, so that what is out stays out.
        for devices, closed in ((switching.closed, True), (switching.out, False)):
            for device in devices:
                if device >= count:
                    connected[tuple(switch_ends[device - count])] = closed
                    continue
                in_service[device] = closed
                connected[device] |= closed
        connected &= layout.point_in_service[layout.ends]
        sources = layout.sources.drop(index=list(switching.sources_out))
        return replace(layout, in_service=in_service, connected=connected, sources=sources)
