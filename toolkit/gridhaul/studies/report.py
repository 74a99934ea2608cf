"""How studies present themselves: names, colours, and a report for terminals and notebooks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from gridhaul.common.wording import Clock, aligned, difference, figure, listing, shortened
from gridhaul.output import Plan
from gridhaul.output.style import WITH_STORAGE, WITHOUT_STORAGE

LABELS = {
    "mobile": "Mobile",
    "stationary": "Stationary",
    "pev": "Plug-in cars",
    "none": "No storage",
}
# Okabe and Ito's set, with the plan's own colours for the fleet and for no storage.
COLOURS = {
    "mobile": WITH_STORAGE,
    "stationary": "#d55e00",
    "pev": "#009e73",
    "none": WITHOUT_STORAGE,
}
DOTS_PER_INCH = 130
_MOST_ROWS = 40
NET_SAVING = (
    "The net saving, against no storage, counts the whole energy bill and the batteries' final "
    "charge."
)
SITES_AS_GIVEN = "The gaps take the sites as given: other sites might do better."


@dataclass(frozen=True, eq=False)
class Report:
    """A title, a table whose cells are text, and the sentences under it."""

    title: str
    table: pd.DataFrame
    sentences: Sequence[str]

    def text(self) -> str:
        rows = [list(self.table.columns), *self.table.head(_MOST_ROWS).to_numpy().tolist()]
        lines = aligned(rows, "l".ljust(len(self.table.columns), "r"))
        return "\n".join([self.title, "", *lines, "", *self._closing()]).rstrip()

    def html(self) -> str:
        table = self.table.head(_MOST_ROWS).to_html(index=False, border=0, escape=True)
        closing = "".join(f"<div>{escape(sentence)}</div>" for sentence in self._closing())
        # The classes keep MathJax off "$".
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 56em">'
            f"<strong>{escape(self.title)}</strong>{table}{closing}</div>"
        )

    def _closing(self) -> list[str]:
        hidden = len(self.table) - _MOST_ROWS
        more = [f"The table has {hidden:,} more rows."] if hidden > 0 else []
        return [*more, *self.sentences]


def day_title(plan: Plan, longest_name: int = 200) -> str:
    """The scenario's name and the day, and whether the feeder is synthetic."""
    title = f"{shortened(plan.summary['name'], longest_name)}, {Clock(plan.timeline.edges).span}"
    return f"{title}, synthetic feeder" if plan.summary["feeder_synthetic"] else title


def figures(values: pd.Series, decimals: int = 0) -> list[str]:
    return [figure(value, decimals=decimals) for value in values]


def percents(shares: pd.Series) -> list[str]:
    return [figure(100 * share, "%", 1) for share in shares]


def with_unit(label: str, unit: str) -> str:
    """Cost (EUR), or just Cost if the scenario names no currency."""
    return f"{label} ({unit})" if unit else label


def saving(cost: float, baseline: float, currency: str) -> str:
    """The words "saves 12.05 EUR (15.3%) against", or "costs 1.20 EUR (2.0%) more than"."""
    amount = difference(cost, baseline, currency)
    is_dearer = round(cost - baseline, 2) > 0
    return f"costs {amount} more than" if is_dearer else f"saves {amount} against"


def placed(sites: Mapping[str, str], most: int = 8) -> str:
    """U1 at S4, U2 at S5."""
    return listing((f"{unit} at {station}" for unit, station in sites.items()), most)
