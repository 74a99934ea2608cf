"""Shows one unit the peak charge, as a level that the draw at the sources should stay under."""

from collections.abc import Callable

import numpy as np

from gridhaul.optimiser.objective import marginal_costs
from gridhaul.optimiser.peak import SoftPeak
from gridhaul.optimiser.problem import Peak
from gridhaul.optimiser.search.actions import Surroundings

_MOST_LEVELS = 5
_NEAR_ENOUGH = 0.1  # of the highest excess over the level


def shaving_to(
    level_kw: float,
    around: Surroundings,
    peak: Peak,
    now: SoftPeak,
    own: np.ndarray,
    others: np.ndarray,
) -> Surroundings:
    """`around` with one more limit in each step: keep the draw at the sources under `level_kw`.

    The limit may be passed, at a price that rises with the excess as in `SoftPeak`.

    `own` is the unit's present injection and `others` the rest's. `now` is the peak with both.
    """
    steps, size = others.shape
    # A kW that is fed in spares the sources one, unless its station is cut off from them.
    per_entry = np.where((np.arange(size) < size // 2) & (peak.draw.gradient < 0), -1.0, 0.0)
    # What the unit does to the feeder's loss curves, so it is priced rather than limited.
    loss_slope = marginal_costs(peak.draw, others) - per_entry
    ends, slack_kw = around.row_start[1:], level_kw - now.drawn_kw + (per_entry * own).sum(axis=1)
    return around._replace(
        gradient=around.gradient + now.prices[:, None] * loss_slope,
        hessian=around.hessian + now.prices[:, None, None] * peak.draw.hessian,
        row_start=around.row_start + np.arange(steps + 1),
        row_coefficients=np.insert(around.row_coefficients, ends, per_entry, axis=0),
        row_slack=np.insert(around.row_slack, ends, slack_kw),
        row_weight=np.insert(around.row_weight, ends, peak.per_kw),
        row_stiffness=np.insert(around.row_stiffness, ends, now.stiffness),
    )


def try_levels(
    first_kw: float, lowest_kw: float, answer: Callable[[float], SoftPeak | None]
) -> None:
    """Have a unit answer one level after another, until its answer bears the level out.

    A unit shaves only to the level that it is shown, so following its answers would lower the level
    by a little each time. Bisecting between `lowest_kw` and the level reached takes a few tries.
    """
    level_kw, low_kw, high_kw = first_kw, lowest_kw, np.inf
    for _ in range(_MOST_LEVELS):
        if (reached := answer(level_kw)) is None:
            return
        excess_kw = max(reached.drawn_kw.max() - reached.level_kw, 0.0)
        if abs(reached.level_kw - level_kw) <= _NEAR_ENOUGH * excess_kw:
            return
        if reached.level_kw < level_kw:
            high_kw = reached.level_kw
        else:
            low_kw = reached.level_kw
        level_kw = (low_kw + high_kw) / 2 if np.isfinite(high_kw) else low_kw
