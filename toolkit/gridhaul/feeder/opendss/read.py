"""Compiles a screened OpenDSS model once, and notes down all that Gridhaul needs of it."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.formats.positions import match_positions
from gridhaul.feeder.network import Drawing, Network, check_buses
from gridhaul.feeder.opendss.library import DSSException
from gridhaul.feeder.opendss.model import Control, DssModel
from gridhaul.feeder.opendss.reading.bases import checked_bases, nodes_against, three_wire_buses
from gridhaul.feeder.opendss.reading.branches import survey_branches
from gridhaul.feeder.opendss.reading.compile import Compiled, controlled, one_line
from gridhaul.feeder.opendss.reading.elements import (
    read_loads,
    read_plants,
    read_shaped,
    read_storage,
)
from gridhaul.feeder.opendss.reading.shapes import Shapes
from gridhaul.feeder.opendss.script.sanitise import Script, screen
from gridhaul.feeder.opendss.session import LOOSEST_TOLERANCE, Session
from gridhaul.notes import Notes

# OpenDSS stops once the voltages change by less than its tolerance, and is then several times
# closer than that. A model gets the first of these that it can reach.
TOLERANCES = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
DEAD_VOLTS = 10.0
DEFAULT_AMPS = 400.0


def read_opendss(path: Path, load_shapes: str, notes: Notes) -> tuple[Network, Drawing]:
    """The model whose master file is `path`, and the coordinates that it loads."""
    script = screen(path, notes, shapes=load_shapes != "none")
    compiled = Compiled(script, path.name)
    try:
        network = _survey(compiled, script, path.name, load_shapes, notes)
    except DSSException as error:
        raise InputError(f"{path.name}: OpenDSS cannot solve it: {one_line(error)}") from None
    xy = np.full((len(network.buses), 2), np.nan)
    for positions in script.positions:
        placed = match_positions(network.buses["name"].tolist(), positions)[0]
        xy = np.where(np.isnan(placed), xy, placed)
    return network, Drawing(xy, {})


def _survey(
    compiled: Compiled, script: Script, name: str, load_shapes: str, notes: Notes
) -> Network:
    session = compiled.session
    compiled.hold_switches()
    check_buses(name, session.dss.Circuit.NumBuses())
    bus_names = list(session.dss.Circuit.AllBusNames())
    bus_rows = {bus: row for row, bus in enumerate(bus_names)}

    shapes = Shapes(session, load_shapes)
    load = read_loads(compiled, name, bus_rows, shapes, notes)
    plant = read_plants(compiled, name, bus_rows, shapes, notes)
    shaped = read_shaped(session, shapes)
    storage = () if load_shapes == "none" else read_storage(session, name, shapes, notes)
    shapes.warn(name, script.mode, notes)
    if tripped := compiled.would_trip():
        notes.warn(
            f"{name}: a Fuse, Relay or Recloser would open {listing(tripped)} at the script's "
            "load. Gridhaul holds them closed. Check their settings."
        )

    nodes = _live_nodes(session, name, bus_rows)
    phases = np.bincount(nodes["bus"], minlength=len(bus_names))
    live = np.isin(np.arange(session.dss.Circuit.NumNodes() + 1), nodes.index)
    branches, conductors, blocks = survey_branches(session, bus_rows, live)
    _note_default_ratings(name, branches, conductors.branch, conductors.rating_a, notes)
    controls = _controls(session, blocks) if compiled.controls_on else ()
    tolerance = _tightest_tolerance(session)
    three_wire = three_wire_buses(session, branches, nodes, len(bus_names))
    nodes["against"] = nodes_against(nodes, three_wire)
    if count := nodes["bus"][nodes["against"] > 0].nunique():
        notes.guess(f"{name}: {count:,} buses have no earth, and are judged from line to line.")
    base = checked_bases(session, name, np.array(bus_names), nodes, notes)

    dead = load[phases[load["bus"]] == 0]
    if len(dead):
        notes.warn(
            f"{name}: no source reaches {dead['kw'].sum():,.1f} kW of load, which is left out. "
            f"Check the bus of {listing(dead['name'])}."
        )
    load = load.drop(dead.index).reset_index(drop=True)

    model = DssModel(
        commands=tuple(compiled.commands),
        controls=controls,
        tolerance=tolerance,
        bus_names=tuple(bus_names),
        bus_volts=base,
        bus_three_wire=three_wire,
        node=nodes.index.to_numpy(),
        node_against=nodes["against"].to_numpy(),
        node_bus=nodes["bus"].to_numpy(),
        node_phase=nodes["phase"].to_numpy(),
        branch_count=len(branches),
        conductors=conductors,
        load_index=load["index"].to_numpy(),
        load_kva=(load["kw"] + 1j * load["kvar"]).to_numpy(),
        load_fixed_q=load["fixed_q"].to_numpy(),
        plant_p=tuple(plant["p"]),
        plant_q=tuple(plant["q"]),
        shaped=shaped,
        storage=storage,
    )
    buses = pd.DataFrame(
        {
            "name": bus_names,
            "kv": base * np.sqrt(3) / 1e3,
            "three_phase": phases == 3,
            "energised": phases > 0,
        }
    )
    loads, plants = (
        table[["name", "bus", "kw", "kvar", "shape"]].assign(profile="") for table in (load, plant)
    )
    return Network(name, buses, branches, loads, plants, model, tuple(shapes.used))


def _controls(session: Session, blocks: dict[str, slice]) -> tuple[Control, ...]:
    """The transformers and capacitors that have a control, or none if no control can act."""
    tapped = {
        session.ask(control, "transformer").lower().split(".")[-1]: control
        for control in session.elements("regcontrol")
        if int(session.ask(control, "maxtapchange")) > 0
    }
    controls = []
    for element, setting in controlled(session).items():
        notch, winding = 1.0, 0
        if setting == "taps" and (control := tapped.get(element.partition(".")[2])):
            session.run(f'edit "{element}" wdg={session.ask(control, "tapwinding")}')
            low, high, count = (
                float(session.ask(element, name)) for name in ("mintap", "maxtap", "numtaps")
            )
            if high > low and count > 0:
                notch, winding = (high - low) / count, int(session.ask(control, "tapwinding"))
        controls.append(Control(element, setting, blocks.get(element), notch, winding))
    any_acts = session.elements("capcontrol") or any(control.winding for control in controls)
    return tuple(controls) if any_acts else ()


def _live_nodes(session: Session, name: str, bus_rows: dict[str, int]) -> pd.DataFrame:
    """The bus, phase and no-load volts of each energised phase, by OpenDSS's number for it."""
    session.run("batchedit load..* status=variable")
    session.build_matrix(0)
    if not session.solve_unloaded():
        # Generators and capacitors that suit the full load may leave no solution without it.
        session.build_matrix(1)
        session.run("solve")
        if not session.converges(LOOSEST_TOLERANCE):
            raise InputError(
                f"{name}: the power flow does not converge even with no load. Check its "
                "impedances, transformer connections and generators in OpenDSS."
            )
    names = [node.lower().rpartition(".") for node in session.dss.Circuit.YNodeOrder()]
    nodes = pd.DataFrame(
        {
            "bus": [bus_rows[node[0]] for node in names],
            "phase": [int(node[2]) for node in names],
            "volts": abs(session.voltages()[1:]),
        },
        index=np.arange(1, len(names) + 1),
    )
    nodes = nodes[nodes["phase"].between(1, 3) & (nodes["volts"] > DEAD_VOLTS)]
    if nodes.empty:
        raise InputError(f"{name} has no energised bus. Check its source.")
    # Far below its neighbours, a phase is only coupled to them, or is a neutral.
    return nodes[nodes["volts"] > 0.3 * nodes.groupby("bus")["volts"].transform("max")].copy()


def _tightest_tolerance(session: Session) -> float:
    """Switches of almost no impedance and floating neutrals leave noise in the voltages."""
    start = session.voltages().copy()
    session.run("set loadmult=0.1")
    for tolerance in TOLERANCES:
        session.voltages()[:] = start
        if session.converges(tolerance) and session.dss.Solution.Iterations() <= 20:
            return tolerance
    return TOLERANCES[0]  # It is the load that does not converge, and a day may scale it down.


def _note_default_ratings(
    name: str, branches: pd.DataFrame, branch: np.ndarray, rating_a: np.ndarray, notes: Notes
) -> None:
    default = branches.iloc[np.unique(branch[rating_a == DEFAULT_AMPS])]
    if count := (default["kind"] == "line").sum():
        notes.guess(
            f"{name}: {count:,} lines are rated {DEFAULT_AMPS:g} A, which is also what OpenDSS "
            "gives a line with no normamps."
        )
