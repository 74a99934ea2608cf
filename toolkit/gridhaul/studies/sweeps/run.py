"""Plans many variants and days of a scenario, each with and without wheels."""

import itertools
import logging
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from gridhaul.case import Case, prepare
from gridhaul.common import defaults
from gridhaul.common.cache import Cache
from gridhaul.common.wording import counted
from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.planner import Options
from gridhaul.scenario import Scenario
from gridhaul.scenario.files import named_files
from gridhaul.studies.arguments import check_counts
from gridhaul.studies.baselines import at_home, no_emptier, with_days_share_of_peak, without_wheels
from gridhaul.studies.days import month_of, on_day
from gridhaul.studies.sweeps.cluster import open_runner
from gridhaul.studies.sweeps.peaks import peaks_so_far
from gridhaul.studies.sweeps.result import POINTS, Sweep, check_sweep_folder, tabulate
from gridhaul.studies.sweeps.runner import ResumingRunner, Runner
from gridhaul.studies.sweeps.tasks import COST_OF, Result, Task, choose_homes, failure, plan_point
from gridhaul.studies.sweeps.variants import Variant, allows_no_more, make_variants
from gridhaul.studies.typical_days import peak_days, typical_days

log = logging.getLogger(__name__)


Point = tuple[Variant, int]  # and its day, counted from 0

_NOTABLE_RISE = 0.001  # of the cost
_MOST_WARNINGS = 20


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    siting_days: int = defaults.SITING_DAYS,
    method: str = defaults.METHOD,
    time_limit: float = defaults.TIME_LIMIT_S,
    gap: float = defaults.GAP,
    solver: str = defaults.SOLVER,
    seed: int = defaults.SEED,
    prove: bool = False,
) -> Sweep:
    """Plan every combination of some values, or a run of days, mobile and stationary.

    Args:
        scenario: What to plan, from `load` or `Scenario(...)`.
        vary: Values by dotted key: any key of the scenario, or "fleet.power_kw" or
            "fleet.energy_kwh", which scale the units to that total.
        days: Plan this many days from the start, and total them. Each unit then starts and ends
            every day at one home station, no emptier than it began. A peak charge is billed once a
            calendar month.
        workers: Run on this many Dask workers on this machine.
        scheduler: Run on the Dask cluster at this address.
        folder: Write the result here, and keep each finished point, so that a sweep resumes.
        progress: Called with the number of plans done, and the number there are to do.
        siting_days: With `days`, the sites are chosen on this many representative ones.
        method: "auto", "milp" or "paper", as for `plan`.
        time_limit: Seconds for each plan, after which the best valid one so far is taken.
        gap: The relative distance from the lower bound that is close enough.
        solver: Any installed solver that Pyomo knows.
        seed: The same seed gives the same plans, unless the time limit cuts in.
        prove: After each plan, spend up to the time limit on a tighter lower bound, until the
            gap is met.

    Returns:
        The costs of every point and, with `days`, their totals.

    Raises:
        InputError: An input cannot be used for any point. A point that fails alone is listed in
            the result's `failures`.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> sizes = gh.sweep(scenario, {"fleet.power_kw": [200, 800]})
        >>> sizes.table["cost"].is_monotonic_decreasing
        True
    """
    options = Options(method, time_limit, gap, solver, seed, prove)
    check_counts(days=days, workers=workers, siting_days=siting_days)
    if not vary and days is None:
        raise InputError(
            "There is nothing to sweep. Give values to vary, a number of days or both."
        )
    variants = make_variants(scenario, vary or {}, days)
    running = open_runner(workers, scheduler)
    if folder is not None:
        scenarios = [one.scenario for one in variants if isinstance(one.scenario, Scenario)]
        check_sweep_folder(folder, [file for each in scenarios for file in named_files(each)])

    with running as runner:
        resuming = ResumingRunner(
            runner, None if folder is None else Path(folder).expanduser() / POINTS
        )
        sweep_run = SweepRun(variants, days, options, resuming, progress)
        if days is not None:
            sweep_run.choose_homes(siting_days)
        sweep_run.plan_points()
        sweep_run.rework_rises()

    result = tabulate(scenario, variants, days, sweep_run.results)
    if folder is not None:
        result.save(folder)
    return result


class SweepRun:
    """Prepares cases one by one, as the runner has room for them, and collects the results."""

    def __init__(
        self,
        variants: list[Variant],
        days: int | None,
        options: Options,
        runner: Runner,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.results: dict[Point, Result] = {}
        self._variants, self._days = variants, days
        self._options, self._runner, self._progress = options, runner, progress
        self._points = list(itertools.product(variants, range(days or 1)))
        self._homes: dict[Variant, Result] = {}
        self._peak_days: dict[Variant, dict[tuple[int, int], int]] = {}  # where a peak is billed
        self._cache = Cache()
        self._warned: set[str] = set()
        self._done, self._total = 0, len(self._points)
        self._report()

    def choose_homes(self, siting_days: int) -> None:
        """For each variant, the stations that are best for parked units over all the days."""
        offsets = range(self._days or 1)
        log.info("Siting the units for %s", counted(len(offsets), "day"))
        errors = []
        for variant in self._variants:
            try:
                scenario = _scenario(variant)
                first = self._prepare(on_day(scenario, 0))
                days = typical_days(scenario, first, offsets, siting_days, self._cache)
            except InputError as error:
                errors.append(error)
                self._homes[variant] = failure(error)
                continue
            if first.peak_charge_per_kw:
                self._peak_days[variant] = peak_days(scenario, first, offsets)
            cases = [without_wheels(no_emptier(with_days_share_of_peak(day))) for day in days.cases]
            task = Task.of(choose_homes, cases, weights=days.weights, options=self._options)
            self._runner.submit(task, partial(self._homes.__setitem__, variant))
        if len(errors) == len(self._variants):
            raise errors[0]
        self._runner.wait()

    def plan_points(self) -> None:
        """Plan each point by itself. If none can even be read, that is bad input."""
        # Each month's hardest day goes first, since it sets the peak that the others may reach.
        hardest = [(one, day) for one, days in self._peak_days.items() for day in days.values()]
        errors = self._plan(hardest)
        errors += self._plan([point for point in self._points if point not in self.results])
        if len(errors) == len(self._points):
            raise errors[0]

    def _plan(self, points: list[Point]) -> list[InputError]:
        errors = []
        for point in points:
            if "error" in (homes := self._homes.get(point[0], {})):
                self._receive(point, homes)
                continue
            try:
                task = self._task(point, known=[])
            except InputError as error:
                errors.append(error)
                self._receive(point, failure(error))
            else:
                self._runner.submit(task, partial(self._receive, point))
        self._runner.wait()
        return errors

    def rework_rises(self) -> None:
        """Plan a point again if one with smaller ratings or caps came out cheaper.

        The smaller one's plan is allowed for both, so the search can start from it. This goes in
        rounds, each decided from the whole of the last, so that the order of work does not matter.
        """
        tried: set[tuple[Point, tuple[Point, ...]]] = set()
        while True:
            rises = [(point, self._cheaper_with_less(point)) for point in self._points]
            rises = [rise for rise in rises if rise[1] and rise not in tried]
            if not rises:
                return
            tried.update(rises)
            log.info("Improving %s from cheaper, smaller ones", counted(len(rises), "point"))
            self._total += len(rises)
            before = dict(self.results)
            for point, cheaper in rises:
                known = [_plans(before[one]) for one in (point, *cheaper)]
                self._runner.submit(self._task(point, known), partial(self._receive, point))
            self._runner.wait()

    def _cheaper_with_less(self, point: Point) -> tuple[Point, ...]:
        """The cheapest smaller points, mobile and stationary, if they notably undercut this one."""
        variant, day = point
        own = self.results[point]
        # Where relief comes first, a larger fleet may rightly cost more. So may one day of a
        # month, on which it holds a lower peak.
        if "error" in own or _scenario(variant).limits.relieve or variant in self._peak_days:
            return ()
        cheaper = []
        for kind, cost in COST_OF.items():
            enough = own[cost] - _NOTABLE_RISE * abs(own[cost])
            rivals = [
                (other, day)
                for other in self._variants
                if kind in self.results[other, day] and self.results[other, day][cost] < enough
                if allows_no_more(other.values, variant.values)
                if self._sites(other) == self._sites(variant)
            ]
            if rivals:
                cheaper.append(min(rivals, key=lambda rival: self.results[rival][cost]))
        return tuple(cheaper)

    def _sites(self, variant: Variant) -> list[int]:
        return self._homes[variant]["sites"].tolist() if self._days else []

    def _task(self, point: Point, known: list[Result]) -> Task:
        variant, day = point
        scenario, sites = _scenario(variant), self._sites(variant)
        if self._days is None:
            case = self._prepare(scenario)
        else:
            case = at_home(no_emptier(self._prepare(on_day(scenario, day))), sites)
        so_far_kw = None
        if variant in self._peak_days:
            hardest = self._peak_days[variant].get(month_of(scenario.timeline, day), day)
            so_far_kw = peaks_so_far(scenario, day, self.results.get((variant, hardest), {}))
        return Task.of(
            plan_point,
            [case],
            options=self._options,
            sites=sites,
            known=known,
            peaks_so_far_kw=so_far_kw,
        )

    def _prepare(self, scenario: Scenario) -> Case:
        case = prepare(scenario, cache=self._cache)
        for note in case.notes:
            if note.level == "warning" and note.text not in self._warned:
                self._warned.add(note.text)
                if len(self._warned) <= _MOST_WARNINGS:
                    warnings.warn(note.text, GridhaulWarning, stacklevel=1)
                elif len(self._warned) == _MOST_WARNINGS + 1:
                    warnings.warn("Further warnings are left out.", GridhaulWarning, stacklevel=1)
        return case

    def _receive(self, point: Point, result: Result) -> None:
        """A point's first result stands until one comes that is no dearer either way."""
        earlier = self.results.get(point)
        if earlier is None or _no_dearer(result, earlier):
            self.results[point] = result
        self._done += 1
        self._report()

    def _report(self) -> None:
        if self._progress is not None:
            self._progress(self._done, self._total)


def _scenario(variant: Variant) -> Scenario:
    if isinstance(variant.scenario, InputError):
        raise variant.scenario
    return variant.scenario


def _plans(result: Result) -> Result:
    """Only the plans and their costs."""
    kinds = [kind for kind in COST_OF if kind in result]
    return {name: result[name] for kind in kinds for name in (kind, COST_OF[kind])}


def _no_dearer(result: Result, earlier: Result) -> bool:
    return all(
        kind in result and result[cost] <= earlier[cost] + 1e-9
        for kind, cost in COST_OF.items()
        if kind in earlier
    )
