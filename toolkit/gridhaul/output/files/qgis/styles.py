"""How a layer looks in QGIS, stated as data, and its form as the XML that QGIS reads.

Conditions, labels and offsets are QGIS expressions. Put a user's text into one only by `literal`.
"""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from gridhaul.output import style
from gridhaul.output.pages.render import template_environment

if TYPE_CHECKING:
    import jinja2

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Symbol:
    """A marker, a line or a fill, by the shape of its layer. Colours are "#rrggbb"."""

    colour: str
    size_mm: float = 0.6  # across a marker, a line or an area's outline
    outline: str = ""  # the colour of a marker's or an area's edge, or of a line's casing
    marker: str = "circle"  # "truck", or one of QGIS's own, such as "square", "diamond", "star"
    dash: Literal["solid", "dash", "dot"] = "solid"
    opacity: float = 1.0
    raised_mm: str = ""  # an expression for how far above its point a marker stands


class Rule(NamedTuple):
    """An entry of the legend. A feature is drawn by every rule that it fits."""

    label: str
    symbol: Symbol
    where: str = ""
    level: int = 0  # a higher one is drawn on top


class Band(NamedTuple):
    """The values from the band before this one up to `below`."""

    below: float
    label: str
    symbol: Symbol
    level: int = 0


class Labels(NamedTuple):
    """Text beside each area, below each point, or beside a marker that is `raised_mm`."""

    text: str
    raised_mm: str = ""


class Times(NamedTuple):
    """The fields, in UTC, between which a feature shows, and the offset of the clock to play by."""

    start: str
    end: str
    utc_offset: timedelta


@dataclass(frozen=True)
class Style:
    """The look of one layer."""

    title: str
    shape: Literal["Point", "LineString", "MultiPolygon"]
    rules: Sequence[Rule]
    labels: Labels | None = None
    times: Times | None = None
    credit: str = ""
    shown: bool = True  # whether it is ticked when a project opens


def literal(text: str) -> str:
    """An expression whose value is this text."""
    quoted = "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"
    # XML would lose or alter these.
    return re.sub(
        "[\x00-\x1f\ufffe\uffff]", lambda match: f"' || char({ord(match[0])}) || '", quoted
    )


def while_playing(text: str) -> str:
    """A label only while the temporal controller is on. With it off, all steps show at once."""
    return f"if(@map_start_time IS NOT NULL, {text}, NULL)"


def by_value(field: str, entries: Mapping[str, tuple[str, Symbol]]) -> list[Rule]:
    """A rule for each value of a text field, from that value's label and symbol."""
    return [
        Rule(label, symbol, f'"{field}" = ({literal(value)})')
        for value, (label, symbol) in entries.items()
    ]


def by_band(field: str, bands: Sequence[Band]) -> list[Rule]:
    """A rule for each band of a number. The bands rise, and the last may end at infinity."""
    rules, start = [], -math.inf
    for band in bands:
        tests = [f'"{field}" >= {float(start)}'] if math.isfinite(start) else []
        tests += [f'"{field}" < {float(band.below)}'] if math.isfinite(band.below) else []
        where = " AND ".join(tests) or f'"{field}" IS NOT NULL'
        rules.append(Rule(band.label, band.symbol, where, band.level))
        start = band.below
    return rules


def styles_table(styles: Mapping[str, Style]) -> pd.DataFrame:
    """The table in which QGIS looks up the default style of each layer of a GeoPackage."""
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": render("layer.qml", look=look),
            "styleSLD": "",
            "useAsDefault": True,
            "description": look.title,
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("s"),
        }
        for name, look in styles.items()
    ]
    return pd.DataFrame(rows)


def render(template: str, **values: Any) -> str:
    """Fill one of `templates/`. Every value is escaped."""
    return NOT_IN_XML.sub(" ", _environment().get_template(template).render(**values))


@cache
def _environment() -> jinja2.Environment:
    environment = template_environment("gridhaul.output.files.qgis")
    truck = (files(__package__) / "templates" / "truck.svg").read_bytes()
    environment.filters |= {"rgba": _rgba, "inert": _inert}
    environment.globals |= {"ink": style.INK, "truck": base64.b64encode(truck).decode("ascii")}
    return environment


def _rgba(colour: str) -> str:
    channels = [*bytes.fromhex(colour.removeprefix("#")), 255]
    return ",".join(map(str, channels))


def _inert(text: str) -> str:
    """A legend runs what stands in [% %], so an invisible space parts the two signs."""
    return text.replace("[%", "[\u200b%")
