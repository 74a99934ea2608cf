"""The two days at the ends of the margins for load and generation, and what is said of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gridhaul.audit.faults import Fault
from gridhaul.common.wording import margin_day
from gridhaul.feeder import DivergedError
from gridhaul.feeder.loads import scaled_day

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.feeder.power_flow import Flows, PowerFlow


@dataclass(frozen=True, eq=False)
class MarginDay:
    """The case with its loads and its generation times these factors."""

    load_factor: float
    generation_factor: float
    case: Case
    flow: PowerFlow
    before: Flows  # without storage


def margin_days(case: Case) -> tuple[MarginDay, ...]:
    """A day for each pair of `margin_factors`, solved without storage."""
    return tuple(_day(case, *factors) for factors in margin_factors(case))


def margin_factors(case: Case) -> tuple[tuple[float, float], ...]:
    """The factors on load and on generation of the heavy day and the light one, if any."""
    load, generation = case.margins.load, case.margins.generation
    if not load and not generation:
        return ()
    return (1 + load, 1 - generation), (1 - load, 1 + generation)


def _day(case: Case, load_factor: float, generation_factor: float) -> MarginDay:
    case = replace(case, day_loads=scaled_day(case.day_loads, load_factor, generation_factor))
    try:
        flow = case.power_flow()
        before = case.solve_without_storage(flow)
    except DivergedError as error:
        day = margin_day(load_factor, generation_factor)
        raise DivergedError(f"`margins` asks for a day with {day}. {error}", error.steps) from None
    return MarginDay(load_factor, generation_factor, case, flow, before)


def own_faults(day: MarginDay, found: Sequence[Fault], forecast: Sequence[Fault]) -> list[Fault]:
    """The faults of a margin day that the forecast does not have too, each naming that day."""
    words = margin_day(day.load_factor, day.generation_factor)
    return [
        replace(fault, message=f"{fault.message.removesuffix('.')}, with {words} (`margins`).")
        for fault in found
        if not any(_covers(other, fault) for other in forecast)
    ]


def _covers(fault: Fault, part: Fault) -> bool:
    return fault.rule == part.rule and fault.step <= part.step <= part.last_step <= fault.last_step


def day_report(day: MarginDay, after: Flows, relief: list[dict[str, Any]]) -> dict[str, Any]:
    """The day's row of a summary's `margin_days`."""
    return {
        "load_factor": day.load_factor,
        "generation_factor": day.generation_factor,
        **after.extremes(),
        **{f"{key}_without_storage": value for key, value in day.before.extremes().items()},
        "relief": relief,
    }
