"""Compiles kernels with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` so that it releases the GIL and several threads can run it at once."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written: compile on each run.
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


def thread_count() -> int:
    """How many threads kernels may use: every core, unless NUMBA_NUM_THREADS says fewer."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
