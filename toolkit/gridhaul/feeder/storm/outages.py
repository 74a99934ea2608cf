"""Finds what each outage names in the feeder, and says where it does not do what it seems to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhaul.common.names import nearest_names
from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import Clock, listing, refusal
from gridhaul.errors import InputError
from gridhaul.feeder.storm.model import FoundOutage, Period
from gridhaul.feeder.storm.switchboard import Switchboard, Switching, closes_loop, find_sections
from gridhaul.notes import Notes
from gridhaul.scenario.schema.storm import Outage
from gridhaul.scenario.spans import outage_span, steps_touched


class PastOutages(NamedTuple):
    """The outages of an earlier plan, which stand for the steps before a takeover."""

    outages: Sequence[Outage]
    step: int


def find_outages(
    board: Switchboard, outages: Sequence[Outage], timeline: Timeline, notes: Notes
) -> list[FoundOutage]:
    """Look up every name. Raises one `InputError` for all that are wrong."""
    problems: list[str] = []
    found = []
    for outage in outages:
        rows: dict[str, set[int]] = {"branches": set(), "close": set(), "sources": set()}
        for key, chosen in rows.items():
            find = _find_source if key == "sources" else _find_branch
            label = f"outages.{outage.name}.{key}"
            for name in getattr(outage, key):
                try:
                    matches = find(board, name)
                except InputError as error:
                    problems.append(f"{label}: {error}")
                    continue
                chosen.update(matches.tolist())
                if key != "sources":
                    _note_devices(label, name, board.devices.iloc[matches], key == "close", notes)
        start, end = span = outage_span(outage, timeline)
        covers = steps_touched(span, timeline)
        if not covers.any():
            notes.warn(
                f"outages.{outage.name}: {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} lies "
                "outside the planned span, so it is left out."
            )
        found.append(FoundOutage(outage, Switching(*map(frozenset, rows.values())), covers))
    if problems:
        raise refusal("The scenario", problems)
    return found


def with_past(
    board: Switchboard,
    outages: Sequence[FoundOutage],
    past: PastOutages,
    timeline: Timeline,
    notes: Notes,
) -> list[FoundOutage]:
    """The earlier outages until the takeover, and `outages` from then on."""
    is_past, takeover = np.arange(timeline.steps) < past.step, Clock(timeline.edges).step(past.step)
    earlier = find_outages(board, past.outages, timeline, Notes())
    merged: dict[tuple[str, Switching], FoundOutage] = {}
    for when, group in ((is_past, earlier), (~is_past, outages)):
        for outage in group:
            key = outage.name, outage.switching
            covers = (outage.covers & when) | (key in merged and merged[key].covers)
            merged[key] = replace(outage, covers=covers)
    for outage in outages:
        if (merged[outage.name, outage.switching].covers != outage.covers).any():
            notes.warn(
                f"outages.{outage.name} differs from the earlier plan before the takeover. The "
                f"past stays as it was, so the change counts from {takeover}."
            )
    return list(merged.values())


def joined(outages: Iterable[FoundOutage]) -> Switching:
    """The switching while all of `outages` last."""
    result = Switching()
    for each in (outage.switching for outage in outages):
        result = Switching(
            result.out | each.out,
            result.closed | each.closed,
            result.sources_out | each.sources_out,
        )
    return result


def warn_of_switching(
    board: Switchboard,
    outages: Sequence[FoundOutage],
    periods: Sequence[Period],
    timeline: Timeline,
    notes: Notes,
) -> None:
    """Name each outage that cuts nothing off, and each tie that closes a loop."""
    clock, energised = Clock(timeline.edges), board.network.buses["energised"].to_numpy()
    branch, normally_closed = board.devices["branch"].to_numpy(), board.devices["closed"].to_numpy()
    for outage in outages:
        own = outage.switching
        during = [period for period in periods if outage.covers[period.steps.start]]
        # Ties are left open here: an outage that a tie makes good is a load transfer, and is meant.
        untied = (find_sections(board, replace(p.switching, closed=frozenset())) for p in during)
        touched = outage_buses(board, own)
        if during and len(touched) and all((s.live | ~energised)[touched].all() for s in untied):
            notes.warn(
                f"outages.{outage.name} cuts nothing off: a source still reaches every bus that "
                "it touches. The feeder is planned without what is out."
            )
        for tie in sorted({branch[device] for device in own.closed if not normally_closed[device]}):
            looped = [period for period in during if closes_loop(board, period.switching, tie)]
            if looped:
                notes.warn(
                    f"outages.{outage.name}: closing {board.devices['name'].iloc[tie]!r} makes a "
                    f"loop, or joins two sources, from {clock.step(looped[0].steps.start)} to "
                    f"{clock.step(looped[-1].steps.stop)}. It is planned so. To keep the feeder "
                    "radial, take another branch out or change the times."
                )


def outage_buses(board: Switchboard, switching: Switching) -> np.ndarray:
    """The buses at the ends of what is out, and those of the sources that are."""
    branches = board.devices["branch"].to_numpy()[list(switching.out)]
    ends = board.network.branches[["from_bus", "to_bus"]].to_numpy()[branches]
    return np.r_[ends.ravel(), board.sources["bus"].to_numpy()[list(switching.sources_out)]]


def _find_branch(board: Switchboard, branch: str | tuple[str, str]) -> np.ndarray:
    network = board.network
    if isinstance(branch, str):
        rows = _named(board.devices, branch)
        if len(rows):
            return rows
        hint = _hint(branch, board.devices)
        if branch in network.buses["name"].to_numpy():
            hint = ' That is a bus. Two buses go in a list of their own: [["5", "6"]].'
        raise InputError(f"the feeder has no line, transformer or switch {branch!r}.{hint}")
    first, second = map(network.find_bus, branch)
    ends = network.branches[["from_bus", "to_bus"]].to_numpy()
    rows = np.flatnonzero((np.sort(ends, axis=1) == sorted([first, second])).all(axis=1))
    if len(rows):
        return rows
    others = np.setdiff1d(ends[(ends == first).any(axis=1)], [first])
    neighbours = listing(map(repr, network.buses["name"].iloc[others])) or "no other"
    raise InputError(
        f"no branch joins the buses {branch[0]!r} and {branch[1]!r}. Those at {branch[0]!r} lead "
        f"to {neighbours}."
    )


def _find_source(board: Switchboard, name: str) -> np.ndarray:
    buses = board.network.buses["name"].to_numpy()[board.sources["bus"]]
    rows = np.union1d(_named(board.sources, name), _named(pd.DataFrame({"name": buses}), name))
    if len(rows):
        return rows
    pairs = zip(board.sources["name"], buses, strict=True)
    known = listing(f"{source!r} at bus {bus!r}" for source, bus in pairs)
    raise InputError(f"the feeder has no source {name!r} in service. It has {known}.")


def _named(table: pd.DataFrame, name: str) -> np.ndarray:
    """The rows with that name, or else that alias, or else either in another letter case."""
    columns = [table[key] for key in ("name", "alias") if key in table]
    for column in columns:
        if (matches := column == name).any():
            return np.flatnonzero(matches)
    loose = [column.str.casefold() == name.casefold() for column in columns]
    return np.flatnonzero(np.any(loose, axis=0))


def _hint(name: str, table: pd.DataFrame) -> str:
    if nearest := nearest_names(name, table["name"]) or nearest_names(name, table["alias"]):
        return f" Did you mean {' or '.join(map(repr, nearest))}?"
    return f" Its branches are {listing(table['name'])}."


def _note_devices(
    label: str, name: str | tuple[str, str], devices: pd.DataFrame, closing: bool, notes: Notes
) -> None:
    names = listing(map(repr, devices["name"]))
    if len(devices) > 1:
        meant = repr(name) if isinstance(name, str) else " to ".join(name)
        notes.guess(f"{label}: {meant} stands for all of {names}.")
    if closing and devices["closed"].all():
        notes.warn(f"{label}: {names} is closed already, so closing it changes nothing.")
