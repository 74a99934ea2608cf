"""Storms whose best plans can be worked out by hand. Load that goes unserved costs 10 a kWh."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import gridhaul as gh
from gridhaul.case import prepare
from gridhaul.optimiser.islands import lighting
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.formulate import FixedDecisions
from gridhaul.planner.planning import bound_at
from gridhaul.planner.trials import Trials
from gridhaul.schedule import Schedule
from tests.rules.helpers import START, B, column, hourly, itinerary, job, simple_scenario

pytestmark = pytest.mark.slow

STAYS = {"start": "A", "drive_hours": []}
FULL = {"soc_start": 1}
BLACKOUT = {"name": "Blackout", "sources": ["grid"]}


def cut(first_hour, end_hour, bus="a"):
    start, end = (START + dt.timedelta(hours=hour) for hour in (first_hour, end_hour))
    return {"name": f"Tree on {bus}", "branches": [f"to {bus}"], "start": start, "end": end}


def about(value):
    """An island balances to 0.1 kW."""
    return pytest.approx(value, rel=2e-3, abs=0.5)


@pytest.fixture
def storm(tmp_path):
    """A scenario of some hours, in which `loads` are (name, bus, kW, kvar)."""

    def scenario(hours, outages, loads, price=0, **changes):
        made = simple_scenario(tmp_path, [price] * hours, outages=outages, **changes)
        rows = [f"{name},{bus},{kw / 1000},{kvar / 1000}\n" for name, bus, kw, kvar in loads]
        (tmp_path / "feeder" / "loads.csv").write_text("".join(["name,bus,p_mw,q_mvar\n", *rows]))
        return made

    return scenario


def planned(scenario, cost):
    """The plan, which must be valid, cost as much as was worked out, and have a true bound."""
    plan = gh.plan(scenario)
    assert plan.summary["faults"] == []
    assert plan.summary["cost"] == about(cost)
    assert plan.summary["lower_bound"] <= cost + 0.002 * abs(cost) + 0.5
    return plan


def town(kw, kvar=0):
    return [("town", "a", kw, kvar)]


def served_kw(plan, load="town"):
    return plan.served.loc[plan.served["load"] == load, "served_kw"].tolist()


def test_a_unit_fills_up_and_drives_to_the_island(storm):
    plan = planned(storm(4, [cut(2, 4)], town(150), units=[{"start": "B"}]), 10 * (300 - 200))
    assert itinerary(plan) == "B-AA"
    assert column(plan, "p_kw") == about([-100, 0, 100, 100])
    assert plan.summary["cost_without_storage"] == about(3000)
    assert plan.summary["gap"] < 0.01


def test_the_most_valuable_load_is_served_first_and_the_rest_in_part(storm):
    loads = [*town(100), ("clinic", "a", 30, 0)]
    vital = [{"name": "Clinic", "loads": ["clinic"], "value_per_kwh": 50}]
    plan = planned(storm(3, [cut(0, 3)], loads, priorities=vital, units=[STAYS]), 10 * (300 - 10))
    assert served_kw(plan, "clinic") == about([30, 30, 30])
    assert plan.summary["gap"] < 0.01


def test_without_shedding_an_island_is_served_whole_or_left_dark(storm):
    plan = planned(storm(4, [cut(0, 4)], town(40), islands={"shedding": False}), 10 * 80)
    assert sorted(served_kw(plan)) == about([0, 0, 40, 40])


@pytest.mark.parametrize(("count", "cost"), [(1, 1500), (2, 0)])
def test_without_shedding_units_join_to_carry_what_one_cannot(storm, count, cost):
    whole = {"islands": {"shedding": False}, "units": [{"start": "B"}] * count}
    planned(storm(3, [cut(2, 3)], town(150), **whole), cost)


def test_a_backup_generator_runs_only_while_cut_off_and_while_its_fuel_lasts(storm):
    diesel = {"name": "Diesel", "bus": "a", "kw": 60, "energy_kwh": 90, "cost_per_kwh": 2}
    scenario = storm(3, [cut(0, 2)], town(120), backup_generators=[diesel], units=[STAYS])
    plan = planned(scenario, 2 * 90 + 10 * (240 - 90 - 100))
    assert plan.summary["fuel_cost"] == about(180)
    assert plan.generators["step"].tolist() == [0, 1]
    for summary in (plan.summary, gh.check(scenario, plan).summary):
        assert summary["cost_without_storage"] == about(2 * 90 + 10 * (240 - 90))


def test_fuel_that_costs_more_than_the_load_is_worth_is_not_burnt(storm):
    diesel = {"name": "Diesel", "bus": "a", "kw": 60, "cost_per_kwh": 11}
    plan = planned(storm(2, [cut(0, 2)], town(80), backup_generators=[diesel], units=[STAYS]), 600)
    assert plan.summary["fuel_cost"] == about(0)


@pytest.mark.parametrize(("kw", "former"), [(99, "U1"), (100, "Diesel")])
def test_the_strongest_source_forms_and_a_tie_goes_to_the_generator(storm, kw, former):
    diesel = {"name": "Diesel", "bus": "a", "kw": kw}
    scenario = storm(1, [cut(0, 1)], town(150), backup_generators=[diesel], units=[STAYS])
    assert planned(scenario, 0).island_steps["former"].tolist() == [former]


def test_sunshine_needs_a_former_and_what_is_spare_is_stored_or_curtailed(storm):
    sun = [{"bus": "a", "kw": 500, "profile": hourly([1, 0, 0, 0])}]
    empty = [STAYS | {"soc_start": 0}]
    plan = planned(storm(4, [cut(0, 4)], town(50), generators=sun, units=empty), 10 * 50)
    assert plan.generators["p_kw"][0] == about(150)
    assert plan.summary["cost_without_storage"] == about(10 * 200)


def test_a_unit_carries_energy_from_one_island_to_another(storm):
    diesel = {"name": "Diesel", "bus": "b", "kw": 500, "cost_per_kwh": 1}
    changes = {"backup_generators": [diesel], "units": [{"start": "B", "soc_start": 0}]}
    plan = planned(storm(5, [cut(0, 5), cut(0, 5, "b")], town(100), **changes), 200 + 10 * 300)
    assert itinerary(plan) == "BB-AA"


@pytest.mark.parametrize(("rating", "share"), [({}, 100 / 200), ({"inverter_kva": 150}, 150 / 200)])
def test_in_an_island_only_a_circle_limits_reactive_power(storm, rating, share):
    scenario = storm(1, [cut(0, 1)], town(120, 160), units=[STAYS | rating])
    plan = planned(scenario, 1200 * (1 - share))
    assert column(plan, "q_kvar") == about([160 * share])


def test_a_unit_goes_to_take_the_kvar_that_a_backup_generator_cannot(storm, tmp_path):
    diesel = {"name": "Diesel", "bus": "a", "kw": 60}
    unit = {"start": "B", "soc_start": 0, "cost_per_move": 7}
    scenario = storm(3, [cut(2, 3)], town(50), backup_generators=[diesel], units=[unit])
    (tmp_path / "feeder" / "shunts.csv").write_text("name,bus,p_mw,q_mvar\nbank,a,0,-0.12\n")
    plan = planned(scenario, 7)
    assert itinerary(plan) == "B-A"
    assert plan.summary["cost_without_storage"] == about(500)


@pytest.mark.parametrize("shedding", [True, False])
def test_units_gather_to_take_more_kvar_than_one_can(shedding):
    # Capacitors give this island 750 kvar, and its loads take under half of that.
    changes = {"time.start": "2026-06-15T14:00", "time.step_minutes": 60, "time.steps": 3}
    changes |= {"outages": [{"name": "Gale", "branches": [["72", "76"]]}]}
    summary = gh.plan(gh.load("ieee123", changes | {"islands.shedding": shedding})).summary
    assert summary["cost_without_storage"] > 10_000
    assert summary["unserved_kwh"] == about(0)


def test_a_former_at_full_power_keeps_the_little_kvar_that_the_island_needs(storm):
    unit = STAYS | FULL | {"power_kw": 1000, "energy_kwh": 1000}
    plan = planned(storm(1, [cut(0, 1)], town(1500, 1.5), units=[unit]), 10 * 500)
    assert column(plan, "q_kvar") == pytest.approx([1], abs=0.2)


def test_a_step_that_will_not_balance_goes_dark_alone(storm, monkeypatch):
    read = lighting.with_dispatch

    def read_amiss(*arguments):
        schedule = read(*arguments)
        schedule.q_kvar[0, 1] += 0.1 * schedule.p_kw[0, 1]
        return schedule

    monkeypatch.setattr(lighting, "with_dispatch", read_amiss)
    plan = planned(storm(3, [cut(0, 3)], town(50), units=[STAYS | FULL]), 10 * 50)
    assert served_kw(plan) == about([50, 0, 50])


def test_the_bound_holds_for_a_plan_that_leaves_a_generator_unused(storm):
    diesel = {"name": "Diesel", "bus": "a", "kw": 60}
    scenario = storm(2, [cut(0, 2)], town(50), backup_generators=[diesel], units=[STAYS])
    trials = Trials(prepare(scenario), FixedDecisions())
    dark = trials.replay(Schedule.idle(np.zeros((1, 2), int)))
    assert dark.audit.cost == about(1000)
    assert bound_at(trials, dark, Stop.after(np.inf)) <= 0.5


@pytest.mark.parametrize("held_pu", [1.0, 1.02])
def test_an_island_keeps_its_voltage_and_its_loss_is_not_priced(storm, held_pu):
    # Through 80 ohms from b, the town is at 0.95 pu, less a fifth of the audit's tolerance.
    changes = {"line": {"ohm": 40}, "islands": {"voltage_pu": held_pu}, "price": 1000}
    most_kw = 0.9499 * (held_pu - 0.9499) * 100_000 / 80
    scenario = storm(1, [BLACKOUT], town(200), stations=[B], **changes)
    plan = planned(scenario, 10 * (200 - most_kw))
    assert column(plan, "p_kw") == about([most_kw * held_pu / 0.9499])
    assert plan.summary["gap"] < 0.01


def test_an_island_keeps_its_lines_within_their_ratings(storm):
    changes = {"line": {"rating_kva": 50}, "units": [STAYS | {"start": "B"}]}
    planned(storm(1, [BLACKOUT], town(200), **changes), 10 * (200 - 50))


def test_the_caps_on_change_do_not_hold_in_an_island(storm):
    changes = {"limits": {"flow_change_max_kw": 5}, "units": [STAYS | {"start": "B"}]}
    planned(storm(1, [BLACKOUT], town(80), **changes), 0)


def test_power_for_an_island_is_bought_but_not_sold_and_wears_the_unit(storm):
    unit = STAYS | {"wear_cost_per_kwh": 0.5}
    scenario = storm(2, [cut(0, 1)], town(80), price=1000, objective="energy", units=[unit])
    assert column(planned(scenario, 80 * 1 + 80 * 0.5), "p_kw") == about([80, -80])


def test_a_margin_on_load_leaves_the_former_room(storm):
    planned(storm(1, [cut(0, 1)], town(200), margins={"load": 0.25}), 10 * (200 - 100 / 1.25))


@pytest.mark.parametrize(("value", "place", "cost"), [(1, "AA", 100), (20, "BB", 1000)])
def test_a_unit_goes_to_a_job_or_an_island_whichever_is_worth_more(storm, value, place, cost):
    jobs = [job(0, 2, 50) | {"value_per_kwh": value}]
    assert itinerary(planned(storm(2, [cut(0, 2)], town(50), jobs=jobs), cost)) == place


def test_relief_comes_before_the_islands(storm):
    loads = [*town(50), ("mill", "b", 150, 0)]
    changes = {"line": {"rating_kva": 100}, "limits": {"relieve": True}}
    plan = planned(storm(2, [cut(0, 2)], loads, **changes), 1000)
    assert itinerary(plan) == "BB"
    assert column(plan, "p_kw") == about([50, 50])


def test_driving_hours_delay_the_help(storm):
    unit = FULL | {"start": "B", "drive_hours": "02:00-04:00"}
    assert itinerary(planned(storm(5, [cut(0, 5)], town(50), units=[unit]), 1500)) == "BB-AA"


@pytest.mark.filterwarnings("ignore:Closed roads")
def test_a_closed_road_delays_the_help(storm, tmp_path):
    (traffic := tmp_path / "traffic.csv").write_text("u,v,time,factor\n2,1,00:00,0\n2,1,03:00,1\n")
    grid = {"rows": 1, "columns": 2, "spacing_km": 10, "speed_kph": 30}
    changes = {"roads": {"grid": grid, "traffic": traffic}, "units": [FULL | {"start": "B"}]}
    assert itinerary(planned(storm(6, [cut(0, 6)], town(50), **changes), 2000))[-3:] == "-AA"


def test_a_unit_shuttles_through_a_storm_of_several_days(storm):
    # Two hours' charge, a drive, two hours' supply and a drive back: ten times in sixty hours.
    unit = {"start": "B", "end": "B", "soc_start": 0}
    plan = planned(storm(61, [cut(0, 61)], town(100), units=[unit]), 10 * (6100 - 10 * 200))
    assert plan.summary["gap"] < 0.02


def test_an_island_that_nothing_can_light_only_adds_to_the_cost(storm):
    plan = planned(storm(2, [cut(0, 1)], town(50), stations=[B]), 500)
    assert plan.summary["gap"] < 1e-3


@pytest.mark.filterwarnings("ignore::gridhaul.errors.GridhaulWarning")
def test_a_replan_follows_an_early_repair_and_new_damage(storm):
    loads, units = [*town(40), ("mill", "b", 70, 0)], [FULL | {"start": "A"}]
    first = planned(storm(5, [cut(0, 5)], loads, units=units), 0)
    now = storm(5, [cut(0, 2), cut(2, 5, "b")], loads, units=units)
    later = gh.replan(now, first, at="02:00")
    # It has 120 kWh left, and leaves at once: an hour's charge would cost an hour at the mill.
    assert itinerary(later) == "AA-BB"
    assert later.summary["cost"] == about(10 * (210 - 120))
    pd.testing.assert_frame_equal(later.dispatch[:2], first.dispatch[:2])
    assert gh.check(now, later).faults == ()


def test_wheels_beat_a_parked_battery_which_beats_none(storm):
    loads = [*town(100), ("mill", "b", 80, 0)]
    scenario = storm(4, [cut(0, 1), cut(2, 3, "b")], loads, units=[FULL])
    plans = gh.compare(scenario, cars=1).plans
    costs = [plans[name].summary["cost"] for name in ("mobile", "stationary")]
    assert costs == about([0, 800])
    assert plans["mobile"].summary["cost_without_storage"] == about(1800)


def test_with_no_time_to_search_the_islands_are_still_lit(storm):
    plan = gh.plan(storm(4, [cut(2, 4)], town(150), units=[{"start": "B"}]), time_limit=1e-3)
    assert (plan.summary["status"], plan.valid) == ("stopped", True)
    assert plan.summary["cost"] == about(1000)


def test_the_milps_refuse_a_storm(storm):
    scenario = storm(2, [cut(0, 1)], town(50))
    for refused in (lambda: gh.plan(scenario, method="milp"), lambda: gh.build_model(scenario)):
        with pytest.raises(gh.InputError, match=r'cannot express \[\[outages\]\].* "auto"'):
            refused()
