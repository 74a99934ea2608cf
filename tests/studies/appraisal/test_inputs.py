"""Bad economics are refused by name, and a study resumes and outlives a bad variant."""

import datetime as dt
from dataclasses import replace

import pandas as pd
import pytest

from gridhaul import appraise
from gridhaul.errors import InputError
from gridhaul.studies.appraisal.reporting import findings
from tests.studies.appraisal.helpers import PRICES, study


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("investment", None, r"no \[investment\] table"),
        ("investment.discount_rate", 7, "For 7%, write 0.07"),
        ("investment.load_growth", 1, "For 1%, write 0.01"),
        ("investment.upkeep", 2.5, "For 2.5%, write 0.025"),
        ("investment.cost_per_kwh", None, "investment.cost_per_kwh: is required"),
        ("investment.cost_per_kw", -1, "investment.cost_per_kw: must be"),
        ("investment.years", 0, "investment.years: must be"),
        ("investment.diesel.fuel_cost_per_kwh", None, "fuel_cost_per_kwh: is required"),
        ("investment.events.0.jobs", ["Strom"], "no 'Strom' .* Did you mean 'Storm'"),
        ("investment.events.0.outages", ["Gale"], "no 'Gale' .* It has none"),
        ("investment.events.0.jobs", [], "names nothing that happens"),
        ("investment.events.0.date", dt.date(2030, 1, 1), "'Winter storm' cannot be read"),
        ("investment.events", [{"name": "E", "jobs": "Storm"}] * 2, "2 events named 'E'"),
        ("time.steps", 48, "one day at a time"),
    ],
)
def test_bad_economics_are_refused_by_name(key, value, message, tmp_path):
    with pytest.raises(InputError, match=message):
        appraise(study(tmp_path).replace({key: value}))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"days": 0}, "days is 0"),
        ({"planned_years": 1}, "2 or more"),
        ({"plans": [1]}, "written into `folder`"),
        ({"vary": {"objective": ["losses"]}}, "cannot be varied"),
    ],
)
def test_bad_arguments_are_refused(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        appraise(study(tmp_path), **arguments)


@pytest.mark.slow
def test_other_fleets_are_ranked_and_a_bad_one_fails_alone(tmp_path):
    scenario = study(tmp_path, investment=PRICES)
    appraisal = appraise(scenario, {"units.U1.energy_kwh": [400, -1, 200]})
    assert appraisal.options["purchase"].tolist() == [40_000, 30_000]
    assert "the best of the 2 tried (units.U1.energy_kwh = 200)" in appraisal.verdict
    (failure,) = appraisal.failures
    assert failure.startswith("units.U1.energy_kwh = -1")
    with pytest.raises(InputError, match="numbered from 1 to 4"):
        appraisal.plan(5)


def test_other_prices_need_no_other_plans(tmp_path):
    appraisal = appraise(study(tmp_path, investment=PRICES), {"investment.upkeep": [0, 0.1]})
    assert len(appraisal.plans) == 2
    assert appraisal.options["npv"].is_monotonic_decreasing


@pytest.mark.slow
def test_options_that_are_closer_than_their_gaps_are_said_to_be(by_hand):
    mobile, fixed, diesel = by_hand._books
    behind = mobile.account.npv - fixed.account.npv

    def said(gap):
        return " ".join(findings.findings([mobile, replace(fixed, gap_up=gap), diesel]))

    assert "gaps" not in said(behind - 10)
    assert "Mobile batteries differ by less than the plans' gaps from fixed" in said(behind + 10)


@pytest.mark.slow
def test_it_resumes_and_workers_give_the_same(tmp_path):
    scenario = study(tmp_path, investment=PRICES)
    first = appraise(scenario, folder=tmp_path / "out", workers=1)
    again = appraise(scenario, folder=tmp_path / "out")
    assert (first.reused, again.reused) == (0, len(first.plans))
    assert again.plan(1).dispatch.equals(first.plan(1).dispatch)
    pd.testing.assert_frame_equal(first.options, again.options)
    pd.testing.assert_frame_equal(first.options, appraise(scenario).options)
