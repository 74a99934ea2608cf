"""Any series, override or scenario file ends in a result or in an InputError."""

import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhaul.errors import InputError
from gridhaul.scenario import Scenario, load, parse_value
from gridhaul.scenario.key_errors import keys_of
from tests.readers.helpers import write
from tests.readers.strategies import CELLS, SCRAPS
from tests.scenario.helpers import TOML, series, span

VALUES = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), SCRAPS, st.datetimes()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("file"), inner),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.slow
@settings(max_examples=300)
@given(st.lists(st.tuples(CELLS, st.sampled_from(["1", "2", "-", "0"])), max_size=4))
def test_any_rows_are_a_series_or_refused(folder, rows):
    file = write(folder, "time;v\n" + "\n".join(map(";".join, rows)))
    with suppress(InputError):
        values = series(file, span("2025-03-30", steps=2), column="v", normalize=True)
        assert all(0 <= value <= 1 for value in values)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(list(keys_of(Scenario))), VALUES)
def test_any_override_is_taken_or_refused(key, value):
    scenario = Scenario(**tomllib.loads(TOML))
    is_list = key[0] in ("units", "stations", "generators") and len(key) == 2
    with suppress(InputError):
        changed = scenario.replace({(".0." if is_list else ".").join(key): value})
        assert changed.timeline.edges[-1] > changed.timeline.start
        assert "<table>" in changed._repr_html_()


@pytest.mark.slow
@settings(max_examples=200)
@given(st.integers(0, len(TOML)), st.integers(0, 9), SCRAPS | st.sampled_from("“”‘’–[]{}=\\"))
def test_any_damaged_scenario_file_loads_or_is_refused(folder, position, cut, text):
    file = write(folder, TOML[:position] + text + TOML[position + cut :], "a.toml")
    with suppress(InputError):
        parse_value(text)
        assert load(file).fleet
