"""The same scenario on other days, and which days its series cover."""

import datetime as dt
import math
from typing import Any

import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.errors import InputError
from gridhaul.scenario import Job, Scenario, Series, StationFile
from gridhaul.scenario.schema.storm import Outage
from gridhaul.scenario.schema.time import first_instant
from gridhaul.scenario.series import series_span
from gridhaul.scenario.spans import job_span, outage_span, steps_touched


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


def month_of(first: Timeline, offset: int) -> tuple[int, int]:
    """The year and the month in which the day at this offset starts."""
    start = day_timeline(first, offset).start
    return start.year, start.month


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
    series += station_prices(scenario)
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


def station_prices(scenario: Scenario) -> list[Series]:
    """The stations' own prices that may differ from day to day. Those in a station file cannot."""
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
