"""A storm in the report, chart, run sheets and GIS layers, against figures worked out by hand.

From 07:00 to 08:00 the town (700 kW) and the mill (100 kW) are cut off. U1 forms their island, and
serves half of the town and all of the mill.
"""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import gridhaul as gh
from gridhaul.cli.plan_report import plan_report
from gridhaul.output.files.gis_layers import gis_layers
from gridhaul.output.storm.figures import served_percent, spells, storm_sentence, with_islands
from tests.output.helpers import plan_of
from tests.storm.helpers import by_hand, lit_storm, ring_case, ring_storm

SENTENCE = "Of 800 kWh cut off, 56% is kept on (0% without storage)."


@pytest.fixture(scope="module")
def plan():
    return plan_of(*lit_storm())


@pytest.fixture(scope="module")
def ring():
    return plan_of(*ring_storm())


def terminal(plan):
    console = Console(width=200)
    with console.capture() as captured:
        console.print(*plan_report(plan, Path("plan")), sep="\n")
    return re.sub(" +", " ", captured.get())


def words(page):
    return " ".join(re.sub("<[^>]+>", " ", page).split())


def test_the_terminal_and_the_notebook_give_each_priority(plan):
    for text in (terminal(plan), words(plan._repr_html_()).replace(" kWh", "")):
        assert "Mill 100 100% 0%" in text and "Other loads 700 50% 0%" in text
        assert "56% is kept on (0% without storage)" in text
    assert "Unserved load, kWh 350 800" in terminal(plan)
    assert "From backup generators, kWh 40 0" in terminal(plan)
    assert "Island 1 07:00-08:00 56% U1" in terminal(plan)


def test_customers_are_counted_where_the_loads_state_them(ring):
    # The town's 300 customers are off for half an hour, and half of them for an hour more.
    assert storm_sentence(ring).endswith("Customer hours lost: 300, against 450.")


@pytest.mark.slow
def test_the_chart_has_a_panel_for_each_priority(plan):
    chart = plan.plot()
    assert SENTENCE in [text.get_text() for text in chart.texts]
    panels = {axes.get_title("left"): axes for axes in chart.axes}
    assert list(panels)[1:3] == ["Cut off: Mill, kW", "Cut off: Other loads, kW"]
    others = panels["Cut off: Other loads, kW"]
    demand, without = (line.get_ydata()[:12] for line in others.lines)
    assert demand.tolist() == [0] * 4 + [700] * 4 + [0] * 4
    assert without[4:8].tolist() == [0] * 4
    assert others.collections[1].get_paths()[0].vertices[:, 1].max() == 350
    assert "Served, 50%" in [text.get_text() for text in others.get_legend().texts]


@pytest.mark.slow
def test_the_chart_loses_no_load_among_many_priorities(plan):
    copies = [plan.served.assign(priority=f"P{n}", value_per_kwh=float(n)) for n in range(9)]
    chart = dataclasses.replace(plan, served=pd.concat(copies, ignore_index=True)).plot()
    panels = [axes for axes in chart.axes if axes.get_title("left").startswith("Cut off")]
    assert [panels[at].get_title("left") for at in (0, -1)] == [
        *("Cut off: P8, kW", "Cut off: All other loads, kW")
    ]
    assert sum(axes.lines[0].get_ydata().max() for axes in panels) == 9 * 800


def test_the_run_sheet_says_when_the_unit_forms_the_island(plan):
    sheet = words(plan.run_sheet("U1"))
    assert "Forms Island 1 at A, 07:00 to 08:00. 56% of its load is on meanwhile: served" in sheet
    assert "07:00 08:00 A Form Island 1" in sheet
    assert sheet.count("Form Island") == 1


def test_a_unit_that_does_not_form_its_island_is_told_to_feed_it(plan):
    steps = plan.island_steps.assign(former="Diesel")
    sheet = words(dataclasses.replace(plan, island_steps=steps).run_sheet("U1"))
    assert "07:00 08:00 A Feed Island 1" in sheet and "Form" not in sheet


def test_a_unit_is_in_an_island_only_while_its_station_is_cut_off(plan):
    rows = with_islands(plan)
    assert rows["island"].tolist() == [""] * 4 + ["Island 1"] * 4 + [""] * 4
    assert rows["step"][rows["forms"]].tolist() == [4, 5, 6, 7]


def test_the_layers_hold_each_change_for_as_long_as_it_lasts(ring):
    layers = gis_layers(ring)

    def rows(name, *fields):
        table = layers[name]
        spans = [table[f"{end}_local"].str[11:16] for end in ("time", "time_end")]
        return sorted(zip(*(table[field] for field in fields), *spans, strict=True))

    assert rows("outages", "line", "change") == [
        ("coupler", "out", "06:30", "08:00"),
        ("tie", "closed", "06:30", "08:00"),
        ("to town", "out", "06:30", "08:00"),
    ]
    assert rows("cut_off_loads", "state", "served_kw") == [
        ("dark", 0, "06:30", "07:00"),
        ("part", 250, "07:00", "08:00"),
    ]
    islands = layers["islands"]
    assert islands["served_percent"].tolist() == [0, 0, 50, 50, 50, 50]
    assert set(islands["state_without_storage"]) == {"dark"}
    inside = ring.buses["name"][ring.buses.within(islands.geometry[0])]
    assert "town" in set(inside) and "farm" not in set(inside)


@pytest.mark.slow
def test_the_geopackage_has_a_style_for_every_layer(plan, tmp_path):
    path = plan.save(tmp_path) / "plan.gpkg"
    drawn = {name for name, shape in pyogrio.list_layers(path) if shape}
    assert {"outages", "outage_lines", "islands", "cut_off_loads", "backup_generators"} < drawn
    assert set(pyogrio.read_dataframe(path, layer="layer_styles")["f_table_name"]) == drawn
    assert pyogrio.read_dataframe(path, layer="positions")["forms"].sum() == 4
    assert "islands.geojson" in [file.name for file in gh.export(plan, "geojson", tmp_path / "web")]


@pytest.mark.slow
def test_an_outage_that_cuts_nothing_off_has_no_islands_to_show(tmp_path):
    case = ring_case({"name": "Works", "branches": ["to town"], "close": ["tie"]})
    plan = plan_of(case, by_hand(case, "C" * 12))
    assert storm_sentence(plan) == "" and "Formed by" not in terminal(plan)
    names = pyogrio.list_layers(plan.save(tmp_path) / "plan.gpkg")[:, 0]
    assert "outages" in names and "islands" not in names
    assert gh.export(plan, "qgis", tmp_path / "qgis")


@pytest.mark.parametrize(
    ("served", "text"), [(0, "0%"), (0.1, "1%"), (994, "99%"), (995, "100%"), (1000, "100%")]
)
def test_a_share_is_nothing_or_whole_only_when_it_is(served, text):
    assert served_percent(served, 1000) == text


@given(st.sets(st.tuples(st.integers(0, 8), st.sampled_from("ab")), min_size=1))
def test_rows_share_a_spell_when_no_step_between_them_is_missing(cells):
    rows = pd.DataFrame(sorted(cells), columns=["step", "key"])
    numbers = spells(rows, "key")
    for first, second in zip(*np.triu_indices(len(rows)), strict=True):
        (start, key), (end, other) = rows.values[[first, second]]
        joined = key == other and all((step, key) in cells for step in range(start, end))
        assert (numbers[first] == numbers[second]) == joined
