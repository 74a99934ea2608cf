"""Works on a bound until it is high enough, by ever dearer stages of two methods.

`dual` suits any fleet. `split` is far tighter where a few units are large beside the load, but its
work grows steeply with their number, and it knows only the rules that are named here.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from gridhaul.optimiser.bound.dual import Ascent, ascend
from gridhaul.optimiser.bound.lattice import enclosing_lattice
from gridhaul.optimiser.bound.proof.split import Split
from gridhaul.optimiser.objective import row_slack, score
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.stop import Stop
from gridhaul.schedule import Schedule

# The parts of a problem that `Split` models. It stands aside where any other is set.
_MODELLED = {"step_hours", "batteries", "bays", "jobs", "grid", "rows"}
_NAMES = {"unit_names", "station_names", "job_names"}
_MOST_UNITS = 8
_MOST_STATES = 10_000_000  # of step, station and level, at 32 bytes each
# Temperatures, as shares of the gap in each step that the split sets out to close.
_HOTTEST, _COLDEST = 0.3, 0.01
_SWEEPS = 6  # between two searches of the steps


class _Stage(NamedTuple):
    effort: int  # of the ascent
    levels: int  # in a step at full power
    spans: int  # from no power to full power
    rounds: int  # from the hottest to the coldest


_STAGES = (_Stage(1, 11, 2, 20), _Stage(2, 16, 4, 50), _Stage(4, 32, 6, 120), _Stage(8, 48, 8, 300))


def proven_bound(problem: Problem, schedule: Schedule, stop: Stop, enough: float) -> float:
    """As `lower_bound`, but it goes on until `enough` or the stop, or has nothing left to try."""
    best = -np.inf
    for bound in _bounds(_loosened(problem, schedule), schedule, stop):
        best = max(best, bound)
        if best >= enough or stop.due():
            break
    return best


def _loosened(problem: Problem, schedule: Schedule) -> Problem:
    """Relief is held where the schedule has it, and so is a limit that it passes by a hair.

    Otherwise a step might have no outcome at all, which would prove any cost.
    """
    rows = problem.rows
    past = np.maximum(1e-6 - row_slack(rows, problem.injection(schedule)), 0.0)
    return replace(problem, rows=rows._replace(bound=rows.bound + past))


def _bounds(problem: Problem, schedule: Schedule, stop: Stop) -> Iterator[float]:
    cost = score(problem, schedule).cost
    for stage in _STAGES:
        ascent = ascend(problem, schedule, stop, stage.effort)
        yield ascent.bound
        if ascent.bound < cost and _can_split(problem, stage.levels):
            yield from _cool(ascent, stage, (cost - ascent.bound) / problem.steps, stop)


def _can_split(problem: Problem, levels: int) -> bool:
    others = [part for part in fields(problem) if part.name not in _MODELLED | _NAMES]
    if any(getattr(problem, part.name) is not part.default for part in others):
        return False
    if len(problem.batteries) > _MOST_UNITS:
        return False
    lattices = [enclosing_lattice(problem, battery, levels) for battery, _ in problem.equal_units]
    return problem.bays.size * sum(each.stored_kwh.size for each in lattices) <= _MOST_STATES


def _cool(ascent: Ascent, stage: _Stage, gap_per_step: float, stop: Stop) -> Iterator[float]:
    """The split's bound at each temperature of a stage, from the hottest to the coldest."""
    split = Split(ascent, stage.levels, stage.spans)
    # The first sweep tells the steps which knots the units shun, which shortens their search.
    split.sweep(_HOTTEST * gap_per_step, stop)
    for temperature in gap_per_step * np.geomspace(_HOTTEST, _COLDEST, stage.rounds):
        bound = split.bound(temperature, stop)
        if bound == -np.inf:
            return
        yield bound
        for _ in range(_SWEEPS):
            if not stop.due():
                split.sweep(temperature, stop)
