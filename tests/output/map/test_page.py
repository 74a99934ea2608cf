"""The page as a file and as a Folium map: names, added layers, notebooks, and packed numbers."""

import dataclasses
import json
import math
from importlib.resources import files

import folium
import numpy as np
import pytest

from gridhaul.output.map.packing import pack
from tests.helpers import tiny_scenario
from tests.output.helpers import AWKWARD_NAMES, awkward_scenario, hand_plan
from tests.output.map.helpers import LEAFLET_MAP

MARKUP = "{% raw <!--<script> <img src=x> `\\u003c` &amp;"


def test_awkward_names_appear_as_typed(show):
    plan = hand_plan(awkward_scenario())
    reader = show(plan.map())

    assert reader.text("h1") == "A & B <north> ${x}"
    assert reader.page.title().startswith("A & B <north> ${x}")
    assert reader.texts(".gh-station span") == AWKWARD_NAMES
    assert reader.texts(".gh-unit-row .gh-heading span") == AWKWARD_NAMES
    assert reader.texts(".gh-job-row .gh-heading") == ["=1+1"]
    for index, name in enumerate(AWKWARD_NAMES):
        for kind in ("station", "truck"):
            reader.page.locator(f".gh-{kind} button").nth(index).press("Enter")
            assert reader.text(".leaflet-popup-content h3") == name
    trip = plan.trips.query("unit == '</script>'").iloc[0]
    reader.page.locator(".gh-unit-row").nth(4).locator(".gh-drive").first.press("Enter")
    assert reader.text(".leaflet-popup-content h3") == f"</script>: </script> → {trip.destination}"


def test_markup_in_streets_faults_and_currency_stays_text(show, busy_plan):
    summary = {"currency": MARKUP, "status": "invalid", "faults": [{"message": MARKUP}]}
    trips = busy_plan.trips.assign(streets=[[[MARKUP, 1.0]]] * len(busy_plan.trips))
    plan = dataclasses.replace(busy_plan, summary=busy_plan.summary | summary, trips=trips)
    reader = show(plan.map())

    reader.page.locator(".gh-drive").first.click()
    for selector in ("#gh-saving", "[role=alert]", ".leaflet-popup-content"):
        assert MARKUP in reader.text(selector)


def test_users_can_add_their_own_layers(show, busy_plan):
    page = busy_plan.map()
    assert isinstance(page, folium.Map)
    depot = folium.FeatureGroup("Depot").add_to(page)
    place = busy_plan.stations.geometry.union_all().centroid
    folium.Marker([place.y, place.x], tooltip="Our depot").add_to(depot)
    folium.LayerControl().add_to(page)
    reader = show(page)

    marker = reader.page.locator("img.leaflet-marker-icon")
    assert marker.evaluate("image => image.naturalWidth") > 0
    marker.hover()
    assert reader.text(".leaflet-tooltip").strip() == "Our depot"
    reader.page.locator(".leaflet-control-layers").hover()
    reader.page.get_by_label("Depot").uncheck()
    assert marker.count() == 0
    assert len(reader.trucks()) == 2


def test_a_folium_popup_brings_the_one_link_that_it_needs(busy_plan):
    page = busy_plan.map()
    assert "<script src" not in page.get_root().render()
    folium.CircleMarker([0, 0], popup="Here").add_to(page)
    html = page.get_root().render()
    assert html.count("<script src") == 1
    assert "jquery" in html.split("<script src")[1].split(">")[0]
    assert "jquery" not in busy_plan.map().get_root().render().lower()


def test_it_displays_in_a_notebook(show, busy_plan, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text('<meta charset="utf-8">' + busy_plan.map()._repr_html_(), encoding="utf-8")
    cell = show(notebook).page.frame_locator("iframe")
    cell.get_by_role("slider").fill("900")
    assert cell.locator("#gh-time").inner_text() == "06:15"
    assert cell.locator(".gh-truck button").first.is_visible()


def test_one_step_at_one_station_has_a_map(show):
    station = {"name": "A", "bus": "town", "node": 1}
    scenario = tiny_scenario(time={"steps": 1}, stations=[station], prices={"series": 0})
    plan = hand_plan(scenario)
    reader = show(plan.map())
    assert (
        math.dist(reader.trucks()[0]["at"], reader.pixel(*plan.stations.geometry[0].coords[0])) < 2
    )
    assert reader.page.evaluate(f"{LEAFLET_MAP}.getZoom()") <= 18
    assert "NaN" not in reader.text("body")


def test_the_browser_unpacks_what_python_packed(browser):
    random = np.random.default_rng(0)
    spread = random.normal(size=2000) * 10.0 ** random.integers(-6, 7, size=2000)
    spread[random.random(2000) < 0.05] = np.nan
    samples = [
        spread,
        [],
        [0],
        [np.nan],
        [np.inf, 1],
        [179.999999, -179.999999],
        np.arange(-40, 40),
    ]

    script = (files("gridhaul.output.map") / "assets" / "packing.js").read_text(encoding="utf-8")
    page = browser.new_page()
    page.route("**", lambda route: route.abort())
    page.add_script_tag(content=script)
    for values in samples:
        packed = json.dumps(pack(values, 1_000_000))
        unpacked = page.evaluate("text => [...unpack(JSON.parse(text))]", packed)
        expected = np.where(np.isfinite(values), values, np.nan)
        assert unpacked == pytest.approx(expected, abs=0.51e-6, rel=0, nan_ok=True)
    page.close()


def test_a_notebook_cell_that_loads_out_of_sight_is_drawn_when_it_shows(show, busy_plan, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f"<div hidden>{busy_plan.map()._repr_html_()}</div>", encoding="utf-8")
    reader = show(notebook)
    reader.page.locator("body > div").evaluate("cell => cell.hidden = false")

    cell = reader.page.frame_locator("iframe")
    stations = [cell.get_by_role("button", name=name, exact=True).bounding_box() for name in "AB"]
    assert 300 < stations[1]["x"] - stations[0]["x"] < 1000
