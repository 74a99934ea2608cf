"""The built-in scenario that is made with the generator."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import gridhaul as gh
from gridhaul.studies.days import covered_days

DATA = Path(__file__).parents[2] / "gis_data"


@pytest.mark.slow
def test_the_script_remakes_the_feeder_and_the_year(tmp_path):
    runpy.run_path(DATA / "make_town.py")["write_feeder_and_year"](tmp_path)
    for file in [tmp_path / "year.csv", *(tmp_path / "feeder").iterdir()]:
        kept = DATA / "town" / file.relative_to(tmp_path)
        pd.testing.assert_frame_equal(pd.read_csv(kept), pd.read_csv(file))
    assert covered_days(gh.load("town")) == range(365)


@pytest.mark.slow
def test_the_trucks_drive_by_day_and_relieve_the_old_cable():
    plan = gh.plan(gh.load("town", {"time.step_minutes": 30}))
    assert plan.valid
    assert plan.summary["warnings"] == []
    (relief,) = plan.summary["relief"]
    assert (relief["element"], relief["hours_before"], relief["hours_after"]) == ("C3-C4", 3, 0)
    assert 0.95 < plan.summary["voltage_min_pu"] < plan.summary["voltage_max_pu"] < 1.05
    outward = plan.trips[plan.trips["destination"] != "Depot"]
    assert len(outward) >= 3
    assert outward["depart"].dt.hour.between(8, 17).all()
