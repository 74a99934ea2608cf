"""The `[investment]` table, which only `appraise` reads."""

import datetime as dt
from collections import Counter
from typing import Annotated, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from gridhaul.scenario.key_errors import per_cent_hint
from gridhaul.scenario.schema.base import Name, Spec
from gridhaul.scenario.schema.storm import Names

_MOST_YEARS = 60
_LIKELY_PER_CENT = 0.5  # No rate of a half or more a year is meant as it stands.


def _yearly_share(value: float) -> float:
    if abs(value) >= _LIKELY_PER_CENT:
        raise ValueError(f"is a share a year, not {value:g}. {per_cent_hint(value)}")
    return value


Rate = Annotated[NonNegativeFloat, AfterValidator(_yearly_share)]


class FixedRival(Spec):
    """The price of the same batteries on pads."""

    cost_per_kw: NonNegativeFloat
    cost_per_kwh: NonNegativeFloat
    cost_per_unit: NonNegativeFloat = 0.0


class DieselRival(Spec):
    """The price of towed generators of the same power, and of their fuel."""

    cost_per_kw: NonNegativeFloat
    fuel_cost_per_kwh: PositiveFloat
    co2_kg_per_kwh: NonNegativeFloat | None = None


class Event(Spec):
    """Jobs and outages that come together, and how often."""

    name: Name
    jobs: Names = ()
    outages: Names = ()
    per_year: float = Field(default=1.0, ge=0, le=365)
    date: dt.date | None = None  # None is the scenario's

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.jobs or self.outages):
            raise ValueError("names nothing that happens. Give jobs or outages")
        return self


class Investment(Spec):
    """What the fleet and its rivals cost, and the years over which they are judged."""

    years: int = Field(default=15, ge=1, le=_MOST_YEARS)
    discount_rate: Rate = 0.07
    cost_per_kw: NonNegativeFloat
    cost_per_kwh: NonNegativeFloat
    cost_per_unit: NonNegativeFloat = 0.0
    cost_per_station: NonNegativeFloat = 0.0
    upkeep: Rate = 0.025
    load_growth: Annotated[float, AfterValidator(_yearly_share)] = 0.0
    capacity_fade: Rate = 0.0
    upgrade_cost: NonNegativeFloat | None = None
    fixed: FixedRival | None = None
    diesel: DieselRival | None = None
    events: tuple[Event, ...] | None = None  # None is all jobs and outages together, once a year

    @model_validator(mode="after")
    def _events_differ(self) -> Self:
        for name, count in Counter(event.name for event in self.events or ()).items():
            if count > 1:
                raise ValueError(f"has {count} events named {name!r}. Give each its own name")
        return self

    def load_factor(self, year: int) -> float:
        """What the feeder's loads are multiplied by in a year, counted from 1."""
        return (1 + self.load_growth) ** (year - 1)

    def capacity_factor(self, year: int) -> float:
        """The share of their energy that the batteries still hold in a year."""
        return (1 - self.capacity_fade) ** (year - 1)
