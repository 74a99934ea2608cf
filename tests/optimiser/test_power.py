"""Setting the power on given routes, and joining two schedules."""

from dataclasses import replace

import numpy as np
import pytest

from gridhaul.optimiser import power
from gridhaul.optimiser.objective import beside_others, score, total
from gridhaul.optimiser.problem import GridCost
from gridhaul.optimiser.program import Program
from gridhaul.optimiser.search.routes import first_schedule
from gridhaul.optimiser.search.splice import splice
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import join_units, split_by_unit
from gridhaul.schedule import ON_ROAD, Schedule
from tests.optimiser.helpers import exact_optimum, random_problem

NEVER = Stop.after(np.inf)


def without_rows(problem):
    return replace(problem, rows=type(problem.rows)(*(part[:0] for part in problem.rows)))


@pytest.mark.parametrize("seed", range(10))
def test_continuous_power_is_no_worse_than_the_lattices(seed):
    problem = random_problem(np.random.default_rng(seed), units=3, steps=12, stations=3)
    coarse = first_schedule(problem)
    fine = power.set_power(problem, coarse, NEVER)
    assert np.array_equal(fine.station, coarse.station)
    assert total(problem, fine) <= total(problem, coarse) + 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_parked_unit_gets_the_power_that_slsqp_finds(seed):
    problem = random_problem(np.random.default_rng(seed), units=1, steps=4, stations=2)
    battery = problem.batteries[0]
    parked = battery._replace(allowed=battery.allowed & [True, False])
    problem = replace(without_rows(problem), batteries=(parked,))
    found = power.set_power(problem, first_schedule(problem), NEVER)
    assert score(problem, found).cost == pytest.approx(exact_optimum(problem), abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_some_units_beside_the_others_see_the_changes_that_the_whole_fleet_does(seed):
    problem = random_problem(np.random.default_rng(seed), units=4, steps=8, stations=3)
    days, units = split_by_unit(first_schedule(problem)), np.array([3, 1])
    part = beside_others(problem, days, units)
    before = join_units([days[3], days[1]])
    after = power.set_power(part, before, NEVER)
    third, first = split_by_unit(after)
    whole = [join_units(days), join_units([days[0], first, days[2], third])]
    change = np.subtract(score(part, after), score(part, before))
    assert change == pytest.approx(np.subtract(*(score(problem, s) for s in whole[::-1])), abs=1e-4)


def test_a_wide_fleet_set_in_groups_gains_most_of_what_one_solve_does(monkeypatch):
    problem = without_rows(random_problem(np.random.default_rng(1), units=6, steps=12, stations=3))
    coarse = first_schedule(problem)
    together = total(problem, power.set_power(problem, coarse, NEVER))
    monkeypatch.setattr(power, "_MOST_WIDTH", 6)
    in_groups = total(problem, power.set_power(problem, coarse, NEVER))
    assert together + 1e-6 < in_groups < (together + total(problem, coarse)) / 2


def test_a_program_with_huge_costs_is_not_taken_for_unbounded():
    program = Program(unit_kw=1.0)
    program.limit(program.variables(-1e10 * np.array([1.0, 2.0, 3.0])), 0.0, 1.0)
    x, _ = program.solve(NEVER)
    assert x == pytest.approx([1, 1, 1])


def test_a_splice_takes_the_morning_of_one_schedule_and_the_evening_of_another():
    problem = without_rows(random_problem(np.random.default_rng(0), units=1, steps=9, stations=2))
    gradient = np.zeros((9, 4))
    gradient[0, 1], gradient[8, 1] = -0.5, 0.5  # Feed at the far station first, and charge last.
    battery = problem.batteries[0]._replace(
        allowed=np.ones((9, 2), dtype=bool), steps_away=np.tile(1 - np.eye(2, dtype=int), (9, 1, 1))
    )
    problem = replace(
        problem,
        batteries=(battery,),
        jobs=problem.jobs._replace(demand_kw=0 * problem.jobs.demand_kw),
        grid=GridCost(np.zeros(9), gradient, np.tile(1e-6 * np.eye(4), (9, 1, 1))),
    )
    early = np.array([[1, ON_ROAD, 0, 0, 0, 0, 0, 0, 0]])
    morning = power.set_power(problem, Schedule.idle(early), NEVER)
    evening = power.set_power(problem, Schedule.idle(early[:, ::-1].copy()), NEVER)
    joined = splice(problem, morning, evening, NEVER)
    assert joined.station.tolist() == [[1, ON_ROAD, 0, 0, 0, 0, 0, ON_ROAD, 1]]
    assert total(problem, joined) < min(total(problem, morning), total(problem, evening))
