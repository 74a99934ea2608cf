"""What each action of a unit costs once everything that it shares with the others has a price."""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel, kernel_part
from gridhaul.optimiser.bound.lattice import Lattice
from gridhaul.optimiser.problem import Battery, Problem
from gridhaul.schedule import NO_JOB


class ShadowPrices(NamedTuple):
    """What one unit faces: linear prices, and those of the cuts that `couplings` describes.

    A cut prices the unit's use of a limit above a knee if it `leads`, or else pays for staying
    under one. It is counted from no power, which is what a unit has on the road or on a job.
    """

    injection: np.ndarray  # [K, 2N], per kW or kvar
    connected: np.ndarray  # [K, N], per unit that is there
    served: np.ndarray  # [job, K], paid to the unit per kW
    leads: bool
    cut_start: np.ndarray  # the cuts of step k are cut_start[k] up to cut_start[k + 1]
    cut_coefficients: np.ndarray  # [cut, 2N]
    cut_knee: np.ndarray
    cut_price: np.ndarray


class ActionCosts(NamedTuple):
    """By [step, station, action]. The line through the costs is never above the true cost."""

    cost: np.ndarray
    q_kvar: np.ndarray
    job: np.ndarray


def action_costs(
    problem: Problem,
    battery: Battery,
    lattice: Lattice,
    prices: ShadowPrices,
    paid: np.ndarray | None = None,
) -> ActionCosts:
    """A unit's costs at some prices, less what islands have `paid` [step, station, action]."""
    on_feeder, q_kvar = _on_feeder(lattice, prices)
    if paid is not None:
        on_feeder -= paid
    cost, job = with_own_costs(problem, battery, lattice, on_feeder, prices.served)
    cost += prices.connected[:, :, None]
    q_kvar[~battery.powered] = 0.0
    return ActionCosts(cost, q_kvar, job)


def with_own_costs(
    problem: Problem, battery: Battery, lattice: Lattice, on_feeder: np.ndarray, served: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each action's cost with wear, on the feeder or on a job that pays better, and that job."""
    cost, job = on_feeder.copy(), np.full(on_feeder.shape, NO_JOB, np.int32)
    # A job's demand is rounded up to the next action, so that the cost is never too high.
    one_less_kw = np.append(-np.inf, lattice.p_kw[:-1])
    for index, i in enumerate(problem.jobs.station):
        wanted = (lattice.p_kw > 0) & (one_less_kw < problem.jobs.demand_kw[index, :, None])
        on_job = -np.outer(served[index], lattice.p_kw)
        better = wanted & (on_job < cost[:, i])
        cost[:, i][better], job[:, i][better] = on_job[better], index
    cost += battery.wear_per_kwh * np.maximum(lattice.p_kw, 0.0) * problem.step_hours
    cost[~battery.powered] = np.where(lattice.drop == 0, 0.0, np.inf)
    cost[~battery.allowed] = cost[: battery.first_step] = np.inf
    return cost, job


@kernel
def _on_feeder(lattice: Lattice, prices: ShadowPrices) -> tuple[np.ndarray, np.ndarray]:
    """The least cost of each action on the feeder, and its kvar."""
    steps, stations = prices.connected.shape
    p_kw, room = lattice.p_kw, lattice.room_kvar
    costs = np.full((steps, stations, p_kw.size), np.inf)
    best_kvar = np.zeros(costs.shape)
    for k in range(steps):
        first, end = prices.cut_start[k], prices.cut_start[k + 1]
        for i in range(stations):
            per_kw, per_kvar = prices.cut_coefficients.T[i], prices.cut_coefficients.T[stations + i]
            for a in range(p_kw.size):
                before, after = max(a - 1, 0), min(a + 1, p_kw.size - 1)
                sag = 0.0
                # The cost is a broken line in kvar, so it is least at an end of the range, or
                # where a cut's line bends up. The two ends are tried first.
                for bend in range(first - 2, end if prices.leads else first):
                    q_kvar = room[a] if bend == first - 2 else -room[a]
                    if bend >= first:
                        to_bend = prices.cut_knee[bend] - per_kw[bend] * p_kw[a]
                        span = max(
                            abs(per_kw[bend] * (p_kw[before] - p_kw[a]))
                            + abs(per_kvar[bend] * (room[before] - room[a])),
                            abs(per_kw[bend] * (p_kw[after] - p_kw[a]))
                            + abs(per_kvar[bend] * (room[after] - room[a])),
                        )
                        # A bend between this action and the next lets the true cost hang under
                        # their chord, by at most a quarter of the change in slope over the span.
                        if abs(to_bend) < abs(per_kvar[bend]) * room[a] + span:
                            sag += prices.cut_price[bend] * span / 4
                        if abs(to_bend) >= abs(per_kvar[bend]) * room[a]:
                            continue
                        q_kvar = to_bend / per_kvar[bend]
                    cost = prices.injection[k, i] * p_kw[a]
                    cost += prices.injection[k, stations + i] * q_kvar
                    for cut in range(first, end):
                        use = per_kw[cut] * p_kw[a] + per_kvar[cut] * q_kvar
                        cost += prices.cut_price[cut] * _past(
                            use, prices.cut_knee[cut], prices.leads
                        )
                    if cost < costs[k, i, a]:
                        costs[k, i, a], best_kvar[k, i, a] = cost, q_kvar
                costs[k, i, a] -= sag
    return costs, best_kvar


@kernel_part
def _past(use: float, knee: float, leads: bool) -> float:
    """A unit's part in a cut, counted from no power."""
    return max(use, knee) - max(0.0, knee) if leads else min(use, knee) - min(0.0, knee)
