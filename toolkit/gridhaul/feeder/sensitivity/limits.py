"""The feeder's limits, as linear rows on the stations' injection."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhaul.feeder.own_limits import PointLimits
from gridhaul.feeder.power_flow import Flows
from gridhaul.feeder.sensitivity.slopes import Slopes

VOLTAGE, LOADING, POWER = range(3)  # the kinds of gauge
# The share of each tolerance that plans may use. Without it, a gauge at its limit would forbid all
# power at every station that moves it at all, however faintly.
ALLOWANCE = 0.2
# Tangents that enclose a loading limit, in degrees from where the current points.
_FAN = np.r_[-5, 5, 0:360:15]
_GUIDE_FAN = np.r_[-20, -10, -5, 5, 10, 20, 30:345:15]
_GUIDE_WEIGHT = 0.02  # where a row of relief weighs 1. A guide need only outweigh cost.
_DIRECTIONS = np.exp(1j * np.radians(np.arange(360)))
_TIGHT = 0.9  # A side is tight once the fleet uses this share of its room.
_CRAMPED = 10  # A side is cramped if, without storage, it has fewer tolerances of room than this.


@dataclass(frozen=True, eq=False)
class Rules:
    """The limits, and the tolerances in which each kind of row is measured."""

    limits: PointLimits
    relieve: bool
    voltage_pu: float
    loading_percent: float
    flow_cap_fraction: float

    def ceiling(self, limit: np.ndarray, before: np.ndarray, tolerance: float) -> np.ndarray:
        """The most that a gauge may read. One that is over its limit `before` may stay there."""
        allowed = ALLOWANCE * tolerance
        # Where relief is counted, what is inside a limit must not be let out of it at all.
        return np.maximum(limit if self.relieve else limit + allowed, before + allowed)


class Reach(NamedTuple):
    """The most kW and kvar that the fleet can feed in or draw."""

    fleet: np.ndarray  # the kW and the kvar of all units together
    stations: np.ndarray  # [entry], of as many units as fit at each station

    def swing(self, magnitudes: np.ndarray) -> np.ndarray:
        """An upper bound on how far the fleet can move each row, from its slopes' magnitudes."""
        per_kw, per_kvar = np.split(magnitudes, 2, axis=-1)
        fleet_kw, fleet_kvar = self.fleet.tolist()
        all_at_one = (per_kw * fleet_kw + per_kvar * fleet_kvar).max(axis=-1)
        return np.minimum(all_at_one, magnitudes @ self.stations.astype(magnitudes.dtype))


class Sides(NamedTuple):
    """A list of sides. Each array is indexed [side]."""

    flow: np.ndarray
    gauge: np.ndarray
    degrees: np.ndarray  # whole, from 0 to 359

    @property
    def direction(self) -> np.ndarray:
        return _DIRECTIONS[self.degrees]

    @property
    def keys(self) -> np.ndarray:
        """Each side's gauge and direction as one number, by which it is found in another batch."""
        return 360 * self.gauge + self.degrees

    @classmethod
    def from_keys(cls, keys_by_flow: list[np.ndarray]) -> "Sides":
        flow = np.repeat(np.arange(len(keys_by_flow)), [len(keys) for keys in keys_by_flow])
        return cls(flow, *np.divmod(np.concatenate(keys_by_flow), 360))

    def take(self, which: np.ndarray | slice) -> "Sides":
        return Sides(*(part[which] for part in self))

    def along(self, values: np.ndarray) -> np.ndarray:
        """The part of `values` [flow, gauge] that points in each side's direction."""
        return (values[self.flow, self.gauge] * self.direction.conj()).real


class Rows(NamedTuple):
    """coefficients @ injection <= bound, in tolerances, and sorted by flow."""

    flow: np.ndarray
    coefficients: np.ndarray
    bound: np.ndarray

    @property
    def steepest(self) -> np.ndarray:
        """[row]: the most that one kW or kvar moves it."""
        return abs(self.coefficients).max(axis=1, initial=0.0)

    def take(self, which: np.ndarray | slice) -> "Rows":
        return Rows(*(part[which] for part in self))


class Bands(NamedTuple):
    """What each gauge may read, as a circle in the plane of its phasor. Both are [flow, gauge]."""

    offset: np.ndarray  # of its reading without storage, from the centre
    radius: np.ndarray


class Gauges:
    """What the limited gauges read in a batch of flows, and may read. Arrays are [flow, gauge]."""

    def __init__(self, slopes: Slopes, before: Flows, rules: Rules) -> None:
        """`before` is the whole day without storage."""
        self._slopes, steps, limits = slopes, slopes.steps, rules.limits
        voltage_pu, loading = before.voltage_pu[steps], before.loading_percent[steps]
        low_pu = -rules.ceiling(-limits.voltage_min_pu, -voltage_pu, rules.voltage_pu)
        high_pu = rules.ceiling(limits.voltage_max_pu, voltage_pu, rules.voltage_pu)
        if limits.voltage_change_max_pu is not None:
            change_pu = limits.voltage_change_max_pu + ALLOWANCE * rules.voltage_pu
            low_pu = np.maximum(low_pu, voltage_pu - change_pu)
            high_pu = np.minimum(high_pu, voltage_pu + change_pu)
        most = rules.ceiling(limits.loading_max_percent, abs(loading), rules.loading_percent)
        kinds = [  # of each: the reading now and without storage, and the least and most allowed
            (slopes.at.voltage_pu, voltage_pu, low_pu, high_pu),
            (slopes.at.loading_percent, loading, -most, most),
        ]
        units = [rules.voltage_pu, rules.loading_percent]
        if (cap_kw := limits.flow_change_max_kw) is not None:
            units.append(rules.flow_cap_fraction * cap_kw)
            kw, change_kw = before.through_kw[steps], cap_kw + ALLOWANCE * units[-1]
            kinds.append((slopes.at.through_kw, kw, kw - change_kw, kw + change_kw))
        self._now, self._before, self._low, self._high = map(np.hstack, zip(*kinds, strict=True))
        kind = np.repeat(np.arange(len(kinds)), [each[0].shape[1] for each in kinds])
        self.count, self.kind = len(kind), kind
        self._is_loading, self.tolerance = kind == LOADING, np.array(units)[kind]
        self._stated_low = np.r_[limits.voltage_min_pu, -limits.loading_max_percent]
        self._stated_high = np.r_[limits.voltage_max_pu, limits.loading_max_percent]

    def bands(self) -> Bands:
        return Bands(self._before - (self._low + self._high) / 2, (self._high - self._low) / 2)

    def rule_rows(self, sides: Sides, slopes: np.ndarray) -> Rows:
        """The rows that no plan may break. `slopes` [side, entry] are those of the sides."""
        return self._rows(sides, slopes, self._limit(sides))

    def relief_rows(self, sides: Sides, slopes: np.ndarray) -> Rows:
        """Rows that ask for gauges that are outside their limits to be brought a little inside."""
        high, low = self._stated_high[sides.gauge], self._stated_low[sides.gauge]
        inside = ALLOWANCE * self.tolerance[sides.gauge]
        return self._rows(sides, slopes, np.where(sides.degrees == 180, -low, high) - inside)

    def round_overloads(self, outside: Sides) -> Sides:
        """The other tangents of each loading limit among these sides."""
        which = np.flatnonzero(self._is_loading[outside.gauge])
        turned = (outside.degrees[which, None] + _GUIDE_FAN) % 360
        return outside.take(which.repeat(_GUIDE_FAN.size))._replace(degrees=turned.ravel())

    def guide_rows(self, sides: Sides, slopes: np.ndarray) -> Rows:
        """Light rows of relief, which keep the power from sliding along an overload's tangent.

        That tangent alone promises relief for ever more kvar, and each refit would turn it round.
        """
        rows = self.relief_rows(sides, slopes)
        return Rows(rows.flow, _GUIDE_WEIGHT * rows.coefficients, _GUIDE_WEIGHT * rows.bound)

    def breakable(self, every_gauge: np.ndarray, reach: Reach) -> tuple[Sides, np.ndarray]:
        """The sides that the fleet might pass, and the share of their room that it might use.

        `every_gauge` holds the slopes, as from `Slopes.every_gauge`.
        """
        swing = reach.swing(abs(every_gauge))
        without = self._now - np.einsum("fge,fe->fg", every_gauge, self._slopes.injections)
        flow, gauge = np.nonzero(swing > self._room(without))
        facing = np.where(self._is_loading[gauge], _degrees(self._now[flow, gauge]), 0)
        # A loading has the whole fan of tangents, and any other gauge only its two ends.
        wanted = self._is_loading[gauge, None] | (_FAN % 180 == 0)
        which, turn = np.nonzero(wanted)
        sides = Sides(flow[which], gauge[which], (facing[which] + _FAN[turn]) % 360)
        room = self._limit(sides) - sides.along(without)
        share = swing[sides.flow, sides.gauge] / np.maximum(room, 1e-12)
        return sides.take(share > 1), share[share > 1]

    def within_reach(
        self, sides: Sides, every_gauge: np.ndarray, reach: Reach
    ) -> tuple[Sides, Rows]:
        """Those of `sides` whose own rows the fleet could break, and these rows."""
        turned = sides.direction.conj().astype(every_gauge.dtype)[:, None]
        rows = self.rule_rows(sides, (every_gauge[sides.flow, sides.gauge] * turned).real)
        kept = reach.swing(abs(rows.coefficients)) > rows.bound
        return sides.take(kept), rows.take(kept)

    def tight(self) -> tuple[Sides, np.ndarray]:
        """The sides whose room the injections about use up, and the share that they use."""
        change = self._now - self._before
        flow, gauge = np.nonzero(abs(change) > _TIGHT * self._room(self._before))
        pointing = np.where(self._is_loading[gauge], self._now[flow, gauge], change[flow, gauge])
        sides = Sides(flow, gauge, _degrees(pointing))
        share = sides.along(change) / (self._limit(sides) - sides.along(self._before))
        return sides.take(share > _TIGHT), share[share > _TIGHT]

    def cramped(self) -> tuple[Sides, np.ndarray]:
        """The sides that have little room without storage, and by how much it falls short."""
        room = self._room(self._before) / self.tolerance
        flow, gauge = np.nonzero(room < _CRAMPED)
        before = self._before[flow, gauge]
        middle = (self._low[flow, gauge] + self._high[flow, gauge]) / 2
        return Sides(flow, gauge, _degrees(before - middle)), _CRAMPED - room[flow, gauge]

    def outside(self) -> tuple[Sides, np.ndarray]:
        """The sides that are past a stated limit without storage, and by how many tolerances."""
        limited = slice(len(self._stated_high))
        reading = abs(self._before[:, limited])
        excess = np.maximum(reading - self._stated_high, self._stated_low - reading)
        flow, gauge = np.nonzero(excess > 0)
        sign = np.where(reading[flow, gauge] < self._stated_low[gauge], -1, 1)
        sides = Sides(flow, gauge, _degrees(sign * self._now[flow, gauge]))
        return sides, excess[flow, gauge] / self.tolerance[gauge]

    def _room(self, readings: np.ndarray) -> np.ndarray:
        """How far each reading is from its nearest limit."""
        reading = np.where(self._is_loading, abs(readings), readings.real)
        return np.minimum(self._high - reading, reading - self._low)

    def _limit(self, sides: Sides) -> np.ndarray:
        where = sides.flow, sides.gauge
        return np.where(sides.degrees == 180, -self._low[where], self._high[where])

    def _rows(self, sides: Sides, slopes: np.ndarray, limit: np.ndarray) -> Rows:
        tolerance = self.tolerance[sides.gauge]
        coefficients = slopes / tolerance[:, None].astype(slopes.dtype)
        bound = (limit - sides.along(self._now)) / tolerance
        if self._slopes.injections.any():
            bound += np.einsum("re,re->r", coefficients, self._slopes.injections[sides.flow])
        return Rows(sides.flow, coefficients, bound)


def _degrees(phasor: np.ndarray) -> np.ndarray:
    return np.rint(np.angle(phasor, deg=True)).astype(int) % 360
