"""The same scenario on other days, and a few days that stand for a long span."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridhaul.case import Case, find_trips, read_inputs
from gridhaul.common.cache import Cache
from gridhaul.common.timeline import Timeline
from gridhaul.errors import InputError
from gridhaul.feeder import read_day_loads
from gridhaul.notes import Notes
from gridhaul.scenario import Job, Scenario, Series, StationFile, job_demand_kw
from gridhaul.scenario.schema.storm import Outage
from gridhaul.scenario.schema.time import first_instant
from gridhaul.scenario.series import read_series, series_span
from gridhaul.scenario.spans import job_span, outage_span, steps_touched

_POINTS_A_DAY = 24
_SEASONS_AWAY = (1, 91, 182)


class DayCurves(NamedTuple):
    """What sets a day apart from others. Each is [time, column], at the same few times."""

    price: np.ndarray
    load_kw: np.ndarray
    generation_kw: np.ndarray
    jobs_kw: np.ndarray
    outages: np.ndarray

    def net_kw(self, load_factor: float = 1.0) -> np.ndarray:
        return load_factor * self.load_kw.sum(axis=1) - self.generation_kw.sum(axis=1)


def day_timeline(first: Timeline, offset: int) -> Timeline:
    """The planned span, `offset` days later by the local clock.

    Whole days follow each other without gap or overlap, also when the clocks change.
    """
    if offset == 0 and not _is_whole_day(first):
        return first
    start, steps = _later(first.start, offset), first.steps
    if _is_whole_day(first):
        minutes = (_later(first.start, offset + 1) - start) / pd.Timedelta(minutes=1)
        steps = math.ceil(minutes / first.step_minutes - 1e-9)
    return Timeline(start, first.step_minutes, steps)


def on_day(scenario: Scenario, offset: int) -> Scenario:
    """The scenario `offset` days later. Jobs and outages recur, unless they have a date."""
    timeline = day_timeline(scenario.timeline, offset)
    return scenario.replace(
        {
            "time.start": timeline.start.to_pydatetime(),
            "time.steps": timeline.steps,
            "jobs": jobs_in(scenario, timeline),
            **_storm_tables(scenario, timeline),
        }
    )


def jobs_in(scenario: Scenario, timeline: Timeline) -> list[Job]:
    """The jobs that recur, and those whose date falls in that span."""

    def falls_in(job: Job) -> bool:
        start, end = job_span(job, scenario.timeline)
        return bool(start < timeline.edges[-1] and end > timeline.start)

    return [job for job in scenario.jobs if isinstance(job.start, dt.time) or falls_in(job)]


def outages_in(scenario: Scenario, timeline: Timeline) -> list[Outage]:
    """The outages that touch that span."""
    return [o for o in scenario.outages if steps_touched(outage_span(o, timeline), timeline).any()]


def _storm_tables(scenario: Scenario, timeline: Timeline) -> dict[str, Any]:
    """A day with no outage does without the tables that would be idle on it."""
    if not scenario.outages:
        return {}
    if outages := outages_in(scenario, timeline):
        return {"outages": outages}
    return dict.fromkeys(("outages", "islands", "priorities", "backup_generators"))


def covered_days(scenario: Scenario) -> range | None:
    """The offsets of the days that every dated series covers, or None if none is dated."""
    series = [scenario.prices.series, scenario.feeder.load]
    series += [generator.profile for generator in scenario.generators]
    series += _station_prices(scenario)
    profiles = scenario.feeder.profiles
    spans = [series_span(one, scenario.time.timezone) for one in series]
    spans += [series_span(profiles, scenario.time.timezone)] if profiles else []
    dated = [span for span in spans if span is not None]
    if not dated:
        return None
    first, end = max(span[0] for span in dated), min(span[1] for span in dated)

    timeline = scenario.timeline
    low, high = (first - timeline.start).days - 1, (end - timeline.start).days + 1
    while day_timeline(timeline, low).start < first:
        low += 1
    while day_timeline(timeline, high).edges[-1] > end:
        high -= 1
    return range(low, high + 1)


def _station_prices(scenario: Scenario) -> list[Series]:
    """Those that may differ from day to day, which a file's cannot."""
    if isinstance(scenario.stations, StationFile):
        return []
    return [station.price for station in scenario.stations if station.price is not None]


def check_days(scenario: Scenario, days: int) -> None:
    """Refuse a run of days that would overlap, or that outlasts the series."""
    timeline = scenario.timeline
    hours = timeline.steps * timeline.step_hours
    if not is_a_day_or_less(timeline):
        raise InputError(
            f"`days` plans one day at a time, but time.steps makes the scenario {hours:g} hours "
            "long. Remove time.steps, or lower it to a day or less."
        )
    covered = covered_days(scenario)
    if covered is not None and 0 in covered and days > covered.stop:
        last = day_timeline(timeline, covered.stop - 1).start
        raise InputError(
            f"{days} days were asked for, but the scenario's series cover only {covered.stop} from "
            f"its start, up to {last:%Y-%m-%d}. Ask for fewer days, or give longer series."
        )


def is_a_day_or_less(timeline: Timeline) -> bool:
    return timeline.steps * timeline.step_hours <= 24 or _is_whole_day(timeline)


def _is_whole_day(timeline: Timeline) -> bool:
    end = timeline.edges[-1]
    return bool(end in (_later(timeline.start, 1), timeline.start + pd.Timedelta(hours=24)))


def _later(start: pd.Timestamp, days: int) -> pd.Timestamp:
    if days == 0:
        return start
    return first_instant(start.tz_localize(None) + pd.Timedelta(days=days), start.tz)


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


def month_of(first: Timeline, offset: int) -> tuple[int, int]:
    """The year and the month in which the day at this offset starts."""
    start = day_timeline(first, offset).start
    return start.year, start.month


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
            for series in (scenario.prices.series, *_station_prices(scenario))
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
