"""Runs a screened script once, and makes of it one that always gives the same circuit.

A node that nothing ties to a source or to earth makes the system matrix singular. OpenDSS does not
report that: its voltages are then whatever its memory held, and switches and taps act on them. So
dead nodes are earthed before every solution, and a script is solved only here.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridhaul.common.wording import refusal
from gridhaul.errors import InputError
from gridhaul.feeder.opendss.library import DSSException
from gridhaul.feeder.opendss.script.sanitise import Script
from gridhaul.feeder.opendss.session import WHOLE_MATRIX, Session

_CONTROLS_OFF = -1
_PROTECTION = ("fuse", "relay", "recloser", "swtcontrol")
_SOLVING = ("solve", "calcvoltagebases", "allocateloads")
EARTH = "reactor.gridhaul_earth_"
FIRM_EARTH_OHM = 0.001
_WEAK_EARTH_OHM = 1e7  # harmless if a switch closes on it during the solution


class Compiled:
    """The circuit as the script leaves it, and the `commands` that build it without solving."""

    def __init__(self, script: Script, name: str) -> None:
        if not any(command.target == "circuit.feeder" for command in script.commands):
            raise InputError(f"{name} has no New Circuit. Name the model's master file.")
        self.session = Session()
        self.commands: list[str] = []
        self._earth_count = self._node_count = 0
        self._devices: list[str] = []  # the protection that was enabled
        problems: list[str] = []
        for command in script.commands:
            # After an error, only elements are tried: solving half a model would add false errors.
            if problems and not command.target:
                continue
            try:
                if command.verb in _SOLVING:
                    self._solve(command.verb)
                else:
                    self.session.run(command.text())
                    self.commands += filter(None, [command.text(shapes=False)])
            except DSSException as error:
                problems.append(f"{command.where}: OpenDSS says: {one_line(error)}")
        if problems:
            raise refusal(name, problems)
        self.controls_on = self.session.dss.Solution.ControlMode() != _CONTROLS_OFF

    def run(self, *commands: str) -> None:
        """Change this circuit, and every one that is built from `commands`."""
        for command in commands:
            self.session.run(command)
            self.commands.append(command)

    def hold_switches(self) -> None:
        """Hold the switches where the script puts them: no fuse may blow and stay blown."""
        session = self.session
        if self.controls_on and session.elements("swtcontrol"):
            self._solve("solve")  # A switch control acts at the next solution.
        self._devices = [device for kind in _PROTECTION for device in session.elements(kind)]
        positions = [*_switch_positions(session), *control_positions(session, controlled(session))]
        # In this order, since any edit of a device puts its switch where the device has it.
        self.run(*(f"batchedit {kind}..* enabled=no" for kind in _PROTECTION), *positions)
        for control in session.elements("capcontrol"):
            if session.ask(control, "type").lower() == "follow":
                self.run(f'disable "{control}"')
        self.run("set controlmode=off maxiterations=100", "makebuslist")
        self.run(*self._earthing(FIRM_EARTH_OHM).values(), "makebuslist")

    def would_trip(self) -> list[str]:
        """The branches that protection would open at the script's load, if it were not held."""
        if not (self.controls_on and self._devices):
            return []
        session = Session(self.commands)
        held = set(_switch_positions(session))
        for command in (*(f'enable "{name}"' for name in self._devices), "set controlmode=static"):
            session.run(command)
        session.run("solve")
        moved = [command for command in _switch_positions(session) if command not in held]
        return sorted({command.split('"')[1] for command in moved if command.startswith("open")})

    def _solve(self, verb: str) -> None:
        earths = self._earthing(_WEAK_EARTH_OHM)
        commands = [*earths.values(), verb, *(f"disable {earth}" for earth in earths)]
        dss = self.session.dss
        if dss.Circuit.NumNodes() != self._node_count:  # New nodes have no voltage to start from.
            dss.YMatrix.SolutionInitialized(False)
            self._node_count = dss.Circuit.NumNodes()
        if verb == "calcvoltagebases":  # Later commands may use the bases.
            self.run(*commands)
            return
        for command in commands:
            self.session.run(command)

    def _earthing(self, ohms: float) -> dict[str, str]:
        """A resistor for each node with no path to a source, and the command that makes it."""
        earths = {}
        for node in dead_nodes(self.session):
            self._earth_count += 1
            earth = f"{EARTH}{self._earth_count}"
            earths[earth] = f'new {earth} phases=1 bus1="{node}" r={ohms} x=0'
        return earths


def one_line(error: DSSException) -> str:
    """What OpenDSS says, cut short."""
    text = " ".join(str(error.args[-1]).split())
    return text if len(text) < 300 else f"{text[:297]}..."


def controlled(session: Session) -> dict[str, str]:
    """Each regulated transformer and switched capacitor, with the property that holds its state."""
    settings = {}
    regulable = {name.lower() for name in session.elements("transformer")}
    regulable |= {name.lower() for name in session.elements("autotrans")}
    for control in session.elements("regcontrol", disabled_too=True):
        name = session.ask(control, "transformer").lower()
        for element in (name, f"transformer.{name}", f"autotrans.{name}"):
            if element in regulable:
                settings[element] = "taps"
    for control in session.elements("capcontrol", disabled_too=True):
        name = session.ask(control, "capacitor").lower().removeprefix("capacitor.")
        settings[f"capacitor.{name}"] = "states"
    return settings


def control_positions(session: Session, settings: dict[str, str]) -> tuple[str, ...]:
    """The commands that bring the taps and capacitors back to where they are now."""
    commands = []
    for element, setting in settings.items():
        commands.append(f'edit "{element}" {setting}={session.ask(element, setting)}')
        if setting == "states":  # A control also opens the terminal of a bank that is off.
            commands.append(f'{"open" if session.is_open(element) else "close"} "{element}" 1')
    return tuple(commands)


def _switch_positions(session: Session) -> list[str]:
    """The commands that restore each conductor that a fuse, relay, recloser or switch works."""
    commands, active = [], session.dss.CktElement
    for kind in _PROTECTION:
        for control in session.elements(kind, disabled_too=True):
            element = session.ask(control, "switchedobj")
            terminal = int(session.ask(control, "switchedterm"))
            if not element or session.dss.Circuit.SetActiveElement(element) < 0:
                continue
            for phase in range(1, active.NumPhases() + 1):
                verb = "open" if active.IsOpen(terminal, phase) else "close"
                commands.append(f'{verb} "{element}" {terminal} {phase}')
    return commands


def dead_nodes(session: Session) -> np.ndarray:
    """The names of the nodes with no path to a source."""
    dss = session.dss
    dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, True)
    values, rows, column_starts = dss.YMatrix.getYsparse()
    links = sparse.csc_array((values != 0, rows, column_starts), (len(column_starts) - 1,) * 2)
    links.eliminate_zeros()
    island = csgraph.connected_components(links, directed=False)[1]
    fed = []
    for source in session.elements("vsource"):
        dss.Circuit.SetActiveElement(source)
        fed += [node - 1 for node in dss.CktElement.NodeRef() if node]
    return np.array(dss.Circuit.YNodeOrder())[~np.isin(island, island[fed])]
