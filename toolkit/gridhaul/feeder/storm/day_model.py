"""The fit of a feeder with outages: a model for each period, on that period's own topology."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridhaul.feeder.power_flow import Flows
from gridhaul.feeder.sensitivity.day_model import DayModel, StepFit
from gridhaul.feeder.sensitivity.limits import Reach, Rows, Rules
from gridhaul.feeder.storm.flow import Part, SwitchedFlow


class SwitchedModel:
    """See `DayModel`. A station in an island has no slope, and is in no row."""

    def __init__(
        self,
        flow: SwitchedFlow,
        before: Flows,
        station_buses: Sequence[int],
        rules: Rules,
        reach: Reach,
        *,
        every_row: bool = False,
    ) -> None:
        self._loss_kw, self._size = before.loss_kw, 2 * len(station_buses)
        self._models: list[tuple[Part, np.ndarray, DayModel]] = []
        for part in flow.parts:
            if len(part.stations):
                entries = np.r_[part.stations, len(station_buses) + part.stations]
                model = DayModel(
                    part.flow,
                    part.own(before),
                    [station_buses[station] for station in part.stations],
                    own_rules(part, rules),
                    reach._replace(stations=reach.stations[entries]),
                    every_row=every_row,
                )
                self._models.append((part, entries, model))
        self.fits: dict[int, StepFit] = {}

    def fit(self, steps: np.ndarray, injections: np.ndarray, is_due: Callable[[], bool]) -> None:
        """Fit `steps` at `injections[step]`, or as many as there is time for."""
        nothing = np.zeros(self._size)
        no_rows = Rows(np.zeros(0, int), np.zeros((0, self._size)), np.zeros(0))
        for step in steps.tolist():  # These stand where no station has a source.
            flat = (nothing, np.outer(nothing, nothing), no_rows, no_rows, no_rows)
            self.fits[step] = StepFit(nothing, self._loss_kw[step], *flat)
        for part, entries, model in self._models:
            own_steps = steps[np.isin(steps, part.steps)] - part.steps.start
            if len(own_steps):
                model.fit(own_steps, injections[part.steps][:, entries], is_due)
            for step in own_steps.tolist():
                self.fits[part.steps[step]] = self._widened(model.fits[step], entries)

    def follow(self, flow: SwitchedFlow) -> None:
        """From now on fit `flow`, which is the same feeder with its controls elsewhere."""
        by_steps = {part.steps: part.flow for part in flow.parts}
        for part, _, model in self._models:
            model.follow(by_steps[part.steps])

    def _widened(self, fit: StepFit, entries: np.ndarray) -> StepFit:
        """A part's fit, with zeros for the stations that the part does not have."""

        def widened(values: np.ndarray) -> np.ndarray:
            whole = np.zeros((*values.shape[:-1], self._size), values.dtype)
            whole[..., entries] = values
            return whole

        return fit._replace(
            injection=widened(fit.injection),
            slope=widened(fit.slope),
            hessian=widened(widened(fit.hessian).T),
            rules=fit.rules._replace(coefficients=widened(fit.rules.coefficients)),
            relief=fit.relief._replace(coefficients=widened(fit.relief.coefficients)),
            guides=fit.guides._replace(coefficients=widened(fit.guides.coefficients)),
        )


def own_rules(part: Part, rules: Rules) -> Rules:
    """The whole feeder's rules, at the nodes and terminals that `part` has."""
    limits = replace(
        rules.limits,
        voltage_min_pu=rules.limits.voltage_min_pu[part.nodes],
        voltage_max_pu=rules.limits.voltage_max_pu[part.nodes],
        loading_max_percent=rules.limits.loading_max_percent[part.terminals],
    )
    return replace(rules, limits=limits)
