"""The `[[units]]` and `[[jobs]]` tables."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from gridhaul.common.drive_hours import DAY_MINUTES, read_span
from gridhaul.scenario.key_errors import per_cent_hint
from gridhaul.scenario.schema.base import Name, Spec
from gridhaul.scenario.schema.series import Series
from gridhaul.scenario.schema.time import Moment


def _at_most_one(value: float) -> float:
    if value > 1:
        likely = f" {per_cent_hint(value)}" if value <= 100 else ""
        raise ValueError(f"must be a fraction from 0 to 1, not {value:g}.{likely}")
    return value


Fraction = Annotated[NonNegativeFloat, AfterValidator(_at_most_one)]
PositiveFraction = Annotated[PositiveFloat, AfterValidator(_at_most_one)]


def _clock_spans(value: Any) -> Any:
    """One span needs no list. Each is written the same way, however it was typed."""
    spans = value.split(",") if isinstance(value, str) else value
    if not isinstance(spans, list | tuple) or not all(isinstance(span, str) for span in spans):
        raise ValueError('must be a list of spans in quotes, such as ["06:00-22:00"]')
    tidy = []
    for opens, length in map(read_span, spans):
        closes = (opens + length - 1) % DAY_MINUTES + 1  # midnight ends a span as 24:00
        tidy.append(f"{opens // 60:02}:{opens % 60:02}-{closes // 60:02}:{closes % 60:02}")
    return tidy


ClockSpans = Annotated[tuple[str, ...], BeforeValidator(_clock_spans)]


class Unit(Spec):
    """A battery on a truck, or `count` equal ones."""

    name: Name
    count: PositiveInt = 1
    power_kw: PositiveFloat
    energy_kwh: PositiveFloat
    soc_min: Fraction = 0.2
    soc_max: Fraction = 0.9
    soc_start: Fraction = 0.7
    soc_end_tolerance: Fraction = 0.3
    soc_end_min: Fraction | None = None
    charge_efficiency: PositiveFraction = 0.95
    discharge_efficiency: PositiveFraction = 0.95
    drive_kwh_per_km: NonNegativeFloat = 0.5
    power_factor_min: PositiveFraction = 0.95
    inverter_kva: PositiveFloat | None = None
    start: Name | None = None
    end: Name | None = None
    hookup_minutes: NonNegativeFloat = 0.0
    drive_hours: ClockSpans | None = None
    cost_per_move: NonNegativeFloat = 0.0
    cost_per_km: NonNegativeFloat = 0.0
    wear_cost_per_kwh: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _charge_levels_in_order(self) -> Self:
        low, high = self._stated("soc_min"), self._stated("soc_max")
        if self.soc_min > self.soc_max:
            raise ValueError(f"{low} is above {high}. Swap them, or change one")
        if not self.soc_min <= self.soc_start <= self.soc_max:
            raise ValueError(f"{self._stated('soc_start')} must lie between {low} and {high}")
        return self

    def _stated(self, key: str) -> str:
        default = "" if key in self.model_fields_set else " (the default)"
        return f"{key} = {getattr(self, key):g}{default}"

    def expanded(self) -> tuple["Unit", ...]:
        """One unit for each of `count`, named `NAME 1`, `NAME 2` and so on."""
        if self.count == 1:
            return (self,)
        names = (f"{self.name} {number}" for number in range(1, self.count + 1))
        return tuple(self.model_copy(update={"name": name, "count": 1}) for name in names)


class Job(Spec):
    """A load that is cut off from the feeder at a station for a time."""

    name: Name
    station: Name
    start: Moment
    end: Moment
    kw: Series
    value_per_kwh: NonNegativeFloat = 10.0

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if isinstance(self.kw, float) and self.kw < 0:
            raise ValueError(f"kw is the job's demand, so it cannot be {self.kw:g}")
        if self.start == self.end and self.start != dt.time():
            raise ValueError(f"starts and ends at {self.start}. Give a later end")
        return self
