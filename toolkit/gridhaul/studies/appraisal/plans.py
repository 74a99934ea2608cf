"""The day plans behind an appraisal: what is asked for, how it is solved, and what it earns."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gridhaul.audit import Audit, audit
from gridhaul.case import Case
from gridhaul.errors import InputError, NoPlanError
from gridhaul.output import Plan
from gridhaul.planner import Options, Solution, to_plan
from gridhaul.planner.islands.unaided import best_backup_only
from gridhaul.scenario import Unit
from gridhaul.scenario.schema.investment import Event
from gridhaul.schedule import Schedule
from gridhaul.studies.appraisal.options import DIESEL, FIXED
from gridhaul.studies.appraisal.year import Year
from gridhaul.studies.baselines import solve_to_end
from gridhaul.studies.sweeps.runner import Runner
from gridhaul.studies.sweeps.tasks import Result, Task, failure

_KWH_PER_MWH = 1000.0
# Diesel sets are planned at a flat price of this share of their fuel's, so that neither selling
# nor buying pays. Their plans are then priced at the real prices.
_NO_TRADE_SHARE = 0.25
_NO_CHARGING_KWH = 1.0
_SMALL_TANK_HOURS = 8
_RESERVE_SHARE = 0.1  # With less than this left, a tank may have held the plan back.


@dataclass(frozen=True)
class Day:
    """A day to plan. Equal ones are planned once, whatever year or option asks for them."""

    year: Year
    offset: int
    load_factor: float
    kind: str
    units: tuple[Unit, ...]
    relieve: bool
    event: Event | None = None
    peak_so_far_kw: float | None = None  # None leaves the peak charge out

    def case(self) -> Case:
        case = self.year.case(self.offset, self.load_factor, self.event)
        units, refilled = self.units, self.event is not None or self.kind == DIESEL
        if refilled:
            free = {"soc_end_tolerance": 1.0, "soc_end_min": None}
            units = tuple(unit.model_copy(update=free) for unit in units)
        return replace(
            case,
            units=units,
            refilled_later=refilled,
            limits=case.limits.model_copy(update={"relieve": self.relieve}),
            peak_charge_per_kw=0.0 if self.peak_so_far_kw is None else case.peak_charge_per_kw,
            peak_so_far_kw=self.peak_so_far_kw or 0.0,
        )


class Plans:
    """Has the runner solve each day once, and keeps the results."""

    def __init__(
        self, runner: Runner, options: Options, progress: Callable[[int, int], None] | None
    ) -> None:
        self.options = options
        self.results: dict[Day, Result] = {}
        self._runner, self._progress = runner, progress
        self._done = self._total = 0

    def solve(self, days: Iterable[Day]) -> None:
        new = [day for day in dict.fromkeys(days) if day not in self.results]
        # The slow ones go first, so that no worker is left with one at the end.
        new.sort(key=lambda day: (day.event is None, not day.relieve))
        self.results |= self.run({day: partial(self._task, day) for day in new})

    def run(self, tasks: Mapping[Any, Callable[[], Task]]) -> dict[Any, Result]:
        """The result of each task, which is made only when the runner has room for it."""
        results: dict[Any, Result] = {}

        def receive(key: Any, result: Result) -> None:
            results[key] = result
            self._done += 1
            if self._progress is not None:
                self._progress(self._done, self._total)

        self._total += len(tasks)
        for key, make in tasks.items():
            try:
                task = make()
            except InputError as error:
                receive(key, failure(error))
            else:
                self._runner.submit(task, partial(receive, key))
        self._runner.wait()
        return results

    def _task(self, day: Day) -> Task:
        return Task.of(plan_day, [day.case()], kind=day.kind, options=self.options)


def plan_day(cases: Sequence[Case], kind: str, options: Options) -> Result:
    """One day's plan, and what it gains against no storage."""
    (case,) = cases
    if kind == DIESEL:
        solution = _solve_on_diesel(case, options)
        report = _replay(case, solution.schedule)
    else:
        solution = solve_to_end(case, options, parked=kind == FIXED)
        report = solution.audit
    if not report.valid:
        raise NoPlanError(f"The plan fails its audit. {report.faults[0].message}")
    ledger: Mapping[str, Any] = report.ledger
    # A generator cannot take power, so it has not relieved what needed that.
    is_impossible = kind == DIESEL and _charges(case, solution.schedule)
    least = math.nan if solution.lower_bound is None else solution.lower_bound
    return {
        **_gains(ledger, kind),
        "gap": float(solution.audit.cost - least),
        "keeps_limits": report.keeps_limits and not is_impossible,
        "given_kwh": ledger["discharged_kwh"] + ledger["job_kwh"],
        "restored_kwh": ledger["unserved_kwh_without_storage"] - ledger["unserved_kwh"],
        **{key: ledger[key] for key in ("drive_km", "peak_kw", "peak_cost")},
        "peak_cost_without_storage": ledger["peak_cost_without_storage"],
        "status": solution.status,
        "seconds": solution.seconds,
        "schedule": solution.schedule.to_records(),
    }


def whole_plan(day: Day, result: Result, method: str) -> Plan:
    """The plan that gave a result, replayed in AC once more."""
    case, schedule = day.case(), Schedule.from_records(result["schedule"])
    report = _replay(case, schedule)
    is_bounded = day.kind != DIESEL and math.isfinite(result["gap"])
    least = report.cost - result["gap"] if is_bounded else None
    solution = Solution(schedule, report, method, result["status"], least, result["seconds"])
    return to_plan(case, solution)


def _gains(ledger: Mapping[str, Any], kind: str) -> dict[str, float]:
    """The net saving in parts, without the peak charge. Wear is no cash, but fuel is."""

    def fall(*keys: str) -> float:
        return sum(ledger[f"{key}_without_storage"] - ledger[key] for key in keys)

    supply, haulage = fall("unserved_cost", "fuel_cost"), fall("move_cost", "distance_cost")
    if kind == DIESEL:
        energy = fall("source_bill", "wear_cost") + ledger["station_price_gain"]
    else:
        energy = ledger["net_saving"] - supply - haulage - fall("peak_cost", "wear_cost")
    return {"energy": energy, "supply": supply, "haulage": haulage}


def _solve_on_diesel(case: Case, options: Options) -> Solution:
    """The search slows with the size of the tanks, so small ones are tried first."""
    price = _NO_TRADE_SHARE * _KWH_PER_MWH * case.units[0].wear_cost_per_kwh
    case = replace(case, price=np.full_like(case.price, price), own_prices={})
    tanks_kwh = [_SMALL_TANK_HOURS * unit.power_kw for unit in case.units]
    pairs = zip(case.units, tanks_kwh, strict=True)
    units = tuple(unit.model_copy(update={"energy_kwh": kwh}) for unit, kwh in pairs)
    solution = solve_to_end(replace(case, units=units), options)
    left = solution.audit.soc_kwh.min(axis=1) / tanks_kwh
    return solution if (left > _RESERVE_SHARE).all() else solve_to_end(case, options)


def _charges(case: Case, schedule: Schedule) -> bool:
    taken_kwh = np.maximum(-schedule.p_kw, 0).sum() * case.timeline.step_hours
    return bool(taken_kwh > _NO_CHARGING_KWH)


def _replay(case: Case, schedule: Schedule) -> Audit:
    flow = case.power_flow()
    return audit(case, schedule, flow=flow, backup_only=best_backup_only(case, flow))
