"""Run sheets and the notebook summary, as a browser shows and prints them."""

import dataclasses
import datetime as dt
import re

import numpy as np
import pytest

from gridhaul.case import prepare
from gridhaul.errors import InputError
from tests.helpers import tiny_scenario
from tests.output.helpers import (
    AWKWARD_NAMES,
    busy_scenario,
    hand_plan,
    overloaded_plan,
    plan_of,
    touring_schedule,
)


@pytest.fixture
def show(browser):
    """Opens HTML with the network cut off. The test fails on any request or script error."""
    page, trouble = browser.new_page(), []
    page.route("**/*", lambda route: (trouble.append(route.request.url), route.abort()))
    page.on("pageerror", lambda error: trouble.append(error))

    def show(html):
        page.set_content(html)
        return page

    yield show
    page.close()
    assert trouble == []


def restless_plan(stay, day=dt.datetime(2026, 6, 15)):
    """A whole day on which the power is drawn by lot in every step."""
    time = {"start": day, "timezone": "Europe/Berlin", "steps": None}
    steady = {"feeder": {"load": 1}, "prices": {"series": 50}, "generators": []}
    case = prepare(tiny_scenario(time=time, **steady))
    schedule = touring_schedule(case, stay=stay)
    p_kw = np.random.default_rng(0).uniform(-60, 60, schedule.p_kw.shape) * (schedule.station >= 0)
    return plan_of(case, dataclasses.replace(schedule, p_kw=p_kw, q_kvar=0.3 * p_kw))


def test_a_run_sheet_says_when_to_leave_where_to_go_and_what_power(busy_plan, show):
    trips = busy_plan.trips.copy()
    trips.at[0, "streets"] = [
        ["High St", 1.0],
        ["", 0.05],
        ["High St", 0.2],
        ["", 1.3],
        ["Mill Ln", 0.45],
    ]
    page = show(dataclasses.replace(busy_plan, trips=trips).run_sheet("U1"))
    rows = [" ".join(row.split()) for row in page.locator("tbody tr").all_inner_texts()]
    mean_kw = -busy_plan.dispatch["p_kw"].iloc[0:8:2].mean()
    assert rows[0].startswith(f"06:00 07:00 A Charge {mean_kw:.0f} ")
    assert rows[1].startswith(
        "07:00 Leave A for B, 3.0 km. Arrive 07:06, be connected by 07:15. "
        "High St (1.2 km) → unnamed road (1.3 km) → Mill Ln (450 m)"
    )
    assert rows[2].startswith("07:15 08:00 B Serve “Clinic” 40 ")
    assert "Job “Clinic” at B, 07:00 to 08:00: the fleet serves 40 of its 40 kWh" in page.content()


@pytest.mark.parametrize(("stay", "streets"), [(96, 0), (12, 30), (4, 3)])
def test_a_run_sheet_prints_on_one_page(stay, streets, show):
    plan = restless_plan(stay)
    trips = plan.trips.copy()
    way = [[f"Rua de Santa Catarina {number}", 0.4] for number in range(streets)]
    trips["streets"] = [way] * len(trips)
    page = show(dataclasses.replace(plan, trips=trips).run_sheet("U1"))
    assert page.locator("tr.trip").count() == len(trips)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_long_names_stay_within_the_page(show):
    name = "Substation behind the old Woolworths warehouse, west gate"
    stations = [{"name": name, "bus": "farm", "node": 1}]
    job = {"name": name, "station": name, "start": dt.time(7), "end": dt.time(8), "kw": 40}
    plan = hand_plan(busy_scenario(stations=stations, jobs=[job]))
    page = show(plan.run_sheet("U1"))
    assert name in page.inner_text("body")
    assert page.evaluate("document.querySelector('table').offsetWidth") <= 186 / 25.4 * 96 + 1


def test_a_re_plan_greys_the_past_and_tells_a_unit_that_it_is_out_of_service(busy_plan, show):
    units = [{"name": "U1", "in_service": False}, {"name": "U2", "in_service": True}]
    summary = busy_plan.summary | {"replanned": {"step": 5, "units": units}}
    plan = dataclasses.replace(busy_plan, summary=summary)
    page = show(plan.run_sheet("U1"))
    assert "Planned anew from 07:15" in page.inner_text("body")
    assert "out of service" in page.inner_text("body")
    assert "Leave A for B" in page.locator("tr.past").last.inner_text()
    assert "out of service" not in plan.run_sheet("U2")


def test_the_repeated_hour_of_autumn_is_told_apart():
    sheet = restless_plan(stay=2, day=dt.datetime(2025, 10, 26)).run_sheet("U1")
    assert re.search(r"02:\d\d CEST.*02:\d\d CET", sheet, re.DOTALL)
    assert "24:00" in sheet


def test_awkward_names_are_shown_as_typed(awkward_plan, show):
    for name in AWKWARD_NAMES:
        page = show(awkward_plan.run_sheet(name))
        assert page.locator("h1").inner_text() == f"Run sheet\n{name}"
        assert page.locator("tr.order td:nth-child(3)").first.inner_text() == name
    cells = show(awkward_plan._repr_html_()).locator("td").all_inner_texts()
    assert set(AWKWARD_NAMES) <= set(cells)


def test_an_invalid_plan_says_so_and_why(invalid_plan, busy_plan):
    fault = invalid_plan.summary["faults"][0]["message"].split(": ")[0]
    for page in (invalid_plan.run_sheet("U1"), invalid_plan._repr_html_()):
        assert "INVALID PLAN" in page and fault in page
    assert "INVALID PLAN" in invalid_plan.run_sheet("U2")
    assert "INVALID" in repr(invalid_plan)
    assert "INVALID" not in busy_plan.run_sheet("U1") + busy_plan._repr_html_() + repr(busy_plan)


def test_relief_is_told_to_the_crew_and_listed_in_a_notebook():
    plan = overloaded_plan()
    row = plan.summary["relief"][0]
    assert f"{row['kind']} of {row['element']}" in plan.run_sheet("U1")
    assert f"{row['kind'].capitalize()} of {row['element']}" in plan._repr_html_()


def test_a_plan_sums_itself_up(busy_plan):
    cost = f"{busy_plan.summary['cost']:.2f} EUR"
    assert repr(busy_plan).startswith(f"<Plan 'tiny' (finished): 2 units, 3 trips. Cost {cost}")
    assert cost in busy_plan._repr_html_()
    assert "A → B → C" in busy_plan._repr_html_()


def test_an_unknown_unit_has_no_run_sheet(busy_plan):
    with pytest.raises(InputError, match=r'no unit "U3"\. Its units are "U1", "U2"'):
        busy_plan.run_sheet("U3")


def test_relief_that_the_tables_do_not_show_is_asked_for_all_day(busy_plan):
    """They hold one phase of each bus, and another phase may pass the bus's own limit."""
    relief = [{"kind": "undervoltage", "element": "town", "limit": 0.5}]
    limits = busy_plan.summary["limits"] | {"relieve": True, "voltage_max_pu": 1.2}
    summary = busy_plan.summary | {"relief": relief, "limits": limits}
    sheet = dataclasses.replace(busy_plan, summary=summary).run_sheet("U1")
    assert "From 06:00 to 09:00 keep closely to the power" in sheet
