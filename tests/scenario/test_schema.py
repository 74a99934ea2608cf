import datetime as dt
import re
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gridhaul.common import size_limits
from gridhaul.errors import InputError
from gridhaul.planner.options import MAX_MILP_CHOICES
from gridhaul.scenario import Scenario, Time, Unit
from gridhaul.scenario.key_errors import keys_of
from tests.scenario.helpers import TOML

JOB = {"name": "J", "station": "St. Anne", "start": "08:00", "end": "09:00", "kw": 5}
MANUAL = Path(__file__).parents[2] / "docs" / "scenario.md"


def scenario(**tables):
    return Scenario(**{**tomllib.loads(TOML), **tables})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units.U1.soc_start": 70}, "units.U1.soc_start: must be a fraction.*write 0.7"),
        ({"units.U1.soc_start": 0.95}, r"soc_start = 0.95 must lie.*0.9 \(the default\)"),
        ({"units.U1.soc_min": 0.8, "units.U1.soc_max": 0.3}, "soc_min = 0.8 is above"),
        ({"units.U1.power_kw": -5}, "must be greater than 0, not -5"),
        ({"units.U1.power_kw": "lots"}, "must be a number, not 'lots'"),
        ({"units.U1.power_kw": True}, "cannot be true"),
        ({"units.U1.power_kw": float("nan")}, "finite"),
        ({"units.U1.power": 5}, "Did you mean 'power_kw'"),
        ({"units.U1.name": "Truck 2"}, "2 are named 'Truck 2'"),
        ({"units.U1.end": "St Anne"}, "units.U1.end: there is no station.*mean 'St. Anne'"),
        ({"units": []}, "units: there are none"),
        ({"stations.0.name": "St. Anne"}, "2 are named 'St. Anne'"),
        ({"stations.1.lat": None}, "only one of lon and lat"),
        ({"stations.1.lat": -122.4}, "St. Anne.*swapped"),
        ({"stations.1.lon": 356000, "stations.1.lat": 5645000}, "St. Anne.*crs"),
        ({"stations": [{"name": "A"}]}, "stations.A: has no place"),
        ({"jobs": [{**JOB, "station": "X"}]}, "jobs.J.station: there is no station 'X'"),
        ({"jobs": [JOB, JOB]}, "jobs: 2 are named 'J'"),
        ({"jobs": [{**JOB, "start": 8}]}, 'jobs.J.start: must be a time such as "08:30"'),
        ({"jobs": [{**JOB, "end": "2026-06-15T07:00"}]}, "must come after its start"),
        ({"jobs": [{**JOB, "kw": -1}]}, "cannot be -1"),
        ({"limits.voltage_min_pu": 95}, "write 0.95"),
        ({"limits.voltage_min_pu": 1.1}, "must be below"),
        ({"limits.loading_max_percent": 0.8}, "Did you mean 80"),
        ({"feeder.load.colum": "x"}, "feeder.load.colum: unknown key. Did you mean 'column'"),
        ({"roads.traffic": 5}, "roads.traffic: must be the path of a file, not 5.$"),
        ({"roads.weight_t": 5}, "such a key in truck"),
        ({"objective": "loss"}, "must be 'losses' or 'energy', not 'loss'"),
        ({"time.timezone": "Lisbon"}, "Did you mean 'Europe/Lisbon'"),
        ({"time.timezone": "../x"}, "not a time zone"),
        ({"time.start": 20260615}, "must be a date and time"),
        ({"time.start": "2025-03-30T02:30"}, "does not exist in Europe/Berlin"),
        ({"time.start": "2025-10-26T02:30"}, r"occurs twice.*\+02:00 or.*\+01:00"),
        ({"time.step_minutes": 7}, "does not divide"),
        ({"time.steps": 10**9}, "1,000,000,000 steps are over the limit"),
        ({"units.U1.count": 10**9}, "units are over the limit"),
        ({"roads.grid.rows": 10**9}, "limit"),
        ({"time.steps": 100_000, "units.U1.count": 1000}, "steps times units"),
    ],
)
def test_an_impossible_value_gets_one_message(changes, message):
    with pytest.raises(InputError, match=message) as raised:
        scenario().replace(changes)
    assert "\n" not in str(raised.value)


def test_all_problems_are_reported_together():
    changes = {"time.timezone": "Mars", "limits.releive": True, "units.U1.start": "X"}
    changes |= {"generators.0.kw": -1, "jobs": [JOB, JOB]}
    with pytest.raises(InputError, match="has 5 problems"):
        scenario().replace(changes)


def test_a_misspelt_required_key_is_one_problem():
    with pytest.raises(
        InputError, match=r"^Unit: powr_kw: unknown key. Did you mean 'power_kw'\?$"
    ):
        Unit(name="U", powr_kw=1, energy_kwh=1)


def test_real_sizes_fit():
    assert scenario().replace({"time.steps": 366 * 96}).timeline.steps == 35136
    stations = [{"name": f"S{n}", "node": n} for n in range(500)]
    assert len(scenario(stations=stations).replace({"units.Truck.count": 500}).fleet) == 501


@pytest.mark.parametrize(
    ("start", "zone", "steps", "first"),
    [
        ("2025-03-30", "Europe/Berlin", 92, "2025-03-30T00:00:00+01:00"),
        ("2025-10-26", "europe/berlin", 100, "2025-10-26T00:00:00+02:00"),
        (dt.date(2025, 6, 1), "UTC", 96, "2025-06-01T00:00:00+00:00"),
        ("2025-06-01T06:00Z", "Asia/Kolkata", 96, "2025-06-01T11:30:00+05:30"),
        ("2025-09-07", "America/Santiago", 92, "2025-09-07T01:00:00-03:00"),
    ],
)
def test_a_local_day(start, zone, steps, first):
    timeline = Time(start=start, timezone=zone).timeline
    assert (timeline.steps, timeline.start.isoformat()) == (steps, first)


def test_a_start_with_a_zone_or_offset_needs_no_timezone():
    assert Time(start=pd.Timestamp("2025-03-30", tz="Europe/Berlin")).timeline.steps == 92
    assert Time(start="2025-06-01T00:00+02:00").timeline.start.isoformat().endswith("00+02:00")


def test_objects_in_memory_stand_for_files():
    import geopandas
    import pandapower

    graph, net = nx.MultiDiGraph([(1, 2)]), pandapower.create_empty_network()
    prices = pd.Series(1.0, pd.date_range("2026-06-15", periods=24, freq="h"))
    stations = geopandas.GeoDataFrame({"name": ["A"]}, geometry=geopandas.points_from_xy([7], [51]))
    units = [{"name": np.int64(7), "power_kw": np.float32(2), "energy_kwh": np.int64(4)}]
    made = Scenario(
        time="2026-06-15", roads=graph, feeder=net, prices=prices, stations=stations, units=units
    ).replace({"feeder.load": 0.5, "roads.routing": "snapshot"})
    prices.iloc[0] = 99
    assert made.roads.graph is graph
    assert made.feeder.net is net
    assert made.prices.series.max() == 1
    assert made.stations.table.geometry.x[0] == 7
    assert made.fleet[0].name == "7"
    assert "2 nodes in memory" in made._repr_html_()
    assert made.replace({"feeder.file": "a.json"}).feeder.net is None


def test_a_scenario_shows_as_a_summary_with_names_as_text():
    shown = scenario(name="<b>", jobs=[{**JOB, "name": "</script>"}])
    assert repr(shown) == (
        "<Scenario '<b>': 96 steps of 15 min from 2026-06-15 00:00 Europe/Berlin, "
        "4 units, 2 stations, 1 job>"
    )
    page = shown._repr_html_()
    assert all(text in page for text in ("&lt;b&gt;", "&lt;/script&gt;", "Köln Süd", "5,000"))
    assert "<b>" not in page


def test_the_manual_has_every_key_and_limit():
    manual = MANUAL.read_text(encoding="utf-8")
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {key[-1] for key in keys_of(Scenario)} - in_code == set()
    limits = {name: value for name, value in vars(size_limits).items() if name.startswith("MAX_")}
    limits["MAX_MILP_CHOICES"] = MAX_MILP_CHOICES
    assert [name for name, value in limits.items() if f"| {value:,} |" not in manual] == []
