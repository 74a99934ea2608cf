"""Reads what a plan has its islands' loads and generators do, or assumes what it leaves out."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridhaul.audit.storm.lit import balanced, lit_islands, solve_lit
from gridhaul.common.names import NameIndex
from gridhaul.common.wording import listing, quoted, refusal, suggest
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.operations.dispatch_table import read_power, read_steps
from gridhaul.readers.table import Table, read_table

if TYPE_CHECKING:
    from gridhaul.case import Case
    from gridhaul.feeder.storm.model import Storm
    from gridhaul.notes import Notes
    from gridhaul.schedule import IslandDispatch, Schedule

_ROUNDING_KW = 0.0051  # of a spreadsheet that saves two decimals
_LOSS_ROUNDS = 4


class IslandTables(NamedTuple):
    """A plan's served.csv and generators.csv, where it has them."""

    served: Path | pd.DataFrame | None = None
    generators: Path | pd.DataFrame | None = None


def with_islands(case: Case, schedule: Schedule, tables: IslandTables, notes: Notes) -> Schedule:
    """The units' schedule, with what the tables say. A row that is left out is no power."""
    if (storm := case.storm) is None:
        if any(table is not None for table in tables):
            notes.warn("The plan has islands, but the scenario has no outage in its span.")
        return schedule
    dispatch = storm.dark()
    schedule = replace(schedule, islands=dispatch)
    if tables.generators is not None:
        _read_generators(case, storm, tables.generators, dispatch, notes)
    elif storm.generators.name.size:
        notes.warn("There is no generators.csv, so no generator runs in an island.")
    if tables.served is not None:
        _read_served(case, storm, tables.served, dispatch, notes)
        return schedule
    if not lit_islands(case, schedule):
        return schedule
    order = "in order of value, as far as the kW reach" if storm.shedding else "whole"
    notes.warn(
        f"There is no served.csv, so the loads of each lit island are taken to be served {order}, "
        "and the source that forms it to give whatever kvar they need."
    )
    return _with_loads_assumed(case, storm, schedule, dispatch)


def _read_served(
    case: Case, storm: Storm, source: Path | pd.DataFrame, dispatch: IslandDispatch, notes: Notes
) -> None:
    table = read_table(source, notes, expect=("step", "load", "served_kw"))
    if not len(table):
        return
    table.require("served_kw")
    step, row = _places(table, "load", case.feeder.loads["name"].tolist(), case, notes)
    cells = table.text(table.require("load"))
    if problems := [
        f"line {table.line(cells.index(cell))}: the feeder has no load {quoted(cell)}."
        + suggest(cell, case.feeder.loads["name"])
        for cell in dict.fromkeys(cells[place] for place in np.flatnonzero(row < 0))
    ]:
        raise refusal(table.name, problems)
    load, served_kw = pd.Index(storm.loads.row).get_indexer(row), read_power(table, "served_kw")
    demand_kw = np.pad(storm.loads.demand_kva.real, ((0, 0), (0, 1)))[step, load]
    asks = demand_kw != 0
    _warn_of_unused(table, ~asks & (served_kw != 0), "a load that is not cut off then", notes)
    served_kw = np.where(abs(served_kw - demand_kw) < _ROUNDING_KW, demand_kw, served_kw)
    dispatch.served_share[load[asks], step[asks]] = served_kw[asks] / demand_kw[asks]


def _read_generators(
    case: Case, storm: Storm, source: Path | pd.DataFrame, dispatch: IslandDispatch, notes: Notes
) -> None:
    table = read_table(source, notes, expect=("step", "generator", "p_kw"))
    if not len(table):
        return
    table.require("p_kw")
    step, index = _places(table, "generator", storm.generators.name.tolist(), case, notes)
    kw, kvar, known = read_power(table, "p_kw"), read_power(table, "q_kvar"), index >= 0
    what = "a generator that the scenario does not have, or never cuts off"
    _warn_of_unused(table, ~known & ((kw != 0) | (kvar != 0)), what, notes)
    dispatch.generator_kw[index[known], step[known]] = kw[known]
    dispatch.generator_kvar[index[known], step[known]] = kvar[known]


def _places(
    table: Table, kind: str, names: list[str], case: Case, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's step, and the place of its load or generator among `names`, or -1."""
    cells, lookup = table.text(table.require(kind)), NameIndex(names)
    found = {cell: lookup.find(cell) for cell in set(cells)}
    index = np.array([-1 if found[cell] is None else found[cell] for cell in cells])
    step = read_steps(table, case.timeline, notes)
    repeated = pd.DataFrame({"step": step, "index": index}).duplicated().to_numpy() & (index >= 0)
    if repeated.any():
        problems = [
            f"line {table.line(row)}: {kind} {quoted(cells[row])} has step {step[row]} twice. "
            "Keep one row."
            for row in np.flatnonzero(repeated).tolist()
        ]
        raise refusal(table.name, problems)
    return step, index


def _warn_of_unused(table: Table, unused: np.ndarray, what: str, notes: Notes) -> None:
    if unused.any():
        lines = listing(map(table.line, np.flatnonzero(unused).tolist()), most=1)
        notes.warn(f"{table.name}, line {lines}: the power of {what} is left out.")


def _with_loads_assumed(
    case: Case, storm: Storm, schedule: Schedule, dispatch: IslandDispatch
) -> Schedule:
    """Share out what the sources give, less the loss, among the loads in order of their value.

    `dispatch` is the schedule's own, and is filled in. The loss depends on what is served, so this
    takes a few rounds. The formers' kvar are then set to balance, and all kW stay as stated.
    """
    flow = case.power_flow().under(*schedule.injections(len(case.stations)))
    assert isinstance(flow, SwitchedFlow)
    loads = storm.loads
    for _ in range(_LOSS_ROUNDS):
        for lit in lit_islands(case, schedule):
            own = storm.islands[lit.island].loads
            cells = np.ix_(own, lit.steps)
            demand_kw, value = loads.demand_kva.real.T[cells], loads.value_per_kwh[own]
            lack_kw = np.nan_to_num(solve_lit(flow, lit).lack_kva.real)
            left_kw = (dispatch.served_share[cells] * demand_kw).sum(axis=0) - lack_kw
            share = np.ones_like(demand_kw)
            for level in np.unique(value)[::-1] if storm.shedding else ():
                wanted_kw = np.maximum(demand_kw[value == level].sum(axis=0), 1e-9)
                share[value == level] = np.clip(left_kw / wanted_kw, 0, 1)
                left_kw = left_kw - wanted_kw
            dispatch.served_share[cells] = share
    settled = balanced(case, schedule, flow)
    assert settled.islands is not None
    islands = replace(settled.islands, generator_kw=dispatch.generator_kw)
    return replace(settled, p_kw=schedule.p_kw, islands=islands)
