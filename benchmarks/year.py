"""A year of the two-unit case on two Dask workers, and the speed-up over one.

Times include starting the workers and siting the units. The speed-up is measured on the first
`sample_days` days, planned once on one worker and once on two, so those fixed costs weigh more in
it than they do over a year.
"""

import sys
import time
from typing import Any

import gridhaul as gh
from gridhaul.studies import Sweep

SCENARIO = "ieee34"
TARGET_SECONDS = 15 * 60  # for 365 days


def timed_sweep(days: int, workers: int) -> tuple[Sweep, float]:
    print(f"Planning {days} days on {workers} worker(s)", file=sys.stderr)
    began = time.perf_counter()
    sweep = gh.sweep(gh.load(SCENARIO), days=days, workers=workers)
    return sweep, time.perf_counter() - began


def run(days: int = 365, sample_days: int = 28) -> dict[str, Any]:
    """The measured figures, ready for JSON. `met` is None for less than a year."""
    gh.sweep(gh.load(SCENARIO), days=1)  # Compiles the kernels, which the workers then load.
    on_one, one_seconds = timed_sweep(sample_days, workers=1)
    on_two, two_seconds = timed_sweep(sample_days, workers=2)
    year, seconds = timed_sweep(days, workers=2)
    return {
        "days": days,
        "seconds": seconds,
        "target_seconds": TARGET_SECONDS,
        "met": seconds <= TARGET_SECONDS and not year.failures if days >= 365 else None,
        "failures": len(year.failures),
        "largest_gap": float(year.table["gap"].max()),
        "totals": year.summary["totals"][0],
        "sample_days": sample_days,
        "sample_seconds_one_worker": one_seconds,
        "sample_seconds_two_workers": two_seconds,
        "speed_up": one_seconds / two_seconds,
        "sample_tables_equal": on_one.table.equals(on_two.table),
    }
