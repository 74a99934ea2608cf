import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridhaul.case import prepare
from gridhaul.common.cache import Cache
from gridhaul.errors import InputError
from gridhaul.studies.days import check_days, covered_days, on_day
from gridhaul.studies.typical_days import series_days, typical_days
from tests.helpers import tiny_scenario
from tests.studies.helpers import berlin, daily, short_scenario, two_seasons


def typical(scenario, count):
    case = prepare(scenario)
    return typical_days(scenario, case, series_days(scenario, case), count, Cache())


@pytest.mark.parametrize(
    ("zone", "start", "steps", "expected"),
    [
        ("Europe/Berlin", "2025-03-29", None, [96, 92, 96]),
        ("Europe/Berlin", "2025-10-25", 96, [96, 100, 96]),
        ("Europe/Berlin", "2025-10-26", None, [100, 96, 96]),
        ("America/Santiago", "2025-09-06", None, [96, 92, 96]),  # has no midnight on the 7th
    ],
)
def test_whole_days_follow_each_other_when_the_clocks_change(zone, start, steps, expected):
    scenario = tiny_scenario(time={"start": start, "timezone": zone, "steps": steps})
    days = [on_day(scenario, offset).timeline for offset in range(3)]
    assert [day.steps for day in days] == expected
    assert [day.start for day in days[1:]] == [day.edges[-1] for day in days[:-1]]


def test_part_of_a_day_keeps_its_clock_time_and_length():
    scenario = tiny_scenario(time={"start": "2025-03-29T06:00", "timezone": "Europe/Berlin"})
    later = on_day(scenario, 2).timeline
    assert (later.start.isoformat(), later.steps) == ("2025-03-31T06:00:00+02:00", 12)


def test_a_dated_job_stays_on_its_day_and_the_others_recur():
    job = {"station": "A", "kw": 50, "end": "08:00"}
    once = job | {"name": "once", "start": dt.datetime(2026, 6, 16, 7)}
    scenario = tiny_scenario(jobs=[once, job | {"name": "daily", "start": "07:00"}])
    names = [[job.name for job in on_day(scenario, day).jobs] for day in range(3)]
    assert names == [["daily"], ["once", "daily"], ["daily"]]


def test_the_span_is_what_all_dated_series_cover_before_and_after_the_day():
    scenario = tiny_scenario(
        prices={"series": daily([50] * 10, start="2026-06-10")},
        feeder={"load": daily([1] * 10, start="2026-06-13")},
    )
    assert covered_days(scenario) == range(-2, 5)
    assert covered_days(tiny_scenario()) is None


def test_a_table_of_load_profiles_sets_the_span_too(tmp_path):
    daily([1, 0.9, 0.8]).rename("town").to_csv(tmp_path / "loads.csv", index_label="time")
    assert covered_days(tiny_scenario(feeder={"profiles": tmp_path / "loads.csv"})) == range(3)


@pytest.mark.slow
def test_a_profile_without_a_year_spans_one_and_a_daily_profile_does_not(tmp_path):
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    year = {"Month": hours.month, "Day": hours.day, "Hour": hours.hour, "load": hours.month / 12}
    pd.DataFrame(year).to_csv(tmp_path / "year.csv", index=False)
    seasonal = tiny_scenario(feeder={"load": {"file": tmp_path / "year.csv", "column": "load"}})
    assert series_days(seasonal, prepare(seasonal)) == range(365)
    assert series_days(tiny_scenario(), prepare(tiny_scenario())) == range(1)


def test_days_that_overlap_or_outlast_the_series_are_refused():
    with pytest.raises(InputError, match="48 hours long"):
        check_days(tiny_scenario(time={"steps": 192}), 2)
    scenario = berlin("2026-06-15", prices={"series": daily([50] * 3, timezone="Europe/Berlin")})
    check_days(scenario, 3)
    with pytest.raises(InputError, match="cover only 3 from its start, up to 2026-06-17"):
        check_days(scenario, 4)


def test_each_kind_of_day_is_represented_by_its_share():
    days = typical(two_seasons([1, 0, 0, 1, 0, 0, 0]), 2)
    wind_kw = [case.day_loads.generator_kw.max() for case in days.cases]
    assert sorted(zip(wind_kw, days.weights, strict=True)) == [(0, 5), (900, 2)]


def test_a_group_is_represented_by_its_most_central_day():
    days = typical(short_scenario(prices={"series": daily([10, 90, 52, 30, 70])}), 1)
    assert (days.cases[0].price[0], days.weights) == (52, (5,))


def test_a_day_with_a_job_stands_for_itself():
    job = {"name": "cut", "station": "B", "kw": 50, "start": "2026-06-20T07:00", "end": "08:00"}
    days = typical(short_scenario(prices={"series": daily([50] * 20)}, jobs=[job]), 3)
    with_job = [len(case.jobs) for case in days.cases]
    assert sorted(zip(with_job, days.weights, strict=True)) == [(0, 19), (1, 1)]


def test_days_with_gaps_or_without_a_power_flow_stand_for_none():
    scenario = short_scenario(
        prices={"series": daily([50, np.nan, 60, 70])}, feeder={"load": daily([1, 1, 500, 1])}
    )
    assert [case.timeline.start.day for case in typical(scenario, 12).cases] == [15, 18]
