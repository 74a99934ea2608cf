"""A scenario: everything the user states."""

import datetime as dt
from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from gridhaul.scenario.feeder_spec import Feeder, Generator
from gridhaul.scenario.fleet_spec import Job, Unit
from gridhaul.scenario.road_spec import Roads, Truck
from gridhaul.scenario.series_spec import Series
from gridhaul.scenario.spec import Spec
from gridhaul.scenario.station_spec import Station, StationFile


class Time(Spec):
    """The planned span. With no `steps` it is one local day."""

    start: dt.datetime
    timezone: str = "UTC"
    step_minutes: PositiveFloat = 15
    steps: PositiveInt | None = None


class Prices(Spec):
    """The price of energy, per MWh."""

    series: Series
    currency: str = ""


class Limits(Spec):
    """What the fleet may do to the feeder."""

    voltage_min_pu: PositiveFloat = 0.95
    voltage_max_pu: PositiveFloat = 1.05
    loading_max_percent: PositiveFloat = 100.0
    voltage_change_max_pu: PositiveFloat | None = None
    flow_change_max_kw: PositiveFloat | None = None
    relieve: bool = False


class Scenario(Spec):
    """A day to plan: roads, a feeder, prices, stations and a fleet."""

    name: str = "scenario"
    objective: Literal["losses", "energy"] = "losses"
    time: Time
    roads: Roads
    truck: Truck = Truck()
    feeder: Feeder
    prices: Prices
    limits: Limits = Limits()
    generators: tuple[Generator, ...] = ()
    stations: tuple[Station, ...] | StationFile
    units: tuple[Unit, ...]
    jobs: tuple[Job, ...] = ()
