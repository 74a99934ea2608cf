"""What a table says about the time zone of its rows."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhaul.notes import Notes
from gridhaul.scenario.headers import header_words
from gridhaul.scenario.stamps import parse_stamp
from gridhaul.scenario.tables import Table

ZONE_HEADERS = ("time zone", "tz", "utc offset", "zeitzone")

_ZONE_WORDS = {"cet": "CET", "cest": "CET", "mez": "CET", "eet": "EET", "wet": "WET"}
_REMARK = re.compile(r"(?i)(?:time ?zone\W+|\btime(?:stamp)?s\W+(?:are )?(?:in )?)([\w/+:-]+)")
_UNSURE_ZONE = re.compile(r"(?<![A-Za-z])([ECMP][SD]T|AE[SD]T|BST|IST|JST)(?![A-Za-z])")


def stated_zone(table: Table, column: str) -> str | dt.tzinfo | None:
    """The time zone of a column by its header, a line above that, or a column of zones."""
    said = re.search(rf"(?<!\w){re.escape(column)} in ([\w/+-]+)", table.preamble)
    texts = [column, said[1] if said else ""]
    if "local" not in column.casefold():
        texts += _REMARK.findall(table.preamble)
    listed = table.find(*ZONE_HEADERS)
    if listed and len(cells := set(table.text(listed))) == 1:
        texts += cells
    return next(filter(None, map(_zone_in, texts)), None)


def listed_offsets(table: Table) -> np.ndarray:
    """Each row's seconds ahead of UTC by a column of zones, such as EDT or +02:00, or NaN."""
    column = table.find(*ZONE_HEADERS)
    if column is None:
        return np.full(len(table), np.nan)
    cells = table.text(column)
    stamps = {cell: parse_stamp(f"00:00:00{cell}") for cell in set(cells) if not cell.isdigit()}
    offsets = {cell: stamp.offset_seconds for cell, stamp in stamps.items() if stamp}
    return np.array([offsets.get(cell) for cell in cells], dtype=float)


def warn_of_unheeded_zone(
    table: Table, columns: Sequence[str], seconds: np.ndarray, zone: str | dt.tzinfo, notes: Notes
) -> None:
    """Warn of a header such as "Time (EST)", which may or may not mean that summer time is kept."""
    said = _UNSURE_ZONE.search(" ".join(columns))
    if said is None:
        return
    days = np.unique(seconds // 86_400) * 86_400
    in_force = {pd.Timestamp(day, unit="s", tz=zone).tzname() for day in days}
    if in_force != {said[0]}:
        notes.warn(
            f"{table.name}: its header says {said[0]}, but its times were read in {zone}. State "
            'the series\' timezone, such as "America/New_York", or "Etc/GMT+5" for a file that '
            "keeps that city's standard time all year. Or write the times with their offsets."
        )


def _zone_in(text: str) -> str | dt.tzinfo | None:
    for name in re.findall(r"[A-Z][a-z]+/[\w/+-]+", text):
        if name in zoneinfo.available_timezones():
            return name
    if shifted := re.search(r"(?i)(?:utc|gmt) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", text):
        offset = dt.timedelta(hours=int(shifted[2]), minutes=int(shifted[3] or 0))
        return dt.timezone(offset if shifted[1] == "+" else -offset)
    words = re.findall(r"[a-z]+", header_words(text))
    if "utc" in words or ("gmt" in words and "bst" not in words):
        return "UTC"
    return next((_ZONE_WORDS[word] for word in words if word in _ZONE_WORDS), None)
