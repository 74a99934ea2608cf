"""When a job or an outage happens."""

import datetime as dt

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.errors import InputError
from gridhaul.scenario.schema.fleet import Job
from gridhaul.scenario.schema.storm import Outage
from gridhaul.scenario.schema.time import localize

Span = tuple[pd.Timestamp, pd.Timestamp]
_Moment = dt.datetime | dt.time
_DAY = dt.timedelta(days=1)


def job_span(job: Job, timeline: Timeline) -> Span:
    """A job's start and end as instants."""
    return _span(f"jobs.{job.name}", job.start, job.end, timeline)


def outage_span(outage: Outage, timeline: Timeline) -> Span:
    """An outage's start and end as instants. A missing start or end is that of the plan."""
    label, first, last = f"outages.{outage.name}", timeline.start, timeline.edges[-1]
    # An outage may be over before the plan, or begin after it. So a missing time is first taken as
    # far in the past or future, lest the outage be refused for ending before it starts.
    before, after = pd.Timestamp("1800", tz="UTC"), pd.Timestamp("2250", tz="UTC")
    open_start = first if isinstance(outage.end, dt.time) else before
    start, end = _span(label, outage.start or open_start, outage.end or after, timeline)
    return (start if outage.start else min(first, end), end if outage.end else max(last, start))


def steps_touched(span: Span, timeline: Timeline) -> np.ndarray:
    """[step]: whether any part of it lies in `span`."""
    edges = timeline.edges
    return np.asarray((edges[:-1] < span[1]) & (edges[1:] > span[0]))


def _span(label: str, start: _Moment, end: _Moment, timeline: Timeline) -> Span:
    """Clock times fall on the plan's first day, or on the next if all would be over before it.

    An end that is not after the start falls on the day after it.
    """
    day, zone = timeline.start.date(), timeline.start.tz
    try:
        span = _span_on(day, start, end, zone)
        if span[1] <= timeline.start:
            span = _span_on(day + _DAY, start, end, zone)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if span[1] <= span[0]:
        raise InputError(
            f"{label}: its end, {span[1]:%Y-%m-%d %H:%M}, must come after its start, "
            f"{span[0]:%Y-%m-%d %H:%M}."
        )
    return span


def _span_on(day: dt.date, start: _Moment, end: _Moment, zone: dt.tzinfo) -> Span:
    first = localize(dt.datetime.combine(day, start) if isinstance(start, dt.time) else start, zone)
    if isinstance(end, dt.datetime):
        return first, localize(end, zone)
    last_day = first.date() + _DAY if end <= first.time() else first.date()
    return first, localize(dt.datetime.combine(last_day, end), zone)
