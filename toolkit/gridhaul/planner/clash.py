"""Names the rules that clash, when a day has no plan.

Each rule is lifted in turn, and stays lifted if there is still no plan without it. What is left
cannot all be kept, and has no rule to spare.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from gridhaul.case import Case
from gridhaul.common.wording import figure
from gridhaul.errors import NoPlanError
from gridhaul.optimiser.feasibility import check_feasible, obstacles
from gridhaul.optimiser.objective import score
from gridhaul.optimiser.power import set_power
from gridhaul.optimiser.problem import Problem
from gridhaul.optimiser.search.routes import first_schedule, improve
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.fit import Fitter
from gridhaul.planner.formulate import FixedDecisions, batteries_of

_MOST_TRIED_SINGLY = 12  # With more rules left, those of one key are named together.
_KEPT = 0.1  # Rules count as kept if broken by no more tolerances and kWh than this in a day.
# Each limit's value when it is lifted, and what it asks.
_LIMITS: dict[str, tuple[float | None, str]] = {
    "flow_change_max_kw": (None, "caps the change in every branch at {:g} kW"),
    "voltage_change_max_pu": (None, "caps the change in every voltage at {:g} pu"),
    "loading_max_percent": (1e6, "lets no branch pass {:g}%, or get worse if it is over"),
    "voltage_max_pu": (10.0, "lets no bus pass {:g} pu, or get worse if it is over"),
    "voltage_min_pu": (0.0, "lets no bus fall under {:g} pu, or get worse if it is under"),
}
# The value that lifts each of a unit's own rules.
_UNIT_KEYS = {
    "start": None,
    "end": None,
    "soc_end_tolerance": 1.0,
    "soc_min": 0.0,
    "soc_end_min": None,
}


class _Rule(NamedTuple):
    owner: Literal["limits", "margins", "stations", "units", "case"]
    place: int  # among the stations or the units
    key: str
    lifted: Any  # the key's value that asks nothing
    text: str


def check_units(case: Case, fixed: FixedDecisions, problem: Problem) -> None:
    """As `check_feasible`, but it also names the rules of travel that stand in a unit's way."""
    found = obstacles(problem)
    if not found:
        return
    rules = list(_travel_rules(case))
    unbound = obstacles(replace(problem, batteries=batteries_of(_without(case, rules), fixed)))
    eased = {place for place, text in found.items() if unbound.get(place) != text}
    blamed = [
        rule.text for rule in rules if (rule.place in eased if rule.owner == "units" else eased)
    ]
    raise NoPlanError("\n".join([*found.values(), *blamed]))


def clashing_rules(case: Case, fixed: FixedDecisions, stop: Stop) -> list[str]:
    """A sentence for each rule of the clash. Empty if it lies elsewhere or time is up."""
    rules = list(_rules(case))
    kept = rules

    def has_plan(under: list[_Rule]) -> bool:
        lifted = [rule for rule in rules if rule not in under]
        return _has_plan(_without(case, lifted), fixed, stop)

    # A plan on the model means that only AC stands in the way, which the faults say best.
    if has_plan(rules) or not has_plan([]):
        return []
    for _, group in groupby(rules, key=lambda rule: rule.key):
        alike = list(group)
        if not has_plan(rest := [rule for rule in kept if rule not in alike]):
            kept = rest
    for rule in kept if len(kept) <= _MOST_TRIED_SINGLY else []:
        if not has_plan(rest := [other for other in kept if other is not rule]):
            kept = rest
    return [] if stop.due() else [rule.text for rule in kept]


def _rules(case: Case) -> Iterator[_Rule]:
    """Every rule that a user could lift, with those of one key together."""
    for key, (lifted, asks) in _LIMITS.items():
        if (value := getattr(case.limits, key)) is not None:
            yield _Rule("limits", 0, key, lifted, f"`limits.{key}` {asks.format(value)}.")
    for key, noun in (("load", "loads"), ("generation", "generation")):
        if share := getattr(case.margins, key):
            text = f"`margins.{key}` keeps the limits with {noun} {100 * share:g}% off too."
            yield _Rule("margins", 0, key, 0.0, text)
    for key, asks in (
        ("bays", "has room for {:g} at a time"),
        ("max_kw", "carries {:g} kW at most"),
    ):
        for place, station in enumerate(case.stations):
            if (value := getattr(station, key)) is not None:
                text = f'Station "{station.name}" {asks.format(value)} (`{key}`).'
                yield _Rule("stations", place, key, None, text)
    yield from _unit_rules(case)
    yield from _travel_rules(case)
    if case.ends_no_emptier:
        text = 'Each unit must end no emptier than it began (`objective = "energy"`).'
        yield _Rule("case", 0, "objective", "losses", text)


def _unit_rules(case: Case) -> Iterator[_Rule]:
    hours = case.timeline.steps * case.timeline.step_hours
    for key, nothing in _UNIT_KEYS.items():
        for place, unit in enumerate(case.units):
            if (value := getattr(unit, key)) == nothing:
                continue
            if key in ("start", "end"):
                asks = f'must {key} the day at "{value}"'
            elif key == "soc_end_tolerance":
                asks = (
                    f"must end within {figure(value * unit.energy_kwh, 'kWh')} of its first charge"
                )
            elif key == "soc_min":
                asks = f"must always hold {figure(value * unit.energy_kwh, 'kWh')}"
            else:
                asks = f"must end with {figure(value * unit.energy_kwh, 'kWh')}"
                if (gain_kwh := (value - unit.soc_start) * unit.energy_kwh) > 0:
                    asks += f", and so gain {figure(gain_kwh, 'kWh')} in {hours:g} h"
            yield _Rule("units", place, key, nothing, f'Unit "{unit.name}" {asks} (`{key}`).')


def _travel_rules(case: Case) -> Iterator[_Rule]:
    for place, unit in enumerate(case.units):
        if unit.drive_hours is not None:
            hours = " or ".join(unit.drive_hours)
            asks = f"drives only within {hours}" if hours else "never drives"
            text = f'Unit "{unit.name}" {asks} (`drive_hours`).'
            yield _Rule("units", place, "drive_hours", None, text)
    if margin := case.margins.travel:
        text = f"`margins.travel` allows {100 * margin:g}% more time for each drive."
        yield _Rule("margins", 0, "travel", 0.0, text)


def _without(case: Case, rules: list[_Rule]) -> Case:
    """The case with some rules lifted. Relief and jobs go too, since they never forbid a plan."""
    limits = case.limits.model_copy(update={"relieve": False})
    stations, units = list(case.stations), list(case.units)
    for owner, place, key, lifted, _ in rules:
        if owner == "limits":
            limits = limits.model_copy(update={key: lifted})
        elif owner == "margins":
            case = replace(case, margins=case.margins.model_copy(update={key: lifted}))
        elif owner == "stations":
            stations[place] = replace(stations[place], **{key: lifted})
        elif owner == "units":
            units[place] = units[place].model_copy(update={key: lifted})
        else:
            case = replace(case, **{key: lifted})
    return replace(case, limits=limits, stations=tuple(stations), units=tuple(units), jobs=())


def _has_plan(case: Case, fixed: FixedDecisions, stop: Stop) -> bool:
    """Whether a short search keeps every rule, on the model that is fitted at no storage."""
    if stop.due():
        return False
    problem = Fitter(case, fixed).fit()
    try:
        check_feasible(problem)
    except NoPlanError:
        return False
    schedule = first_schedule(problem, stop)
    if score(problem, schedule).broken > _KEPT:
        schedule = improve(problem, schedule, np.random.default_rng(0), stop)
    if score(problem, schedule).broken > _KEPT:
        schedule = set_power(problem, schedule, stop)
    return score(problem, schedule).broken <= _KEPT
