import json
import runpy
from dataclasses import replace

import pandas as pd
import pytest

import gridhaul as gh
from gridhaul.case import prepare
from gridhaul.planner import Options, solve
from gridhaul.studies import comparison as module
from gridhaul.studies.baselines import at_home
from gridhaul.studies.comparison import check_comparison_folder
from gridhaul.studies.days import on_day
from tests.helpers import tiny_tables
from tests.studies.helpers import QUICK, short_scenario, two_seasons

UNIT = {"name": "U1", "power_kw": 200, "energy_kwh": 800}


@pytest.fixture(scope="module")
def compared():
    scenario = short_scenario(name="A & B <north>", units=[UNIT | {"name": "</script>"}])
    return gh.compare(scenario, cars=3, car_power_kw=11, car_energy_kwh=60, **QUICK)


@pytest.mark.parametrize(
    ("name", "parked_cost"),
    [("ieee34-two", 78.85), ("ieee34-seven", 88.40), ("ieee123-three", 24.39)],
)
def test_stationary_passes_the_referee_and_mobile_is_cheaper(name, parked_cost, shared, tmp_path):
    case = shared / "cases" / f"{name}.toml"
    plans = gh.compare(gh.load(case), cars=1).plans
    plans["stationary"].save(tmp_path)
    faults, figures = runpy.run_path(shared / "referee.py")["judge"](case, tmp_path)
    assert faults == []
    assert figures["drive_km"] == 0
    assert round(figures["cost"], 2) <= parked_cost
    assert plans["mobile"].valid
    assert plans["mobile"].summary["cost"] < figures["cost"]


@pytest.mark.slow
def test_the_table_holds_each_plans_audited_figures(compared):
    table = compared.table.set_index("strategy")
    assert list(table.index) == ["mobile", "stationary", "pev", "none"]
    assert list(table.columns[:4]) == ["cost", "loss_kwh", "drive_km", "voltage_rms_pu"]
    for strategy, plan in compared.plans.items():
        assert plan.valid
        assert table.cost[strategy] == plan.summary["cost"]
        assert table.cost["none"] == plan.summary["cost_without_storage"]
    assert table.cost["mobile"] <= table.cost["stationary"] < table.cost["none"]
    assert table.drive_km["stationary"] == table.drive_km["none"] == 0


def test_unserved_load_is_shown_where_there_are_outages(compared):
    mobile = compared.plans["mobile"]
    stormy = replace(mobile, summary=mobile.summary | {"outages": [{"name": "Gale"}]})
    assert "Unserved (kWh)" not in str(compared)
    assert "Unserved (kWh)" in str(replace(compared, plans=compared.plans | {"mobile": stormy}))


def test_the_cars_have_the_number_and_rating_asked_for(compared):
    cars = compared.plans["pev"]
    assert cars.units[["power_kw", "energy_kwh"]].to_numpy().tolist() == [[11, 60]] * 3
    assert cars.summary["drive_kwh"] == pytest.approx(0.25 * cars.summary["drive_km"])


def test_it_shows_itself_with_names_as_text(compared):
    assert "sited on the day itself" in str(compared)
    assert "</script> at " in str(compared)
    page = compared._repr_html_()
    assert "A &amp; B &lt;north&gt;" in page
    assert "</script>" not in page
    assert json.loads(json.dumps(compared.summary, allow_nan=False))["sites"] == compared.sites


@pytest.mark.slow
def test_saving_replaces_an_earlier_comparison_whole_or_not_at_all(compared, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("mine")
    compared.save(tmp_path)
    check_comparison_folder(tmp_path)
    assert list(pd.read_csv(tmp_path / "compare.csv").cost) == pytest.approx(compared.table.cost)
    assert "sited on the day itself" in (tmp_path / "compare.txt").read_text(encoding="utf-8")
    assert gh.read_plan(tmp_path / "pev").summary["cost"] == compared.plans["pev"].summary["cost"]

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def interrupt(plan, folder):
        raise KeyboardInterrupt

    before = files()
    alone = replace(compared, plans={"mobile": compared.plans["mobile"]}, siting="Other.")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(gh.Plan, "save", interrupt)
        alone.save(tmp_path)
    assert files() == before

    alone.save(tmp_path)
    assert not (tmp_path / "pev").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_someone_elses_table_is_not_overwritten(tmp_path):
    (tmp_path / "compare.csv").write_text("mine")
    with pytest.raises(gh.InputError, match=r"compare\.csv"):
        check_comparison_folder(tmp_path)


@pytest.mark.slow
def test_a_longer_series_sites_the_units_where_all_its_days_are_cheapest():
    scenario = two_seasons([1, 0, 0, 0, 0, 0])
    windy, calm = (prepare(on_day(scenario, day)) for day in (0, 1))

    def cost(case, site):
        return solve(at_home(case, [site]), Options(**QUICK), parked=True).audit.cost

    costs = {name: (cost(windy, site), cost(calm, site)) for site, name in enumerate("ABC")}
    best = min(costs, key=lambda name: costs[name][0] + 5 * costs[name][1])
    assert best != min(costs, key=lambda name: costs[name][0])

    result = gh.compare(scenario, cars=1, siting_days=2, **QUICK)
    assert result.sites == {"U1": best}
    assert "2026-06-15 to 2026-06-20, by 2 representative days of 6." in result.siting


@pytest.mark.slow
def test_a_poor_depot_binds_the_trucks_but_not_the_baseline(compared):
    unit = UNIT | {"start": "C", "end": "C", "cost_per_move": 100}
    result = gh.compare(short_scenario(units=[unit]), cars=1, **QUICK)
    assert list(result.sites.values()) == list(compared.sites.values()) != ["C"]
    assert set(result.plans["mobile"].dispatch.station) == {"C"}
    assert "bind only the mobile fleet" in result.siting
    assert "more than stationary units" in str(result)


@pytest.mark.slow
def test_a_baseline_without_a_plan_leaves_a_blank_row():
    # The cars must win back what they drove, at stations that give no power.
    stations = [station | {"max_kw": 0} for station in tiny_tables()["stations"]]
    day = {"start": "2026-06-15T00:00", "step_minutes": 120, "steps": 12}
    scenario = short_scenario(objective="energy", stations=stations, time=day)
    with pytest.warns(gh.GridhaulWarning, match="Plug-in cars: "):
        result = gh.compare(scenario, cars=2, **QUICK)
    assert list(result.plans) == ["mobile", "stationary"]
    assert result.table.cost.isna().tolist() == [False, False, True, False]
    assert "Plug-in cars: No plan keeps every rule." in str(result)
    assert "no plan" in [text.get_text() for text in result.plot().axes[0].texts]


@pytest.mark.parametrize(
    "setting",
    [{"cars": 0}, {"cars": 2.5}, {"car_power_kw": -1}, {"car_energy_kwh": 0}, {"siting_days": 0}],
)
def test_a_bad_setting_is_named_before_anything_is_read(setting, monkeypatch):
    monkeypatch.delattr(module, "prepare")
    with pytest.raises(gh.InputError, match=next(iter(setting))):
        gh.compare(short_scenario(), **setting)
