"""Fits the power that is drawn at the sources, where its peak is charged for."""

import numpy as np

from gridhaul.case import Case
from gridhaul.feeder.power_flow import Flows, PowerFlow
from gridhaul.feeder.sensitivity.day_model import StepFit
from gridhaul.optimiser.problem import GridCost, Peak
from gridhaul.planner.formulate import FixedDecisions

_NUDGE = 0.02  # of the strongest unit's power


class PeakFitter:
    """The draw is the demand and the loss, less what the fleet feeds in."""

    def __init__(self, case: Case, fixed: FixedDecisions, flow: PowerFlow, before: Flows) -> None:
        self._case, self._fixed, self._flow = case, fixed, flow
        highest = fixed.first_step + int(before.source_kw[fixed.first_step :].argmax())
        self._slope = self._demand_slope(highest)
        self._slope[: len(case.stations)] -= 1.0

    def fit(self, injections: np.ndarray, fits: list[StepFit]) -> Peak:
        """The peak, with a draw that agrees with AC at `injections`. `fits` are the future's."""
        case, first = self._case, self._fixed.first_step
        source_kw = self._source_kw(injections)
        # What the day has drawn before a takeover is paid for already.
        so_far_kw = float(source_kw[:first].max(initial=case.peak_so_far_kw))
        steps, size = injections.shape
        draw = GridCost(
            np.full(steps, so_far_kw), np.zeros((steps, size)), np.zeros((steps, size, size))
        )
        for step, fit in enumerate(fits, start=first):
            at, connected = injections[step], np.tile(~case.islanded[step], 2)
            gradient = connected * self._slope + fit.slope - fit.hessian @ fit.injection
            draw.constant[step] = source_kw[step] - (gradient + fit.hessian @ at / 2) @ at
            draw.gradient[step], draw.hessian[step] = gradient, fit.hessian
        return Peak(case.peak_charge_per_kw, so_far_kw, draw)

    def _source_kw(self, injections: np.ndarray) -> np.ndarray:
        """[K]: the draw in AC as the audit will find it, with the day's past and its controls."""
        day, state = injections.copy(), self._fixed.fleet_state
        if state is not None:
            past = np.hstack(state.past.injections(len(self._case.stations)))
            day[: state.step] = past[: state.step]
        p_kw, q_kvar = np.hsplit(day, 2)
        return self._flow.under(p_kw, q_kvar).solve(np.arange(len(day)), p_kw, q_kvar).source_kw

    def _demand_slope(self, step: int) -> np.ndarray:
        """[2N]: the kW that loads take more per kW or kvar fed in, as that raises the voltage."""
        nudge_kw = _NUDGE * max(unit.power_kw for unit in self._case.units)
        up = nudge_kw * np.eye(2 * len(self._case.stations))
        nudges = np.vstack([up, -up])
        flows = self._flow.solve(np.full(len(nudges), step), *np.hsplit(nudges, 2))
        higher_kw, lower_kw = np.split(flows.demand_kw, 2)
        return (higher_kw - lower_kw) / (2 * nudge_kw)
