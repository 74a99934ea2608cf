"""Picks, of the thousands of almost parallel rows that a feeder gives, the few that matter.

A *probe* is an injection that is raised from nothing until a row stops it. Rows that stop no probe
are dropped. A *family* is a set of gauges that move alike, of which the tightest stands for all.
"""

import math

import numpy as np

from gridhaul.feeder.sensitivity.limits import Reach, Rows, Sides

# Probing keeps at most so many rows in a step, for each so many stations or part of that.
MOST_ROWS, _MANY_STATIONS = 120, 40
_FEWEST_GROUPS, _GROUPS_A_STATION = 256, 24  # of stations that are probed together
_NEIGHBOURS = 6  # A group is drawn from so many of the stations nearest to one.
_ONE_STATION = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])  # shares of its kW and kvar, either way
# A row is not missed while the others stop a probe this soon after it.
_CLOSE_SHARE, _CLOSE_TOLERANCES = 0.01, 0.3
_LIKENESS = 8  # levels to which slopes are rounded, to tell which gauges move alike


def probes(reach: Reach, resistance: np.ndarray) -> np.ndarray:
    """[probe, entry]: injections at the edge of the fleet's reach, the same on every run.

    Each station acts alone, and then in small groups, in half of which they cancel each other.
    A group is drawn from stations that share much `resistance` [entry, entry], and so their lines.
    """
    count = len(reach.stations) // 2
    alone = np.kron(np.vstack([_ONE_STATION, -_ONE_STATION]), np.eye(count)) * reach.stations
    random = np.random.default_rng(0)
    groups = max(_FEWEST_GROUPS, _GROUPS_A_STATION * count)
    size = np.minimum(random.choice([2, 2, 3, 5], (groups, 1, 1)), count)
    nearest = np.sort(np.argsort(-resistance[:count, :count])[:, :_NEIGHBOURS])
    members = nearest[np.arange(groups) % count, None]
    active = np.zeros((groups, 1, count), bool)
    np.put_along_axis(active, members, random.random(members.shape).argsort() < size, axis=2)
    mixed = active * random.uniform(-1.5, 1.5, (groups, 2, count)).clip(-1, 1)
    mixed[::2] -= (active * mixed.sum(axis=2, keepdims=True) / size)[::2]  # These add up to 0.
    mixed *= reach.fleet[:, None]
    # Each is scaled until it takes all that the fleet, or one of its stations, can give.
    tiny = 1e-12
    of_fleet = (abs(mixed).sum(axis=2) / (reach.fleet + tiny)).max(axis=1)
    mixed = mixed.reshape(groups, -1)
    of_station = (abs(mixed) / (reach.stations + tiny)).max(axis=1)
    mixed /= np.maximum(of_fleet, of_station)[:, None] + tiny
    return np.vstack([alone, mixed])


def first_met(rows: Rows, probes: np.ndarray, flows: int) -> np.ndarray:
    """The indices of a few rows that stop every probe about where all of `rows` would.

    Each round adds, in every flow, the row of the probe that overshoots the farthest.
    """
    if not len(rows.bound):
        return np.zeros(0, int)
    probes = probes.astype(np.float32)
    room = np.maximum(rows.bound, 1e-3).astype(np.float32)
    per_room = rows.coefficients.astype(np.float32) / room[:, None]
    # A row's rate is 1 over the share of a probe at which it stops it.
    met, rate = np.zeros((flows, len(probes)), int), np.ones((flows, len(probes)), np.float32)
    starts = np.searchsorted(rows.flow, np.arange(flows + 1))
    for flow in np.flatnonzero(np.diff(starts)):
        rates = probes @ per_room[starts[flow] : starts[flow + 1]].T
        first = rates.argmax(axis=1)
        met[flow] = starts[flow] + first
        rate[flow] = np.maximum(rates[np.arange(len(probes)), first], 1)

    should_stop = 1 / rate
    close = should_stop * (1 + np.maximum(_CLOSE_SHARE, _CLOSE_TOLERANCES / room[met]))
    stops, chosen = np.ones_like(rate), []
    for _ in range(MOST_ROWS * math.ceil(probes.shape[1] / 2 / _MANY_STATIONS)):
        overshoot = (stops - should_stop) * (stops > close)
        open_flows = np.flatnonzero(overshoot.any(axis=1))
        row = met[open_flows, overshoot[open_flows].argmax(axis=1)]
        chosen.append(row)
        if not len(row):
            break
        added = 1 / np.maximum(per_room[row] @ probes.T, 1)
        stops[open_flows] = np.minimum(stops[open_flows], added)
    return np.unique(np.concatenate(chosen))


def families(slopes: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """A number for each gauge, which it shares with those of its `kind` that move alike."""
    magnitudes = abs(slopes)
    shape = np.rint(_LIKENESS * magnitudes / (magnitudes.max(axis=1, keepdims=True) + 1e-30))
    patterns = np.column_stack([kind, shape]).astype(np.int8)
    return np.unique(patterns.view(f"V{patterns.shape[1]}").ravel(), return_inverse=True)[1]


def parallel_groups(
    sides: Sides, family: np.ndarray, *also: np.ndarray, degrees_apart: int = 30
) -> np.ndarray:
    """A number for each side, rising with the flow, which sides that are about parallel share."""
    sector = (sides.degrees + degrees_apart // 2) % 360 // degrees_apart
    keys = np.array([sides.flow, family[sides.gauge], sector, *also])
    keys -= keys.min(axis=1, keepdims=True, initial=0)
    number = np.ravel_multi_index(tuple(keys), keys.max(axis=1, initial=0) + 1)
    return np.unique(number, return_inverse=True)[1]


def tightest(sides: Sides, share: np.ndarray, family: np.ndarray, degrees_apart: int = 30) -> Sides:
    """Of each group of parallel sides, the one that has used the most of its room."""
    order = np.argsort(-share, kind="stable")
    group = parallel_groups(sides, family, degrees_apart=degrees_apart)
    first = np.unique(group[order], return_index=True)[1]
    return sides.take(order[first])
