"""Synthetic radial feeders of any size, as plain tables and as an OpenDSS model.

Both writers give the same balanced 20 kV network for the same size and seed. Its buses are named
"b0" (the source) to "b<n-1>", all are three-phase, and each but the source has a load. Loads total
about 8 MW whatever the size, and lines are scaled so that the lowest voltage stays near 0.96 pu.
"""

from pathlib import Path

import numpy as np
import pandas as pd

KV = 20.0
TOTAL_LOAD_MW = 8.0
KVAR_PER_KW = 0.3
R_OHM_PER_KM, X_OHM_PER_KM = 0.25, 0.2
RATING_A = 400.0
VOLTAGE_DROP_PU = 0.04


def write_tables(folder: Path, buses: int, seed: int = 0) -> Path:
    """Write the feeder as CSV files, and return what `feeder.file` should name."""
    tree = _tree(buses, seed)
    tables = {
        "buses": pd.DataFrame({"name": ["b0", *tree["bus"]], "vn_kv": KV}),
        "sources": pd.DataFrame({"name": ["grid"], "bus": "b0", "vm_pu": 1.0}),
        "lines": pd.DataFrame(
            {
                "name": "to " + tree["bus"],
                "from_bus": tree["parent"],
                "to_bus": tree["bus"],
                "length_km": tree["length_km"],
                "r_ohm_per_km": R_OHM_PER_KM,
                "x_ohm_per_km": X_OHM_PER_KM,
                "max_i_ka": RATING_A / 1e3,
            }
        ),
        "loads": pd.DataFrame(
            {"bus": tree["bus"], "p_kw": tree["kw"], "q_kvar": tree["kw"] * KVAR_PER_KW}
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def write_opendss(folder: Path, buses: int, seed: int = 0) -> Path:
    """Write the feeder as an OpenDSS script, and return what `feeder.file` should name."""
    impedance = f"r1={R_OHM_PER_KM} x1={X_OHM_PER_KM} r0={3 * R_OHM_PER_KM} x0={3 * X_OHM_PER_KM}"
    lines = [
        f"New Circuit.synthetic bus1=b0 basekv={KV} pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5",
        f"New LineCode.cable nphases=3 {impedance} c1=0 c0=0 units=km normamps={RATING_A}",
    ]
    for bus, parent, length_km, kw in _tree(buses, seed).itertuples(index=False):
        lines += [
            f"New Line.to_{bus} bus1={parent} bus2={bus} linecode=cable length={length_km}",
            f"New Load.{bus} bus1={bus} kv={KV} kw={kw} kvar={kw * KVAR_PER_KW} vminpu=0.7",
        ]
    lines += [f"Set VoltageBases=[{KV}]", "CalcVoltageBases"]
    folder.mkdir(parents=True, exist_ok=True)
    master = folder / "master.dss"
    master.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return master


def _tree(buses: int, seed: int) -> pd.DataFrame:
    """A row for each bus but the source: its parent, the line to it, and its load."""
    random = np.random.default_rng(seed)
    children = np.arange(1, buses)
    # Mostly runs of line, with a lateral now and then.
    branches_off = random.random(len(children)) < 0.15
    parents = np.where(branches_off, random.integers(0, children), children - 1)
    length_km = random.uniform(0.5, 1.5, len(children))
    kw = random.uniform(0.5, 1.5, len(children))
    kw *= 1e3 * TOTAL_LOAD_MW / kw.sum()

    carried_kw, moment = np.r_[0, kw], np.zeros(buses)
    for child in children[::-1]:
        carried_kw[parents[child - 1]] += carried_kw[child]
    for child in children:
        moment[child] = moment[parents[child - 1]] + carried_kw[child] * length_km[child - 1]
    drop_pu = moment.max() * (R_OHM_PER_KM + KVAR_PER_KW * X_OHM_PER_KM) / (1e3 * KV**2)
    return pd.DataFrame(
        {
            "bus": [f"b{child}" for child in children],
            "parent": [f"b{parent}" for parent in parents],
            "length_km": length_km * VOLTAGE_DROP_PU / drop_pu,
            "kw": kw,
        }
    )
