"""A storm on the map: who has power, and why. The plans start at 06:00."""

import dataclasses

import pytest
import shapely

from gridhaul.case import prepare
from gridhaul.output import style
from tests.output.helpers import AWKWARD_NAMES, plan_of
from tests.output.map.helpers import PHONE, overlapping
from tests.storm.helpers import DIESEL, TREE, UNIT, by_hand, lit_scenario, ring_storm, storm_case

pytestmark = pytest.mark.slow
HOUR = 3600
ISLAND = ".gh-island-entry:visible"


@pytest.fixture(scope="module")
def ring():
    return plan_of(*ring_storm())


def read(reader, selector):
    return " ".join(reader.text(selector).split())


def signs(reader):
    marks = reader.page.locator(".gh-storm-mark:not([hidden]) button")
    return sorted(marks.evaluate_all("nodes => nodes.map(node => node.title)"))


def area_at(reader, plan, bus):
    """The state whose colour lies under a bus, or None."""
    point = plan.buses.set_index("name").geometry[bus]
    reader.page.evaluate("new Promise(requestAnimationFrame)")
    *rgb, alpha = reader.colour("islands", point.x, point.y)
    states = {colour: state for state, colour in style.ISLAND_COLOURS.items()}
    return states[f"#{bytes(rgb).hex()}"] if alpha else None


def test_the_day_goes_from_whole_to_dark_to_lit_and_back(show, ring):
    reader = show(ring.map())
    assert read(reader, ".gh-kept-on") == "150 customer hours kept on"
    assert "forms it" in read(reader, ISLAND)  # It opens in the storm.

    reader.seek(0)
    assert read(reader, "#gh-storm-now") == "Nothing is cut off from the grid."
    assert signs(reader) == [] and area_at(reader, ring, "town") is None

    reader.page.get_by_role("button", name="Go to the outage at 06:30").click()
    assert (
        read(reader, "#gh-storm-now") == "1 island cut off from the grid and dark: 500 kW is off."
    )
    assert signs(reader) == ["Line out: coupler", "Line out: to town", "Tie closed: tie"]
    assert area_at(reader, ring, "town") == "dark" and area_at(reader, ring, "farm") is None
    reader.seek(0.8 * HOUR)
    assert read(reader, ISLAND) == (
        "Island 1 dark Cut off by Gale until 08:00. No truck is connected. U1 connects at 07:00."
    )
    assert reader.page.locator(".gh-forming").count() == 0

    reader.seek(1.5 * HOUR)
    assert "U1 forms it at A and gives 250 kW. 250 kW is shed." in read(reader, ISLAND)
    assert read(reader, ".gh-island-label button") == "Island 1: 50% served formed by U1"
    assert area_at(reader, ring, "town") == "part"
    assert reader.page.locator(".gh-forming").count() == 1

    reader.page.get_by_label("No storage").check()
    assert read(reader, ISLAND).endswith("It has no backup generator.")
    assert area_at(reader, ring, "town") == "dark"

    reader.seek(2 * HOUR)
    assert reader.page.locator(ISLAND).count() == 0 and signs(reader) == []


def test_a_line_that_is_out_is_marked_halfway_along(show, storm_plan):
    reader = show(storm_plan.map())
    reader.seek(1.5 * HOUR)
    (box,) = reader.boxes(".gh-storm-mark button[title='Line out: to town']")
    middle = (
        storm_plan.lines.set_index("name").geometry["to town"].interpolate(0.5, normalized=True)
    )
    centre = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert centre == pytest.approx(reader.pixel(middle.x, middle.y), abs=2)


def test_generators_and_priorities_are_marked_and_explained_on_a_phone(show, storm_plan):
    reader = show(storm_plan.map(), viewport=PHONE)
    reader.seek(1.5 * HOUR)
    assert read(reader, ".gh-kept-on") == "450 kWh kept on"
    assert signs(reader) == ["Backup generator: Diesel", "Line out: to town", "Priority load: Mill"]
    assert read(reader, ISLAND).endswith(
        "Diesel gives 40 kW. Local generation gives 50 kW. 350 kW is shed. Priority: Mill 100%."
    )
    assert {"Line out", "Dark island", "Priority load", "Backup generator"} < set(
        reader.texts(".gh-keys li")
    )
    assert all(box["width"] > 0 for box in reader.boxes("#gh-sections .gh-keys li > *"))

    shown = ".gh-island-label button, .gh-truck button, #gh-storm-now, #gh-feeder-card"
    assert overlapping(reader.boxes(shown)) == []
    assert all(box["left"] >= 0 and box["right"] <= PHONE["width"] for box in reader.boxes(shown))
    reader.page.locator(".gh-island-label button").click()
    assert "450 of 800 kW" in read(reader, ".leaflet-popup-content")


def test_over_real_streets_a_schematics_islands_stand_at_their_stations(show, ring):
    slanted = ring.roads.set_geometry(ring.roads.rotate(5))
    reader = show(dataclasses.replace(ring, roads=slanted).map())
    reader.seek(1.5 * HOUR)
    station = ring.stations.set_index("name").geometry["A"]
    reader.page.evaluate("new Promise(requestAnimationFrame)")
    assert reader.colour("islands", *shapely.get_coordinates(station)[0])[3] > 0
    assert signs(reader) == []
    reader.page.get_by_label("No storage").check()
    assert read(reader, ".gh-island-label button") == "Island 1: dark"
    reader.page.get_by_role("button", name="Show a schematic").click()
    assert "Line out: to town" in signs(reader)


def test_a_storm_of_several_days_names_the_day_and_an_island_without_a_station(show):
    times = {"start": "2026-06-15T12:00", "end": "2026-06-17T00:00"}
    case = storm_case(
        {"name": "Ice", "branches": [["town", "spur"]], **times},
        time={"step_minutes": 360, "steps": 10},
        prices={"series": 50},
        generators=[],
    )
    reader = show(plan_of(case, by_hand(case, "C" * 10)).map())
    reader.seek(24 * HOUR)
    assert read(reader, "#gh-power h2") == "Who has power at 16 Jun 06:00"
    assert read(reader, ISLAND).endswith("until 17 Jun 00:00. It has no station for trucks.")


def test_awkward_names_stay_text(show):
    outage, priority, generator, unit = AWKWARD_NAMES[:4]
    scenario = lit_scenario(
        TREE | {"name": outage},
        priorities=[{"name": priority, "loads": ["mill"], "value_per_kwh": 50}],
        backup_generators=[DIESEL | {"name": generator}],
        units=[UNIT | {"name": unit}],
    )
    case, cells = prepare(scenario), (0, (4, 5, 6, 7))
    day = by_hand(case, "CC-AAAAAAAAA", share={cells: 0.5}, generator_kva={cells: 40})
    reader = show(plan_of(case, day).map())
    (said,) = reader.texts(ISLAND)
    assert all(name in said for name in (outage, priority, generator, unit))
