"""Sizes the cables and the substation of a layout, and states them as plain tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridhaul.common.geo import distance_m
from gridhaul.errors import InputError
from gridhaul.synthetic.layout import BUSBAR, Layout

GRID_BUS = "Grid"
_KVAR_PER_KW = np.tan(np.arccos(0.95))
_KW_PER_CUSTOMER = 1.5
_FREQUENCY_HZ = 50

# Typical figures of aluminium XLPE cables in the ground. The largest may be laid side by side.
_CABLES = pd.DataFrame(
    [
        ("Al 35 mm2", 0.868, 0.145, 220, 145, 1),
        ("Al 70 mm2", 0.443, 0.130, 280, 210, 1),
        ("Al 95 mm2", 0.320, 0.123, 310, 250, 1),
        ("Al 150 mm2", 0.206, 0.114, 360, 315, 1),
        *(("Al 240 mm2", 0.125, 0.105, 440, 415, count) for count in (1, 2, 3)),
    ],
    columns=["std_type", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_a", "parallel"],
)
# The thinnest row of _CABLES for a trunk or a way to a tie, which may have to feed a neighbour.
_LEAST_TRUNK = 2
_THICKER_INSULATION = 0.67  # a cable for more than 12 kV has this share of the capacitance
_CABLE_LOADING, _MOST_DROP_PU = 0.8, 0.035
_MOST_CHARGING = 0.2  # kvar for each kW of load, beyond which a reactor takes it up

_RATINGS_MVA = np.outer([0.1, 1, 10], [1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8]).ravel().round(3)
_TRANSFORMER_LOADING = 0.85
_VK_PU, _VKR_PU, _TAP_PU = 0.10, 0.005, 0.0125
_LOWEST_PU = 0.968  # at the peak, to the nearest tap


def feeder_tables(layout: Layout, kv: float) -> dict[str, pd.DataFrame]:
    """The plain tables of a feeder, by their names."""
    mesh, names = layout.mesh, np.array([bus.name for bus in layout.buses])
    kw = np.array([bus.kw for bus in layout.buses]).round(1)
    paths = [mesh.lonlat[bus.path] for bus in layout.buses]
    paths += [mesh.lonlat[tie.path] for tie in layout.ties]
    length_km = np.array([distance_m(path[:-1], path[1:]).sum() / 1000 for path in paths])
    size, drop_pu = _size_cables(layout, length_km[: len(names)], kv)

    ends = [(bus.parent, row) for row, bus in enumerate(layout.buses)]
    ends += [(tie.first, tie.second) for tie in layout.ties]
    first, second = names[ends].T
    is_tie = np.arange(len(ends)) >= len(names)
    cables = _CABLES.iloc[[*size, *[_LEAST_TRUNK] * len(layout.ties)]].reset_index(drop=True)
    if kv > 12:
        cables["c_nf_per_km"] = (cables["c_nf_per_km"] * _THICKER_INSULATION).round()
    lines = pd.DataFrame(
        {
            "name": np.where(is_tie, "Tie ", "") + first + "-" + second,
            "from_bus": first,
            "to_bus": second,
            "length_km": length_km.round(3).clip(0.001),
            **cables,
            "in_service": ~is_tie,
            "geometry": [_wkt(path) for path in paths],
        }
    )[1:]  # no cable supplies the busbar

    loads = pd.DataFrame({"name": names, "bus": names, "p_kw": kw})[kw > 0]
    loads["q_kvar"] = (loads["p_kw"] * _KVAR_PER_KW).round(1)
    loads["customers"] = np.ceil(loads["p_kw"] / _KW_PER_CUSTOMER).astype(int)
    substation = _substation(kw.sum(), _charging_kvar(lines, kv), drop_pu, kv)
    lon, lat = mesh.lonlat[layout.points[[0, *range(len(names))]]].round(6).T
    levels_kv = [*substation["transformers"]["vn_hv_kv"], *[kv] * len(names)]
    buses = pd.DataFrame({"name": [GRID_BUS, *names], "vn_kv": levels_kv, "lon": lon, "lat": lat})
    return {"buses": buses, "lines": lines, "loads": loads, **substation}


def write_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write the tables as the folder of CSV files that `feeder.file` names."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def _wkt(path: np.ndarray) -> str:
    line = shapely.LineString(path if len(path) > 1 else [*path, *path])
    return shapely.to_wkt(line.simplify(1e-5), rounding_precision=6)


def _size_cables(layout: Layout, length_km: np.ndarray, kv: float) -> tuple[np.ndarray, float]:
    """[bus], the row of its cable; and the largest fall in voltage along the cables.

    Each is first the smallest that carries its load. Where the voltage then falls too far, those
    in which it falls fastest take the next size.
    """
    parents = [bus.parent for bus in layout.buses]
    carried_kw = _sum_below(parents, np.array([bus.kw for bus in layout.buses]))
    carried_kw[0] = 0.0
    current_a = carried_kw * np.hypot(1, _KVAR_PER_KW) / (np.sqrt(3) * kv * _LOWEST_PU)
    size = np.searchsorted(_CABLE_LOADING * _CABLES["max_i_a"] * _CABLES["parallel"], current_a)
    is_main = np.array([bus.on_trunk for bus in layout.buses])
    is_main[[end for tie in layout.ties for end in (tie.first, tie.second)]] = True
    size = np.maximum(size, _LEAST_TRUNK * (_sum_below(parents, is_main) > 0))
    ohm_per_km = _CABLES["r_ohm_per_km"] + _KVAR_PER_KW * _CABLES["x_ohm_per_km"]
    ohm_per_km = (ohm_per_km / _CABLES["parallel"]).to_numpy()

    while size.max() < len(_CABLES):
        drop_per_km = carried_kw * ohm_per_km[size] / (1000 * kv**2)
        drop_pu = _sum_above(parents, drop_per_km * length_km)
        if drop_pu.max() <= _MOST_DROP_PU:
            return size, float(drop_pu.max())
        can_help = (_sum_below(parents, drop_pu > _MOST_DROP_PU) > 0) & (size < len(_CABLES) - 1)
        can_help[0] = False
        if not can_help.any():
            break
        size += can_help & (drop_per_km >= 0.8 * drop_per_km[can_help].max())
    raise too_much_load(sum(bus.kw for bus in layout.buses), kv)


def too_much_load(load_kw: float, kv: float) -> InputError:
    return InputError(
        f"Standard cables cannot carry {load_kw / 1000:,.1f} MW along these streets at {kv:g} kV. "
        "Give a higher voltage, a smaller load or a smaller area."
    )


def _sum_below(parents: list[int], values: np.ndarray) -> np.ndarray:
    """[bus], the sum over it and all that it supplies."""
    total = values.astype(float)
    for bus in range(len(parents) - 1, 0, -1):
        total[parents[bus]] += total[bus]
    return total


def _sum_above(parents: list[int], values: np.ndarray) -> np.ndarray:
    """[bus], the sum along the way to it from the busbar."""
    total = values.astype(float)
    for bus in range(1, len(parents)):
        total[bus] += total[parents[bus]]
    return total


def _charging_kvar(lines: pd.DataFrame, kv: float) -> float:
    nanofarads = lines["c_nf_per_km"] * lines["length_km"] * lines["parallel"]
    return 2 * np.pi * _FREQUENCY_HZ * nanofarads[lines["in_service"]].sum() * kv**2 / 1e6


def _substation(
    load_kw: float, charging_kvar: float, cable_drop_pu: float, kv: float
) -> dict[str, pd.DataFrame]:
    """The source, the transformer with its tap set for the peak, and a reactor if one is needed."""
    tables = {"sources": pd.DataFrame([{"name": GRID_BUS, "bus": GRID_BUS, "f_hz": _FREQUENCY_HZ}])}
    if charging_kvar > _MOST_CHARGING * load_kw:
        reactor = {"name": "Reactor", "bus": BUSBAR, "q_kvar": round(charging_kvar)}
        tables["shunts"], charging_kvar = pd.DataFrame([reactor]), 0.0
    p_mw = load_kw * (1 + cable_drop_pu / 2) / 1000  # with the cables' loss
    q_mvar = (load_kw * _KVAR_PER_KW - charging_kvar) / 1000
    needed_mva = np.hypot(p_mw, q_mvar) / _TRANSFORMER_LOADING
    parallel = int(np.ceil(needed_mva / _RATINGS_MVA[-1]))
    rating_mva = _RATINGS_MVA[np.searchsorted(_RATINGS_MVA, needed_mva / parallel)]

    p_pu, q_pu = np.array([p_mw, q_mvar]) / (parallel * rating_mva)
    drop_pu = _VKR_PU * p_pu + _VK_PU * q_pu + (_VK_PU * p_pu) ** 2 / 2 + cable_drop_pu
    transformer = {
        "name": "Transformer",
        "hv_bus": GRID_BUS,
        "lv_bus": BUSBAR,
        "sn_mva": rating_mva,
        "parallel": parallel,
        "vn_hv_kv": 33 if kv <= 15 and rating_mva <= 25 else 110,
        "vn_lv_kv": kv,
        "vk_percent": 100 * _VK_PU,
        "vkr_percent": 100 * _VKR_PU,
        "tap_side": "lv",
        "tap_step_percent": 100 * _TAP_PU,
        "tap_pos": round((_LOWEST_PU + drop_pu - 1) / _TAP_PU),
    }
    return tables | {"transformers": pd.DataFrame([transformer])}
