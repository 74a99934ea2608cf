"""Links each station to a road that trucks can use and to a bus of the feeder."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gridhaul.common.geo import distance_m
from gridhaul.common.names import NameIndex
from gridhaul.common.wording import listing, refusal
from gridhaul.errors import InputError
from gridhaul.roads import kerb_at_node, snap

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from gridhaul.feeder import Network
    from gridhaul.notes import Notes
    from gridhaul.roads import Kerb, RoadNetwork
    from gridhaul.stations.from_plan import Locate
    from gridhaul.stations.read import Site

# A road or bus that we choose is warned of beyond the first distance and refused beyond the second.
ROAD_FAR_M, ROAD_MAX_M = 300.0, 1000.0
BUS_FAR_M, BUS_MAX_M = 500.0, 2000.0
MEDIUM_VOLTAGE_KV = (1.0, 52.0)  # above the first, up to the second


@dataclass(frozen=True)
class LinkedStation:
    """A station with the kerb where trucks stop and the bus where they plug in."""

    name: str
    bus: str
    bus_index: int
    lon: float
    lat: float
    kerb: Kerb
    road_distance_m: float
    bus_distance_m: float  # NaN where the bus has no coordinates
    max_kw: float | None
    bays: int | None
    extra: Mapping[str, str] = field(default_factory=dict, hash=False)  # its list's other columns
    price: float | None = None  # per MWh, if it has a fixed one; see also `Inputs.own_prices`
    node: int | None = None  # its stated road node, kept only if it states lon and lat too


class _TooFarError(InputError):
    """A station lies too far from any road or bus that it could use."""


def link_stations(
    sites: Sequence[Site],
    roads: RoadNetwork,
    feeder: Network,
    notes: Notes,
    *,
    fitted: bool = False,
) -> tuple[LinkedStation, ...]:
    """Link every station, or raise one error that names all those that cannot be linked.

    A public register lists more than the user means, so its entries that are too far from a road
    or a bus are left out. The buses of a feeder that is `fitted` over the roads have made-up
    places, so no distance to one of them is held against a station.
    """
    linked: list[tuple[Site, LinkedStation]] = []
    failed: list[tuple[Site, InputError]] = []
    for site, kerb in zip(sites, _kerbs_at_coordinates(sites, roads), strict=True):
        try:
            is_made_up = fitted and site.lon is None
            link = _link(site, kerb, roads, feeder, math.inf if is_made_up else ROAD_MAX_M)
            if site.bus is None and not fitted:
                _require_near_bus(link)
            linked.append((site, link))
        except InputError as error:
            failed.append((site, error))

    refused = [
        (site, error)
        for site, error in failed
        if not (site.from_register and isinstance(error, _TooFarError))
    ]
    if refused or (failed and not linked):
        raise _refusal(refused or failed)
    if failed:
        notes.warn(
            f"Left out {len(failed):,} of {len(sites):,} stations, for being more than "
            f"{_length(ROAD_MAX_M)} from a road or {_length(BUS_MAX_M)} from a suitable bus: "
            f"{listing(repr(site.name) for site, _ in failed)}."
        )
    links = tuple(link for _, link in linked)
    _note_choices(linked, notes)
    _warn_of_distances(links, math.inf if fitted else BUS_FAR_M, notes)
    if fitted:
        _warn_of_crowded_buses([link for site, link in linked if site.bus is None], notes)
    return links


def locator(roads: RoadNetwork, feeder: Network) -> Locate:
    """Finds where a station that gives no coordinates would stand."""
    buses = NameIndex(feeder.buses["name"].tolist())
    bus_lonlat = feeder.buses[["lon", "lat"]].to_numpy()

    def locate(node: int | None, bus: str | None) -> tuple[float, float]:
        if node is not None:
            places = roads.streets.lonlat[roads.streets.vertex_id == node]
        else:
            row = buses.find(bus)
            places = bus_lonlat[[] if row is None else [row]]
        lon, lat = places[0] if len(places) else (math.nan, math.nan)
        return lon, lat

    return locate


def _refusal(failed: Sequence[tuple[Site, InputError]]) -> InputError:
    """One error with a line for each cause, however many stations share it."""
    names_by_cause = defaultdict(list)
    for site, error in failed:
        names_by_cause[str(error)].append(repr(site.name))
    problems = [
        f"station {names[0]}: {cause}" if len(names) == 1 else f"each of {listing(names)}: {cause}"
        for cause, names in names_by_cause.items()
    ]
    return refusal("Linking the stations", problems)


def _kerbs_at_coordinates(stations: Sequence[Site], roads: RoadNetwork) -> list[Kerb | None]:
    """The nearest kerb of each station that gives coordinates, found in one search of the roads."""
    kerbs: list[Kerb | None] = [None] * len(stations)
    rows = [row for row, s in enumerate(stations) if s.node is None and s.lon is not None]
    if rows:
        lon = np.array([stations[row].lon for row in rows])
        lat = np.array([stations[row].lat for row in rows])
        for row, kerb in zip(rows, snap(roads, lon, lat), strict=True):
            kerbs[row] = kerb
    return kerbs


def _link(
    station: Site, kerb: Kerb | None, roads: RoadNetwork, feeder: Network, road_max_m: float
) -> LinkedStation:
    bus = None if station.bus is None else _stated_bus(station.bus, feeder)
    if station.node is not None:
        kerb = kerb_at_node(roads, station.node)
    lon, lat = _position(station, kerb, bus, feeder)
    if kerb is None:
        (kerb,) = snap(roads, np.array([lon]), np.array([lat]))

    road_distance_m = float(_distance_m(lon, lat, kerb.lon, kerb.lat))
    if station.node is None and not road_distance_m <= road_max_m:
        raise _TooFarError(_far_from_roads(station, lon, lat, road_distance_m, roads))
    if bus is None:
        bus = _nearest_bus(lon, lat, feeder)

    row = feeder.buses.iloc[bus]
    return LinkedStation(
        name=station.name,
        bus=str(row["name"]),
        bus_index=bus,
        lon=lon,
        lat=lat,
        kerb=kerb,
        road_distance_m=road_distance_m,
        bus_distance_m=float(_distance_m(lon, lat, row["lon"], row["lat"])),
        max_kw=station.max_kw,
        bays=station.bays,
        extra=dict(station.extra),
        price=station.price if isinstance(station.price, float) else None,
        node=None if station.lon is None else station.node,
    )


def _position(
    station: Site, kerb: Kerb | None, bus: int | None, feeder: Network
) -> tuple[float, float]:
    """Where the station stands: at its coordinates, else at its road node, else at its bus."""
    if station.lon is not None and station.lat is not None:
        return station.lon, station.lat
    if kerb is not None:
        return float(kerb.lon), float(kerb.lat)
    row = feeder.buses.iloc[bus]
    if math.isnan(row["lon"]):
        raise InputError(
            f"its bus {row['name']!r} has no coordinates to place it by. Give the station `lon` "
            f"and `lat`, or a road `node`. {feeder.unplaced_reason}".strip()
        )
    return float(row["lon"]), float(row["lat"])


def _stated_bus(name: str, feeder: Network) -> int:
    bus = feeder.find_bus(name)
    row = feeder.buses.iloc[bus]
    if not row["energised"]:
        raise InputError(
            f"bus {row['name']!r} is dead: no closed path leads to it from a source. "
            "Choose an energised bus, or close the switch in the feeder."
        )
    if not row["three_phase"]:
        raise InputError(
            f"bus {row['name']!r} does not have all three phases, which a unit needs. "
            "Choose a three-phase bus."
        )
    return bus


def suitable_buses(feeder: Network) -> np.ndarray:
    """[bus]: energised and three-phase, and at medium voltage where the feeder has any such."""
    buses = feeder.buses
    suitable = (buses["energised"] & buses["three_phase"]).to_numpy()
    medium = suitable & buses["kv"].between(*MEDIUM_VOLTAGE_KV, inclusive="right").to_numpy()
    return np.asarray(medium if medium.any() else suitable)


def _nearest_bus(lon: float, lat: float, feeder: Network) -> int:
    buses, suitable = feeder.buses, suitable_buses(feeder)
    if not suitable.any():
        raise InputError("the feeder has no energised three-phase bus to plug a unit into.")

    distances_m = _distance_m(lon, lat, buses["lon"].to_numpy(), buses["lat"].to_numpy())
    distances_m[~suitable] = np.nan
    if np.isnan(distances_m).all():
        raise InputError(
            "it names no `bus`, and the feeder's buses have no coordinates to find the nearest "
            f"by. Give the station a `bus`. {feeder.unplaced_reason}".strip()
        )
    return int(np.nanargmin(distances_m))


def _require_near_bus(link: LinkedStation) -> None:
    if link.bus_distance_m > BUS_MAX_M:
        raise _TooFarError(
            f"the nearest suitable bus, {link.bus!r}, is {_length(link.bus_distance_m)} away, and "
            f"the limit is {_length(BUS_MAX_M)}. Check the coordinates of both, name the "
            "station's `bus`, or leave the station out."
        )


def _far_from_roads(station: Site, lon: float, lat: float, gap_m: float, roads: RoadNetwork) -> str:
    west, south, east, north = roads.bounds
    placed = "It is" if station.lon is not None else "Its bus places it"
    return (
        f"it is {_length(gap_m)} from the nearest road that a truck can reach and leave, "
        f"and the limit is {_length(ROAD_MAX_M)}. "
        f"{placed} at lon {lon:.5f}, lat {lat:.5f}; the roads span lon {west:.4f} to "
        f"{east:.4f}, lat {south:.4f} to {north:.4f}. Correct its place, use roads that cover it, "
        "or name its road `node`."
    )


def _note_choices(linked: Sequence[tuple[Site, LinkedStation]], notes: Notes) -> None:
    unplaced = [repr(site.name) for site, _ in linked if site.node is None and site.lon is None]
    if unplaced:
        notes.guess(f"Stations that give no place stand at their bus: {listing(unplaced)}.")
    chosen = [f"{link.bus!r} for {link.name!r}" for site, link in linked if site.bus is None]
    if chosen:
        notes.guess(f"Stations that name no bus take the nearest suitable one: {listing(chosen)}.")


def _warn_of_distances(links: Sequence[LinkedStation], bus_far_m: float, notes: Notes) -> None:
    off_road = [(s.name, s.road_distance_m) for s in links if s.road_distance_m > ROAD_FAR_M]
    off_bus = [(s.name, s.bus_distance_m) for s in links if s.bus_distance_m > bus_far_m]
    for far, what, effect in (
        (off_road, "where trucks stop for them", "That stretch is in no trip's time or distance."),
        (off_bus, "their bus", "The cable between the two is not modelled."),
    ):
        if far:
            named = listing(f"{name!r} ({_length(metres)})" for name, metres in far)
            notes.warn(f"Stations far from {what}: {named}. {effect}")


def _warn_of_crowded_buses(links: Sequence[LinkedStation], notes: Notes) -> None:
    """Stations beyond a fitted feeder all take the bus at its edge, so moving gains nothing."""
    links_by_bus = defaultdict(list)
    for link in links:
        links_by_bus[link.bus].append(link)
    crowds = [
        f"{listing((repr(link.name) for link in crowd), 4)} at bus {bus!r}"
        for bus, crowd in links_by_bus.items()
        if len(crowd) > 1 and max(link.bus_distance_m for link in crowd) > BUS_MAX_M
    ]
    if crowds:
        notes.warn(
            f"Stations share a bus of the fitted feeder that is over {_length(BUS_MAX_M)} away: "
            f"{'; '.join(crowds[:4])}. Give each its `bus`, or cut the roads with roads.area."
        )


def _distance_m(lon: float, lat: float, lons: ArrayLike, lats: ArrayLike) -> np.ndarray:
    """From one point to one or many; NaN where those are unknown."""
    return distance_m(np.array([lon, lat]), np.stack([lons, lats], axis=-1))


def _length(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"
