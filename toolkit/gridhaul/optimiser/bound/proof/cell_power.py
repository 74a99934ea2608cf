"""The least cost of one step once each unit's station and span of power are chosen.

It is a convex quadratic program in each unit's kW and kvar, solved from the dual side: the most
broken rule is taken in, and the multipliers of those taken in are set anew. Any multipliers that
are not negative give a floor under the cost, so neither rounding nor stopping early can spoil it.
"""

from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel, kernel_part

# Curvature that is added so that the hessian can be factorised, as a share of the cost at stake.
# The most that it can add to the cost is taken off the floor again.
_RIDGE = 1e-6
_KEPT = 1e-5  # A rule that is passed by less than this share of a unit's power counts as kept.
_MOST_RULES = 60


class StepModel(NamedTuple):
    """One step of the problem, without its constant cost."""

    gradient: np.ndarray
    hessian: np.ndarray
    coefficients: np.ndarray  # [row, 2N]
    bound: np.ndarray
    bays: np.ndarray


class Choices(NamedTuple):
    """What the units may choose in one step: a station and a span of power, or the road."""

    first: np.ndarray  # [unit], its first choice. Equal units are neighbours, and share theirs
    end: np.ndarray  # [unit]
    power_kw: np.ndarray  # [unit]
    kvar_per_kw: np.ndarray  # [unit]
    inverter_kva: np.ndarray  # [unit]
    station: np.ndarray  # [choice], or ON_ROAD
    kw: np.ndarray  # [choice, 2], the ends of the span. If they are equal, there is no kvar either
    room_kvar: np.ndarray  # [choice, 2]; the line through these is never under the unit's rule
    cost: np.ndarray  # [choice], at no power
    cost_per_kw: np.ndarray  # [choice]


@kernel
def cell_floor(
    model: StepModel, choices: Choices, cell: np.ndarray, cutoff: float, p_kw: np.ndarray
) -> float:
    """The floor for a choice of each unit. If it is under `cutoff`, `p_kw` about reaches it."""
    size = 2 * cell.size
    place, scale, root, slope, constant = _objective(model, choices, cell)

    # In variables that are multiplied by the hessian's Cholesky `root`, the cost is a squared
    # distance. Each rule that has been taken in is `normals[rule] @ point <= most[rule]` in those.
    normals, most = np.empty((size + 2, size)), np.empty(size + 2)
    multipliers, square = np.zeros(size + 2), np.empty((size + 2, size + 2))
    point, target = np.empty(size), np.empty(size + 2)
    count, floor = 0, -np.inf
    for _ in range(_MOST_RULES):
        value = constant
        for a in range(size):
            point[a] = -slope[a]
            for rule in range(count):
                point[a] -= multipliers[rule] * normals[rule, a]
            value -= point[a] ** 2 / 2
        for rule in range(count):
            value -= multipliers[rule] * most[rule]
        floor = max(floor, value)
        _solve_upper(root, point, size)
        if floor >= cutoff or count == most.size:
            break
        excess, most[count] = _most_broken(
            model, choices, cell, place, scale, point, normals[count]
        )
        if excess < _KEPT:
            break
        _solve_lower(root, normals[count], size)
        multipliers[count] = 0.0
        count = _set_multipliers(normals, most, slope, multipliers, count + 1, square, target)
    for unit in range(cell.size):
        p_kw[unit] = point[2 * unit] * scale[2 * unit]
    return floor


@kernel_part
def _objective(
    model: StepModel, choices: Choices, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Each variable's place in the injection and its scale, then the cost's three terms."""
    size, stations = 2 * cell.size, model.bays.size
    # The variables are each unit's kW and kvar in turn, as shares of its power.
    place, scale, slope = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    constant = reach = 0.0
    for unit, choice in enumerate(cell):
        constant += choices.cost[choice]
        if choices.kw[choice, 0] < choices.kw[choice, 1]:
            power_kw, i = choices.power_kw[unit], choices.station[choice]
            place[2 * unit], place[2 * unit + 1] = i, stations + i
            scale[2 * unit] = scale[2 * unit + 1] = power_kw
            slope[2 * unit] = power_kw * choices.cost_per_kw[choice]
            most_kvar = max(choices.room_kvar[choice, 0], choices.room_kvar[choice, 1])
            reach += 1 + (most_kvar / power_kw) ** 2
    root, ridge = np.empty((size, size)), 1e-12
    for a in range(size):
        slope[a] += scale[a] * model.gradient[place[a]]
        for b in range(a + 1):
            root[a, b] = scale[a] * scale[b] * model.hessian[place[a], place[b]]
        ridge = max(ridge, _RIDGE * (abs(slope[a]) + root[a, a]))
    for a in range(size):
        root[a, a] += ridge
    _factorise(root, size)
    _solve_lower(root, slope, size)
    return place, scale, root, slope, constant - ridge * reach / 2


@kernel_part
def _most_broken(
    model: StepModel,
    choices: Choices,
    cell: np.ndarray,
    place: np.ndarray,
    scale: np.ndarray,
    point: np.ndarray,
    normal: np.ndarray,
) -> tuple[float, float]:
    """The rule `normal point <= most` that is furthest from being kept: its excess and `most`."""
    worst, most = 0.0, 0.0
    for unit, choice in enumerate(cell):
        power_kw, p, q = scale[2 * unit], point[2 * unit], point[2 * unit + 1]
        if power_kw == 0:
            continue
        low, high = choices.kw[choice, 0] / power_kw, choices.kw[choice, 1] / power_kw
        if choices.inverter_kva[unit] < np.inf:
            length = np.sqrt(p * p + q * q) + 1e-300
            on_kvar = (p / length, q / length, choices.inverter_kva[unit] / power_kw)
        else:
            on_kvar = (-np.sign(low + high) * choices.kvar_per_kw[unit], np.sign(q), 0.0)
        for on_p, on_q, limit in ((-1.0, 0.0, -low), (1.0, 0.0, high), on_kvar):
            if on_p * p + on_q * q - limit > worst:
                worst, most = on_p * p + on_q * q - limit, limit
                normal[:] = 0.0
                normal[2 * unit], normal[2 * unit + 1] = on_p, on_q
    for row in range(model.bound.size):
        excess, length = -model.bound[row], 1e-12
        for a in range(point.size):
            per_share = model.coefficients[row, place[a]] * scale[a]
            excess += per_share * point[a]
            length += abs(per_share)
        if excess > worst * length:
            worst, most = excess / length, model.bound[row] / length
            for a in range(point.size):
                normal[a] = model.coefficients[row, place[a]] * scale[a] / length
    return worst, most


@kernel_part
def _set_multipliers(
    normals: np.ndarray,
    most: np.ndarray,
    slope: np.ndarray,
    multipliers: np.ndarray,
    count: int,
    square: np.ndarray,
    target: np.ndarray,
) -> int:
    """Make the rules hold with equality, and give how many stay.

    A rule whose multiplier would turn negative is dropped.
    """
    while True:
        for rule in range(count):
            target[rule] = -most[rule] - _dot(normals[rule], slope)
            for other in range(rule + 1):
                square[rule, other] = _dot(normals[rule], normals[other])
            square[rule, rule] = square[rule, rule] * (1 + 1e-12) + 1e-12  # Rules may be parallel.
        _factorise(square, count)
        _solve_lower(square, target, count)
        _solve_upper(square, target, count)
        share, dropped = 1.0, -1
        for rule in range(count):
            if target[rule] < 0 and multipliers[rule] <= share * (multipliers[rule] - target[rule]):
                share, dropped = multipliers[rule] / (multipliers[rule] - target[rule]), rule
        for rule in range(count):
            multipliers[rule] = max((1 - share) * multipliers[rule] + share * target[rule], 0.0)
        if dropped < 0:
            return count
        count -= 1
        multipliers[dropped], most[dropped] = multipliers[count], most[count]
        for a in range(slope.size):
            normals[dropped, a] = normals[count, a]


# At these sizes, a call to LAPACK takes several times as long as the sums themselves.


@kernel_part
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for a in range(left.size):
        total += left[a] * right[a]
    return total


@kernel_part
def _factorise(matrix: np.ndarray, size: int) -> None:
    """Cholesky's method, in place on the lower triangle."""
    for a in range(size):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            matrix[a, b] = rest / matrix[b, b] if b < a else np.sqrt(max(rest, 1e-30))


@kernel_part
def _solve_lower(root: np.ndarray, vector: np.ndarray, size: int) -> None:
    for a in range(size):
        for b in range(a):
            vector[a] -= root[a, b] * vector[b]
        vector[a] /= root[a, a]


@kernel_part
def _solve_upper(root: np.ndarray, vector: np.ndarray, size: int) -> None:
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            vector[a] -= root[b, a] * vector[b]
        vector[a] /= root[a, a]
