"""Plans many variants and days of a scenario, each with and without wheels."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from gridhaul.errors import InputError
from gridhaul.planner import Options
from gridhaul.scenario import Scenario
from gridhaul.studies.arguments import check_counts
from gridhaul.studies.cluster import Cluster
from gridhaul.studies.runner import Keeping, Runner, Serial
from gridhaul.studies.stages import Stages
from gridhaul.studies.sweep_result import POINTS, Sweep, check_sweep_folder, tabulate
from gridhaul.studies.typical_days import TYPICAL_DAYS
from gridhaul.studies.variants import make_variants


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    siting_days: int = TYPICAL_DAYS,
    method: str = "auto",
    time_limit: float = 300.0,
    gap: float = 0.01,
    solver: str = "highs",
    seed: int = 0,
) -> Sweep:
    """Plan every combination of some values, or a run of days, mobile and stationary.

    Args:
        scenario: What to plan, from `load` or `Scenario(...)`.
        vary: Values by dotted key: any key of the scenario, or "fleet.power_kw" or
            "fleet.energy_kwh", which scale the units to that total.
        days: Plan this many days from the start, and total them. Each unit then starts and ends
            every day at one home station, no emptier than it began.
        workers: Run on this many Dask workers on this machine.
        scheduler: Run on the Dask cluster at this address.
        folder: Write the result here, and keep each finished point, so that a sweep resumes.
        progress: Called with the number of plans done, and the number there are to do.
        siting_days: With `days`, the sites are chosen on this many representative ones.
        method, time_limit, gap, solver, seed: As for `plan`, for each plan.

    Raises:
        InputError: An input cannot be used for any point. A point that fails alone is listed in
            the result's `failures`.
    """
    options = Options(method, time_limit, gap, solver, seed)
    check_counts(days=days, workers=workers, siting_days=siting_days)
    if not vary and days is None:
        raise InputError(
            "There is nothing to sweep. Give values to vary, a number of days or both."
        )
    variants = make_variants(scenario, vary or {}, days)
    running: AbstractContextManager[Runner] = nullcontext(Serial())
    if workers is not None or scheduler is not None:
        running = Cluster(workers, scheduler)
    if folder is not None:
        check_sweep_folder(folder)

    with running as runner:
        keeping = Keeping(runner, None if folder is None else Path(folder).expanduser() / POINTS)
        stages = Stages(variants, days, options, keeping, progress)
        if days is not None:
            stages.choose_homes(siting_days)
        stages.plan_points()
        stages.rework_rises()

    result = tabulate(scenario, variants, days, stages.results)
    if folder is not None:
        result.save(folder)
    return result
