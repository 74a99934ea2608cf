"""Picks a few days that stand for a long span, by their curves of price, load and generation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhaul.case import Case, find_trips, read_inputs
from gridhaul.common.cache import Cache
from gridhaul.errors import InputError
from gridhaul.feeder import read_day_loads
from gridhaul.notes import Notes
from gridhaul.scenario import Scenario, job_demand_kw
from gridhaul.scenario.series import read_series
from gridhaul.scenario.spans import outage_span, steps_touched
from gridhaul.studies.days import (
    covered_days,
    day_timeline,
    jobs_in,
    month_of,
    on_day,
    station_prices,
)

_POINTS_A_DAY = 24
_SEASONS_AWAY = (1, 91, 182)  # the days that are sampled to see whether profiles ever change


class DayCurves(NamedTuple):
    """What sets a day apart from others. Each is [time, column], at the same few times."""

    price: np.ndarray
    load_kw: np.ndarray
    generation_kw: np.ndarray
    jobs_kw: np.ndarray
    outages: np.ndarray

    def net_kw(self, load_factor: float = 1.0) -> np.ndarray:
        return load_factor * self.load_kw.sum(axis=1) - self.generation_kw.sum(axis=1)


@dataclass(frozen=True, eq=False)
class TypicalDays:
    """Real days of a span. Each one's weight is the number of days that it stands for."""

    cases: tuple[Case, ...]
    weights: tuple[int, ...]


def series_days(scenario: Scenario, case: Case) -> range:
    """The offsets of the days in the whole span of a scenario's series."""
    covered = covered_days(scenario)
    if covered is not None:
        return covered
    # Profiles without a year repeat, but may still follow the seasons.
    curves = curves_by_day(scenario, case, (0, *_SEASONS_AWAY))
    first, *others = curves.values()
    same = all(np.allclose(*pair) for other in others for pair in zip(first, other, strict=True))
    return range(1 if same else 365)


def typical_days(
    scenario: Scenario, case: Case, offsets: Sequence[int], count: int, cache: Cache
) -> TypicalDays:
    """Group the days by their curves, and take the most central one of each group.

    `case` is the scenario on any day. Days that cannot be read, or on which the feeder has no
    power flow, stand for none. If no day is left, the case itself does.
    """
    curves = curves_by_day(scenario, case, offsets)
    readable = list(curves)
    cases, weights = [], []
    for group in like_days(list(curves.values()), count):
        for rank, member in enumerate(group):
            if day := _workable(scenario, readable[member], cache):
                cases.append(day)
                weights.append(len(group) - rank)
                break
    return TypicalDays(tuple(cases or [case]), tuple(weights or [1]))


def peak_days(scenario: Scenario, case: Case, offsets: Sequence[int]) -> dict[tuple[int, int], int]:
    """By year and month, the offset of the day whose load less generation is highest in an hour."""
    by_day = curves_by_day(scenario, case, offsets)
    peak_kw = {offset: curves.net_kw().max() for offset, curves in by_day.items()}
    rising = sorted(peak_kw, key=lambda offset: (peak_kw[offset], -offset))
    return {month_of(scenario.timeline, offset): offset for offset in rising}


def curves_by_day(scenario: Scenario, case: Case, offsets: Sequence[int]) -> dict[int, DayCurves]:
    """The curves of each day that can be read."""
    curves = {}
    for offset in offsets:
        try:
            curves[offset] = _curves(scenario, case, offset)
        except InputError:
            continue  # Years of real data have gaps.
    return curves


def _curves(scenario: Scenario, case: Case, offset: int) -> DayCurves:
    timeline, notes = day_timeline(scenario.timeline, offset), Notes()
    feeder = case.feeder
    day_loads = read_day_loads(feeder, scenario.feeder, scenario.generators, timeline, notes)
    price = np.column_stack(
        [
            read_series(series, timeline, notes, role="price", label="prices")
            for series in (scenario.prices.series, *station_prices(scenario))
        ]
    )
    load_kw = day_loads.profiles[:, day_loads.p_profile] @ feeder.loads["kw"].to_numpy(float)
    plants_kw = day_loads.profiles[:, day_loads.plant_profile] @ feeder.plants["kw"].to_numpy(float)
    jobs_kw = np.zeros(timeline.steps)
    for job in jobs_in(scenario, timeline):
        jobs_kw += job_demand_kw(job, timeline, notes)
    outages = np.zeros(timeline.steps)
    for outage in scenario.outages:
        outages += steps_touched(outage_span(outage, timeline), timeline)

    generation_kw = np.column_stack([day_loads.generator_kw, plants_kw])
    # Each step is cut into equal slices, so that any number of steps averages into the same points.
    return DayCurves._make(
        np.repeat(curve, _POINTS_A_DAY, axis=0).reshape(_POINTS_A_DAY, len(curve), -1).mean(axis=1)
        for curve in (price, day_loads.load_factor * load_kw, generation_kw, jobs_kw, outages)
    )


def like_days(days: list[DayCurves], count: int) -> list[list[int]]:
    """At most `count` groups of like days by Ward's method, each with its most central first."""
    if len(days) <= count:
        return [[index] for index in range(len(days))]
    from scipy.cluster.hierarchy import fcluster, ward

    # Each kind of curve has an equal say, whatever its unit.
    blocks = []
    for kind in zip(*days, strict=True):
        block = np.array(kind).reshape(len(days), -1)
        spread = np.sqrt(block.var(axis=0).sum())
        blocks.append(block / spread if spread > 1e-9 * abs(block).max() else 0 * block)
    features = np.hstack(blocks)

    labels = fcluster(ward(features), count, criterion="maxclust")
    groups = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        distance = np.linalg.norm(features[members] - features[members].mean(axis=0), axis=1)
        groups.append(members[np.argsort(distance, kind="stable")].tolist())
    return sorted(groups)


def _workable(scenario: Scenario, offset: int, cache: Cache) -> Case | None:
    try:
        case = find_trips(read_inputs(on_day(scenario, offset), cache=cache), cache=cache)
        case.solve_without_storage(case.power_flow())
    except InputError:
        return None
    return case
