"""A plan's tables of what outages cut off: loads, generators, islands and switching."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.audit.storm.accounts import served_share
from gridhaul.feeder.storm.model import LIVE
from gridhaul.output.columns import STORM_TABLES
from gridhaul.output.tables import empty_table, rounded

if TYPE_CHECKING:
    from gridhaul.audit import Audit
    from gridhaul.audit.storm.islands import IslandDay
    from gridhaul.case import Case
    from gridhaul.feeder.storm.model import Storm

_Days = dict[str, "IslandDay"]  # by the ending of their columns


def storm_tables(case: Case, audit: Audit) -> dict[str, pd.DataFrame]:
    """Each of `STORM_TABLES`. They have no rows in a plan without outages."""
    tables = {name: empty_table(name, case.timeline.start.tz) for name in STORM_TABLES}
    if not (case.storm and audit.islands_before and audit.islands_after):
        return tables
    storm, days = case.storm, {"": audit.islands_after, "_without_storage": audit.islands_before}
    filled = {
        "served": _served(case, storm, days),
        "generators": _generators(case, storm, days),
        "island_steps": _island_steps(storm, days),
        "island_buses": _island_buses(case, storm),
        "outage_steps": _outage_steps(storm),
    }
    return tables | {name: table for name, table in filled.items() if len(table)}


def outage_records(case: Case) -> list[dict[str, Any]]:
    """The outages as the plan has them, in the keys of a scenario and at the edges of steps."""
    edges, records = case.timeline.edges, []
    for outage in case.storm.outages if case.storm else ():
        changes = np.flatnonzero(np.diff(outage.covers, prepend=False, append=False))
        stated = outage.stated.model_dump(mode="json", exclude={"start", "end"})
        for start, end in changes.reshape(-1, 2):
            records.append(
                stated | {"start": edges[start].isoformat(), "end": edges[end].isoformat()}
            )
    return records


def _served(case: Case, storm: Storm, days: _Days) -> pd.DataFrame:
    loads = storm.loads
    step, load = np.nonzero(loads.island != LIVE)
    demand_kw = loads.demand_kva.real[step, load]
    served_kw = {end: served_share(storm, day)[load, step] * demand_kw for end, day in days.items()}
    return pd.DataFrame(
        {
            "step": step,
            "time": case.timeline.times.as_unit("ns")[step],
            "load": loads.name[load],
            "bus": case.feeder.buses["name"].to_numpy()[loads.bus[load]],
            "demand_kw": rounded(demand_kw),
            **{f"served_kw{ending}": rounded(kw) for ending, kw in served_kw.items()},
            "island": _island_names(storm)[loads.island[step, load]],
            "priority": loads.priority[load],
            "value_per_kwh": loads.value_per_kwh[load],
        }
    )


def _generators(case: Case, storm: Storm, days: _Days) -> pd.DataFrame:
    generators = storm.generators
    step, index = np.nonzero(generators.island != LIVE)
    is_backup = generators.is_backup[index]
    columns = {
        "step": step,
        "time": case.timeline.times.as_unit("ns")[step],
        "generator": generators.name[index],
        "bus": case.feeder.buses["name"].to_numpy()[generators.bus[index]],
        "kind": np.where(is_backup, "backup", "variable").astype(object),
    }
    for ending, day in days.items():
        columns[f"p_kw{ending}"] = rounded(day.dispatch.generator_kw[index, step])
        columns[f"q_kvar{ending}"] = rounded(day.dispatch.generator_kvar[index, step])
    most_kw = np.where(is_backup, generators.kw[index], generators.output_kva.real[step, index])
    island = _island_names(storm)[generators.island[step, index]]
    return pd.DataFrame(columns | {"available_kw": rounded(most_kw), "island": island})


def _island_steps(storm: Storm, days: _Days) -> pd.DataFrame:
    pairs = sorted((step, n) for n, island in enumerate(storm.islands) for step in island.steps)
    step, number = np.array(pairs, int).reshape(-1, 2).T
    demand_kw = storm.loads.demand_kva.real

    def total(kw: np.ndarray) -> np.ndarray:
        return rounded(np.array([kw[k, storm.islands[n].loads].sum() for k, n in pairs]))

    columns = {
        "step": step,
        "island": _island_names(storm)[number],
        "outages": [", ".join(storm.islands[n].outages) for n in number],
        "demand_kw": total(demand_kw),
    }
    for ending, day in days.items():
        formers = np.full(day.is_lit.shape, "", object)
        for lit in day.lit:
            formers[lit.island, lit.steps] = lit.former.name
        columns[f"served_kw{ending}"] = total(served_share(storm, day).T * demand_kw)
        columns[f"former{ending}"] = formers[number, step]
    return pd.DataFrame(columns)


def _island_buses(case: Case, storm: Storm) -> pd.DataFrame:
    names = case.feeder.buses["name"].to_numpy()
    buses = {island.name: names[island.buses] for island in storm.islands}
    rows = [(island, bus) for island, its in buses.items() for bus in its]
    return pd.DataFrame(rows, columns=["island", "bus"])


def _outage_steps(storm: Storm) -> pd.DataFrame:
    board, rows = storm.switchboard, []
    lines = board.network.branches["name"].to_numpy()
    buses, branch = board.network.buses["name"].to_numpy(), board.devices["branch"].to_numpy()
    for period in storm.periods:
        changes = []
        for outage in (each for each in storm.outages if each.covers[period.steps.start]):
            own = outage.switching
            out, closed = (np.unique(branch[list(devices)]) for devices in (own.out, own.closed))
            sources = board.sources["bus"].to_numpy()[sorted(own.sources_out)]
            changes += [(outage.name, "out", line, "") for line in lines[out]]
            changes += [(outage.name, "closed", lines[b], "") for b in closed if period.closed[b]]
            changes += [(outage.name, "source out", "", bus) for bus in buses[sources]]
        rows += [(step, *change) for step in period.steps for change in changes]
    return pd.DataFrame(rows, columns=["step", "outage", "change", "line", "bus"])


def _island_names(storm: Storm) -> np.ndarray:
    return np.array([island.name for island in storm.islands], object)
