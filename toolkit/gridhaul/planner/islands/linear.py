"""An island's balance, limits and loss as rows on the optimiser's points."""

from typing import NamedTuple

import numpy as np

from gridhaul.audit import tolerances
from gridhaul.feeder import DivergedError
from gridhaul.feeder.own_limits import PointLimits
from gridhaul.feeder.storm.island_flow import IslandFlow, IslandSlopes, IslandState

_ALLOWED = 0.2  # of the audit's tolerance, as on the rest of the feeder
_NEAR = 40.0  # tolerances from a limit, within which it may get a row
_NEAREST = 8  # such limits in each step, besides those that have been passed before
_BEND_RANK = 6  # dense rows in a bend
_MOST_HALVINGS = 12  # of a point at which the power flow has no solution


class Linear(NamedTuple):
    """AC flows and their slopes. Their points have a share for each load, and no entry for lit."""

    points: np.ndarray
    slopes: IslandSlopes

    def lack_kva(self) -> np.ndarray:
        """[flow, 1 + entry]: the constant, and the slopes."""
        return _with_constant(self.slopes.at.lack_kva, self.slopes.lack_kva, self.points)

    def limit_rows(self, limits: PointLimits, watched: set[int]) -> tuple[np.ndarray, np.ndarray]:
        """A row [1 + entry] for each limit that may matter, after the flow that each belongs to.

        The limit that is passed furthest in each flow joins those that are `watched` from now on.
        """
        excess = excess_of(self.slopes.at, limits)
        nearest = np.argsort(-excess, axis=1, kind="stable")[:, :_NEAREST]
        watched.update(nearest[excess.max(axis=1) > 0, 0].tolist())
        chosen = np.zeros(excess.shape, bool)
        np.put_along_axis(chosen, nearest, True, axis=1)
        chosen &= excess > -_NEAR
        chosen[:, sorted(watched)] = True
        flow, limit = np.nonzero(chosen)
        nodes = len(limits.voltage_min_pu)
        is_voltage, slopes = limit < 2 * nodes, np.zeros((flow.size, self.points.shape[1]))
        per_pu = np.where(limit[is_voltage, None] < nodes, -1, 1) / tolerances.VOLTAGE_PU
        voltage = self.slopes.voltage_pu(flow[is_voltage], limit[is_voltage] % nodes)
        loading = self.slopes.loading_percent(flow[~is_voltage], limit[~is_voltage] - 2 * nodes)
        slopes[is_voltage] = per_pu * voltage
        slopes[~is_voltage] = loading / tolerances.LOADING_PERCENT
        return flow, _with_constant(excess[chosen], slopes, self.points[flow])


def linearised(flow: IslandFlow, steps: np.ndarray, points: np.ndarray) -> Linear | None:
    """At the points, or as much of each as the island can carry. None if it carries nothing."""
    points = points.copy()
    for _ in range(_MOST_HALVINGS):
        try:
            return Linear(points, flow.linearise(steps, points))
        except DivergedError as error:
            points[np.isin(steps, error.steps)] /= 2
    return None


def excess_of(state: IslandState, limits: PointLimits) -> np.ndarray:
    """[flow, limit]: tolerances past each least voltage, each highest one, and each rating."""
    parts = [
        (limits.voltage_min_pu - state.voltage_pu) / tolerances.VOLTAGE_PU,
        (state.voltage_pu - limits.voltage_max_pu) / tolerances.VOLTAGE_PU,
        (state.loading_percent - limits.loading_max_percent) / tolerances.LOADING_PERCENT,
    ]
    return np.nan_to_num(np.hstack(parts), nan=-1e9, neginf=-1e9) - _ALLOWED


def loss_bend(flow: IslandFlow, step: int, point: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Rows F for which the loss curves about as |F x|^2 / 2, with x kVA along each of `moves`.

    A few dense rows have the strongest directions, which are those of the branches that many loads
    share. What is left becomes one row for each move, which keeps the program sparse.
    """
    count, nudge_kva = len(moves), 1.0
    linear = linearised(
        flow, np.full(count + 1, step), np.vstack([point, point + nudge_kva * moves])
    )
    if linear is None or (linear.points[0] != point).any():
        return np.zeros((min(_BEND_RANK, count) + count, count))
    slopes = linear.slopes.lack_kva.real @ moves.T
    hessian = (slopes[1:] - slopes[0]) / nudge_kva
    sizes, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    rows = (directions * np.sqrt(sizes.clip(0))).T[::-1]
    rest = np.linalg.norm(rows[_BEND_RANK:], axis=0)
    bend = np.vstack([rows[:_BEND_RANK], np.diag(rest)])
    return bend * (abs(bend) > 1e-3 * abs(bend).max())


def _with_constant(values: np.ndarray, slopes: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.column_stack([values - (slopes * points).sum(axis=1), slopes])
