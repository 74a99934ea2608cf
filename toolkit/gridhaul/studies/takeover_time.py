"""Reads the time from which a day is planned anew."""

import datetime as dt
import math

import pandas as pd

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario.timeline import Timeline


def takeover_step(at: str | dt.datetime | dt.time, timeline: Timeline, notes: Notes) -> int:
    """The first step that starts at `at` or later: a step under way runs to its end."""
    instant = _instant(at, timeline)
    step = math.ceil((instant - timeline.start) / pd.Timedelta(minutes=timeline.step_minutes))
    if instant < timeline.start or step >= timeline.steps:
        raise _outside(at, timeline)
    if timeline.times[step] != instant:
        notes.warn(
            f"{instant:%H:%M} falls within a step, which runs to its end: "
            f"the new plan takes over at {timeline.times[step]:%H:%M}."
        )
    return step


def _instant(at: str | dt.datetime | dt.time, timeline: Timeline) -> pd.Timestamp:
    moment = _parse(at) if isinstance(at, str) else at
    if isinstance(moment, dt.time):
        days = dict.fromkeys(timeline.edges.date)
        candidates = [dt.datetime.combine(day, moment) for day in days]
    else:
        candidates = [moment]

    zone, instants = timeline.start.tz, set()
    for candidate in map(pd.Timestamp, candidates):
        if candidate.tz is not None:
            instants.add(candidate.tz_convert(zone))
            continue
        for summer in (True, False):  # the hour that is repeated when clocks go back
            instants.add(candidate.tz_localize(zone, ambiguous=summer, nonexistent="NaT"))
    first, end = timeline.edges[0], timeline.edges[-1]
    inside = sorted(instant for instant in instants if first <= instant < end)
    if not inside:
        raise _outside(at, timeline)
    if len(inside) > 1:
        raise InputError(
            f"{at} comes more than once in the plan. Give the date and offset too: "
            f"{inside[0].isoformat()} or {inside[1].isoformat()}."
        )
    return inside[0]


def _parse(text: str) -> dt.datetime | dt.time:
    text = text.strip()
    try:
        if ":" in text[:3]:
            return dt.time.fromisoformat(text if text[2:3] == ":" else f"0{text}")
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'"{text}" is not a time to re-plan at. Write it as 14:30, or in ISO 8601 as '
            "2026-06-15T14:30."
        ) from None


def _outside(at: object, timeline: Timeline) -> InputError:
    first, last = timeline.times[0].isoformat(), timeline.times[-1].isoformat()
    return InputError(f"The plan cannot be taken over at {at}. Give a time from {first} to {last}.")
