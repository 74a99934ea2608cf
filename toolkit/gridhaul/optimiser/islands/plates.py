"""Each cell as a copper plate, which is quick enough for the search to price every action on.

What the sources give is handed out by merit: to tiers of load in order of their value, and to the
backup generators, which then need not run. Fuel that could run out has a price that makes it last.
Loss is a fixed share of the load. The units' kvar is not set here, only their room for it.
"""

import math
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel, kernel_part

NO_CELL = -1
# Columns of what the units do at a station, or in a cell: the kW that they give, and the kW and
# the kvar that they stand ready to give.
GIVEN_KW, RATED_KW, ROOM_KVAR = range(3)
_ROUNDING_KW = 1e-4
_HALVINGS = 18  # in the search for a price of fuel
# Shares of a unit's kVA at which its curve gets a point, since its room for kvar falls ever faster.
_NEAR_RATING = (0.4, 0.6, 0.8, 0.9, 0.97)
MOST_POINTS = 28  # on a curve


class Plates(NamedTuple):
    """All the cells as copper plates. Prices are for a kW that lasts one step."""

    step_hours: float
    shedding: bool
    load_margin: float
    dearest: float  # more than any kW is worth
    cell: np.ndarray  # [K, N], or NO_CELL
    reach_kw: np.ndarray  # [K, N], about the most that a station can feed within the limits
    idle_kw: np.ndarray  # [cell], what it takes when it is lit and serves no load
    idle_kvar: np.ndarray  # negative where cables and capacitors give kvar
    free_kw: np.ndarray  # [cell], of variable generators
    firm_kw: np.ndarray  # [cell], as much of that as the margins count on
    tier_kw: np.ndarray  # [cell, tier], loss included
    tier_kvar: np.ndarray
    tier_price: np.ndarray  # falling from tier to tier
    backup_kw: np.ndarray  # [cell, backup], 0 if it is elsewhere
    backup_kvar: np.ndarray
    backup_price: np.ndarray  # [backup]
    fuel: np.ndarray  # [backup], in kW for one step
    pools: np.ndarray  # [pool, backup], True for the generators whose fuel is priced together


class Curves(NamedTuple):
    """What one unit's power costs at each station that is in an island, as a broken line."""

    number: np.ndarray  # [K, N], of the curve, or NO_CELL
    size: np.ndarray  # [curve]
    kw: np.ndarray  # [curve, point], rising
    cost: np.ndarray


NO_CURVES = Curves(
    np.zeros((0, 0), np.int64), np.zeros(0, np.int64), *np.zeros((2, 0, MOST_POINTS))
)


def as_if_helped(plates: Plates) -> Plates:
    """The plates without the two reasons why it can take several units to light an island at all.

    One is that its load may not be shed. The other is that its capacitors and cables give more
    kvar than one unit can take. Where either holds, the first unit to arrive would gain nothing.
    """
    return plates._replace(shedding=True, idle_kvar=plates.idle_kvar.clip(min=0.0))


@kernel
def plate_costs(plates: Plates, given_kw: np.ndarray, standby: np.ndarray) -> np.ndarray:
    """[cell + 1]: what each cell costs beyond leaving it dark, so negative where it is lit.

    Scarce fuel is charged at a raised price. The last entry takes that surcharge off again.

    `given_kw` is indexed [K, N], and `standby` [K, N, rated kW and room for kvar].
    """
    fed = _by_cell(plates, given_kw, standby)
    price, order = _fuel_prices(plates, fed)
    costs, used = np.zeros(len(fed) + 1), np.zeros(price.size)
    for cell in range(len(fed)):
        kw, rated_kw, room_kvar = fed[cell, GIVEN_KW], fed[cell, RATED_KW], fed[cell, ROOM_KVAR]
        costs[cell] = _cost(plates, cell, kw, rated_kw, room_kvar, price, order, used)
    for backup in range(price.size):
        if price[backup] > plates.backup_price[backup]:
            costs[-1] -= (price[backup] - plates.backup_price[backup]) * plates.fuel[backup]
    return costs


@kernel
def unit_curves(
    plates: Plates,
    given_kw: np.ndarray,
    standby: np.ndarray,
    allowed: np.ndarray,
    power_kw: float,
    kva: float,
) -> Curves:
    """The curves of a unit beside the others, wherever it is `allowed`."""
    fed = _by_cell(plates, given_kw, standby)
    price, order = _fuel_prices(plates, fed)
    used, number, count = np.zeros(price.size), np.full(allowed.shape, NO_CELL), 0
    for k in range(allowed.shape[0]):
        for i in range(allowed.shape[1]):
            if allowed[k, i] and plates.cell[k, i] != NO_CELL:
                number[k, i], count = count, count + 1
    points, costs = np.zeros((count, MOST_POINTS)), np.zeros((count, MOST_POINTS))
    size = np.zeros(count, np.int64)
    for k in range(allowed.shape[0]):
        for i in range(allowed.shape[1]):
            n, cell, reach_kw = number[k, i], plates.cell[k, i], plates.reach_kw[k, i]
            if n == NO_CELL:
                continue
            kw, rated_kw, room_kvar = fed[cell, GIVEN_KW], fed[cell, RATED_KW], fed[cell, ROOM_KVAR]
            away = _cost(plates, cell, kw, rated_kw, room_kvar, price, order, used)
            most_kw = max(min(power_kw, reach_kw - given_kw[k, i]), 0.0)
            size[n] = _bends(plates, cell, kw, price, order, power_kw, most_kw, kva, points[n])
            rated_kw += power_kw * (reach_kw > 0)
            for point in range(size[n]):
                p = points[n, point]
                room = room_kvar + math.sqrt(max(kva**2 - p * p, 0.0))
                there = _cost(plates, cell, kw + p, rated_kw, room, price, order, used)
                costs[n, point] = there - away
    return Curves(number, size, points, costs)


@kernel_part
def curve_cost(curves: Curves, n: int, p_kw: float) -> float:
    """The cost of a power that lies between a curve's ends."""
    point = 0
    while point < curves.size[n] - 2 and curves.kw[n, point + 1] < p_kw:
        point += 1
    part = (p_kw - curves.kw[n, point]) / (curves.kw[n, point + 1] - curves.kw[n, point] + 1e-30)
    return (1 - part) * curves.cost[n, point] + part * curves.cost[n, point + 1]


@kernel
def _by_cell(plates: Plates, given_kw: np.ndarray, standby: np.ndarray) -> np.ndarray:
    """[cell, GIVEN_KW or RATED_KW or ROOM_KVAR]: the sums over each cell's stations."""
    fed = np.zeros((plates.idle_kw.size, 3))
    for k in range(plates.cell.shape[0]):
        for i in range(plates.cell.shape[1]):
            cell, reach_kw = plates.cell[k, i], plates.reach_kw[k, i]
            if cell != NO_CELL:
                fed[cell, GIVEN_KW] += min(given_kw[k, i], reach_kw)
                fed[cell, RATED_KW] += standby[k, i, 0] * (reach_kw > 0)
                fed[cell, ROOM_KVAR] += standby[k, i, 1]
    return fed


@kernel_part
def _cost(
    plates: Plates,
    cell: int,
    kw: float,
    rated_kw: float,
    room_kvar: float,
    price: np.ndarray,
    order: np.ndarray,
    used: np.ndarray,
) -> float:
    """The least cost of a cell in which the units give `kw`, lit or dark.

    The backup generators cost `price`, and start in `order`. What they burn is added to `used`.
    """
    # A dark cell costs nothing, unless a unit is meant to charge from it.
    dark = plates.dearest * max(-kw - _ROUNDING_KW, 0.0)
    backup_kw = _row_sum(plates.backup_kw, cell)
    backup_kvar = _row_sum(plates.backup_kvar, cell)
    backup_kva = math.hypot(backup_kw, backup_kvar)
    # What cables and capacitors give, the loads and the sources have to take.
    surplus_kvar, room_kvar = -plates.idle_kvar[cell] - room_kvar, room_kvar + backup_kvar
    if rated_kw + backup_kw < _ROUNDING_KW:
        return dark
    most_kw = (rated_kw + backup_kw + plates.firm_kw[cell]) / (1 + plates.load_margin)
    room_kvar = max(room_kvar - plates.idle_kvar[cell], 0.0) / (1 + plates.load_margin)

    # Tier -1 is what must be fed: the loss at no load, and units that charge. Then each tier is
    # served from what is spare, and from the next generator for as long as it is worth the fuel.
    spare_kw = kw + plates.free_kw[cell] - plates.idle_kw[cell] + _ROUNDING_KW
    cost, running, burnt_kw, all_burnt_kw = 0.0, 0, 0.0, 0.0
    for tier in range(-1, plates.tier_kw.shape[1]):
        wanted_kw, worth, kvar_per_kw = 0.0, plates.dearest, 0.0
        if tier >= 0:
            wanted_kw, worth = plates.tier_kw[cell, tier], plates.tier_price[cell, tier]
            kvar_per_kw = plates.tier_kvar[cell, tier] / (wanted_kw + 1e-9)
        share_kw = min(wanted_kw, most_kw)
        share_kw = room_kvar / kvar_per_kw if kvar_per_kw * share_kw > room_kvar else share_kw
        while spare_kw < share_kw and running < order.size:
            backup = order[running]
            if price[backup] >= (worth if plates.shedding else plates.dearest):
                break
            more_kw = min(share_kw - spare_kw, plates.backup_kw[cell, backup] - burnt_kw)
            cost, spare_kw = cost + price[backup] * more_kw, spare_kw + more_kw
            burnt_kw, all_burnt_kw = burnt_kw + more_kw, all_burnt_kw + more_kw
            if spare_kw >= share_kw - 1e-9:
                break
            running, burnt_kw = running + 1, 0.0
        cost, spare_kw = cost + plates.dearest * max(-spare_kw, 0.0), max(spare_kw, 0.0)
        share_kw = min(share_kw, spare_kw)
        if not plates.shedding and share_kw < wanted_kw - _ROUNDING_KW:
            return dark
        cost, spare_kw = cost - worth * share_kw, spare_kw - share_kw
        most_kw, room_kvar = most_kw - share_kw, max(room_kvar - kvar_per_kw * share_kw, 0.0)
        surplus_kvar -= kvar_per_kw * share_kw
    if cost >= dark or math.hypot(max(surplus_kvar, 0.0), all_burnt_kw) > backup_kva + _ROUNDING_KW:
        return dark
    for place in range(min(running + 1, order.size)):
        used[order[place]] += plates.backup_kw[cell, order[place]] if place < running else burnt_kw
    return cost


@kernel_part
def _row_sum(values: np.ndarray, row: int) -> float:
    total = 0.0
    for column in range(values.shape[1]):
        total += values[row, column]
    return total


@kernel
def _fuel_prices(plates: Plates, fed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each backup generator's price, raised until its fuel about lasts, and their order by it."""
    price, order = plates.backup_price.copy(), np.arange(plates.backup_price.size)
    used, cells = np.zeros(price.size), np.empty(len(fed), np.int64)
    _rank(price, order)
    for pool in plates.pools:
        # List the cells in which the pool can run, and bisect on the least price of its fuel.
        count = 0
        for cell in range(len(fed)):
            cells[count], kw = cell, 0.0
            for backup in order:
                kw += pool[backup] * plates.backup_kw[cell, backup]
            count += kw > 0
        earlier, level, low, high = price.copy(), 0.0, 0.0, plates.dearest
        for halving in range(_HALVINGS + 1):
            for backup in order:
                used[backup], price[backup] = 0.0, max(earlier[backup], level * pool[backup])
            _rank(price, order)
            if halving == _HALVINGS or high == 0:
                break
            for cell in cells[:count]:
                kw, rated_kw = fed[cell, GIVEN_KW], fed[cell, RATED_KW]
                _cost(plates, cell, kw, rated_kw, fed[cell, ROOM_KVAR], price, order, used)
            left = 0.0
            for backup in order:
                left += plates.fuel[backup] - used[backup] if pool[backup] else 0.0
            low, high = (low, level) if left >= 0 else (level, high)
            # It ends on the cheap side, where every cell that may be worth its fuel is lit.
            level = low if halving == _HALVINGS - 1 else math.sqrt(max(low, 1e-4 * high) * high)
    return price, order


@kernel_part
def _rank(price: np.ndarray, order: np.ndarray) -> None:
    """Sort `order` by price. It is short and nearly sorted, and `argsort` is slow to compile."""
    for last in range(1, order.size):
        while last > 0 and price[order[last]] < price[order[last - 1]]:
            order[last], order[last - 1] = order[last - 1], order[last]
            last -= 1


@kernel_part
def _bends(
    plates: Plates,
    cell: int,
    others_kw: float,
    price: np.ndarray,
    order: np.ndarray,
    power_kw: float,
    most_kw: float,
    kva: float,
    points: np.ndarray,
) -> int:
    """Fill in the powers at which a unit's curve bends, and count them.

    It bends wherever the unit's next kW goes to something else: to another tier, or to stand in
    for another generator. `p_kw` walks through those from the dearest use to the cheapest.
    """
    p_kw = plates.idle_kw[cell] - plates.free_kw[cell] - others_kw
    demand_kw = demand_kvar = 0.0
    for tier in range(plates.tier_kw.shape[1]):
        demand_kw += plates.tier_kw[cell, tier]
        demand_kvar += plates.tier_kvar[cell, tier]
    # Beyond all the demand, the unit can only stand in for variable generators.
    most_kw = max(min(most_kw, p_kw + plates.free_kw[cell] + demand_kw), 0.0)
    points[0], points[1] = -power_kw, most_kw
    count = _insert(points, 2, 0.0)
    for backup in order:
        p_kw -= plates.backup_kw[cell, backup]
    tier, place = 0, order.size - 1
    if not plates.shedding:
        p_kw, tier = p_kw + demand_kw, plates.tier_kw.shape[1]
        count = _insert(points, count, p_kw - 100 * _ROUNDING_KW)
    count = _insert(points, count, p_kw)
    while tier < plates.tier_kw.shape[1] or place >= 0:
        has_tier = tier < plates.tier_kw.shape[1]
        if has_tier and (place < 0 or plates.tier_price[cell, tier] > price[order[place]]):
            p_kw, tier = p_kw + plates.tier_kw[cell, tier], tier + 1
        else:
            p_kw, place = p_kw + plates.backup_kw[cell, order[place]], place - 1
        count = _insert(points, count, p_kw)
    for share in _NEAR_RATING:
        if kva * math.sqrt(1 - share**2) < max(demand_kvar, -plates.idle_kvar[cell]):
            count = _insert(points, count, share * kva)
    if demand_kvar > 0:
        count = _insert(points, count, kva * demand_kw / math.hypot(demand_kw, demand_kvar))
    return count


@kernel_part
def _insert(points: np.ndarray, count: int, p_kw: float) -> int:
    """Add a power to the rising `points`, if it is new and lies between their ends."""
    place = 0
    while place < count and points[place] < p_kw - _ROUNDING_KW:
        place += 1
    if not 0 < place < count < points.size or points[place] < p_kw + _ROUNDING_KW:
        return count
    for later in range(count, place, -1):
        points[later] = points[later - 1]
    points[place] = p_kw
    return count + 1
