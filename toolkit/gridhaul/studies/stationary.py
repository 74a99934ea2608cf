"""The same units without wheels: the baseline that mobility is measured against."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from gridhaul.case import Case
from gridhaul.planner import Options, Solution, solve


def without_wheels(case: Case, sites: Sequence[int] = ()) -> Case:
    """The units at the given sites, or else free to stand anywhere.

    A stated `start` or `end` is where a truck spends the night. Nobody would build a battery there
    for that reason, and holding the baseline to it would flatter the trucks.
    """
    names: Sequence[str | None]
    names = [case.stations[site].name for site in sites] if sites else [None] * len(case.units)
    return _changed(case, ({"start": name, "end": name} for name in names))


def at_home(case: Case, sites: Sequence[int]) -> Case:
    """Each unit starts and ends the day at one station: the one stated for it, or else its site."""
    pairs = zip(case.units, sites, strict=True)
    homes = [unit.start or unit.end or case.stations[site].name for unit, site in pairs]
    return _changed(case, ({"start": home, "end": home} for home in homes))


def no_emptier(case: Case) -> Case:
    """Each unit ends the day with at least the charge that it began with."""
    floors = [max(unit.soc_start, unit.soc_end_min or 0) for unit in case.units]
    return _changed(case, ({"soc_end_min": floor} for floor in floors))


def site_names(case: Case, parked: Solution) -> dict[str, str]:
    """The station of each unit in a plan without trips."""
    sites = parked.schedule.station[:, 0]
    pairs = zip(case.units, sites, strict=True)
    return {unit.name: case.stations[site].name for unit, site in pairs}


def solve_to_end(case: Case, options: Options, **freedom: Any) -> Solution:
    """As `solve`, but Ctrl-C ends the study: a half-solved plan would make it unfair."""
    solution = solve(case, options, **freedom)
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution


def _changed(case: Case, changes: Iterable[dict[str, Any]]) -> Case:
    pairs = zip(case.units, changes, strict=True)
    return replace(case, units=tuple(unit.model_copy(update=change) for unit, change in pairs))
