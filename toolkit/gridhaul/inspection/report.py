"""Shows how a scenario was understood, and what looks wrong, without solving it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.audit.limits import broken_limits
from gridhaul.case import Case, Inputs, find_trips, read_inputs
from gridhaul.feeder import DivergedError, snapshot
from gridhaul.inspection.islands import island_report, warn_of_islands
from gridhaul.inspection.text import describe
from gridhaul.notes import Notes
from gridhaul.scenario import Scenario

if TYPE_CHECKING:
    import folium

    from gridhaul.feeder.power_flow import Flows, PowerFlow

log = logging.getLogger(__name__)

LIKELY_LOSS_SHARE = 0.25  # real feeders lose a few percent, and the worst test feeders about 15
LIKELY_FLEET_TO_LOAD = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """How a scenario was understood, from `inspect`. Print it for the whole report.

    Attributes:
        summary: All that was read and found, as a dict that is ready for JSON.

    Example:
        >>> import gridhaul as gh
        >>> inspection = gh.inspect(gh.load("ieee34"))
        >>> inspection.summary["roads"]["nodes"]
        16
    """

    summary: dict[str, Any]
    _inputs: Inputs

    @property
    def stations(self) -> pd.DataFrame:
        """Each station's place, its bus, and how far it is from its road and its bus.

        Example:
            >>> inspection.stations["bus"].tolist()
            ['812', '820', '852', '846', '836']
        """
        return pd.DataFrame(self.summary["stations"])

    @property
    def islands(self) -> pd.DataFrame:
        """Each section that outages cut off: when, its load, its stations and its generators.

        Example:
            >>> len(inspection.islands)
            0
        """
        return pd.DataFrame(self.summary["islands"])

    @property
    def guesses(self) -> list[str]:
        """Every choice that was made for the user, such as how a file's columns were read.

        Example:
            >>> inspection.guesses[0]
            "year.csv: times are from 'time', in UTC."
        """
        return self.summary["guesses"]

    @property
    def warnings(self) -> list[str]:
        """Everything that looks wrong or was only partly honoured.

        Example:
            >>> inspection.warnings
            []
        """
        return self.summary["warnings"]

    def map(self) -> folium.Map:
        """Draw the roads, the feeder, and each station's links to both.

        Returns:
            A Folium map, which shows in a notebook and saves as one HTML file.

        Example:
            >>> inspection.map().save("links.html")
        """
        from gridhaul.output import network_layers
        from gridhaul.output.map import links_map

        return links_map(self._inputs.name, network_layers(self._inputs))

    def __repr__(self) -> str:
        notes = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([describe(self.summary), *notes])


def inspect(scenario: Scenario) -> Inspection:
    """Read and link everything that a scenario names, and run its day without storage.

    Args:
        scenario: What to look over before it is planned.

    Returns:
        How each input was understood, with every guess and warning.

    Raises:
        InputError: An input cannot be used.

    Example:
        >>> import gridhaul as gh
        >>> inspection = gh.inspect(gh.load("ieee34"))
        >>> inspection.stations[["name", "bus"]].head(2)
          name  bus
        0   S1  812
        1   S2  820
    """
    inputs = read_inputs(scenario)
    traffic = inputs.router.traffic
    closes = (traffic.speed_kph[traffic.normal_kph > 0] == 0).any()
    if closes or inputs.router.has_unheeded_tags or inputs.storm:
        # Finding every trip is slow, but only that shows which stations these things affect.
        inputs = find_trips(inputs)
    notes = Notes(list(inputs.notes))
    log.info("Running the day without storage")
    day = _day_without_storage(inputs, notes)
    _warn_of_fleet(inputs, notes)
    if isinstance(inputs, Case) and inputs.storm:
        warn_of_islands(inputs, inputs.storm, notes)

    timeline, feeder = inputs.timeline, inputs.feeder
    summary = {
        "name": inputs.name,
        "objective": inputs.objective,
        "currency": inputs.currency,
        "start": timeline.start.isoformat(),
        "timezone": str(timeline.start.tz),
        "step_minutes": timeline.step_minutes,
        "steps": timeline.steps,
        "roads": {
            "nodes": int(inputs.roads.node_count),
            "edges": int(inputs.roads.edge_count),
            "bounds": [float(edge) for edge in inputs.roads.bounds],
            "routing": scenario.roads.routing,
        },
        "feeder": {
            "buses": len(feeder.buses),
            "branches": len(feeder.branches),
            "kv": sorted({round(float(kv), 3) for kv in feeder.buses["kv"].dropna()}, reverse=True),
            "load_kw": float(feeder.load_kw),
            "synthetic": feeder.synthetic,
            "loss_kw": _loss_as_filed_kw(inputs, notes),
        },
        "without_storage": day,
        "stations": _stations(inputs),
        "units": [unit.model_dump(mode="json", exclude={"count"}) for unit in inputs.units],
        "jobs": _jobs(inputs),
        "islands": island_report(inputs),
        "series": {"price": inputs.price.tolist(), "load": inputs.day_loads.load_factor.tolist()},
        "guesses": [note.text for note in notes.items if note.level == "guess"],
        "warnings": [note.text for note in notes.items if note.level == "warning"],
    }
    return Inspection(summary, inputs)


def _stations(inputs: Inputs) -> list[dict[str, Any]]:
    return [
        {
            "name": station.name,
            "bus": station.bus,
            "kv": float(inputs.feeder.buses["kv"].iloc[station.bus_index]),
            "lon": station.lon,
            "lat": station.lat,
            "road_distance_m": station.road_distance_m,
            "bus_distance_m": None if np.isnan(station.bus_distance_m) else station.bus_distance_m,
            "max_kw": station.max_kw,
            "bays": station.bays,
        }
        for station in inputs.stations
    ]


def _jobs(inputs: Inputs) -> list[dict[str, Any]]:
    return [
        {
            "name": job.name,
            "station": inputs.stations[job.station].name,
            "demand_kwh": float(job.demand_kw.sum() * inputs.timeline.step_hours),
            "peak_kw": float(job.demand_kw.max()),
        }
        for job in inputs.jobs
    ]


def _loss_as_filed_kw(inputs: Inputs, notes: Notes) -> float | None:
    try:
        return float(snapshot(inputs.feeder).loss_kw[0])
    except DivergedError:
        notes.warn("The feeder's power flow has no solution at the load that its file gives.")
        return None


def _day_without_storage(inputs: Inputs, notes: Notes) -> dict[str, Any] | None:
    """The feeder's day on its own, or None if it cannot be solved."""
    timeline = inputs.timeline
    try:
        flow = inputs.power_flow()
        flows = inputs.solve_without_storage(flow)
    except DivergedError as error:
        # The rest of the report is what helps to find the cause, so this does not end it.
        notes.warn(f"This scenario cannot be planned. {error}")
        return None

    notes.extend(flow.notes)
    _warn_of_limits(inputs, flow, flows, notes)
    loss_kwh = float(flows.loss_kw.sum() * timeline.step_hours)
    carried_kwh = float(np.maximum(abs(flows.source_kw), abs(flows.demand_kw)).sum())
    carried_kwh *= timeline.step_hours
    if loss_kwh > LIKELY_LOSS_SHARE * carried_kwh > 0:
        notes.warn(
            f"The feeder loses {loss_kwh / carried_kwh:.0%} of the energy that it carries. "
            "Check the units of its impedances and loads, and the scale of `feeder.load`."
        )
    return {
        "loss_kwh": loss_kwh,
        "source_min_kw": float(flows.source_kw.min()),
        "source_max_kw": float(flows.source_kw.max()),
        **flows.extremes(),
    }


def _warn_of_limits(inputs: Inputs, flow: PowerFlow, flows: Flows, notes: Notes) -> None:
    """One warning for each kind of limit that is broken before any truck comes."""
    broken = broken_limits(inputs, flow, flows)
    outlook = (
        "The plan will relieve this as far as the fleet can."
        if inputs.limits.relieve
        else "The plan will make this no worse; `limits.relieve = true` makes it better."
    )
    for kind, noun, side, form in (
        ("undervoltage", "bus", "under", "{:.3f} pu"),
        ("overvoltage", "bus", "over", "{:.3f} pu"),
        ("overload", "branch", "over", "{:.0f}%"),
    ):
        rows = [row for row in broken if row["kind"] == kind]
        if rows:
            worst = rows[0]
            others = f", and {len(rows) - 1} more likewise" if len(rows) > 1 else ""
            notes.warn(
                f"Without storage, {noun} {worst['element']!r} is {side} the limit of "
                f"{form.format(worst['limit'])} for {worst['hours_before']:g} h "
                f"(at worst {form.format(worst['worst_before'])}){others}. {outlook}"
            )


def _warn_of_fleet(inputs: Inputs, notes: Notes) -> None:
    fleet_kw = sum(unit.power_kw for unit in inputs.units)
    load_kw = inputs.feeder.load_kw
    if fleet_kw > LIKELY_FLEET_TO_LOAD * load_kw > 0:
        notes.warn(
            f"The fleet's {fleet_kw:,.0f} kW is {fleet_kw / load_kw:,.0f} times the feeder's load "
            f"of {load_kw:,.1f} kW. Check the units of both."
        )
    for job in inputs.jobs:
        if job.demand_kw.max() > fleet_kw:
            notes.warn(
                f"Job {job.name!r} needs up to {job.demand_kw.max():,.0f} kW, and the whole fleet "
                f"has {fleet_kw:,.0f} kW. Part of it will go unserved."
            )
    if not inputs.price.any():
        notes.warn("Every price is 0, so saving energy is worth nothing to the plan.")
