"""Keeps the power near the last fit, in steps where the model promised relief that AC denied.

An overload curves with the power, but its rows are straight. Left free, each solve slides along
them to a far corner, and the next fit sends it back. Halving the move each time ends that.
"""

from dataclasses import replace

import numpy as np

from gridhaul.optimiser.objective import row_excess
from gridhaul.optimiser.problem import LinearLimits, Problem
from gridhaul.schedule import Schedule

_MISLED = 0.05  # tolerances of overload in one step, beyond those that the model promised
_SHARE_OF_LAST_MOVE = 0.5


class MoveLimits:
    """A trust region for each step: the most that any station's kW or kvar may change."""

    def __init__(self, steps: int) -> None:
        self._most_kw = np.full(steps, np.inf)

    def put_on(self, problem: Problem, schedule: Schedule) -> Problem:
        """The problem in which the injections stay near those of `schedule`."""
        limited = np.flatnonzero(np.isfinite(self._most_kw)).tolist()
        if not limited:
            return problem
        injection = problem.injection(schedule)
        entries = np.eye(injection.shape[1])
        limits = [
            LinearLimits.within(step, entries, injection[step], self._most_kw[step])
            for step in limited
        ]
        return replace(problem, rows=LinearLimits.joined([problem.rows, *limits]))

    def learn(self, model: Problem, refitted: Problem, before: Schedule, after: Schedule) -> None:
        """Tighten the steps in which the refit at `after` shows the model's move to be too far."""
        if not model.rows.relief.any():
            return  # Cost alone does not push the power that far.
        injection = model.injection(after)
        misled = _excess(refitted, injection) > _excess(model, injection) + _MISLED
        moved_kw = abs(injection - model.injection(before)).max(axis=1)
        self._most_kw[misled] = _SHARE_OF_LAST_MOVE * moved_kw[misled]

    def lift(self) -> None:
        self._most_kw[:] = np.inf


def _excess(problem: Problem, injection: np.ndarray) -> np.ndarray:
    """The tolerances by which each step passes its limits."""
    rows = problem.rows
    return np.bincount(rows.step, row_excess(rows, injection), problem.steps)
