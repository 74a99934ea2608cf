import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import gridhaul as gh
from gridhaul.case import prepare
from gridhaul.common.jit import one_thread
from gridhaul.planner import Options, choose_sites, solve
from gridhaul.planner.fit import Fitter
from gridhaul.planner.formulate import FixedDecisions
from gridhaul.planner.move_limits import MoveLimits
from gridhaul.schedule import Schedule
from gridhaul.studies.appraisal.events import ordinary
from gridhaul.studies.baselines import without_wheels
from tests.helpers import tiny_scenario
from tests.optimiser.helpers import exact_optimum

TWO_UNITS = [
    {"name": "Big", "power_kw": 300, "energy_kwh": 900},
    {"name": "Small", "power_kw": 100, "energy_kwh": 400},
]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"limits": {"voltage_change_max_pu": 0.002}}, {"objective": "energy"}],
    ids=["plain", "voltage cap", "energy"],
)
def test_a_tiny_day_costs_what_brute_force_finds(method, changes):
    case = prepare(tiny_scenario(time={"steps": 4, "step_minutes": 45}, **changes))
    solution = solve(case, Options(method, gap=0.001))
    exact = exact_optimum(Fitter(case, FixedDecisions()).fit(solution.schedule))
    assert solution.audit.cost < solution.audit.cost_without_storage
    assert solution.lower_bound <= exact + 1e-5
    assert solution.audit.cost == pytest.approx(exact, rel=2e-3)


def test_the_fitted_model_is_exact_at_its_schedule_and_close_elsewhere():
    case = prepare(tiny_scenario())
    fitter = Fitter(case, FixedDecisions())
    at, elsewhere = (Schedule.idle(np.full((1, 12), station)) for station in (0, 1))
    at.p_kw[:], at.q_kvar[:], elsewhere.p_kw[:] = 150, 40, -200
    problem = fitter.fit(at)
    grid = problem.grid

    def error(schedule):
        x = problem.injection(schedule)
        modelled = grid.constant + (grid.gradient * x).sum(axis=1) + bend(x)
        loss_kw = fitter.flow.solve(np.arange(12), *schedule.injections(3)).loss_kw
        return np.abs(modelled - loss_kw * case.price / 4000)

    def bend(x):
        return np.einsum("ka,kab,kb->k", x, grid.hessian, x) / 2

    assert error(at).max() < 1e-9
    # The bend is all that a linear model would miss, but for this error.
    assert (
        error(elsewhere) < 0.1 * bend(problem.injection(elsewhere) - problem.injection(at))
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits",
    [
        {"voltage_change_max_pu": 0.002},
        {"flow_change_max_kw": 120},
        {"voltage_min_pu": 0.999, "voltage_max_pu": 1.001},
        {"loading_max_percent": 5},
    ],
    ids=lambda limits: next(iter(limits)),
)
def test_each_kind_of_limit_binds_and_is_kept(limits):
    free, held = (
        solve(prepare(tiny_scenario(objective="energy", units=TWO_UNITS, limits=each)), bound=False)
        for each in ({}, limits)
    )
    assert held.audit.valid
    assert free.audit.cost + 0.01 < held.audit.cost <= held.audit.cost_without_storage


@pytest.mark.slow
def test_a_seed_gives_one_plan_on_any_number_of_threads():
    case = prepare(tiny_scenario(units=TWO_UNITS))
    first = solve(case, Options(seed=7))
    with one_thread():
        second = solve(case, Options(seed=7))
    for name, values in vars(first.schedule).items():
        assert np.array_equal(values, getattr(second.schedule, name))
    assert first.lower_bound == second.lower_bound


@pytest.mark.slow
def test_the_status_says_how_the_run_ended():
    # With fewer steps the MILP would close the gap.
    case = prepare(tiny_scenario(units=TWO_UNITS, time={"step_minutes": 5, "steps": 36}))
    assert solve(case, Options(gap=0.5)).status == "within_gap"
    assert solve(case, Options(gap=0.0)).status == "finished"
    hurried = solve(case, Options(time_limit=1e-6))
    assert hurried.status == "stopped"
    assert hurried.audit.valid
    assert hurried.lower_bound <= hurried.audit.cost


@pytest.mark.slow
def test_parked_units_stay_and_given_routes_are_followed():
    case = prepare(tiny_scenario(units=TWO_UNITS))
    parked = solve(case, parked=True, bound=False)
    assert (parked.schedule.station == parked.schedule.station[:, :1]).all()
    routes = np.array([[2] * 5 + [-1] + [0] * 6, [1] * 12])
    assert np.array_equal(solve(case, routes=routes, bound=False).schedule.station, routes)
    hurried = solve(case, Options(time_limit=1e-6), start=parked.schedule, bound=False)
    assert hurried.audit.cost <= parked.audit.cost


@pytest.mark.slow
def test_sites_for_several_days_are_the_best_of_all_choices():
    loads, weights = (0.2, 1.0), np.array([1.0, 3.0])
    cases = [prepare(tiny_scenario(feeder={"load": load}, units=TWO_UNITS)) for load in loads]

    def cost(sites):
        routes = np.tile(np.array(sites)[:, None], 12)
        return weights @ [solve(case, routes=routes, bound=False).audit.cost for case in cases]

    costs = {sites: cost(sites) for sites in np.ndindex(3, 3)}
    assert costs[choose_sites(cases, weights)] <= min(costs.values()) * 1.002


@pytest.mark.slow
def test_the_papers_plan_has_no_bound_and_is_no_cheaper_than_ours():
    case = prepare(tiny_scenario(time={"steps": 6, "step_minutes": 30}, units=TWO_UNITS))
    published = solve(case, Options("paper"))
    assert (published.status, published.lower_bound, published.gap) == ("within_gap", None, None)
    assert solve(case).audit.cost <= published.audit.cost < published.audit.cost_without_storage


def test_the_papers_method_takes_given_routes():
    routes = np.array([[1] * 5 + [-1] + [0] * 6])
    solution = solve(prepare(tiny_scenario()), Options("paper"), routes=routes)
    assert np.array_equal(solution.schedule.station, routes)


def test_the_papers_method_refuses_what_it_cannot_express():
    scenario = tiny_scenario(objective="energy", limits={"relieve": True})
    with pytest.raises(
        gh.InputError, match=r'cannot express objective = "energy", limits\.relieve'
    ):
        gh.plan(scenario, method="paper")


def test_a_milp_too_large_to_build_is_refused():
    units = [{"name": "U", "count": 300, "power_kw": 5, "energy_kwh": 20}]
    scenario = tiny_scenario(time={"steps": 90, "step_minutes": 2}, units=units)
    with pytest.raises(gh.InputError, match="binary variables"):
        gh.plan(scenario, method="milp")


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"method": "fast"}, "auto, milp or paper"),
        ({"time_limit": 0}, "time limit"),
        ({"gap": 5}, "0.01 is 1%"),
        ({"seed": -1}, "seed"),
        ({"solver": "no_such_solver"}, "not installed"),
    ],
)
def test_a_bad_option_is_named(option, cause):
    with pytest.raises(gh.InputError, match=cause):
        gh.plan(tiny_scenario(), **option)


@pytest.mark.parametrize("solver", ["appsi_highs", "glpk"])
def test_another_solver_gives_the_same_cost(solver):
    if solver == "glpk" and shutil.which("glpsol") is None:
        pytest.skip("GLPK is not installed")
    case = prepare(tiny_scenario(time={"steps": 4, "step_minutes": 45}))
    other = solve(case, Options("milp", gap=0.001, solver=solver))
    assert other.audit.cost == pytest.approx(solve(case).audit.cost, rel=2e-3)


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder stops even root from making it.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "doubling.py").write_text(
        "from gridhaul.common.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
        "print(double(21), type(double._cache).__name__)"
    )
    environment = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    command = [sys.executable, str(tmp_path / "doubling.py")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["42", "NullCache"]


@pytest.mark.slow
def test_limits_on_its_moves_let_the_power_settle_on_more_relief(monkeypatch):
    """Two small batteries behind one cable, whose overload outlasts them."""
    changes = {"time.step_minutes": 60, "feeder.load.scale": 1.25, "units.Truck.energy_kwh": 1600}
    case = without_wheels(prepare(ordinary(gh.load("town", changes))), [1, 3])
    options = Options(brief=True)
    settled = solve(case, options, parked=True, bound=False).audit
    monkeypatch.setattr(MoveLimits, "put_on", lambda _, problem, schedule: problem)
    swinging = solve(case, options, parked=True, bound=False).audit
    assert 0 < settled.excess < 0.95 * swinging.excess
