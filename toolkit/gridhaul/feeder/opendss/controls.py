"""Lets regulators and capacitor controls act: in a step on its own, or through a day in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import listing
from gridhaul.feeder.load_shapes import clock_hours
from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.opendss.day import DayCircuit
from gridhaul.feeder.opendss.library import DSSException
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.opendss.reading.compile import control_positions
from gridhaul.feeder.opendss.session import LOOSEST_TOLERANCE
from gridhaul.feeder.power_flow import Operations
from gridhaul.notes import Note

HELD_TOLERANCE = 1e-6
# A tap that is decided on a rounding error stays wrong for hours, so live steps are solved finer.
LIVE_TOLERANCE = 1e-7
RAMP_STAGES = (3, 12)  # A ramp takes 3 stages, and 12 if that fails.
# The tolerances at which a stalled step is tried again. Each try lets the controls move once.
_STALLED_TRIES = (1e-5, *[LOOSEST_TOLERANCE] * 20)


@dataclass(frozen=True)
class Settled:
    """Where the controls leave taps and capacitors."""

    positions: tuple[str, ...] = ()  # as commands
    notches: tuple[int, ...] = ()  # [control], counted in taps or in steps of the bank
    hunting: tuple[str, ...] = ()  # the elements that were still moving when OpenDSS gave up


class Controls:
    """The regulators and capacitor controls of one circuit."""

    def __init__(self, circuit: DayCircuit, model: DssModel, day_loads: DayLoads) -> None:
        self._circuit, self._model, self._day_loads = circuit, model, day_loads
        self._session = session = circuit.session
        self._banks = {
            control: "capacitor." + session.ask(control, "capacitor").lower().split(".")[-1]
            for control in session.elements("capcontrol")
        }
        self._by_clock = any(session.ask(each, "type").lower() == "time" for each in self._banks)
        self._as_filed = self._read()
        # Where a day that is run in order starts, and the controls that have tripped before it.
        self._start = self._as_filed
        self._tripped: set[str] = set()

    def settle_alone(self, step: int) -> Settled | None:
        """Where the controls go without storage, from where the file has them.

        None if that power flow has no solution.
        """
        self._load(step, by_clock=True)
        self._restore(self._as_filed)
        settled = self._act(HELD_TOLERANCE) or self._ramp(step, self._as_filed, None)
        if settled and settled.hunting:
            return replace(settled, hunting=self._still_moving())
        return settled

    def warm_up(self) -> None:
        """Run the day once without storage. Every later day starts from where this one ends."""
        self._tripped = self._open_banks()
        self._restore(self._as_filed)
        tripped, end = set(self._tripped), self._start
        for settled in self._steps(np.zeros((len(self._day_loads.load_factor), 1)), None):
            tripped |= self._open_banks()
            end = settled or end
        self._start, self._tripped = end, tripped

    def run_day(
        self, fed_kva: np.ndarray, start: tuple[str, ...] | None
    ) -> Iterator[Settled | None]:
        """The state before the day, and then that of each step, with `fed_kva` [step, station].

        The circuit holds each step's solution while it is yielded. None is a step with none.
        The positions `start`, if given, stand in for the day before.
        """
        if start is not None:
            self._restore(Settled(start))
            yield self._read()
            yield from self._steps(fed_kva, None)
            return
        last = len(fed_kva) - 1
        self._restore(self._start)
        self._load(last, self._by_clock)
        yield self._act(LIVE_TOLERANCE) or self._start
        yield from self._steps(fed_kva, last)

    def name_hunters(self, step: int, settled: Settled, fed_kva: np.ndarray) -> Settled:
        """Narrow a step's `hunting` down to the elements that move. `run_day` lists them all."""
        self._load(step, self._by_clock)
        self._restore(settled)
        self._circuit.feed(fed_kva)
        return replace(settled, hunting=self._still_moving())

    def _steps(self, fed_kva: np.ndarray, previous: int | None) -> Iterator[Settled | None]:
        state = self._read()
        for step, step_kva in enumerate(fed_kva):
            self._load(step, self._by_clock)
            self._circuit.feed(step_kva)
            settled = self._act(LIVE_TOLERANCE)
            for tolerance in _STALLED_TRIES:
                settled = settled or self._act(tolerance)
            settled = settled or self._ramp(step, state, previous, step_kva)
            yield settled
            if settled:
                state, previous = settled, step
            else:
                self._restore(state)

    def _ramp(
        self, step: int, start: Settled, previous: int | None, fed_kva: np.ndarray | float = 0.0
    ) -> Settled | None:
        """Go by stages from the load of the `previous` step, or of the file, to that of `step`.

        Taps that suit one load may leave no solution at another.
        """
        for count in RAMP_STAGES:
            self._restore(start)
            factors = (self._like_factor(step, previous), self._day_loads.load_factor[step])
            for stage, factor in enumerate(np.linspace(*factors, count + 1)):
                self._session.dss.Solution.LoadMult(factor)
                self._circuit.feed(fed_kva * stage / count)
                settled = self._act(LOOSEST_TOLERANCE)
            if settled:
                return settled
        return None

    def _like_factor(self, step: int, other: int | None) -> float:
        """The load factor at which `step` has about the load of the `other` step, or the file's."""
        day_loads, rated_kw = self._day_loads, abs(self._model.load_kva.real)

        def profiled_kw(step: int) -> float:
            return float(rated_kw @ abs(day_loads.profiles[step, day_loads.p_profile]))

        kw = rated_kw.sum() if other is None else profiled_kw(other) * day_loads.load_factor[other]
        return float(kw / profiled_kw(step)) if profiled_kw(step) else 1.0

    def _load(self, step: int, by_clock: bool) -> None:
        self._circuit.load(step)
        if by_clock and (timeline := self._day_loads.timeline):
            self._session.dss.Solution.DblHour(clock_hours(timeline)[step] % 24)

    def _restore(self, state: Settled) -> None:
        """Put the taps and capacitors back, and make the controls forget what came since."""
        session = self._session
        session.dss.CtrlQueue.ClearQueue()
        session.run("reset controls")
        # A bank that has tripped waits out its dead time to close, and so acts after the
        # regulators. A reset dates its last trip one dead time back, so this dates it now.
        for control in sorted(self._tripped):
            seconds = session.ask(control, "deadtime")
            session.run(f'edit "{control}" deadtime=0 reset=yes deadtime={seconds}')
        self._circuit.set_positions(state.positions)

    def _act(self, tolerance: float) -> Settled | None:
        """Solve with the controls on. None if the flow does not converge."""
        session, solution = self._session, self._session.dss.Solution
        solution.Convergence(max(tolerance, self._model.tolerance))
        try:
            session.run("set controlmode=static")
            came_to_rest = session.run("solve")
            settled = self._read()
            if not np.isfinite(session.voltages()).all():
                self._circuit.restart()
                return None
            if not solution.Converged():
                # Loads change their model at vmaxpu, which can stall a flow close to a solution.
                # OpenDSS then moves no control, though that is what would cure it.
                self._move()
                return None
            every = tuple(control.element for control in self._model.controls)
            return settled if came_to_rest else replace(settled, hunting=every)
        except DSSException:
            return None
        finally:
            session.run("set controlmode=off")

    def _move(self) -> None:
        self._session.dss.Solution.SampleControlDevices()
        self._session.dss.Solution.DoControlActions()

    def _still_moving(self) -> tuple[str, ...]:
        """The elements that move in a few more rounds of the controls, or all if none does."""
        session, first = self._session, np.array(self._read().notches)
        moved = np.zeros(len(first), bool)
        session.run("set controlmode=static")
        for _ in range(4):
            session.dss.Solution.SolveNoControl()
            self._move()
            moved |= self._read().notches != first
        session.run("set controlmode=off")
        elements = np.array([control.element for control in self._model.controls])
        return tuple(sorted(elements[moved | ~moved.any()].tolist()))

    def _read(self) -> Settled:
        controls, session = self._model.controls, self._session
        notches = [
            round(session.numbers(each.element, each.setting).sum() / each.notch)
            for each in controls
        ]
        settings = {control.element: control.setting for control in controls}
        return Settled(control_positions(session, settings), tuple(notches))

    def _open_banks(self) -> set[str]:
        """The capacitor controls that have their bank open."""
        return {control for control, bank in self._banks.items() if self._session.is_open(bank)}


def count_operations(model: DssModel, states: Sequence[Settled | None]) -> Operations:
    """Single steps of taps and of banks, from each settled state to the next."""
    notches = np.array([state.notches for state in states if state], int, ndmin=2)
    moves = abs(np.diff(notches, axis=0)).sum(axis=0)
    if not moves.any():
        return Operations()
    is_tap = np.array([control.setting == "taps" for control in model.controls])
    return Operations(int(moves[is_tap].sum()), int(moves[~is_tap].sum()))


def hunting_notes(
    day: Sequence[Settled | None], timeline: Timeline | None, with_storage: bool
) -> tuple[Note, ...]:
    """A warning of the controls that never settle, if there are any."""
    hunting = {step: each.hunting for step, each in enumerate(day) if each and each.hunting}
    if not hunting or timeline is None:
        return ()
    elements = listing(sorted(set().union(*hunting.values())))
    times = listing(f"{time:%H:%M}" for time in timeline.times[list(hunting)])
    text = (
        f"{'With storage, the' if with_storage else 'The'} controls of {elements} hunt and never "
        f"settle at {times} (OpenDSS's error 485, Max Control Iterations Exceeded). They are left "
        "where OpenDSS gave up, so the voltages and losses of those steps are doubtful. Widen "
        "their bands."
    )
    return (Note("warning", text),)
