"""A plan's list of stations after an edit. tests/output/qgis makes such edits in QGIS."""

import math

import geopandas
import pandas as pd
import pytest

from gridhaul.notes import Notes
from gridhaul.scenario import StationFile
from gridhaul.stations.read import read_stations
from tests.readers.helpers import warnings_of
from tests.stations.helpers import WORLD

BUSES = {"near": (7.0, 51.001), "other": (7.02, 51.0), "unplaced": (math.nan, math.nan)}
LINKED = {
    **{"name": "A", "bus": "near", "node": "12", "lon": 7.0, "lat": 51.0},
    **{"road_distance_m": 0.0, "bus_distance_m": 111.195, "kerb_lon": 7.0, "kerb_lat": 51.0},
}


def read(table, **keys):
    notes = Notes()
    sites = read_stations(
        StationFile(table=table, **keys), notes, bounds=WORLD, locate=lambda _, bus: BUSES[bus]
    )
    return sites, warnings_of(notes)


@pytest.mark.parametrize(
    ("lon", "fields", "bus", "node", "said"),
    [
        (7.0003, {}, "near", 12, ""),
        (7.01, {}, None, None, "nearest suitable bus: 'A' (was bus 'near')"),
        (7.01, {"bus": "other"}, "other", None, ""),
        (7.01, {"bus": None}, None, None, ""),
        (7.01, {"bus": "unplaced"}, "unplaced", None, "keep the bus"),
        (7.01, {"lon": 7.01}, "near", None, "keep the bus"),
        (7.01, {"kerb_lon": None}, "near", 12, ""),
    ],
)
def test_a_moved_station_loses_only_what_is_stale(lon, fields, bus, node, said):
    points = geopandas.points_from_xy([lon], [51.0], crs="EPSG:4326")
    (site,), warned = read(geopandas.GeoDataFrame([LINKED | fields], geometry=points))
    assert (site.lon, site.bus, site.node) == (pytest.approx(lon), bus, node)
    assert said in warned and bool(warned) == bool(said)


@pytest.mark.parametrize("point", [{"X": 7.01, "Y": 51.0}, {"WKT": "POINT (7.01 51)"}])
def test_a_point_saved_as_text_counts_before_the_older_lon_and_lat(point):
    (site,), _ = read(pd.DataFrame([point | LINKED]))
    assert (site.lon, site.bus, site.extra) == (7.01, None, {})


@pytest.mark.parametrize(
    "point", [{"X": 359_000, "Y": 5_651_000}, {"X": 12, "Y": 3}, {"X": 7.0001, "Y": 51.0}]
)
def test_coordinates_that_were_only_carried_along_do_not_count(point):
    (site,), warned = read(pd.DataFrame([LINKED | point]))
    assert (site.lon, site.bus, warned) == (7.0, "near", "")


@pytest.mark.parametrize(
    ("row", "x", "y"),
    [
        (LINKED | {"X": 7.01, "Y": 51.0}, "X", "Y"),
        (LINKED | {"WKT": "POINT (7.01 51)"}, "WKT", "WKT"),
        ({"X": 7.01, "Y": 51.0, "name": "A", "lon": 7.0, "lat": 51.0}, "X", "Y"),
    ],
    ids=["columns reordered", "as WKT", "only some fields saved"],
)
def test_a_moved_point_that_is_not_read_is_named_with_a_remedy_that_works(row, x, y):
    (site,), warned = read(pd.DataFrame([row]))
    assert site.lon == 7.0
    assert "two positions for 'A'" in warned and f'lon = "{x}", lat = "{y}"' in warned

    (site,), warned = read(pd.DataFrame([row]), columns={"lon": x, "lat": y})
    assert (site.lon, site.bus) == (7.01, None)
    assert "two positions" not in warned


def test_typing_another_lon_in_a_layer_moves_the_station():
    points = geopandas.points_from_xy([7.0], [51.0], crs="EPSG:4326")
    (site,), warned = read(geopandas.GeoDataFrame([LINKED | {"lon": 7.01}], geometry=points))
    assert (site.lon, site.bus, site.node) == (7.01, "near", None)
    assert "keep the bus" in warned


def test_a_station_with_no_name_does_not_take_anothers():
    sites, _ = read(pd.DataFrame([LINKED | {"name": "Station 2"}, LINKED | {"name": None}]))
    assert [site.name for site in sites] == ["Station 2", "Station 3"]
