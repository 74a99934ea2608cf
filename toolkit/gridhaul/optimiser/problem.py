"""A day's dispatch problem as arrays.

K is the number of steps and N of stations. A step's *injection* is a vector of 2N numbers: the
fleet's total kW at each station, then its total kvar. Costs are in the price's currency. The
parts that kernels read are named tuples, which numba takes as they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel_part
from gridhaul.optimiser.islands.model import Islands
from gridhaul.schedule import Schedule

# How much more a broken rule weighs than the same amount of overload left unrelieved.
_RULE_OVER_RELIEF = 1e4


class Battery(NamedTuple):
    """One unit's ratings, and where and when it may go."""

    power_kw: float
    kvar_per_kw: float  # the power-factor rule; not used where inverter_kva is finite
    inverter_kva: float
    min_kwh: float
    max_kwh: float
    start_kwh: float  # before first_step
    end_min_kwh: float
    end_max_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float
    drive_kwh_per_km: float
    cost_per_move: float
    cost_per_km: np.ndarray  # [K], the price of driving energy included
    first_step: int  # the unit appears then, at any allowed station
    allowed: np.ndarray  # [K, N], may be connected there
    powered: np.ndarray  # [K], may exchange power
    steps_away: np.ndarray  # [K, N, N] by last connected step; 0 where there is no trip
    km: np.ndarray  # [K, N, N]

    @property
    def most_kvar(self) -> float:
        return float(self.kvar_room(np.array([0.0, self.power_kw])).max())

    @property
    def island_kva(self) -> float:
        """In an island the loads decide the power factor, so only a circle limits the unit."""
        return self.inverter_kva if np.isfinite(self.inverter_kva) else self.power_kw

    def kvar_room(self, p_kw: np.ndarray) -> np.ndarray:
        """The most reactive power, either way, at each active power."""
        if np.isfinite(self.inverter_kva):
            return np.sqrt(np.maximum(self.inverter_kva**2 - p_kw**2, 0.0))
        return np.abs(p_kw) * self.kvar_per_kw


@kernel_part
def trip(battery: Battery, allowed: np.ndarray, k: int, i: int, j: int) -> tuple[int, float, float]:
    """The drive from station i to j after step k: its connecting step, its kWh and its cost.

    The step is 0 if the unit cannot make the trip, or is not `allowed` to connect at its end.
    The search, the bound and the MILPs all ask here. The audit has its own copy, on purpose.
    """
    away = battery.steps_away[k, i, j]
    connect, last = k + away + 1, allowed.shape[0] - 1
    # With a branch here, numba would count references to every array of the battery on each call.
    connect *= (away > 0) & (connect <= last) & allowed[min(connect, last), j]
    km = battery.km[k, i, j]
    cost = battery.cost_per_move + km * battery.cost_per_km[k]
    return connect, km * battery.drive_kwh_per_km, cost


class GridCost(NamedTuple):
    """The cost of each step's injection x: constant + gradient x + x hessian x / 2."""

    constant: np.ndarray  # [K]
    gradient: np.ndarray  # [K, 2N]
    hessian: np.ndarray  # [K, 2N, 2N], positive semi-definite


class Peak(NamedTuple):
    """A charge on the highest power that is drawn at the sources, beyond the peak so far."""

    per_kw: float
    so_far_kw: float
    draw: GridCost  # each step's draw, in kW rather than money


class LinearLimits(NamedTuple):
    """Linear limits on injections, coefficients x <= bound, sorted by step.

    Each is scaled so that 1 is the audit's tolerance, which makes all kinds comparable.
    """

    step: np.ndarray  # [row]
    coefficients: np.ndarray  # [row, 2N]
    bound: np.ndarray  # [row]
    relief: np.ndarray  # [row], True: to be met as far as the fleet can, rather than a rule
    stiffness: np.ndarray  # [row], above 0: the row gives way. See `excess_cost`

    @classmethod
    def rules(cls, step: int, coefficients: np.ndarray, bound: np.ndarray) -> "LinearLimits":
        """Firm rows for one step."""
        count = len(bound)
        steps, relief = np.full(count, step), np.zeros(count, bool)
        return cls(steps, coefficients, bound, relief, np.zeros(count))

    @classmethod
    def within(
        cls, step: int, slopes: np.ndarray, middle: np.ndarray | float, most: float
    ) -> "LinearLimits":
        """Firm rows that keep `slopes @ injection` within `most` of `middle` in one step."""
        middle = np.broadcast_to(middle, len(slopes))
        return cls.rules(step, np.vstack([slopes, -slopes]), most + np.r_[middle, -middle])

    @classmethod
    def joined(cls, parts: Sequence["LinearLimits"]) -> "LinearLimits":
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))


@kernel_part
def excess_cost(excess: float, weight: float, stiffness: float) -> float:
    """The price of passing a limit. For one that gives way, it rises gently up to the weight."""
    bend = min(excess, weight / stiffness) if stiffness > 0 else 0.0
    return stiffness * bend**2 / 2 + weight * (excess - bend)


class Jobs(NamedTuple):
    """Loads cut off from the feeder."""

    station: np.ndarray  # [job]
    demand_kw: np.ndarray  # [job, K]
    value_per_kwh: np.ndarray  # [job]


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything the optimiser needs. Equal units share one `Battery`."""

    step_hours: float
    unit_names: tuple[str, ...]
    station_names: tuple[str, ...]
    job_names: tuple[str, ...]
    batteries: tuple[Battery, ...]
    bays: np.ndarray  # [K, N], infinite where there is no limit
    jobs: Jobs
    grid: GridCost
    rows: LinearLimits
    peak: Peak | None = None
    islands: Islands | None = None

    @property
    def steps(self) -> int:
        return self.bays.shape[0]

    @property
    def station_count(self) -> int:
        return self.bays.shape[1]

    @property
    def _peak_charge(self) -> float:
        return self.peak.per_kw if self.peak else 0.0

    def roughly(self) -> "Problem":
        """With islands that hold for any routes, rather than those fitted to one schedule."""
        return replace(self, islands=self.islands.rough) if self.islands else self

    def injection(self, schedule: Schedule) -> np.ndarray:
        return np.hstack(schedule.injections(self.station_count))

    def scale(self, cost: float) -> float:
        """What a gain is measured against: the cost, or the day's loss where that is near 0."""
        return max(abs(cost), 0.1 * float(np.abs(self.grid.constant).sum()), 1e-6)

    def with_rows(self, rows: LinearLimits) -> "Problem":
        """The same rows with other bounds or stiffness, which nothing that is cached depends on."""
        changed = replace(self, rows=rows)
        vars(changed).update(vars(self) | {"rows": rows})
        return changed

    @cached_property
    def row_size(self) -> np.ndarray:
        """The most that a kW or a kvar at any station moves each row."""
        return np.abs(self.rows.coefficients).max(axis=1, initial=1e-9)

    @cached_property
    def row_start(self) -> np.ndarray:
        """The rows of step k are row_start[k] up to row_start[k + 1]."""
        return np.searchsorted(self.rows.step, np.arange(self.steps + 1))

    @cached_property
    def all_jobs_unserved(self) -> float:
        """The cost of serving no job."""
        demand_kwh = self.jobs.demand_kw.sum(axis=1) * self.step_hours
        return float(self.jobs.value_per_kwh @ demand_kwh)

    @cached_property
    def grid_stake(self) -> float:
        """Roughly the most that the fleet's injections can change the day's cost."""
        kva = sum(battery.power_kw + battery.most_kvar for battery in self.batteries)
        slope = np.abs(self.grid.gradient).max(axis=1).sum() + self._peak_charge
        curvature = self.grid.hessian.max(axis=(1, 2)).sum()
        return float(slope * kva + curvature * kva**2 / 2)

    @cached_property
    def relief_weight(self) -> float:
        """The price of one tolerance of overload for one step: more than any cost at stake."""
        stake = 1.0 + self.grid_stake + self.all_jobs_unserved
        stake += self.islands.all_dark if self.islands else 0.0
        for battery, count in self.equal_units:
            trip_cost = battery.cost_per_move + battery.km.max() * battery.cost_per_km.max()
            stake += count * (2 * trip_cost + battery.wear_per_kwh * battery.max_kwh)
        return float(stake)

    @property
    def rule_weight(self) -> float:
        """The price of breaking a rule by one tolerance, one kWh or one bay."""
        return _RULE_OVER_RELIEF * self.relief_weight

    @cached_property
    def energy_weight(self) -> float:
        """Several times the most that a kWh could be worth to a unit, whatever it is used for."""
        relief = self.row_size[self.rows.relief].max(initial=0.0)
        per_kw = np.abs(self.grid.gradient).max() + self._peak_charge + self.relief_weight * relief
        per_kwh = per_kw / self.step_hours + self.jobs.value_per_kwh.max(initial=0.0)
        per_kwh += self.islands.plates.dearest / self.step_hours if self.islands else 0.0
        for battery, _ in self.equal_units:
            trip_cost = battery.cost_per_move + battery.km.max() * battery.cost_per_km.max()
            per_kwh = max(per_kwh, trip_cost / (battery.power_kw * self.step_hours))
        return float(10 * per_kwh + 1e-6)

    @cached_property
    def row_weight(self) -> np.ndarray:
        return np.where(self.rows.relief, self.relief_weight, self.rule_weight)

    @cached_property
    def has_routes_to_choose(self) -> bool:
        return any((battery.allowed.sum(axis=1) > 1).any() for battery, _ in self.equal_units)

    @cached_property
    def can_drive(self) -> tuple[bool, ...]:
        drives = {id(each): bool(each.steps_away.any()) for each, _ in self.equal_units}
        return tuple(drives[id(battery)] for battery in self.batteries)

    @cached_property
    def equal_units(self) -> tuple[tuple[Battery, int], ...]:
        """Each distinct battery, and how many units have it."""
        groups: dict[int, list[Battery]] = {}
        for battery in self.batteries:
            groups.setdefault(id(battery), []).append(battery)
        return tuple((group[0], len(group)) for group in groups.values())


def choice_count(batteries: tuple[Battery, ...]) -> int:
    """About how many binary variables a MILP over all routes has."""
    total = 0
    for battery in batteries:
        places = battery.allowed[battery.first_step :]
        trips = (battery.steps_away[battery.first_step :] > 0) & places[:, :, None]
        total += 2 * places.sum() + trips.sum()
    return int(total)
