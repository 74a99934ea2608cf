"""The one series reader: a number, a column of a table or a pandas Series, by planned step."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import listing, quoted
from gridhaul.errors import InputError
from gridhaul.notes import Note, Notes
from gridhaul.readers.options import TableOptions
from gridhaul.readers.resample import Samples
from gridhaul.readers.sheets import header_key
from gridhaul.readers.table import Table, parse_table, read_table
from gridhaul.readers.text import read_bytes
from gridhaul.readers.times.clocks import as_seconds
from gridhaul.readers.times.columns import TIME_HEADERS, time_like_columns
from gridhaul.readers.times.day_rows import VALUES, unfold_days
from gridhaul.readers.times.read import Times, localize_rows, read_times, series_durations
from gridhaul.readers.times.zones import ZONE_HEADERS
from gridhaul.scenario.schema.series import Series, SeriesFile
from gridhaul.scenario.schema.tables import TimedFile
from gridhaul.scenario.series_checks import (
    Role,
    check_counter,
    check_currency,
    check_placeholders,
    check_power_unit,
    check_price_remarks,
    check_price_unit,
    check_values,
)
from gridhaul.scenario.series_units import UNIT_HEADERS, column_currencies, header_unit, table_unit


def read_series(
    series: Series, timeline: Timeline, notes: Notes, *, role: Role, label: str, currency: str = ""
) -> np.ndarray:
    """The mean of a series in each step. `label` is its key in the scenario, for messages."""
    values = series_means(series, timeline, timeline.edges, notes, role=role, label=label)
    if currency and isinstance(series, SeriesFile):
        table, samples = _from_file(series, str(timeline.start.tz), notes, label)
        found = column_currencies(table, samples.column)
        check_currency(found, currency, series.scale, label, samples.name, notes)
    return values


def series_means(
    series: Series,
    timeline: Timeline,
    edges: pd.DatetimeIndex,
    notes: Notes,
    *,
    role: Role,
    label: str,
) -> np.ndarray:
    """As `read_series`, between any edges that lie within the timeline."""
    if isinstance(series, pd.Series):
        samples = _from_pandas(series, timeline, label)
        values = samples.means(edges, notes, label)
        check_values(values, None, role, label, samples.name, notes)
        if role != "price":
            check_counter(samples, None, label, notes)
        return values
    if not isinstance(series, SeriesFile):
        return np.full(len(edges) - 1, float(series))

    table, samples = _from_file(series, str(timeline.start.tz), notes, label)
    values = samples.means(edges, notes, label)
    check_placeholders(samples.values, values, label, samples.name, notes)
    unit = None
    if role != "price":
        unit = header_unit(samples.column) or table_unit(table, samples.column)
        check_counter(samples, unit, label, notes)
    if series.normalize:
        if unit and unit.is_energy and np.ptp(np.diff(samples.track.bounds)) > 0:
            samples = replace(samples, is_energy=True)  # Rows of unlike length compare as power.
            values = samples.means(edges, notes, label)
        values = values / _peak(samples, label, notes)
    elif "scale" not in series.model_fields_set:
        if role == "price":
            check_price_unit(samples.column, label, samples.name)
            around = "\n".join([table.remarks, *table.rows[0]])
            check_price_remarks(samples.column, around, label, samples.name, notes)
        elif role == "power" and unit:
            check_power_unit(unit, samples, label, notes)
        check_values(values, unit, role, label, samples.name, notes)
    return values * series.scale


def _peak(samples: Samples, label: str, notes: Notes) -> float:
    peak = float(np.nanmax(samples.track.values if samples.is_energy else samples.values))
    if peak <= 0:
        raise InputError(f"{label}: {samples.name} has no positive peak to normalize by.")
    notes.guess(f"{label}: {samples.name} was divided by its peak, {peak:,.10g}.")
    return peak


def series_span(
    series: Series | TimedFile, timezone: str
) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """From when until when a dated series has values. None for numbers and repeating profiles."""
    if isinstance(series, SeriesFile):
        _, samples = _from_file(series, str(timezone), Notes(), "series")
    elif isinstance(series, TimedFile):
        _, (samples, *_) = read_columns(series, str(timezone), Notes())
    elif isinstance(series, pd.Series) and (times := _index_times(series.index, str(timezone))):
        samples = Samples("series", times, series.to_numpy(dtype=float))
    else:
        return None
    known = np.flatnonzero(~np.isnan(samples.track.values))
    if samples.times.kind != "dated" or not len(known):
        return None
    bounds = samples.track.bounds[[known[0], known[-1] + 1]]
    first, end = pd.to_datetime(bounds, unit="s", utc=True).tz_convert(timezone)
    return first, end


def read_columns(spec: TimedFile, timezone: str, notes: Notes) -> tuple[Table, list[Samples]]:
    """A table, and each of its columns of numbers as it is written. There is at least one."""
    parsed = _parse(read_bytes(spec.file), spec.file.name, timezone, spec.options)
    notes.extend(parsed.notes)
    table, columns = parsed.table, _value_columns(parsed.table)
    if not columns:
        raise InputError(f"{table.name} has no column of numbers, only {table.column_list}.")
    used: set[str | None] = {*columns, *time_like_columns(table), *parsed.times.columns}
    used |= {table.find(*headers) for headers in (ZONE_HEADERS, UNIT_HEADERS)}
    used |= {table.require(column) for column, _ in spec.options.where}
    if ignored := [column for column in table.columns if column not in used]:
        notes.warn(f"{table.name}: no numbers in {listing(map(repr, ignored))}.")
    return table, [parsed.samples(column, notes) for column in columns]


@dataclass(frozen=True)
class _Parsed:
    """A table with its times, and the columns that have been asked of it so far."""

    table: Table
    times: Times
    durations: np.ndarray | None
    notes: tuple[Note, ...]
    columns: dict[str, tuple[Samples, list[Note]]] = field(default_factory=dict)

    def samples(self, column: str, notes: Notes) -> Samples:
        if column not in self.columns:
            own = Notes()
            values = replace(self.table, notes=own).numbers(column)
            remedy = _repeats_remedy(self.table, self.times)
            samples = Samples(self.table.name, self.times, values, column, remedy, self.durations)
            self.columns[column] = samples, own.items
        samples, own_notes = self.columns[column]
        notes.extend(own_notes)
        return samples


@lru_cache(maxsize=8)
def _parse(
    content: bytes, name: str, zone: str, options: TableOptions, *, unfold: bool = False
) -> _Parsed:
    """Keyed by content, so a year of days parses a file once, and an edited file anew."""
    notes = Notes()
    table = parse_table(content, name, notes, expect=TIME_HEADERS, options=options)
    if unfold:
        table = unfold_days(table)
    times = read_times(table, zone, notes)
    durations = series_durations(table, times, notes)
    return _Parsed(table, times, durations, tuple(notes.items))


def _from_file(series: SeriesFile, zone: str, notes: Notes, label: str) -> tuple[Table, Samples]:
    try:
        content, unfold = read_bytes(series.file), series.column is None
        parsed = _parse(content, series.file.name, zone, series.options, unfold=unfold)
        notes.extend(parsed.notes)
        column = _choose_column(parsed.table, series.column)
        samples = parsed.samples(column, notes)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if column != series.column:
        notes.guess(f"{label}: read from {samples.name}.")
    return parsed.table, samples


def _value_columns(table: Table) -> list[str]:
    times = time_like_columns(table)
    return [name for name in table.columns if name not in times and table.holds_numbers(name)]


def _choose_column(table: Table, wanted: str | None) -> str:
    """The column named, in full or by a beginning that fits one only; else the only numbers."""
    if wanted is None:
        choices = [VALUES] if VALUES in table.columns else _value_columns(table)
        # A DataFrame that was saved with its index has a first column with no name.
        choices = [name for name in choices if name != "column 1"] or choices
        if not choices:
            raise InputError(f"{table.name} has no column of numbers, only {table.column_list}.")
    elif column := table.find(wanted):
        return column
    else:
        choices = [name for name in table.columns if _begins_with(name, wanted, "[(")] or [
            name for name in table.columns if _begins_with(name, wanted, "")
        ]
        if not choices:
            return table.require(wanted)
    if len(choices) > 1:
        raise InputError(
            f"{table.name} has several columns that could be meant: "
            f'{listing(map(quoted, choices), 15)}. Name one with column = "...".'
        )
    return choices[0]


def _begins_with(header: str, start: str, then: str) -> bool:
    """Whether a header is `start` and then, after a space, one of the marks `then` (or any)."""
    for position, mark in enumerate(header):
        is_break = mark in then if then else mark.isspace()
        if is_break and header_key(header[:position]) == header_key(start):
            return True
    return False


def _repeats_remedy(table: Table, times: Times) -> str:
    """For a long table, a `where` that would pick one series from it."""
    distinct = len(np.unique(times.seconds))
    for column in table.columns if distinct <= len(table) / 1.5 else ():
        values = list(dict.fromkeys(table.text(column)))
        if len(values) > 1 and abs(len(values) * distinct - len(table)) <= 0.2 * len(table):
            return (
                f'Pick rows with where = {{ "{column}" = "{values[0]}" }}. '
                f"That column holds {listing(map(quoted, values), 15)}."
            )
    return "Keep one row for each time, pick rows with `where`, or state the file's timezone."


def _index_times(index: pd.Index, zone: str) -> Times | None:
    """The times of a pandas index, or None if it holds mere numbers."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if pd.api.types.is_numeric_dtype(index.dtype) or not len(index):
        return None
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        table = read_table(pd.DataFrame({"time": list(index)}), Notes())
        return read_times(table, zone, Notes())
    if index.tz is None:
        seconds, skipped = localize_rows(as_seconds(index), zone)
        return Times("dated", seconds, zone, zone, skipped)
    return Times("dated", as_seconds(index), dt.UTC, zone, np.zeros(len(index), dtype=bool))


def _from_pandas(series: pd.Series, timeline: Timeline, label: str) -> Samples:
    zone, name = str(timeline.start.tz), "the series"
    values = series.to_numpy(dtype=float)
    if np.isinf(values).any():
        raise InputError(f"{label}: {name} holds infinite values. Replace them.")
    try:
        times = _index_times(series.index, zone)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if times is not None:
        return Samples(name, times, values)
    if len(values) != timeline.steps:
        raise InputError(
            f"{label}: {name} has {len(values):,} values and no times, for {timeline.steps:,} "
            "steps. Give one value a step, or a pandas Series with a DatetimeIndex."
        )
    # The closing edge tells how long the last value lasts.
    edges = as_seconds(timeline.edges)
    times = Times("dated", edges, zone, zone, np.zeros(len(edges), dtype=bool))
    return Samples(name, times, np.append(values, values[-1]))
