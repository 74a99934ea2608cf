"""Checks that span several tables of a scenario."""

from collections import Counter
from collections.abc import Iterable, Sequence

from gridhaul.errors import InputError
from gridhaul.scenario import sizes
from gridhaul.scenario.fleet_spec import Job, Unit
from gridhaul.scenario.jobs import job_span
from gridhaul.scenario.messages import listing, suggest
from gridhaul.scenario.station_spec import Station, StationFile
from gridhaul.scenario.timeline import Timeline


def contradictions(
    timeline: Timeline,
    stations: Sequence[Station] | StationFile,
    units: Sequence[Unit],
    jobs: Sequence[Job],
) -> list[str]:
    """Every problem that can be seen without opening a file."""
    unit_count = sum(unit.count for unit in units)
    station_count = 1 if isinstance(stations, StationFile) else len(stations)
    if problems := oversize(timeline.steps, station_count, unit_count):
        return problems
    if not units:
        problems.append("units: there are none. Add a [[units]] table.")
    problems += _repeats("units", (one.name for unit in units for one in unit.expanded()))
    problems += _repeats("jobs", (job.name for job in jobs))
    for job in jobs:
        try:
            job_span(job, timeline)
        except InputError as error:
            problems.append(str(error))
    if not stations:
        problems.append("stations: there are none. Add a [[stations]] table, or name a file.")
    elif not isinstance(stations, StationFile):
        names = [station.name for station in stations]
        problems += _repeats("stations", names) + unknown_stations(names, units, jobs)
    return problems


def oversize(steps: int, stations: int, units: int) -> list[str]:
    """The limits on size that a case of these dimensions would break."""
    shorter = "Plan a shorter span, or longer steps."
    alone = [
        *sizes.too_many(units, sizes.MAX_UNITS, "units", "Check each count."),
        *sizes.too_many(stations, sizes.MAX_STATIONS, "stations", "List fewer."),
    ]
    return alone or [
        *sizes.too_many(steps * units, sizes.MAX_UNIT_STEPS, "steps times units", shorter),
        *sizes.too_many(
            steps * stations**2,
            sizes.MAX_TRAVEL_ENTRIES,
            "possible trips (steps times stations squared)",
            f"{shorter} Or list fewer stations.",
        ),
    ]


def unknown_stations(names: Sequence[str], units: Sequence[Unit], jobs: Sequence[Job]) -> list[str]:
    """A problem for each station that a unit or job asks for and that is not among `names`."""
    asked = {f"jobs.{job.name}.station": job.station for job in jobs}
    for unit in units:
        ends = {"start": unit.start, "end": unit.end}
        asked |= {f"units.{unit.name}.{key}": name for key, name in ends.items() if name}
    return [
        f"{key}: there is no station {name!r}."
        + (suggest(name, names) or f" The stations are {listing(map(repr, names))}.")
        for key, name in asked.items()
        if name not in names
    ]


def _repeats(table: str, names: Iterable[str]) -> list[str]:
    return [
        f"{table}: {count} are named {name!r}. Give each its own name."
        for name, count in Counter(names).items()
        if count > 1
    ]
