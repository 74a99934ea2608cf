"""The units' side of the proof: all the days of one kind of unit, at the prices on its knots."""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel, kernel_part
from gridhaul.optimiser.bound.action_costs import with_own_costs
from gridhaul.optimiser.bound.lattice import Lattice, enclosing_lattice
from gridhaul.optimiser.bound.proof.soft import soft_min
from gridhaul.optimiser.bound.subproblem import POSSIBLE, unit_floor
from gridhaul.optimiser.problem import Battery, Problem, trip
from gridhaul.optimiser.unit_schedule import UNREACHABLE


class _Chain(NamedTuple):
    """A unit's choices, and the soft least costs of the parts of its day."""

    drop: np.ndarray  # [action], in levels
    below: np.ndarray  # [action], the knot at or under its power
    share: np.ndarray  # [action], how far it is from that knot to the next
    idle: int  # the knot of no power, at which a unit on a job counts
    on_feeder: np.ndarray  # [K, N, action], the unit's own cost
    on_job: np.ndarray
    connect: np.ndarray  # [K, N, N], the step after a trip, or after staying; 0 for neither
    trip_drop: np.ndarray
    trip_cost: np.ndarray
    so_far: np.ndarray  # [K, N, level], up to a step's action
    to_go: np.ndarray  # [K, N, level], from before it
    after: np.ndarray  # [K, N, level], from after it
    on_road: np.ndarray  # [K, level], whole days that are on the road in a step


class Days:
    """The costs of one kind's days at its `prices` [K, knot].

    Those are for each station's knots in turn, and last for the road, which is free.
    """

    def __init__(
        self, problem: Problem, battery: Battery, served: np.ndarray, levels: int, spans: int
    ) -> None:
        """There are up to `spans` between no power and full power, each way."""
        self._problem, self.battery, self._served = problem, battery, served
        self._lattice = lattice = enclosing_lattice(problem, battery, levels)
        # Knots are actions of the lattice, so that prices are linear between any two actions.
        shares = np.linspace(0, 1, spans + 1)
        drops = np.unique(np.rint(np.outer(lattice.drop[[0, -1]], shares)))
        self.knot_kw = np.interp(drops, lattice.drop, lattice.p_kw)
        self.prices = np.zeros((problem.steps, problem.station_count * drops.size + 1))
        self._chain = _chain(problem, battery, lattice, served, self.knot_kw)

    def floor(self) -> float:
        """No day costs less, prices included."""
        problem, chain = self._problem, self._chain
        at_knots = self.prices[:, :-1].reshape(*problem.bays.shape, -1)
        priced = (1 - chain.share) * at_knots[..., chain.below]
        priced += chain.share * at_knots[..., chain.below + 1]
        idle = at_knots[..., [chain.idle]]
        costs, _ = with_own_costs(problem, self.battery, self._lattice, priced - idle, self._served)
        return unit_floor(self.battery, self._lattice, np.ascontiguousarray(costs + idle))[0]

    def begin_sweep(self, temperature: float) -> None:
        """Work out the costs to go. Then `knot_costs` and `advance` take the steps in order."""
        chain, first = self._chain, self.battery.first_step
        _look_back(chain, self.prices, temperature)
        chain.so_far[:] = chain.on_road[:] = UNREACHABLE
        chain.on_road[:first] = 0.0
        # The first charge lies between two levels, which share the odds.
        stored_kwh = self._lattice.stored_kwh
        level, part = divmod((self.battery.start_kwh - stored_kwh[0]) / self._lattice.level_kwh, 1)
        both = np.clip([int(level), int(level) + 1], 0, stored_kwh.size - 1)
        to_go, weights = chain.to_go[first][:, both], np.array([1 - part, part])
        so_far = (to_go @ weights)[:, None] - to_go - temperature * np.log(weights + 1e-300)
        chain.so_far[first][:, both] = np.where(to_go < POSSIBLE, so_far, UNREACHABLE)

    def knot_costs(self, k: int, temperature: float) -> np.ndarray:
        """The soft least cost of the days that use each knot in a step."""
        return _knot_costs(self._chain, self.prices[k], k, temperature)

    def advance(self, k: int, temperature: float) -> None:
        """Move on from step k, once its prices are set."""
        _advance(self._chain, self.prices[k], k, temperature)


def _chain(
    problem: Problem, battery: Battery, lattice: Lattice, served: np.ndarray, knot_kw: np.ndarray
) -> _Chain:
    steps, stations = problem.bays.shape
    place = np.interp(lattice.p_kw, knot_kw, np.arange(knot_kw.size))
    below = np.minimum(place.astype(int), knot_kw.size - 2)
    free = np.zeros((steps, stations, lattice.drop.size))
    on_feeder, _ = with_own_costs(problem, battery, lattice, free, 0 * served)
    on_job, _ = with_own_costs(problem, battery, lattice, free + np.inf, served)
    connect, drive_kwh, trip_cost = _trips(battery)
    so_far, to_go, after = np.full((3, steps, stations, lattice.stored_kwh.size), UNREACHABLE)
    after[-1] = problem.energy_weight * lattice.outside_end_kwh
    return _Chain(
        lattice.drop,
        below,
        place - below,
        int(np.abs(knot_kw).argmin()),
        np.minimum(on_feeder, UNREACHABLE),
        np.minimum(on_job, UNREACHABLE),
        connect,
        drive_kwh / lattice.level_kwh,
        trip_cost,
        so_far,
        to_go,
        after,
        np.empty((steps, lattice.stored_kwh.size)),
    )


@kernel
def _trips(battery: Battery) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shape = battery.km.shape
    connect, drive_kwh, cost = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    for k, i, j in np.ndindex(shape):
        if i != j:
            leg = trip(battery, battery.allowed, k, i, j)
            connect[k, i, j], drive_kwh[k, i, j], cost[k, i, j] = leg
        elif k + 1 < shape[0]:
            connect[k, i, j] = k + 1
    return connect, drive_kwh, cost


@kernel
def _look_back(chain: _Chain, prices: np.ndarray, temperature: float) -> None:
    """Fill in `after` and `to_go`, from the last step to the first."""
    steps, stations, _ = chain.to_go.shape
    for k in range(steps - 1, -1, -1):
        for i in range(stations):
            after, to_go = chain.after[k, i], chain.to_go[k, i]
            to_go[:] = UNREACHABLE
            if k + 1 < steps:
                after[:] = UNREACHABLE
            for j in range(stations):
                if chain.connect[k, i, j]:
                    there, drop = chain.to_go[chain.connect[k, i, j], j], chain.trip_drop[k, i, j]
                    _offer(after, there, -drop, chain.trip_cost[k, i, j], temperature)
            for a, cost in enumerate(_priced(chain, prices[k], k, i, temperature)):
                _offer(to_go, after, -float(chain.drop[a]), cost, temperature)


@kernel
def _advance(chain: _Chain, prices: np.ndarray, k: int, temperature: float) -> None:
    """Carry `so_far` and `on_road` through step k, at its new prices."""
    _, stations, levels = chain.to_go.shape
    done, whole_day = np.empty(levels), np.empty(levels)
    for i in range(stations):
        done[:] = UNREACHABLE
        for a, cost in enumerate(_priced(chain, prices, k, i, temperature)):
            _offer(done, chain.so_far[k, i], float(chain.drop[a]), cost, temperature)
        for j in range(stations):
            connect = chain.connect[k, i, j]
            if connect == 0:
                continue
            drop, cost = chain.trip_drop[k, i, j], chain.trip_cost[k, i, j]
            to_go, so_far = chain.to_go[connect, j], chain.so_far[connect, j]
            if i == j:
                _offer(so_far, done, 0.0, 0.0, temperature)
                continue
            whole_day[:] = UNREACHABLE
            _offer(whole_day, to_go, -drop, cost, temperature)
            for level in range(levels):
                whole_day[level] += done[level]
            _arrive(so_far, to_go, whole_day, drop, temperature)
            for away in range(k + 1, connect):
                _offer(chain.on_road[away], whole_day, 0.0, 0.0, temperature)


@kernel_part
def _arrive(
    so_far: np.ndarray, to_go: np.ndarray, whole_day: np.ndarray, drop: float, temperature: float
) -> None:
    """A trip ends between two levels, which share its odds just as they do its cost to go.

    Interpolating the cost so far instead would give odds that lead the prices astray.
    """
    arrived = np.full(so_far.size, UNREACHABLE)
    for whole, weight in ((np.floor(drop), 1 - drop % 1), (np.ceil(drop), drop % 1)):
        if weight > 0:
            _offer(arrived, whole_day, whole, -temperature * np.log(weight), temperature)
    for level in range(so_far.size):
        cost = arrived[level] - to_go[level] if to_go[level] < POSSIBLE else UNREACHABLE
        so_far[level] = soft_min(so_far[level], cost, temperature)


@kernel
def _knot_costs(chain: _Chain, prices: np.ndarray, k: int, temperature: float) -> np.ndarray:
    _, stations, levels = chain.to_go.shape
    costs, by_level = np.full(prices.size, UNREACHABLE), np.empty(levels)
    for i in range(stations):
        first = i * ((prices.size - 1) // stations)
        so_far, after = chain.so_far[k, i], chain.after[k, i]
        for a, drop in enumerate(chain.drop):
            start, count = max(drop, 0), levels - abs(drop)
            if count <= 0:
                continue
            for n in range(np.uint64(count)):
                by_level[n] = so_far[n + np.uint64(start)] + after[n + np.uint64(start - drop)]
            rest = _soft_least(by_level[:count], temperature)
            below, share, idle = first + chain.below[a], chain.share[a], first + chain.idle
            on_job = rest + chain.on_job[k, i, a] + prices[idle]
            costs[idle] = soft_min(costs[idle], on_job, temperature)
            rest += (
                chain.on_feeder[k, i, a] + (1 - share) * prices[below] + share * prices[below + 1]
            )
            for knot, weight in ((below, 1 - share), (below + 1, share)):
                if weight > 1e-9:
                    cost = rest - temperature * np.log(weight)
                    costs[knot] = soft_min(costs[knot], cost, temperature)
    costs[-1] = _soft_least(chain.on_road[k], temperature)
    return costs


@kernel_part
def _priced(chain: _Chain, prices: np.ndarray, k: int, i: int, temperature: float) -> np.ndarray:
    """Each action's cost at a station."""
    first = i * ((prices.size - 1) // chain.to_go.shape[1])
    costs = np.empty(chain.drop.size)
    for a in range(costs.size):
        below, share = first + chain.below[a], chain.share[a]
        on_feeder = (
            chain.on_feeder[k, i, a] + (1 - share) * prices[below] + share * prices[below + 1]
        )
        on_job = chain.on_job[k, i, a] + prices[first + chain.idle]
        costs[a] = soft_min(on_feeder, on_job, temperature)
    return costs


@kernel
def _offer(
    least: np.ndarray, costs: np.ndarray, shift: float, extra: float, temperature: float
) -> None:
    """Let each level choose `extra` plus the cost `shift` levels higher, which is interpolated."""
    whole = int(np.floor(shift))
    part = shift - whole
    above = whole + (part > 0)
    start, end = max(-whole, 0), min(least.size - above, least.size)
    # Unsigned indices spare the check for negative ones, which lets this use SIMD.
    into, low, high = np.uint64(start), np.uint64(start + whole), np.uint64(start + above)
    for n in range(np.uint64(max(end - start, 0))):
        cost = extra + (1 - part) * costs[low + n] + part * costs[high + n]
        least[into + n] = soft_min(least[into + n], cost, temperature)


@kernel
def _soft_least(costs: np.ndarray, temperature: float) -> float:
    """Folds the array in half again and again, which spoils it."""
    count = costs.size
    while count > 1:
        half = count // 2
        count -= half
        low, high = costs[:half], costs[count : count + half]
        for n in range(half):
            low[n] = soft_min(low[n], high[n], temperature)
    return costs[0]
