"""The report's charts: value by stream, cumulative cash, sensitivity and the map."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhaul.common.wording import MINUS, figure, shortened
from gridhaul.output import Plan, style
from gridhaul.studies.appraisal.books import Book
from gridhaul.studies.appraisal.finance import STREAM_LABELS, Account
from gridhaul.studies.appraisal.options import DIESEL, FIXED, MOBILE, NOUNS
from gridhaul.studies.report import COLOURS, DOTS_PER_INCH, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH_IN = 7.2  # that of a printed page's text
_GAIN, _LOSS = style.WITH_STORAGE, "#d55e00"
# The lines differ in dashes too, for a printer without colour.
_LINES: dict[str, dict[str, Any]] = {
    MOBILE: {"color": COLOURS["mobile"], "linewidth": 2.2},
    FIXED: {"color": COLOURS["stationary"], "linestyle": "--"},
    DIESEL: {"color": style.MUTED, "linestyle": ":"},
}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.2}
_SWING = 0.25
_MOST_NAMES = 15
_KM_PER_DEGREE = 111.195


def embedded(drawn: Figure) -> str:
    """A chart as an address that holds it, sharp at any size."""
    import matplotlib

    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "gridhaul"}):  # The same study, the same page.
        drawn.savefig(picture, format="svg", dpi=220, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def streams_chart(book: Book) -> Figure:
    """A waterfall from the purchase to the net present value."""
    values = book.account.present_values()
    streams = values.drop("net")
    streams = streams[streams.round() != 0].sort_values()
    amounts = np.array([*streams, values["net"]])
    starts = np.array([*(streams.cumsum() - streams), 0.0])
    colours = [*(_GAIN if amount > 0 else _LOSS for amount in streams), style.INK]
    with _chart(0.7 + 0.28 * len(amounts)) as drawn:
        axes = drawn.subplots()
        rows = np.arange(len(amounts))
        axes.barh(rows, amounts, left=starts, color=colours, height=0.62)
        ends = (starts + amounts)[:-1]
        axes.vlines(ends, rows[:-1], rows[1:], color=style.MUTED, linewidth=0.6, zorder=0.9)
        for row, start, amount in zip(rows.tolist(), starts, amounts, strict=True):
            _label(axes, figure(amount), max(start, start + amount), row, side=1)
        names = [*(STREAM_LABELS[name] for name in streams.index), "Net present value"]
        _finish_bars(axes, names, _money_label(book, "Present value"))
    return drawn


def cash_chart(books: Sequence[Book]) -> Figure:
    from matplotlib.ticker import MaxNLocator

    with _chart(2.9) as drawn:
        axes = drawn.subplots()
        for book in books:
            cash = book.account.cash_flows()["net"].cumsum()
            kind = book.option.kind
            axes.plot(cash, label=NOUNS[kind], marker="o", markersize=3, **_LINES[kind])
        axes.axhline(0, color=style.INK, linewidth=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(16, integer=True))
        axes.yaxis.set_major_formatter(_short)
        axes.set(xlabel="Year", ylabel=_money_label(books[0], "Cumulative cash"))
        axes.margins(x=0.02)
        axes.grid(axis="y")
        drawn.legend(loc="outside upper center", ncols=len(books))
    return drawn


def sensitivity_chart(book: Book) -> Figure:
    """The net present value with one assumption at a time lower and higher."""
    base = book.account.npv
    swings = {name: pair for name, pair in _swings(book.account).items() if round(np.ptp(pair))}
    names = sorted(swings, key=lambda name: -np.ptp(swings[name]))
    with _chart(0.95 + 0.28 * len(names)) as drawn:
        axes = drawn.subplots()
        for end, label, colour in ((0, "Lower", "#a9cfe8"), (1, "Higher", _GAIN)):
            npvs = np.array([swings[name][end] for name in names])
            rows = range(len(names))
            axes.barh(rows, npvs - base, left=base, color=colour, height=0.62, label=label)
            for row, npv in zip(rows, npvs, strict=True):
                if round(npv - base):
                    _label(axes, _short(npv), npv, row, side=1 if npv > base else -1)
        axes.axvline(base, color=style.MUTED, linewidth=0.8)
        _finish_bars(axes, names, _money_label(book, "Net present value"))
        drawn.legend(loc="outside upper center", ncols=2)
    return drawn


def _swings(account: Account) -> dict[str, list[float]]:
    """By assumption, the net present value with less of it and with more."""
    terms, factors = account.terms, (1 - _SWING, 1 + _SWING)
    priced = {
        "Battery price": ("cost_per_kw", "cost_per_kwh"),
        "Unit and station price": ("cost_per_unit", "cost_per_station"),
        "Upkeep": ("upkeep",),
        "Discount rate": ("discount_rate",),
        "Cost of the upgrade": ("upgrade_cost",),
    }
    earned = {
        "Gain from energy": "energy",
        "Peak charge": "peak",
        "Worth of events": "events",
        "Haulage": "haulage",
    }
    accounts = {}
    for name, keys in priced.items():
        changes = [{key: factor * getattr(terms, key) for key in keys} for factor in factors]
        accounts[name] = [replace(account, terms=replace(terms, **each)) for each in changes]
    for name, stream in earned.items():
        tables = [
            account.earnings.assign(**{stream: f * account.earnings[stream]}) for f in factors
        ]
        accounts[name] = [replace(account, earnings=table) for table in tables]
    swings = {f"{name} ±{_SWING:.0%}": pair for name, pair in accounts.items()}
    if (due := account.upgrade_year_without_storage) is not None:
        last = account.years + 1
        years = np.clip((account.upgrade_year or last) + np.array([-2, 2]), due, last)
        swings["Deferral ±2 years"] = [replace(account, upgrade_year=int(year)) for year in years]
    return {name: [each.npv for each in pair] for name, pair in swings.items()}


def map_chart(plan: Plan, books: Sequence[Book]) -> Figure:
    """The streets, the feeder and its weak points, the stations, and one plan's trips."""
    stations, lines = plan.stations, plan.lines[plan.lines["closed"]]
    outside = books[0].valuation.first_outside()
    branches = [row["element"] for row in outside if row["kind"] == "overload"]
    buses = [row["element"] for row in outside if row["kind"] != "overload"]
    pads = [site for book in books if book.option.kind == FIXED for site in book.valuation.sites]
    feeder = "Feeder (schematic)" if plan.summary["feeder_schematic"] else "Feeder"
    with _chart(4.8) as drawn:
        axes = drawn.subplots()
        _lines(axes, lines, feeder, color="#59636e", linewidth=0.7)
        _lines(axes, plan.trips, "Trips", color=_GAIN, linewidth=2.2, alpha=0.8)
        weak = lines[lines["name"].isin(branches)]
        _lines(axes, weak, "Overloaded", color=style.ALERT, linewidth=3.5)
        low = plan.buses[plan.buses["name"].isin(buses)]
        _points(axes, low, "Voltage outside limits", s=14, color=style.ALERT)
        on_pads = stations[stations["name"].isin(pads)]
        _points(axes, on_pads, "Pad of a fixed battery", s=130, marker="s", color=_LOSS)
        _points(axes, stations, "Station", s=42, color="white", edgecolor=style.INK, linewidth=1.4)
        for station in stations.itertuples() if len(stations) <= _MOST_NAMES else ():
            name, place = shortened(station.name, 28), (station.lon, station.lat)
            axes.annotate(name, place, (8, 6), textcoords="offset points", size=8, bbox=_BACKING)
        _frame(axes, float(stations["lat"].mean()))
        # A region's streets are too many for a vector picture.
        _lines(axes, plan.roads, "", color=style.ROAD, linewidth=0.5, zorder=0, rasterized=True)
        drawn.legend(loc="outside lower center", ncols=5, columnspacing=1.4)
    return drawn


def _lines(axes: Axes, layer: Any, label: str, **look: Any) -> None:
    import shapely
    from matplotlib.collections import LineCollection

    shapes = layer.geometry[~layer.geometry.isna()]
    if len(shapes):
        ways = [shapely.get_coordinates(shape) for shape in shapes]
        drawn = LineCollection(ways, label=label, capstyle="round", **look)
        axes.add_collection(drawn, autolim=bool(label))


def _points(axes: Axes, layer: Any, label: str, **look: Any) -> None:
    if len(layer):
        axes.scatter(layer.geometry.x, layer.geometry.y, label=label, zorder=3, **look)


def _frame(axes: Axes, latitude: float) -> None:
    """True proportions and a scale bar, round what has been drawn."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    shrink = math.cos(math.radians(latitude))
    axes.margins(0.08)
    axes.set_aspect(1 / shrink, adjustable="datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    across_km = max(axes.dataLim.width * shrink, axes.dataLim.height) * _KM_PER_DEGREE
    km = 10.0 ** math.floor(math.log10(max(across_km / 2.5, 0.01)))
    degrees = km / _KM_PER_DEGREE / shrink
    bar = AnchoredSizeBar(axes.transData, degrees, f"{km:g} km", "lower left", 0.8, frameon=False)
    axes.add_artist(bar)


def _chart(height_in: float) -> Any:
    return style.chart(_WIDTH_IN, height_in, layout="constrained", dpi=DOTS_PER_INCH)


def _label(axes: Axes, text: str, x: float, row: int, side: int) -> None:
    align = "left" if side > 0 else "right"
    look: dict[str, Any] = {"ha": align, "va": "center", "bbox": _BACKING}
    axes.annotate(text, (x, row), (4 * side, 0), textcoords="offset points", **look)


def _finish_bars(axes: Axes, names: Sequence[str], label: str) -> None:
    axes.use_sticky_edges = False
    axes.margins(x=0.16, y=0.04)
    low, high = axes.get_xlim()
    axes.axvline(0, color=style.INK, linewidth=0.8, zorder=0.8)
    axes.set(xlabel=label, xlim=(low, high))
    axes.set_yticks(range(len(names)), names, color=style.INK)
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(_short)


def _money_label(book: Book, label: str) -> str:
    return with_unit(label, book.option.year.first.currency)


def _short(amount: float, _: object = None) -> str:
    """1.25M or 340k."""
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:.4g}{letter}".replace("-", MINUS)
    return figure(amount)
