import json
from xml.etree import ElementTree

import pandas as pd
import pyogrio
import pytest
import shapely

from gridhaul.errors import InputError
from gridhaul.output import export
from tests.helpers import tiny_scenario
from tests.output.helpers import AWKWARD_NAMES, hand_plan


def read(path, layer=None):
    table = pyogrio.read_dataframe(path, layer=layer)
    assert table.crs.to_epsg() == 4326
    return table


def assert_same_shapes(table, other):
    assert len(table) == len(other) > 0
    for shape, due in zip(table.geometry, other.geometry, strict=True):
        assert shapely.get_coordinates(shape) == pytest.approx(
            shapely.get_coordinates(due), abs=1e-7
        )


@pytest.mark.slow
def test_geojson(busy_plan, busy_folder, tmp_path):
    names = {path.stem for path in export(busy_folder, "geojson", tmp_path)}
    assert names == {"routes", "stations", "positions", "buses", "lines", "roads"}
    for name in ("stations", "buses", "lines", "roads"):
        assert_same_shapes(read(tmp_path / f"{name}.geojson"), getattr(busy_plan, name))
    routes = read(tmp_path / "routes.geojson")
    assert_same_shapes(routes, busy_plan.trips)
    for name in ("depart", "arrive", "connect"):
        assert list(routes[name]) == list(busy_plan.trips[name])
    assert list(read(tmp_path / "positions.geojson")["time"]) == list(busy_plan.dispatch["time"])
    assert "schematic" in json.loads((tmp_path / "lines.geojson").read_text())["description"]


def test_kml(busy_plan, busy_folder, tmp_path):
    (path,) = export(busy_folder, "KML", tmp_path)
    assert_same_shapes(read(path, "stations"), busy_plan.stations)
    assert_same_shapes(read(path, "lines"), busy_plan.lines)
    routes = read(path, "routes")
    assert_same_shapes(routes, busy_plan.trips)
    assert list(routes["begin"]) == list(busy_plan.trips["depart"])
    assert list(routes["end"]) == list(busy_plan.trips["connect"])
    assert routes["Name"][0] == "U1, 07:00: A to B"
    assert list(read(path, "positions")["begin"]) == list(busy_plan.dispatch["time"])


def test_gpx(busy_plan, busy_folder, tmp_path):
    (path,) = export(busy_folder, "gpx", tmp_path)
    assert_same_shapes(read(path, "waypoints"), busy_plan.stations)
    assert_same_shapes(read(path, "tracks"), busy_plan.trips)
    times = read(path, "track_points").groupby("track_fid")["time"]
    assert list(times.first()) == list(busy_plan.trips["depart"])
    assert list(times.last()) == list(busy_plan.trips["arrive"])
    assert (times.diff().dropna() >= pd.Timedelta(0)).all()


@pytest.mark.parametrize(
    ("format", "file", "layer", "column"),
    [
        ("geojson", "stations.geojson", None, "name"),
        ("kml", "plan.kml", "stations", "Name"),
        ("gpx", "plan.gpx", "waypoints", "name"),
    ],
)
def test_awkward_names_come_back_as_typed(awkward_plan, tmp_path, format, file, layer, column):
    export(awkward_plan, format, tmp_path)
    assert list(read(tmp_path / file, layer)[column]) == AWKWARD_NAMES
    if format != "geojson":
        ElementTree.parse(tmp_path / file)  # GDAL forgives XML that other programs would not


@pytest.mark.parametrize("format", ["geojson", "kml", "gpx"])
def test_an_invalid_plan_says_so_in_every_file(invalid_plan, tmp_path, format):
    for path in export(invalid_plan, format, tmp_path):
        assert "INVALID PLAN" in path.read_text(encoding="utf-8")


def test_a_plan_without_trips(tmp_path):
    plan = hand_plan(tiny_scenario(), stay=12)
    for format in ("geojson", "kml", "gpx"):
        export(plan, format, tmp_path)
    assert read(tmp_path / "routes.geojson").empty
    assert read(tmp_path / "plan.gpx", "tracks").empty
    assert len(read(tmp_path / "plan.kml", "positions")) == 12


def test_edited_stations_are_not_replaced_until_they_are_moved(busy_plan, tmp_path):
    export(busy_plan, "geojson", tmp_path)
    export(busy_plan, "geojson", tmp_path)
    path = tmp_path / "stations.geojson"
    path.write_text(path.read_text().replace('"name": "C"', '"name": "Depot"'))
    with pytest.raises(InputError, match=r"stations\.geojson have been edited"):
        export(busy_plan, "geojson", tmp_path)
    assert list(read(path)["name"]) == ["A", "B", "Depot"]
    path.rename(tmp_path / "mine.geojson")
    export(busy_plan, "geojson", tmp_path)
    assert list(read(path)["name"]) == ["A", "B", "C"]


def test_an_unknown_format_lists_the_known(busy_plan, tmp_path):
    with pytest.raises(InputError, match="Use geojson, kml, gpx"):
        export(busy_plan, "shp", tmp_path)
