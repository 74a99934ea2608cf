"""Reads the values of OpenStreetMap tags: speeds, weights and sizes."""

import ast
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

KPH_PER_MPH = 1.609344

# The classes that a truck drives on, and the km/h of each where no speed is signed.
CLASS_SPEED_KPH = {
    "motorway": 90.0,
    "motorway_link": 50.0,
    "trunk": 70.0,
    "trunk_link": 45.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 35.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 35.0,
    "residential": 30.0,
    "road": 30.0,
    "living_street": 10.0,
}

_NUMBER = r"([0-9]{1,9}(?:[.,][0-9]{1,9})?)"
_QUANTITY = re.compile(_NUMBER + r"\s*([a-z/]*)\.?")
_THOUSANDS = re.compile(r"(?<=[0-9])[, ](?=[0-9]{3}\s*(?:kg|lb))")
_FEET_AND_INCHES = re.compile(
    _NUMBER + r"\s*(?:['′’]|ft|feet)\s*-?\s*(?:" + _NUMBER + r"\s*(?:[\"″”]|''|in)?)?"
)
_KPH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": KPH_PER_MPH, "knots": 1.852}
_SHORT_TON = 0.90718474
_TONNES = {"": 1.0, "t": 1.0, "tonnes": 1.0, "kg": 1e-3, "lt": 1.0160469, "cwt": 0.05080235}
_TONNES |= {"st": _SHORT_TON, "ton": _SHORT_TON, "tons": _SHORT_TON}
_TONNES |= {"lb": _SHORT_TON / 2000, "lbs": _SHORT_TON / 2000}
_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01}
_NO_LIMIT = ("none", "default", "no", "unsigned", "no_sign", "no_indications", "unlimited")

# Limits that are implied by a kind of road, as in "DE:urban"; the first that fits is taken.
_IMPLIED_KPH = (
    ("walk", 6.0),
    ("living_street", 10.0),
    ("bicycle_road", 30.0),
    ("nsl_restricted", 30 * KPH_PER_MPH),
    ("nsl_single", 60 * KPH_PER_MPH),
    ("nsl_dual", 70 * KPH_PER_MPH),
    ("urban", 50.0),
    ("rural", 80.0),
)
_ZONE = re.compile(r"([a-z]{2}):(?:zone:?)?([0-9]{2})")
_PLAUSIBLE_KPH = (3.0, 150.0)


@lru_cache(maxsize=4096)
def speed_kph(text: str) -> float | None:
    """The lowest speed in a `maxspeed` value, or None if it holds no plausible one."""
    speeds = [_one_speed_kph(part) for part in _parts(text)]
    low, high = _PLAUSIBLE_KPH
    return min((kph for kph in speeds if kph is not None and low <= kph <= high), default=None)


@lru_cache(maxsize=4096)
def weight_t(text: str) -> float | None:
    """The strictest weight limit in a value: infinite for none, None if it cannot be read."""
    return _strictest([_limit(_THOUSANDS.sub("", part), _TONNES) for part in _parts(text)])


@lru_cache(maxsize=4096)
def size_m(text: str) -> float | None:
    """The strictest size limit in a value: infinite for none, None if it cannot be read."""
    return _strictest([_feet_m(part) or _limit(part, _METRES) for part in _parts(text)])


def merged_values(text: str) -> list[Any]:
    """The items of a text such as "['30', '50']", which osmnx writes for a merged road."""
    if not (text.startswith("[") and text.endswith("]")):
        return [text]
    try:
        return list(ast.literal_eval(re.sub(r"(?<=[\[, ])nan\b", "None", text)))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return [text]


def _parts(text: str) -> list[str]:
    """The values for each lane (`60|80`) or from each source (`50;30`)."""
    return [part.strip() for part in re.split("[;|]", text.lower()) if part.strip()]


def _quantity(text: str, units: Mapping[str, float]) -> float | None:
    found = _QUANTITY.fullmatch(text)
    if found is None or found[2] not in units:
        return None
    return float(found[1].replace(",", ".")) * units[found[2]]


def _one_speed_kph(text: str) -> float | None:
    if zone := _ZONE.fullmatch(text):
        return float(zone[2]) * (KPH_PER_MPH if zone[1] in ("gb", "uk", "us") else 1.0)
    implied = (kph for word, kph in _IMPLIED_KPH if text.rpartition(":")[2] == word)
    return next(implied, None) or _quantity(text, _KPH)


def _feet_m(text: str) -> float | None:
    found = _FEET_AND_INCHES.fullmatch(text)
    if found is None:
        return None
    feet, inches = (float(number.replace(",", ".")) for number in found.groups("0"))
    return 0.0254 * (12 * feet + inches)


def _limit(text: str, units: Mapping[str, float]) -> float | None:
    # A limit of 0 is a slip of the mapper's: roads that are closed say so with an access tag.
    return float("inf") if text in _NO_LIMIT else _quantity(text, units) or None


def _strictest(limits: list[float | None]) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)
