"""What goes to a GIS and comes back, as far as it can be told without QGIS."""

import dataclasses
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pandas as pd
import pyogrio
import pytest

import gridhaul as gh
from gridhaul.case import prepare
from gridhaul.notes import Notes
from gridhaul.output import style
from gridhaul.output.files.geopackage import write_layers
from gridhaul.output.files.qgis.styles import Rule, Style, Symbol
from gridhaul.readers.gis import read_layer
from tests.helpers import tiny_scenario
from tests.output.helpers import hand_plan, on_real_streets


def ticked(plan, folder):
    gh.export(plan, "qgis", folder)
    nodes = ElementTree.parse(folder / "plan.qgs").iter("layer-tree-layer")
    return [node.get("name") for node in nodes if node.get("checked") == "Qt::Checked"]


def test_a_schematic_is_unticked_only_over_real_streets(busy_plan, tmp_path):
    assert "Voltage with the plan (schematic)" in ticked(busy_plan, tmp_path)
    assert ticked(on_real_streets(busy_plan), tmp_path) == ["Units", "Stations", "Trips", "Roads"]
    assert "has no coordinates" in (tmp_path / "plan.qgs").read_text(encoding="utf-8")


def test_an_invalid_plan_says_so_and_its_name_stays_text(invalid_plan, tmp_path):
    summary = invalid_plan.summary | {"name": '</title> & "{{7*7}}"\x01'}
    gh.export(dataclasses.replace(invalid_plan, summary=summary), "qgis", tmp_path)
    project = ElementTree.parse(tmp_path / "plan.qgs")
    assert project.findtext("title") == 'INVALID </title> & "{{7*7}}" '
    assert project.findtext("properties/CopyrightLabel/Label").startswith("INVALID PLAN")


def test_a_unit_on_the_road_moves_from_frame_to_frame(busy_plan, tmp_path):
    gh.export(busy_plan, "qgis", tmp_path)
    positions = pyogrio.read_dataframe(tmp_path / "plan-layers.gpkg", layer="positions")
    rows = positions[positions["unit"] == "U1"]
    assert list(rows["time"][1:]) == list(rows["time_end"][:-1])
    driving = rows[rows["step"] == 4]
    assert set(driving["time_end"] - driving["time"]) == {pd.Timedelta(minutes=5)}
    assert driving.geometry.iloc[0] != driving.geometry.iloc[1]


def test_an_export_does_not_replace_edited_stations(busy_plan, tmp_path):
    gh.export(busy_plan, "qgis", tmp_path)
    path = tmp_path / "plan-layers.gpkg"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM stations WHERE name = 'C'")
    with pytest.raises(gh.InputError, match="have been edited"):
        gh.export(busy_plan, "qgis", tmp_path)
    assert len(pyogrio.read_dataframe(path, layer="stations")) == 2


@pytest.mark.parametrize(
    ("statement", "copies"),
    [("DELETE FROM stations WHERE name = 'C'", ["plan.edited.gpkg"]), ("VACUUM", [])],
)
def test_a_new_plan_keeps_a_geopackage_only_if_its_stations_were_edited(
    busy_plan, busy_folder, tmp_path, recwarn, statement, copies
):
    folder = shutil.copytree(busy_folder, tmp_path / "plan")
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        database.execute(statement)
    changed = (folder / "plan.gpkg").read_bytes()
    assert changed != (busy_folder / "plan.gpkg").read_bytes()
    busy_plan.save(folder)
    assert [path.name for path in folder.glob("*.edited.*")] == copies
    assert all((folder / name).read_bytes() == changed for name in copies)
    assert sum("had been edited" in str(each.message) for each in recwarn) == len(copies)


def test_the_styles_do_not_count_as_a_layer(busy_plan, tmp_path):
    look = Style("Roads", "LineString", [Rule("Road", Symbol(style.ROAD))])
    write_layers(tmp_path / "a.gpkg", {"roads": busy_plan.roads}, {"roads": look}, {})
    assert len(read_layer(tmp_path / "a.gpkg", None, Notes())) == len(busy_plan.roads)


@pytest.mark.parametrize("name", ["plan.gpkg", "stations.csv"])
@pytest.mark.slow
def test_a_plans_stations_come_back_with_their_limits_and_no_warning(name, tmp_path):
    first, *_ = prepare(tiny_scenario()).stations
    stations = [
        {"name": "A", "bus": "town", "node": 2, "lon": first.lon, "lat": first.lat, "bays": 2},
        {"name": "B", "bus": "farm", "node": 6, "max_kw": 150.5},
    ]
    scenario = tiny_scenario(stations=stations)
    folder = hand_plan(scenario).save(tmp_path)
    before, after = prepare(scenario), prepare(tiny_scenario(stations={"file": folder / name}))
    for old, new in zip(before.stations, after.stations, strict=True):
        assert (new.name, new.bus, new.max_kw, new.bays) == (
            old.name,
            old.bus,
            old.max_kw,
            old.bays,
        )
        assert (new.kerb.lon, new.kerb.lat) == pytest.approx((old.kerb.lon, old.kerb.lat))
        assert not new.extra
    assert {note.text for note in after.notes if note.level == "warning"} <= {
        note.text for note in before.notes
    }
