import dataclasses
import datetime as dt
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

from gridhaul import load
from gridhaul.case import prepare, read_inputs
from gridhaul.common.cache import Cache
from gridhaul.errors import InputError
from gridhaul.roads import Router
from tests.helpers import TINY, tiny_scenario

UNIT = {"name": "U", "power_kw": 100, "energy_kwh": 400}


def idle_loss_kw(case):
    no_power = np.zeros((case.timeline.steps, len(case.stations)))
    return case.power_flow().solve(np.arange(case.timeline.steps), no_power, no_power).loss_kw


def test_a_case_joins_prices_units_jobs_and_trips():
    job = {"name": "Works", "station": "C", "start": dt.time(7), "end": dt.time(7, 30), "kw": 80}
    case = prepare(tiny_scenario(units=[UNIT | {"count": 2}], jobs=[job]))

    assert case.price.tolist() == [60] * 4 + [80] * 4 + [120] * 4
    assert [unit.name for unit in case.units] == ["U 1", "U 2"]
    assert case.jobs[0].station == case.station_index("C") == 2
    assert case.jobs[0].demand_kw.tolist() == [0] * 4 + [80] * 2 + [0] * 6
    assert case.travel.km[0] == pytest.approx(np.array([[0, 3, 1], [3, 0, 2], [1, 2, 0]]))
    assert case.travel.km.flags.c_contiguous  # as the compiled kernels take it
    assert case.travel.steps_away().flags.c_contiguous
    assert dataclasses.replace(case, units=case.units[:1]).travel is case.travel
    with pytest.raises(InputError, match="Did you mean 'A'"):
        case.station_index("a")


def test_a_pickled_case_needs_no_file(tmp_path):
    shutil.copytree(TINY / "feeder", tmp_path / "feeder")
    case = prepare(tiny_scenario(feeder={"file": tmp_path / "feeder"}))
    shipped = pickle.dumps(case)
    shutil.rmtree(tmp_path / "feeder")

    assert idle_loss_kw(pickle.loads(shipped)).tolist() == idle_loss_kw(case).tolist()


def test_two_stations_may_share_a_node_and_a_bus_and_a_move_still_takes_a_step():
    stations = [{"name": name, "bus": "town", "node": 1} for name in "AB"]
    travel = prepare(tiny_scenario(stations=stations)).travel
    assert travel.km[0, 0, 1] == 0
    assert travel.steps_away()[0].tolist() == [[0, 1], [1, 0]]


def test_a_cache_shares_what_is_unchanged_and_repeats_its_notes():
    cache = Cache()
    first = prepare(tiny_scenario(), cache=cache)
    next_day = {"start": dt.datetime(2026, 6, 16, 6)}
    other = prepare(tiny_scenario(time=next_day, feeder={"load": 0.5}, units=[UNIT]), cache=cache)

    assert other.roads is first.roads
    assert other.feeder is first.feeder
    assert other.travel is first.travel
    assert other.day_loads.load_factor.tolist() == [0.5] * 12
    assert prepare(tiny_scenario(), cache=cache).notes == first.notes


@pytest.mark.parametrize(
    "changes",
    [
        {"truck": {"max_speed_kph": 10}},
        {"roads": {"grid": {"rows": 2, "columns": 3, "spacing_km": 2, "speed_kph": 30}}},
        {"time": {"steps": 5}},
        {"stations": [{"name": n, "bus": "mid", "node": i} for i, n in enumerate("ABC", 1)]},
    ],
)
def test_a_cache_never_gives_another_scenarios_trips(changes):
    cache = Cache()
    before = prepare(tiny_scenario(), cache=cache).travel.minutes
    cached = prepare(tiny_scenario(**changes), cache=cache).travel.minutes

    assert np.array_equal(cached, prepare(tiny_scenario(**changes)).travel.minutes)
    assert not np.array_equal(cached, before)


def test_reading_alone_does_not_search_for_trips(monkeypatch):
    monkeypatch.delattr(Router, "table")
    assert len(read_inputs(tiny_scenario()).stations) == 3


def test_a_unit_that_names_no_station_of_the_list_is_refused(tmp_path):
    listed = tmp_path / "stations.csv"
    listed.write_text("name,node,bus\nNorth,1,town\nSouth,6,farm\n")
    with pytest.raises(InputError, match=r"units.U.end.*'Sooth'.*Did you mean 'South'"):
        prepare(tiny_scenario(stations=listed, units=[UNIT | {"end": "Sooth"}]))


def test_a_case_too_large_as_a_whole_is_refused_before_any_file_is_read():
    stations = [{"name": f"S{number}", "bus": "town", "node": 1} for number in range(200)]
    scenario = tiny_scenario(
        time={"steps": 200}, stations=stations, units=[UNIT | {"count": 1000}], prices={"series": 1}
    ).replace({"feeder.file": "absent"})
    with pytest.raises(InputError, match="steps times stations times units"):
        prepare(scenario)


@pytest.mark.parametrize(("origin", "level"), [({}, "guess"), ({"origin": (2, 48)}, "warning")])
def test_a_feeder_far_from_a_grid_is_warned_of_only_if_the_grid_was_placed(tmp_path, origin, level):
    coordinates = tmp_path / "xy.csv"
    coordinates.write_text("town,7.8,48.4\nfarm,7.9,48.4\n")
    grid = {"rows": 2, "columns": 3, "spacing_km": 1, "speed_kph": 30, **origin}
    inputs = read_inputs(tiny_scenario(roads={"grid": grid}, feeder={"coordinates": coordinates}))
    assert [note.level for note in inputs.notes if "They are not used" in note.text] == [level]


@pytest.mark.parametrize(
    ("name", "keys", "pointer"),
    [
        ("outage", {"feeder.file": "ieee123"}, "`gridhaul init ieee123`"),
        ("outage", {"roads.file": "helsinki"}, "gridhaul init helsinki"),
        ("ieee34", {"feeder.fit": "roads"}, "buses have no coordinates.*gridhaul init helsinki"),
    ],
)
def test_a_slip_with_a_built_in_points_to_init(name, keys, pointer):
    with pytest.raises(InputError, match=pointer):
        read_inputs(load(name, keys))


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_too_many_trips_are_refused_before_any_is_searched_for(form):
    stations = form([{"name": f"S{number}", "bus": "town", "node": 1} for number in range(200)])
    time = {"start": "2026-06-15", "step_minutes": 1, "steps": 4000}
    with pytest.raises(InputError, match=r"possible trips .* limit of 150,000,000"):
        prepare(tiny_scenario(stations=stations, time=time, units=[UNIT], prices=50))
