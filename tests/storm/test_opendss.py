"""Storms on OpenDSS feeders, against replays in OpenDSS that share no code with Gridhaul."""

import numpy as np
import pandas as pd
import pytest

import gridhaul as gh
from gridhaul.audit import audit
from gridhaul.case import prepare
from gridhaul.feeder.opendss.library import opendssdirect
from gridhaul.feeder.storm.island_flow import to_points
from gridhaul.planner import solve
from tests.storm.helpers import TREE, assert_slopes, by_hand, storm_case, warnings_of

# The tiny feeder's buses, with a regulator before the town and a lateral behind it.
SMALL = """
new circuit.small basekv=11 pu=1.0 bus1=source mvasc3=500 mvasc1=500
new linecode.wire nphases=3 r1=0.6 x1=0.35 r0=1.2 x0=1.1 c1=10 c0=5 units=km normamps=100
new line.trunk bus1=source bus2=mid linecode=wire length=5 units=km
new line.farm bus1=mid bus2=farm linecode=wire length=6 units=km
new line.feed bus1=mid bus2=gate linecode=wire length=3 units=km
new transformer.reg buses=[gate town] kvs=[11 11] kvas=[3000 3000] xhl=0.1 %loadloss=0.01
new regcontrol.reg transformer=reg winding=2 vreg=122 band=1 ptratio=52.92
new line.spur bus1=town bus2=spur linecode=wire length=2 units=km
new line.lateral phases=1 bus1=spur.2 bus2=lane.2 r1=0.6 x1=0.3 r0=0.6 x0=0.3 length=1
new line.tie bus1=farm bus2=spur linecode=wire length=3 units=km enabled=no
new line.link bus1=source bus2=gate linecode=wire length=9 units=km
new line.strap phases=1 bus1=farm.1 bus2=spur.1 r1=0.6 x1=0.3 length=1 enabled=no
open line.link 2
new load.village bus1=mid kv=11 kw=200 kvar=60 numcust=80
new load.town bus1=town kv=11 kw=500 kvar=150 conn=delta model=2 numcust=300
new load.lane phases=1 bus1=lane.2 kv=6.351 kw=150 kvar=50 model=5 numcust=40
new pvsystem.roof phases=1 bus1=spur.3 kv=6.351 pmpp=60 kva=50 irradiance=1
set voltagebases=[11]
calcvoltagebases
"""
FALLEN = TREE | {"branches": ["feed"]}


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.dss").write_text(SMALL)

    def case(*outages, feeder=(), **changes):
        feeder = {"file": tmp_path / "small.dss", **dict(feeder)}
        return storm_case(*outages, feeder=feeder, generators=[], **changes)

    return case


def opened(*commands):
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    run(dss, *commands, "set tolerance=1e-8 maxiterations=200 maxcontroliter=100")
    return dss


def run(dss, *commands):
    for command in commands:
        dss.Text.Command(command)


def given_kva(dss, source):
    """By phase."""
    dss.Circuit.SetActiveElement(f"vsource.{source}")
    return -np.array(dss.CktElement.Powers()).view(complex)[:3]


def former(name, bus, kv, pu):
    return f"new vsource.{name} bus1={bus} basekv={kv} pu={pu} r1=0 x1=1e-4 r0=0 x0=1e-4"


def test_an_unbalanced_island_keeps_its_taps_and_warns_of_one_phase(small):
    case = small(FALLEN, units=[{"name": "U1", "power_kw": 700, "energy_kwh": 4000}])
    assert case.storm.generators.output_kva[4] == pytest.approx([50])  # its inverter's limit
    share = {((0, 1), 4): 1}
    plan = by_hand(case, "A" * 12, share=share, generator_kva={(0, 4): 20}, p_kw={(0, 4): 1})
    report = audit(case, plan)

    dss = opened(*SMALL.splitlines())
    run(dss, "solve", "set controlmode=off", "disable line.feed", "disable pvsystem.roof")
    run(
        dss, "new load.roof phases=1 bus1=spur.3 kv=6.351 kw=-20 kvar=0", former("u", "town", 11, 1)
    )
    run(dss, "solve")
    by_phase = given_kva(dss, "u")
    assert plan.p_kw[0, 4] + 1j * plan.q_kvar[0, 4] == pytest.approx(by_phase.sum(), rel=1e-4)
    dss.Circuit.SetActiveBus("gate")
    behind_pu = dss.Bus.puVmagAngle()[::2]
    assert max(behind_pu) < 0.97  # The held regulator works backwards.
    gate = report.node_bus == case.feeder.find_bus("gate")
    assert report.after.voltage_pu[4, gate] == pytest.approx(behind_pu, abs=1e-5)
    assert f"up to {abs(by_phase).max():,.0f} kVA on one phase, at 07:00" in report.notes[0].text
    assert report.ledger["customer_hours_lost"] == pytest.approx(340 * 0.75)


@pytest.mark.parametrize("tie", ["tie", "Line.link"])
def test_a_disabled_or_open_tie_is_closed_and_the_regulator_acts(small, tie):
    case = small(FALLEN | {"close": [tie]})
    assert (case.storm.islands, warnings_of(case)) == ((), "")
    report = audit(case, by_hand(case, "A" * 12, p_kw={(0, 5): 100}))
    dss = opened(*SMALL.splitlines())
    closing = "enable line.tie" if tie == "tie" else "close line.link 2"
    run(dss, "solve", "disable line.feed", closing, "solve")
    assert report.before.source_kw[4] == pytest.approx(given_kva(dss, "source").sum().real, 1e-5)
    run(dss, "new load.unit bus1=town kv=11 kw=-100 kvar=0 vminpu=0.5", "solve")
    assert report.after.source_kw[5] == pytest.approx(given_kva(dss, "source").sum().real, 1e-5)
    (row,) = np.flatnonzero(case.feeder.branches["name"].str.endswith(tie))
    assert np.nanmax(abs(report.after.loading_percent[4, report.terminal_branch == row])) > 25


@pytest.mark.parametrize("controls", ["live", "held"])
def test_with_its_source_out_the_whole_feeder_is_an_island(small, controls):
    case = small(
        {"name": "Out", "sources": ["source"], "end": "07:00"}, feeder={"controls": controls}
    )
    plan = by_hand(case, "C" * 12, share={((0, 1, 2), 2): 0.5}, p_kw={(0, 2): 1})
    report = audit(case, plan)
    assert report.valid
    assert 425 < plan.p_kw[0, 2] < 470
    assert report.after.source_kw[:5].astype(bool).tolist() == [False] * 4 + [True]


def test_a_lateral_stays_dark_and_nothing_single_phase_may_form_or_feed_a_section(small):
    case = small(TREE | {"branches": [["spur", "lane"]]})
    assert audit(case, by_hand(case, "A" * 12)).ledger["unserved_kwh"] == pytest.approx(150)
    with pytest.raises(gh.InputError, match="no energised three-phase bus"):
        small(FALLEN, backup_generators=[{"name": "G", "bus": "lane", "kw": 10}])
    with pytest.raises(gh.InputError, match="leave the buses gate, town, spur with only some"):
        small(FALLEN | {"close": ["strap"]})


def test_an_islands_slopes_agree_with_finite_differences_wherever_it_is_formed(small):
    case = small(FALLEN, backup_generators=[{"name": "G", "bus": "spur", "kw": 10}])
    flow = case.power_flow()
    points = to_points(np.array([[0.7, 0.0], [0.2, 0.9]]), np.array([[0, 30, 50j], [80, 0, 9]]))
    for bus in ("town", "spur", "town"):
        assert_slopes(flow.island(0, case.feeder.find_bus(bus)), [4, 6], points, 2, rel=2e-3)


@pytest.mark.slow
def test_a_storm_on_ieee_123_agrees_with_a_replay(shared):
    master = shared / "data/feeders/ieee/123Bus/IEEE123Master.dss"
    factors = np.array([0.5, 0.9, 0.6, 0.7, 1.0, 0.8])
    case = prepare(ieee123_storm(master, factors))
    loads, steps = case.storm.loads, (1, 2, 3)
    days = "AAAAAA", "BBBBBB", "CCCCCC"
    share = np.random.default_rng(0).random(len(loads.name))
    plan = by_hand(
        case,
        *days,
        share={(load, steps): part for load, part in enumerate(share)},
        generator_kva={(0, (2, 3)): 150 + 40j},
        p_kw={(0, steps): 1, (1, (2, 3)): 1, (2, (1, 2, 3, 4)): -300},
    )
    report = audit(case, plan)
    assert not {"island_balance", "diverged"} & {fault.rule for fault in report.faults}
    assert_replayed(master, factors, case, plan, report)


@pytest.mark.slow
def test_a_planned_storm_on_ieee_123_agrees_with_a_replay(shared):
    master = shared / "data/feeders/ieee/123Bus/IEEE123Master.dss"
    factors = np.array([0.5, 0.9, 0.6, 0.7, 1.0, 0.8])
    case = prepare(ieee123_storm(master, factors))
    solution = solve(case)
    assert (case.controls, solution.audit.faults) == ("live", ())
    assert solution.lower_bound <= solution.audit.cost < solution.audit.cost_without_storage / 10
    assert_replayed(master, factors, case, solution.schedule, solution.audit)


def ieee123_storm(master, factors):
    """Two switches open: one from 01:00, and from 02:00 that before the regulators at bus 160."""
    times = pd.date_range("2026-06-15", periods=len(factors), freq="h")
    buses = {"A": "47", "B": "76", "C": "13"}
    return gh.Scenario(
        time={"start": "2026-06-15", "step_minutes": 60, "steps": len(factors)},
        roads={"grid": {"rows": 2, "columns": 2, "spacing_km": 2, "speed_kph": 30}},
        feeder={"file": master, "load": pd.Series(factors, times)},
        prices=50,
        limits={"voltage_min_pu": 0.9, "voltage_max_pu": 1.1},
        stations=[{"name": n, "bus": buses[n], "node": i} for i, n in enumerate(buses, 1)],
        units=[{"name": "U", "count": 3, "power_kw": 1000, "energy_kwh": 6000}],
        backup_generators=[{"name": "Diesel", "bus": "97", "kw": 200}],
        outages=[
            {"name": "North", "branches": ["Sw3"], "start": "01:00", "end": "04:00"},
            {"name": "East", "branches": [["60", "160"]], "start": "02:00", "end": "04:00"},
        ],
    )


def assert_replayed(master, factors, case, plan, report):
    """Run the day in one circuit, in order, and compare every source's power to 0.3%."""
    dss = opened(f'compile "{master}"')
    rated = {load.Name(): (load.kW(), load.kvar()) for load in dss.Loads}
    plug = "kv=4.16 kw=0 kvar=0 model=1 status=fixed vminpu=0.5 vmaxpu=2"
    run(dss, *(f"new load.plug{bus} bus1={bus} {plug}" for bus in (47, 76, 13, 97)))
    run(dss, *(former(bus, bus, 4.16, 1) + " enabled=no" for bus in (47, 76)))
    run(dss, f"set loadmult={factors[0]}", "solve")
    loads, compared = case.storm.loads, 0
    for step, factor in enumerate(factors):
        fed = dict.fromkeys((47, 76, 13), 0j)
        for unit, station in enumerate(plan.station[:, step]):
            if station >= 0:
                bus = int(case.stations[station].bus)
                fed[bus] += plan.p_kw[unit, step] + 1j * plan.q_kvar[unit, step]
        fed[97] = plan.islands.generator_kw[0, step] + 1j * plan.islands.generator_kvar[0, step]
        cut = {47: 1 <= step < 4, 76: 2 <= step < 4}
        for (bus, is_cut), switch in zip(cut.items(), ("sw3", "sw4"), strict=True):
            run(dss, f"{'open' if is_cut else 'close'} line.{switch} 1")
            run(dss, f"edit vsource.{bus} enabled={is_cut}")
        run(dss, *(f"edit regcontrol.creg4{phase} enabled={not cut[76]}" for phase in "abc"))
        for load, name in enumerate(loads.name):
            share = plan.islands.served_share[load, step] if loads.island[step, load] >= 0 else 1
            run(dss, f"edit load.{name} kw={share * rated[name][0]} kvar={share * rated[name][1]}")
        for bus, kva in fed.items():
            drawn = 0j if cut.get(bus) else -kva
            run(dss, f"edit load.plug{bus} kw={drawn.real} kvar={drawn.imag}")
        run(dss, f"set loadmult={factor}", "solve")
        substation_kw = given_kva(dss, "source").sum().real
        assert report.after.source_kw[step] == pytest.approx(substation_kw, rel=0.003)
        for bus in (bus for bus in cut if cut[bus] and fed[bus]):
            assert fed[bus] == pytest.approx(given_kva(dss, bus).sum(), rel=0.003)
            compared += 1
    assert compared == 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:U1 forms Island 1")
def test_a_small_generator_only_helps_the_trucks_to_light_an_island(shared):
    changes = {
        "time.start": "2026-06-15T14:00",
        "time.step_minutes": 60,
        "time.steps": 2,
        "feeder.file": shared / "data/feeders/ieee/123Bus/IEEE123Master.dss",
        "outages": [{"name": "Gale", "branches": [["60", "160"]]}],
    }
    diesel = {"backup_generators": [{"name": "Diesel", "bus": "76", "kw": 150}]}
    alone, helped = (gh.plan(gh.load("ieee123", changes | more)).summary for more in ({}, diesel))
    assert helped["cost"] <= alone["cost"] < 0.1 * alone["cost_without_storage"]
