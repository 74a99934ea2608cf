"""The command that starts a scenario: a copy of a built-in one, or a new one from streets."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import RenderableType

import gridhaul as gh
from gridhaul.cli.options import Settings, default_output, output_option, parse_settings
from gridhaul.cli.terminal import Outcome, table, warn
from gridhaul.common import defaults
from gridhaul.errors import InputError


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def init(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="A built-in scenario.")] = None,
    target: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Where to copy it, as for -o.")
    ] = None,
    folder: Annotated[Path | None, output_option("DIR", "NAME or TOWN-study")] = None,
    roads: Annotated[Path | None, _option("FILE", "Make a scenario for these streets.")] = None,
    place: Annotated[str | None, _option("NAME", "Or download this town's streets.")] = None,
    area: Annotated[
        str | None, _option("W,S,E,N", "Cut the streets to a box, or to a file of polygons.")
    ] = None,
    load_mw: Annotated[
        float | None, _option("MW", "The peak load. By default, one that suits the streets.")
    ] = None,
    kv: Annotated[
        float | None,
        typer.Option(
            "--kv", metavar="KV", help=f"The feeder's voltage. By default, {defaults.FEEDER_KV:g}."
        ),
    ] = None,
    timezone: Annotated[
        str | None, _option("ZONE", "An IANA time zone. By default, the town's own.")
    ] = None,
    seed: Annotated[int | None, _option("N", "The same seed gives the same scenario.")] = None,
    settings: Settings = None,
) -> Outcome:
    """Make a scenario from a town's streets, or copy a built-in one.

    A scenario from streets has a synthetic feeder, year, stations and fleet. With no arguments,
    it lists the built-in scenarios.
    """
    options = {"area": area, "load_mw": load_mw, "kv": kv, "timezone": timezone, "seed": seed}
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    if sum(source is not None for source in (name, roads, place)) > 1:
        raise InputError(
            "Give one of --roads, --place and a built-in scenario's name. The folder goes after -o."
        )
    if target and folder:
        raise InputError(f"There are two folders, {target} and {folder}. Give one.")
    if roads is None and place is None:
        if given or settings:
            flag = next(iter(given), "set").replace("_", "-")
            raise InputError(
                f"--{flag} goes with --roads or --place. A built-in scenario is copied as it is."
            )
        if name is None and folder:
            raise InputError("Say what to write: --roads, --place or a built-in scenario's name.")
        return _list() if name is None else _copy(name, target or folder or Path(name))

    if area is not None:
        given["area"] = _box_or_file(area)
    town = roads.name.partition(".")[0] if roads else str(place).partition(",")[0]
    folder = folder or default_output(town, "study")
    scenario = gh.init(
        roads or {"place": place}, folder, overrides=parse_settings(settings), **given
    )
    return _describe(scenario, folder)


def _box_or_file(area: str) -> list[float] | str:
    if not re.fullmatch(r"[-+\d.,\s\[\]]+", area):
        return area
    try:
        west, south, east, north = map(float, re.split(r"[,\s]+", area.strip("[] ")))
    except ValueError:
        raise InputError(
            f'--area takes west,south,east,north, as in 24.9,60.1,25.0,60.2, not "{area}".'
        ) from None
    return [west, south, east, north]


def _list() -> Outcome:
    from gridhaul.scenario.builtin import builtin_scenarios

    scenarios = builtin_scenarios()
    report: list[RenderableType] = [
        table(("Scenario", "What it is"), scenarios.items(), align="ll"),
        "",
        "Plan one with `gridhaul plan NAME`, or copy it to edit with `gridhaul init NAME`.",
        "For your own town, try `gridhaul init --roads FILE` or `gridhaul init --place NAME`.",
    ]
    return Outcome({"scenarios": scenarios}, report)


def _copy(name: str, folder: Path) -> Outcome:
    from gridhaul.scenario.builtin import copy_builtin

    path = copy_builtin(name, folder)
    return Outcome({"name": name, "scenario": str(path)}, _next_steps(path))


def _describe(scenario: "gh.Scenario", folder: Path) -> Outcome:
    """What was made, as `inspect` finds it by AC power flow."""
    from gridhaul.inspection.text import findings
    from gridhaul.scenario.builtin import SCENARIO_FILE

    inspection = gh.inspect(scenario)
    for warning in inspection.warnings:
        warn(warning)
    summary, path = inspection.summary, folder / SCENARIO_FILE
    stations = ", ".join(station["name"] for station in summary["stations"])
    report: list[RenderableType] = [
        table(("", ""), [*findings(summary), ("Stations", stations)], align="ll"),
        "",
        "Only the streets are real. The feeder, load, prices, stations and fleet are synthetic.",
        *_next_steps(path),
    ]
    kept = ("name", "start", "timezone", "feeder", "without_storage", "stations", "warnings")
    return Outcome({"scenario": str(path)} | {key: summary[key] for key in kept}, report)


def _next_steps(path: Path) -> list[str]:
    quoted = shlex.quote(str(path))
    return [
        f"Wrote {path} and its data. Edit them, then:",
        f"  gridhaul inspect {quoted}",
        f"  gridhaul plan {quoted}",
    ]
