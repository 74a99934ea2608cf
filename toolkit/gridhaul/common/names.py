"""Names of buses and elements: making them unique, and finding them as people type them."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

# Soft hyphens, spaces of no width and marks of direction come along with pasted text.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def as_text(name: object) -> str:
    """A name as text: 812 and 812.0 are "812", and a missing name is empty."""
    if isinstance(name, float):
        if name != name:
            return ""
        return str(int(name)) if name.is_integer() else str(name)
    return "" if name is None else str(name).strip()


def as_seen(name: str) -> str:
    """A name as it looks, however its accents are stored and whatever kinds of space it has."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).split())


def find_as_seen(name: str, names: Sequence[str]) -> int | None:
    """Which of `names` is `name`, or else is the only one that looks the same."""
    if name in names:
        return names.index(name)
    alike = [index for index, other in enumerate(names) if as_seen(other) == as_seen(name)]
    return alike[0] if len(alike) == 1 else None


def folded(name: str) -> str:
    """A name as it looks, in small letters, and with full-width characters made ordinary."""
    return unicodedata.normalize("NFKC", as_seen(name)).casefold()


def unique_names(names: Iterable[object], fallbacks: Iterable[str]) -> list[str]:
    """Distinct names. A missing name becomes its fallback, and a repeated one "name (fallback)"."""
    pairs = [(as_text(name) or tag, tag) for name, tag in zip(names, fallbacks, strict=True)]
    counts = Counter(name for name, _ in pairs)
    taken = set(counts)
    result = []
    for name, tag in pairs:
        if counts[name] > 1:
            while name in taken:
                name = f"{name} ({tag})"
            taken.add(name)
        result.append(name)
    return result


class NameIndex:
    """Finds a name as typed, or else in another case or spelling where only one name fits."""

    def __init__(self, names: Sequence[str]) -> None:
        counts = Counter(names)
        self._exact = {name: row for row, name in enumerate(names) if counts[name] == 1}
        self._loose: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            self._loose.setdefault(_loosely(name), []).append(row)

    def find(self, name: object) -> int | None:
        """The row of `name`, or None."""
        text = as_text(name)
        if text in self._exact:
            return self._exact[text]
        rows = self._loose.get(_loosely(text), [])
        return rows[0] if len(rows) == 1 else None


def _loosely(name: str) -> str:
    # Spreadsheets and dataframes turn the name 0812 into 812 or 812.0.
    name = folded(name)
    whole = name.removesuffix(".0")
    return (whole.lstrip("0") or "0") if whole.isdigit() else name


def nearest_names(typed: str, known: Iterable[str]) -> list[str]:
    """Up to three known names that `typed` may be a slip for, the likeliest first."""
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(known):
        alike.setdefault(_loosely(name), []).append(name)
    text = _loosely(typed)
    repeats = [key for key in alike if key.startswith(f"{text} (")]  # as `unique_names` has them
    longer = [key for key in alike if len(text) > 2 and key.startswith(text)]
    keys = repeats or difflib.get_close_matches(text, longer or alike, cutoff=0 if longer else 0.6)
    return [name for key in keys for name in alike[key]][:3]


def match_name(typed: str, names: Sequence[str]) -> int | None:
    """Which of `names` is meant, allowing for another case, or a number that lost its zeros."""
    if typed in names:
        return names.index(typed)
    alike = [
        index
        for index, name in enumerate(names)
        if _as_spreadsheets_keep(name) == _as_spreadsheets_keep(typed)
    ]
    return alike[0] if len(alike) == 1 else None


def _as_spreadsheets_keep(name: str) -> str | float:
    try:
        return float(name)
    except ValueError:
        return folded(name)
