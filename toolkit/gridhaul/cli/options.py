"""The arguments that commands share, and the reading of those that have a syntax of their own."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridhaul.errors import InputError

if TYPE_CHECKING:
    from gridhaul.scenario import Scenario

log = logging.getLogger(__name__)

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a built-in scenario.")
]
SavedPlan = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan folder or a dispatch CSV.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change the scenario, as in units.U1.power_kw=250. Repeatable.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Method = Annotated[
    Literal["auto", "milp", "paper"],
    typer.Option(help="auto: search, then refine. milp: all routes. paper: the published MILP."),
]
TimeLimit = Annotated[
    float, typer.Option(metavar="S", help="Seconds after which the best plan so far is taken.")
]
Gap = Annotated[
    float, typer.Option(metavar="G", help="Stop when proven this close to the best; 0.01 is 1%.")
]
Solver = Annotated[str, typer.Option(metavar="NAME", help="Any MILP solver that Pyomo finds.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same plan.")]
Prove = Annotated[
    bool,
    typer.Option("--prove", help="Then spend up to the time limit on a tighter lower bound."),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=V1,V2",
        help="Any scenario key, fleet.power_kw or fleet.energy_kwh. "
        "Repeat it for every combination.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Run on N Dask workers on this machine.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on an existing Dask cluster.")
]
SitingDays = Annotated[
    int, typer.Option(metavar="N", help="Representative days on which stationary units are sited.")
]


def output_option(metavar: str, default: str) -> Any:
    meaning = f"Where to write. By default, {default}."
    return typer.Option("--output", "-o", metavar=metavar, help=meaning)


def default_output(name: str, ending: str) -> Path:
    """A path in the current folder, whatever the scenario's name holds."""
    safe = re.sub(r'[\x00-\x1f/\\:*?"<>|]+', "-", name).strip("-. ")[:80]
    return Path(f"{safe or 'scenario'}-{ending}")


def load_scenario(source: str, settings: Sequence[str] | None) -> Scenario:
    from gridhaul.scenario import load

    scenario = load(source, parse_settings(settings))
    if scenario.feeder.synthetic:
        log.info("This scenario's feeder is synthetic")
    return scenario


def parse_settings(settings: Sequence[str] | None) -> dict[str, Any]:
    """The value of each `--set key=value`."""
    from gridhaul.scenario import parse_value

    pairs = [_split(setting, "--set", "limits.relieve=true") for setting in settings or ()]
    return {key: parse_value(value) for key, value in pairs}


def parse_vary(items: Sequence[str] | None) -> dict[str, list[Any]]:
    """The values of each `--vary key=v1,v2,...`."""
    from gridhaul.scenario import parse_value

    vary: dict[str, list[Any]] = {}
    for item in items or ():
        key, listed = _split(item, "--vary", "fleet.power_kw=250,500")
        if key in vary:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        vary[key] = [parse_value(value) for value in _split_list(listed)]
        if not vary[key]:
            raise InputError(f"--vary {item} lists no value. Write {key}=FIRST,SECOND.")
    return vary


def parse_charges(items: Sequence[str] | None) -> dict[str, float]:
    """The energy of each `--soc-kwh UNIT=KWH`."""
    charges_kwh = {}
    for item in items or ():
        unit, _, value = item.rpartition("=")  # a unit's name may hold "=", and a number cannot
        if not unit or not re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", value):
            raise InputError(f'--soc-kwh takes UNIT=KWH, as in U1=1850, not "{item}".')
        if unit in charges_kwh:
            raise InputError(f'--soc-kwh names unit "{unit}" twice. Give it once.')
        charges_kwh[unit] = float(value)
    return charges_kwh


def _split(item: str, flag: str, example: str) -> tuple[str, str]:
    """A key and its value, parted at the first "=" that is not within quotes in the key."""
    match = re.fullmatch(r"""((?:"[^"]*"|[^=])+)=(.*)""", item, flags=re.DOTALL)
    if match is None:
        raise InputError(f'{flag} takes KEY=VALUE, as in {example}, not "{item}".')
    return match[1].strip(), match[2].strip()


def _split_list(listed: str) -> list[str]:
    """The values between commas, leaving alone the commas within quotes, arrays and tables."""
    values, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", listed, flags=re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values if value.strip()]
