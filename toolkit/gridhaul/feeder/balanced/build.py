"""Turns element tables into a feeder."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from gridhaul.common.names import as_text, unique_names
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.balanced import draws, pi_sections
from gridhaul.feeder.balanced.circuit import Layout
from gridhaul.feeder.balanced.elements import Tables, column, describe, flags
from gridhaul.feeder.balanced.layout import energise, find_joints
from gridhaul.feeder.balanced.pi_sections import Sections
from gridhaul.feeder.network import Drawing, Network, SourceLimit, TimeTable, check_buses
from gridhaul.notes import Notes


def build_network(tables: Tables, notes: Notes) -> tuple[Network, Drawing]:
    """The feeder that `tables` describe, and its coordinates as they stand there."""
    bus = tables.checked("bus")
    if not len(bus):
        raise InputError(f"{tables.name} has no buses.")
    check_buses(tables.name, len(bus))
    kv, in_service = bus["vn_kv"].to_numpy(), bus["in_service"].to_numpy()
    names = _bus_names(tables, bus, notes)

    ward = tables.in_service("xward", in_service)
    weak = tables.in_service("weak_grid", in_service)
    # Points inside elements are numbered after the buses: star points, wards, then weak grids.
    first_ward = len(bus) + len(tables.frames.get("trafo3w", ()))
    point_count = first_ward + len(ward) + len(weak)
    ward_points, weak_points = np.split(np.arange(first_ward, point_count), [len(ward)])
    with np.errstate(all="ignore"):  # Elements out of service may have any values.
        branch = _concatenate(
            pi_sections.lines(tables, kv, in_service),
            pi_sections.transformers(tables, kv, in_service),
            *pi_sections.three_windings(tables, kv, in_service),
            pi_sections.impedances(tables, in_service),
            pi_sections.bus_switches(tables, kv, in_service),
            pi_sections.inner_impedances("xward", ward, kv, ward_points),
            pi_sections.inner_impedances("source", weak, kv, weak_points),
        )
    gen = tables.in_service("gen", in_service)
    slack = flags(gen, "slack", False)
    grid = tables.in_service("ext_grid", in_service)
    layout = Layout(
        bus_count=len(bus),
        point_in_service=np.pad(in_service, (0, point_count - len(bus)), constant_values=True),
        alias=_aliases(branch),
        ends=branch.ends,
        in_service=branch.in_service,
        connected=branch.connected,
        is_switch=branch.kind == "switch",
        series=branch.series,
        shunt=branch.shunt,
        ratio=branch.ratio,
        rating=branch.rating,
        rated_by_power=branch.rated_by_power,
        in_source=np.isin(branch.ends[:, 1], weak_points),
        in_ward=np.isin(branch.ends[:, 1], ward_points),
        end_switches=_end_switches(tables, branch),
        sources=_sources(tables, [grid, weak, gen[slack].assign(va_degree=0.0)], weak_points),
        held=pd.Series(),  # These two follow once it is known what is energised.
        draws=pd.DataFrame(),
    )
    junction, ends, solved = joints = find_joints(layout)
    energised = junction[: len(bus)] >= 0
    _refuse_loops(tables, branch, solved[ends[solved, 0] == ends[solved, 1]])
    _warn_of_dead_loads(tables, energised, in_service, notes)

    gen = gen[~slack & energised[gen["bus"]]]
    load, plant = draws.loads(tables, energised), draws.plants(tables, energised, gen)
    held = pd.Series(np.r_[gen.vm_pu, ward.vm_pu], np.r_[gen["bus"], ward_points])
    for voltage in (layout.sources.set_index("point")["voltage"], held):
        _refuse_rival_voltages(tables, voltage, junction, names)
    layout = replace(layout, held=held, draws=draws.draws(tables, kv, energised, load, plant))
    circuit = energise(layout, joints)
    buses = pd.DataFrame({"name": names, "kv": kv, "three_phase": True, "energised": energised})
    given = np.isin(circuit.bus_junction, np.r_[circuit.source_junction, circuit.held_junction])
    network = Network(
        tables.name,
        buses.assign(**_voltage_limits(tables, bus, given)),
        _branches(tables, branch),
        _powers(load).assign(customers=load["customers"]),
        _powers(plant),
        circuit,
        time_tables=_by_element_row(tables.time_tables, [*load["label"], *plant["label"]]),
        source_limits=_source_limits(grid),
    )
    return network, _drawing(tables, bus)


def _concatenate(*parts: Sections) -> Sections:
    names = [field.name for field in fields(Sections)]
    return Sections(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _bus_names(tables: Tables, bus: pd.DataFrame, notes: Notes) -> list[str]:
    names = unique_names(bus["name"], map(str, bus.index))
    made = [name for name, given in zip(names, bus["name"], strict=True) if name != given]
    if made:
        notes.guess(
            f"{tables.name}: buses with no name, or a repeated one, go by their index: "
            f"{listing(map(repr, made))}."
        )
    return names


def _sources(tables: Tables, kinds: list[pd.DataFrame], weak_points: np.ndarray) -> pd.DataFrame:
    """`kinds` are the stiff grids, the weak ones, and the generators that are slack."""
    alias, bus, vm_pu, va_degree = (
        np.concatenate([frame[key] for frame in kinds])
        for key in ("name", "bus", "vm_pu", "va_degree")
    )
    if not len(bus):
        raise InputError(
            f"{tables.name} has no source in service. Add one at the substation's bus (a row of "
            "sources, an ext_grid in pandapower, a bus of type 3 in MATPOWER)."
        )
    return pd.DataFrame(
        {
            "name": unique_names(alias, (f"source {number}" for number in range(len(bus)))),
            "alias": alias,
            "bus": bus,
            "point": np.r_[kinds[0]["bus"], weak_points, kinds[2]["bus"]],
            "voltage": vm_pu * np.exp(1j * np.radians(va_degree)),
        }
    )


def _aliases(branch: Sections) -> np.ndarray:
    """The names in the file. A transformer's three windings share one, without " hv" and so on."""
    pairs = zip(branch.name, branch.label, strict=True)
    return np.array([name[:-3] if "winding" in label else name for name, label in pairs], object)


def _end_switches(tables: Tables, branch: Sections) -> pd.DataFrame:
    """The switches at the ends of lines and transformers."""
    switch = tables.checked("switch")
    row_of = {label: row for row, label in enumerate(branch.label)} if len(switch) else {}
    windings = [f"{side} winding" for side in ("hv", "mv", "lv")]
    labels = {"l": ["line"], "t": ["transformer"], "t3": windings}
    rows = []
    for index, name, bus, code, element, closed in zip(
        switch.index,
        switch["name"],
        switch["bus"],
        column(switch, "et", ""),
        map(as_text, column(switch, "element", None)),
        flags(switch, "closed", True),
        strict=True,
    ):
        for row in (row_of.get(f"{label} {element}") for label in labels.get(code, ())):
            if row is not None and bus in (ends := branch.ends[row].tolist()):
                rows.append((name or f"switch {index}", name, row, ends.index(bus), closed))
    return pd.DataFrame(rows, columns=["name", "alias", "branch", "end", "closed"])


def _refuse_loops(tables: Tables, branch: Sections, loops: np.ndarray) -> None:
    if len(loops):
        names = listing(repr(branch.name[row] or branch.label[row]) for row in loops)
        raise InputError(
            f"{tables.name}: both ends are on one bus in {names}. Correct an end, or take the "
            "branch out of service."
        )


def _refuse_rival_voltages(
    tables: Tables, voltage: pd.Series, junction: np.ndarray, names: list[str]
) -> None:
    """`voltage` holds set points by point, and a junction can have only one."""
    points = voltage.index.to_numpy()
    chosen: dict[int, complex] = {}
    for point, value in zip(points, voltage, strict=True):
        if junction[point] >= 0 and abs(chosen.setdefault(junction[point], value) - value) > 1e-9:
            raise InputError(
                f"{tables.name}: several sources or generators hold bus {names[point]!r} at "
                "different voltages. Give them one set point."
            )


def _warn_of_dead_loads(
    tables: Tables, energised: np.ndarray, bus_in_service: np.ndarray, notes: Notes
) -> None:
    if energised[bus_in_service].all():
        return
    load = tables.in_service("load", bus_in_service)
    dead = load[~energised[load["bus"]]]
    if len(dead):
        notes.warn(
            f"{tables.name}: no source reaches {1e3 * (dead.p_mw * dead.scaling).sum():,.1f} kW "
            f"of load, which is left out: {describe('load', dead)}."
        )


def _voltage_limits(tables: Tables, bus: pd.DataFrame, given: np.ndarray) -> dict[str, pd.Series]:
    """The buses' own limits. Where a voltage is `given`, they only repeat its set point."""
    low, high = bus.min_vm_pu.mask(given), bus.max_vm_pu.mask(given | (bus.max_vm_pu == 0))
    wrong = bus.in_service & ((low > high) | (low > 2) | (high.between(50, 200)))
    problem = "its voltage limits must be per unit, with the lower one first, such as 0.9 and 1.1."
    tables.refuse("bus", bus, wrong, problem)
    limits = {"voltage_min_pu": low, "voltage_max_pu": high}
    return {key: values.reset_index(drop=True) for key, values in limits.items()}


def _source_limits(grid: pd.DataFrame) -> tuple[SourceLimit, ...]:
    return tuple(
        SourceLimit(f"{name} of {describe('ext_grid', grid.loc[[label]])}", 1e3 * value, unit, sign)
        for name, unit, sign in (
            ("max_p_mw", "kW", 1),
            ("min_p_mw", "kW", -1),
            ("max_q_mvar", "kvar", 1),
            ("min_q_mvar", "kvar", -1),
        )
        for label, value in grid[name].dropna().items()
    )


def _by_element_row(time_tables: tuple[TimeTable, ...], labels: list[str]) -> tuple[TimeTable, ...]:
    """The tables with their followers as rows, less those that are dead or out of service."""
    rows = {label: row for row, label in enumerate(labels)}
    result = []
    for table in time_tables:
        live = [each for each in table.followers if each.element in rows]
        if live:
            followers = [each._replace(element=rows[each.element]) for each in live]
            result.append(replace(table, followers=followers))
    return tuple(result)


def _branches(tables: Tables, branch: Sections) -> pd.DataFrame:
    names = unique_names(branch.name, branch.label)
    if (wrong := branch.in_service & (branch.loading_max_percent <= 1)).any():
        raise InputError(
            f"{tables.name}: {listing(np.array(names)[wrong])}: max_loading_percent is 1 or less. "
            "Give it in per cent, such as 80."
        )
    return pd.DataFrame(
        {
            "name": names,
            "kind": branch.kind,
            "from_bus": branch.buses[:, 0],
            "to_bus": branch.buses[:, 1],
            "closed": branch.in_service & branch.connected.all(axis=1),
            "loading_max_percent": branch.loading_max_percent,
        }
    )


def _powers(elements: pd.DataFrame) -> pd.DataFrame:
    kva = 1e3 * elements["mva"].to_numpy()
    return elements[["name", "bus", "profile"]].assign(kw=kva.real, kvar=kva.imag, shape=-1)


def _drawing(tables: Tables, bus: pd.DataFrame) -> Drawing:
    xy = np.column_stack([column(bus, axis, np.nan) for axis in "xy"]).astype(float)
    # Lines come first among the branches.
    labels = tables.frames["line"].index if tables.paths else []
    paths = {row: tables.paths[label] for row, label in enumerate(labels) if label in tables.paths}
    return Drawing(xy, paths, tables.crs)
