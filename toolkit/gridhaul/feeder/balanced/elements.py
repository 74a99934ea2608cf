"""The element tables that every balanced format is read into, and the checks on their values.

Tables and columns are pandapower's. Buses are referred to by their label in the bus table's index.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.common.names import as_text
from gridhaul.common.wording import listing, refusal
from gridhaul.errors import InputError
from gridhaul.feeder.network import TimeTable
from gridhaul.notes import Notes

REQUIRED = None
BLANK = np.nan

Defaults = dict[str, float | None]

_POWER: Defaults = {"p_mw": REQUIRED, "q_mvar": 0.0, "scaling": 1.0}
_PHASES = {
    f"{kind}_{phase}_{unit}": 0.0 for kind, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"
}
_TAP = {"tap_pos": BLANK, "tap_neutral": BLANK, "tap_step_percent": 0.0, "tap_step_degree": 0.0}
_CORE = {"pfe_kw": 0.0, "i0_percent": 0.0}
_WARD = {"ps_mw": 0.0, "qs_mvar": 0.0, "pz_mw": 0.0, "qz_mvar": 0.0}
_LIMIT = {"max_loading_percent": BLANK}
_SUPPLY = dict.fromkeys(("max_p_mw", "min_p_mw", "max_q_mvar", "min_q_mvar"), BLANK)
_WINDINGS = ("vn_{}_kv", "sn_{}_mva", "vk_{}_percent", "vkr_{}_percent")

# The numeric columns of each table that is solved, with what a blank cell stands for.
NUMBERS: dict[str, Defaults] = {
    "bus": {"vn_kv": REQUIRED, "min_vm_pu": BLANK, "max_vm_pu": BLANK},
    "ext_grid": {"vm_pu": 1.0, "va_degree": 0.0, **_SUPPLY},
    # Our own table: a voltage behind an impedance.
    "weak_grid": {"vm_pu": 1.0, "va_degree": 0.0, "r_ohm": REQUIRED, "x_ohm": REQUIRED},
    "line": {
        "length_km": REQUIRED,
        "r_ohm_per_km": REQUIRED,
        "x_ohm_per_km": REQUIRED,
        "c_nf_per_km": 0.0,
        "g_us_per_km": 0.0,
        "max_i_ka": BLANK,
        "df": 1.0,
        "parallel": 1.0,
        **_LIMIT,
    },
    "trafo": {
        "sn_mva": REQUIRED,
        "vn_hv_kv": REQUIRED,
        "vn_lv_kv": REQUIRED,
        "vk_percent": REQUIRED,
        "vkr_percent": REQUIRED,
        **_CORE,
        "shift_degree": 0.0,
        **_TAP,
        "df": 1.0,
        "parallel": 1.0,
        **_LIMIT,
    },
    "trafo3w": {
        **{name.format(side): REQUIRED for name in _WINDINGS for side in ("hv", "mv", "lv")},
        **_CORE,
        "shift_mv_degree": 0.0,
        "shift_lv_degree": 0.0,
        **_TAP,
        **_LIMIT,
    },
    # With our own ratio, shift_degree and rating_mva, an impedance is any branch of MATPOWER or
    # power-grid-model. It may also have a kind, and the flags that `pi_sections.impedances` reads.
    "impedance": {
        "rft_pu": REQUIRED,
        "xft_pu": REQUIRED,
        "gf_pu": 0.0,
        "bf_pu": 0.0,
        "sn_mva": REQUIRED,
        "ratio": 1.0,
        "shift_degree": 0.0,
        "rating_mva": BLANK,
    },
    "switch": {"z_ohm": 0.0, "in_ka": BLANK},
    "load": _POWER | {f"const_{kind}_{part}_percent": 0.0 for kind in "zi" for part in "pq"},
    "asymmetric_load": {**_PHASES, "scaling": 1.0},
    "motor": {
        "pn_mech_mw": REQUIRED,
        "cos_phi": REQUIRED,
        "efficiency_percent": 100.0,
        "loading_percent": 100.0,
        "scaling": 1.0,
    },
    "sgen": dict(_POWER),
    "asymmetric_sgen": {**_PHASES, "scaling": 1.0},
    "gen": {"p_mw": 0.0, "vm_pu": 1.0, "scaling": 1.0},
    "storage": dict(_POWER),
    "shunt": {"p_mw": 0.0, "q_mvar": REQUIRED, "vn_kv": BLANK, "step": 1.0},
    "ward": dict(_WARD),
    "xward": {**_WARD, "r_ohm": REQUIRED, "x_ohm": REQUIRED, "vm_pu": REQUIRED},
}
BUS_COLUMNS = dict.fromkeys(NUMBERS, ("bus",)) | {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_POSITIVE = ("vn_", "sn_", "vm_pu", "df", "parallel", "ratio", "cos_phi", "efficiency_percent")
_NOT_NEGATIVE = ("length_km", "max_i_ka", "z_ohm", "rating_mva", "max_loading_percent")
_MOST_UNBALANCE = 0.01  # of an element's largest phase


@dataclass(frozen=True, eq=False)
class Tables:
    """A balanced feeder as read. A frame's column `where`, if any, locates each row in its file."""

    name: str
    frames: dict[str, pd.DataFrame]
    frequency_hz: float
    paths: dict[Any, np.ndarray] = field(default_factory=dict)  # by label of the line
    crs: str | None = None
    time_tables: tuple[TimeTable, ...] = ()

    def refuse(self, kind: str, frame: pd.DataFrame, wrong: object, problem: str) -> None:
        """Raise an error that names the rows of `frame` where `wrong` holds, if there are any."""
        if np.any(np.asarray(wrong)):
            raise InputError(f"{self.name}: {describe(kind, frame[wrong])}: {problem}")

    def checked(self, kind: str) -> pd.DataFrame:
        """One table with its numbers checked, blanks filled, and buses as row numbers."""
        frame = self.frames.get(kind)
        if frame is None or not len(frame):
            return _empty(kind)
        if not frame.index.is_unique:
            self.refuse(kind, frame, frame.index.duplicated(), "the index is used twice.")
        columns = {name: frame[name].to_numpy() for name in frame.columns}
        columns["name"] = np.array([as_text(name) for name in column(frame, "name", "")], object)
        columns["in_service"] = flags(frame, "in_service", True)
        problems = []
        for name, default in NUMBERS[kind].items():
            columns[name], faults = _numbers(frame, name, default)
            for wrong, fault in faults:
                # What is switched off may be incomplete.
                if (wrong := wrong & columns["in_service"]).any():
                    problems.append(f"{describe(kind, frame[wrong])}: {name} {fault}.")
        for name in BUS_COLUMNS[kind]:
            columns[name] = self.bus_rows(column(frame, name, None))
            if (wrong := columns[name] < 0).any():
                problems.append(f"{describe(kind, frame[wrong])}: {name} is not in the bus table.")
        if problems:
            raise refusal(self.name, problems)
        return pd.DataFrame(columns, index=frame.index)

    def in_service(self, kind: str, usable_buses: np.ndarray) -> pd.DataFrame:
        """The checked elements that are in service, at the buses where `usable_buses` is true."""
        frame = self.checked(kind)
        return frame[frame["in_service"] & usable_buses[frame["bus"]]] if len(frame) else frame

    def bus_rows(self, labels: np.ndarray) -> np.ndarray:
        """The row of each bus label, or -1."""
        return rows_of(self.frames["bus"], labels)


def rows_of(frame: pd.DataFrame, labels: np.ndarray) -> np.ndarray:
    """The row of each label of the index, or -1."""
    return frame.index.get_indexer([label if np.isscalar(label) else None for label in labels])


def column(frame: pd.DataFrame, name: str, default: object) -> np.ndarray:
    """A column as objects, with `default` in blank cells or if it is absent."""
    if name not in frame:
        return np.full(len(frame), default, object)
    values = frame[name].to_numpy(object)
    return np.where(pd.isna(values), np.array(default, object), values)


def flags(frame: pd.DataFrame, name: str, default: bool) -> np.ndarray:
    """A column of true and false."""
    return column(frame, name, default).astype(bool)


def describe(kind: str, rows: pd.DataFrame) -> str:
    """Names `rows` of a table for a message."""
    if "where" in rows:
        return listing(rows["where"])
    names = map(as_text, column(rows, "name", ""))
    return listing(
        f"{kind} {label}" + (f" ({name!r})" if name else "")
        for label, name in zip(rows.index, names, strict=True)
    )


def warn_of_unbalance(source: str, names: list[str], phases: np.ndarray, notes: Notes) -> None:
    """Name the elements whose complex powers, [element, phase], differ between the phases."""
    spread = abs(phases - phases.mean(axis=1, keepdims=True)).max(axis=1)
    uneven = spread > _MOST_UNBALANCE * abs(phases).max(axis=1)
    if uneven.any():
        notes.warn(
            f"{source}: the unbalanced power of {listing(np.array(names)[uneven], 4)} is spread "
            "evenly over three phases, since this format is solved as balanced. On the worst "
            "phase, the current can be three times as high as reported, and the voltage drop six "
            "times. To plan phase by phase, give the feeder as an OpenDSS model (.dss)."
        )


def _empty(kind: str) -> pd.DataFrame:
    types = {"name": object, "in_service": bool}
    types |= dict.fromkeys(NUMBERS[kind], float) | dict.fromkeys(BUS_COLUMNS[kind], int)
    return pd.DataFrame({name: np.zeros(0, dtype) for name, dtype in types.items()})


def _numbers(
    frame: pd.DataFrame, name: str, default: float | None
) -> tuple[np.ndarray, list[tuple[np.ndarray, str]]]:
    """A numeric column with its blanks filled, and each fault with the rows that have it."""
    cells = column(frame, name, np.nan if default is REQUIRED else default)
    blank = pd.isna(cells)
    values = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    # An infinite rating is a way to say that there is none.
    usable = ~np.isnan(values) if default is BLANK else np.isfinite(values)
    faults = [(~blank & ~usable, "is not a number")]
    if default is REQUIRED:
        faults.append((blank, "is missing"))
    if name.startswith(_POSITIVE):
        faults.append((values <= 0, "must be more than 0"))
    if name in _NOT_NEGATIVE:
        faults.append((values < 0, "must not be negative"))
    return values, faults
