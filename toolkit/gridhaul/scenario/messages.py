"""Wording that the readers share."""

import difflib
from collections.abc import Iterable, Sequence

from gridhaul.errors import InputError

_MOST_PROBLEMS = 20


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean 'x'?" for the nearest known word, or "" if none is near."""
    nearest = nearest_word(word, known)
    return "" if nearest is None else f" Did you mean {nearest!r}?"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def station_hint(name: str, names: Sequence[str]) -> str:
    """The sentence to follow one that says there is no station `name`."""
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


def nearest_word(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for, if any."""
    by_lower = {name.casefold(): name for name in known}
    word = word.casefold()
    longer = [name for name in by_lower if len(word) > 2 and name.startswith(word)]
    close = difflib.get_close_matches(word, longer or by_lower, n=1, cutoff=0 if longer else 0.6)
    return by_lower[close[0]] if close else None
