import dataclasses
import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from gridhaul.audit import audit
from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.output import read_plan
from tests.output.helpers import assert_same_plan, touring_schedule

pytestmark = pytest.mark.filterwarnings("error::gridhaul.errors.GridhaulWarning")


@pytest.fixture
def folder(busy_folder, tmp_path):
    return shutil.copytree(busy_folder, tmp_path / "plan")


def edit_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def run_sql(folder, statement):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        database.execute(statement)


def cut(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])


def test_a_saved_plan_is_the_plan(busy_plan, busy_folder):
    assert_same_plan(read_plan(busy_folder), busy_plan)


def test_a_second_audit_of_the_saved_figures_agrees(busy_case, busy_plan, busy_folder):
    table = pd.read_csv(busy_folder / "dispatch.csv").pivot(index="unit", columns="step")
    power = {name: table[name].to_numpy() for name in ("p_kw", "q_kvar", "job_kw")}
    schedule = dataclasses.replace(touring_schedule(busy_case), **power)
    result = audit(busy_case, schedule, soc_kwh=table["soc_kwh"].to_numpy())
    assert result.valid
    assert result.cost == pytest.approx(busy_plan.summary["cost"], rel=1e-8)


def test_a_newer_format_is_refused(folder):
    edit_summary(folder, format_version=3, steps="of another kind")
    with pytest.raises(InputError, match=r"format version 3.*Upgrade Gridhaul"):
        read_plan(folder)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "does not exist"),
        (lambda folder: (folder / "summary.json").unlink(), "has no summary.json"),
        (lambda folder: (folder / "plan.gpkg").unlink(), "has lost plan.gpkg"),
        (lambda folder: cut(folder / "summary.json", 0.5), "summary.json is damaged"),
        (lambda folder: (folder / "summary.json").write_text("[]"), "no format_version"),
        (lambda folder: edit_summary(folder, cost="12"), "missing or wrong: cost"),
        (lambda folder: edit_summary(folder, timezone="Mars"), "wrong start or timezone"),
        (lambda folder: edit_summary(folder, steps=13), "steps has 12 rows"),
        (lambda folder: edit_summary(folder, step_minutes=30), "times are not those"),
        (lambda folder: cut(folder / "plan.gpkg", 0.5), "plan.gpkg is damaged"),
        (lambda folder: cut(folder / "plan.gpkg", 0), "plan.gpkg is damaged"),
        (lambda folder: (folder / "plan.gpkg").write_text("{}"), "it is not a GeoPackage"),
        (lambda folder: run_sql(folder, "DROP TABLE units"), "plan.gpkg is damaged"),
        (lambda folder: run_sql(folder, "ALTER TABLE steps DROP price"), "steps lacks price"),
        (lambda folder: run_sql(folder, "DELETE FROM bus_steps WHERE step = 3"), "bus_steps has"),
        (lambda folder: cut(folder / "dispatch.csv", 0.5), "dispatch.csv has .* rows"),
    ],
)
@pytest.mark.filterwarnings("ignore:Table/view units is referenced")
def test_a_damaged_folder_is_refused_by_name(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message):
        read_plan(folder)


def test_an_edited_dispatch_is_never_taken_for_the_audited_plan(folder, busy_plan):
    table = pd.read_csv(folder / "dispatch.csv")
    table.loc[0, "p_kw"] = 9999
    table.to_csv(folder / "dispatch.csv", index=False)
    with pytest.warns(GridhaulWarning, match="was edited.*gridhaul check"):
        assert_same_plan(read_plan(folder), busy_plan)


def test_sorting_and_saving_in_a_spreadsheet_is_no_edit(folder, busy_plan):
    table = pd.read_csv(folder / "dispatch.csv").sort_values(["unit", "step"]).round(2)
    table.to_csv(folder / "dispatch.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    assert_same_plan(read_plan(folder), busy_plan)
