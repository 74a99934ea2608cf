"""A scenario at a glance, for the prompt and for notebooks. No file is opened."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.scenario.fleet_spec import Job, Unit
from gridhaul.scenario.messages import listing
from gridhaul.scenario.series_spec import SeriesFile
from gridhaul.scenario.spec import Spec
from gridhaul.scenario.station_spec import StationFile
from gridhaul.wording import counted

if TYPE_CHECKING:
    from gridhaul.scenario.schema import Scenario

_MOST_ROWS = 12


def summary_line(scenario: "Scenario") -> str:
    """The name, span and size of a scenario."""
    parts = [_span(scenario), counted(len(scenario.fleet), "unit")]
    if not isinstance(scenario.stations, StationFile):
        parts.append(counted(len(scenario.stations), "station"))
    if scenario.jobs:
        parts.append(counted(len(scenario.jobs), "job"))
    return f"{scenario.name!r}: {', '.join(parts)}"


def summary_html(scenario: "Scenario") -> str:
    """What a scenario states, as a table of its parts and tables of its units and jobs."""
    stations = scenario.stations
    price_unit = f"{scenario.prices.currency} per MWh".strip()
    parts = {
        "Objective": scenario.objective,
        "Time": _span(scenario),
        "Roads": _stated(scenario.roads),
        "Truck": _stated(scenario.truck),
        "Feeder": _stated(scenario.feeder),
        "Generators": listing(f"{g.kw:,.10g} kW at bus {g.bus}" for g in scenario.generators),
        "Prices": f"{_value(scenario.prices.series)} ({price_unit})",
        "Limits": "; ".join(f"{key}: {value}" for key, value in scenario.limits if value),
        "Stations": _stated(stations)
        if isinstance(stations, StationFile)
        else listing((station.name for station in stations), _MOST_ROWS),
    }
    rows = "".join(
        f"<tr>{_cell('th', key)}{_cell('td', text)}</tr>" for key, text in parts.items() if text
    )
    unit_keys = ("name", "count", "power_kw", "energy_kwh", "soc_start", "start", "end")
    return (
        # The classes keep MathJax from typesetting names that hold dollar signs.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>Scenario {html.escape(scenario.name)}</strong></p><table>{rows}</table>"
        f"{_entries('Units', scenario.units, unit_keys)}"
        f"{_entries('Jobs', scenario.jobs, tuple(Job.model_fields))}</div>"
    )


def _span(scenario: "Scenario") -> str:
    timeline = scenario.timeline
    return (
        f"{counted(timeline.steps, 'step')} of {timeline.step_minutes:g} min "
        f"from {timeline.start:%Y-%m-%d %H:%M} {scenario.time.timezone}"
    )


def _stated(spec: Spec) -> str:
    stated = ((key, value) for key, value in spec if key in spec.model_fields_set)
    return "; ".join(f"{key}: {_value(value)}" for key, value in stated if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, SeriesFile):
        return f"{value.column} in {value.file.name}" if value.column else value.file.name
    if isinstance(value, Spec):
        return f"({_stated(value)})"
    if isinstance(value, Path):
        return value.name
    if isinstance(value, pd.Series | pd.DataFrame):
        return f"{counted(len(value), 'row')} in memory"
    if hasattr(value, "is_multigraph"):
        return f"{counted(len(value), 'node')} in memory"
    if hasattr(value, "ext_grid"):
        return f"{len(value.bus):,} buses in memory"
    if isinstance(value, float):
        return f"{value:,.10g}"
    return "" if value is None else str(value)


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'


def _entries(title: str, entries: Sequence[Unit | Job], keys: Sequence[str]) -> str:
    keys = [key for key in keys if any(getattr(entry, key) is not None for entry in entries)]
    if not keys:
        return ""
    rows = ["".join(_cell("th", key) for key in keys)]
    for entry in entries[:_MOST_ROWS]:
        rows.append("".join(_cell("td", _value(getattr(entry, key))) for key in keys))
    cut = f" (the first {_MOST_ROWS} of {len(entries):,})" if len(entries) > _MOST_ROWS else ""
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<p><strong>{title}</strong>{cut}</p><table>{body}</table>"
