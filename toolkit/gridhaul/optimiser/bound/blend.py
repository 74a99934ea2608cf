"""The days found so far, and the weights on them that make the cheapest blend."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.optimiser.bound.couplings import BAY, Couplings, Point
from gridhaul.optimiser.objective import marginal_costs
from gridhaul.optimiser.unit_schedule import UnitSchedule

_PATIENCE = 15  # rounds for which a day without weight, or a coupling without price, is kept
_NEWTON_STEPS = 4
_MOST_SWEEPS = 300
_MOST_USES = 1_000_000  # days' uses of couplings that are held in memory at one time


class Proposal(NamedTuple):
    """New prices, judged as if the units had no other days than those found so far."""

    point: Point
    promise: float  # the bound there
    gain: float  # on the bound at the centre


class Blend:
    """Days of the groups, weighted so that each group's weights add up to its number of units."""

    def __init__(self, couplings: Couplings, days: list[UnitSchedule]) -> None:
        """It starts as the schedule with these days, one for each unit."""
        self._couplings, self._problem = couplings, couplings.problem
        self._days = UnitSchedule(*(np.empty((part.size, 0), part.dtype) for part in days[0]))
        self._group, self._unused_for = np.empty((2, 0), dtype=np.int64)
        self._cost, self._weight = np.empty((2, 0))
        # x H y, for the injections x and y of each two days and the hessian H of the feeder's cost
        self._overlap = np.empty((0, 0))
        # The rounds for which each coupling has had no price. Only the recent ones are watched.
        self._slack_for = np.full(couplings.most.size, _PATIENCE)
        self._sizes = np.array([len(group.units) for group in couplings.groups])
        units = [unit for group in couplings.groups for unit in group.units]
        self._extend(
            [days[unit] for unit in units], np.arange(self._sizes.size).repeat(self._sizes)
        )
        self._weight[:] = 1.0

    def add(self, days: list[UnitSchedule], others: list[list[UnitSchedule]]) -> None:
        """Take in a day for each group and any others that it has, and drop those long unused."""
        groups = np.arange(self._sizes.size)
        of_others = groups.repeat([len(each) for each in others])
        self._extend([*chain(*others), *days], np.append(of_others, groups))

    def _extend(self, days: list[UnitSchedule], groups: np.ndarray) -> None:
        gradient, kept = self._problem.grid.gradient, self._unused_for < _PATIENCE
        parts = zip(self._take(np.flatnonzero(kept)), *days, strict=True)
        self._days = UnitSchedule(*(np.ascontiguousarray(np.column_stack(part)) for part in parts))
        self._group = np.append(self._group[kept], groups)
        self._unused_for = np.append(self._unused_for[kept], np.zeros_like(groups))
        self._weight = np.append(self._weight[kept], np.zeros(len(days)))
        self._cost = np.append(self._cost[kept], np.zeros(len(days)))
        self._overlap = np.pad(self._overlap[np.ix_(kept, kept)], (0, len(days)))
        for index, (group, day) in enumerate(zip(groups, days, strict=True), start=kept.sum()):
            self._cost[index], injection = self._couplings.day_cost(group, day, gradient)
            self._overlap[index] = self._overlap[:, index] = self._overlap_with(injection)

    def spread(self) -> float:
        """How far the newest days lie from the blend: x H x, for the change x of injection."""
        change = -self._weight
        change[-self._sizes.size :] += self._sizes
        return float(change @ self._overlap @ change)

    def excess(self) -> np.ndarray:
        """How far the blend is past each coupling."""
        couplings, used = self._couplings, np.flatnonzero(self._weight)
        days = self._take(used)
        pieces = 1 + couplings.most.size * used.size // _MOST_USES
        uses = [
            couplings.uses(days, self._group[used], which) @ self._weight[used]
            for which in np.array_split(np.arange(couplings.most.size), pieces)
        ]
        return np.concatenate(uses) - couplings.most

    def watch(self) -> None:
        """Watch the bays and jobs that it overuses, and each step's worst limit and cut."""
        table, excess = self._couplings.table, self.excess()
        past = np.flatnonzero(excess > 0)
        past = past[np.argsort(-(excess[past] ** 2) * self._couplings.stiffness[past])]
        self._slack_for[self._couplings.first_in_each_step(past)] = 0
        self._slack_for[past[table.kind[past] >= BAY]] = 0

    def reweigh(self, centre: Point, reach: float, firmness: float) -> Proposal:
        """Weigh all the days anew, for the best prices near a centre (a proximal step).

        The tangent goes the share `reach` of the way from the centre to the blend. A multiplier
        moves by the blend's excess times its stiffness, scaled by `reach` and `firmness`.
        """
        couplings = self._couplings
        watched = np.flatnonzero((self._slack_for < _PATIENCE) | (centre.multipliers > 0))
        uses = couplings.uses(self._days, self._group, watched)
        stiffness = reach * firmness * couplings.stiffness[watched]
        free = couplings.most[watched] - centre.multipliers[watched] / stiffness
        root = np.sqrt(stiffness)
        linear = self._cost + (1 - reach) * self._overlap_with(centre.tangent_at)
        square, scaled_uses = reach * self._overlap, uses * root[:, None]
        self._weight = _best_weights(
            square, linear, scaled_uses, free * root, self._group, self._weight
        )
        multipliers = np.zeros(couplings.most.size)
        multipliers[watched] = stiffness * np.maximum(uses @ self._weight - free, 0.0)
        self._slack_for = np.where(multipliers > 0, 0, self._slack_for + 1)
        self._unused_for = np.where(self._weight > 0, 0, self._unused_for + 1)
        point = Point(reach * self._injection() + (1 - reach) * centre.tangent_at, multipliers)
        promise = self._promise(point, watched, uses)
        return Proposal(point, promise, promise - self._promise(centre, watched, uses))

    def _promise(self, point: Point, watched: np.ndarray, uses: np.ndarray) -> float:
        costs = self._cost + self._overlap_with(point.tangent_at)
        least = np.full(self._sizes.size, np.inf)
        np.minimum.at(least, self._group, costs + point.multipliers[watched] @ uses)
        return self._couplings.shared_part(point) + least @ self._sizes

    def _take(self, days: np.ndarray) -> UnitSchedule:
        return UnitSchedule(*(part.take(days, axis=1) for part in self._days))

    def _injection(self) -> np.ndarray:
        total = np.zeros(self._problem.grid.gradient.size)
        for place, power in zip(self._places(), (self._days.p_kw, self._days.q_kvar), strict=True):
            total += np.bincount(place.ravel(), (power * self._weight).ravel(), total.size)
        return total.reshape(self._problem.grid.gradient.shape)

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each day's kW and kvar go in a flattened injection. The road has no power."""
        steps, stations = self._problem.bays.shape
        place = 2 * stations * np.arange(steps)[:, None] + np.maximum(self._days.station, 0)
        return place, place + stations

    def _overlap_with(self, injection: np.ndarray) -> np.ndarray:
        grid = self._problem.grid
        pull = (marginal_costs(grid, injection) - grid.gradient).ravel()
        of_kw, of_kvar = self._places()
        return (pull[of_kw] * self._days.p_kw + pull[of_kvar] * self._days.q_kvar).sum(axis=0)


def _best_weights(
    square: np.ndarray,
    linear: np.ndarray,
    uses: np.ndarray,
    free: np.ndarray,
    group: np.ndarray,
    weight: np.ndarray,
) -> np.ndarray:
    """Minimise linear w + w square w / 2 + |max(uses w - free, 0)|^2 / 2, by Newton's method."""
    for _ in range(_NEWTON_STEPS):
        excess = uses @ weight - free
        past = excess > 0
        slope = linear + square @ weight
        target = weight.copy()
        curvature = square + uses[past].T @ uses[past]
        _trade_weights(curvature, slope + excess[past] @ uses[past], group, target)
        change = target - weight
        moved = uses @ change
        if ((excess + moved > 0) == past).all():
            return target
        shares = np.append(0.7 ** np.arange(20), 0.0)
        costs = shares * (slope @ change) + shares**2 * (change @ square @ change) / 2
        costs += (np.maximum(excess + shares[:, None] * moved, 0.0) ** 2).sum(axis=1) / 2
        weight = weight + shares[costs.argmin()] * change
    return weight


@kernel
def _trade_weights(
    curvature: np.ndarray, slope: np.ndarray, group: np.ndarray, weight: np.ndarray
) -> None:
    """Minimise a quadratic by moving weight between two days of a group at a time."""
    first_gain = 0.0
    for _ in range(_MOST_SWEEPS):
        swept = 0.0
        for members in range(group.max() + 1):
            to = -1
            for day in range(weight.size):
                if group[day] == members and (to < 0 or slope[day] < slope[to]):
                    to = day
            source, gain, amount = to, 0.0, 0.0
            for day in range(weight.size):
                if group[day] == members and weight[day] > 0:
                    fall = slope[day] - slope[to]
                    bend = curvature[day, day] + curvature[to, to] - 2 * curvature[to, day]
                    moved = min(fall / max(bend, 1e-30), weight[day])
                    if moved * (fall - moved * bend / 2) > gain:
                        source, gain, amount = day, moved * (fall - moved * bend / 2), moved
            weight[source] -= amount
            weight[to] += amount
            for day in range(weight.size):
                slope[day] += amount * (curvature[to, day] - curvature[source, day])
            swept += gain
        first_gain = max(first_gain, swept)
        if swept <= 1e-6 * first_gain:
            return
