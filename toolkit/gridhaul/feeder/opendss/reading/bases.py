"""What each voltage of an OpenDSS model is taken against, and the base that it is divided by.

A wrong base makes a sound bus look far outside its limits, and trucks would be sent to cure it.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from gridhaul.common.wording import listing
from gridhaul.feeder.opendss.model import phase_volts
from gridhaul.feeder.opendss.reading.branches import phase_kv
from gridhaul.feeder.opendss.session import Session
from gridhaul.notes import Notes

SAME_LEVEL = 0.045  # a 4.16 kV base fits a 4 kV winding, and 12.47 does not fit 13.2
# A network has no earth where its zero-sequence impedance is this many times its positive-sequence
# one, and also above that of a load of so many VA. The second spares a very stiff source.
_UNEARTHED_RATIO = 100
_UNEARTHED_VA = 10e6
_REMEDY = "List every voltage level in Set VoltageBases, and run CalcVoltageBases after it."


def three_wire_buses(
    session: Session, branches: pd.DataFrame, nodes: pd.DataFrame, bus_count: int
) -> np.ndarray:
    """Which buses lie in a part of the network that has no earth.

    `nodes` has the bus, phase and volts of each energised phase, by OpenDSS's number for it.
    """
    # Only a transformer can part an earthed network from one that is not, so one three-phase bus
    # is tested in each part between transformers. Both sides of a regulator have such a bus.
    wires = branches[branches["closed"] & (branches["kind"] != "transformer")]
    links = sparse.coo_array(
        (np.ones(len(wires)), (wires["from_bus"], wires["to_bus"])), (bus_count, bus_count)
    )
    part = csgraph.connected_components(links, directed=False)[1]
    three_phase = np.flatnonzero(np.bincount(nodes["bus"]) == 3)
    parts, first = np.unique(part[three_phase], return_index=True)
    unearthed = [_is_unearthed(session, nodes[nodes["bus"] == bus]) for bus in three_phase[first]]
    return np.isin(part, parts[np.array(unearthed, bool)])


def _is_unearthed(session: Session, phases: pd.DataFrame) -> bool:
    """Feed one amp into each phase of a bus, in zero and then in positive sequence."""
    nodes, ohms = phases.index.to_numpy(), []
    for pattern in (np.ones(3), np.exp(-2j * np.pi * np.arange(3) / 3)):
        currents = session.currents()
        currents[:] = 0
        currents[nodes] = pattern
        session.dss.YMatrix.SolveSystem()
        ohms.append(abs(session.voltages()[nodes]).mean())
    least_ohms = 3 * phases["volts"].mean() ** 2 / _UNEARTHED_VA
    return bool(ohms[0] > max(_UNEARTHED_RATIO * ohms[1], least_ohms))


def nodes_against(nodes: pd.DataFrame, three_wire: np.ndarray) -> np.ndarray:
    """For each node, ground, or on a three-wire bus the next phase: that is what its loads see."""
    against = pd.Series(0, nodes.index)
    for _, phases in nodes[three_wire[nodes["bus"]]].sort_values("phase").groupby("bus"):
        if len(phases) > 1:
            against[phases.index] = np.roll(phases.index, -1)
    return against.to_numpy()


def checked_bases(
    session: Session, name: str, buses: np.ndarray, nodes: pd.DataFrame, notes: Notes
) -> np.ndarray:
    """Each bus's base in volts from phase to neutral. This resets the session's taps and bases."""
    base = np.zeros(len(buses))
    for row in range(len(buses)):
        session.dss.Circuit.SetActiveBusi(row)
        base[row] = 1e3 * session.dss.Bus.kVBase()
    no_load_volts = _nominal_volts(session, nodes, len(buses))
    live = no_load_volts > 0
    levels = _rated_volts(session)
    likely = _nearest(levels, no_load_volts)
    likely = np.where(abs(no_load_volts / likely - 1) < 0.15, likely, no_load_volts)

    missing = live & (base <= 0)
    stated = live & ~missing
    off = abs(no_load_volts / np.where(stated, base, 1) - 1)
    unrated = abs(base / _nearest(levels, base) - 1) > SAME_LEVEL
    wrong = stated & ((off > 0.25) | (unrated & (off > 0.1)))
    doubtful = stated & ~wrong & unrated & (off > 0.05)

    def named(rows: np.ndarray) -> str:
        to_kv = np.sqrt(3) / 1e3
        return listing(
            f"{buses[row]} ({to_kv * likely[row]:.4g} kV"
            + (f", not {to_kv * base[row]:.4g})" if stated[row] else ")")
            for row in np.flatnonzero(rows)
        )

    if missing.any():
        notes.warn(
            f"{name}: buses with no voltage base take that of their transformer or source: "
            f"{named(missing)}. {_REMEDY}"
        )
    if wrong.any():
        notes.warn(
            f"{name}: voltage bases that do not fit the voltage at no load are replaced: "
            f"{named(wrong)}. {_REMEDY}"
        )
    if doubtful.any():
        notes.warn(
            f"{name}: voltage bases that match no transformer or source are kept, but look wrong: "
            f"{named(doubtful)}. {_REMEDY}"
        )
    return np.where(missing | wrong, likely, base)


def _nominal_volts(session: Session, nodes: pd.DataFrame, bus_count: int) -> np.ndarray:
    """Each bus's voltage by the turns ratios alone, or 0 if it is dead.

    Taps and capacitors that suit the full load would take an unloaded feeder far above that.
    """
    for element in [*session.elements("transformer"), *session.elements("autotrans")]:
        if (abs((taps := session.numbers(element, "taps")) - 1) > 1e-9).any():
            # A tap far outside a regulator's range is how the script states a ratio.
            neutral = np.where(abs(taps - 1) < 0.21, 1.0, taps)
            session.run(f'edit "{element}" taps={neutral.tolist()}')
    session.run("calcvoltagebases")  # It solves without loads, generators and shunts.
    volts = phase_volts(session.voltages(), nodes.index.to_numpy(), nodes["against"].to_numpy())
    by_bus = pd.Series(volts, nodes["bus"]).groupby(level=0).mean()
    return by_bus.reindex(range(bus_count), fill_value=0).to_numpy()


def _rated_volts(session: Session) -> np.ndarray:
    """The voltages to neutral that the sources and the transformers' windings are built for."""
    levels = []
    for kind in ("vsource", "transformer", "autotrans"):
        for element in session.elements(kind):
            kv = session.numbers(element, "basekv" if kind == "vsource" else "kvs")
            phases = int(session.ask(element, "phases"))
            levels += [*phase_kv(kv, phases)]
            if phases == 1:  # It may sit between two phases, or have a centre tap.
                levels += [*kv / np.sqrt(3), *kv / 2]
    return 1e3 * np.unique([level for level in levels if level > 0])


def _nearest(levels: np.ndarray, volts: np.ndarray) -> np.ndarray:
    return levels[np.searchsorted(np.sqrt(levels[1:] * levels[:-1]), volts)]
