import json
import zipfile

import geopandas
import pandas as pd
import pytest

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario import Station, StationFile
from gridhaul.stations.read import read_stations
from tests.readers.helpers import csv, warnings_of, write
from tests.stations.helpers import nowhere

COLOGNE = (6.9, 50.9, 7.0, 51.0)
FRAME = pd.DataFrame(
    {
        "name": ["Köln Süd", "NA", "007"],
        "lon": [6.951, 6.96, 6.97],
        "lat": [50.921, 50.93, 50.94],
        "bus": ["812", "NA", None],
        "bays": [2, None, 1],
    }
)


def layer(crs="EPSG:4326"):
    points = geopandas.points_from_xy(FRAME.lon, FRAME.lat, crs="EPSG:4326")
    return geopandas.GeoDataFrame(FRAME.drop(columns=["lon", "lat"]), geometry=points).to_crs(crs)


def read(notes=None, **keys):
    return read_stations(StationFile(**keys), notes or Notes(), bounds=COLOGNE, locate=nowhere)


def assert_are_the_three(sites):
    assert [(site.name, site.bus, site.bays) for site in sites] == [
        ("Köln Süd", "812", 2),
        ("NA", "NA", None),
        ("007", None, 1),
    ]
    assert [site.lon for site in sites] == pytest.approx(list(FRAME.lon), abs=1e-7)
    assert [site.lat for site in sites] == pytest.approx(list(FRAME.lat), abs=1e-7)
    assert not any(site.from_register for site in sites)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25832"])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_gis_layers(tmp_path, suffix, crs):
    layer(crs).to_file(tmp_path / f"sites.{suffix}")
    assert_are_the_three(read(file=tmp_path / f"sites.{suffix}"))


def test_a_zipped_shapefile(tmp_path):
    layer().to_file(tmp_path / "sites.shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "sites.zip", "w") as archive:
        for part in parts:
            archive.write(part, part.name)
    assert_are_the_three(read(file=tmp_path / "sites.zip"))


def test_tables_and_frames(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False)
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    german = FRAME.set_axis(
        ["Station Name", "Längengrad", "Breitengrad (°)", "Bus", "Bays"], axis=1
    )
    german.to_csv(tmp_path / "b.csv", sep=";", decimal=",", encoding="cp1252")
    layer().to_csv(tmp_path / "wkt.csv", index=False)
    for name in ("a.xlsx", "a.csv", "b.csv", "wkt.csv"):
        assert_are_the_three(read(file=tmp_path / name))
    for table in (FRAME, layer("EPSG:3857"), layer().set_index("name")):
        assert_are_the_three(read(table=table))


def test_one_layer_of_several(tmp_path):
    file = tmp_path / "a.gpkg"
    layer().to_file(file, layer="depots")
    layer().iloc[:1].to_file(file, layer="shops")
    assert_are_the_three(read(file=file, layer="depots"))
    with pytest.raises(InputError, match="layers 'depots', 'shops'"):
        read(file=file)


def test_other_headers_can_be_named():
    table = FRAME.rename(columns={"name": "Ort", "lon": "O", "lat": "N"})
    assert_are_the_three(read(table=table, columns={"name": "ort", "lon": "O", "lat": "N"}))
    with pytest.raises(InputError, match=r"Its columns are 'Ort', 'O', 'N'.*columns = "):
        read(table=table.drop(columns="bus"))


def test_projected_coordinates_need_a_crs():
    points = layer("EPSG:25832").geometry
    table = FRAME.drop(columns=["lon", "lat"]).assign(x=points.x, y=points.y)
    assert_are_the_three(read(table=table, crs="EPSG:25832"))
    with pytest.raises(InputError, match=r"'Köln Süd', 'NA', '007' are not degrees.*crs ="):
        read(table=table)
    with pytest.raises(InputError, match="'UTM' is not a known coordinate system"):
        read(table=table, crs="UTM")


def test_swapped_coordinates_are_refused_by_name():
    swapped = FRAME.rename(columns={"lon": "lat", "lat": "lon"})
    for clip in (None, True):
        with pytest.raises(InputError, match=r"(?s)3 problems.*'007'.*swapped"):
            read(table=swapped, clip=clip)
    with pytest.raises(InputError, match=r"'Depot'.*swapped"):
        read_stations(
            [Station(name="Depot", lon=50.95, lat=6.95)], Notes(), bounds=COLOGNE, locate=nowhere
        )


def test_name_beside_name_and_other_columns_survive(tmp_path):
    properties = {"Name": "Long", "name": "A", "code": "007", "opened": "2020/01/02"}
    point = {"type": "Point", "coordinates": [6.95, 50.95]}
    feature = {"type": "Feature", "properties": properties, "geometry": point}
    files = [
        write(tmp_path, "Name,name,lon,lat,code,opened\nLong,A,6.95,50.95,007,2020/01/02\n"),
        write(tmp_path, json.dumps(feature), "a.geojson"),
    ]
    for file in files:
        (site,) = read(file=file)
        assert site.name == "A"
        assert site.extra == {"Name": "Long", "code": "007", "opened": "2020/01/02"}


def test_a_register_is_cut_to_the_roads_and_its_repeats_merged(tmp_path):
    here = [("Shop", 6.95, 50.95)] * 3 + [("Shop", 6.96, 50.96), ("Hall", 6.97, 50.97)]
    elsewhere = [(f"Far {n}", 9 + n / 100, 48) for n in range(60)]
    file = write(tmp_path, csv("name,lon,lat", [*here, *elsewhere, ("Lost", "", "")]))
    notes = Notes()
    sites = read(notes, file=file)
    assert [site.name for site in sites] == ["Shop (1)", "Shop (2)", "Hall"]
    assert all(site.from_register for site in sites)
    for count in ("3 of 66", "60 outside", "2 merged", "1 with no position"):
        assert count in warnings_of(notes)
    assert [site.name for site in read(file=file, where={"name": "Hall"})] == ["Hall"]
    with pytest.raises(InputError, match="none of its 1 stations lies in the area"):
        read(file=file, where={"name": "Far 1"})


def test_an_own_list_loses_no_station(tmp_path):
    rows = [("A", 6.95, 50.95), ("B", 6.95, 50.95), ("6 km out", 7.09, 50.95), ("A", 6.95, 50.95)]
    file = write(tmp_path, csv("name,lon,lat", rows))
    assert [site.name for site in read(file=file)] == ["A", "B", "6 km out"]
    assert [site.name for site in read(file=file, clip=True)] == ["A"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "name,bus\nA,1\nA,2\n", r"named 'A' \(lines 2, 3\)"),
        ("a.csv", "name,bus,bays\nA,1,0\nB,,1\nC,2,1.5\n", r"(?s)3 problems.*'B' \(line 3\)"),
        ("a.csv", "name,lon,lat\n", "lists no stations"),
        ("a.json", '[{"ID": 1}]', "not GeoJSON"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [1]}', "not valid GeoJSON"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "lists no stations"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not what its ending"),
        ("a.zip", "name,bus", "cannot be read"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(file=write(tmp_path, content, name))


@pytest.mark.parametrize("header", ["max_mw", "Max (MW)", "capacity_kw", "Bay"])
def test_a_limit_under_an_unknown_header_is_warned_of(tmp_path, header):
    notes = Notes()
    (site,) = read(notes, file=write(tmp_path, f"name,bus,{header}\nA,812,2"))
    assert (site.max_kw, site.bays) == (None, None)
    assert f"the column {header!r} is not used" in warnings_of(notes)


def test_a_layer_of_points_with_no_attributes(tmp_path):
    layer()[["geometry"]].to_file(tmp_path / "points.geojson")
    for sites in (read(file=tmp_path / "points.geojson"), read(table=layer()[["geometry"]])):
        assert [site.name for site in sites] == ["Station 1", "Station 2", "Station 3"]
        assert [site.lon for site in sites] == pytest.approx(list(FRAME.lon))
