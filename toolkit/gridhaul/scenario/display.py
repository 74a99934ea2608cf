"""Shows a scenario's tables as text, and as HTML for notebooks."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridhaul.common.wording import counted
from gridhaul.scenario.schema.base import Spec
from gridhaul.scenario.schema.series import SeriesFile

MOST_ROWS = 12


def stated_text(spec: Spec) -> str:
    """The keys of a table that the user has stated, with their values."""
    stated = ((key, value) for key, value in spec if key in spec.model_fields_set)
    return "; ".join(f"{key}: {value_text(value)}" for key, value in stated if value is not None)


def value_text(value: Any) -> str:
    """A value in brief: a file by its name, and data in memory by its size."""
    if isinstance(value, SeriesFile):
        return f"{value.column} in {value.file.name}" if value.column else value.file.name
    if isinstance(value, Spec):
        return f"({stated_text(value)})"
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
    if isinstance(value, tuple):
        return ", ".join(map(value_text, value))
    return "" if value is None else str(value)


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'


def entries_html(title: str, entries: Sequence[Spec], keys: Sequence[str]) -> str:
    """A table of the first entries of a list, with those of `keys` that any of them has."""
    keys = [key for key in keys if any(getattr(entry, key) is not None for entry in entries)]
    if not keys:
        return ""
    rows = ["".join(_cell("th", key) for key in keys)]
    for entry in entries[:MOST_ROWS]:
        rows.append("".join(_cell("td", value_text(getattr(entry, key))) for key in keys))
    cut = f" (the first {MOST_ROWS} of {len(entries):,})" if len(entries) > MOST_ROWS else ""
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<p><strong>{title}</strong>{cut}</p><table>{body}</table>"


def card_html(title: str, parts: Mapping[str, str], below: str) -> str:
    """A title, a row for each part that has any text, and then the HTML `below`."""
    rows = "".join(
        f"<tr>{_cell('th', key)}{_cell('td', text)}</tr>" for key, text in parts.items() if text
    )
    # The classes keep MathJax from typesetting names that hold dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong></p><table>{rows}</table>{below}</div>"
    )
