"""Fits the optimiser's model of the feeder to AC power flows round a schedule."""

from typing import Any

import numpy as np

from gridhaul.audit import margin_days, tolerances
from gridhaul.case import Case
from gridhaul.feeder.own_limits import point_limits
from gridhaul.feeder.power_flow import Flows, PowerFlow
from gridhaul.feeder.sensitivity.day_model import DayModel, StepFit
from gridhaul.feeder.sensitivity.limits import Reach, Rules
from gridhaul.feeder.storm.day_model import SwitchedModel
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.optimiser.islands.model import Islands
from gridhaul.optimiser.problem import GridCost, LinearLimits, Problem
from gridhaul.optimiser.stop import Stop
from gridhaul.planner.formulate import FixedDecisions, batteries_of, bays_of, jobs_of, with_history
from gridhaul.planner.islands.fit import IslandFitter
from gridhaul.planner.peak_fit import PeakFitter
from gridhaul.schedule import Schedule


class Fitter:
    """Makes the `Problem` of a case, exact at any schedule. What does not vary is made once."""

    def __init__(self, case: Case, fixed: FixedDecisions, *, every_row: bool = False) -> None:
        """With `every_row`, limits are not thinned to those that the fleet would meet first."""
        self.case, self.fixed = case, fixed
        self.flow: PowerFlow = case.power_flow()
        self.batteries = batteries_of(case, fixed)
        self.before = case.solve_without_storage(self.flow)
        self.margin_days = margin_days(case)
        days = [(self.flow, self.before), *((day.flow, day.before) for day in self.margin_days)]
        self._models = [self._day_model(flow, before, every_row) for flow, before in days]
        self._peak = None
        if case.peak_charge_per_kw:
            self._peak = PeakFitter(case, fixed, self.flow, self.before)
        self._islands = IslandFitter(case, self.flow, fixed.fleet_state) if case.storm else None

    def fit(
        self,
        schedule: Schedule | None = None,
        stop: Stop | None = None,
        *,
        rules: bool = True,
        guides: bool = True,
    ) -> Problem:
        """The problem whose costs and limits agree with AC at `schedule`, or at no storage.

        Once `stop` is due, the steps that are left keep their last fit, or borrow a like step's.
        Without `rules`, the feeder's rules are left out. `guides` steer the relief of overloads,
        but are no part of its measure, so a bound does without them.
        """
        case = self.case
        injections = np.zeros((case.timeline.steps, 2 * len(case.stations)))
        if schedule is not None:
            injections = np.hstack(schedule.injections(len(case.stations)))
        future = np.arange(self.fixed.first_step, case.timeline.steps)
        for model in self._models:
            model.fit(future, injections, stop.due if stop else lambda: False)
        fits = [[model.fits[step] for model in self._models] for step in future.tolist()]
        forecast = [by_day[0] for by_day in fits]
        return Problem(
            step_hours=case.timeline.step_hours,
            unit_names=tuple(unit.name for unit in case.units),
            station_names=tuple(station.name for station in case.stations),
            job_names=tuple(job.name for job in case.jobs),
            batteries=self.batteries,
            bays=bays_of(case, self.fixed),
            jobs=jobs_of(case, self.fixed),
            peak=self._peak.fit(injections, forecast) if self._peak else None,
            grid=self._cost(future, forecast),
            rows=self._rows(future, fits, rules, guides),
            islands=self.islands(schedule),
        )

    def islands(self, schedule: Schedule | None) -> Islands | None:
        """The islands' part of `fit` alone."""
        return self._islands.fit(schedule) if self._islands else None

    def follow(self, schedule: Schedule) -> None:
        """From now on, fit with live controls where they go under `schedule`."""
        injections = with_history(schedule, self.fixed).injections(len(self.case.stations))
        flows: list[Any] = [self.flow, *(day.flow for day in self.margin_days)]
        for model, flow in zip(self._models, flows, strict=True):
            model.follow(flow.under(*injections))

    def loss_kw(self, schedule: Schedule) -> np.ndarray:
        """Each step's loss by the latest fit. NaN before a takeover."""
        injections = np.hstack(schedule.injections(len(self.case.stations)))
        loss_kw = np.full(len(injections), np.nan)
        for step, fit in self._models[0].fits.items():
            move = injections[step] - fit.injection
            loss_kw[step] = fit.loss + (fit.slope + fit.hessian @ move / 2) @ move
        return loss_kw

    def _day_model(
        self, flow: PowerFlow, before: Flows, every_row: bool
    ) -> DayModel | SwitchedModel:
        case = self.case
        rules = feeder_rules(case, flow)
        buses = [station.bus_index for station in case.stations]
        if isinstance(flow, SwitchedFlow):
            return SwitchedModel(flow, before, buses, rules, self._reach(), every_row=every_row)
        return DayModel(flow, before, buses, rules, self._reach(), every_row=every_row)

    def _reach(self) -> Reach:
        """A station can have as many of the largest units as it has bays."""
        ratings = np.array([(each.power_kw, each.most_kvar) for each in self.batteries], float)
        falling = np.sort(ratings, axis=0)[::-1]
        by_station = [falling[: each.bays or None].sum(axis=0) for each in self.case.stations]
        return Reach(ratings.sum(axis=0), np.transpose(by_station).ravel())

    def _cost(self, future: np.ndarray, fits: list[StepFit]) -> GridCost:
        """Each step's cost as a quadratic about no injection."""
        case = self.case
        steps, size = case.timeline.steps, 2 * len(case.stations)
        grid = GridCost(np.zeros(steps), np.zeros((steps, size)), np.zeros((steps, size, size)))
        per_kw = case.price / 1000 * case.timeline.step_hours
        for step, fit in zip(future.tolist(), fits, strict=True):
            per_loss_kw, bend = max(per_kw[step], 0.0), fit.hessian @ fit.injection
            grid.constant[step] = per_loss_kw * (fit.loss - (fit.slope - bend / 2) @ fit.injection)
            grid.gradient[step] = per_loss_kw * (fit.slope - bend)
            grid.hessian[step] = per_loss_kw * fit.hessian
        if case.objective == "energy":
            earned = case.station_prices() / 1000 * case.timeline.step_hours
            grid.gradient[future, : size // 2] -= (earned * ~case.islanded)[future]
        return grid

    def _rows(
        self, future: np.ndarray, fits: list[list[StepFit]], rules: bool, guides: bool
    ) -> LinearLimits:
        """In each step the feeder's rules, the stations' caps, and then relief.

        `fits` is indexed [step][day]: the forecast, and then the days of the margins.
        """
        caps, parts = self._station_caps(), []
        for step, by_day in zip(future.tolist(), fits, strict=True):
            firm = [fit.rules[1:] for fit in by_day if rules] + [caps]
            relief = [fit.relief[1:] for fit in by_day]
            relief += [fit.guides[1:] for fit in by_day if guides]
            parts += [(step, *rows, False) for rows in firm]
            parts += [(step, *rows, True) for rows in relief]
        steps, coefficients, bounds, is_relief = zip(*parts, strict=True)
        counts = [len(bound) for bound in bounds]
        return LinearLimits(
            np.repeat(steps, counts),
            np.vstack(coefficients),
            np.concatenate(bounds),
            np.repeat(is_relief, counts),
            np.zeros(sum(counts)),
        )

    def _station_caps(self) -> tuple[np.ndarray, np.ndarray]:
        stations = self.case.stations
        capped = [i for i, station in enumerate(stations) if station.max_kw is not None]
        feeding = np.eye(2 * len(stations))[capped] / tolerances.POWER_KW
        bound = np.array([stations[i].max_kw for i in capped], dtype=float) / tolerances.POWER_KW
        return np.vstack([feeding, -feeding]), np.tile(bound, 2)


def feeder_rules(case: Case, flow: PowerFlow) -> Rules:
    """The limits that the units must keep, at each point of the flow."""
    # Rows allow a little over a limit, which a branch with a limit of its own is spared.
    margin = tolerances.LOADING_PERCENT / 2
    return Rules(
        point_limits(case.limits, case.feeder, flow, margin_percent=margin),
        case.limits.relieve,
        tolerances.VOLTAGE_PU,
        tolerances.LOADING_PERCENT,
        tolerances.FLOW_CAP_FRACTION,
    )
