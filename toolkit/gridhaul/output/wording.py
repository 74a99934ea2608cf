"""Times and figures as the chart, the run sheets and the notebook summary word them."""

import math
from typing import Any

import pandas as pd

from gridhaul.scenario.timeline import Timeline

INVALID_NOTICE = "INVALID PLAN: it breaks rules in its audit and must not be run."
UNKNOWN = "n/a"
MINUS = "\N{MINUS SIGN}"


class Clock:
    """Tells the time as briefly as a plan's span allows without doubt."""

    def __init__(self, timeline: Timeline) -> None:
        self.edges = timeline.edges
        self.several_days = self.edges[0].date() != self.edges[-2].date()
        self._seconds = bool(self.edges.second.any())

    def __call__(self, time: pd.Timestamp) -> str:
        """07:15, with the weekday if there are several days, and the zone in a repeated hour."""
        text = time.strftime("%H:%M:%S" if self._seconds else "%H:%M")
        if self.several_days:
            text = f"{time:%a} {text}"
        elif text == "00:00" and time > self.edges[0]:
            text = "24:00"
        repeated = pd.isna(time.tz_localize(None).tz_localize(time.tz, ambiguous="NaT"))
        return f"{text} {time:%Z}" if repeated else text

    @property
    def span(self) -> str:
        """Monday 15 June 2026, or the first and the last day."""
        first, last = self.edges[0], self.edges[-2]
        days = [first, last] if self.several_days else [first]
        return " to ".join(f"{day:%A} {day.day} {day:%B %Y}" for day in days)


def figure(value: float | None, unit: str = "", decimals: int = 0) -> str:
    """1,234 kW, with a real minus sign and never a negative zero."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", MINUS)
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def counted(count: int, noun: str) -> str:
    """1 trip, 2 trips."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def cost_sentence(summary: dict[str, Any]) -> str:
    """Cost 66.80 EUR, against 114.93 EUR without storage."""
    cost, without = (
        figure(summary[key], summary["currency"], 2) for key in ("cost", "cost_without_storage")
    )
    return f"Cost {cost}, against {without} without storage"


def shortened(name: str, length: int) -> str:
    """A name on one line, cut to fit."""
    name = " ".join(name.split())
    return name if len(name) <= length else name[: max(length - 1, 1)].rstrip() + "…"
