"""Chooses where new stations should go."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.case import Case, find_trips, read_inputs
from gridhaul.common import defaults
from gridhaul.common.cache import Cache
from gridhaul.common.wording import counted
from gridhaul.errors import InputError, NoPlanError
from gridhaul.notes import Notes, warn_notes
from gridhaul.planner import Options
from gridhaul.scenario import Scenario, StationFile
from gridhaul.scenario.files import named_files
from gridhaul.stations.link import LinkedStation
from gridhaul.studies.arguments import check_counts
from gridhaul.studies.baselines import no_emptier, with_days_share_of_peak
from gridhaul.studies.days import check_days
from gridhaul.studies.siting.candidates import at_buses, from_list, station_list, with_stations
from gridhaul.studies.siting.choosing import Chosen, Search, best_of
from gridhaul.studies.siting.judges import Finalist, Judges
from gridhaul.studies.siting.plans import forget_fits
from gridhaul.studies.siting.result import Siting, check_siting_folder, gather
from gridhaul.studies.siting.shortlist import Screened, neighbours, shortlist
from gridhaul.studies.siting.tables import candidate_layer, curve_table, reach_layer, station_table
from gridhaul.studies.sweeps.cluster import open_runner
from gridhaul.studies.sweeps.result import POINTS
from gridhaul.studies.sweeps.runner import ResumingRunner
from gridhaul.studies.typical_days import TypicalDays, series_days, typical_days

log = logging.getLogger(__name__)

# The work is sized by the case and never by the clock, so that every machine chooses the same.
_QUICK_UNIT_STEPS = 60_000  # over the sets of a round that tries them all
_SHORTEST_LIST, _LONGEST_LIST, _SPARE = 14, 24, 6
_FULL_EFFORT, _MOST_FINALISTS = 12, 4  # for each count. See `_finalists_each`
_STORM_EFFORT = 5


def site(
    scenario: Scenario,
    count: int,
    *,
    candidates: str | Path | pd.DataFrame | Mapping[str, Any] | None = None,
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    time_limit: float = defaults.TIME_LIMIT_S,
    seed: int = defaults.SEED,
) -> Siting:
    """Choose where to put new stations. The scenario's own stay, and it may have none.

    Args:
        scenario: The feeder, roads and fleet, from `load` or `Scenario(...)`.
        count: How many stations to add.
        candidates: Where they could go, as a station list: a file, a DataFrame or GeoDataFrame,
            or the keys of one, such as `{"file": "plots.csv", "crs": "EPSG:25832"}`. By default,
            every suitable bus within 300 m of a usable road.
        days: Judge on this many representative days of the scenario's series, rather than on its
            own day. Each unit then starts and ends at one home station, no emptier than it began.
        workers: Run on this many Dask workers on this machine.
        scheduler: Run on the Dask cluster at this address.
        folder: Write the result here, and keep each finished task, so that a study resumes.
        progress: Called with the number of tasks done, and the number known so far.
        time_limit: Seconds for each full plan, after which the best valid one so far is taken.
        seed: The same seed gives the same choice, unless the time limit cuts in.

    Returns:
        The chosen stations, every candidate's value and room, and the cost at each count.

    Raises:
        InputError: An input cannot be used, or there are too few candidates.
        NoPlanError: No set of that many stations was found on which the fleet has a plan.

    Example:
        >>> import gridhaul as gh
        >>> import pandas as pd
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> plots = pd.DataFrame({"name": ["Quay", "Mill"], "bus": ["816", "860"], "node": [2, 7]})
        >>> gh.site(scenario, 1, candidates=plots).curve["count"].tolist()
        [0, 1]
    """
    options = Options(time_limit=time_limit, seed=seed)
    check_counts(count=0 if count is None else count, days=days, workers=workers)
    listed = None if candidates is None else station_list(candidates)
    running, cache = open_runner(workers, scheduler), Cache()
    case = find_trips(read_inputs(scenario, cache=cache), cache=cache)
    inputs = (*named_files(scenario), *(named_files(listed) if listed else ()))
    if folder is not None:
        check_siting_folder(folder, inputs)

    notes = Notes(list(case.notes))
    places = _candidates(scenario, case, listed, count, notes)
    judged = _days(scenario, case, days, cache, notes)
    warn_notes(notes.items)
    with running as runner:
        kept = None if folder is None else Path(folder).expanduser() / POINTS
        resuming = ResumingRunner(runner, kept)
        judges = Judges(judged.cases, judged.weights, places, resuming, progress, cache)
        log.info("Screening %s", counted(len(places), "candidate"))
        screened = judges.screen()
        try:
            search = _search(judges, screened, count)
        finally:
            forget_fits()
        finalists = _plan_finalists(judges, search, options, homes=days is not None)

    best = _best_by_count(finalists, count)
    chosen = [places[each] for each in best[count][0]]
    built = with_stations(case, chosen, cache)
    late = Notes([note for note in built.notes if note not in notes.items])
    tables = {
        "stations": station_table(built, late),
        "candidates": candidate_layer(screened, best[count][0]),
        "curve": curve_table(best, places, with_excess=case.limits.relieve),
        "reach": reach_layer(built, chosen),
    }
    facts = {
        "sets_tried": len(search.verdicts),
        "sets_planned": len(finalists),
        "stopped": any(each.stopped for each in finalists.values()),
        "reused": judges.reused,
    }
    result = gather(built, tables, judged if days else None, facts, inputs)
    warn_notes(late.items)
    if folder is not None:
        result.save(folder)
    return result


def _candidates(
    scenario: Scenario, case: Case, listed: StationFile | None, count: int, notes: Notes
) -> tuple[LinkedStation, ...]:
    if listed is None:
        places = at_buses(case)
    else:
        places = from_list(listed, case, notes, fitted=scenario.feeder.fit is not None)
    if count > len(places):
        raise InputError(
            f"Cannot choose {counted(count, 'new station')} from "
            f"{counted(len(places), 'candidate')}. Ask for fewer, or list more candidates."
        )
    return places


def _days(
    scenario: Scenario, case: Case, count: int | None, cache: Cache, notes: Notes
) -> TypicalDays:
    if count is None:
        return TypicalDays((case,), (1,))
    check_days(scenario, 1)
    log.info("Finding %s", counted(count, "representative day"))
    found = typical_days(scenario, case, series_days(scenario, case), count, cache)
    if len(found.cases) < count:
        notes.warn(
            f"{count} representative days were asked for, but the scenario's series give only "
            f"{counted(len(found.cases), 'day')} that can be used and told apart."
        )
    notes.extend(note for day in found.cases for note in day.notes)
    cases = (no_emptier(with_days_share_of_peak(day)) for day in found.cases)
    return TypicalDays(tuple(cases), found.weights)


def _search(judges: Judges, screened: Screened, count: int) -> Search:
    """Quick plans for sets from a short list, and then from the places round the best of those."""
    unit_steps = sum(case.timeline.steps * len(case.units) for case in judges.cases)
    most_sets = _QUICK_UNIT_STEPS // unit_steps
    length = int(np.clip(np.sqrt(2 * most_sets), _SHORTEST_LIST, _LONGEST_LIST))
    pool = shortlist(screened, max(length, count + _SPARE))
    log.info("Trying sets from %s", counted(len(pool), "candidate"))
    search = Search(count)
    search.explore(judges.quick(pool), pool, most_sets)
    if len(pool) < len(screened.candidates):
        log.info("Trying the places nearby")
        members = {each for size in range(1, count + 1) for each in search.best(size)[0]}
        nearby = {each: neighbours(screened, each) for each in sorted(members)}
        search.refine(judges.quick(sorted(members.union(*nearby.values()))), nearby)
    return search


def _plan_finalists(
    judges: Judges, search: Search, options: Options, *, homes: bool
) -> dict[Chosen, Finalist]:
    first = judges.cases[0]
    sets: list[Chosen] = [()] if first.stations else []
    for size in range(1, search.count + 1):
        sets += search.finalists(size, _finalists_each(judges.cases))
    log.info("Planning %s in full", counted(len(sets), "set"))
    homeless = homes and not all(unit.start and unit.end for unit in first.units)
    return dict(zip(sets, judges.full(sets, options, homeless), strict=True))


def _finalists_each(cases: Sequence[Case]) -> int:
    """Fewer where plans take longer, which they do with more units, more buses or a storm."""
    effort = sum(
        case.timeline.steps
        * (len(case.units) / 100 + len(case.feeder.buses) / 10_000)
        * (_STORM_EFFORT if case.storm else 1)
        for case in cases
    )
    return int(np.clip(_FULL_EFFORT // effort, 1, _MOST_FINALISTS))


def _best_by_count(
    finalists: dict[Chosen, Finalist], count: int
) -> dict[int, tuple[Chosen, Finalist]]:
    """A plan still holds with one more station, so that is the one to beat."""
    best: dict[int, tuple[Chosen, Finalist]] = {}
    for size in sorted({len(chosen) for chosen in finalists}):
        rivals = {chosen: each for chosen, each in finalists.items() if len(chosen) == size}
        (winner,) = best_of({chosen: each.verdict for chosen, each in rivals.items()})
        best[size] = winner, rivals[winner]
        if size - 1 in best:
            smaller, to_beat = best[size - 1]
            if not (to_beat.why_not or rivals[winner].verdict.beats(to_beat.verdict)):
                spare = next(each for each in winner if each not in smaller)
                best[size] = tuple(sorted((*smaller, spare))), to_beat
    if why_not := best[count][1].why_not:
        raise NoPlanError(
            f"The fleet has no plan with {counted(count, 'new station')}, in the best sets that "
            f"were found. {why_not}"
        )
    return best
