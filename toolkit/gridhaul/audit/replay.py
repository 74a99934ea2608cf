"""Replays a schedule step by step, and gathers what every rule has to say about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridhaul.audit import battery, itinerary, stations
from gridhaul.audit.faults import Fault, FaultLog
from gridhaul.audit.history import check_history
from gridhaul.audit.ledger import Ledger, fleet_accounts, keep_ledger
from gridhaul.audit.limits import check_limits
from gridhaul.audit.margins import MarginDay, day_report, margin_days, own_faults
from gridhaul.audit.screening import screen
from gridhaul.audit.storm.accounts import island_accounts
from gridhaul.audit.storm.islands import IslandDay, replay_storm
from gridhaul.feeder import DivergedError
from gridhaul.feeder.power_flow import Flows, PowerFlow
from gridhaul.notes import Note
from gridhaul.schedule import FleetState, IslandDispatch, Schedule, Trip

if TYPE_CHECKING:
    from gridhaul.case import Case


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What a schedule really does: its faults, its accounts, and the feeder's state."""

    faults: tuple[Fault, ...]
    ledger: Ledger
    soc_kwh: np.ndarray  # [unit, step], at the step's end
    trips: tuple[Trip, ...]
    before: Flows  # without storage, a flow for each step
    after: Flows  # NaN in a step that diverges. In both, what is dark reads NaN.
    node_bus: np.ndarray
    terminal_branch: np.ndarray
    jobs: list[dict[str, Any]]
    served_kw: np.ndarray  # [job, step]
    relief: list[dict[str, Any]]  # each element that is outside a limit without storage
    # With storage, the sum of how far each reading is past its limit, in tolerances. The margin
    # days count too.
    excess: float
    notes: tuple[Note, ...] = ()  # what the power flow has to say, such as controls that hunt
    islands_before: IslandDay | None = None  # None without outages
    islands_after: IslandDay | None = None
    margin_days: tuple[dict[str, Any], ...] = ()  # the feeder at each end of the margins

    @property
    def valid(self) -> bool:
        return not self.faults

    @property
    def keeps_limits(self) -> bool:
        """Whether the fleet brings back inside its limit all that is outside without storage."""
        return all(row["hours_after"] == 0 for row in self.relief)

    @property
    def cost(self) -> float:
        """The cost of the whole day; infinite if a power flow diverges."""
        cost = self.ledger["cost"]
        return math.inf if cost is None else cost

    @property
    def cost_without_storage(self) -> float:
        return self.ledger["cost_without_storage"]


def audit(
    case: Case,
    schedule: Schedule,
    *,
    flow: PowerFlow | None = None,
    before: Flows | None = None,
    margins: Sequence[MarginDay] | None = None,
    fleet_state: FleetState | None = None,
    soc_kwh: np.ndarray | None = None,
    backup_only: IslandDispatch | None = None,
) -> Audit:
    """Replay `schedule` in AC, check every rule and price the day.

    To save time, pass the case's `flow`, its day without storage as `before`, and its
    `margin_days` as `margins`, if you have them. On those, only the feeder's limits are checked.
    With `fleet_state`, rules are checked from its step on, and the ledger still covers the whole
    day. `soc_kwh` holds the charge levels that the schedule's author states, indexed [unit, step],
    to be checked too. `backup_only` is what the islands do without storage; by default, nothing.
    """
    log = FaultLog(case.timeline, fleet_state.step if fleet_state else 0)
    schedule = screen(case, schedule, log)
    trips = itinerary.follow_trips(case, schedule, fleet_state, log)
    energy = battery.track_energy(case, schedule, trips, fleet_state)
    _check_units(case, schedule, energy.soc_kwh, fleet_state, log)
    if soc_kwh is not None:
        for unit, true_kwh, stated_kwh in zip(case.units, energy.soc_kwh, soc_kwh, strict=True):
            battery.check_stated_charge(unit, true_kwh, stated_kwh, log)

    for index in range(len(case.stations)):
        stations.check_station(case, schedule, index, log)
    served_kw = np.zeros((len(case.jobs), case.timeline.steps))
    for index in range(len(case.jobs)):
        served_kw[index] = stations.serve_job(case, schedule, index, log)

    if flow is None:
        flow = case.power_flow()
    if before is None:
        # A feeder that diverges on its own is bad input, and raises.
        before = case.solve_without_storage(flow)
    loaded, after, relief, excess = _replay_feeder(case, schedule, flow, before, log)
    unaided, aided = replay_storm(case, schedule, backup_only, (flow, loaded), fleet_state, log)
    notes = [*flow.notes, *loaded.notes]
    if unaided and aided:
        before, after = unaided.laid_over(before), aided.laid_over(after)
        notes += [*unaided.notes, *aided.notes]
    islands = island_accounts(case, unaided), island_accounts(case, aided)
    fleet = fleet_accounts(case, schedule, trips, energy)
    operations = flow.operations, loaded.operations
    faults, at_margins = list(log.faults()), []
    for day in margin_days(case) if margins is None else margins:
        own_log = FaultLog(case.timeline, log.first_step)
        replayed = _replay_feeder(day.case, schedule, day.flow, day.before, own_log)
        faults += own_faults(day, own_log.faults(), log.faults())
        excess += replayed.excess
        at_margins.append(day_report(day, replayed.after, replayed.relief))
    return Audit(
        faults=tuple(sorted(faults, key=lambda fault: fault.step)),
        ledger=keep_ledger(
            case, flow.node_bus, before, after, fleet, served_kw, operations, islands
        ),
        soc_kwh=energy.soc_kwh,
        trips=trips,
        before=before,
        after=after,
        node_bus=flow.node_bus,
        terminal_branch=flow.terminal_branch,
        jobs=stations.job_report(case, served_kw),
        served_kw=served_kw,
        relief=relief,
        excess=excess if math.isfinite(excess) else math.inf,
        notes=tuple(dict.fromkeys(notes)),
        islands_before=unaided,
        islands_after=aided,
        margin_days=tuple(at_margins),
    )


class _FeederDay(NamedTuple):
    loaded: PowerFlow  # with the controls where the schedule takes them
    after: Flows
    relief: list[dict[str, Any]]
    excess: float


def _replay_feeder(
    case: Case, schedule: Schedule, flow: PowerFlow, before: Flows, log: FaultLog
) -> _FeederDay:
    """Solve the day with the schedule's power, and check the feeder's limits."""
    loaded = flow.under(*schedule.injections(len(case.stations)))
    after = _solve_with_storage(case, schedule, loaded, before, log)
    resting = _rest_from_takeover(case, schedule, flow, log.first_step)
    return _FeederDay(loaded, after, *check_limits(case, flow, before, after, log, resting))


def _check_units(
    case: Case,
    schedule: Schedule,
    soc_kwh: np.ndarray,
    fleet_state: FleetState | None,
    log: FaultLog,
) -> None:
    in_service = fleet_state.in_service if fleet_state else np.full(len(case.units), True)
    itinerary.check_ends(case, schedule, in_service, log)
    lowest_kwh, highest_kwh = battery.charge_bounds_kwh(case, fleet_state)
    islanded = schedule.at_stations(case.islanded)
    for index, unit in enumerate(case.units):
        battery.check_power(
            unit, schedule.p_kw[index], schedule.q_kvar[index], islanded[index], log
        )
        stations.check_serving(case, schedule, index, log)
        battery.check_charge(unit, soc_kwh[index], lowest_kwh[index], highest_kwh[index], log)
        if in_service[index]:
            battery.check_final_charge(unit, soc_kwh[index], case.ends_no_emptier, log)
        if fleet_state is not None:
            check_history(case, schedule, fleet_state, index, log)


def _rest_from_takeover(
    case: Case, schedule: Schedule, flow: PowerFlow, first_step: int
) -> Flows | None:
    """The day if the fleet rests from the takeover on. Only live controls remember the past."""
    if case.controls != "live" or first_step == 0:
        return None
    steps = np.arange(case.timeline.steps)
    is_past = steps[:, None] < first_step
    p_kw, q_kvar = (power * is_past for power in schedule.injections(len(case.stations)))
    try:
        return flow.under(p_kw, q_kvar).solve(steps, p_kw, q_kvar)
    except DivergedError:
        return None


def _solve_with_storage(
    case: Case, schedule: Schedule, flow: PowerFlow, before: Flows, log: FaultLog
) -> Flows:
    """A step that diverges is the schedule's fault, and the other steps are still judged."""
    steps = np.arange(case.timeline.steps)
    p_kw, q_kvar = schedule.injections(len(case.stations))
    try:
        return flow.solve(steps, p_kw, q_kvar)
    except DivergedError:
        pass

    after = {name: np.full_like(values, np.nan) for name, values in vars(before).items()}
    for step in range(len(steps)):
        now = slice(step, step + 1)
        try:
            solved = flow.solve(steps[now], p_kw[now], q_kvar[now])
        except DivergedError:
            text = "the feeder cannot carry the fleet's power: its power flow has no solution"
            log.add("diverged", None, step, step, text)
        else:
            for name, values in vars(solved).items():
                after[name][now] = values
    return Flows(**after)
