"""A lower bound on the cost of every schedule, by Lagrangian duality.

Whatever couples the units is given a price: the feeder's convex cost by a tangent, and the rules
in `couplings` by multipliers. Each unit then has a `subproblem` of its own, with a floor under its
cost. Any prices give a valid bound, so stopping early only loosens it. Good prices are those of
the best `blend` of days. Each round adds the days with which the units answer the last prices,
and weighs all the days anew: column generation, steadied by a proximal term.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import thread_count
from gridhaul.optimiser.bound.blend import Blend
from gridhaul.optimiser.bound.couplings import Couplings, Point
from gridhaul.optimiser.bound.pricer import Pricer
from gridhaul.optimiser.objective import marginal_costs, row_excess, score
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import split_by_unit
from gridhaul.schedule import Schedule

# Levels in a step at full power: few while prices are sought, and many once they are found.
_ROUGH_LEVELS, _ROUGH_LEVELS_WITH_JOBS, _FINE_LEVELS = 11, 24, 40
# The most work, as the pricer counts it, for a rough round, for all of them, and for the fine one.
_ROUGH_WORK, _SEEKING_WORK, _FINE_WORK = 1e9, 4e10, 1e10
_MOST_ROUNDS = 300
# As shares of the cost: a gap too small to work on, the gain that makes a round worth its time,
# and a promise that is worth waiting for.
_CLOSE_ENOUGH, _WORTH_A_ROUND, _WORTH_WAITING = 1e-3, 1e-4, 1e-2
# The *centre* is the point near which the next is sought. Prices swing from round to round, so it
# goes only this share of the way to each new point.
_FOLLOW = 0.3


class Ascent(NamedTuple):
    """A bound, and the prices near which it was found."""

    bound: float
    couplings: Couplings
    point: Point


def lower_bound(problem: Problem, schedule: Schedule, stop: Stop) -> float:
    """No schedule that relieves every element as far as this one does can cost less."""
    return ascend(with_relief_reached(problem, schedule), schedule, stop).bound


def with_relief_reached(problem: Problem, schedule: Schedule) -> Problem:
    """The problem in which the relief that a schedule gives is a rule."""
    rows = problem.rows
    unrelieved = row_excess(rows, problem.injection(schedule)) * rows.relief
    return replace(problem, rows=rows._replace(bound=rows.bound + unrelieved))


def ascend(problem: Problem, schedule: Schedule, stop: Stop, effort: int = 1) -> Ascent:
    """Climb from a schedule's own prices to those that give the highest bound.

    Every row of the problem is taken for a rule, even one of relief.
    More `effort` makes the lattices that many times finer, and the search more patient.
    """
    couplings = Couplings(problem)
    rough_levels = _ROUGH_LEVELS_WITH_JOBS if problem.jobs.demand_kw.any() else _ROUGH_LEVELS
    with ThreadPoolExecutor(thread_count()) as pool:
        pricer = Pricer(couplings, pool, stop)
        pricer.choose_lattices(effort * rough_levels, effort * _ROUGH_WORK)
        best, centre = _seek_prices(pricer, schedule, effort)
        if not pricer.out_of_time():
            pricer.choose_lattices(effort * _FINE_LEVELS, effort * _FINE_WORK)
            best = max(best, pricer.evaluate(centre).bound)
    return Ascent(best, couplings, centre)


def _seek_prices(pricer: Pricer, schedule: Schedule, effort: int) -> tuple[float, Point]:
    """The best bound met on the way, and the point that is likeliest to give a better one."""
    couplings, problem = pricer.couplings, pricer.couplings.problem
    cost, blend = score(problem, schedule).cost, Blend(couplings, split_by_unit(schedule))
    # A job that is served in full is worth next to nothing at the margin.
    multipliers = couplings.job_value * (blend.excess() > -1e-3)
    starts = [Point(each, multipliers) for each in _first_tangents(problem, schedule)]
    centre, answer = max(
        ((start, pricer.evaluate(start)) for start in starts), key=lambda pair: pair[1].bound
    )
    best, firmness, promise = [answer.bound], 1.0, cost
    while not _settled(best, promise, cost, problem.scale(cost), effort):
        if pricer.work_done > effort * _SEEKING_WORK or pricer.out_of_time():
            break
        blend.add(answer.days, answer.local_days)
        if len(best) % 2:
            blend.watch()
        # A fleet with power to spare answers a small change of price with a huge one of power.
        # So the further the answer lies from the blend, the less the tangent is allowed to move.
        reach = min(20 * (cost - best[-1]) / max(blend.spread(), 1e-30), 0.5)
        point, promise, gain = blend.reweigh(centre, reach, firmness)
        answer = pricer.evaluate(point)
        best.append(max(best[-1], answer.bound))
        # Where the days found so far tell nearly the whole story, prices may move faster.
        trusted = promise - answer.bound < 0.3 * gain
        firmness = min(2 * firmness, 1e6) if trusted else max(0.8 * firmness, 1.0)
        share = 1.0 if trusted else _FOLLOW
        centre = Point(*(old + share * (new - old) for old, new in zip(centre, point, strict=True)))
    return best[-1], centre


def _first_tangents(problem: Problem, schedule: Schedule) -> list[np.ndarray]:
    """The schedule's injection, and the cheapest one of all, which suits a very large fleet."""
    grid, injection = problem.grid, problem.injection(schedule)
    ridge = (1e-6 * grid.hessian.max() + 1e-12) * np.eye(injection.shape[1])
    slopes = marginal_costs(grid, injection)
    steps = [
        np.linalg.solve(each + ridge, slope)
        for each, slope in zip(grid.hessian, slopes, strict=True)
    ]
    return [injection, injection - steps]


def _settled(best: list[float], promise: float, cost: float, scale: float, effort: int) -> bool:
    """Whether to end, given the best bound after each round."""
    gap = (cost - best[-1]) / scale
    if gap <= _CLOSE_ENOUGH or len(best) > effort * _MOST_ROUNDS:
        return True
    # The wider the gap, the longer a lull must last.
    lull = max(effort * int(min(4 + 200 * gap, 30)), len(best) // 4)
    if len(best) <= lull or promise - best[-1] > _WORTH_WAITING * scale:
        return False
    return best[-1] - best[-1 - lull] < lull * _WORTH_A_ROUND * scale / effort**2
