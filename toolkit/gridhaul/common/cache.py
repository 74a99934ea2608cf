"""Keeps what is slow to read or compute, for the many scenarios of one study."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel

from gridhaul.notes import Notes

Value = TypeVar("Value")

KEPT_OF_EACH_KIND = 8


@dataclass(frozen=True, eq=False)
class Same:
    """Wraps a large object in a cache key, so that it is compared by identity and not by value."""

    target: object

    def __hash__(self) -> int:
        return id(self.target)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.target is self.target


class Cache:
    """The latest road networks, feeders and travel tables, by what they were made from.

    It does not notice that a file or an object in memory has changed, so make one for each study.
    """

    def __init__(self) -> None:
        self._kinds: dict[str, OrderedDict[Hashable, tuple[Any, Notes, Any]]] = {}

    def get(self, kind: str, source: Any, make: Callable[[Notes], Value], notes: Notes) -> Value:
        """What `make` gives, called once for equal sources. Its notes are passed on every time."""
        entries = self._kinds.setdefault(kind, OrderedDict())
        key = _key(source)
        if key not in entries:
            own_notes = Notes()
            # The source is kept so that no other object can take the id of one of its parts.
            entries[key] = (make(own_notes), own_notes, source)
        entries.move_to_end(key)
        if len(entries) > KEPT_OF_EACH_KIND:
            entries.popitem(last=False)

        value, own_notes, _ = entries[key]
        notes.extend(own_notes.items)
        return value


def _key(source: Any) -> Hashable:
    """Equal for equal settings. Graphs, nets and tables in memory are told apart by identity."""
    if isinstance(source, BaseModel):
        return tuple((name, _key(value)) for name, value in source)
    if type(source) is dict:
        return _key(sorted(source.items()))
    if isinstance(source, tuple | list):
        return tuple(_key(part) for part in source)
    try:
        hash(source)
    except TypeError:
        return id(source)
    return source
