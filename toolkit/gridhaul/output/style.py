"""One look for everything drawn, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WHITE = "#ffffff"
INK = "#1f2933"
MUTED = "#66717e"
GRID = "#e4e7eb"
ALERT = "#b3261e"  # limits, faults and invalid plans
WITH_STORAGE = "#0072b2"
WITHOUT_STORAGE = "#8a939e"

# Paul Tol's "muted" set, those least like a state's colour first. A larger fleet repeats it, so
# always show names too.
UNIT_COLOURS = (
    "#332288",
    "#cc6677",
    "#999933",
    "#aa4499",
    "#44aa99",
    "#882255",
    "#117733",
    "#88ccee",
    "#ddcc77",
)

# Okabe and Ito's set. The keys are the values of `unit_states`.
STATE_COLOURS = {
    "charging": "#56b4e9",
    "feeding": "#e69f00",
    "job": "#009e73",
    "driving": "#3b4252",
    "idle": "#dde1e6",
}
STATE_LABELS = {
    "charging": "Charging",
    "feeding": "Feeding the grid",
    "job": "Serving a job",
    "driving": "On the road",
    "idle": "Standing by",
}

# An island, or a load in one, by how much of it is served.
ISLAND_COLOURS = {"lit": "#ffd23f", "part": "#f2a477", "dark": "#2d3047"}
ISLAND_LABELS = {"lit": "Lit island", "part": "Partly lit island", "dark": "Dark island"}
CLOSED_TIE = "#0072b2"
FORMING = "#aa3377"  # marks the source that forms an island

# Viridis without its yellow end: it darkens evenly, so the order survives colour blindness.
FEEDER_RAMP = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#7ad151")  # worst first
OUTSIDE_LIMIT = "#f75f75"
ROAD = "#d7dbdf"
# The percentage of normal speed below which each class lies, its label and its colour.
SLOWED_ROADS = (
    (1, "Closed", "#5c3d22"),
    (35, "Under 35%", "#ae875c"),
    (60, "35–60%", "#d2b183"),
    (85, "60–85%", "#e4d0a9"),
)

_CHART_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#b8bfc7",
    "axes.facecolor": "white",
    "axes.formatter.useoffset": False,
    "axes.labelcolor": MUTED,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.facecolor": "white",
    "font.size": 9,
    "grid.color": GRID,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.color": INK,
    "text.parse_math": False,  # a name such as "$5 lot $2" is text, not a formula
    "text.usetex": False,
    "xtick.color": "#b8bfc7",
    "xtick.labelcolor": MUTED,
    "ytick.color": "#b8bfc7",
    "ytick.labelcolor": MUTED,
}


def unit_colour(index: int) -> str:
    """The colour of the unit in that row of the plan's units."""
    return UNIT_COLOURS[index % len(UNIT_COLOURS)]


@contextmanager
def chart(width_in: float, height_in: float, **options: Any) -> Iterator[Figure]:
    """A new figure to draw on in Gridhaul's style. Matplotlib's settings are restored after."""
    import matplotlib

    from gridhaul.output.charts.figure import ChartFigure

    with matplotlib.rc_context(_CHART_SETTINGS):
        figure = ChartFigure(figsize=(width_in, height_in), **options)
        yield figure
        figure.widen_fonts()
