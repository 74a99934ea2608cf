"""A few days that stand for a long span."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhaul.case import Cache, Case, prepare
from gridhaul.errors import InputError
from gridhaul.feeder import read_loading
from gridhaul.notes import Notes
from gridhaul.scenario import Scenario, job_demand_kw
from gridhaul.scenario.series import read_series
from gridhaul.studies.days import covered_days, day_timeline, jobs_in, on_day

TYPICAL_DAYS = 12
_POINTS_A_DAY = 24
_SEASONS_AWAY = (1, 91, 182)


@dataclass(frozen=True, eq=False)
class TypicalDays:
    """Real days of a span. Each one's weight is the number of days that it stands for."""

    cases: tuple[Case, ...]
    weights: tuple[int, ...]


def series_days(scenario: Scenario, case: Case) -> range:
    """The offsets of the days in the whole span of a scenario's series."""
    covered = covered_days(scenario)
    if covered is not None:
        return covered
    # Profiles without a year repeat, but may still follow the seasons.
    curves = _curves_by_day(scenario, case, (0, *_SEASONS_AWAY))
    first, *others = curves.values()
    same = all(np.allclose(*pair) for other in others for pair in zip(first, other, strict=True))
    return range(1 if same else 365)


def typical_days(
    scenario: Scenario, case: Case, offsets: Sequence[int], count: int, cache: Cache
) -> TypicalDays:
    """Group the days by their curves, and take the most central one of each group.

    `case` is the scenario on any day. Days that cannot be read, or on which the feeder has no
    power flow, stand for none. If no day is left, the case itself does.
    """
    curves = _curves_by_day(scenario, case, offsets)
    readable = list(curves)
    cases, weights = [], []
    for group in _groups(list(curves.values()), count):
        for rank, member in enumerate(group):
            if day := _workable(scenario, readable[member], cache):
                cases.append(day)
                weights.append(len(group) - rank)
                break
    return TypicalDays(tuple(cases or [case]), tuple(weights or [1]))


def _curves_by_day(
    scenario: Scenario, case: Case, offsets: Sequence[int]
) -> dict[int, list[np.ndarray]]:
    curves = {}
    for offset in offsets:
        try:
            curves[offset] = _curves(scenario, case, offset)
        except InputError:
            continue  # Years of real data have gaps.
    return curves


def _curves(scenario: Scenario, case: Case, offset: int) -> list[np.ndarray]:
    """A day's price, load, generation and jobs, each at the same few times whatever its length."""
    timeline, notes = day_timeline(scenario.timeline, offset), Notes()
    feeder = case.feeder
    loading = read_loading(feeder, scenario.feeder, scenario.generators, timeline, notes)
    price = read_series(scenario.prices.series, timeline, notes, role="price", label="prices")
    load_kw = loading.profiles[:, loading.p_profile] @ feeder.loads["kw"].to_numpy(float)
    plants_kw = loading.profiles[:, loading.plant_profile] @ feeder.plants["kw"].to_numpy(float)
    jobs_kw = np.zeros(timeline.steps)
    for job in jobs_in(scenario, timeline):
        jobs_kw += job_demand_kw(job, timeline, notes)

    generation_kw = np.column_stack([loading.generator_kw, plants_kw])
    # Each step is cut into equal slices, so that any number of steps averages into the same points.
    return [
        np.repeat(curve, _POINTS_A_DAY, axis=0).reshape(_POINTS_A_DAY, len(curve), -1).mean(axis=1)
        for curve in (price, loading.load_factor * load_kw, generation_kw, jobs_kw)
    ]


def _groups(days: list[list[np.ndarray]], count: int) -> list[list[int]]:
    """At most `count` groups of like days by Ward's method, each with its most central first."""
    if len(days) <= count:
        return [[index] for index in range(len(days))]
    from scipy.cluster.hierarchy import fcluster, ward

    # Each kind of curve has an equal say, whatever its unit.
    blocks = []
    for kind in zip(*days, strict=True):
        block = np.array(kind).reshape(len(days), -1)
        spread = np.sqrt(block.var(axis=0).sum())
        blocks.append(block / spread if spread > 1e-9 * abs(block).max() else 0 * block)
    features = np.hstack(blocks)

    labels = fcluster(ward(features), count, criterion="maxclust")
    groups = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        distance = np.linalg.norm(features[members] - features[members].mean(axis=0), axis=1)
        groups.append(members[np.argsort(distance, kind="stable")].tolist())
    return sorted(groups)


def _workable(scenario: Scenario, offset: int, cache: Cache) -> Case | None:
    try:
        case = prepare(on_day(scenario, offset), cache=cache)
        nothing = np.zeros((case.timeline.steps, len(case.stations)))
        case.power_flow().solve(np.arange(case.timeline.steps), nothing, nothing)
    except InputError:
        return None
    return case
