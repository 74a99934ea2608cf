"""Checking anyone's schedule."""

import json

import pandas as pd
import pytest

from gridhaul.case import prepare
from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.operations.check import check
from tests.audit.helpers import CLINIC, UNIT, schedule
from tests.helpers import tiny_scenario
from tests.output.helpers import awkward_scenario, hand_plan, plan_of

DAY = schedule(
    "BBB-AAAAAAAA",
    p_kw={(0, (0, 1)): -150.5, (0, 9): 40.25},
    q_kvar={(0, 9): 10},
    job={(0, (4, 5)): 0},
    job_kw={(0, (4, 5)): 100},
)


@pytest.fixture(scope="module")
def scenario():
    return tiny_scenario(jobs=[CLINIC])


@pytest.fixture(scope="module")
def plan(scenario):
    return plan_of(prepare(scenario), DAY)


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    return plan.save(tmp_path_factory.mktemp("plan"))


@pytest.fixture
def rows(folder):
    return pd.read_csv(folder / "dispatch.csv", dtype=str, keep_default_na=False)


@pytest.fixture
def check_rows(scenario, tmp_path):
    def check_as_csv(rows, **options):
        rows.to_csv(tmp_path / "edited.csv", index=False, **options)
        return check(scenario, tmp_path / "edited.csv")

    return check_as_csv


@pytest.mark.slow
def test_a_plan_its_folder_its_csv_and_its_table_check_alike(scenario, plan, folder):
    for source in (plan, folder, str(folder), folder / "dispatch.csv", plan.dispatch):
        result = check(scenario, source)
        assert result.valid
        assert result.summary["cost"] == pytest.approx(plan.summary["cost"], abs=1e-9)
    assert str(result).startswith("The plan keeps every rule on tiny.\nCost 50")
    assert json.loads(json.dumps(result.summary, allow_nan=False))["jobs"][0]["served_kwh"] == 50


SPREADSHEETS = {
    "no charge column": lambda rows: rows.drop(columns="soc_kwh"),
    "times and no steps": lambda rows: rows.drop(columns="step"),
    "clock times only": lambda rows: rows.assign(time=rows["time"].str[11:16]).drop(columns="step"),
    "times mangled": lambda rows: rows.assign(time="#####"),
    "sorted by power": lambda rows: rows.sort_values("p_kw"),
    "typed headers": lambda rows: rows.rename(columns={"p_kw": "P kW", "unit": "Unit"}),
    "lower case": lambda rows: rows.assign(station=rows["station"].str.lower(), unit="u1"),
    "a column of remarks": lambda rows: rows.assign(remark="ask dispatch, first"),
}


@pytest.mark.parametrize("edit", SPREADSHEETS)
def test_a_table_saved_by_a_spreadsheet_is_the_same_plan(plan, rows, check_rows, edit):
    result = check_rows(SPREADSHEETS[edit](rows))
    assert (result.faults, result.summary["planned_cost"]) == ((), None)
    assert result.summary["cost"] == pytest.approx(plan.summary["cost"], abs=1e-9)


def test_columns_that_are_not_read_are_named(rows, check_rows):
    with pytest.warns(GridhaulWarning, match="nothing was read from 'SoC %', 'p_mw'"):
        check_rows(rows.rename(columns={"soc_kwh": "SoC %"}).assign(p_mw=1, remark="fine"))


def test_semicolons_and_decimal_commas(plan, check_rows):
    result = check_rows(plan.dispatch, sep=";", decimal=",", encoding="utf-16")
    assert result.summary["cost"] == pytest.approx(plan.summary["cost"], abs=1e-9)


@pytest.mark.slow
def test_awkward_names_are_read_back(tmp_path):
    scenario = awkward_scenario()
    plan = hand_plan(scenario)
    result = check(scenario, plan.save(tmp_path))
    assert result.valid
    assert result.summary["cost"] == pytest.approx(plan.summary["cost"], abs=1e-4)


@pytest.mark.parametrize(("name", "saved"), [("007", "7"), ("Ren\u00e9e", "Rene\u0301e")])
def test_a_name_that_another_program_respelt(rows, name, saved):
    scenario = tiny_scenario(jobs=[CLINIC], units=[UNIT | {"name": name}])
    assert check(scenario, rows.assign(unit=saved)).valid


def test_edits_are_listed_by_unit_and_time(rows, check_rows):
    rows.loc[8, "p_kw"], rows.loc[10, "q_kvar"] = "250", "n/a"
    assert str(check_rows(rows.drop(columns="soc_kwh"))).splitlines()[:3] == [
        "The plan has 2 faults on tiny.",
        "  U1, 08:00 to 08:15: feeds 250.0 kW, over its rating of 200.0 kW.",
        "  U1, 08:30 to 08:45: q_kvar is not a finite number.",
    ]


def test_a_charge_column_that_an_edit_left_behind_is_one_fault(rows, check_rows):
    rows.loc[8, "p_kw"] = "100"
    (fault,) = check_rows(rows).faults
    assert (fault.rule, fault.step, fault.last_step) == ("soc_balance", 8, 11)


def test_blank_power_counts_as_none_with_a_warning(rows, check_rows):
    rows.loc[[3, 7], "p_kw"] = ""
    with pytest.warns(GridhaulWarning, match="line 9: a blank p_kw counts as 0"):
        assert check_rows(rows).valid


def test_a_higher_load_costs_more_than_was_planned(scenario, plan):
    result = check(scenario.replace({"feeder.load.scale": 1.3}), plan)
    assert result.summary["cost"] > result.summary["planned_cost"] + 1
    assert f"It was planned to cost {plan.summary['cost']:.2f}." in str(result)


def test_slower_traffic_on_another_day_makes_the_truck_late(scenario, rows):
    slower = scenario.replace({"time.start": "2026-07-01T06:00", "roads.grid.speed_kph": 10})
    (fault,) = check(slower, rows.drop(columns="step")).faults
    assert (fault.rule, fault.time) == ("travel_time", "2026-07-01T06:45:00+00:00")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.replace({"B": "Barn"}), "line 2: the scenario has no station 'Barn'"),
        (lambda rows: rows.replace({"Clinic": "Clinik"}), "Did you mean 'Clinic'"),
        (lambda rows: rows.assign(unit=""), "line 2: the unit is blank"),
        (lambda rows: rows.drop(index=3), r"no row for step 3 \(06:45\)"),
        (lambda rows: pd.concat([rows, rows[2:3]]), "lines 4 and 14: .* step 2 twice"),
        (lambda rows: rows.assign(step=range(1, 13)), "line 13: .* count from 0"),
        (lambda rows: rows.drop(columns=["step", "time"]), "needs a column `step`"),
        (lambda rows: rows.drop(columns="p_kw"), "no column 'p_kw'"),
        (lambda rows: rows.drop(columns="job_kw"), "no column 'job_kw'"),
        (lambda rows: rows.assign(p_kw="lots"), "not a number"),
        (lambda rows: rows[:0], "no rows"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(rows, check_rows, edit, message):
    with pytest.raises(InputError, match=message):
        check_rows(edit(rows))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": {"step_minutes": 30}}, "12 steps of 15.* and the scenario 12 of 30"),
        ({"units": [UNIT, UNIT | {"name": "U2"}]}, 'no rows for the scenario\'s unit "U2"'),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(folder, changes, message):
    with pytest.raises(InputError, match=message):
        check(tiny_scenario(jobs=[CLINIC], **changes), folder)


def test_a_day_of_another_length_is_refused(folder):
    with pytest.raises(InputError, match="has 12 steps of 15 minutes, and the scenario 8 of 15"):
        check(tiny_scenario(time={"steps": 8}), folder)


def test_a_folder_of_a_newer_format_is_refused(scenario, plan, rows, tmp_path):
    rows.to_csv(tmp_path / "dispatch.csv", index=False)
    (tmp_path / "summary.json").write_text(json.dumps(plan.summary | {"format_version": 99}))
    for given in (tmp_path, tmp_path / "dispatch.csv"):
        with pytest.raises(InputError, match=r"format version 99.*Upgrade Gridhaul"):
            check(scenario, given)


def test_a_missing_or_damaged_folder_is_refused(scenario, rows, tmp_path):
    with pytest.raises(InputError, match=r"There is no .*dispatch\.csv"):
        check(scenario, tmp_path)
    rows.to_csv(tmp_path / "dispatch.csv", index=False)
    for text in ("{", "[]", '{"replanned": {"step": 4}}'):
        (tmp_path / "summary.json").write_text(text)
        with pytest.raises(InputError, match=r"summary\.json"):
            check(scenario, tmp_path)
