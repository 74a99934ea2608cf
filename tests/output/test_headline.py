"""The net saving, worked out by hand, and wherever a plan is summed up."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from gridhaul import check, load, read_plan
from gridhaul.case import prepare
from gridhaul.cli.plan_report import plan_report
from gridhaul.schedule import Schedule
from tests.output.helpers import plan_of
from tests.rules.helpers import job, simple_scenario

FORMAT_1 = Path(__file__).parent / "format_1"


def one_day(folder, p_kw, unit=None, **tables):
    """A unit at A with this power, at prices of 20, 120 and 100: a mean of 80."""
    scenario = simple_scenario(folder, [20, 120, 100], units=[unit or {}], **tables)
    schedule = Schedule.idle(np.zeros((1, 3), int))
    schedule.p_kw[0] = p_kw
    if scenario.jobs:
        schedule.job[0, 2], schedule.job_kw[0, 2] = 0, 10
    return scenario, plan_of(prepare(scenario), schedule)


def everywhere(scenario, plan):
    console = Console(width=200)
    with console.capture() as terminal:
        console.print(*plan_report(plan, Path("plan")))
    chart = " ".join(text.get_text() for text in plan.plot().texts)
    return [terminal.get(), chart, repr(plan), plan._repr_html_(), repr(check(scenario, plan))]


@pytest.mark.parametrize(
    ("p_kw", "unit", "tables", "net"),
    [
        ([0, 100, 0], {}, {}, 12 - 8),
        ([-100, 0, 0], {}, {}, -2 + 8),
        ([0, 80, 0], {"discharge_efficiency": 0.8, "wear_cost_per_kwh": 0.01}, {}, 9.6 - 8 - 0.8),
        ([0, 0, 0], {}, {"jobs": [job(2, 3, kw=30, station="A")]}, 10 - 0.8),
    ],
)
def test_the_net_saving(tmp_path, p_kw, unit, tables, net):
    _, plan = one_day(tmp_path, p_kw, unit, **tables)
    assert plan.summary["net_saving"] == pytest.approx(net, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p_kw", "objective", "said"),
    [
        ([100, 0, 0], "losses", "The day loses money: its net saving is \N{MINUS SIGN}6.00, count"),
        ([0, 100, 0], "losses", "The net saving is 4.00, counting"),
        ([100, -100, 0], "energy", "The day loses money: its net saving is \N{MINUS SIGN}10.00"),
        ([-100, 100, 0], "energy", None),
    ],
)
def test_it_is_shown_where_it_differs_or_is_a_loss(tmp_path, p_kw, objective, said):
    for text in everywhere(*one_day(tmp_path, p_kw, objective=objective)):
        assert said in text if said else "net saving" not in text


def test_a_folder_from_before_the_net_saving_gets_it():
    checked = check(load(FORMAT_1 / "scenario.toml"), FORMAT_1 / "plan").summary
    summary = read_plan(FORMAT_1 / "plan").summary
    assert summary["net_saving"] == pytest.approx(checked["net_saving"], abs=1e-3)


@pytest.mark.parametrize(
    ("hours", "hatched"),
    [
        ("", []),
        ("never", ["0.0%; width: 100.0%"]),
        ("23:00-00:45, 02:15-03:00", ["25.0%; width: 50.0%"]),
    ],
)
def test_a_run_sheet_has_the_driving_hours(tmp_path, hours, hatched):
    _, plan = one_day(tmp_path, 0)
    sheet = dataclasses.replace(plan, units=plan.units.assign(drive_hours=hours)).run_sheet("U1")
    assert (f"Driving hours: <strong>{hours}<" in sheet) == bool(hours)
    assert ("Do not drive in the hatched hours" in sheet) == bool(hatched)
    assert [part.split('"')[0] for part in sheet.split('off-duty" style="left: ')[1:]] == hatched


@pytest.mark.parametrize(("p_kw", "order"), [(-0.2, "Stand by"), (-2, "Charge")])
def test_a_run_sheet_orders_no_power_that_rounds_to_nothing(tmp_path, p_kw, order):
    _, plan = one_day(tmp_path, p_kw)
    assert f"</span>{order}</td>" in plan.run_sheet("U1")
