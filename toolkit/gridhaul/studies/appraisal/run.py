"""Appraises each fleet and its rivals, on the sweep's runner."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridhaul.case import require_scenario
from gridhaul.common import defaults
from gridhaul.common.cache import Cache
from gridhaul.common.wording import counted
from gridhaul.errors import GridhaulError, InputError, NoPlanError
from gridhaul.notes import warn_notes
from gridhaul.planner import Options
from gridhaul.scenario import Scenario
from gridhaul.scenario.files import named_files
from gridhaul.scenario.schema.consistency import unknown_stations
from gridhaul.studies.appraisal.events import events_of, offset_of
from gridhaul.studies.appraisal.options import MOBILE, Option, kinds_of
from gridhaul.studies.appraisal.plans import Plans
from gridhaul.studies.appraisal.result import Appraisal, check_appraisal_folder, tabulate
from gridhaul.studies.appraisal.valuation import Valuation
from gridhaul.studies.appraisal.year import Year
from gridhaul.studies.arguments import check_counts
from gridhaul.studies.days import is_a_day_or_less
from gridhaul.studies.sweeps.cluster import open_runner
from gridhaul.studies.sweeps.result import POINTS
from gridhaul.studies.sweeps.runner import ResumingRunner
from gridhaul.studies.sweeps.variants import Variant, cell, describe, make_variants

log = logging.getLogger(__name__)

# Varying these tables leaves the feeder's year as it is.
_BESIDE_THE_FEEDER = ("fleet", "units", "investment")


def appraise(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    days: int = defaults.APPRAISAL_DAYS,
    planned_years: int = defaults.PLANNED_YEARS,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    plans: Iterable[int] = (),
    progress: Callable[[int, int], None] | None = None,
    time_limit: float = defaults.TIME_LIMIT_S,
    gap: float = defaults.GAP,
    seed: int = defaults.SEED,
) -> Appraisal:
    """Set buying the fleet against doing without, and against fixed batteries and diesel sets.

    Args:
        scenario: With an `investment` table. It is planned with the objective "energy".
        vary: Other fleets or assumptions to rank, by dotted key, as for `sweep`.
        days: How many representative days stand for a year.
        planned_years: How many years are planned, 2 or more. The others are interpolated.
        workers: Run on this many Dask workers on this machine.
        scheduler: Run on the Dask cluster at this address.
        folder: Write the result here, and keep each finished plan, so that the study resumes.
        plans: The numbers of plans to write into `folder` in full.
        progress: Called with the number of plans done, and the number asked for so far.
        time_limit: Seconds for each plan, after which the best valid one so far is taken.
        gap: The relative distance from the lower bound that is close enough.
        seed: The same seed gives the same plans, unless the time limit cuts in.

    Returns:
        Each option's NPV, cash flows and upgrade year, and the plans behind them.

    Raises:
        InputError: The scenario has no `investment`, or an input cannot be used.
        NoPlanError: No fleet has all its plans. An option that fails alone is listed in the
            result's `failures`.

    Example:
        >>> import gridhaul as gh
        >>> prices = {"cost_per_kw": 968, "cost_per_kwh": 253}
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120, "investment": prices})
        >>> appraisal = gh.appraise(scenario, days=2)
        >>> appraisal.options[["option", "purchase"]].to_dict("records")
        [{'option': 'mobile', 'purchase': 2563484.0}]
    """
    require_scenario(scenario)
    settings = Options(time_limit=time_limit, gap=gap, seed=seed, brief=True)
    check_counts(days=days, workers=workers, planned_years=planned_years)
    if planned_years < 2:
        raise InputError("planned_years is 1, but must be 2 or more: the first year and the last.")
    plans = list(plans)
    if plans and folder is None:
        raise InputError(
            "`plans` are written into `folder`. Give one, or call the result's plan()."
        )
    if "objective" in (vary or {}):
        raise InputError('An appraisal always has objective = "energy", so it cannot be varied.')
    variants = make_variants(scenario.replace({"objective": "energy"}), vary or {}, None)
    running = open_runner(workers, scheduler)
    if folder is not None:
        scenarios = [one.scenario for one in variants if isinstance(one.scenario, Scenario)]
        check_appraisal_folder(folder, [file for each in scenarios for file in named_files(each)])

    options, failures = _read_options(variants, days)
    with running as runner:
        kept = None if folder is None else Path(folder).expanduser() / POINTS
        solved = Plans(ResumingRunner(runner, kept), settings, progress)
        valuations = [Valuation(option, solved, planned_years) for option in options]
        errors = _choose_sites(valuations, solved)
        errors |= _plan([each for each in valuations if each not in errors], solved)

    failures += [f"{each.option.label}: {errors[each]}" for each in valuations if each in errors]
    valued = [each for each in valuations if each not in errors]
    if not any(each.option.kind == MOBILE for each in valued):
        raise NoPlanError("\n".join(failures))
    appraisal = tabulate(valued, solved.results, failures)
    if folder is not None:
        appraisal.save(folder, plans)
    return appraisal


def _read_options(variants: Sequence[Variant], days: int) -> tuple[list[Option], list[str]]:
    """The options, and a line for each variant that cannot be read. If none can, that is raised."""
    log.info("Choosing the representative and the hardest days")
    cache = Cache()
    years: dict[tuple[int, ...], Year] = {}
    options, errors, failures = [], [], []
    for variant in variants:
        values = {key: cell(value) for key, value in variant.values.items()}
        feeder = tuple(
            id(value)
            for key, value in variant.values.items()
            if key.partition(".")[0] not in _BESIDE_THE_FEEDER
        )
        try:
            scenario = _checked(variant)
            if feeder not in years:
                years[feeder] = Year(scenario, days, cache)
            options += _options_of(scenario, values, years[feeder])
        except InputError as error:
            errors.append(error)
            failures.append(f"{describe(values)}: {error}")
    if not options:
        raise errors[0]
    warn_notes(list({note: None for year in years.values() for note in year.notes}))
    return options, failures


def _checked(variant: Variant) -> Scenario:
    scenario = variant.scenario
    if isinstance(scenario, InputError):
        raise scenario
    if scenario.investment is None:
        raise InputError(
            "The scenario has no [investment] table, and prices have no defaults. Add one with at "
            "least cost_per_kw and cost_per_kwh, or try --set investment.cost_per_kw=968 "
            "--set investment.cost_per_kwh=253."
        )
    if not is_a_day_or_less(scenario.timeline):
        raise InputError(
            "An appraisal plans one day at a time, but time.steps makes the scenario longer. "
            "Remove time.steps, or lower it to a day or less."
        )
    return scenario


def _options_of(scenario: Scenario, values: dict[str, Any], year: Year) -> list[Option]:
    investment = scenario.investment
    assert investment is not None
    stations = [station.name for station in year.first.stations]
    if problems := unknown_stations(stations, scenario.units, ()):
        raise InputError("\n".join(problems))
    events = events_of(scenario, investment)
    for event in events:
        try:
            year.case(offset_of(event, scenario), 1.0, event)
        except InputError as error:
            raise InputError(f"The event {event.name!r} cannot be read. {error}") from None
    return [
        Option(kind, values, investment, scenario.fleet, events, year)
        for kind in kinds_of(investment)
    ]


def _choose_sites(valuations: Sequence[Valuation], plans: Plans) -> dict[Valuation, str]:
    """Give each its pads or homes. Returns why some have none."""
    tasks = {each: each.siting_task for each in valuations if each.needs_sites}
    if tasks:
        log.info("Siting the units of %s", counted(len(tasks), "option"))
    errors = {}
    for valuation, result in plans.run(tasks).items():
        if "error" in result:
            errors[valuation] = f"The units cannot be sited. {result['error']}"
        else:
            stations = valuation.option.year.first.stations
            valuation.sites = tuple(stations[site].name for site in result["sites"])
    return errors


def _plan(valuations: Sequence[Valuation], plans: Plans) -> dict[Valuation, str]:
    """Solve the days that all ask for, round by round. Returns why some could not finish."""
    asking = {valuation: valuation.rounds() for valuation in valuations}
    errors = {}
    while asking:
        days = []
        for valuation, rounds in list(asking.items()):
            try:
                days += next(rounds)
            except StopIteration:
                del asking[valuation]
            except GridhaulError as error:
                errors[valuation] = str(error)
                del asking[valuation]
        plans.solve(days)
    return errors
