"""Works out a scenario's outages: the switching of each step, and what is cut off where."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhaul.common.names import NameIndex, unique_names
from gridhaul.common.wording import listing, refusal, suggest
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.feeder.storm.model import (
    LIVE,
    CutGenerators,
    CutLoads,
    FoundOutage,
    Island,
    Period,
    Storm,
)
from gridhaul.feeder.storm.outages import (
    PastOutages,
    find_outages,
    joined,
    outage_buses,
    warn_of_switching,
    with_past,
)
from gridhaul.feeder.storm.switchboard import Switchboard, find_sections
from gridhaul.notes import Notes
from gridhaul.scenario import Scenario


@dataclass
class _Cut:
    """An island while its steps are still being counted."""

    buses: np.ndarray
    outages: dict[str, None]
    steps: range


def read_storm(
    scenario: Scenario,
    network: Network,
    day_loads: DayLoads,
    station_buses: Sequence[int],
    notes: Notes,
    past: PastOutages | None = None,
) -> Storm | None:
    """The storm of a scenario, or None if no outage touches its steps."""
    if not scenario.outages and not (past and past.outages):
        stated = {
            "islands": scenario.islands.model_fields_set,
            "priorities": scenario.priorities,
            "backup_generators": scenario.backup_generators,
        }
        if idle := [table for table, entries in stated.items() if entries]:
            notes.warn(
                f"There are no [[outages]], so these tables change nothing: {listing(idle)}."
            )
        return None
    board = _switchboard(network)
    outages = find_outages(board, scenario.outages, scenario.timeline, notes)
    if past is not None:
        outages = with_past(board, outages, past, scenario.timeline, notes)
    if not (outages := [outage for outage in outages if outage.covers.any()]):
        return None
    periods, cuts = _divide(board, outages)
    warn_of_switching(board, outages, periods, scenario.timeline, notes)
    _warn_of_voltage(scenario, notes)

    def island_at(buses: np.ndarray) -> np.ndarray:
        """[step, bus among `buses`]: the number of its island, or LIVE."""
        island = np.full((scenario.timeline.steps, len(buses)), LIVE)
        for number, cut in enumerate(cuts):
            island[cut.steps.start : cut.steps.stop, np.isin(buses, cut.buses)] = number
        return island

    loads = _cut_loads(
        scenario, board.network, day_loads, island_at(network.loads["bus"].to_numpy()), notes
    )
    is_cut = ~np.all([period.live for period in periods], axis=0)
    plant_kva = board.plant_output_kva(day_loads, is_cut, notes)
    table = _generators(scenario, network, day_loads)
    idle_kva = np.zeros((scenario.timeline.steps, len(scenario.backup_generators)))
    output_kva = np.hstack([idle_kva, plant_kva, day_loads.generator_kw])
    generators = _cut_generators(table, output_kva, island_at(table["bus"].to_numpy()), notes)
    station_island = island_at(np.array(station_buses))
    numbers: dict[bytes, int] = {}
    islands = tuple(
        Island(
            name=f"Island {numbers.setdefault(cut.buses.tobytes(), len(numbers) + 1)}",
            outages=tuple(cut.outages),
            steps=cut.steps,
            buses=cut.buses,
            loads=np.flatnonzero(loads.island[cut.steps.start] == number),
            generators=np.flatnonzero(generators.island[cut.steps.start] == number),
            stations=np.flatnonzero(station_island[cut.steps.start] == number),
        )
        for number, cut in enumerate(cuts)
    )
    return Storm(
        outages=tuple(outages),
        periods=periods,
        islands=islands,
        loads=loads,
        generators=generators,
        station_island=station_island,
        voltage_pu=scenario.islands.voltage_pu,
        shedding=scenario.islands.shedding,
        switchboard=board,
    )


def _switchboard(network: Network) -> Switchboard:
    if isinstance(network.model, Circuit):
        from gridhaul.feeder.storm.balanced import BalancedBoard

        return BalancedBoard(network, network.model)
    from gridhaul.feeder.storm.opendss import DssBoard

    return DssBoard(network, network.model)


def _divide(
    board: Switchboard, outages: Sequence[FoundOutage]
) -> tuple[tuple[Period, ...], list[_Cut]]:
    """The day's periods, and their islands. One whose buses and switches stay the same goes on."""
    network = board.network
    supplied = network.buses["energised"].to_numpy()
    first_bus = network.branches["from_bus"].to_numpy()
    covers = np.column_stack([outage.covers for outage in outages])
    changes = np.flatnonzero((covers[1:] != covers[:-1]).any(axis=1)) + 1
    periods: list[Period] = []
    cuts: list[_Cut] = []
    before: dict[tuple[bytes, bytes], int] = {}
    for start, stop in itertools.pairwise([0, *changes.tolist(), len(covers)]):
        active = [outage for outage in outages if outage.covers[start]]
        switching = joined(active)
        board.require_solvable(switching)
        label, live, closed = find_sections(board, switching)
        now = {}
        for section in pd.unique(label[supplied & ~live]):
            inside = label == section
            key = (inside.tobytes(), (closed & inside[first_bus]).tobytes())
            now[key] = before.get(key, len(cuts))
            if key not in before:
                cuts.append(_Cut(np.flatnonzero(inside), {}, range(start, stop)))
            cut = cuts[now[key]]
            cut.steps = range(cut.steps.start, stop)
            causes = (o.name for o in active if inside[outage_buses(board, o.switching)].any())
            cut.outages |= dict.fromkeys(causes)
        periods.append(Period(range(start, stop), switching, closed, live, (*now.values(),)))
        before = now
    return tuple(periods), cuts


def _warn_of_voltage(scenario: Scenario, notes: Notes) -> None:
    held, limits = scenario.islands.voltage_pu, scenario.limits
    if not limits.voltage_min_pu <= held <= limits.voltage_max_pu:
        notes.warn(
            f"islands.voltage_pu = {held:g} lies outside the limits of {limits.voltage_min_pu:g} "
            f"to {limits.voltage_max_pu:g} pu, so no island can be lit."
        )


def _cut_loads(
    scenario: Scenario, network: Network, day_loads: DayLoads, island: np.ndarray, notes: Notes
) -> CutLoads:
    value_per_kwh, priority = _values(scenario, network, notes)
    rows = np.flatnonzero((island != LIVE).any(axis=0))
    loads, island = network.loads.iloc[rows], island[:, rows]
    factors = day_loads.profiles * day_loads.load_factor[:, None]
    kw = loads["kw"].to_numpy() * factors[:, day_loads.p_profile[rows]]
    kvar = loads["kvar"].to_numpy() * factors[:, day_loads.q_profile[rows]]
    return CutLoads(
        row=rows,
        name=loads["name"].to_numpy(),
        bus=loads["bus"].to_numpy(),
        value_per_kwh=value_per_kwh[rows],
        priority=priority[rows],
        customers=_customers(network, rows, notes),
        # A plan's files state a load's share by its kW, so one with none takes no kvar either.
        demand_kva=np.where((island != LIVE) & (kw != 0), kw + 1j * kvar, 0),
        island=island,
    )


def _values(scenario: Scenario, network: Network, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Each load's value, and the priority that sets it."""
    names, load_bus = network.loads["name"].tolist(), network.loads["bus"].to_numpy()
    value_per_kwh = np.full(len(names), scenario.islands.value_per_kwh)
    setter = np.full(len(names), "", object)
    index, problems = NameIndex(names), []
    for priority in sorted(scenario.priorities, key=lambda each: each.value_per_kwh):
        label, rows, bare = f"priorities.{priority.name}", [], []
        for name in priority.loads:
            # OpenDSS writes Load.x, and people write either that or x.
            spellings = (name, name[5:] if name.lower().startswith("load.") else name)
            found = [row for row in map(index.find, spellings) if row is not None]
            rows += found[:1]
            if not found:
                hint = suggest(name, names) or f" Its loads are {listing(names)}."
                problems.append(f"{label}.loads: the feeder has no load {name!r} in service.{hint}")
        for name in priority.buses:
            try:
                here = np.flatnonzero(load_bus == network.find_bus(name)).tolist()
            except InputError as error:
                problems.append(f"{label}.buses: {error}")
                continue
            rows += here
            bare += [] if here else [repr(name)]
        if bare:
            effect = "" if rows else ", so it changes nothing"
            notes.warn(f"{label}: there is no load at {listing(bare)}{effect}.")
        value_per_kwh[rows], setter[rows] = priority.value_per_kwh, priority.name
    if problems:
        raise refusal("The scenario", problems)
    return value_per_kwh, setter


def _customers(network: Network, rows: np.ndarray, notes: Notes) -> np.ndarray | None:
    loads = network.loads
    if "customers" not in loads or loads["customers"].isna().all():
        return None
    customers = loads["customers"].to_numpy(float)[rows]
    if (unknown := ~(np.isfinite(customers) & (customers >= 0))).any():
        notes.warn(
            f"{network.name}: {listing(map(repr, loads['name'].iloc[rows[unknown]]))} can be cut "
            "off, but state no number of customers, and count as none in customer_hours_lost."
        )
    return np.where(unknown, 0.0, customers)


def _generators(scenario: Scenario, network: Network, day_loads: DayLoads) -> pd.DataFrame:
    """Backup generators, the feeder's plants, and the scenario's generators."""
    backups = [
        {
            "name": each.name,
            "bus": bus,
            "kw": each.kw,
            "kva": each.rated_kva,
            "energy_kwh": np.inf if each.energy_kwh is None else each.energy_kwh,
            "cost_per_kwh": each.cost_per_kwh,
        }
        for each, bus in zip(
            scenario.backup_generators, _backup_buses(scenario, network), strict=True
        )
    ]
    plants, added = network.plants, day_loads.generator_bus
    bus_names = network.buses["name"].to_numpy()
    labels = [f"generator {number}" for number in range(1, len(added) + 1)]
    names = [
        *plants["name"],
        *unique_names((f"Generator at {bus_names[b]}" for b in added), labels),
    ]
    unrated = {"kw": np.inf, "kva": np.inf, "energy_kwh": np.inf, "cost_per_kwh": 0.0}
    variable = [
        {"name": name, "bus": bus, **unrated}
        for name, bus in zip(names, [*plants["bus"], *added], strict=True)
    ]
    table = pd.DataFrame([*backups, *variable], columns=["name", "bus", *unrated])
    # generators.csv tells them apart by name, and a backup generator keeps its own.
    clashes = table["name"].duplicated()
    table.loc[clashes, "name"] += " (variable)"
    table["is_backup"] = np.arange(len(table)) < len(backups)
    table["plant"] = [-1] * len(backups) + list(range(len(plants))) + [-1] * len(added)
    return table.astype({"bus": int, "plant": int} | dict.fromkeys(unrated, float))


def _backup_buses(scenario: Scenario, network: Network) -> list[int]:
    buses, problems = [], []
    for each in scenario.backup_generators:
        label = f"backup_generators.{each.name}.bus"
        try:
            buses.append(network.find_bus(each.bus))
        except InputError as error:
            problems.append(f"{label}: {error}")
            continue
        if not network.buses[["energised", "three_phase"]].iloc[buses[-1]].all():
            problems.append(
                f"{label}: {each.bus!r} is no energised three-phase bus, which a generator needs "
                "to form an island. Choose another."
            )
    if problems:
        raise refusal("The scenario", problems)
    return buses


def _cut_generators(
    table: pd.DataFrame, output_kva: np.ndarray, island: np.ndarray, notes: Notes
) -> CutGenerators:
    is_cut = (island != LIVE).any(axis=0)
    for name in table["name"][table["is_backup"] & ~is_cut]:
        notes.warn(f"backup_generators.{name}: no outage cuts its bus off, so it never runs.")
    kept = is_cut | table["is_backup"].to_numpy()
    return CutGenerators(
        **{str(name): column.to_numpy()[kept] for name, column in table.items()},
        output_kva=np.where((island != LIVE) & (output_kva.real != 0), output_kva, 0)[:, kept],
        island=island[:, kept],
    )
