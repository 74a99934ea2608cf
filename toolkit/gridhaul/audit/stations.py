"""The rules of the places where units plug in: stations, and the jobs at them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gridhaul.audit.faults import FaultLog
from gridhaul.audit.tolerances import POWER_KW
from gridhaul.common.wording import counted
from gridhaul.schedule import NO_JOB, Schedule

if TYPE_CHECKING:
    from gridhaul.case import Case


def check_station(case: Case, schedule: Schedule, index: int, log: FaultLog) -> None:
    """One station holds no more units than it has bays, and carries no more than its cap."""
    station = case.stations[index]
    here = schedule.station == index
    if station.bays is not None:
        bays = counted(station.bays, "bay")
        log.add_runs(
            "bays",
            None,
            here.sum(axis=0) - station.bays,
            0,
            lambda k: f"{station.name} has {bays}, but holds {_names(case, here[:, k])}",
        )
    if station.max_kw is not None:
        total_kw = abs((schedule.p_kw * here).sum(axis=0))
        log.add_runs(
            "max_kw",
            None,
            total_kw - station.max_kw,
            POWER_KW,
            lambda k: (
                f"{station.name} carries {total_kw[k]:,.1f} kW for {_names(case, here[:, k])}, "
                f"over its max_kw of {station.max_kw:,.1f}"
            ),
        )


def check_serving(case: Case, schedule: Schedule, index: int, log: FaultLog) -> None:
    """A unit that serves a job is cut off from the feeder, and gives no more than it can."""
    unit, jobs, job_kw = case.units[index], schedule.job[index], schedule.job_kw[index]
    exchange = np.maximum(abs(schedule.p_kw[index]), abs(schedule.q_kvar[index]))
    log.add_runs(
        "job_and_feeder",
        unit.name,
        np.where(jobs != NO_JOB, exchange, 0),
        POWER_KW,
        lambda k: f"exchanges power with the feeder while it serves {case.jobs[jobs[k]].name}",
    )
    most_kw = min(unit.power_kw, unit.inverter_kva or unit.power_kw)
    log.add_runs(
        "job_power",
        unit.name,
        job_kw - most_kw,
        POWER_KW,
        lambda k: (
            f"gives {job_kw[k]:,.1f} kW to {case.jobs[jobs[k]].name}, "
            f"over its rating of {most_kw:,.1f} kW"
        ),
    )


def serve_job(case: Case, schedule: Schedule, index: int, log: FaultLog) -> np.ndarray:
    """The power that one job is served, by step. It takes no more than its demand."""
    job = case.jobs[index]
    serving = schedule.job == index
    given_kw = (schedule.job_kw * serving).sum(axis=0)
    log.add_runs(
        "job_demand",
        None,
        given_kw - job.demand_kw,
        POWER_KW,
        lambda k: (
            f"{job.name} needs {job.demand_kw[k]:,.1f} kW, but is given {given_kw[k]:,.1f} kW "
            f"by {_names(case, serving[:, k])}"
        ),
    )
    return np.minimum(given_kw, job.demand_kw)


def job_report(case: Case, served_kw: np.ndarray) -> list[dict[str, Any]]:
    """The energy that each job asks for, gets and goes without."""
    hours = case.timeline.step_hours
    return [
        {
            "name": job.name,
            "station": case.stations[job.station].name,
            "demand_kwh": float(job.demand_kw.sum() * hours),
            "served_kwh": float(served.sum() * hours),
            "unserved_kwh": float((job.demand_kw - served).sum() * hours),
        }
        for job, served in zip(case.jobs, served_kw, strict=True)
    ]


def _names(case: Case, chosen: np.ndarray) -> str:
    *others, last = (case.units[index].name for index in np.flatnonzero(chosen))
    return f"{', '.join(others)} and {last}" if others else last
