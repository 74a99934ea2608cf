"""Checks of the numbers that a study is called with."""

import math
from numbers import Integral, Real
from typing import Any

from gridhaul.errors import InputError


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_counts(**counts: int | None) -> None:
    """Refuse what is neither None nor a whole number above 0."""
    problems = [
        f"{name} is {count!r}, but must be a whole number, 1 or more."
        for name, count in counts.items()
        if count is not None and not (isinstance(count, Integral) and int(count) >= 1)
    ]
    if problems:
        raise InputError("\n".join(problems))


def check_amount(name: str, amount: Any) -> None:
    if not (is_number(amount) and 0 < amount < math.inf):
        raise InputError(f"{name} is {amount!r}, but must be a number above 0.")
