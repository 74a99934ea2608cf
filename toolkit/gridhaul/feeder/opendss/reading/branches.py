"""The lines, transformers and series reactors of a compiled OpenDSS circuit."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.feeder.opendss.model import Conductors
from gridhaul.feeder.opendss.session import Session

_KINDS = {"line": "line", "transformer": "transformer", "autotrans": "transformer"}
_DEFAULT_NORMAL = 1.1  # OpenDSS's default for `normhkva`, as a factor on the nameplate


@dataclass(frozen=True, eq=False)
class _Branch:
    buses: list[str]
    closed: bool
    nodes: np.ndarray
    admittance: np.ndarray
    rating_a: np.ndarray  # [end, conductor]


def survey_branches(
    session: Session, bus_rows: dict[str, int], live: np.ndarray
) -> tuple[pd.DataFrame, Conductors, dict[str, slice]]:
    """The table of branches, their conductors, and each one's block of the admittances.

    `live` says for each of OpenDSS's nodes whether it is energised.
    """
    dss = session.dss
    elements = []
    more = dss.PDElements.First()
    while more:
        if not dss.PDElements.IsShunt():
            elements.append(dss.PDElements.Name())
        more = dss.PDElements.Next()
    branches = [_read(session, element, live) for element in elements]

    table = pd.DataFrame(
        {
            "name": elements,
            "kind": [branch_kind(name) for name in elements],
            "from_bus": np.array([bus_rows[branch.buses[0]] for branch in branches], int),
            "to_bus": np.array([bus_rows[branch.buses[1]] for branch in branches], int),
            "closed": np.array([branch.closed for branch in branches], bool),
        }
    )
    sizes = np.array([len(branch.nodes) for branch in branches], int)
    first_end = [np.arange(item.rating_a.size) < item.rating_a.shape[1] for item in branches]
    conductors = Conductors(
        branch=np.repeat(np.arange(len(branches)), sizes),
        node=_joined([branch.nodes for branch in branches], int),
        at_first_end=_joined(first_end, bool),
        rating_a=_joined([branch.rating_a.ravel() for branch in branches], float),
        admittance=_joined([branch.admittance for branch in branches], complex),
        columns=_joined([np.tile(branch.nodes, len(branch.nodes)) for branch in branches], int),
        row_starts=np.r_[0, np.repeat(sizes, sizes).cumsum()],
    )
    stops = (sizes**2).cumsum().tolist()
    blocks = dict(zip(map(str.lower, elements), map(slice, [0, *stops], stops), strict=True))
    return table, conductors, blocks


def branch_kind(element: str) -> str:
    """Our word for the class of a series element."""
    return _KINDS.get(element.partition(".")[0].lower(), "impedance")


def primitive_admittance(dss: Any) -> np.ndarray:
    """The active element's primitive admittance matrix, row after row."""
    values = np.array(dss.CktElement.YPrim(), float).view(complex)
    order = round(len(values) ** 0.5)
    return values.reshape(order, order).T.ravel()


def phase_kv(kv: np.ndarray, phases: int) -> np.ndarray:
    """OpenDSS rates one phase by its own voltage, and several from line to line."""
    return kv if phases == 1 else kv / np.sqrt(3)


def _read(session: Session, element: str, live: np.ndarray) -> _Branch:
    dss = session.dss
    dss.Circuit.SetActiveElement(element)
    active = dss.CktElement
    phases, ends = active.NumPhases(), active.NumTerminals()
    nodes = np.array(active.NodeRef(), int)
    buses = [name.partition(".")[0].lower() for name in active.BusNames()]
    closed = not any(active.IsOpen(end, 0) for end in range(1, ends + 1))
    admittance, amps = primitive_admittance(dss), np.full(ends, active.NormalAmps())
    kind = branch_kind(element)
    if kind == "transformer":
        amps = _rated_kva(session, element) / phases
        amps /= phase_kv(session.numbers(element, "kvs"), phases)
    elif kind == "impedance" and "NormAmps" not in json.loads(dss.Element.ToJSON()):
        amps[:] = 0  # The default rating of a reactor or capacitor is that of a shunt.
    rating_a = np.full((ends, len(nodes) // ends), np.nan)
    if live[nodes].any():
        rating_a[:, :phases] = np.where(amps > 0, amps, np.nan)[:, None]
    return _Branch(buses, closed, nodes, admittance, rating_a)


def _rated_kva(session: Session, element: str) -> np.ndarray:
    """Each winding's nameplate, scaled to `normhkva` if that is not OpenDSS's default."""
    kva = session.numbers(element, "kvas")
    normal = float(session.ask(element, "normhkva")) / kva[0]
    return kva if np.isclose(normal, _DEFAULT_NORMAL, rtol=0.005) else normal * kva


def _joined(parts: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *parts])
