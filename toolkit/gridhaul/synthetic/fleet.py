"""A first guess at a town's stations and trucks, as the tables of a scenario."""

from typing import Any

import numpy as np

from gridhaul.common.geo import distance_m
from gridhaul.errors import InputError
from gridhaul.roads import RoadNetwork, snap
from gridhaul.synthetic.layout import Layout

DEPOT = "Depot"
TRUCK = {"weight_t": 26, "height_m": 4.0, "length_m": 10, "max_speed_kph": 80}
_STATIONS = 6
_KERB_M = 50.0  # a station's bus is at most this far from where a truck can stop
_POWERS_KW = (25, 50, 100, 250, 500)
_POWER_SHARE = 1 / 8  # a unit has at most this share of the town's peak load
_THIRD_TRUCK_FROM_KW = 12_000
_HOURS = 4  # for which a battery can give its full power


def fleet_tables(layout: Layout, roads: RoadNetwork) -> dict[str, list[dict[str, Any]]]:
    """`stations` and `units`: trucks that sleep at a depot, and places round the town."""
    load_kw = sum(bus.kw for bus in layout.buses)
    power_kw = max(kw for kw in _POWERS_KW if kw <= max(_POWER_SHARE * load_kw, _POWERS_KW[0]))
    unit = {
        "name": "Truck",
        "count": 3 if load_kw >= _THIRD_TRUCK_FROM_KW else 2,
        "power_kw": power_kw,
        "inverter_kva": round(1.1 * power_kw),
        "energy_kwh": _HOURS * power_kw,
        "soc_min": 0.1,
        "soc_max": 0.95,
        "soc_start": 0.5,
        "soc_end_min": 0.5,
        "start": DEPOT,
        "end": DEPOT,
        "drive_hours": ["06:00-23:00"],
        "hookup_minutes": 15,
        "drive_kwh_per_km": 0,
        "cost_per_move": 20,
        "cost_per_km": 1.4,
        "wear_cost_per_kwh": 0.03,
    }
    depot, *others = _stations(layout, roads)
    stations = [depot | {"max_kw": power_kw}, *(station | {"bays": 1} for station in others)]
    return {"stations": stations, "units": [unit]}


def _stations(layout: Layout, roads: RoadNetwork) -> list[dict[str, Any]]:
    """The depot near the substation, then each time the load that is furthest from any station."""
    rows = np.flatnonzero([bus.kw > 0 for bus in layout.buses])
    lonlat = layout.mesh.lonlat[layout.points[rows]]
    kerbs = snap(roads, *lonlat.T)
    is_usable = np.array([kerb.distance_m <= _KERB_M for kerb in kerbs])
    if not is_usable.any():
        raise InputError(
            "No truck can both reach and leave the streets of the town's densest part. Choose "
            "another area, or a smaller truck."
        )
    streets = roads.streets.name[[kerb.street for kerb in kerbs]]
    rows, lonlat, streets = rows[is_usable], lonlat[is_usable], streets[is_usable]

    chosen = [int(distance_m(lonlat, layout.mesh.lonlat[layout.points[0]]).argmin())]
    while len(chosen) < min(_STATIONS, len(rows)):
        chosen.append(int(distance_m(lonlat[:, None], lonlat[chosen]).min(axis=1).argmax()))

    stations: dict[str, dict[str, Any]] = {}
    for site in chosen:
        bus, street = layout.buses[rows[site]], " ".join(streets[site].split())
        lon, lat = lonlat[site].round(6).tolist()
        name = street if stations else DEPOT
        if not name or name.casefold() in stations:
            name = f"{street or 'Station'} {bus.name}"
        stations[name.casefold()] = {"name": name, "bus": bus.name, "lon": lon, "lat": lat}
    return list(stations.values())
