"""Lays the rows of a traffic table on the planned timeline."""

from dataclasses import dataclass

import numpy as np

from gridhaul.common.size_limits import MAX_TRAFFIC_CELLS, check_size
from gridhaul.common.timeline import Timeline
from gridhaul.notes import Notes
from gridhaul.readers.times.clocks import Zone, utc_offsets
from gridhaul.readers.times.intervals import DAY_SECONDS
from gridhaul.readers.times.read import Times
from gridhaul.roads.traffic.columns import lines, refuse_rows
from gridhaul.roads.traffic.table import TrafficRows
from gridhaul.roads.traffic.times import read_spans

_QUARTER_HOUR_S = 900


@dataclass(frozen=True, eq=False)
class Timetable:
    """The speed of each named road in each *slot*, a span in which no road's speed changes.

    A slot of a daily timetable comes round again each day. Each time it does is a *period*.
    """

    kph: np.ndarray  # [road, slot], NaN while the road has no row
    factor: np.ndarray  # [road, slot]; the two add up as in TrafficRows
    start_s: np.ndarray  # [period], from the timeline's start; the first is at or before it
    slot: np.ndarray  # [period]


@dataclass(frozen=True, eq=False)
class _Spans:
    """When rows hold, unless a later row of the same road takes over."""

    row: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray


def make_timetable(rows: TrafficRows, timeline: Timeline, notes: Notes) -> Timetable:
    """Repeat clock times daily, keep rows dated on the planned days, and average other dates."""
    table, row = rows.table, np.arange(len(rows.table))
    endless = np.full(len(row), np.inf)
    read = read_spans(rows, timeline.start.tz, notes)
    if read is None:
        notes.guess(f"{table.name} has no time column, so its speeds hold all day.")
        return _daily(rows, _Spans(row, np.zeros(len(row)), endless), timeline, "UTC")
    times, duration_s = read
    refuse_rows(table, duration_s <= 0, "an end that is not after its start. Correct it")
    if times.kind == "clock":
        return _daily(rows, _on_the_clock(times, duration_s), timeline, times.zone)
    if times.kind == "dated" and _on_planned_days(times, duration_s, timeline):
        start_s = times.seconds - timeline.start.timestamp()
        spans = _Spans(row, start_s, start_s + duration_s)
        slot_s, kph, factor = _slots(rows, spans, first_s=-np.inf, average=True)
        return Timetable(kph, factor, slot_s, np.arange(len(slot_s)))

    # One row a road with a start and an end is more likely short works on another day.
    is_doubtful = np.isfinite(duration_s).all() and len(rows.roads) == len(row)
    (notes.warn if is_doubtful else notes.guess)(
        f"{table.name} has dates outside the planned days, so it was read as history and averaged "
        "into one day, by the quarter hour."
    )
    stopped = (rows.kph == 0) & (rows.factor == 0)
    if stopped.any():
        notes.warn(
            f"{table.name}: a reading of 0 in its history ({lines(table, stopped)}) closes the "
            "road in each quarter hour that has no other reading. Remove those of dead sensors."
        )
    spans = _Spans(row, times.clock_seconds // _QUARTER_HOUR_S * _QUARTER_HOUR_S, endless)
    zone = timeline.start.tz if times.kind == "dated" else times.zone
    return _daily(rows, spans, timeline, zone, average=True)


def check_cells(name: str, roads: int, moments: int) -> None:
    """Refuse traffic that would not fit in memory."""
    what = f"speeds ({roads:,} roads at {moments:,} times in {name})"
    check_size(roads * moments, MAX_TRAFFIC_CELLS, what, "Round its times to 15 minutes.")


def _on_planned_days(times: Times, duration_s: np.ndarray, timeline: Timeline) -> bool:
    """Whether the rows speak of the planned days themselves, rather than of days like them."""
    first, last = _planned_days(timeline, timeline.start.tz)
    local_s = times.seconds + utc_offsets(times.seconds, timeline.start.tz)
    # A row at the midnight that ends the last day belongs to it.
    inside = (local_s >= first * DAY_SECONDS) & (local_s <= (last + 1) * DAY_SECONDS)
    # So does a list of road works, whatever their dates; a feed's intervals are shorter.
    is_works = (np.isfinite(duration_s) & (duration_s > 3600)).any()
    return bool(inside.all() or is_works)


def _planned_days(timeline: Timeline, zone: Zone) -> tuple[int, int]:
    """The first and last date that the timeline touches in `zone`, as days since 1970."""
    span_s = 60 * timeline.step_minutes * timeline.steps
    ends_s = timeline.start.timestamp() + np.array([0, span_s - 1e-2])
    first, last = (ends_s + utc_offsets(ends_s, zone)) // DAY_SECONDS
    return int(first), int(last)


def _on_the_clock(times: Times, duration_s: np.ndarray) -> _Spans:
    """Spans within one day: a row that runs past midnight also opens the day."""
    start_s = np.where(times.seconds == DAY_SECONDS, DAY_SECONDS, times.clock_seconds)
    end_s = start_s + duration_s
    overnight = np.flatnonzero(np.isfinite(end_s) & (end_s > DAY_SECONDS))
    return _Spans(
        row=np.concatenate([np.arange(len(start_s)), overnight]),
        start_s=np.concatenate([start_s, np.zeros(len(overnight))]),
        end_s=np.concatenate([end_s, end_s[overnight] - DAY_SECONDS]),
    )


def _daily(
    rows: TrafficRows, spans: _Spans, timeline: Timeline, zone: Zone, *, average: bool = False
) -> Timetable:
    """Each planned day follows the clock of `zone`; after the last, the final values hold."""
    slot_s, kph, factor = _slots(rows, spans, first_s=0.0, average=average)
    first, last = _planned_days(timeline, zone)
    midnight_s = DAY_SECONDS * np.arange(first, last + 1.0)

    # A slot can only begin at its clock time under one of the zone's offsets from UTC, or when
    # the clocks change, which they do on a quarter hour.
    quarters_s = np.arange((first - 1.0) * DAY_SECONDS, (last + 2) * DAY_SECONDS, _QUARTER_HOUR_S)
    offsets_s = np.unique(utc_offsets(quarters_s, zone))
    start_s = np.union1d(quarters_s, midnight_s[:, None, None] + slot_s[:, None] - offsets_s)
    day, clock_s = np.divmod(start_s + utc_offsets(start_s, zone), DAY_SECONDS)
    planned = (day >= first) & (day <= last)
    slot = np.searchsorted(slot_s, clock_s[planned] + 1e-3) - 1
    return Timetable(kph, factor, start_s[planned] - timeline.start.timestamp(), slot)


def _slots(
    rows: TrafficRows, spans: _Spans, *, first_s: float, average: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When each slot starts, and each road's km/h and factor in it."""
    ends_s = spans.end_s[np.isfinite(spans.end_s)]
    slot_s = np.unique(np.concatenate([[first_s], spans.start_s, ends_s]))
    roads, slots = len(rows.roads), len(slot_s)
    check_cells(rows.table.name, roads, slots)
    road, given_kph, given_factor = (a[spans.row] for a in (rows.road, rows.kph, rows.factor))
    cell = road * slots + np.searchsorted(slot_s, spans.start_s)

    # Readings of 0 stay out of a mean: a closure on one day does not slow the others.
    moving = np.maximum(np.bincount(cell, (given_kph > 0) | (given_factor > 0), roads * slots), 1)
    kph = np.bincount(cell, given_kph, roads * slots) / moving
    factor = np.bincount(cell, given_factor, roads * slots) / moving
    clashing = _overlapping(road, spans)
    if not average:
        differs = ~(np.isclose(kph[cell], given_kph) & np.isclose(factor[cell], given_factor))
        clashing |= np.isin(cell, cell[differs])
    clashing_rows = np.isin(np.arange(len(rows.road)), spans.row[clashing])
    refuse_rows(rows.table, clashing_rows, "one road has two speeds at one time. Keep one of them")

    end_s = np.full(roads * slots, -np.inf)
    np.maximum.at(end_s, cell, spans.end_s)
    begun = np.where(end_s > -np.inf, np.arange(roads * slots), 0).reshape(roads, slots)
    begun[:, 0] = np.arange(roads) * slots
    held = np.maximum.accumulate(begun, axis=1)
    return slot_s, np.where(slot_s < end_s[held], kph[held], np.nan), factor[held]


def _overlapping(road: np.ndarray, spans: _Spans) -> np.ndarray:
    """The spans whose stated end comes after the start of the same road's next, and those next."""
    order = np.lexsort((spans.start_s, road))
    this, following = order[:-1], order[1:]
    overlaps = (road[this] == road[following]) & (spans.end_s[this] > spans.start_s[following])
    is_repeat = spans.start_s[this] == spans.start_s[following]
    is_repeat &= spans.end_s[this] == spans.end_s[following]
    overlaps &= np.isfinite(spans.end_s[this]) & ~is_repeat
    return np.isin(np.arange(len(road)), [this[overlaps], following[overlaps]])
