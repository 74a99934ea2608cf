"""Times, figures, lists and refusals, worded the same in messages, charts and pages."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from gridhaul.common.names import nearest_names
from gridhaul.errors import InputError

UNKNOWN = "n/a"
MINUS = "\N{MINUS SIGN}"

_MOST_PROBLEMS = 20


class Clock:
    """Tells the time as briefly as a plan's span allows without doubt."""

    def __init__(self, edges: pd.DatetimeIndex) -> None:
        self.edges = edges  # the start of every step, then the end of the last
        self.several_days = self.edges[0].date() != self.edges[-2].date()
        # From the eighth day on, a weekday comes twice.
        week_or_less = (edges[-1].date() - edges[0].date()).days < 7
        self._day_format = "%a" if week_or_less else "%d %b"
        self._seconds = bool(self.edges.second.any())

    def __call__(self, time: pd.Timestamp) -> str:
        """07:15, with the day if there are several days, and the zone in a repeated hour."""
        text = time.strftime("%H:%M:%S" if self._seconds else "%H:%M")
        if self.several_days:
            text = f"{time:{self._day_format}} {text}"
        elif text == "00:00" and time > self.edges[0]:
            text = "24:00"
        repeated = pd.isna(time.tz_localize(None).tz_localize(time.tz, ambiguous="NaT"))
        return f"{text} {time:%Z}" if repeated else text

    def step(self, step: int) -> str:
        """The time at which a step starts, which is when the one before it ends."""
        return self(self.edges[step])

    @property
    def span(self) -> str:
        """Monday 15 June 2026, or the first and the last day."""
        first, last = self.edges[0], self.edges[-2]
        days = [first, last] if self.several_days else [first]
        return " to ".join(f"{day:%A} {day.day} {day:%B %Y}" for day in days)


def figure(value: float | None, unit: str = "", decimals: int = 0) -> str:
    """1,234 kW, with a real minus sign and never a negative zero."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", MINUS)
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def counted(count: int, noun: str) -> str:
    """1 trip, 2 trips."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def shortened(name: str, length: int) -> str:
    """A name on one line, cut to fit."""
    name = " ".join(name.split())
    return name if len(name) <= length else name[: max(length - 1, 1)].rstrip() + "…"


def difference(cost: float, baseline: float, currency: str) -> str:
    """How far a cost is from a baseline, in either direction: 12.05 EUR (15.3%)."""
    amount = abs(baseline - cost)
    if baseline <= 0 or cost < 0:
        return figure(amount, currency, 2)  # where a plan earns money, a share would mislead
    return f"{figure(amount, currency, 2)} ({figure(100 * amount / baseline, '%', 1)})"


def margin_day(load_factor: float, generation_factor: float) -> str:
    """Describes a margin's day, as in "loads 10% higher and generation 20% lower"."""
    return " and ".join(
        f"{noun} {round(100 * abs(factor - 1), 6):g}% {'higher' if factor > 1 else 'lower'}"
        for noun, factor in (("loads", load_factor), ("generation", generation_factor))
        if factor != 1
    )


def aligned(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """The lines of a plain table. `align` has an "l" or an "r" for each column."""
    from rich.cells import cell_len  # some letters take two cells

    def pad(cell: str, width: int, side: str) -> str:
        space = " " * (width - cell_len(cell))
        return cell + space if side == "l" else space + cell

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(pad, row, widths, align)).rstrip() for row in rows]


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean 'x'?" for the nearest known word, or "" if none is near."""
    nearest = nearest_names(word, known)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def station_hint(name: str, names: Sequence[str]) -> str:
    """The sentence to follow one that says there is no station `name`."""
    if not names:
        return " The scenario has no stations."
    return suggest(name, names) or f" The stations are {listing(map(repr, names))}."


def quoted(text: str) -> str:
    """Text from a file, in quotes and short enough for a message."""
    return repr(text if len(text) <= 70 else text[:67] + "...")


def refusal(source: str, problems: Sequence[str]) -> InputError:
    """One error for all the problems of one input."""
    if len(problems) == 1:
        return InputError(f"{source}: {problems[0]}")
    lines = [f"  - {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"  - and {len(problems) - _MOST_PROBLEMS:,} more")
    return InputError("\n".join([f"{source} has {len(problems):,} problems:", *lines]))
