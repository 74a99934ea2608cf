"""Whole runs on the reference cases, judged by code that is not Gridhaul's."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import shapely

import gridhaul as gh
from gridhaul.feeder.opendss.library import opendssdirect

# The best costs known before Gridhaul, from a plain best-response search, rounded to the cent.
COSTS_TO_BEAT = {
    "ieee34-two": 66.80,
    "ieee34-seven": 75.42,
    "ieee34-tight": 80.52,
    "ieee123-three": 20.22,
}


@pytest.mark.parametrize(("name", "cost_to_beat"), COSTS_TO_BEAT.items())
def test_the_referee_finds_no_fault_and_a_cost_under_the_one_to_beat(
    gridhaul, shared, name, cost_to_beat
):
    case = shared / "cases" / f"{name}.toml"
    summary = gridhaul("plan", case, "-o", "out", "--json").json

    command = [sys.executable, shared / "referee.py", case, "out"]
    referee = subprocess.run(command, capture_output=True, text=True)

    assert referee.returncode == 0, referee.stdout + referee.stderr
    true_cost = json.loads(referee.stdout.splitlines()[-1])["cost"]
    assert summary["lower_bound"] <= true_cost <= cost_to_beat
    assert summary["cost"] == pytest.approx(true_cost, rel=1e-4)


def opendss_loss_kwh(master, day, dispatch, buses):
    """The day's loss. The model itself turns its regulator's control off."""
    dss = opendssdirect.NewContext()
    dss.Text.Command(f'compile "{master}"')
    plugs = {"pv": "p4udt14"} | {f"plug{row}": bus for row, bus in enumerate(buses)}
    for name, bus in plugs.items():
        dss.Circuit.SetActiveBus(bus)
        dss.Text.Command(
            f"new load.{name} bus1={bus} phases=3 kv={dss.Bus.kVBase() * 3**0.5} kw=0 kvar=0 "
            "model=1 status=fixed vminpu=0.5 vmaxpu=1.5"
        )
    dss.Text.Command("set tolerance=1e-8 maxiterations=100")

    total_kwh = 0
    for step, now in day.iterrows():
        fleet = dispatch[dispatch["step"] == step].groupby("station")[["p_kw", "q_kvar"]].sum()
        powers = [(1500 * now["pv"], 0), *fleet.reindex(buses.index, fill_value=0).to_numpy()]
        for name, (p_kw, q_kvar) in zip(plugs, powers, strict=True):
            dss.Text.Command(f"edit load.{name} kw={-p_kw} kvar={-q_kvar}")
        dss.Solution.LoadMult(now["load"])
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        total_kwh += dss.Circuit.Losses()[0] / 1000 / 4
    return total_kwh


def test_san_francisco_saves_money_and_its_loss_is_what_opendss_finds(gridhaul, shared, tmp_path):
    case = shared / "cases" / "san-francisco.toml"
    summary = gridhaul("plan", case, "-o", "out", "--json").json

    model = shutil.copytree(shared / "data" / "feeders" / "smartds_sf_p4u", tmp_path / "model")
    stations = pd.read_csv("out/stations.csv", index_col="name")
    day, dispatch = pd.read_csv(case.with_name("day.csv")), pd.read_csv("out/dispatch.csv")
    replayed_kwh = opendss_loss_kwh(model / "Master.dss", day, dispatch, stations["bus"])

    assert summary["cost"] < summary["cost_without_storage"]
    assert summary["loss_kwh"] == pytest.approx(replayed_kwh, rel=0.003)
    assert replayed_kwh < 0.997 * summary["loss_kwh_without_storage"]
    assert stations["bus_distance_m"].max() < 150

    plan = gh.read_plan(tmp_path / "out")  # OpenDSS has changed the working directory
    streets = shapely.union_all(shapely.buffer(plan.roads.geometry.to_numpy(), 5e-5))  # 5 m
    assert plan.trips.within(streets).all()
