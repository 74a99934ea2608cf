"""Regulators and capacitor controls that answer to the fleet, by hand and in plain OpenDSS."""

import json

import numpy as np
import pandas as pd
import pytest

import gridhaul as gh
from gridhaul.audit import tolerances
from gridhaul.case import prepare
from gridhaul.feeder.opendss.session import Session
from gridhaul.planner.fit import Fitter
from gridhaul.planner.formulate import FixedDecisions
from gridhaul.planner.live.reins import Reins
from tests.helpers import TINY, tiny_scenario
from tests.rules.helpers import A, column, simple_scenario

TAP_PU = 0.00625
# At 10 kV, P kW through R ohm drop P R / 100,000 pu and lose P^2 R / 100,000 kW.
SOURCE = (
    "New Circuit.test basekv=10 bus1=source mvasc3=100000 mvasc1=100000\n"
    "New Line.long bus1=source bus2=a r1=3 x1=0.01 r0=3 x0=0.01 c1=0 c0=0\n"
)
BASES = "Set VoltageBases=[10]\nCalcVoltageBases\n"
# It holds bus b within 0.005 pu of 1.
REGULATOR = (
    "New Transformer.reg buses=[a b] kvs=[10 10] kvas=[5000 5000] xhl=0.01 %loadloss=0.001\n"
    "New RegControl.reg transformer=reg winding=2 vreg=100 band=1 ptratio=57.735\n"
    "New Load.hut bus1=b kv=10 kw=1 kvar=0\n"
)
BEFORE_THE_LINE = REGULATOR.replace("[a b]", "[source b]") + "Edit Line.long bus1=b\n"
# Bus a rests at 0.982 pu with the bank on. Feeding some 200 kW lifts it to 0.988, which trips it.
BANK = (
    "New Load.town bus1=a kv=10 kw=600 kvar=600\n"
    "New Capacitor.bank bus1=a kv=10 kvar=620\n"
    "New CapControl.bank element=Line.long terminal=2 capacitor=bank type=voltage "
    "ptratio=57.735 on=98.4 off=98.8\n"
)


def on(folder, parts, steps, unit, limits=None, **feeder):
    master = folder / "master.dss"
    master.write_text(SOURCE + parts + BASES)
    tables = {"feeder": {"file": master, **feeder}, "stations": [A], "limits": limits or {}}
    return simple_scenario(folder, [100] * steps, units=[unit], **tables)


def dispatch(p_kw):
    steps = range(len(p_kw))
    return pd.DataFrame({"step": steps, "unit": "U1", "station": "A", "p_kw": p_kw, "q_kvar": 0})


def behind_a_bank(folder, **feeder):
    return on(folder, BANK, 2, {"power_kw": 400, "energy_kwh": 2000}, **feeder)


def test_a_regulator_taps_up_against_a_charging_unit_and_back(tmp_path):
    """600 kW drop 0.0183 pu. Two taps leave 0.006 pu of that, so it takes three, and three back."""
    unit = {"power_kw": 600, "energy_kwh": 2000}
    live = gh.check(on(tmp_path, REGULATOR, 3, unit), dispatch([0, -600, 0])).summary
    held = gh.check(on(tmp_path, REGULATOR, 3, unit, controls="held"), dispatch([0, -600, 0]))
    assert (live["tap_operations"], live["tap_operations_without_storage"]) == (6, 0)
    assert held.summary["tap_operations"] == 0


@pytest.mark.parametrize(
    ("parts", "controls", "p_kw", "is_valid"),
    [
        (BEFORE_THE_LINE, "live", -250, True),
        (BEFORE_THE_LINE, "live", -350, False),
        (BEFORE_THE_LINE, "held", -250, False),
        (REGULATOR, "live", -250, False),
    ],
    ids=["within a tap", "past a tap", "held", "in front of it"],
)
def test_only_a_voltage_behind_a_live_regulator_is_allowed_a_tap(
    tmp_path, parts, controls, p_kw, is_valid
):
    """250 kW take bus a 0.0056 pu under its limit, and 350 kW 0.0086."""
    unit, limits = {"power_kw": 350, "energy_kwh": 2000}, {"voltage_min_pu": 0.998}
    result = gh.check(on(tmp_path, parts, 1, unit, limits, controls=controls), dispatch([p_kw]))
    assert [fault.rule for fault in result.faults] == ([] if is_valid else ["undervoltage"])


def test_a_tripped_bank_turns_a_saving_into_a_loss(tmp_path):
    """The line carries 600 kW without storage, and 200 kW beside 600 kvar with the bank off."""
    live = gh.check(behind_a_bank(tmp_path), dispatch([400, 400])).summary
    held = gh.check(behind_a_bank(tmp_path, controls="held"), dispatch([400, 400])).summary
    assert live["loss_kwh_without_storage"] == pytest.approx(2 * 10.8 / 0.982**2, rel=0.01)
    assert held["loss_kwh"] == pytest.approx(2 * 1.2 / 0.994**2, rel=0.01)
    assert live["loss_kwh"] == pytest.approx(2 * 12.0 / 0.994**2, rel=0.01)
    assert (live["capacitor_operations"], held["capacitor_operations"]) == (1, 0)


def test_the_plan_stops_short_of_tripping_the_bank(tmp_path):
    plan = gh.plan(behind_a_bank(tmp_path))
    assert plan.summary["capacitor_operations"] == 0
    assert column(plan, "p_kw") == pytest.approx([185, 185], abs=20)
    assert plan.summary["lower_bound"] <= plan.summary["cost"]


@pytest.mark.slow
def test_kvar_that_hides_a_units_kw_at_its_station_does_not_hide_it_upstream(tmp_path):
    """300 kW lift the middle bus by 0.009 pu. Drawing 300 kvar through 3 ohm undoes that at a."""
    coil = (
        "Edit Line.long bus2=middle\n"
        "New Line.coil bus1=middle bus2=a r1=0.01 x1=3 r0=0.01 x0=3 c1=0 c0=0\n"
    )
    case = prepare(on(tmp_path, coil + REGULATOR, 1, {"power_kw": 400}))
    swing = Reins(Fitter(case, FixedDecisions())).swing(np.array([[300.0, -300.0]]))
    assert swing * tolerances.VOLTAGE_PU == pytest.approx([0.009], rel=0.05)


def test_a_plan_is_checked_under_the_rule_that_it_was_made_with(tmp_path):
    plan = gh.plan(behind_a_bank(tmp_path, controls="held"))
    folder = tmp_path / "plan"
    plan.save(folder)
    assert column(plan, "p_kw") == pytest.approx([400, 400], abs=1)

    def checked(**feeder):
        return gh.check(behind_a_bank(tmp_path, **feeder), folder).summary

    assert checked()["cost"] == pytest.approx(plan.summary["cost"], abs=1e-4)
    assert checked(controls="live")["cost"] > plan.summary["cost_without_storage"]

    # The first format had no such key.
    summary = json.loads((folder / "summary.json").read_bytes())
    del summary["controls"]
    (folder / "summary.json").write_text(json.dumps(summary | {"format_version": 1}))
    assert checked()["controls"] == "held"


def run_in_order(loads, kva_by_bus):
    """Losses [step] and voltages [step, node] of the second of two days, the first at rest."""
    session = Session((TINY / "regulated.dss").read_text().splitlines())
    session.run("set tolerance=1e-8 maxcontroliter=100")
    for bus in kva_by_bus:
        session.run(f"new generator.at_{bus} bus1={bus} kv=11 kw=0 kvar=0 model=1")
    loss_kw, voltage_pu = [], []
    for share in (0, 1):
        for step, load in enumerate(loads):
            session.run(f"set loadmult={load}")
            for bus, kva in kva_by_bus.items():
                fed = share * kva[step]
                session.run(f"edit generator.at_{bus} kw={fed.real} kvar={fed.imag}")
            session.run("solve")
            loss_kw.append(session.dss.Circuit.Losses()[0] / 1000)
            voltage_pu.append(session.dss.Circuit.AllBusMagPu())
    return np.array(loss_kw[len(loads) :]), np.array(voltage_pu[len(loads) :])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_plan_holds_and_saves_what_it_claims_in_plain_opendss(seed):
    rng = np.random.default_rng(seed)
    loads = rng.uniform(0.2, 1.6, 12).round(2)
    times = pd.date_range("2026-06-15 06:00", periods=12, freq="15min", tz="UTC")
    scenario = tiny_scenario(
        feeder={"file": TINY / "regulated.dss", "load": pd.Series(loads, index=times)},
        generators=[],
        limits={"voltage_min_pu": 1.0, "voltage_max_pu": 1.025},
        units=[{"name": "U1", "power_kw": 700, "energy_kwh": 1500}],
    )
    plan = gh.plan(scenario, gap=0.25)
    rows = plan.dispatch
    kva = (rows["p_kw"] + 1j * rows["q_kvar"]).to_numpy()
    fed = {each.bus: kva * (rows["station"] == each.name).to_numpy() for each in scenario.stations}
    loss_kw, after_pu = run_in_order(loads, fed)
    resting_kw, before_pu = run_in_order(loads, dict.fromkeys(fed, 0 * kva))

    summary = plan.summary
    assert summary["loss_kwh"] == pytest.approx(loss_kw.sum() / 4, rel=1e-3)
    assert summary["loss_kwh_without_storage"] == pytest.approx(resting_kw.sum() / 4, rel=1e-3)
    assert summary["loss_kwh"] < 0.9 * summary["loss_kwh_without_storage"]
    assert summary["tap_operations_without_storage"] > 0
    under, over = np.minimum(before_pu, 1.0) - after_pu, after_pu - np.maximum(before_pu, 1.025)
    assert max(under.max(), over.max()) <= TAP_PU + 0.0005
