"""The parsers of OpenStreetMap's tag values."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridhaul.roads.sources.tag_values import size_m, speed_kph, weight_t
from gridhaul.roads.sources.tags import MEASURE_OF
from gridhaul.roads.sources.truck_rules import Access, TruckRules
from tests.roads.helpers import BIG_TRUCK

FRAGMENTS = [
    *"0123456789.,;|'\" -@()>=:",
    "mph",
    "st",
    "ft",
    "kg",
    "none",
    "DE:",
    "zone",
    "٣",
    "e9",
]
FRAGMENTS += ["no", "weight", "yes", "nan", "inf"]
values = st.text() | st.lists(st.sampled_from(FRAGMENTS), max_size=9).map("".join)


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (speed_kph, "30mph", 48.28),
        (speed_kph, "50 km/h", 50),
        (speed_kph, "10 knots", 18.52),
        (speed_kph, "50;30", 30),
        (speed_kph, "|80|none", 80),
        (speed_kph, "GB:nsl_single", 96.56),
        (speed_kph, "DE:zone30", 30),
        (speed_kph, "GB:zone:20", 32.19),
        (speed_kph, "signals", None),
        (speed_kph, "500", None),
        (weight_t, "3st", 2.72),
        (weight_t, "7,5 t", 7.5),
        (weight_t, "7500 kg", 7.5),
        (weight_t, "10,000 lbs", 4.54),
        (weight_t, "none", math.inf),
        (weight_t, "heavy", None),
        (size_m, "12'6\"", 3.81),
        (size_m, "12' 6''", 3.81),
        (size_m, "12 ft 6 in", 3.81),
        (size_m, "13'", 3.96),
        (size_m, "4.5|3.8", 3.8),
        (size_m, "350 cm", 3.5),
        (size_m, "below_default", None),
    ],
)
def test_values(parse, text, expected):
    assert parse(text) == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@given(values)
def test_any_text_gives_a_sound_figure_or_none(text):
    assert speed_kph(text) is None or 3 <= speed_kph(text) <= 150
    for limit in (weight_t(text), size_m(text)):
        assert limit is None or limit > 0


@given(st.integers(1, 30), st.integers(0, 11))
def test_feet_and_inches(feet, inches):
    assert size_m(f"{feet}'{inches}\"") == pytest.approx(0.3048 * feet + 0.0254 * inches)


KEYS = [*MEASURE_OF, "hgv", "access", "motorcar", "barrier", "oneway", "maxaxleload"]
KEYS += [f"{key}:{suffix}" for key in KEYS for suffix in ("conditional", "forward")]


@given(st.dictionaries(st.sampled_from(KEYS), values, max_size=4))
def test_any_tags_are_judged_and_a_low_bridge_always_binds(tags):
    rules = TruckRules(BIG_TRUCK)
    tags["highway"] = "primary"
    assert rules.way(tags, "forward").access in set(Access)
    assert rules.node(tags).access in set(Access)
    assert rules.way(tags | {"maxheight:physical": "3"}, "backward").access is Access.CLOSED
