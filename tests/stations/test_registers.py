"""Real registers of charging stations, unedited, against pandas."""

import pandas as pd
import pytest

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario import StationFile
from gridhaul.stations.read import read_stations
from tests.readers.helpers import warnings_of
from tests.stations.helpers import WORLD, nowhere


@pytest.mark.parametrize(
    ("file", "rows", "columns", "options"),
    [
        ("afdc_washington_2023.csv", 347, ["Longitude", "Latitude"], {}),
        ("ladesaeulenregister_koeln.csv", 291, ["Längengrad", "Breitengrad"], {"sep": ";"}),
        (
            "ladesaeulenregister_2026-03_cp1252.csv",
            9,
            ["Längengrad", "Breitengrad"],
            {"sep": ";", "skiprows": 10, "encoding": "cp1252"},
        ),
    ],
)
def test_registers_give_one_station_for_each_place(shared, file, rows, columns, options):
    file, notes = shared / "data" / "stations" / file, Notes()
    frame = pd.read_csv(file, decimal="," if options else ".", **options)
    frame = frame[frame["Fuel Type Code"] == "ELEC"] if "Fuel Type Code" in frame else frame
    sites = read_stations(StationFile(file=file), notes, bounds=WORLD, locate=nowhere)
    assert len(frame) == rows
    assert len(sites) == len(frame[columns].round(5).drop_duplicates())
    assert len({site.name for site in sites}) == len(sites)
    assert (sites[0].lon, sites[0].lat) == pytest.approx(tuple(frame[columns].iloc[0]))
    assert f"{len(sites)} of {rows} stations" in warnings_of(notes)
    assert [note.level for note in notes.items].count("warning") == 1


def test_nested_json_is_refused(shared):
    file = shared / "data" / "stations" / "openchargemap_berlin.json"
    with pytest.raises(InputError, match="not GeoJSON"):
        read_stations(StationFile(file=file), Notes(), bounds=WORLD, locate=nowhere)
