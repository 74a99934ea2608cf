"""Lays the rows of a traffic table on the planned timeline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.traffic_rows import TrafficRows, lines, refuse_rows
from gridhaul.scenario.dates import find_time_columns, read_times
from gridhaul.scenario.timeline import Timeline

MAX_CELLS = 50_000_000  # roads with their own traffic, times the moments at which any changes

_DAY_S = 86_400
_QUARTER_HOUR_S = 900


@dataclass(frozen=True, eq=False)
class Timetable:
    """What each named road is given in each *slot*, and when each slot is in force."""

    kph: np.ndarray  # [road, slot], NaN before the road's first row
    factor: np.ndarray  # [road, slot]; the two add up as in TrafficRows
    start_s: np.ndarray  # [period], from the timeline's start; the first is at or before it
    slot: np.ndarray  # [period]


def make_timetable(
    rows: TrafficRows, timeline: Timeline, date_format: str | None, notes: Notes
) -> Timetable:
    """Repeat clock times daily, keep rows dated on the planned days, and average other dates."""
    table = rows.table
    if not find_time_columns(table):
        notes.guess(f"{table.name} has no time column, so its speeds hold all day.")
        return _daily(rows, np.zeros(len(table)), timeline, average=False)
    times = read_times(table, str(timeline.start.tz), notes, date_format=date_format)
    if times.kind == "clock":
        return _daily(rows, times.clock_seconds, timeline, average=False)
    if times.kind == "dated":
        dates = times.instants.tz_convert(timeline.start.tz).tz_localize(None).normalize()
        days = _planned_days(timeline)
        # A row at the midnight that ends the last day belongs to it.
        last = (days[-1] + pd.Timedelta(days=1)).tz_localize(
            timeline.start.tz, ambiguous=True, nonexistent="shift_forward"
        )
        if dates.min() >= days[0] and times.instants.max() <= last:
            return _as_dated(rows, (times.instants - timeline.start).total_seconds().to_numpy())
        span = f" from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    else:
        span = ""
    notes.guess(
        f"{table.name} has dates outside the planned days, so its readings{span} were averaged "
        "into one day, by the quarter hour."
    )
    stopped = (rows.kph == 0) & (rows.factor == 0)
    if stopped.any():
        notes.warn(
            f"{table.name}: a past reading of 0 ({lines(table, stopped)}) closes its road in each "
            "quarter hour for which it has no other. Remove those that come from a dead sensor."
        )
    quarter_hours = times.clock_seconds // _QUARTER_HOUR_S * _QUARTER_HOUR_S
    return _daily(rows, quarter_hours, timeline, average=True)


def _as_dated(rows: TrafficRows, seconds: np.ndarray) -> Timetable:
    start_s, kph, factor = _slots(rows, seconds, before=-np.inf, average=True)
    return Timetable(kph, factor, start_s, np.arange(len(start_s)))


def _daily(
    rows: TrafficRows, clock_s: np.ndarray, timeline: Timeline, *, average: bool
) -> Timetable:
    """Each planned day follows the local clock; after the last, the values then in force hold."""
    slot_clock_s, kph, factor = _slots(rows, clock_s, before=0.0, average=average)
    days = _planned_days(timeline)
    origin = timeline.start.tz_convert("UTC").tz_localize(None)
    midnight_s = (days - origin).total_seconds().to_numpy()

    def offsets_s(seconds: np.ndarray) -> np.ndarray:
        utc = origin + pd.to_timedelta(seconds, unit="s")
        local = utc.tz_localize("UTC").tz_convert(timeline.start.tz).tz_localize(None)
        return (local - utc).total_seconds().to_numpy()

    # A slot can only begin at its clock time under one of the offsets from UTC, or when the
    # clocks change, which they do on a quarter hour.
    quarters_s = np.arange(midnight_s[0] - _DAY_S, midnight_s[-1] + 2 * _DAY_S, _QUARTER_HOUR_S)
    on_clock_s = (
        midnight_s[:, None, None] + slot_clock_s[:, None] - np.unique(offsets_s(quarters_s))
    )
    start_s = np.union1d(quarters_s, on_clock_s)
    day, local_s = np.divmod(start_s + offsets_s(start_s) - midnight_s[0], _DAY_S)
    planned = (day >= 0) & (day < len(days))
    slot = np.searchsorted(slot_clock_s, local_s[planned] + 1e-3) - 1
    return Timetable(kph, factor, start_s[planned], slot)


def _planned_days(timeline: Timeline) -> pd.DatetimeIndex:
    """The local dates that the timeline touches, with no time zone."""
    last = timeline.edges[-1] - pd.Timedelta(milliseconds=1)
    return pd.date_range(timeline.start.date(), last.date())


def _slots(
    rows: TrafficRows, seconds: np.ndarray, *, before: float, average: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When each slot starts, and each road's km/h and factor in it, held from row to row."""
    start_s = np.union1d([before], seconds).astype(float)
    shape = (len(rows.roads), len(start_s))
    check_cells(rows.table.name, *shape)
    cell = rows.road * shape[1] + np.searchsorted(start_s, seconds)
    size = shape[0] * shape[1]
    moving = np.bincount(cell, (rows.kph > 0) | (rows.factor > 0), size)
    kph = np.bincount(cell, rows.kph, size) / np.maximum(moving, 1)
    factor = np.bincount(cell, rows.factor, size) / np.maximum(moving, 1)
    if not average:
        differs = ~(np.isclose(kph[cell], rows.kph) & np.isclose(factor[cell], rows.factor))
        clash = np.isin(cell, cell[differs])
        refuse_rows(rows.table, clash, "one road has two speeds at one time. Keep one of them")

    given = np.bincount(cell, minlength=size).reshape(shape) > 0
    latest = np.maximum.accumulate(np.where(given, np.arange(shape[1]), -1), axis=1)
    held = np.arange(shape[0])[:, None] * shape[1] + latest
    return start_s, np.where(latest < 0, np.nan, kph[held]), factor[held]


def check_cells(name: str, roads: int, moments: int) -> None:
    """Refuse traffic that would not fit in memory."""
    if roads * moments > MAX_CELLS:
        raise InputError(
            f"{name} has {roads:,} roads and {moments:,} different times, over the limit of "
            f"{MAX_CELLS:,} for their product. Round its times to 5 or 15 minutes."
        )
