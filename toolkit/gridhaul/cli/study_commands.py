"""The commands that make many plans: compare, sweep, site and appraise."""

import logging
from pathlib import Path
from typing import Annotated

import typer

import gridhaul as gh
from gridhaul.cli.options import (
    Gap,
    Method,
    Prove,
    Scheduler,
    Seed,
    Settings,
    SitingDays,
    Solver,
    Source,
    TimeLimit,
    Vary,
    Workers,
    default_output,
    load_scenario,
    output_option,
    parse_vary,
)
from gridhaul.cli.terminal import Outcome, progress_bar
from gridhaul.common import defaults

log = logging.getLogger(__name__)


def compare(
    source: Source,
    folder: Annotated[Path | None, output_option("DIR", "NAME-compare")] = None,
    settings: Settings = None,
    cars: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Plug-in cars. By default, as many as hold the fleet's energy."
        ),
    ] = None,
    car_power_kw: Annotated[
        float, typer.Option(metavar="KW", help="Each car's power.")
    ] = defaults.CAR_POWER_KW,
    car_energy_kwh: Annotated[
        float, typer.Option(metavar="KWH", help="Each car's battery.")
    ] = defaults.CAR_ENERGY_KWH,
    siting_days: SitingDays = defaults.SITING_DAYS,
    method: Method = defaults.METHOD,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    gap: Gap = defaults.GAP,
    solver: Solver = defaults.SOLVER,
    seed: Seed = defaults.SEED,
    prove: Prove = False,
) -> Outcome:
    """Compare with stationary batteries, cars and no storage."""
    from gridhaul.scenario.files import named_files
    from gridhaul.studies.comparison import check_comparison_folder

    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "compare")
    check_comparison_folder(folder, named_files(scenario))
    comparison = gh.compare(
        scenario,
        cars=cars,
        car_power_kw=car_power_kw,
        car_energy_kwh=car_energy_kwh,
        siting_days=siting_days,
        method=method,
        time_limit=time_limit,
        gap=gap,
        solver=solver,
        seed=seed,
        prove=prove,
    )
    log.info("Writing the table, the chart and the plans")
    folder = comparison.save(folder)
    return Outcome(
        comparison.summary | {"folder": str(folder)},
        [str(comparison), "", f"Table, chart and plans: {folder}"],
        valid=all(plan.valid for plan in comparison.plans.values()),
    )


def sweep(
    source: Source,
    folder: Annotated[Path | None, output_option("DIR", "NAME-sweep")] = None,
    vary: Vary = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Plan N days from the start, and total them.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    siting_days: SitingDays = defaults.SITING_DAYS,
    method: Method = defaults.METHOD,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    gap: Gap = defaults.GAP,
    solver: Solver = defaults.SOLVER,
    seed: Seed = defaults.SEED,
    prove: Prove = False,
) -> Outcome:
    """Plan many variants or days, mobile and stationary.

    Finished points are kept, so the same command resumes an interrupted sweep.
    """
    varied = parse_vary(vary)
    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "sweep")
    with progress_bar("Points") as progress:
        result = gh.sweep(
            scenario,
            varied,
            days=days,
            workers=workers,
            scheduler=scheduler,
            folder=folder,
            progress=progress,
            siting_days=siting_days,
            method=method,
            time_limit=time_limit,
            gap=gap,
            solver=solver,
            seed=seed,
            prove=prove,
        )
    return Outcome(
        result.summary | {"folder": str(folder)},
        [str(result), "", f"Table and chart: {folder}"],
        valid=not result.failures,
    )


def site(
    source: Source,
    count: Annotated[int, typer.Option(metavar="N", help="How many stations to add.")],
    folder: Annotated[Path | None, output_option("DIR", "NAME-site")] = None,
    candidates: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A station list of the places to choose from. By default, every bus near a road.",
        ),
    ] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Judge on N representative days.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    seed: Seed = defaults.SEED,
) -> Outcome:
    """Choose where to put new stations, and map every candidate.

    Finished tasks are kept, so the same command resumes an interrupted study.
    """
    from gridhaul.scenario import parse_value

    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "site")
    # Like a scenario's [stations], the list may be given as { file = ..., crs = ... }.
    has_keys = candidates is not None and candidates.startswith("{")
    with progress_bar("Tasks") as progress:
        result = gh.site(
            scenario,
            count,
            candidates=parse_value(str(candidates)) if has_keys else candidates,
            days=days,
            workers=workers,
            scheduler=scheduler,
            folder=folder,
            progress=progress,
            time_limit=time_limit,
            seed=seed,
        )
    where = [f"Map: {folder / 'map.html'}", f"Stations, candidates and curve: {folder}"]
    return Outcome(result.summary | {"folder": str(folder)}, [str(result), "", *where])


def appraise(
    source: Source,
    folder: Annotated[Path | None, output_option("DIR", "NAME-appraisal")] = None,
    vary: Vary = None,
    days: Annotated[
        int, typer.Option(metavar="N", help="Representative days that stand for a year.")
    ] = defaults.APPRAISAL_DAYS,
    planned_years: Annotated[
        int, typer.Option(metavar="N", help="Years to plan; the others are interpolated.")
    ] = defaults.PLANNED_YEARS,
    plans: Annotated[
        list[int] | None,
        typer.Option("--plan", metavar="NUMBER", help="Also write this plan in full. Repeatable."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    gap: Gap = defaults.GAP,
    seed: Seed = defaults.SEED,
) -> Outcome:
    """Say whether buying the fleet pays, with a report and a workbook.

    Finished plans are kept, so the same command resumes an interrupted study.
    """
    varied = parse_vary(vary)
    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "appraisal")
    with progress_bar("Plans") as progress:
        appraisal = gh.appraise(
            scenario,
            varied,
            days=days,
            planned_years=planned_years,
            workers=workers,
            scheduler=scheduler,
            folder=folder,
            plans=plans or (),
            progress=progress,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
        )
    return Outcome(
        appraisal.summary | {"folder": str(folder)},
        [str(appraisal), "", f"Report, with every assumption: {folder / 'report.html'}"],
        valid=not appraisal.failures,
    )
