"""Planning the rest of a day anew."""

import datetime as dt

import pandas as pd
import pytest

from gridhaul.case import prepare
from gridhaul.common.timeline import Timeline
from gridhaul.errors import GridhaulWarning, InputError, NoPlanError
from gridhaul.notes import Notes
from gridhaul.operations.check import check
from gridhaul.operations.replan import replan, replan_step
from gridhaul.output import read_plan
from tests.audit.helpers import CLINIC, UNIT, imbalance_kwh, schedule
from tests.helpers import tiny_scenario
from tests.output.helpers import plan_of
from tests.rules.helpers import column, itinerary

SLOW = UNIT | {"hookup_minutes": 30, "drive_kwh_per_km": 2}  # three steps and 6 kWh from B to A
UNITS = [SLOW, SLOW | {"name": "U2"}]
# U1 is on the road from 06:45 to 07:30.
DAY = schedule("BBB---AAAAAA", "CCCCCCCCCCCC", p_kw={(0, (0, 1)): -100, (0, 9): 150, (1, 2): 20})


@pytest.fixture(scope="module")
def scenario():
    return tiny_scenario(units=UNITS)


@pytest.fixture(scope="module")
def first(scenario):
    return plan_of(prepare(scenario), DAY)


def assert_continues(scenario, earlier, later, step):
    """The past stands to the last digit, and the rest passes a check of its own."""
    past = [plan.dispatch[plan.dispatch["step"] < step] for plan in (earlier, later)]
    pd.testing.assert_frame_equal(*past, check_exact=True)
    assert later.summary["replanned"]["step"] == step
    checked = check(scenario, later)
    assert (later.summary["faults"], checked.faults) == ([], ())
    assert checked.summary["cost"] == pytest.approx(later.summary["cost"], abs=1e-4)
    assert imbalance_kwh(later.summary) == pytest.approx(0, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("step", [0, 3, 4, 6, 11])
def test_on_unchanged_inputs_it_keeps_the_past_and_is_never_dearer(scenario, first, step):
    second = replan(scenario, first, at=first.timeline.times[step])
    assert_continues(scenario, first, second, step)
    assert second.summary["cost"] < first.summary["cost"]
    assert itinerary(second)[0] + itinerary(second, "U2")[0] == "BC"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Closed roads")
def test_a_truck_on_the_road_finishes_its_trip_though_the_roads_have_closed(first, tmp_path):
    (tmp_path / "closed.csv").write_text("u,v,time,factor\n6,3,06:00,0\n6,5,06:00,0\n")
    closed = tiny_scenario(units=UNITS, roads={"traffic": tmp_path / "closed.csv"})
    second = replan(closed, first, at="07:00")
    assert_continues(closed, first, second, 4)
    assert itinerary(second).startswith("BBB---A")
    pd.testing.assert_series_equal(second.trips.iloc[0], first.trips.iloc[0])
    assert second.summary["replanned"]["units"][0] == {
        "name": "U1",
        "station": "A",
        "on_road": True,
        "soc_kwh": 560 + 47.5 - 2,
        "measured": False,
        "trip_left_kwh": 4,
        "in_service": True,
    }


@pytest.mark.slow
def test_a_truck_about_to_leave_can_be_kept(first):
    job = CLINIC | {"station": "B", "start": "06:45", "end": "09:00"}
    scenario = tiny_scenario(units=UNITS, jobs=[job])
    second = replan(scenario, first, at="06:45")
    assert itinerary(second) == "B" * 12
    assert second.summary["jobs"][0]["unserved_kwh"] == pytest.approx(0, abs=0.2)


@pytest.mark.slow
def test_measured_levels_are_taken_and_kept_through_a_second_replan(scenario, first, tmp_path):
    second = replan(scenario, first, at="07:00", soc_kwh={"U1": 400})
    assert_continues(scenario, first, second, 4)
    assert column(second, "soc_kwh")[4:6] == pytest.approx([398, 396])
    assert second.summary["correction_kwh"] == pytest.approx(400 - 605.5)

    folder = second.save(tmp_path)
    assert check(scenario, folder).valid
    for at, step in [("07:00", 4), ("07:15", 5), ("08:00", 8)]:
        third = replan(scenario, folder, at=at)
        assert_continues(scenario, read_plan(folder), third, step)
        assert column(third, "soc_kwh")[5] == pytest.approx(396)
        assert third.summary["cost"] <= second.summary["cost"] + 1e-6
    with pytest.raises(InputError, match="took over at 2026-06-15T07:00"):
        replan(scenario, second, at="06:30")


@pytest.mark.slow
def test_it_goes_on_from_what_a_table_says_was_done(scenario, first, tmp_path):
    rows = first.dispatch.copy()
    rows.loc[0, "p_kw"] = -60  # U1 charged with less than the planned 100 kW
    rows.to_csv(tmp_path / "done.csv", index=False)
    with pytest.warns(GridhaulWarning, match="soc_kwh does not follow from its power"):
        second = replan(scenario, tmp_path / "done.csv", at="07:00")
    assert itinerary(second).startswith("BBB---A")
    assert column(second, "p_kw")[:2] == pytest.approx([-60, -100])
    state = second.summary["replanned"]["units"][0]
    assert (state["soc_kwh"], state["trip_left_kwh"]) == pytest.approx((560 + 38 - 2, 4))
    assert check(scenario, second).valid


@pytest.mark.slow
def test_a_replans_own_table_carries_its_takeover_on(scenario, first, tmp_path):
    second = replan(scenario, first, at="07:00", soc_kwh={"U1": 400}, out_of_service=["U2"])
    third = replan(scenario, second.save(tmp_path) / "dispatch.csv", at="07:15")
    assert_continues(scenario, second, third, 5)
    assert [state["in_service"] for state in third.summary["replanned"]["units"]] == [True, False]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Closed roads")
def test_a_tables_trip_on_roads_that_have_closed_is_refused(first, tmp_path):
    (tmp_path / "closed.csv").write_text("u,v,time,factor\n6,3,06:00,0\n6,5,06:00,0\n")
    closed = tiny_scenario(units=UNITS, roads={"traffic": tmp_path / "closed.csv"})
    rows = first.dispatch.drop(columns="soc_kwh")
    with pytest.raises(InputError, match=r"U1, 06:45 to 07:30: no road is open.*plan's folder"):
        replan(closed, rows, at="07:00")
    assert replan(closed, rows, at="06:45").valid  # the truck has not left yet


@pytest.mark.slow
@pytest.mark.parametrize("level_kwh", [120, 790])
def test_a_level_outside_the_bounds_goes_no_further(scenario, first, level_kwh):
    with pytest.warns(GridhaulWarning, match="outside its bounds of 160 to 720 kWh"):
        second = replan(scenario, first, at="07:00", soc_kwh={"U2": level_kwh})
    assert_continues(scenario, first, second, 4)
    rest_kwh = column(second, "soc_kwh", "U2")[4:]
    assert min(level_kwh, 160) - 0.5 <= min(rest_kwh) <= max(rest_kwh) <= max(level_kwh, 720) + 0.5
    assert second.units["soc_min"].tolist() == [0.2, 0.2]


@pytest.mark.parametrize("level", ["full", None, [400, 500]])
def test_a_measured_level_that_is_no_number_is_named(scenario, first, level):
    with pytest.raises(InputError, match='charge of unit "U2" must be a number of kWh'):
        replan(scenario, first, at="07:00", soc_kwh={"U2": level})


def test_a_plan_in_place_of_the_scenario_is_named(scenario, first):
    with pytest.raises(TypeError, match="Expected a Scenario, not Plan"):
        replan(first, scenario, at="07:00")


def test_a_unit_that_can_no_longer_reach_its_final_charge_is_named(scenario, first):
    with pytest.raises(NoPlanError, match="U2"):
        replan(scenario, first, at="08:45", soc_kwh={"U2": 170})


@pytest.mark.slow
def test_a_unit_out_of_service_rests_until_it_is_back(first):
    scenario = tiny_scenario(units=[SLOW | {"end": "C"}, UNITS[1]])
    second = replan(scenario, first, at="07:00", out_of_service=["U1"])
    third = replan(scenario, second, at="07:30")
    for plan in (second, third):
        assert (itinerary(plan), column(plan, "p_kw")[4:]) == ("BBB---AAAAAA", [0] * 8)
    fourth = replan(scenario, third, at="07:45", back_in_service=["U1"])
    assert_continues(scenario, third, fourth, 7)
    assert itinerary(fourth).endswith("C")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::gridhaul.errors.GridhaulWarning")
def test_a_unit_out_of_service_holds_its_bay_and_the_warning_gives_the_remedy(first):
    job = CLINIC | {"start": "08:00", "end": "09:00"}
    scenario = tiny_scenario(units=UNITS, jobs=[job])

    def served_kwh(bays):
        now = scenario.replace({"stations.A.bays": bays})
        return replan(now, first, at="07:00", out_of_service=["U1"]).summary["job_kwh"]

    with pytest.warns(GridhaulWarning, match="No bay is free at A.* to 2"):
        assert served_kwh(bays=1) == 0
    assert served_kwh(bays=2) == pytest.approx(100, abs=0.2)


@pytest.mark.slow
def test_a_spare_unit_can_join(first):
    spare = SLOW | {"name": "Spare"}
    with pytest.raises(InputError, match=r'"Spare" is not in the earlier plan.*`start`'):
        replan(tiny_scenario(units=[*UNITS, spare]), first, at="07:00")
    scenario = tiny_scenario(units=[*UNITS, spare | {"start": "A"}])
    second = replan(scenario, first, at="07:00")
    assert column(second, "p_kw", "Spare")[:4] == [0] * 4
    assert max(column(second, "p_kw", "Spare")) > 100
    assert check(scenario, second).valid


@pytest.mark.slow
def test_a_replanned_folder_is_audited_from_its_takeover_on(first, tmp_path):
    # The new rating is less than the 100 kW that U1 drew before it.
    weaker = tiny_scenario(units=[SLOW | {"power_kw": 80}, UNITS[1]])
    folder = replan(weaker, first, at="07:00").save(tmp_path / "plan")
    assert check(weaker, folder).valid

    rows = pd.read_csv(folder / "dispatch.csv").drop(columns="soc_kwh")
    assert [fault.rule for fault in check(weaker, rows).faults] == ["power"]
    rows.loc[(rows["unit"] == "U1") & (rows["step"] == 5), "station"] = "A"
    rows.to_csv(folder / "dispatch.csv", index=False)
    assert [fault.rule for fault in check(weaker, folder).faults] == ["trip_changed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": "teatime"}, "not a time"),
        ({"at": "05:00"}, "from 2026-06-15T06:00:00.* to 2026-06-15T08:45"),
        ({"at": "08:50"}, "cannot be taken over"),
        ({"at": "2026-06-16T07:00"}, "cannot be taken over"),
        ({"soc_kwh": {"U3": 100}}, "no unit 'U3'"),
        ({"soc_kwh": {"U2": 900}}, "from 0 to 800"),
        ({"soc_kwh": {"U2": float("nan")}}, "from 0 to 800"),
        ({"soc_kwh": {"U1": 2}}, "needs 4.0 kWh to finish its trip"),
        ({"out_of_service": ["U1"], "back_in_service": ["U1"]}, "Choose one"),
    ],
)
def test_impossible_requests_are_refused(scenario, first, arguments, message):
    with pytest.raises(InputError, match=message):
        replan(scenario, first, **{"at": "07:00"} | arguments)


def test_another_day_is_refused(scenario, first):
    with pytest.raises(InputError, match="continues the same day"):
        replan(scenario.replace({"time.start": "2026-06-16T06:00"}), first, at="07:00")


CLOCKS_GO_BACK = Timeline(pd.Timestamp("2025-10-25 18:00", tz="Europe/Berlin"), 60, 16)


@pytest.mark.parametrize(
    ("at", "step"),
    [
        ("19:00", 1),
        ("1:00", 7),
        ("03:00", 10),
        (dt.time(18), 0),
        ("2025-10-25 20:00", 2),
        ("2025-10-26T02:00+01:00", 9),
        ("2025-10-26T00:00Z", 8),
    ],
)
def test_the_time_of_a_takeover(at, step):
    assert replan_step(at, CLOCKS_GO_BACK, Notes()) == step


def test_a_time_within_a_step_lets_the_step_end():
    notes = Notes()
    assert replan_step("19:10", CLOCKS_GO_BACK, notes) == 2
    assert "takes over at 20:00" in notes.items[0].text


def test_a_time_that_comes_twice_is_refused():
    with pytest.raises(InputError, match=r"02:00:00\+02:00 or 2025-10-26T02:00:00\+01:00"):
        replan_step("02:00", CLOCKS_GO_BACK, Notes())
