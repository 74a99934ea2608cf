"""A scenario: everything the user states."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import counted, listing
from gridhaul.scenario.display import MOST_ROWS, card_html, entries_html, stated_text, value_text
from gridhaul.scenario.key_errors import FindingsError, per_cent_hint
from gridhaul.scenario.overrides import overridden
from gridhaul.scenario.schema.base import Name, Spec
from gridhaul.scenario.schema.consistency import (
    job_problems,
    station_problems,
    storm_problems,
    unit_problems,
)
from gridhaul.scenario.schema.feeder import Feeder, Generator
from gridhaul.scenario.schema.fleet import Job, Unit
from gridhaul.scenario.schema.investment import Investment
from gridhaul.scenario.schema.roads import Roads, Truck
from gridhaul.scenario.schema.series import Series, SeriesFile
from gridhaul.scenario.schema.stations import Station, StationFile, Stations
from gridhaul.scenario.schema.storm import BackupGenerator, Islands, Outage, Priority
from gridhaul.scenario.schema.time import Time


class Prices(Spec):
    """The price of energy, per MWh, and the charge on the highest power drawn."""

    series: Series
    currency: str = ""
    peak_charge_per_kw: NonNegativeFloat = 0.0
    peak_so_far_kw: NonNegativeFloat = 0.0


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
            raise ValueError(f"is per unit, not {value:g}. {per_cent_hint(value)}")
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


class Margins(Spec):
    """How far the day may stray from its forecast with the plan still holding, as shares."""

    load: NonNegativeFloat = 0.0
    generation: NonNegativeFloat = 0.0
    travel: NonNegativeFloat = 0.0

    @field_validator("load", "generation", "travel")
    @classmethod
    def _a_share(cls, value: float, info: ValidationInfo) -> float:
        # A jam may well double a trip, so a travel margin is taken for a percentage only from 5.
        is_per_cent = value >= 5 if info.field_name == "travel" else value > 1
        if is_per_cent:
            raise ValueError(f"is a share, not {value:g}. {per_cent_hint(value)}")
        return value


class Scenario(Spec):
    """A day to plan: roads, a feeder, prices, stations and a fleet. It cannot be changed.

    Give the attributes as keyword arguments. Each table may be a plain dict with the keys of the
    TOML file. `time`, `roads`, `feeder`, `prices` and `units` are required.

    Attributes:
        name: Names the plan and its folder.
        objective: "losses" prices feeder loss and driving. "energy" also trades on the price.
        time: The start, the time zone and the steps. A bare start will do.
        roads: The streets and their traffic. A path or an osmnx graph will do.
        truck: The vehicle's weight, size and top speed.
        feeder: The electrical network and its load. A path or a pandapower net will do.
        prices: The price of energy per MWh. Like any series, it may be a pandas Series.
        limits: What the fleet may do to the feeder's voltages and loadings.
        margins: How far the day may stray from its forecast with the plan still holding.
        generators: Wind, sun and other generation to add to the feeder.
        stations: Where units can plug in: a list, a file, or a DataFrame or GeoDataFrame.
            Only `site` and `inspect` do without.
        units: The batteries, as stated. One entry may stand for several, by its `count`.
        jobs: Loads that are cut off from the feeder for a time, for units to serve.
        outages: Branches and sources that are out for a time, and ties that are closed meanwhile.
        islands: How the sections that outages cut off are run, and what their load is worth.
        priorities: Loads whose energy has a value of its own while they are cut off.
        backup_generators: Generators that run only while they are cut off.
        investment: Prices, years, rivals and events, for `appraise`.

    Raises:
        InputError: Some keys are missing, unknown or wrong. All are reported together.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.Scenario(
        ...     time={"start": "2026-06-15", "step_minutes": 60},
        ...     roads={"grid": {"rows": 2, "columns": 2, "spacing_km": 2, "speed_kph": 30}},
        ...     feeder=gh.load("ieee34").feeder,
        ...     prices=50,
        ...     stations=[{"name": "Depot", "bus": "846", "node": 1}],
        ...     units=[{"name": "Truck", "count": 2, "power_kw": 250, "energy_kwh": 1000}],
        ... )
        >>> scenario
        <Scenario 'scenario': 24 steps of 60 min from 2026-06-15 00:00 UTC, 2 units, 1 station>
    """

    name: Name = "scenario"
    objective: Literal["losses", "energy"] = "losses"
    time: Time
    roads: Roads
    truck: Truck = Field(default_factory=Truck)
    feeder: Feeder
    prices: Prices
    limits: Limits = Field(default_factory=Limits)
    margins: Margins = Field(default_factory=Margins)
    generators: tuple[Generator, ...] = ()
    stations: Stations = ()
    units: tuple[Unit, ...]
    jobs: tuple[Job, ...] = ()
    outages: tuple[Outage, ...] = ()
    islands: Islands = Field(default_factory=Islands)
    priorities: tuple[Priority, ...] = ()
    backup_generators: tuple[BackupGenerator, ...] = ()
    investment: Investment | None = None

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

    @field_validator("prices", "stations")
    @classmethod
    def _earns_under_energy(cls, value: Any, info: ValidationInfo) -> Any:
        if info.data.get("objective") == "losses" and (keys := _earning_keys(value)):
            raise FindingsError(
                [f'{key}: needs objective = "energy", at the top of the file.' for key in keys]
            )
        return value

    @field_validator("stations", "units", "jobs", "outages", "priorities", "backup_generators")
    @classmethod
    def _fits_the_rest(cls, value: Any, info: ValidationInfo) -> Any:
        """Checked list by list, so that a slip in one table does not hide another's."""
        stations = info.data.get("stations")
        timeline = info.data["time"].timeline if "time" in info.data else None
        if info.field_name == "stations":
            problems = station_problems(value)
        elif info.field_name == "units":
            problems = unit_problems(value, stations, timeline)
        elif info.field_name == "jobs":
            problems = job_problems(value, stations, timeline)
        else:
            problems = storm_problems(str(info.field_name), value, timeline)
        if problems:
            raise FindingsError(problems)
        return value

    @property
    def timeline(self) -> Timeline:
        """The steps of the planned span.

        Its `start`, `step_minutes` and `steps` state them. `times` holds the start of each step,
        and `edges` adds the end of the last.

        Example:
            >>> scenario.timeline.times[8]
            Timestamp('2026-06-15 08:00:00+0000', tz='UTC')
        """
        return self.time.timeline

    @property
    def fleet(self) -> tuple[Unit, ...]:
        """Every unit, with `count` expanded.

        Example:
            >>> [unit.name for unit in scenario.fleet]
            ['Truck 1', 'Truck 2']
        """
        return tuple(unit for group in self.units for unit in group.expanded())

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Make a copy with some keys changed.

        Args:
            overrides: Values by dotted key. Items of a list go by name, by position from 0, or
                `*` for all. `None` removes an item or restores a key's default. Relative paths
                start from the working directory.

        Returns:
            The changed copy.

        Raises:
            InputError: A key is unknown, or its value is wrong.

        Example:
            >>> scenario.replace({"units.Truck.power_kw": 400}).fleet[0].power_kw
            400.0
        """
        return Scenario.from_data(overridden(self, overrides), f"Scenario {self.name!r}")

    def __repr__(self) -> str:
        return f"<Scenario {_summary_line(self)}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return _summary_html(self)


def _earning_keys(table: Prices | StationFile | Sequence[Station]) -> list[str]:
    """The keys in use that only the objective "energy" prices."""
    if isinstance(table, Prices):
        return ["prices.peak_charge_per_kw"] if table.peak_charge_per_kw > 0 else []
    if isinstance(table, StationFile):
        return [] if table.columns.price is None else ["stations.columns.price"]
    return [f"stations.{station.name}.price" for station in table if station.price is not None]


def _summary_line(scenario: Scenario) -> str:
    """The name, span and size of a scenario."""
    parts = [_span(scenario), counted(len(scenario.fleet), "unit")]
    if not isinstance(scenario.stations, StationFile):
        parts.append(counted(len(scenario.stations), "station"))
    if scenario.jobs:
        parts.append(counted(len(scenario.jobs), "job"))
    if scenario.outages:
        parts.append(counted(len(scenario.outages), "outage"))
    return f"{scenario.name!r}: {', '.join(parts)}"


def _summary_html(scenario: Scenario) -> str:
    """What a scenario states, as a table of its parts and tables of its units and jobs."""
    stations = scenario.stations
    peak = scenario.prices.peak_charge_per_kw
    price_unit = f"{scenario.prices.currency} per MWh".strip()
    parts = {
        "Objective": scenario.objective,
        "Time": _span(scenario),
        "Roads": stated_text(scenario.roads),
        "Truck": stated_text(scenario.truck),
        "Feeder": stated_text(scenario.feeder),
        "Generators": listing(f"{g.kw:,.10g} kW at bus {g.bus}" for g in scenario.generators),
        "Prices": f"{value_text(scenario.prices.series)} ({price_unit})",
        "Peak charge": f"{peak:,.10g} per kW over {scenario.prices.peak_so_far_kw:,.10g} kW"
        if peak
        else "",
        "Limits": "; ".join(f"{key}: {value}" for key, value in scenario.limits if value),
        "Margins": stated_text(scenario.margins),
        "Stations": stated_text(stations)
        if isinstance(stations, StationFile)
        else listing((station.name for station in stations), MOST_ROWS),
        "Outages": listing((outage.name for outage in scenario.outages), MOST_ROWS),
        "Backup generators": listing(each.name for each in scenario.backup_generators),
    }
    unit_keys = ["name", "count", "power_kw", "energy_kwh", "soc_start", "start", "end"]
    units = entries_html("Units", scenario.units, [*unit_keys, "drive_hours"])
    jobs = entries_html("Jobs", scenario.jobs, tuple(Job.model_fields))
    return card_html(f"Scenario {scenario.name}", parts, units + jobs)


def _span(scenario: Scenario) -> str:
    timeline = scenario.timeline
    return (
        f"{counted(timeline.steps, 'step')} of {timeline.step_minutes:g} min "
        f"from {timeline.start:%Y-%m-%d %H:%M} {scenario.time.timezone}"
    )
