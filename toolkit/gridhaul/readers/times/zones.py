"""What a table says of its time zone: in its headers, its remarks, a column or its cells."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from gridhaul.notes import Notes
from gridhaul.readers.sheets import header_key, header_words
from gridhaul.readers.table import Table
from gridhaul.readers.times.clocks import (
    ABBREVIATIONS,
    STANDARD,
    ZONE_NAMES,
    Zone,
    seasons,
    utc_offsets,
)
from gridhaul.readers.times.intervals import DAY_SECONDS
from gridhaul.readers.times.parse import Stamp, parse_stamp

ZONE_HEADERS = ("time zone", "tz", "utc offset", "zeitzone")

_NEAR_HOURS = 3  # between the zones of one country
_REMARK = re.compile(
    r"(?i)(?:(?:time ?zone|zeitzone|utc offset)[^\w+-]+(?:ist? )?"
    r"|\b(?:time(?:stamp)?s|hours|dates|zeiten)\W+(?:are )?(?:(?:given|shown) )?(?:in )?"
    r"|(?<!\w)in (?=utc|gmt|lst))"
    r"((?:[a-z]+ ){1,3}time\b(?! zone)|(?:utc|gmt) ?[+-][\d:]+|[\w/+:.-]+)"
)
_BARE_OFFSET = re.compile(r"([+-]?)(0?\d|1[0-4])(?::([0-5]\d)|(\.\d+))?")
_UNIVERSAL = ("Z", "UTC", "GMT")
# WEST, CAT and the like are also words and names, so those count in a cell's time alone.
_IN_TEXT = [word for word in ABBREVIATIONS if re.fullmatch(r"(?!WEST)\w+[SD]T|MSK|HKT|SGT", word)]
_UNSURE_ZONE = re.compile(
    rf"(?<![A-Za-z])(?i:{'|'.join(_IN_TEXT)})(?![A-Za-z])|(?<=\()[ECMP]T(?=\))"
    r"|(?:[A-Z][a-z]+ )+(?:Standard|Daylight|Summer) Time"
)
# In a title, the zone after a time of day is that of the export, and not that of the rows.
_STAMPED = re.compile(r"\d:\d\d[\d:. ]*(?:[AP]M )?\(?[A-Z]{3,4}")
_IN_A_TITLE = re.compile(rf"\b(?:UTC|GMT|{'|'.join(_IN_TEXT)})\b")


def stated_zone(table: Table, column: str) -> Zone | None:
    """The time zone of a column by its header, a remark, or a column of zones."""
    said = re.search(rf"(?<!\w){re.escape(column)} in ([\w/+-]+)", table.remarks)
    texts = [column, said[1] if said else ""]
    if "local" not in column.casefold():
        texts += _zone_remarks(table)
    listed = table.find(*ZONE_HEADERS)
    if listed and len(cells := set(table.text(listed))) == 1:
        texts += cells
    if zone := next(filter(None, map(_zone_in, texts)), None):
        return zone
    keeps_standard = re.search(rf"\b(?:{ZONE_NAMES[STANDARD]})\b", table.remarks.casefold())
    return STANDARD if keeps_standard else None


def _zone_remarks(table: Table) -> list[str]:
    """What follows words such as "Time zone", or stands below them in a block of site data."""
    keys = set(map(header_key, ZONE_HEADERS))
    rows = [line.split(", ") for line in table.remarks.splitlines()]
    below = [
        value
        for names, values in pairwise(rows)
        if len(names) == len(values) > 2
        for name, value in zip(names, values, strict=True)
        if header_key(name) in keys
    ]
    # A bare number is an offset only after a word for the zone: not in "Hours: 12".
    after = [
        found[1].rstrip(".")
        for found in _REMARK.finditer(table.remarks)
        if not _BARE_OFFSET.fullmatch(found[1]) or re.match(r"(?i)time ?z|zeitz|utc", found[0])
    ]
    return below + after


def _zone_in(text: str) -> Zone | None:
    for name in re.findall(r"[A-Z][a-z]+/[\w/+-]+", text):
        if name in zoneinfo.available_timezones():
            return name
    shifted = re.search(r"(?i)(?:utc|gmt) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d)|(\.\d+))?(?!\d)", text)
    if shifted := shifted or _BARE_OFFSET.fullmatch(text):
        sign, hours, minutes, fraction = shifted.groups("")
        offset = dt.timedelta(hours=float(hours + fraction), minutes=int(minutes or 0))
        return dt.timezone(-offset if sign == "-" else offset)
    words = re.findall(r"[a-z]+", header_words(text))
    if "utc" in words or ("gmt" in words and "bst" not in words):
        return "UTC"
    # "Australian Eastern Time" is not New York's.
    spaced = "" if "australian" in words else " ".join(words)
    named = (zone for zone, names in ZONE_NAMES.items() if re.search(rf"\b({names})\b", spaced))
    return next(named, None)


def listed_zones(table: Table) -> list[Stamp | None]:
    """Each row's entry in a column of zones, such as EDT or +02:00. Empty if there is none."""
    column = table.find(*ZONE_HEADERS)
    cells = table.text(column) if column else []
    stamps = {cell: parse_stamp(f"00:00:00{cell}") for cell in set(cells) if not cell.isdigit()}
    return [stamps.get(cell) for cell in cells]


def row_offsets(
    stamps: Sequence[Stamp | None], wall: np.ndarray, zone: Zone, year: int, name: str, notes: Notes
) -> np.ndarray:
    """Each row's own seconds ahead of UTC, or NaN. An abbreviation means what it does in `zone`."""
    offsets = np.array([stamp and stamp.offset_seconds for stamp in stamps], dtype=float)
    words = np.array([stamp.abbreviation if stamp else "" for stamp in stamps])
    for word in sorted(set(words.tolist()) - {"", *_UNIVERSAL}):
        rows, own = words == word, seasons(zone, year)
        usual, *others = ABBREVIATIONS[word]
        offsets[rows] = own.get(word, usual * 3600)
        said = f"{name}: times marked {word} were read as UTC{offsets[rows][0] / 3600:+g}"
        if word in own:
            is_dated = all(stamp and stamp.date and stamp.date.year for stamp in stamps[:1])
            if is_dated and (utc_offsets(wall[rows] - own[word], zone) != own[word]).any():
                notes.warn(
                    f"{said}, though {zone} is not on {word} on all those days. If they are local "
                    f"clock times, remove {word} from them."
                )
        elif others and abs(usual - min(own.values()) / 3600) > _NEAR_HOURS:
            notes.warn(
                f"{said}, but {word} also stands for UTC{others[0]:+g}. State the file's timezone, "
                "or write the times with their offsets."
            )
    return offsets


def warn_of_unheeded_zone(
    table: Table, columns: Sequence[str], seconds: np.ndarray, zone: Zone, notes: Notes
) -> None:
    """Warn of a header such as "Time (EST)", which may or may not mean that summer time is kept."""
    in_header = _UNSURE_ZONE.search(" ".join(columns))
    said = in_header or _UNSURE_ZONE.search("\n".join(_zone_remarks(table)))
    if said is None and "local" not in " ".join(columns).casefold():
        said = _IN_A_TITLE.search(_STAMPED.sub("", table.remarks))
    if said is None:
        return
    word = re.sub(r"[a-z ]", "", said[0]) if " " in said[0] else said[0].upper()
    days = np.unique(seconds // DAY_SECONDS) * DAY_SECONDS
    in_force = {str(pd.Timestamp(day, unit="s", tz=zone).tzname()) for day in days}
    if len(word) == 2:  # ET is EST or EDT, whichever is in force.
        in_force = {name[0] + name[2:] for name in in_force}
    if not in_force <= set(_UNIVERSAL if word in _UNIVERSAL else [word]):
        notes.warn(
            f"{table.name}: {'its header' if in_header else 'a remark in it'} says {said[0]}, but "
            f"its times were read in {zone}. State the file's timezone, such as "
            '"America/New_York", or "Etc/GMT+5" for a file that keeps that city\'s standard time '
            "all year. Or write the times with their offsets."
        )
