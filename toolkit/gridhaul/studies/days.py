"""The same scenario on other days."""

import datetime as dt
import math

import pandas as pd

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario import Job, Scenario, SeriesFile, Timeline
from gridhaul.scenario.jobs import job_span
from gridhaul.scenario.series import read_profiles, series_span
from gridhaul.scenario.time_spec import first_instant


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
    """The scenario `offset` days later. Jobs with a date stay on it; the others recur."""
    timeline = day_timeline(scenario.timeline, offset)
    return scenario.replace(
        {
            "time.start": timeline.start.to_pydatetime(),
            "time.steps": timeline.steps,
            "jobs": jobs_in(scenario, timeline),
        }
    )


def jobs_in(scenario: Scenario, timeline: Timeline) -> list[Job]:
    """The jobs that recur, and those whose date falls in that span."""

    def falls_in(job: Job) -> bool:
        start, end = job_span(job, scenario.timeline)
        return bool(start < timeline.edges[-1] and end > timeline.start)

    return [job for job in scenario.jobs if isinstance(job.start, dt.time) or falls_in(job)]


def covered_days(scenario: Scenario) -> range | None:
    """The offsets of the days that every dated series covers, or None if none is dated."""
    series = [scenario.prices.series, scenario.feeder.load]
    series += [generator.profile for generator in scenario.generators]
    if (profiles := scenario.feeder.profiles) is not None:
        file, form = profiles.file, profiles.date_format
        columns = read_profiles(file, scenario.timeline, Notes(), date_format=form)
        series += [SeriesFile(file=file, column=name, date_format=form) for name in [*columns][:1]]
    spans = [series_span(one, scenario.time.timezone) for one in series]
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


def check_days(scenario: Scenario, days: int) -> None:
    """Refuse a run of days that would overlap, or that outlasts the series."""
    timeline = scenario.timeline
    hours = timeline.steps * timeline.step_hours
    if hours > 24 and not _is_whole_day(timeline):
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


def _is_whole_day(timeline: Timeline) -> bool:
    end = timeline.edges[-1]
    return bool(end in (_later(timeline.start, 1), timeline.start + pd.Timedelta(hours=24)))


def _later(start: pd.Timestamp, days: int) -> pd.Timestamp:
    if days == 0:
        return start
    return first_instant(start.tz_localize(None) + pd.Timedelta(days=days), start.tz)
