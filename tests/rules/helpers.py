"""A world simple enough to plan by hand: hourly steps, two stations, batteries with no losses."""

import datetime as dt
import math

import pandas as pd

from gridhaul.scenario import Scenario

START = dt.datetime(2026, 1, 5)
# Half full: 100 kWh to sell, and room for 100 more.
IDEAL = {
    "name": "U1",
    "power_kw": 100,
    "energy_kwh": 200,
    "soc_min": 0,
    "soc_max": 1,
    "soc_start": 0.5,
    "soc_end_tolerance": 1,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "drive_kwh_per_km": 0,
    "power_factor_min": 1,
}
A = {"name": "A", "bus": "a", "node": 1}
B = {"name": "B", "bus": "b", "node": 2}


def hourly(values):
    hours = pd.date_range(START, periods=len(values), freq="h", tz="UTC")
    return pd.Series(values, index=hours, dtype=float)


def job(first_hour, end_hour, kw, station="B"):
    """An outage whose energy is worth 1 a kWh."""
    start, end = (START + dt.timedelta(hours=hour) for hour in (first_hour, end_hour))
    span = {"start": start, "end": end}
    return {"name": "Outage", "station": station, "kw": kw, "value_per_kwh": 1, **span}


def write_feeder(folder, *, ohm=0.001, rating_kva=10_000, load_kw=10, load_kvar=0):
    """Two lines from a 10 kV source: to bus a, which has the load, and to bus b.

    S kVA through a line lose S^2 * ohm / 100,000 kW: next to nothing, unless `ohm` is given.
    """
    line = f"1,{ohm},{ohm / 100},0,{rating_kva / math.sqrt(3) / 10_000}"
    tables = {
        "buses": "name,vn_kv\nsource,10\na,10\nb,10\n",
        "lines": "name,from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,c_nf_per_km,max_i_ka\n"
        f"to a,source,a,{line}\nto b,source,b,{line}\n",
        "loads": f"name,bus,p_mw,q_mvar\ntown,a,{load_kw / 1000:.6f},{load_kvar / 1000:.6f}\n",
        "sources": "name,bus,vm_pu\ngrid,source,1\n",
    }
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def simple_scenario(folder, prices, *, units=({},), line=None, load=1.0, **tables):
    """A step for each price. A and B are 10 km and 20 minutes apart; `units` change IDEAL."""
    defaults = {
        "time": {"start": START, "step_minutes": 60, "steps": len(prices)},
        "roads": {"grid": {"rows": 1, "columns": 2, "spacing_km": 10, "speed_kph": 30}},
        "feeder": {"file": write_feeder(folder / "feeder", **(line or {})), "load": load},
        "prices": {"series": hourly(prices)},
        "stations": [A, B],
        "units": [IDEAL | {"name": f"U{n}"} | unit for n, unit in enumerate(units, start=1)],
    }
    return Scenario(**defaults | tables)


def column(plan, name, unit="U1"):
    return plan.dispatch.loc[plan.dispatch["unit"] == unit, name].tolist()


def itinerary(plan, unit="U1"):
    """A unit's stations as text, with "-" for the road."""
    return "".join(station or "-" for station in column(plan, "station", unit))
