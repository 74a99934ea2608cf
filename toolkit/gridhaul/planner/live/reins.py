"""Limits of the planner's own, which hold the fleet back where live controls spoil a plan.

Much more power does not cure a voltage that a regulator has made worse, since the regulator answers
that too. Less does: with none, the controls do what they do without storage.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from gridhaul.audit import Audit, tolerances
from gridhaul.feeder.own_limits import point_limits
from gridhaul.feeder.sensitivity.limits import ALLOWANCE
from gridhaul.optimiser.objective import row_slack
from gridhaul.optimiser.problem import LinearLimits, Problem
from gridhaul.planner.fit import Fitter

_VOLTAGE_RULES = ("undervoltage", "overvoltage", "voltage_change")
_FLOW_RULES = ("overload", "flow_change", "diverged")
_ROOM_KEPT = (0.9, 0.7)  # the first times that a flow is too high in a step
_MOST_NUDGES = 2  # in a step
_SWING_KEPT = 0.25  # the first time that a step is reined. The next time it is none.
_REACH_BACK = 3  # times as many steps, each time that a fault comes again
# In the audit's tolerances:
_SMALL_FAULT = 4.0  # A push of this size seldom moves a tap.
_CLEARANCE = 1.0  # by which a nudge goes further than it must
_FELT = 0.5  # A step whose swing is less has hardly moved a control.
_PIN_SLACK = 0.2
_PROBE_SHARE = 0.01  # of a unit's power


class Reins:
    """Rows that are added to a problem, fault by fault, from the gentlest to the firmest.

    A flow that is too high gets less room. A voltage that is a little off gets a *nudge*. Any other
    fault caps the *swing*, which is the most that the fleet moves the feeder's voltages with the
    controls held. That is what they answer to.
    """

    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter
        steps = fitter.case.timeline.steps
        self.day_cap = np.inf  # on the swing of every step
        self._cap, self._room = np.full(steps, np.inf), np.ones(steps)
        self._nudges: list[LinearLimits] = []
        self._narrowed, self._nudged, self._reined = np.zeros((3, steps), int)
        # The injections of the plan that was last faulted, and the first step that is to change.
        self._faulted, self._first_changed = np.zeros((steps, 0)), 0

    def swing(self, injection: np.ndarray) -> np.ndarray:
        """The swing of each step of `injection` [step, entry]."""
        return abs(injection @ self._watched.T).max(axis=1)

    def pull(self, audit: Audit, injection: np.ndarray) -> bool:
        """Tighten round each fault of the feeder's. False if there is none."""
        voltage, flow = self._steps(audit, _VOLTAGE_RULES), self._steps(audit, _FLOW_RULES)
        if not (voltage | flow).any():
            return False
        self._faulted, self._first_changed = injection, int((voltage | flow).argmax())
        narrowed = flow & (self._narrowed < len(_ROOM_KEPT))
        self._room[narrowed] *= np.take(_ROOM_KEPT, self._narrowed[narrowed])
        self._narrowed += narrowed
        off = np.flatnonzero(voltage).tolist()
        unnudged = [step for step in off if not self._nudge(audit, step)]
        self._rein(unnudged + np.flatnonzero(flow & ~narrowed).tolist())
        return True

    def give_up_nudges(self, problem: Problem, injection: np.ndarray) -> bool:
        """Cap the swing instead, where a nudge clashes with the rules. False if none does."""
        rows = self.put_on(problem).rows
        broken = rows.step[~rows.relief & (row_slack(rows, injection) < -ALLOWANCE)]
        clashing = sorted({nudge.step[0] for nudge in self._nudges}.intersection(broken))
        self._nudged[clashing] = _MOST_NUDGES
        self._rein(clashing)
        return bool(clashing)

    def put_on(self, problem: Problem, *, pinned: bool = False) -> Problem:
        """The problem with the reins. `pinned` also keeps the steps before them as they were.

        The controls then do there what they did, so no new fault can come before the old ones.
        """
        rows, cap = problem.rows, np.minimum(self._cap, self.day_cap)
        share = np.where(rows.relief | (rows.bound < 0), 1.0, self._room[rows.step])
        parts = [rows._replace(bound=share * rows.bound), *self._nudges]
        for step in np.flatnonzero(np.isfinite(cap)).tolist():
            most = max(cap[step], ALLOWANCE)
            parts.append(LinearLimits.within(step, self._watched, 0.0, most))
        entries = np.eye(self._faulted.shape[1]) / tolerances.POWER_KW
        for step in range(self._fitter.fixed.first_step, self._first_changed if pinned else 0):
            as_it_was = entries @ self._faulted[step]
            parts.append(LinearLimits.within(step, entries, as_it_was, _PIN_SLACK))
        return replace(problem, rows=LinearLimits.joined(parts))

    def _steps(self, audit: Audit, rules: tuple[str, ...]) -> np.ndarray:
        broken = np.zeros(len(self._cap), bool)
        for fault in audit.faults:
            broken[fault.step : fault.last_step + 1] |= fault.rule in rules
        return broken

    def _nudge(self, audit: Audit, step: int) -> bool:
        """Push the worst voltage of a step back, if its fault is a small one."""
        case, flow = self._fitter.case, self._fitter.flow
        limits = point_limits(case.limits, case.feeder, flow)
        before_pu, after_pu = audit.before.voltage_pu[step], audit.after.voltage_pu[step]
        under_pu = np.minimum(limits.voltage_min_pu, before_pu) - after_pu
        over_pu = after_pu - np.maximum(limits.voltage_max_pu, before_pu)
        past = (np.maximum(under_pu, over_pu) - flow.tap_step_pu) / tolerances.VOLTAGE_PU - 1
        node = np.nan_to_num(past).argmax()
        if self._nudged[step] >= _MOST_NUDGES or not 0 < past[node] <= _SMALL_FAULT:
            return False
        harm = np.sign(over_pu[node] - under_pu[node]) * self._slopes[node]
        bound = harm @ self._faulted[step] - past[node] - _CLEARANCE
        self._nudges.append(LinearLimits.rules(step, harm[None], np.array([bound])))
        self._nudged[step] += 1
        return True

    def _rein(self, faulty_steps: list[int]) -> None:
        """Controls remember, so the cause of a fault may lie in the steps before it."""
        if not faulty_steps:
            return
        swing = self.swing(self._faulted)
        blamed = np.zeros(len(swing), bool)
        for step in faulty_steps:
            felt = np.flatnonzero(swing[: step + 1] > _FELT)
            causes = felt[-(_REACH_BACK ** int(self._reined[step])) :]
            blamed[causes.min(initial=step) : step + 1] = True
        kept = np.where(self._reined > 0, 0.0, _SWING_KEPT * swing)
        self._cap[blamed] = np.minimum(self._cap, kept)[blamed]
        self._reined += blamed
        self._nudges = [nudge for nudge in self._nudges if not blamed[nudge.step[0]]]
        self._first_changed = min(self._first_changed, int(blamed.argmax()))

    @cached_property
    def _slopes(self) -> np.ndarray:
        """[node, entry], in tolerances. They vary little with the load: one step does for all."""
        fitter, before_pu = self._fitter, self._fitter.before.voltage_pu
        step = np.isnan(before_pu).sum(axis=1).argmin()  # with the least cut off
        probe_kw = _PROBE_SHARE * max(battery.power_kw for battery in fitter.batteries)
        probes = probe_kw * np.eye(2 * len(fitter.case.stations))
        probed = fitter.flow.solve(np.full(len(probes), step), *np.hsplit(probes, 2))
        change_pu = np.nan_to_num(probed.voltage_pu - before_pu[step])
        return change_pu.T / probe_kw / tolerances.VOLTAGE_PU

    @cached_property
    def _watched(self) -> np.ndarray:
        """The slopes of the voltages whose swing is capped: the stations', and a few more.

        A unit can cancel its kW with its kvar at its own station, and still move a regulator far
        away. So the few more are nodes that cannot all stand still unless every node does.
        """
        node_bus, stations = self._fitter.flow.node_bus, self._fitter.case.stations
        own = [self._slopes[node_bus == each.bus_index].mean(axis=0) for each in stations]
        unseen = self._slopes @ linalg.null_space(own)
        _, most_telling = linalg.qr(unseen.T, mode="r", pivoting=True)
        return np.vstack([own, self._slopes[most_telling[: unseen.shape[1]]]])
