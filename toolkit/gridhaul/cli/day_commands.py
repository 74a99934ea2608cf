"""The commands for one day: plan, inspect, routes, export, check and replan.

Each imports what it needs when it runs, so that `--help` does not wait for the solver to load.
"""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

import gridhaul as gh
from gridhaul.cli.files import check_file, write_file
from gridhaul.cli.options import (
    Gap,
    Method,
    Prove,
    SavedPlan,
    Seed,
    Settings,
    Solver,
    Source,
    TimeLimit,
    default_output,
    load_scenario,
    output_option,
    parse_charges,
)
from gridhaul.cli.terminal import Outcome, warn
from gridhaul.common import defaults

log = logging.getLogger(__name__)


def plan(
    source: Source = "ieee34",
    folder: Annotated[Path | None, output_option("DIR", "NAME-plan")] = None,
    settings: Settings = None,
    method: Method = defaults.METHOD,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    gap: Gap = defaults.GAP,
    solver: Solver = defaults.SOLVER,
    seed: Seed = defaults.SEED,
    prove: Prove = False,
) -> Outcome:
    """Plan the fleet's day, and write its tables and map.

    Ctrl-C during the solve keeps the best plan so far.
    """
    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "plan")
    _check_folder(folder, scenario)
    result = gh.plan(
        scenario,
        method=method,
        time_limit=time_limit,
        gap=gap,
        solver=solver,
        seed=seed,
        prove=prove,
    )
    return _save_and_report(result, folder)


def inspect(
    source: Source,
    settings: Settings = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Also write an HTML map of the links."),
    ] = None,
) -> Outcome:
    """Show how each input was understood, without solving."""
    from gridhaul.inspection.text import describe

    scenario = load_scenario(source, settings)
    if map_file is not None:
        check_file(map_file, source, scenario)
    inspection = gh.inspect(scenario)
    for warning in inspection.warnings:
        warn(warning)

    data, report = dict(inspection.summary), [describe(inspection.summary)]
    if map_file is not None:
        write_file(map_file, inspection.map().save)
        data["map"] = str(map_file)
        report += ["", f"Map of the links: {map_file}"]
    return Outcome(data, report)


def routes(
    source: Source,
    file: Annotated[Path | None, output_option("FILE", "NAME-routes.csv")] = None,
    settings: Settings = None,
) -> Outcome:
    """Write the fastest trips between stations, by step, as CSV."""
    from gridhaul.output import write_csv

    scenario = load_scenario(source, settings)
    file = file or default_output(scenario.name, "routes.csv")
    check_file(file, source, scenario)
    trips = gh.routes(scenario)
    write_file(file, lambda path: write_csv(trips, path))

    found = trips.dropna()
    no_way = len(trips) - len(found)
    report = [f"Wrote {len(trips):,} trips to {file}"]
    if len(found):
        minutes, km = found["minutes"], found["km"]
        report.append(
            f"They take {minutes.min():,.1f} to {minutes.max():,.1f} minutes "
            f"and cover {km.min():,.1f} to {km.max():,.1f} km."
        )
    if no_way:
        report.append(f"{no_way:,} have no way through, and their figures are left empty.")
    return Outcome({"file": str(file), "trips": len(trips), "no_way": no_way}, report)


def export(
    saved: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan folder.")],
    gis_format: Annotated[
        Literal["geojson", "kml", "gpx", "qgis"],
        typer.Option("--format", case_sensitive=False, help="The format to write."),
    ] = "geojson",
    folder: Annotated[Path | None, output_option("DIR", "NAME-FORMAT")] = None,
) -> Outcome:
    """Write a saved plan in another GIS format, or as a QGIS project."""
    result = gh.read_plan(saved)
    folder = folder or default_output(result.summary["name"], gis_format)
    files = [str(path) for path in gh.export(result, gis_format, folder)]
    data = {"format": gis_format, "folder": str(folder), "files": files}
    return Outcome(data, [f"Wrote {path}" for path in files])


def check(source: Source, saved: SavedPlan, settings: Settings = None) -> Outcome:
    """Audit and price any plan folder or dispatch CSV."""
    from gridhaul.cli.plan_report import check_report

    result = gh.check(load_scenario(source, settings), saved)
    return Outcome(result.summary, check_report(result), valid=result.valid)


def replan(
    source: Source,
    saved: SavedPlan,
    at: Annotated[str, typer.Option(metavar="TIME", help="When to take over: HH:MM or ISO 8601.")],
    folder: Annotated[Path | None, output_option("DIR", "NAME-replan")] = None,
    soc_kwh: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=KWH", help="A unit's measured charge at that time. Repeatable."),
    ] = None,
    out_of_service: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help="A unit that stays idle where it is. Repeatable."),
    ] = None,
    back_in_service: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help="A unit that an earlier re-plan took out. Repeatable."),
    ] = None,
    settings: Settings = None,
    method: Method = defaults.METHOD,
    time_limit: TimeLimit = defaults.TIME_LIMIT_S,
    gap: Gap = defaults.GAP,
    solver: Solver = defaults.SOLVER,
    seed: Seed = defaults.SEED,
    prove: Prove = False,
) -> Outcome:
    """Keep a plan's past, and plan the rest of the day anew."""
    charges_kwh = parse_charges(soc_kwh)
    scenario = load_scenario(source, settings)
    folder = folder or default_output(scenario.name, "replan")
    _check_folder(folder, scenario)
    result = gh.replan(
        scenario,
        saved,
        at=at,
        soc_kwh=charges_kwh,
        out_of_service=out_of_service or (),
        back_in_service=back_in_service or (),
        method=method,
        time_limit=time_limit,
        gap=gap,
        solver=solver,
        seed=seed,
        prove=prove,
    )
    return _save_and_report(result, folder)


def _check_folder(folder: Path, scenario: "gh.Scenario") -> None:
    """Refuse before the solve a folder in which the plan could not be saved after it."""
    from gridhaul.output import check_plan_folder
    from gridhaul.scenario.files import named_files

    units = [unit.name for unit in scenario.fleet]
    check_plan_folder(folder, units, named_files(scenario), storm=bool(scenario.outages))


def _save_and_report(result: "gh.Plan", folder: Path) -> Outcome:
    from gridhaul.cli.plan_report import plan_report

    log.info("Writing the plan and its map")
    folder = result.save(folder)
    data = result.summary | {"folder": str(folder), "map": str(folder / "map.html")}
    return Outcome(data, plan_report(result, folder), valid=result.valid)
