"""The styles of a storm's layers, in the colours of the map."""

from dataclasses import replace

from gridhaul.output import style
from gridhaul.output.files.qgis.styles import (
    Labels,
    Rule,
    Style,
    Symbol,
    Times,
    by_value,
    while_playing,
)

_LOAD_STATES = {"lit": "served", "part": "served in part", "dark": "without power"}


def storm_styles(times: Times) -> dict[str, Style]:
    """The style of each of `storm_layers`, top one first."""
    out, tie = Symbol(style.ALERT, 1.2, style.WHITE), Symbol(style.CLOSED_TIE, 1.2, style.WHITE)
    changes = {
        "out": ("Branch out", Symbol(style.ALERT, 5, marker="cross_fill")),
        "closed": ("Tie closed", replace(tie, size_mm=3.5)),
        "source out": ("Source out", replace(out, size_mm=4.5, marker="hexagon")),
    }
    lines = {"out": ("Branch out", replace(out, dash="dot")), "closed": ("Tie closed", tie)}
    generator = Symbol(style.ISLAND_COLOURS["lit"], 4, style.INK, "pentagon")
    generators = {
        "running": ("Running", generator),
        "idle": ("Standing by", replace(generator, colour=style.WHITE)),
    }
    power = """"generator" || ': ' || format_number("p_kw", 0) || ' kW'"""
    return {
        "outages": Style("Outages", "Point", by_value("change", changes), times=times),
        "backup_generators": Style(
            "Backup generators",
            "Point",
            by_value("state", generators),
            Labels(while_playing(power)),
            times,
        ),
        "cut_off_loads": Style("Loads that are cut off", "Point", _load_rules(), times=times),
        "outage_lines": Style(
            "Lines out, and ties closed", "LineString", by_value("change", lines), times=times
        ),
        "islands": island_style("Islands", "", times),
    }


def island_style(title: str, ending: str, times: Times) -> Style:
    """Islands by the fields with this ending: those of the plan, or those without storage."""
    states = {
        state: (label, Symbol(style.ISLAND_COLOURS[state], 0.3, style.INK, opacity=0.55))
        for state, label in style.ISLAND_LABELS.items()
    }
    text = f""""island" || if("state{ending}" = 'dark', ': dark', ': '
        || format_number("served_percent{ending}", 0) || '%, formed by ' || "former{ending}")"""
    return Style(
        title,
        "MultiPolygon",
        by_value(f"state{ending}", states),
        Labels(while_playing(text)),
        times,
    )


def _load_rules() -> list[Rule]:
    kinds = (("Load", "=", 1.6, "circle"), ("Priority load", "<>", 4.5, "star"))
    return [
        Rule(
            f"{kind}, {words}",
            Symbol(style.ISLAND_COLOURS[state], size_mm, style.INK, marker),
            f""""state" = '{state}' AND "priority" {test} ''""",
            level,
        )
        for level, (kind, test, size_mm, marker) in enumerate(kinds)
        for state, words in _LOAD_STATES.items()
    ]
