"""Reads everything that a scenario names, and joins it into one case that needs no file."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.common.cache import Cache, Same
from gridhaul.common.geo import box_text
from gridhaul.common.names import find_as_seen
from gridhaul.common.size_limits import MAX_BUS_STEPS, MAX_PLACES, check_size
from gridhaul.common.wording import listing, refusal, station_hint
from gridhaul.errors import InputError
from gridhaul.feeder import build_power_flow, note_own_limits, read_day_loads, read_feeder
from gridhaul.feeder.loads import scaled_day
from gridhaul.feeder.storm.model import LIVE, Storm
from gridhaul.feeder.storm.read import read_storm
from gridhaul.notes import Note, Notes
from gridhaul.roads import build_router, read_roads, warn_of_unheeded_tags
from gridhaul.roads.built_up import built_up_bounds
from gridhaul.scenario import Scenario, Series, StationFile, job_demand_kw
from gridhaul.scenario.builtin import refuse_builtin_names
from gridhaul.scenario.files import named_files
from gridhaul.scenario.schema.consistency import oversize, unknown_stations
from gridhaul.scenario.series import read_series
from gridhaul.stations.link import LinkedStation, link_stations, locator
from gridhaul.stations.read import read_stations

if TYPE_CHECKING:
    from gridhaul.common.geo import Bounds
    from gridhaul.common.timeline import Timeline
    from gridhaul.feeder import DayLoads, Network
    from gridhaul.feeder.power_flow import Flows, PowerFlow
    from gridhaul.feeder.storm.outages import PastOutages
    from gridhaul.roads import RoadNetwork, Router
    from gridhaul.roads.routing.router import TravelTable
    from gridhaul.scenario.schema.fleet import Unit
    from gridhaul.scenario.schema.scenario import Limits, Margins

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CaseJob:
    """A job's load, by step."""

    name: str
    station: int
    demand_kw: np.ndarray  # 0 outside the job's span
    value_per_kwh: float


@dataclass(frozen=True, eq=False, repr=False)
class Inputs:
    """A scenario, read and linked. It can be pickled."""

    name: str
    objective: str
    currency: str
    timeline: Timeline
    limits: Limits
    margins: Margins
    price: np.ndarray  # [step], per MWh
    own_prices: dict[str, np.ndarray]  # the same, of each station that has its own
    peak_charge_per_kw: float
    peak_so_far_kw: float
    units: tuple[Unit, ...]  # one for each truck: `count` is expanded
    stations: tuple[LinkedStation, ...]
    jobs: tuple[CaseJob, ...]
    roads: RoadNetwork
    router: Router
    feeder: Network
    controls: str | None  # "live" or "held"; None on a feeder that has none
    day_loads: DayLoads
    storm: Storm | None  # None without outages
    notes: tuple[Note, ...]

    def power_flow(self) -> PowerFlow:
        """A new AC model of the day, with a plug at each station."""
        buses = [station.bus_index for station in self.stations]
        live = self.controls == "live"
        if self.storm is None:
            return build_power_flow(self.feeder, self.day_loads, buses, live=live)
        from gridhaul.feeder.storm.flow import SwitchedFlow

        return SwitchedFlow(self.storm, self.day_loads, buses, live)

    def solve_without_storage(self, flow: PowerFlow) -> Flows:
        """A flow for each step with every station idle. `flow` is from `power_flow`."""
        nothing = np.zeros((self.timeline.steps, len(self.stations)))
        return flow.solve(np.arange(self.timeline.steps), nothing, nothing)

    @property
    def islanded(self) -> np.ndarray:
        """[step, station]: whether an outage cuts it off from every source."""
        if self.storm is None:
            return np.zeros((self.timeline.steps, len(self.stations)), bool)
        return self.storm.station_island != LIVE

    def station_prices(self) -> np.ndarray:
        """[step, station]: the price per MWh at which units buy and sell."""
        return np.column_stack(
            [self.own_prices.get(each.name, self.price) for each in self.stations]
        )

    def station_index(self, name: str) -> int:
        """The station's place in `stations`. An unknown name is refused."""
        return _station_index(name, [station.name for station in self.stations])


@dataclass(frozen=True, eq=False, repr=False)
class Case(Inputs):
    """The inputs with their table of fastest trips: all that planning and auditing need."""

    travel: TravelTable
    # When a saved plan is checked: the travel margin that it was made with, which is by how much
    # its trucks may arrive early.
    planned_travel_margin: float = 0.0
    # The units are refilled after the day, so "energy" does not ask for their charge back.
    refilled_later: bool = False

    @property
    def ends_no_emptier(self) -> bool:
        """Whether units must end with at least the charge that they started with."""
        return self.objective == "energy" and not self.refilled_later


def prepare(
    scenario: Scenario, *, cache: Cache | None = None, past: PastOutages | None = None
) -> Case:
    """Read a scenario and find its fastest trips.

    A `cache` keeps the slow parts for the next scenario. In a re-plan, `past` has the outages that
    hold for the steps before it.
    """
    require_scenario(scenario)
    if not scenario.stations:
        raise InputError(
            "The scenario has no stations. Add [[stations]] tables or name a file of them, or let "
            "`gridhaul site SCENARIO --count N` choose some: it writes a stations.csv for "
            'stations = { file = "stations.csv" }.'
        )
    cache = cache or Cache()
    return find_trips(read_inputs(scenario, cache=cache, past=past), cache=cache)


def read_inputs(
    scenario: Scenario,
    *,
    cache: Cache | None = None,
    past: PastOutages | None = None,
    load_factor: float = 1.0,
) -> Inputs:
    """Read and link a scenario, short of the table of fastest trips.

    `load_factor` multiplies the feeder's loads, as in a later year.
    """
    require_scenario(scenario)
    refuse_builtin_names(named_files(scenario))
    cache = cache or Cache()
    notes = Notes()
    timeline, units = scenario.timeline, scenario.fleet

    # What is quick comes first, so that most mistakes are reported before a region is read.
    if not isinstance(scenario.stations, StationFile):
        _check_size(timeline.steps, len(scenario.stations), len(units))
    price = _read_price(scenario, scenario.prices.series, "prices.series", notes)
    demands_kw = [job_demand_kw(job, timeline, notes) for job in scenario.jobs]

    roads = _read_roads(scenario, cache, notes)
    feeder = _read_feeder(scenario, roads, cache, notes)
    check_size(
        timeline.steps * len(feeder.buses),
        MAX_BUS_STEPS,
        "voltages (steps times buses)",
        "Plan a shorter span, or longer steps.",
    )
    day_loads = read_day_loads(feeder, scenario.feeder, scenario.generators, timeline, notes)
    day_loads = scaled_day(day_loads, load_factor, 1.0)
    note_own_limits(scenario.limits, feeder, day_loads, sum(unit.power_kw for unit in units), notes)

    stations = _link_stations(scenario, roads, feeder, cache, notes)
    names = [station.name for station in stations]
    _check_size(timeline.steps, len(stations), len(units))
    if problems := unknown_stations(names, scenario.units, scenario.jobs):
        raise refusal("The scenario", problems)
    priced = stations if isinstance(scenario.stations, StationFile) else scenario.stations
    own_prices = {
        each.name: _read_price(scenario, each.price, f"stations.{each.name}.price", notes)
        for each in priced
        if each.price is not None
    }
    buses = [station.bus_index for station in stations]
    storm = read_storm(scenario, feeder, day_loads, buses, notes, past)
    router = _build_router(scenario, roads, stations, cache, notes)

    jobs = tuple(
        CaseJob(job.name, _station_index(job.station, names), demand_kw, job.value_per_kwh)
        for job, demand_kw in zip(scenario.jobs, demands_kw, strict=True)
    )
    return Inputs(
        name=scenario.name,
        objective=scenario.objective,
        currency=scenario.prices.currency,
        timeline=timeline,
        limits=scenario.limits,
        margins=scenario.margins,
        price=price,
        own_prices=own_prices,
        peak_charge_per_kw=scenario.prices.peak_charge_per_kw,
        peak_so_far_kw=scenario.prices.peak_so_far_kw,
        units=units,
        stations=stations,
        jobs=jobs,
        roads=roads,
        router=router,
        feeder=storm.switchboard.network if storm else feeder,
        controls=scenario.feeder.controls if feeder.has_controls else None,
        day_loads=day_loads,
        storm=storm,
        notes=tuple(notes.items),
    )


def _station_index(name: str, names: list[str]) -> int:
    index = find_as_seen(name, names)
    if index is None:
        raise InputError(f"There is no station {name!r}.{station_hint(name, names)}")
    return index


def require_scenario(scenario: object) -> None:
    """Refuse the likely slip of passing a name or a path."""
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"Expected a Scenario, not {type(scenario).__name__}. "
            "gridhaul.load(...) makes one from a file or a built-in name."
        )


def find_trips(inputs: Inputs, *, cache: Cache | None = None) -> Case:
    """The inputs with their table of fastest trips, which is the slow part on a region's roads."""
    notes = Notes(list(inputs.notes))
    kerbs = [station.kerb for station in inputs.stations]
    source = (Same(inputs.roads), kerbs, inputs.router.fingerprint)
    travel = (cache or Cache()).get("travel", source, lambda _: inputs.router.table(), notes)
    _warn_of_missing_trips(inputs, travel, notes)
    warn_of_unheeded_tags(inputs.roads, travel, notes)
    return replace(Case(**vars(inputs), travel=travel), notes=tuple(notes.items))


def _warn_of_missing_trips(inputs: Inputs, travel: TravelTable, notes: Notes) -> None:
    no_way = np.isinf(travel.minutes)
    if not no_way.any():
        return
    names = [station.name for station in inputs.stations]
    times = inputs.timeline.times

    def during(missing: np.ndarray) -> str:
        steps = np.flatnonzero(missing)
        return f"in {len(steps)} of the steps {times[steps[0]]:%H:%M} to {times[steps[-1]]:%H:%M}"

    others = len(names) - 1
    findings = [
        f"no trip {verb} {name!r} {during(cut_off)}"
        for verb, axis in (("reaches", 1), ("leaves", 2))
        for name, cut_off in zip(names, (no_way.sum(axis=axis) == others).T, strict=True)
        if cut_off.any()
    ] or [
        f"none from {names[i]!r} to {names[j]!r} {during(no_way[:, i, j])}"
        for i, j in np.argwhere(no_way.any(axis=0))
    ]
    notes.warn(
        f"Closed roads or banned turns leave {no_way.sum():,} of "
        f"{len(times) * len(names) * others:,} trips with no way through: {listing(findings, 4)}."
    )


def _read_price(scenario: Scenario, series: Series, label: str, notes: Notes) -> np.ndarray:
    timeline, currency = scenario.timeline, scenario.prices.currency
    return read_series(series, timeline, notes, role="price", label=label, currency=currency)


def _read_roads(scenario: Scenario, cache: Cache, notes: Notes) -> RoadNetwork:
    def read(notes: Notes) -> RoadNetwork:
        log.info("Reading the roads")
        return read_roads(scenario.roads, scenario.truck, notes)

    # Scenarios that differ only in their traffic or routing share their streets.
    keys = [pair for pair in scenario.roads if not pair[0].startswith(("traffic", "routing"))]
    # A truck that leaves hazmat unstated equals one that states false, but only it is warned.
    states_hazmat = "hazmat" in scenario.truck.model_fields_set
    return cache.get("roads", (keys, scenario.truck, states_hazmat), read, notes)


def _read_feeder(scenario: Scenario, roads: RoadNetwork, cache: Cache, notes: Notes) -> Network:
    grid = scenario.roads.grid
    # A street grid has no true place on the earth unless its origin is stated.
    placed = grid is None or "origin" in grid.model_fields_set
    bounds = _bounds_to_fit(roads, cache, notes) if scenario.feeder.fit else roads.bounds

    def read(notes: Notes) -> Network:
        log.info("Reading the feeder")
        return read_feeder(scenario.feeder, notes, road_bounds=bounds, roads_placed=placed)

    # Scenarios that differ only in their load or controls share their network.
    keys = [pair for pair in scenario.feeder if pair[0] not in ("load", "controls")]
    return cache.get("feeder", (keys, bounds, placed), read, notes)


def _bounds_to_fit(roads: RoadNetwork, cache: Cache, notes: Notes) -> Bounds:
    bounds = cache.get(
        "built-up area", Same(roads), lambda _: built_up_bounds(roads.streets), notes
    )
    if bounds != roads.bounds:
        box = box_text(bounds)
        notes.guess(f"The feeder is fitted to the built-up area ({box}), without outlying roads.")
    return bounds


def _link_stations(
    scenario: Scenario, roads: RoadNetwork, feeder: Network, cache: Cache, notes: Notes
) -> tuple[LinkedStation, ...]:
    def link(notes: Notes) -> tuple[LinkedStation, ...]:
        locate = locator(roads, feeder)
        sites = read_stations(scenario.stations, notes, bounds=roads.bounds, locate=locate)
        return link_stations(sites, roads, feeder, notes, fitted=scenario.feeder.fit is not None)

    return cache.get("stations", (scenario.stations, Same(roads), Same(feeder)), link, notes)


def _build_router(
    scenario: Scenario,
    roads: RoadNetwork,
    stations: Sequence[LinkedStation],
    cache: Cache,
    notes: Notes,
) -> Router:
    kerbs = [station.kerb for station in stations]

    def build(notes: Notes) -> Router:
        return build_router(roads, kerbs, scenario.roads, scenario.truck, scenario.timeline, notes)

    source = (Same(roads), kerbs, scenario.roads, scenario.truck, scenario.timeline)
    return cache.get("router", source, build, notes)


def _check_size(steps: int, stations: int, units: int) -> None:
    if problems := oversize(steps, stations, units):
        raise refusal("The scenario", problems)
    check_size(
        steps * stations * units,
        MAX_PLACES,
        "choices of place (steps times stations times units)",
        "Plan a shorter span, or with fewer stations or units.",
    )
