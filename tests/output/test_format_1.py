"""A plan folder that the first release wrote. Users keep theirs, so this one must always open."""

import json
import shutil
from pathlib import Path

import pytest

from gridhaul.output import export, read_plan
from gridhaul.scenario import load
from gridhaul.studies import check
from tests.output.helpers import assert_same_plan

FIXTURE = Path(__file__).parent / "format_1"

pytestmark = pytest.mark.filterwarnings("error::gridhaul.errors.GridhaulWarning")


def test_it_opens_whole():
    plan = read_plan(FIXTURE / "plan")
    written = json.loads((FIXTURE / "plan" / "summary.json").read_bytes())
    assert written["format_version"] == 1
    assert written.items() <= plan.summary.items()
    rows = {
        **{"dispatch": 24, "trips": 3, "stations": 3, "units": 2, "steps": 12},
        **{"buses": 5, "lines": 4, "roads": 7},
        **{"bus_steps": 60, "line_steps": 48, "road_steps": 12, "job_steps": 4},
    }
    assert {name: len(getattr(plan, name)) for name in rows} == rows
    assert list(plan.units["name"]) == ["U1", "=U2"]
    assert list(plan.stations["name"]) == ["A", "B", "007"]
    assert list(plan.stations["Name"]) == ["Town hall", "=Farm", "東京"]
    trip = plan.trips.iloc[0]
    assert trip.depart.isoformat() == "2026-06-15T07:00:00+02:00"
    assert trip.streets == [["Street 1", 2.0], ["Avenue 3", 1.0]]
    assert trip.vertex_seconds[-1] == 360


def test_it_passes_its_audit_again_at_its_cost():
    result = check(load(FIXTURE / "scenario.toml"), FIXTURE / "plan")
    assert result.valid
    assert result.summary["cost"] == pytest.approx(6.30772, abs=1e-4)


def test_it_can_be_exported_and_written_over(tmp_path):
    folder = shutil.copytree(FIXTURE / "plan", tmp_path / "plan")
    assert export(folder, "gpx", folder) == [folder / "plan.gpx"]
    plan = read_plan(folder)
    plan.save(folder)
    assert (folder / "map.html").is_file()
    assert_same_plan(read_plan(folder), plan)
