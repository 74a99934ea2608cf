"""The spans of the local clock in which a unit may drive, such as "06:00-22:00"."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline

DAY_MINUTES = 1440
NEVER = "never"
_TIME = r"(\d{1,2}):([0-5]\d)"
_SPAN = re.compile(rf"{_TIME}\s*[-\N{{EN DASH}}]\s*{_TIME}")


def read_span(text: str) -> tuple[int, int]:
    """The minute of the day at which a span opens, and the minutes that it lasts."""
    match = _SPAN.fullmatch(text.strip())
    if not match:
        raise ValueError(f'{text!r} is not a span of the clock. Write it as "06:00-22:00"')
    opens, closes = (60 * int(match[hour]) + int(match[hour + 1]) for hour in (1, 3))
    if max(opens, closes) > DAY_MINUTES:
        raise ValueError(f'{text!r} goes past 24:00. Write a night shift as "22:00-06:00"')
    if (opens, closes) == (0, DAY_MINUTES):
        return 0, DAY_MINUTES
    if (closes - opens) % DAY_MINUTES == 0:
        raise ValueError(f'{text!r} ends as it starts. For the whole day, write "00:00-24:00"')
    return opens % DAY_MINUTES, (closes - opens) % DAY_MINUTES


def open_windows(spans: Sequence[str], timeline: Timeline) -> list[tuple[float, float]]:
    """Each stretch in which the clock stays inside one span, in minutes since the plan's start.

    The clock is read minute by minute, so an hour that it skips or repeats needs no rule.
    """
    first = timeline.start.tz_convert("UTC").floor("min")
    minutes = pd.date_range(first, timeline.edges[-1].tz_convert("UTC"), freq="min")
    clock = minutes.tz_convert(timeline.start.tz)
    of_day = (60 * clock.hour + clock.minute).to_numpy()
    lead = (timeline.start - first).total_seconds() / 60

    windows: list[tuple[float, float]] = []
    for opens, length in map(read_span, spans):
        inside = (of_day - opens) % DAY_MINUTES < length
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)) - lead
        windows += zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
    return sorted(windows)


def spans_text(spans: Sequence[str] | None) -> str:
    """The spans as a plan's table of units has them. A unit that may always drive gets no text."""
    return "" if spans is None else ", ".join(spans) or NEVER


def off_duty(text: str, timeline: Timeline) -> list[tuple[float, float]]:
    """The stretches outside all the spans that `spans_text` wrote, in minutes since the start."""
    if not text:
        return []
    end = timeline.steps * timeline.step_minutes
    windows = [] if text == NEVER else open_windows(text.split(", "), timeline)
    stretches, since = [], 0.0
    for opens, closes in [*windows, (end, end)]:
        if opens > since:
            stretches.append((since, opens))
        since = max(since, closes)
    return stretches
