"""Runs screened commands in an OpenDSS engine of our own, leaving the caller's untouched."""

import threading
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from gridhaul.feeder.opendss.library import DSSException, opendssdirect

LOOSEST_TOLERANCE = 1e-4  # OpenDSS's own default
WHOLE_MATRIX = 2  # asks OpenDSS to build all of the system matrix, not only its series elements
CONTROLS_UNSETTLED = 485  # the number of OpenDSS's "Max Control Iterations Exceeded"
# The frequency outlives Clear, and would make a model depend on the one before it.
_RESET = ("clear", "set defaultbasefrequency=60")
_SOLVE = "solve maxiterations=100 maxcontroliter=100"

_idle: list[Any] = []  # An engine is never freed, so each one is used again.
_creating = threading.Lock()


class Session:
    """One circuit. `dss` is its OpenDSSDirect interface. For one thread at a time."""

    def __init__(self, commands: Iterable[str] = ()) -> None:
        self.dss = _borrow()
        weakref.finalize(self, _idle.append, self.dss)
        for command in (*_RESET, *commands):
            self.run(command)

    def run(self, command: str) -> bool:
        """Carry out one command. False if controls hunt; they are left where they stand."""
        try:
            self.dss.Text.Command(_SOLVE if command == "solve" else command)
        except DSSException as error:
            if error.args[0] != CONTROLS_UNSETTLED:
                raise
            return False
        return True

    def ask(self, element: str, name: str) -> str:
        """The value of a property, as text."""
        self.dss.Text.Command(f'? "{element}.{name}"')
        return str(self.dss.Text.Result())

    def numbers(self, element: str, name: str) -> np.ndarray:
        """The value of a property that is an array."""
        return np.array(self.ask(element, name).strip("[] ").replace(",", " ").split(), float)

    def elements(self, kind: str, *, disabled_too: bool = False) -> list[str]:
        """The enabled elements of a class, as class.name."""
        dss = self.dss
        dss.Circuit.SetActiveClass(kind)
        names = []
        more = dss.ActiveClass.First()
        while more:
            if disabled_too or dss.CktElement.Enabled():
                names.append(dss.CktElement.Name())
            more = dss.ActiveClass.Next()
        return names

    def is_open(self, element: str) -> bool:
        """Whether any phase of its first terminal is open."""
        self.dss.Circuit.SetActiveElement(element)
        return bool(self.dss.CktElement.IsOpen(1, 0))

    def voltages(self) -> np.ndarray:
        """The engine's own array of node voltages, with ground first. Copy what is to be kept."""
        return self._vector(self.dss.YMatrix.VVector())

    def currents(self) -> np.ndarray:
        """The engine's own array of the currents injected at each node."""
        return self._vector(self.dss.YMatrix.IVector())

    def converges(self, tolerance: float) -> bool:
        """Solve with the controls off, from the voltages that the engine holds."""
        solution = self.dss.Solution
        solution.Convergence(tolerance)
        try:
            solution.Solve()
        except DSSException:
            self.run("set controlmode=off")  # Any command ends OpenDSS's "solution aborted".
            return False
        return bool(solution.Converged() and np.isfinite(self.voltages()).all())

    def build_matrix(self, load_factor: float) -> None:
        """Build the loads into the system matrix. Solutions iterate on what differs from that."""
        # A load may be all that earths its part of the network, so none is left out entirely.
        self.run(f"set loadmult={max(load_factor, 0.01):.17g}")
        self.run("buildy")  # This only marks the loads as changed.
        self.dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, True)

    def solve_unloaded(self) -> bool:
        """Solve afresh with the loads off. False if that fails."""
        self.run("set loadmult=0")
        self.dss.YMatrix.SolutionInitialized(False)
        return self.converges(LOOSEST_TOLERANCE)

    def _vector(self, pointer: Any) -> np.ndarray:
        size = 16 * (self.dss.Circuit.NumNodes() + 1)
        return np.frombuffer(self.dss.dss_ffi.buffer(pointer, size), complex)


def _borrow() -> Any:
    with _creating:
        if _idle:
            return _idle.pop()
        # A new engine moves the process to the folder where OpenDSS was first imported.
        allowed = opendssdirect.Basic.AllowChangeDir()
        opendssdirect.Basic.AllowChangeDir(False)
        try:
            return opendssdirect.NewContext()
        finally:
            opendssdirect.Basic.AllowChangeDir(allowed)
