"""The `[[units]]` and `[[jobs]]` tables."""

import datetime as dt
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from gridhaul.scenario.series_spec import Series
from gridhaul.scenario.spec import Spec

Fraction = Annotated[float, Field(ge=0, le=1)]
PositiveFraction = Annotated[float, Field(gt=0, le=1)]


class Unit(Spec):
    """A battery on a truck, or `count` equal ones."""

    name: str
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
    start: str | None = None
    end: str | None = None
    hookup_minutes: NonNegativeFloat = 0.0
    cost_per_move: NonNegativeFloat = 0.0
    cost_per_km: NonNegativeFloat = 0.0
    wear_cost_per_kwh: NonNegativeFloat = 0.0


class Job(Spec):
    """A load that is cut off from the feeder at a station for a time."""

    name: str
    station: str
    start: dt.datetime | dt.time
    end: dt.datetime | dt.time
    kw: Series
    value_per_kwh: NonNegativeFloat = 10.0
