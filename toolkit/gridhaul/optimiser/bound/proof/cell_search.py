"""The cheapest *cells* of one step, by branch and bound. A cell is a choice for each unit.

The units choose in turn. Those that have not yet chosen may blend their choices, which makes the
cost convex, so that its tangent at any blend is a floor. A few Frank-Wolfe steps find a good one.
"""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel, kernel_part
from gridhaul.optimiser.bound.proof.cell_power import Choices, StepModel, cell_floor
from gridhaul.schedule import ON_ROAD

_TANGENTS = 3  # tried at each node


class Found(NamedTuple):
    cells: np.ndarray  # [cell, unit]
    p_kw: np.ndarray  # [cell, unit]
    floors: np.ndarray  # [cell]
    cutoff: float  # No other cell costs less. It is minus infinity if the nodes ran out.


@kernel
def cheapest_cells(
    model: StepModel,
    choices: Choices,
    slope: np.ndarray,
    constant: float,
    cutoff: float,
    margin: float,
    most_cells: int,
    most_nodes: int,
) -> Found:
    """The cells under `cutoff` and within `margin` of the cheapest.

    `slope` and `constant` are the linear part of the cost, with any multipliers on the limits.
    """
    units, size = choices.first.size, slope.size
    cells, p_kw = np.zeros((most_cells, units), np.int64), np.zeros((most_cells, units))
    floors, dearest = np.full(most_cells, np.inf), 0
    # By depth and unit: its blend's injection, the hessian times that, and the blend's own cost.
    blends = np.zeros((units + 1, units, 2 * size + 1))
    waiting = np.full((units, choices.cost.size), np.inf)  # the floors of choices not yet tried
    cell, power = np.zeros(units, np.int64), np.zeros(units)
    marginal, by_choice = np.empty(size), np.empty(choices.cost.size)
    depth = 0
    for _ in range(most_nodes):
        left = cutoff - constant
        floor = constant + _tangent_floor(
            model.hessian, choices, slope, cell, depth, blends[depth], left, marginal, by_choice
        )
        if floor < cutoff and depth < units:
            first, end = _open_choices(choices, cell, depth, depth)
            least = by_choice[first:end].min()
            waiting[depth] = np.inf
            for choice in range(first, end):
                if _has_bay(model, choices, cell, depth, choice):
                    waiting[depth, choice] = floor - least + by_choice[choice]
            depth += 1
        elif floor < cutoff:
            floor = cell_floor(model, choices, cell, cutoff, power)
            if floor < cutoff:
                floors[dearest] = floor
                for unit in range(units):
                    cells[dearest, unit], p_kw[dearest, unit] = cell[unit], power[unit]
                dearest = _least_at(floors, -1.0)
                cutoff = min(cutoff, floor + margin, floors[dearest])
        depth = _next_node(waiting, cell, depth, cutoff)
        if depth == 0:
            return Found(cells, p_kw, floors, cutoff)
        for unit, a in np.ndindex(blends.shape[1:]):
            blends[depth, unit, a] = blends[depth - 1, unit, a]
    return Found(cells, p_kw, floors, -np.inf)


@kernel_part
def _next_node(waiting: np.ndarray, cell: np.ndarray, depth: int, cutoff: float) -> int:
    """Make the best choice that waits deepest in the tree. Gives the new depth, or 0 at the end."""
    while depth > 0:
        choice = _least_at(waiting[depth - 1], 1.0)
        if waiting[depth - 1, choice] < cutoff:
            cell[depth - 1], waiting[depth - 1, choice] = choice, np.inf
            break
        depth -= 1
    return depth


@kernel_part
def _least_at(values: np.ndarray, sign: float) -> int:
    at, least = 0, np.inf
    for n in range(values.size):
        if sign * values[n] < least:
            at, least = n, sign * values[n]
    return at


@kernel_part
def _open_choices(choices: Choices, cell: np.ndarray, depth: int, unit: int) -> tuple[int, int]:
    """Equal units choose in rising order, since any other order costs the same."""
    first, end = choices.first[unit], choices.end[unit]
    last = cell[min(unit, max(depth - 1, 0))]
    follows = (depth > 0) & (first <= last) & (last < end)
    return (last if follows else first), (last + 1 if unit < depth else end)


@kernel_part
def _has_bay(model: StepModel, choices: Choices, cell: np.ndarray, depth: int, choice: int) -> bool:
    station, there = choices.station[choice], 1
    for unit in range(depth):
        there += choices.station[cell[unit]] == station
    return (station == ON_ROAD) | (there <= model.bays[station])


@kernel_part
def _tangent_floor(
    hessian: np.ndarray,
    choices: Choices,
    slope: np.ndarray,
    cell: np.ndarray,
    depth: int,
    blend: np.ndarray,
    cutoff: float,
    marginal: np.ndarray,
    by_choice: np.ndarray,
) -> float:
    """The floor once `depth` units have chosen. `by_choice` gets each choice's part in it."""
    units, size = cell.size, slope.size
    for a in range(size):
        marginal[a] = slope[a]
        for unit in range(units):
            marginal[a] += blend[unit, size + a]
    floor = -np.inf
    for tangent in range(_TANGENTS):
        for turn in range(units):
            unit = (turn + depth + units - 1) % units
            first, end = _open_choices(choices, cell, depth, unit)
            choice, side = _best_corner(choices, first, end, marginal, by_choice)
            afresh = tangent == 0 and (turn == 0 or depth == 0)
            _move_blend(hessian, choices, choice, side, afresh, blend, unit, marginal)
        floor = 0.0
        for unit in range(units):
            first, end = _open_choices(choices, cell, depth, unit)
            choice, _ = _best_corner(choices, first, end, marginal, by_choice)
            floor += by_choice[choice]
            for a in range(size):
                floor -= (marginal[a] - slope[a]) * blend[unit, a] / 2
        if floor >= cutoff:
            break
    return floor


@kernel_part
def _best_corner(
    choices: Choices, first: int, end: int, marginal: np.ndarray, by_choice: np.ndarray
) -> tuple[int, int]:
    """The choice, and the end of its span, that is cheapest at these marginal costs."""
    least, best, side = np.inf, first, 0
    for choice in range(first, end):
        i = max(choices.station[choice], 0)
        per_kw = marginal[i] + choices.cost_per_kw[choice]
        per_kvar = abs(marginal[marginal.size // 2 + i])
        low = per_kw * choices.kw[choice, 0] - per_kvar * choices.room_kvar[choice, 0]
        high = per_kw * choices.kw[choice, 1] - per_kvar * choices.room_kvar[choice, 1]
        by_choice[choice] = cost = choices.cost[choice] + min(low, high)
        if cost < least:
            least, best, side = cost, choice, int(high < low)
    return best, side


@kernel_part
def _move_blend(
    hessian: np.ndarray,
    choices: Choices,
    choice: int,
    side: int,
    all_the_way: bool,
    blend: np.ndarray,
    unit: int,
    marginal: np.ndarray,
) -> None:
    """Move a unit's blend toward a corner, as far as pays."""
    size = marginal.size
    of_kw = max(choices.station[choice], 0)
    of_kvar = size // 2 + of_kw
    p_kw, q_kvar = choices.kw[choice, side], choices.room_kvar[choice, side]
    q_kvar *= -np.sign(marginal[of_kvar])
    own = choices.cost[choice] + choices.cost_per_kw[choice] * p_kw
    gain, bend = blend[unit, 2 * size] - own, 1e-300
    for a in range(size):
        change = p_kw * (a == of_kw) + q_kvar * (a == of_kvar) - blend[unit, a]
        pull = p_kw * hessian[of_kw, a] + q_kvar * hessian[of_kvar, a] - blend[unit, size + a]
        gain -= change * marginal[a]
        bend += change * pull
    share = 1.0 if all_the_way else max(min(gain / abs(bend), 1.0), 0.0)
    blend[unit, 2 * size] += share * (own - blend[unit, 2 * size])
    for a in range(size):
        pull = p_kw * hessian[of_kw, a] + q_kvar * hessian[of_kvar, a] - blend[unit, size + a]
        blend[unit, a] *= 1 - share
        blend[unit, size + a] += share * pull
        marginal[a] += share * pull
    blend[unit, of_kw] += share * p_kw
    blend[unit, of_kvar] += share * q_kvar
