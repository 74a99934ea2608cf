"""Any table ends in a list of stations or in an InputError."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.scenario import StationFile
from gridhaul.stations.read import read_stations
from tests.readers.helpers import write
from tests.readers.strategies import tables
from tests.stations.helpers import nowhere


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.slow
@settings(max_examples=200)
@given(tables(headers=("name", "Name", "lon", "lat", "bus", "node", "bays", "wkt")), st.booleans())
def test_any_table_lists_stations_or_is_refused(folder, content, clip):
    spec = StationFile(file=write(folder, content), clip=clip)
    with suppress(InputError):
        sites = read_stations(spec, Notes(), bounds=(0, 0, 30, 30), locate=nowhere)
        assert len({site.name for site in sites}) == len(sites) > 0
