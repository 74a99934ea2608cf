"""Switches an OpenDSS feeder, and makes a model of each of its sections."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.layout import components
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.feeder.opendss.edits import plant_edits
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.opendss.reading.branches import branch_kind, survey_branches
from gridhaul.feeder.opendss.reading.compile import EARTH, FIRM_EARTH_OHM, dead_nodes
from gridhaul.feeder.opendss.session import Session
from gridhaul.feeder.storm.switchboard import Switching
from gridhaul.notes import Notes

_BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor")
_PLANTS = ("generator", "pvsystem", "storage", "isource")
_WATCHES = {"regcontrol": ("transformer",), "capcontrol": ("element", "capacitor")}


class _Element(NamedTuple):
    name: str
    buses: tuple[int, ...]  # [terminal]
    enabled: bool
    joined: tuple[bool, ...]  # [terminal], whether any of its phases is closed
    phases: int


class DssBoard:
    """See `Switchboard`. A branch links its first bus with each of its others."""

    def __init__(self, network: Network, model: DssModel) -> None:
        session = Session(model.commands)
        self._bus_rows = {name: row for row, name in enumerate(model.bus_names)}
        kinds = (*_BRANCHES, *_PLANTS, "load", "vsource", "fault")
        found = (each for kind in kinds for each in self._read_elements(session, kind))
        self._elements = {each.name.lower(): each for each in found}
        self._watched = dict(self._read_controls(session))
        self.network = self._with_ties(network, model, session)
        self.model = model = replace(model, branch_count=len(self.network.branches))
        self.network = replace(self.network, model=model)

        names = self.network.branches["name"]
        self._branches = [self._elements[name.lower()] for name in names]
        self.devices = self.network.branches[["name", "closed"]].assign(
            alias=[name.partition(".")[2] for name in names], branch=range(len(names))
        )
        links = [
            (each.buses[0], bus, row, each.phases, each.enabled and each.joined[0] and joined)
            for row, each in enumerate(self._branches)
            for bus, joined in zip(each.buses[1:], each.joined[1:], strict=True)
        ]
        columns = ["first", "second", "branch", "phases", "closed"]
        self.links = pd.DataFrame(links, columns=columns).astype(int)
        sources = [each for each in self._of_kind("vsource") if each.joined[0]]
        rows = [(s.name, s.name.partition(".")[2], s.buses[0], s.buses[0]) for s in sources]
        self.sources = pd.DataFrame(rows, columns=["name", "alias", "bus", "point"])
        counts = [each.phases * len(each.buses) for each in self._branches]
        self.terminal_branch = np.arange(len(counts)).repeat(counts)

    def conducts(self, switching: Switching) -> np.ndarray:
        branch = self.links["branch"].to_numpy()
        closed = self.links["closed"].to_numpy(bool) | np.isin(branch, list(switching.closed))
        return closed & ~np.isin(branch, list(switching.out))

    def require_solvable(self, switching: Switching) -> None:
        """Refuse a switching that leaves a bus joined to its section by only some of its phases."""
        section = self._joined_by(1, switching)
        for phases in (2, 3):
            as_filed, now = self._joined_by(phases, Switching()), self._joined_by(phases, switching)
            had = np.flatnonzero(as_filed == as_filed[-1])[::-1]  # the sources' point first
            first_in_section = pd.Series(now[had]).groupby(section[had]).transform("first")
            lost = had[now[had] != first_in_section]
            if len(lost):
                raise _single_phasing(self.network.buses["name"].iloc[lost[::-1]])

    def _joined_by(self, phases: int, switching: Switching) -> np.ndarray:
        """A label for each bus, which those share that are joined by at least so many phases.

        One more label, the last, is that of the sources in service.
        """
        links, count = self.links[self.conducts(switching)], len(self.network.buses)
        ends = np.sort(links[["first", "second"]].to_numpy(), axis=1)
        width = links["phases"].groupby(ends[:, 0] * count + ends[:, 1]).transform("sum").to_numpy()
        sources = np.delete(self.sources["bus"].to_numpy(), list(switching.sources_out))
        supplies = np.column_stack([sources, np.full(len(sources), count)])
        return components(count + 1, np.vstack([ends[width >= phases], supplies]))

    def plant_output_kva(self, day_loads: DayLoads, is_cut: np.ndarray, notes: Notes) -> np.ndarray:
        unusable = [*self._of_kind("storage"), *self._of_kind("isource")]
        idle = [each.name for each in unusable if is_cut[each.buses[0]]]
        if idle:
            notes.warn(f"{self.network.name}: while they are cut off, {listing(idle)} stand idle.")
        plants, output_kva = self.network.plants, self.network.plant_output_kva(day_loads)
        is_panel = plants["name"].str.lower().str.startswith("pvsystem.").to_numpy(bool)
        panels = np.flatnonzero(is_panel & is_cut[plants["bus"]])
        if not len(panels):
            return output_kva
        # What panels give also depends on their inverter and their temperature.
        session = Session(self.model.commands)
        system = session.dss.PVsystems
        for step, commands in enumerate(plant_edits(self.model, self.network.shapes, day_loads)):
            for command in commands:
                session.run(command)
            for plant in panels:
                system.Name(plants["name"].iloc[plant].partition(".")[2])
                output_kva[step, plant] = system.kW() + 1j * system.kvar()
        return output_kva

    def section_model(
        self, switching: Switching, inside: np.ndarray, additions: tuple[str, ...] = ()
    ) -> DssModel:
        """The buses `inside` as a model of their own, with its loads and plants numbered as before.

        `additions` make it an island: they are the commands that add its sources. Its own plants
        and controls are then off.
        """
        session = Session(self.model.commands)
        off = self._switched_off(switching, inside, is_island=bool(additions))
        commands = [*self._closing(switching), *(f'disable "{name}"' for name in sorted(off))]
        commands += [*additions, "makebuslist"]
        for command in commands:
            session.run(command)
        dead = {str(node).lower() for node in dead_nodes(session)}
        for number, node in enumerate(sorted(dead)):
            commands.append(
                f'new {EARTH}cut_{number} phases=1 bus1="{node}" r={FIRM_EARTH_OHM} x=0'
            )
            session.run(commands[-1])
        session.build_matrix(1)
        model = replace(self.model, commands=(*self.model.commands, *commands, "makebuslist"))
        return self._surveyed(model, session, inside, dead, off)

    def _closing(self, switching: Switching) -> Iterator[str]:
        for each in (self._branches[row] for row in sorted(switching.closed - switching.out)):
            yield f'enable "{each.name}"'
            yield from (f'close "{each.name}" {end + 1}' for end in range(len(each.buses)))

    def _switched_off(self, switching: Switching, inside: np.ndarray, is_island: bool) -> set[str]:
        """What is out or lies elsewhere, the loads that were never supplied, and their controls."""
        supplied = inside & self.network.buses["energised"].to_numpy()
        off = {self._branches[row].name.lower() for row in switching.out}
        off |= {name.lower() for name in self.sources["name"].iloc[list(switching.sources_out)]}
        for name, each in self._elements.items():
            kind = name.partition(".")[0]
            where = inside if kind in _BRANCHES else supplied
            unwanted = name.startswith(EARTH) or (is_island and kind in _PLANTS)
            if unwanted or not where[list(each.buses)].any():
                off.add(name)
        return off | {name for name, watched in self._watched.items() if is_island or watched & off}

    def _surveyed(
        self, model: DssModel, session: Session, inside: np.ndarray, dead: set[str], off: set[str]
    ) -> DssModel:
        """`model` with the nodes, conductors and controls that its circuit in `session` has."""
        number = {name.lower(): n for n, name in enumerate(session.dss.Circuit.YNodeOrder(), 1)}
        kept = inside[model.node_bus]
        pairs = zip(model.node_bus[kept], model.node_phase[kept], strict=True)
        names = [f"{model.bus_names[bus]}.{phase}" for bus, phase in pairs]
        if lost := [name for name in names if name in dead or name not in number]:
            raise _single_phasing(dict.fromkeys(name.rpartition(".")[0] for name in lost))
        renumbered = np.zeros(model.node.max() + 1, int)
        renumbered[model.node[kept]] = [number[name] for name in names]
        live = np.array([False, *(name not in dead for name in number)])
        branches, conductors, blocks = survey_branches(session, self._bus_rows, live)
        rows = pd.Index(self.devices["name"]).get_indexer(branches["name"])
        return replace(
            model,
            controls=tuple(
                replace(control, block=blocks.get(control.element))
                for control in model.controls
                if control.element not in off
            ),
            node=renumbered[model.node[kept]],
            node_against=renumbered[model.node_against[kept]],
            node_bus=model.node_bus[kept],
            node_phase=model.node_phase[kept],
            conductors=replace(conductors, branch=rows[conductors.branch]),
        )

    def _of_kind(self, kind: str) -> list[_Element]:
        return [
            e for name, e in self._elements.items() if name.startswith(f"{kind}.") and e.enabled
        ]

    def _read_elements(self, session: Session, kind: str) -> Iterator[_Element]:
        active = session.dss.CktElement
        for name in session.elements(kind, disabled_too=True):
            session.dss.Circuit.SetActiveElement(name)
            buses = [
                self._bus_rows.get(bus.partition(".")[0].lower(), -1) for bus in active.BusNames()
            ]
            phases = range(1, active.NumPhases() + 1)
            joined = (
                not all(active.IsOpen(end + 1, p) for p in phases) for end in range(len(buses))
            )
            if min(buses) >= 0:  # One that is disabled may lead to a bus that nothing else names.
                yield _Element(name, tuple(buses), active.Enabled(), tuple(joined), len(phases))

    def _read_controls(self, session: Session) -> Iterator[tuple[str, set[str]]]:
        """Each control, with the elements without which it cannot work."""
        for kind, keys in _WATCHES.items():
            for control in session.elements(kind):
                named = ((key, session.ask(control, key).lower()) for key in keys)
                watched = {name if "." in name else f"{key}.{name}" for key, name in named}
                watched |= {name.replace("transformer.", "autotrans.") for name in watched}
                yield control.lower(), watched

    def _with_ties(self, network: Network, model: DssModel, session: Session) -> Network:
        """The feeder with its disabled branches as open ones, and with its loads' customers."""
        ties = [
            {"name": each.name, "kind": branch_kind(name), "closed": False, "path": None}
            | {"from_bus": each.buses[0], "to_bus": each.buses[1]}
            for name, each in self._elements.items()
            if name.startswith(_BRANCHES) and not each.enabled and len(set(each.buses)) > 1
        ]
        branches = pd.concat([network.branches, pd.DataFrame(ties)], ignore_index=True)
        loads = network.loads
        # OpenDSS gives every load one customer unless it is told otherwise.
        if any("numcust" in command.lower() for command in model.commands):
            counts = [float(session.ask(f"load.{name}", "numcust")) for name in loads["name"]]
            loads = loads.assign(customers=counts)
        return replace(network, branches=branches if ties else network.branches, loads=loads)


def _single_phasing(buses: Iterable[str]) -> InputError:
    return InputError(
        f"The outages leave the buses {listing(buses)} with only some of their phases. Gridhaul "
        "cuts off whole buses only: take out, or close, every phase of the branch or bank."
    )
