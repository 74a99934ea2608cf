"""A scenario: everything the user states."""

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from gridhaul.scenario.consistency import job_problems, station_problems, unit_problems
from gridhaul.scenario.feeder_spec import Feeder, Generator
from gridhaul.scenario.findings import FindingsError
from gridhaul.scenario.fleet_spec import Job, Unit
from gridhaul.scenario.overrides import overridden
from gridhaul.scenario.road_spec import Roads, Truck
from gridhaul.scenario.series_spec import Series, SeriesFile
from gridhaul.scenario.spec import Name, Spec
from gridhaul.scenario.station_spec import Stations
from gridhaul.scenario.summary import summary_html, summary_line
from gridhaul.scenario.time_spec import Time
from gridhaul.scenario.timeline import Timeline


class Prices(Spec):
    """The price of energy, per MWh."""

    series: Series
    currency: str = ""


class Limits(Spec):
    """What the fleet may do to the feeder."""

    voltage_min_pu: float = Field(default=0.95, ge=0)
    voltage_max_pu: PositiveFloat = 1.05
    loading_max_percent: PositiveFloat = 100.0
    voltage_change_max_pu: PositiveFloat | None = None
    flow_change_max_kw: PositiveFloat | None = None
    relieve: bool = False

    @field_validator("voltage_min_pu", "voltage_max_pu", "voltage_change_max_pu")
    @classmethod
    def _per_unit(cls, value: float | None) -> float | None:
        if value is not None and value > 2:
            raise ValueError(f"is per unit, not {value:g}. For {value:g}%, write {value / 100:g}")
        return value

    @field_validator("loading_max_percent")
    @classmethod
    def _per_cent(cls, value: float) -> float:
        if value <= 1:
            raise ValueError(f"is in per cent, not {value:g}. Did you mean {value * 100:g}?")
        return value

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        if self.voltage_min_pu >= self.voltage_max_pu:
            raise ValueError(
                f"voltage_min_pu = {self.voltage_min_pu:g} must be below "
                f"voltage_max_pu = {self.voltage_max_pu:g}"
            )
        return self


class Scenario(Spec):
    """A day to plan: roads, a feeder, prices, stations and a fleet.

    Each table may be a plain dict with the keys of the TOML file. In place of files, `roads`
    takes an osmnx graph, `feeder` a pandapower net, `stations` a GeoDataFrame, and `prices`, like
    any series, a pandas Series. Whatever is wrong is raised together, as one `InputError`.
    """

    name: Name = "scenario"
    objective: Literal["losses", "energy"] = "losses"
    time: Time
    roads: Roads
    truck: Truck = Field(default_factory=Truck)
    feeder: Feeder
    prices: Prices
    limits: Limits = Field(default_factory=Limits)
    generators: tuple[Generator, ...] = ()
    stations: Stations
    units: tuple[Unit, ...]
    jobs: tuple[Job, ...] = ()

    @field_validator("time", mode="before")
    @classmethod
    def _bare_start(cls, value: Any) -> Any:
        return {"start": value} if isinstance(value, str | dt.date) else value

    @field_validator("roads", mode="before")
    @classmethod
    def _bare_roads(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"file": value}
        return {"graph": value} if hasattr(value, "is_multigraph") else value

    @field_validator("feeder", mode="before")
    @classmethod
    def _bare_feeder(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"file": value}
        # A pandapower net is a dict too, but one whose tables are attributes.
        return {"net": value} if hasattr(value, "ext_grid") else value

    @field_validator("prices", mode="before")
    @classmethod
    def _bare_prices(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            is_series = "series" not in value and value.keys() <= SeriesFile.model_fields.keys()
            return {"series": value} if value and is_series else value
        return value if isinstance(value, Prices) else {"series": value}

    @field_validator("stations", "units", "jobs")
    @classmethod
    def _fits_the_rest(cls, value: Any, info: ValidationInfo) -> Any:
        """Checked list by list, so that a slip in one table does not hide another's."""
        stations = info.data.get("stations")
        timeline = info.data["time"].timeline if "time" in info.data else None
        if info.field_name == "stations":
            problems = station_problems(value)
        elif info.field_name == "units":
            problems = unit_problems(value, stations, timeline)
        else:
            problems = job_problems(value, stations, timeline)
        if problems:
            raise FindingsError(problems)
        return value

    @property
    def timeline(self) -> Timeline:
        """The steps of the planned span."""
        return self.time.timeline

    @property
    def fleet(self) -> tuple[Unit, ...]:
        """Every unit, with `count` expanded."""
        return tuple(unit for group in self.units for unit in group.expanded())

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, such as `{"units.U1.power_kw": 250}`.

        Items of a list go by name, by position from 0, or `*` for all. `None` restores a key's
        default. Relative paths start from the working directory.
        """
        return Scenario.from_data(overridden(self, overrides), f"Scenario {self.name!r}")

    def __repr__(self) -> str:
        return f"<Scenario {summary_line(self)}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return summary_html(self)
