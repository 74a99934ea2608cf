"""How loss, voltages and flows answer to the stations' power, measured by AC power flows.

Nudging the real engine gives slopes that include whatever it models, such as voltage-dependent
loads and unbalance, and needs no bus-by-bus matrix. An *injection* is each station's kW followed
by each station's kvar.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhaul.feeder.interface import Flows, PowerFlow

_VALUES_PER_BATCH = 1_000_000  # keeps the results of one batch to some tens of MB


@dataclass(frozen=True, eq=False)
class Slopes:
    """One step's power flow at an injection, and its change per kW or kvar of each entry."""

    step: int
    injection: np.ndarray  # [entry]
    at: Flows  # without the axis of flows
    change: Flows  # with the entries in place of that axis


def slopes(
    flow: PowerFlow, steps: np.ndarray, injections: np.ndarray, nudge_kw: float
) -> Iterator[Slopes]:
    """The slopes at `injections[step]` for each of `steps`, by forward differences."""
    size = injections.shape[1]
    nudges = np.vstack([np.zeros(size), nudge_kw * np.eye(size)])
    for batch in _batches(flow, steps, len(nudges)):
        nudged = (injections[batch, None, :] + nudges).reshape(-1, size)
        flows = vars(_solve(flow, batch.repeat(len(nudges)), nudged))
        for index, step in enumerate(batch):
            first = index * len(nudges)
            rest = slice(first + 1, first + len(nudges))
            at = {name: values[first] for name, values in flows.items()}
            change = {name: (values[rest] - at[name]) / nudge_kw for name, values in flows.items()}
            yield Slopes(int(step), injections[step], Flows(**at), Flows(**change))


def losses_kw(flow: PowerFlow, step: int, injections: np.ndarray) -> np.ndarray:
    """One step's loss at each of many injections."""
    batches = _batches(flow, injections, 1)
    return np.concatenate(
        [_solve(flow, np.full(len(each), step), each).loss_kw for each in batches]
    )


def _solve(flow: PowerFlow, steps: np.ndarray, injections: np.ndarray) -> Flows:
    p_kw, q_kvar = np.hsplit(injections, 2)
    return flow.solve(steps, p_kw, q_kvar)


def _batches(flow: PowerFlow, items: np.ndarray, flows_each: int) -> Iterator[np.ndarray]:
    values_each = flows_each * (flow.node_bus.size + flow.terminal_branch.size)
    count = max(_VALUES_PER_BATCH // values_each, 1)
    for first in range(0, len(items), count):
        yield items[first : first + count]
