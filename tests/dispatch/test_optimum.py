"""On the optimiser's own model: bound <= exact optimum <= our cost."""

from dataclasses import replace

import numpy as np
import pytest

from gridhaul.dispatch.bound.dual import lower_bound
from gridhaul.dispatch.milp.flow import build_flow_model
from gridhaul.dispatch.milp.power import set_power
from gridhaul.dispatch.milp.request import Request
from gridhaul.dispatch.milp.solver import run
from gridhaul.dispatch.objective import score
from gridhaul.dispatch.search.routes import first_schedule, improve
from gridhaul.dispatch.stop import Stop
from tests.dispatch.helpers import exact_optimum, random_problem

SHAPES = [
    {"units": 1, "steps": 5, "stations": 2},
    {"units": 1, "steps": 4, "stations": 3},
    {"units": 2, "steps": 3, "stations": 2},
]
NEVER = Stop.after(np.inf)


def searched(problem, rng):
    schedule, _ = improve(problem, first_schedule(problem), rng, NEVER)
    return set_power(problem, schedule, "highs", NEVER)


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_is_under_the_exact_optimum_and_our_cost_is_over_it(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, **SHAPES[seed % 3])
    schedule = searched(problem, rng)
    ours = score(problem, schedule)
    exact = exact_optimum(problem, schedule)
    assert ours.broken < 1e-4
    assert lower_bound(problem, schedule, NEVER) <= exact + 1e-5
    assert exact <= ours.cost + 1e-4


@pytest.mark.parametrize("seed", range(100, 112))
def test_with_linear_prices_the_bound_for_one_unit_is_nearly_the_optimum(seed):
    """No blend of days can gain here, so any slack, or any overshoot, is the lattice's own."""
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, **SHAPES[seed % 2])
    problem = replace(
        problem,
        grid=problem.grid._replace(hessian=0 * problem.grid.hessian),
        rows=type(problem.rows)(*(part[:0] for part in problem.rows)),
        jobs=type(problem.jobs)(*(part[:0] for part in problem.jobs)),
    )
    exact = exact_optimum(problem)
    bound = lower_bound(problem, first_schedule(problem), NEVER)
    assert exact - 0.03 * problem.grid_stake <= bound <= exact + 1e-6


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_flow_milp_finds_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, **SHAPES[seed % 3])
    problem = replace(problem, rows=problem.rows._replace(bound=np.abs(problem.rows.bound)))
    flow, schedule = build_flow_model(problem), first_schedule(problem)
    costs = []
    for _ in range(3):  # Each round puts the finest tangents where the last one ended.
        flow.fit_to(problem, schedule)
        outcome = run(flow.pyomo, Request(), NEVER)
        schedule = set_power(problem, flow.schedule(problem), "highs", NEVER)
        costs.append(score(problem, schedule).cost)
    exact = exact_optimum(problem)
    assert outcome.bound <= exact + 1e-5
    assert min(costs) == pytest.approx(exact, abs=0.01)
