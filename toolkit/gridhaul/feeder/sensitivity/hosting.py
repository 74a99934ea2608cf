"""Hosting capacity: what a lone unit could do at each of many buses, with no flow solved for any.

The loss's slope is each step's own. The slopes of voltages and currents change little over a day,
so each step borrows those of a like one, and sets them against its own readings.
"""

import math
from typing import NamedTuple

import numpy as np

from gridhaul.common.jit import kernel
from gridhaul.feeder.power_flow import Flows, PowerFlow
from gridhaul.feeder.sensitivity.limits import POWER, Bands, Gauges, Rules, Sides
from gridhaul.feeder.sensitivity.slopes import Slopes

MOST_KW = 100_000.0  # the room that is given where no limit is in sight

_NODES_A_BATCH = 50_000  # nodes times steps that are factorised together
_BUSES_A_BATCH = 64
_SURVEY_WORK = 1_000_000  # gauges times buses, over all surveys
_FEWEST_SURVEYS, _MOST_SURVEYS = 2, 6


class Hosting(NamedTuple):
    """Arrays [step, bus]. All are NaN where the bus has no source."""

    loss_per_kw: np.ndarray  # the loss's change for each kW that is fed in
    loss_per_kvar: np.ndarray
    loss_bend: np.ndarray  # the loss's second derivative, per kW squared
    charge_kw: np.ndarray  # the most that can be taken within the rules, with no reactive power
    feed_kw: np.ndarray
    # The kvar for each kW that keep the bus's own voltage steady, as far as the unit has them, and
    # the room with those. Where voltages are at their limits already, only that leaves any.
    steadying_kvar_per_kw: np.ndarray
    steady_charge_kw: np.ndarray
    steady_feed_kw: np.ndarray
    relief: np.ndarray  # how much of the excess over limits one unit could remove, in tolerances

    @classmethod
    def unknown(cls, steps: int, buses: int) -> "Hosting":
        return cls(*np.full((len(cls._fields), steps, buses), np.nan))


def hosting(
    flow: PowerFlow, plugs: int, steps: int, rules: Rules, buses: np.ndarray, unit_kva: complex
) -> Hosting:
    """The hosting capacity of `buses` in the day of `flow`, whose own `plugs` stay idle.

    `unit_kva` is the unit's most kW, plus j times its most kvar.
    """
    found = Hosting.unknown(steps, len(buses))
    live = np.flatnonzero(np.isin(buses, flow.node_bus))
    if not len(live):
        return found
    nothing = np.zeros((steps, 2 * plugs))
    before = flow.solve(np.arange(steps), *np.hsplit(nothing, 2))

    by_batch, outside = [], []
    size = max(_NODES_A_BATCH // len(flow.node_bus), 1)
    for batch in np.array_split(np.arange(steps), math.ceil(steps / size)):
        slopes = Slopes(flow, batch, nothing[batch])
        per_kva = slopes.loss_by_bus[:, buses[live]]
        found.loss_per_kw[np.ix_(batch, live)] = per_kva.real
        found.loss_per_kvar[np.ix_(batch, live)] = per_kva.imag
        gauges = Gauges(slopes, before, rules)
        by_batch.append(gauges.bands())
        sides, excess = gauges.outside()
        outside.append((batch[sides.flow], sides.gauge, sides.degrees, excess))
    bands = Bands(*map(np.concatenate, zip(*by_batch, strict=True)))
    *parts, excess = map(np.concatenate, zip(*outside, strict=True))
    sides = Sides(*parts)

    survey_of = _surveys(before, gauges.count * len(live))
    for surveyed in np.unique(survey_of):
        own = np.flatnonzero(survey_of == surveyed)
        slopes = Slopes(flow, np.array([surveyed]), nothing[:1])
        own_bands = Bands(*(part[own] for part in bands))
        broken = np.isin(sides.flow, own) & rules.relieve
        for some in np.array_split(live, math.ceil(len(live) / _BUSES_A_BATCH)):
            there, cells = slopes.at_buses(buses[some]), np.ix_(own, some)
            per_entry = there.every_gauge(gauges.count)[0]
            per_kw, per_kvar = np.hsplit(per_entry, 2)
            found.loss_bend[cells] = there.curvature()[0].diagonal()[: len(some)]
            at_bus = flow.node_bus[:, None] == buses[some]
            by_kw, by_kvar = (
                _own_rise(p, at_bus, before.voltage_pu[own]) for p in (per_kw, per_kvar)
            )
            room_kw = _room(own_bands, gauges.kind, per_kw, by_kw)
            found.charge_kw[cells], found.feed_kw[cells] = room_kw

            most = unit_kva.imag / unit_kva.real
            ratio = np.clip(-by_kw[0] / np.maximum(by_kvar[0], 1e-15), -most, most)
            if most and room_kw.min() < unit_kva.real:
                steadied = per_kw + ratio.astype(np.float32) * per_kvar
                room_kw = _room(own_bands, gauges.kind, steadied, by_kw + ratio * by_kvar)
            found.steadying_kvar_per_kw[cells] = ratio
            found.steady_charge_kw[cells], found.steady_feed_kw[cells] = room_kw
            relief = _relief(
                sides.take(broken), excess[broken], per_entry, gauges.tolerance, unit_kva, steps
            )
            found.relief[cells] = relief[own]
    return found


def _surveys(before: Flows, work: int) -> np.ndarray:
    """[step]: the step whose slopes it borrows, of a few from the lightest load to the heaviest."""
    count = int(np.clip(_SURVEY_WORK // work, _FEWEST_SURVEYS, _MOST_SURVEYS))
    drawn_kw = before.source_kw
    marks_kw = np.linspace(drawn_kw.min(), drawn_kw.max(), count)
    surveyed = abs(drawn_kw - marks_kw[:, None]).argmin(axis=1)
    return np.asarray(surveyed[abs(drawn_kw[:, None] - drawn_kw[surveyed]).argmin(axis=1)])


def _own_rise(slopes: np.ndarray, at_bus: np.ndarray, voltage_pu: np.ndarray) -> np.ndarray:
    """[step, bus]: the share by which a kW or kvar raises the voltage of the bus that it enters.

    `at_bus` [node, bus] marks each bus's own nodes.
    """
    return np.asarray((slopes[: len(at_bus)].real * at_bus).sum(axis=0) / (voltage_pu @ at_bus))


def _room(bands: Bands, kind: np.ndarray, per_kw: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """[2, step, bus]: the kW that can be taken, and that can be fed in."""

    def within(gauges: np.ndarray) -> np.ndarray:
        offset, radius = (np.ascontiguousarray(part[:, gauges].T) for part in bands)
        return _first_limit(offset, radius, np.ascontiguousarray(per_kw[gauges], complex))

    # Voltages and loadings follow the plug's current, whose power moves with the plug's voltage.
    straight_kw = within(kind != POWER)
    signs = np.array([-1.0, 1.0])[:, None, None]
    bent_kw = straight_kw * np.clip(1 + signs * rise * straight_kw, 0.5, 1.5)
    return np.minimum(bent_kw, within(kind == POWER)).clip(max=MOST_KW)


@kernel
def _first_limit(offset: np.ndarray, radius: np.ndarray, per_kw: np.ndarray) -> np.ndarray:
    """[2, step, bus]: how far down and up the power can go until a gauge leaves its circle."""
    gauges, steps = offset.shape
    room_kw = np.full((2, per_kw.shape[1], steps), 2 * MOST_KW)
    for gauge in range(gauges):
        clear = radius[gauge] - np.abs(offset[gauge])
        for bus in range(per_kw.shape[1]):
            slope = per_kw[gauge, bus]
            squared = slope.real**2 + slope.imag**2
            size = math.sqrt(squared)
            for k in range(steps):
                if size * max(room_kw[0, bus, k], room_kw[1, bus, k]) <= max(clear[k], 0.0):
                    continue
                along = offset[gauge, k].real * slope.real + offset[gauge, k].imag * slope.imag
                spare = max(clear[k], 0.0) * (2 * radius[gauge, k] - clear[k])
                root = math.sqrt(along**2 + squared * spare)
                room_kw[0, bus, k] = min(room_kw[0, bus, k], (root + along) / squared)
                room_kw[1, bus, k] = min(room_kw[1, bus, k], (root - along) / squared)
    return room_kw.transpose(0, 2, 1)


def _relief(
    sides: Sides,
    excess: np.ndarray,
    per_entry: np.ndarray,
    tolerance: np.ndarray,
    unit_kva: complex,
    steps: int,
) -> np.ndarray:
    """[step, bus]: the excess that the best of a unit's four corners of power would remove."""
    along = (
        per_entry[sides.gauge] * (sides.direction.conj() / tolerance[sides.gauge])[:, None]
    ).real
    by_kw, by_kvar = np.hsplit(along, 2)
    best = np.zeros((steps, by_kw.shape[1]))
    for kw in (unit_kva.real, -unit_kva.real):
        for kvar in (unit_kva.imag, -unit_kva.imag):
            removed = np.zeros_like(best)
            np.add.at(
                removed, sides.flow, np.minimum(-kw * by_kw - kvar * by_kvar, excess[:, None])
            )
            best = np.maximum(best, removed)
    return best
