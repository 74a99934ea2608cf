"""What screening estimates, against plans and power flows at each place."""

import numpy as np
import pytest

from benchmarks.siting import small_case
from gridhaul.case import find_trips, prepare, read_inputs
from gridhaul.common.cache import Cache
from gridhaul.planner import solve
from gridhaul.studies.siting.candidates import at_buses, with_stations
from gridhaul.studies.siting.judges import Judges
from gridhaul.studies.siting.shortlist import shortlist
from gridhaul.studies.sweeps.runner import Serial

ONE_UNIT = [{"name": "Truck", "power_kw": 300, "energy_kwh": 900}]
# Hardly any power keeps this cap, unless kvar undo what the kW do to the voltage.
STEADIED = {
    "limits.voltage_change_max_pu": 0.001,
    "units": [ONE_UNIT[0] | {"power_factor_min": 0.5}],
}


def screen(scenario):
    case = find_trips(read_inputs(scenario))
    return case, Judges([case], [1], at_buses(case), Serial(), None, Cache()).screen()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("losses", {}),
        ("losses", {"objective": "energy"}),
        ("losses", {"objective": "energy", "prices.peak_charge_per_kw": 1.0}),
        ("outage", {}),
        ("trading", STEADIED),
    ],
)
def test_the_estimate_is_near_the_plan_of_a_unit_parked_there(kind, changes, tmp_path):
    scenario = small_case(tmp_path, kind, 7, seed=3)
    scenario = scenario.replace({"units": ONE_UNIT, "stations": [], **changes})
    case, screened = screen(scenario)
    estimate = screened.mean("saving")
    for row in (estimate.argmax(), len(estimate) - 1):
        there = with_stations(case, [screened.candidates[row]], Cache())
        audit = solve(there, bound=False).audit
        saving = audit.cost_without_storage - audit.cost
        assert estimate[row] == pytest.approx(saving, abs=0.12 * estimate.max())


def test_the_room_is_where_a_power_flow_meets_the_limit(tmp_path):
    scenario = small_case(tmp_path, "trading", 7, seed=1)
    case, screened = screen(scenario)
    flow = with_stations(case, screened.candidates[-1:], Cache()).power_flow()
    steps, nothing = np.arange(12), np.zeros((12, 1))
    before = flow.solve(steps, nothing, nothing).voltage_pu
    for p_kw in (-screened.least("charge_kw")[-1], screened.least("feed_kw")[-1]):
        after = flow.solve(steps, nothing + p_kw, nothing).voltage_pu
        assert abs(after - before).max() == pytest.approx(0.006, rel=0.05)


def test_the_bus_beyond_the_overloaded_line_relieves_most_and_is_shortlisted(tmp_path):
    _, screened = screen(small_case(tmp_path, "relief", 20, seed=4))
    relief = screened.mean("relief")
    assert relief.argmax() == 19
    assert relief[0] == pytest.approx(0, abs=1e-6)  # at the source
    assert 19 in shortlist(screened, 3)


def test_added_stations_make_the_same_case_as_stated_ones(tmp_path):
    scenario = small_case(tmp_path, "outage", 7, seed=3)
    case, screened = screen(scenario)
    added = with_stations(case, screened.candidates, Cache())
    listed = [{"name": each.name, "bus": each.bus} for each in screened.candidates]
    stated = prepare(scenario.replace({"stations": [*scenario.stations, *listed]}))
    assert stated.islanded.any()
    np.testing.assert_array_equal(added.storm.station_island, stated.storm.station_island)
    np.testing.assert_array_equal(added.storm.islands[0].stations, stated.storm.islands[0].stations)
    np.testing.assert_allclose(added.travel.minutes, stated.travel.minutes)
