"""Play, keys, clicks and switches."""

import pytest

from tests.output.map.helpers import PHONE, overlapping


def test_play_moves_time_on_and_stops_at_the_end(show, busy_plan):
    reader = show(busy_plan.map())
    reader.seek(12 * 900 - 300)
    reader.page.get_by_role("button", name="Play").click()
    reader.page.locator("#gh-time", has_text="09:00").wait_for()
    reader.page.get_by_role("button", name="Play").click()
    reader.page.locator("#gh-time", has_text="06:").wait_for()

    reader.page.get_by_role("button", name="Pause").click()
    paused = reader.page.input_value("#gh-slider")
    reader.page.wait_for_timeout(200)
    assert reader.page.input_value("#gh-slider") == paused


def test_the_keyboard_moves_the_slider(show, busy_plan):
    reader = show(busy_plan.map())
    times = {
        "Home": "06:00",
        "ArrowRight": "06:15",
        "Shift+ArrowRight": "06:16",
        "PageUp": "07:16",
        "ArrowLeft": "07:15",
        "End": "09:00",
    }
    for key, time in times.items():
        reader.page.press("#gh-slider", key)
        assert reader.page.get_attribute("#gh-slider", "aria-valuetext") == time
    reader.page.press("#gh-slider", "Space")
    assert reader.page.get_attribute("#gh-play", "aria-label") == "Pause"


def test_tab_reaches_every_control_and_opens_a_trip(show, busy_plan):
    reader = show(busy_plan.map())
    describe = "() => { const e = document.activeElement; return e.ariaLabel || e.title || e.name }"
    reached = []
    for _ in range(35):
        reader.page.keyboard.press("Tab")
        reached.append(reader.page.evaluate(describe))
    assert {"measure", "storage", "Layers", "Play", "Time", "Speed", "A", "U2"} <= set(reached)

    reader.page.get_by_role("button", name="U1: A → B, 06:30").press("Enter")
    assert "U1: A → B" in reader.text(".leaflet-popup-content")
    reader.page.keyboard.press("Escape")
    reader.page.locator(".leaflet-popup").wait_for(state="detached")


def test_a_click_on_a_trip_gives_its_times_distance_and_energy(show, busy_plan):
    reader = show(busy_plan.map())
    trip = busy_plan.trips.iloc[0]
    reader.seek((trip["depart"] - busy_plan.timeline.start).total_seconds())
    place = trip.geometry.interpolate(0.55, normalized=True)

    # Three blocks of 1 km at 30 km/h and 0.5 kWh/km.
    assert " ".join(reader.click(place.x, place.y).split()).startswith(
        "U1: A → B Leaves 06:30 Arrives 06:36, after 6 min Connects 06:45 "
        "Distance 3.0 km Energy 1.5 kWh"
    )


def test_the_strips_follow_the_slider_and_move_it(show, busy_plan):
    reader = show(busy_plan.map())
    track = reader.page.locator(".gh-unit-row .gh-track").first
    box = track.bounding_box()

    track.click(position={"x": box["width"] * 3.5 / 12, "y": 20})
    assert reader.text("#gh-time") == "06:52"
    row = busy_plan.dispatch.query("unit == 'U1' and step == 3").iloc[0]
    assert reader.text(".gh-unit-row .gh-reading").startswith(f"Feeding {row.p_kw:.0f} kW")
    cursor = reader.boxes(".gh-cursor")[0]["x"] + 1 - box["x"]
    assert cursor / box["width"] == pytest.approx(3.5 / 12, abs=0.003)

    drive = reader.boxes(".gh-drive")[0]
    ends = [(drive[side] - box["x"]) / box["width"] for side in ("left", "right")]
    assert ends == pytest.approx([2 / 12, 3 / 12], abs=0.002)


def test_a_unit_can_be_picked_out_with_its_routes(show, busy_plan):
    reader = show(busy_plan.map())
    reader.seek(0)
    route = busy_plan.trips.query("unit == 'U2'").geometry.iloc[0]
    place = route.interpolate(0.4, normalized=True).coords[0]
    ink = (31, 41, 51, 255)
    assert reader.colour("trips", *place) != ink

    reader.page.get_by_title("U2", exact=True).click()
    assert reader.colour("trips", *place) == ink
    assert reader.texts(".gh-truck.gh-faded text") == ["1"]
    reader.page.get_by_title("U2", exact=True).click()
    assert reader.texts(".gh-faded") == []


def test_the_layer_switch_hides_layers_and_only_the_base_map_asks_a_server(show, busy_plan):
    reader = show(busy_plan.map())
    reader.page.get_by_title("Layers").click()
    parts = {
        "Trucks": ".gh-truck",
        "Stations": ".gh-station",
        "Routes": ".leaflet-gh-trips-pane canvas",
        "Feeder": ".leaflet-gh-feeder-pane canvas",
        "Roads": ".leaflet-gh-roads-pane canvas",
    }
    for step, (name, selector) in enumerate(parts.items()):
        box = reader.page.locator("#gh-layers").get_by_label(name)
        box.uncheck()
        assert reader.boxes(selector) == []
        reader.seek(900 * step)
        box.check()
        assert reader.boxes(selector) != []
    assert (reader.requests, reader.errors) == ([], [])
    assert "OpenStreetMap" not in reader.text(".leaflet-control-attribution")

    reader.page.get_by_label("Base map").check()
    reader.page.get_by_text("The base map could not be loaded").wait_for()
    assert "OpenStreetMap contributors" in reader.text(".leaflet-control-attribution")
    reader.page.close()
    assert {url.split("/")[2] for url in reader.requests} == {"tile.openstreetmap.org"}
    assert all("ERR_FAILED" in error for error in reader.errors)
    reader.requests.clear()
    reader.errors.clear()


def test_a_phone_shows_map_and_slider_without_scrolling(show, busy_plan):
    reader = show(busy_plan.map(), viewport=PHONE)
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert reader.boxes("#gh-slider")[0]["bottom"] <= PHONE["height"]
    stage = reader.boxes("#gh-stage")[0]
    assert stage["width"] == PHONE["width"]

    stations = reader.boxes(".gh-station button")
    assert all(0 < box["left"] < box["right"] < PHONE["width"] for box in stations)
    controls = reader.boxes(".gh-box, .leaflet-control, #gh-schematic")
    assert overlapping(controls + stations) == []
