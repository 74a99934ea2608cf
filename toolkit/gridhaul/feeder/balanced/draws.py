"""The power that loads, generators and shunts take from their buses."""

from typing import Any

import numpy as np
import pandas as pd

from gridhaul.common.names import unique_names
from gridhaul.feeder.balanced.elements import Tables, column

# How much of a load's active and reactive power is constant current, and constant impedance.
SHARES = ("const_i_p_percent", "const_i_q_percent", "const_z_p_percent", "const_z_q_percent")


def loads(tables: Tables, energised: np.ndarray) -> pd.DataFrame:
    """Everything that `feeder.load` scales: name, bus, mva, customers and the columns `SHARES`."""
    load = tables.in_service("load", energised)
    for part in "pq":
        too_much = load[f"const_z_{part}_percent"] + load[f"const_i_{part}_percent"] > 100
        problem = "the constant-impedance and constant-current shares exceed 100 percent."
        tables.refuse("load", load, too_much, problem)
    phased = tables.in_service("asymmetric_load", energised)
    motor = tables.in_service("motor", energised)
    tables.refuse("motor", motor, motor.cos_phi > 1, "cos_phi must not be more than 1.")
    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    result = _joined(
        load=(load, _scaled(load)),
        asymmetric_load=(phased, _all_phases(phased)),
        motor=(motor, motor_mw * (1 + 1j * np.tan(np.arccos(motor.cos_phi)))),
    )
    for share in SHARES:
        result[share] = np.pad(load[share].to_numpy(), (0, len(result) - len(load)))
    customers = [column(frame, "customers", np.nan) for frame in (load, phased, motor)]
    result["customers"] = np.asarray(pd.to_numeric(np.concatenate(customers), "coerce"), float)
    return result


def plants(tables: Tables, energised: np.ndarray, gen: pd.DataFrame) -> pd.DataFrame:
    """The feeder's own generators and batteries: name, bus, and the mva that they feed in."""
    static = tables.in_service("sgen", energised)
    phased = tables.in_service("asymmetric_sgen", energised)
    storage = tables.in_service("storage", energised)
    return _joined(
        sgen=(static, _scaled(static)),
        asymmetric_sgen=(phased, _all_phases(phased)),
        gen=(gen, gen.p_mw * gen.scaling),
        storage=(storage, -_scaled(storage)),
    )


def draws(
    tables: Tables, kv: np.ndarray, energised: np.ndarray, load: pd.DataFrame, plant: pd.DataFrame
) -> pd.DataFrame:
    """Every draw that is not zero: bus, mva at 1 pu, exponent, and row of `load` or `plant`."""
    mva = load["mva"].to_numpy()
    current_p, current_q, impedance_p, impedance_q = load[list(SHARES)].to_numpy().T / 100
    current = mva.real * current_p + 1j * mva.imag * current_q
    impedance = mva.real * impedance_p + 1j * mva.imag * impedance_q
    rows = np.arange(len(load))

    shunt = tables.in_service("shunt", energised)
    if "step_dependency_table" in shunt:
        problem = "Gridhaul cannot solve a shunt with a step table. Enter its q_mvar instead."
        tables.refuse("shunt", shunt, shunt["step_dependency_table"].eq(True), problem)
    off_rating = (kv[shunt["bus"]] / shunt.vn_kv).fillna(1.0) ** 2

    parts: list[tuple[pd.DataFrame, Any, int, Any, Any]] = [
        (load, mva - current - impedance, 0, rows, -1),
        (load, current, 1, rows, -1),
        (load, impedance, 2, rows, -1),
        (plant, -plant["mva"], 0, -1, np.arange(len(plant))),
        (shunt, (shunt.p_mw + 1j * shunt.q_mvar) * shunt.step * off_rating, 2, -1, -1),
    ]
    for kind in ("ward", "xward"):
        ward = tables.in_service(kind, energised)
        parts.append((ward, ward.ps_mw + 1j * ward.qs_mvar, 0, -1, -1))
        parts.append((ward, ward.pz_mw + 1j * ward.qz_mvar, 2, -1, -1))
    columns = [np.broadcast_arrays(frame["bus"], *values) for frame, *values in parts]
    names = ("bus", "mva", "exponent", "load", "plant")
    result = pd.DataFrame(
        dict(zip(names, map(np.concatenate, zip(*columns, strict=True)), strict=True))
    )
    return result[result["mva"] != 0]


def phase_mva(frame: pd.DataFrame) -> np.ndarray:
    """[element, phase]: the complex power of asymmetric elements, before their scaling."""
    p_mw = frame[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy()
    return p_mw + 1j * frame[["q_a_mvar", "q_b_mvar", "q_c_mvar"]].to_numpy()


def _scaled(frame: pd.DataFrame) -> pd.Series:
    return (frame.p_mw + 1j * frame.q_mvar) * frame.scaling


def _all_phases(frame: pd.DataFrame) -> np.ndarray:
    return phase_mva(frame).sum(axis=1) * frame.scaling.to_numpy()


def _joined(**kinds: tuple[pd.DataFrame, object]) -> pd.DataFrame:
    """Elements of several tables, each with its complex power, as one table."""
    frames = [frame for frame, _ in kinds.values()]
    labels = [f"{kind} {index}" for kind, (frame, _) in kinds.items() for index in frame.index]
    names = np.concatenate([frame["name"] for frame in frames])
    return pd.DataFrame(
        {
            "name": unique_names(names, labels),
            "label": labels,
            "bus": np.concatenate([frame["bus"] for frame in frames]),
            "profile": np.concatenate([column(frame, "profile", "") for frame in frames]),
            "mva": np.concatenate([np.asarray(mva, complex) for _, mva in kinds.values()]),
        }
    )
