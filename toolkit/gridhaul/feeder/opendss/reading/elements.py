"""What draws or feeds power in a compiled OpenDSS circuit, and how each follows its shape."""

import numpy as np
import pandas as pd

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.network import Shape
from gridhaul.feeder.opendss.model import Setting
from gridhaul.feeder.opendss.reading.branches import phase_kv
from gridhaul.feeder.opendss.reading.compile import Compiled
from gridhaul.feeder.opendss.reading.shapes import (
    NO_SHAPE,
    Shapes,
    as_factors,
    with_fixed_kvar,
    with_kvar_per_kw,
)
from gridhaul.feeder.opendss.session import Session
from gridhaul.notes import Notes

_VARIABLE, _FIXED, _EXEMPT = range(3)  # a load's status
# The values of `model` with which reactive power follows no shape and no multiplier.
_FIXED_Q_LOADS = (6, 7)
_FIXED_Q_GENERATORS = ("4", "5")
_NEGLIGIBLE_KW = 1e-9  # in place of a rating of 0, since a profile is a factor on the rating
_PROBE = "gridhaul_probe"
_COLUMNS = {"name": object, "bus": int, "kw": float, "kvar": float, "shape": int}


def read_loads(
    compiled: Compiled, name: str, bus_rows: dict[str, int], shapes: Shapes, notes: Notes
) -> pd.DataFrame:
    """The loads, with the script's multiplier and growth in their ratings."""
    session = compiled.session
    loads, multiplier = session.dss.Loads, session.dss.Solution.LoadMult()
    growth = _growth(compiled)
    session.run(f"new loadshape.{_PROBE} npts=1 mult=[1] useactual=yes")
    rows, exempt = [], []
    for element in session.elements("load"):
        load = element.partition(".")[2]
        loads.Name(load)
        index, bus, status = loads.Idx(), _bus_of(session, bus_rows), loads.Status()
        fixed_q = loads.Model() in _FIXED_Q_LOADS
        scale = growth.get(element, 1.0) * (multiplier if status == _VARIABLE else 1.0)
        kw, kvar = scale * loads.kW(), (1.0 if fixed_q else scale) * loads.kvar()
        exempt += [load] if status == _EXEMPT and multiplier != 1 else []

        shape = None if status == _FIXED else shapes.of(element)
        if fixed_q:
            row = shapes.row(shape, with_fixed_kvar, kvar if shape and shape.in_kw else 1.0)
        elif shape and shape.in_kw:
            row = shapes.row(shape, with_kvar_per_kw, _stated_kvar_per_kw(session, element))
        else:
            row = shapes.row(shape)
        rows.append((load, bus, *_rated(kw, kvar, shape), row, index, fixed_q))
    if exempt and shapes.any_yearly:
        notes.warn(
            f"{name}: LoadMult spares the loads with status=exempt ({listing(exempt)}), which "
            "OpenDSS's yearly mode does not."
        )
    types = _COLUMNS | {"index": int, "fixed_q": bool}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def read_plants(
    compiled: Compiled, name: str, bus_rows: dict[str, int], shapes: Shapes, notes: Notes
) -> pd.DataFrame:
    """Generators and PV systems. `p` and `q` are the settings that their profiles scale."""
    session = compiled.session
    multiplier = session.dss.Solution.GenMult()
    rows: list[tuple[object, ...]] = []
    for element in session.elements("generator"):
        model = session.ask(element, "model")
        if model == "3":
            raise InputError(
                f"{name}: {element} holds its voltage (model=3), which OpenDSS solves too "
                "loosely to plan with. Give it model=1 and a fixed kvar."
            )
        is_fixed = session.ask(element, "status").lower() == "fixed"
        fixed_q, scale = model in _FIXED_Q_GENERATORS, 1.0 if is_fixed else multiplier
        kw = scale * float(session.ask(element, "kw"))
        kvar = (1.0 if fixed_q else scale) * float(session.ask(element, "kvar"))
        shape = None if is_fixed else shapes.of(element)
        if fixed_q:
            row = shapes.row(shape, with_fixed_kvar, kvar)
        elif shape and shape.in_kw:
            row = shapes.row(shape, with_kvar_per_kw, 0.0)
        else:
            row = shapes.row(shape)
        kw, kvar = _rated(kw, kvar, shape)
        p, q = Setting(element, "kw", kw), Setting(element, "kvar", kvar)
        compiled.run(p.edit(1), q.edit(1))
        rows.append((element, _bus_of(session, bus_rows), kw, kvar, row, p, q))
    compiled.run("set genmult=1")

    latched = []
    for element in session.elements("pvsystem"):
        p = Setting(element, "irradiance", float(session.ask(element, "irradiance")))
        kw = p.value * float(session.ask(element, "pmpp"))
        row = shapes.row(shapes.of(element), as_factors)
        cut_out = session.ask(element, "%cutout")
        if row != NO_SHAPE and session.ask(element, "%cutin") != cut_out:
            compiled.run(f'edit "{element}" %cutin={cut_out}')  # It would remember the last step.
            latched.append(element)
        session.dss.Circuit.SetActiveElement(element)
        rows.append((element, _bus_of(session, bus_rows), kw, 0.0, row, p, None))
    if latched:
        notes.warn(f"{name}: {listing(latched)} start at their %cutout, not at their %cutin.")
    types = _COLUMNS | {"p": object, "q": object}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def read_shaped(session: Session, shapes: Shapes) -> tuple[tuple[Setting, int], ...]:
    """The sources' voltages and currents and the panels' temperatures that follow a shape."""
    found = []
    for element in session.elements("vsource"):
        if shape := shapes.of(element):
            # The shape stands in place of `pu`. An actual one is in kV from phase to neutral.
            kv = phase_kv(session.numbers(element, "basekv"), int(session.ask(element, "phases")))
            found.append((Setting(element, "pu", 1 / kv[0] if shape.in_kw else 1.0), shape))
    for element in session.elements("isource"):
        if shape := shapes.of(element):
            found.append((Setting(element, "amps", float(session.ask(element, "amps"))), shape))
    for element in session.elements("pvsystem"):
        if shape := shapes.of(element, "tshape"):
            found.append((Setting(element, "temperature", 1.0), shape))
    return tuple((setting, shapes.row(shape, as_factors)) for setting, shape in found)


def read_storage(
    session: Session, name: str, shapes: Shapes, notes: Notes
) -> tuple[tuple[str, int], ...]:
    """The model's own storage, each with the row of its shape."""
    elements = session.elements("storage")
    modes = {element: session.ask(element, "dispmode").lower() for element in elements}
    if led := [element for element in elements if modes[element] in ("loadlevel", "price")]:
        notes.warn(
            f"{name}: dispmode=loadlevel or price follows OpenDSS's default curves, not the "
            f"script's or the scenario's: {listing(led)}. Give them dispmode=follow and a shape."
        )
    return tuple((element, shapes.row(shapes.of(element), as_factors)) for element in elements)


def _bus_of(session: Session, bus_rows: dict[str, int]) -> int:
    return bus_rows[session.dss.CktElement.BusNames()[0].partition(".")[0].lower()]


def _rated(kw: float, kvar: float, shape: Shape | None) -> tuple[float, float]:
    if shape and shape.in_kw:
        return kw or _NEGLIGIBLE_KW, kvar or _NEGLIGIBLE_KW
    return kw, kvar


def _stated_kvar_per_kw(session: Session, load: str) -> float:
    """The kvar per kW of the load's `pf`, or 0 if the script gave its `kvar` instead.

    OpenDSS shows which it was only in how it rates a load that is given a shape in kW. So the load
    is given a shape of 1 kW, which overwrites its rating in this session.
    """
    session.run(f'edit "{load}" duty={_PROBE}')
    return float(session.ask(load, "kvar"))


def _growth(compiled: Compiled) -> dict[str, float]:
    """Each load's growth until the script's year, which OpenDSS shows only in its admittance."""
    session = compiled.session
    if not session.dss.Solution.Year():
        return {}
    loads = session.elements("load")

    def admittances() -> np.ndarray:
        session.build_matrix(1)
        values = []
        for load in loads:
            session.dss.Circuit.SetActiveElement(load)
            values.append(abs(complex(*session.dss.CktElement.YPrim()[:2])))
        return np.array(values)

    grown = admittances()
    compiled.run("set year=0")
    plain = admittances()
    return {load: now / then for load, now, then in zip(loads, grown, plain, strict=True) if then}
