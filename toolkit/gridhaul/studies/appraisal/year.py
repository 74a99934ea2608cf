"""A feeder's year without storage: its hardest days, its days of relief and its typical days."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhaul.audit.limits import broken_limits
from gridhaul.case import Case, find_trips, prepare, read_inputs
from gridhaul.common.cache import Cache
from gridhaul.errors import InputError
from gridhaul.feeder import DivergedError, read_day_loads
from gridhaul.feeder.loads import scaled_day
from gridhaul.notes import Note, Notes
from gridhaul.scenario import Scenario
from gridhaul.scenario.schema.investment import Event
from gridhaul.studies.appraisal.events import ordinary, with_event
from gridhaul.studies.days import day_timeline, month_of, on_day
from gridhaul.studies.typical_days import curves_by_day, like_days, series_days

DAYS_A_YEAR = 365
MONTHS_A_YEAR = 12


@dataclass(frozen=True)
class Strain:
    """A day's AC power flow without storage."""

    outside: tuple[dict[str, Any], ...] = ()  # the audit's row for each element outside a limit
    # The highest loading, the lowest voltage and the highest, each signed so that more is worse.
    extremes: tuple[float, ...] = (math.inf,) * 3
    solved: bool = True

    @property
    def needs_relief(self) -> bool:
        return bool(self.outside) or not self.solved


class Year:
    """The days of a scenario's series, each known by its offset from the scenario's own.

    A `load_factor` multiplies the feeder's loads, and so makes it a later year.
    """

    def __init__(self, scenario: Scenario, typical_count: int, cache: Cache) -> None:
        self.scenario, self._ordinary = scenario, ordinary(scenario)
        self._typical_count, self._cache = typical_count, cache
        self.first = prepare(self._ordinary, cache=cache)
        self.notes: dict[Note, None] = dict.fromkeys(self.first.notes)
        self._cases: dict[tuple[int, Event | None, float], Case] = {}
        self._strains: dict[tuple[int, float], Strain] = {}

        self.series_days = series_days(self._ordinary, self.first)
        start = max(self.series_days.start, min(0, self.series_days.stop - DAYS_A_YEAR))
        self.span = range(start, min(start + DAYS_A_YEAR, self.series_days.stop))
        self._curves = curves_by_day(self._ordinary, self.first, self.span)
        if not self._curves:
            self.span = range(1)
            self._curves = curves_by_day(self._ordinary, self.first, self.span)
        self.days = list(self._curves)
        self._months = {day: self.month(day) for day in self.days}
        self.peak_days = self._peak_days()
        self.groups = self.typical_groups(typical_count)
        self.hardest_days = self._hardest_days()

    def month(self, day: int) -> int:
        return month_of(self.scenario.timeline, day)[1]

    def date(self, day: int) -> str:
        return day_timeline(self.scenario.timeline, day).start.date().isoformat()

    def case(self, day: int, load_factor: float, event: Event | None = None) -> Case:
        """A day with the scenario's own units."""
        # An island's loads are found as it is read. Any other day can be scaled afterwards.
        read_at = load_factor if event and event.outages else 1.0
        if (day, event, read_at) not in self._cases:
            scenario = with_event(self.scenario, event) if event else on_day(self._ordinary, day)
            inputs = read_inputs(scenario, cache=self._cache, load_factor=read_at)
            self._cases[day, event, read_at] = find_trips(inputs, cache=self._cache)
        case = self._cases[day, event, read_at]
        self.notes |= dict.fromkeys(case.notes if read_at == 1 else ())
        return replace(case, day_loads=scaled_day(case.day_loads, load_factor / read_at, 1.0))

    def strain(self, day: int, load_factor: float) -> Strain:
        if (day, load_factor) not in self._strains:
            self._strains[day, load_factor] = self._solve(day, load_factor)
        return self._strains[day, load_factor]

    def strained_days(self, load_factor: float) -> list[int]:
        """Those of the hardest days on which a limit is not kept."""
        return [day for day in self.hardest_days if self.strain(day, load_factor).needs_relief]

    def relief_days(self, load_factor: float) -> set[int]:
        """The days on which a limit is not kept.

        Solving all of them in every year would take longer than the plans do. So the days are
        ranked by their net load, and AC power flows find where in that order the trouble ends.
        """
        found = set(self.strained_days(load_factor))
        if not found:
            return found
        net_kw = {day: self._curves[day].net_kw(load_factor) for day in self.days}
        heavy = sorted(self.days, key=lambda day: -net_kw[day].max())
        light = sorted(self.days, key=lambda day: net_kw[day].min())
        for ranked in (heavy, light):
            found |= set(_leading(ranked, lambda day: self.strain(day, load_factor).needs_relief))
        return found

    def typical_groups(self, count: int) -> list[list[int]]:
        return self._like(self.days, count)

    def relief_groups(self, days: set[int]) -> list[list[int]]:
        """Groups of like days among these, about as fine as those of the whole year."""
        count = math.ceil(self._typical_count * len(days) / len(self.days))
        return self._like(sorted(days), count) if days else []

    def _like(self, days: Sequence[int], count: int) -> list[list[int]]:
        """Groups of like days. The first of each stands for it."""
        groups = like_days([self._curves[day] for day in days], count)
        return [[days[index] for index in group] for group in groups]

    def _peak_days(self) -> dict[int, int]:
        """By month, the day whose load less generation is highest."""
        rising = sorted(self.days, key=lambda day: (self._curves[day].net_kw().max(), -day))
        return {self._months[day]: day for day in rising}

    def _hardest_days(self) -> list[int]:
        """The days of the highest loading, the extreme voltages and the most energy.

        The last is there because a long overload empties a battery where a high one may not.
        """
        fullest = max(self.days, key=lambda day: self._curves[day].net_kw().sum())
        lightest = min(self.days, key=lambda day: self._curves[day].net_kw().min())
        tried = sorted({fullest, lightest, *self.peak_days.values(), *(g[0] for g in self.groups)})
        strains = [self.strain(day, 1.0) for day in tried]
        for day, strain in zip(tried, strains, strict=True):
            if not strain.solved:
                raise InputError(
                    f"Even without storage, the feeder has no power flow on {self.date(day)}. "
                    "Check that day's loads and generation."
                )
        worst = np.argmax([strain.extremes for strain in strains], axis=0)
        return list(dict.fromkeys([*(tried[index] for index in worst), fullest]))

    def _solve(self, day: int, load_factor: float) -> Strain:
        scenario, first = self._ordinary, self.first
        timeline = day_timeline(scenario.timeline, day)
        loads = read_day_loads(
            first.feeder, scenario.feeder, scenario.generators, timeline, Notes()
        )
        case = replace(first, timeline=timeline, day_loads=scaled_day(loads, load_factor, 1.0))
        try:
            flow = case.power_flow()
            flows = case.solve_without_storage(flow)
        except DivergedError:
            return Strain(solved=False)
        outside = broken_limits(case, flow, flows)
        readings = (abs(flows.loading_percent), -flows.voltage_pu, flows.voltage_pu)
        extremes = (np.fmax.reduce(each, None, initial=-math.inf) for each in readings)
        return Strain(tuple(outside), tuple(extremes))


def _leading(ranked: Sequence[int], holds: Callable[[int], bool]) -> Sequence[int]:
    """The days at the head of a ranking for which something holds."""
    if not holds(ranked[0]):
        return []
    return ranked[: bisect_left(ranked, True, key=lambda day: not holds(day))]
