"""What the readers guessed, and what they warn of."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from gridhaul.errors import GridhaulWarning


@dataclass(frozen=True)
class Note:
    """One sentence for the user about how an input was understood."""

    level: Literal["guess", "warning"]
    text: str


@dataclass
class Notes:
    """Collects notes while inputs are read, each once, in the order they came."""

    items: list[Note] = field(default_factory=list)

    def guess(self, text: str) -> None:
        """Record a choice made for the user, which `gridhaul inspect` shows."""
        self._add(Note("guess", text))

    def warn(self, text: str) -> None:
        """Record something that looks wrong, which every command shows."""
        self._add(Note("warning", text))

    def extend(self, notes: Iterable[Note]) -> None:
        """Record notes that were made when a cached input was first read."""
        for note in notes:
            self._add(note)

    def _add(self, note: Note) -> None:
        if note not in self.items:
            self.items.append(note)


def warn_notes(notes: Iterable[Note]) -> None:
    """Raise the readers' warnings at the line of the user's program that called Gridhaul."""
    for note in notes:
        if note.level == "warning":
            warnings.warn(note.text, GridhaulWarning, stacklevel=3)
