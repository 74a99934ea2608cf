"""The feeder's limits: what the fleet must not harm, and what it relieves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhaul.audit.faults import FaultLog
from gridhaul.audit.tolerances import FLOW_CAP_FRACTION, LOADING_PERCENT, VOLTAGE_PU
from gridhaul.feeder.own_limits import point_limits

if TYPE_CHECKING:
    from gridhaul.case import Inputs
    from gridhaul.feeder.power_flow import Flows, PowerFlow


@dataclass(frozen=True, eq=False)
class Gauges:
    """One quantity, measured at many points of the feeder without and with storage."""

    noun: str  # what it is measured on: "bus" or "branch"
    names: np.ndarray  # of every bus or branch
    element: np.ndarray  # for each point, an index into `names`
    before: np.ndarray  # [step, point]
    after: np.ndarray
    form: str  # how a reading is written
    uncertainty: np.ndarray | float = 0.0  # [point], allowed on top of the tolerance
    resting: np.ndarray | None = None  # see `check_limits`


@dataclass(frozen=True, eq=False)
class Limit:
    """A ceiling (`sign` 1) or a floor (`sign` -1) for a quantity."""

    kind: str
    gauges: Gauges
    values: np.ndarray  # [point]
    sign: int
    tolerance: float

    def outside(self, readings: np.ndarray) -> np.ndarray:
        """How far each reading is past the limit; negative where it is inside."""
        return self.sign * (readings - self.values)


def check_limits(
    case: Inputs,
    flow: PowerFlow,
    before: Flows,
    after: Flows,
    log: FaultLog,
    resting: Flows | None = None,
) -> tuple[list[dict[str, Any]], float]:
    """Log a fault for each harm that storage does, and give the `relief` and `excess` of `Audit`.

    `resting` is the day if the fleet rests from a takeover on. What live controls then do is the
    past's doing, and no fault of the new plan.
    """
    buses, branches = case.feeder.buses["name"].to_numpy(), case.feeder.branches["name"].to_numpy()
    voltages = before.voltage_pu, after.voltage_pu
    # A live regulator's dead band leaves each voltage behind it uncertain by a tap.
    voltage = Gauges("bus", buses, flow.node_bus, *voltages, "{:.4f} pu", flow.tap_step_pu)
    loadings = abs(before.loading_percent), abs(after.loading_percent)
    loading = Gauges("branch", branches, flow.terminal_branch, *loadings, "{:.1f}%")
    every_branch = np.arange(len(branches))
    power = Gauges(
        "branch", branches, every_branch, before.through_kw, after.through_kw, "{:,.1f} kW"
    )

    if resting is not None:
        voltage = replace(voltage, resting=resting.voltage_pu)
        loading = replace(loading, resting=abs(resting.loading_percent))
        power = replace(power, resting=resting.through_kw)

    if (cap := case.limits.voltage_change_max_pu) is not None:
        _check_change("voltage_change", voltage, cap, VOLTAGE_PU, log)
    if (cap := case.limits.flow_change_max_kw) is not None:
        _check_change("flow_change", power, cap, FLOW_CAP_FRACTION * cap, log)

    limits = point_limits(case.limits, case.feeder, flow)
    relief, excess = [], 0.0
    for limit in (
        Limit("overload", loading, limits.loading_max_percent, 1, LOADING_PERCENT),
        Limit("undervoltage", voltage, limits.voltage_min_pu, -1, VOLTAGE_PU),
        Limit("overvoltage", voltage, limits.voltage_max_pu, 1, VOLTAGE_PU),
    ):
        _check_no_harm(limit, log)
        relief += _relief(limit, case.timeline.step_hours)
        outside = np.maximum(limit.outside(limit.gauges.after), 0)
        excess += outside[~np.isnan(limit.gauges.before)].sum() / limit.tolerance
    return relief, float(excess)


def broken_limits(case: Inputs, flow: PowerFlow, before: Flows) -> list[dict[str, Any]]:
    """A row of `Audit.relief` for each element that is outside a limit without storage."""
    return check_limits(case, flow, before, before, FaultLog(case.timeline))[0]


def _check_no_harm(limit: Limit, log: FaultLog) -> None:
    """What is inside the limit stays inside, and what is outside already gets no worse."""
    gauges = limit.gauges

    def harm(readings: np.ndarray) -> np.ndarray:
        return limit.outside(readings) - np.maximum(limit.outside(gauges.before), 0)

    side = "over" if limit.sign > 0 else "under"
    reason = f"{side} the limit of"
    _log_worst(limit.kind, gauges, harm, limit.tolerance, reason, limit.values, log)


def _check_change(rule: str, gauges: Gauges, cap: float, tolerance: float, log: FaultLog) -> None:
    def harm(readings: np.ndarray) -> np.ndarray:
        return abs(readings - gauges.before) - cap

    caps = np.full(len(gauges.element), cap)
    _log_worst(rule, gauges, harm, tolerance, "a change of more than", caps, log)


def _log_worst(
    rule: str,
    gauges: Gauges,
    harm: Callable[[np.ndarray], np.ndarray],
    tolerance: float,
    reason: str,
    limits: np.ndarray,
    log: FaultLog,
) -> None:
    """One fault for each run of steps, which names the worst element and counts the others."""
    excess = harm(gauges.after)
    if gauges.resting is not None:
        excess[excess <= harm(gauges.resting) + tolerance] = 0.0
    # What is cut off reads NaN. So does a step that diverged, which has a fault of its own.
    excess = np.where(excess > tolerance + gauges.uncertainty, excess, 0.0)

    def describe(step: int) -> str:
        point = np.argmax(excess[step])
        name = gauges.names[gauges.element[point]]
        before, after = gauges.before[step, point], gauges.after[step, point]
        others = len(np.unique(gauges.element[excess[step] > 0])) - 1
        return (
            f"storage takes {gauges.noun} {name} from {gauges.form.format(before)} "
            f"to {gauges.form.format(after)} at {log.clock.step(step)}, "
            f"{reason} {gauges.form.format(limits[point])}"
            + (f" (and {others} more likewise)" if others else "")
        )

    log.add_runs(rule, None, excess.max(axis=1, initial=0.0), 0, describe)


def _relief(limit: Limit, step_hours: float) -> list[dict[str, Any]]:
    """A row for each element that is outside the limit without storage, the worst first."""
    gauges = limit.gauges
    violated = (limit.outside(gauges.before) > limit.tolerance).any(axis=0)
    rows: list[dict[str, Any]] = []
    for element in np.unique(gauges.element[violated]):
        points = np.flatnonzero(gauges.element == element)
        value, cut_off = float(limit.values[points[0]]), np.isnan(gauges.before[:, points])
        row = {"element": str(gauges.names[element]), "kind": limit.kind, "limit": value}
        for when, readings in (("before", gauges.before), ("after", gauges.after)):
            outside = np.where(cut_off, -np.inf, limit.sign * (readings[:, points] - value))
            outside = outside.max(axis=1)
            worst = float(value + limit.sign * outside.max())
            known = np.isfinite(worst)
            row[f"worst_{when}"] = worst if known else None
            hours = float((outside > limit.tolerance).sum() * step_hours)
            row[f"hours_{when}"] = hours if known else None
        rows.append(row)
    return sorted(rows, key=lambda row: limit.sign * (row["limit"] - row["worst_before"]))
