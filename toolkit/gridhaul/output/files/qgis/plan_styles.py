"""The styles of a plan's layers, in the colours of its map."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridhaul.audit.tolerances import LOADING_PERCENT, VOLTAGE_PU
from gridhaul.output import style
from gridhaul.output.files.qgis.storm_styles import storm_styles
from gridhaul.output.files.qgis.styles import (
    Band,
    Labels,
    Rule,
    Style,
    Symbol,
    Times,
    by_band,
    by_value,
    while_playing,
)
from gridhaul.output.layers import ROAD_RANKS, hides_feeder
from gridhaul.output.tables import PlanTables

_FEEDER_MM = 0.7
_OUTSIDE = Symbol(style.OUTSIDE_LIMIT, 2 * _FEEDER_MM, style.WHITE)
_VOLTAGE_STEPS_PU = (0.001, 0.002, 0.003, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1)
_ROAD_WIDTHS_MM = {"Minor road": 0.35, "Middling road": 0.7, "Major road": 1.1}  # by rank
# Units at one station stand above it, one over another.
_UNIT_RAISED_MM = 'if("state" = \'driving\', 0, 4.8 + 5 * "slot")'
_UNIT_LABEL = """"unit" || CASE
    WHEN "state" = 'job' THEN ': ' || format_number("job_kw", 0) || ' kW'
    WHEN "state" IN ('charging', 'feeding') THEN ': ' || format_number(abs("p_kw"), 0) || ' kW'
    ELSE '' END"""


def plan_styles(plan: PlanTables, names: Collection[str]) -> dict[str, Style]:
    """The style of each of these layers of plan.gpkg, top one first."""
    station = Rule("Station", Symbol(style.WHITE, 3.0, style.INK, "square"))
    storm = {name: _placed(plan, look) for name, look in storm_styles(times(plan)).items()}
    islands = storm.pop("islands")
    styles = {
        "positions": _units(plan),
        "stations": Style("Stations", "Point", [station], Labels('"name"')),
        "routes": _routes(plan),
        **storm,
        **_feeder(plan),
        "islands": islands,
        "roads": road_style(plan.summary["roads_credit"]),
    }
    return {name: look for name, look in styles.items() if name in names}


def _placed(plan: PlanTables, look: Style) -> Style:
    """The style of a layer that stands on the feeder, whose places may be made up."""
    if not plan.summary["feeder_schematic"]:
        return look
    return replace(
        look, title=f"{look.title} (schematic)", shown=not hides_feeder(True, plan.roads)
    )


def times(plan: PlanTables, start: str = "time", end: str = "time_end") -> Times:
    """A plan plays by the clock at its start, so that no hour is skipped or comes twice."""
    return Times(start, end, plan.timeline.start.utcoffset())


def voltage_bands(plan: PlanTables) -> list[Band]:
    """One scale for the whole day, with storage and without. Darker is lower."""
    limits = plan.summary["limits"]
    least, most = limits["voltage_min_pu"], limits["voltage_max_pu"]
    values = plan.bus_steps[["voltage_pu", "voltage_pu_without_storage"]].to_numpy()
    inside = values[(values >= least) & (values <= most)]
    # One far bus would leave all the rest in a single colour.
    low, high = np.quantile(inside, [0.03, 0.97]) if len(inside) else (least, most)
    for step in _VOLTAGE_STEPS_PU:
        multiples = range(math.floor(low / step) + 1, math.ceil(high / step))
        if len(multiples) < len(style.FEEDER_RAMP):
            break
    edges = [least, *(round(step * multiple, 3) for multiple in multiples), most]
    labels = [f"{start:.3f} to {end:.3f} pu" for start, end in pairwise(edges)]
    if multiples:  # The limits may be far wider than any voltage.
        labels[0], labels[-1] = f"Below {edges[1]:.3f} pu", f"{edges[-2]:.3f} pu or more"
    shades = np.linspace(len(style.FEEDER_RAMP) - 1, 0, len(labels)).round().astype(int)[::-1]
    ends = [*edges[1:-1], most + VOLTAGE_PU]
    return [
        Band(least - VOLTAGE_PU, f"Under the limit of {least:g} pu", _OUTSIDE, level=1),
        *(
            Band(end, label, Symbol(style.FEEDER_RAMP[shade], _FEEDER_MM, style.WHITE))
            for end, label, shade in zip(ends, labels, shades, strict=True)
        ),
        Band(math.inf, f"Over the limit of {most:g} pu", _OUTSIDE, level=1),
    ]


def loading_bands(plan: PlanTables) -> list[Band]:
    """Equal bands up to the limit. Darker is higher."""
    most = plan.summary["limits"]["loading_max_percent"]
    colours = style.FEEDER_RAMP[:0:-1]
    edges = np.linspace(0, most, len(colours) + 1)
    bands = [
        Band(end, f"{start:g} to {end:g}%", Symbol(colour, _FEEDER_MM, style.WHITE))
        for (start, end), colour in zip(pairwise(edges), colours, strict=True)
    ]
    return [
        *bands[:-1],
        bands[-1]._replace(below=most + LOADING_PERCENT),
        Band(math.inf, f"Over the limit of {most:g}%", _OUTSIDE, level=1),
    ]


def feeder_rules(field: str, bands: list[Band]) -> list[Rule]:
    """The bands, and grey for what is dead or has no rating."""
    unmeasured = Symbol(style.WITHOUT_STORAGE, _FEEDER_MM)
    return [*by_band(field, bands), Rule("No value", unmeasured, f'"{field}" IS NULL')]


def _units(plan: PlanTables) -> Style:
    truck = Symbol(style.WHITE, 7.5, style.INK, "truck", raised_mm=_UNIT_RAISED_MM)
    states = {
        state: (label, replace(truck, colour=style.STATE_COLOURS[state]))
        for state, label in style.STATE_LABELS.items()
    }
    rules = by_value("state", states)
    if not plan.valid:
        rules = [rule._replace(label=f"INVALID PLAN: {rule.label}") for rule in rules]
    labels = Labels(while_playing(_UNIT_LABEL), _UNIT_RAISED_MM)
    return Style("Units", "Point", rules, labels, times(plan))


def _routes(plan: PlanTables) -> Style:
    units = {
        name: (name, Symbol(style.unit_colour(index), 1.1, style.WHITE, dash="dot"))
        for index, name in enumerate(plan.units["name"])
    }
    under_way = times(plan, "depart", "connect")
    credit = plan.summary["roads_credit"]
    return Style("Trips", "LineString", by_value("unit", units), times=under_way, credit=credit)


def _feeder(plan: PlanTables) -> dict[str, Style]:
    if hides_feeder(plan.summary["feeder_schematic"], plan.roads):
        # A style cannot untick its layer, so one that is dragged in is at least faint.
        faint = Symbol(style.MUTED, 0.2, dash="dash", opacity=0.4)
        lines = [Rule("Schematic: not where the lines really run", faint)]
        buses = [Rule("Schematic: not where the buses really are", replace(faint, size_mm=0.4))]
    else:
        lines = [
            rule._replace(where=f'"closed" AND {rule.where}')
            for rule in feeder_rules("loading_max_percent", loading_bands(plan))
        ]
        lines.append(Rule("Open", Symbol(style.MUTED, 0.3, dash="dash"), 'NOT "closed"'))
        buses = [
            rule._replace(symbol=Symbol(rule.symbol.colour, 2.2 * rule.symbol.size_mm))
            for rule in feeder_rules("voltage_worst_pu", voltage_bands(plan))
        ]
    return {
        "buses": Style("Buses, by the day's worst voltage", "Point", buses),
        "lines": Style("Lines, by the day's highest loading", "LineString", lines),
    }


def road_style(credit: str) -> Style:
    """Grey streets, wider for each higher rank."""
    ranks = ", ".join(f"'{highway}', {rank}" for highway, rank in ROAD_RANKS.items())
    rank_of = f'coalesce(map_get(map({ranks}), "highway"), 0)'
    rules = [
        Rule(label, Symbol(style.ROAD, width_mm), f"{rank_of} = {rank}")
        for rank, (label, width_mm) in enumerate(_ROAD_WIDTHS_MM.items())
    ]
    return Style("Roads", "LineString", rules, credit=credit)
