"""Each step's loss as a quadratic, and its limits as rows, exact at the injection last given.

The loss's curvature and the choice of rows need the slopes of the whole network, which are dear.
So they come from a *survey* without storage, made once. On a large network only a few steps are
surveyed, and each of the others borrows from the most alike. A *fit* then needs only the slopes of
the loss and of the sides that the step *watches*.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridhaul.feeder.power_flow import Flows, PowerFlow
from gridhaul.feeder.sensitivity import thinning
from gridhaul.feeder.sensitivity.equations import selection
from gridhaul.feeder.sensitivity.limits import Gauges, Reach, Rows, Rules, Sides
from gridhaul.feeder.sensitivity.slopes import Slopes

_SLOPES_PER_BATCH = 300_000  # nodes times entries times flows, which bounds the scratch memory
_SURVEY_WORK = 1_000_000  # nodes times entries, over all surveys
_MOST_PROBED_SIDES = 5_000  # in a step, beyond which only the tightest of those alike are probed
_FEWEST_SURVEYS = 6
# A step is not fitted again if its injection moved by less than this share of each station's reach.
# A fit errs by the square of such a move, which no figure of a plan shows.
_SAME_INJECTION = 1e-3
_FELT = 1e-6  # In tolerances for each kW. The fleet is sent nowhere for a row that it moves less.
_MOST_RELIEF_ROWS = 300  # in a step, beyond which those that are alike are summed


class StepFit(NamedTuple):
    """One step at an injection. The loss is in kW."""

    injection: np.ndarray
    loss: float
    slope: np.ndarray
    hessian: np.ndarray
    rules: Rows  # which no plan may break
    relief: Rows  # limits that are broken without storage, which the fleet should mend
    guides: Rows  # see `Gauges.guide_rows`


class _Survey(NamedTuple):
    # The Hessian is about 2 R w w, where R depends little on the load, and w is each station's
    # marginal loss factor over its voltage.
    resistance: np.ndarray
    sides: np.ndarray  # the `Sides.keys` of those that the probes met


class DayModel:
    """One feeder's day. `fits` holds each step's latest fit. With `every_row`, none is thinned."""

    def __init__(
        self,
        flow: PowerFlow,
        before: Flows,
        station_buses: Sequence[int],
        rules: Rules,
        reach: Reach,
        *,
        every_row: bool = False,
    ) -> None:
        self._flow, self._before, self._reach = flow, before, reach
        self._without_storage = flow  # whose controls have not answered to the fleet
        self._rules, self._every_row = rules, every_row
        station, node = np.nonzero(np.array(station_buses)[:, None] == flow.node_bus)
        self._station_nodes = node
        self._station_mean = np.eye(len(station_buses))[station] / np.bincount(station)
        self._before_pu = self._at_stations(before.voltage_pu)
        self._probes = np.zeros(0)
        self._surveys: dict[int, _Survey] = {}
        self._family = np.zeros(0, int)
        # The keys of the sides that a step watches, where those are more than its survey's.
        self._watched: dict[int, np.ndarray] = {}
        self._inexact: set[int] = set()  # steps whose fit is borrowed, or has other taps
        self.fits: dict[int, StepFit] = {}

    def fit(self, steps: np.ndarray, injections: np.ndarray, is_due: Callable[[], bool]) -> None:
        """Fit `steps` at `injections[step]`, or as many as there is time for.

        The others keep their last fit. One that has none borrows a like step's.
        """
        if not self._surveys:
            for batch in self._batches(self._to_survey(steps), is_due):
                self._fit(batch, np.zeros_like(injections[batch]), survey=True)
        stale = [step for step in steps.tolist() if not self._is_fitted(step, injections[step])]
        for batch in self._batches(np.array(stale, int), is_due):
            self._fit(batch, injections[batch], survey=False)
        for step in set(stale) - set(self.fits):
            like = self._nearest_survey(step)
            offset_kw = self._before.loss_kw[step] - self._before.loss_kw[like]
            self.fits[step] = self.fits[like]._replace(loss=self.fits[like].loss + offset_kw)
            self._inexact.add(step)

    def follow(self, flow: PowerFlow) -> None:
        """From now on fit `flow`, which is the same feeder with its controls elsewhere."""
        self._flow = flow
        self._inexact |= set(self.fits)

    def _is_fitted(self, step: int, injection: np.ndarray) -> bool:
        if step not in self.fits or step in self._inexact:
            return False
        moved = abs(self.fits[step].injection - injection)
        return bool((moved <= _SAME_INJECTION * self._reach.stations).all())

    def _batches(self, steps: np.ndarray, is_due: Callable[[], bool]) -> Iterator[np.ndarray]:
        size = max(_SLOPES_PER_BATCH // (len(self._flow.node_bus) * len(self._reach.stations)), 1)
        for first in range(0, len(steps), size):
            if self.fits and is_due():
                return
            yield steps[first : first + size]

    def _to_survey(self, steps: np.ndarray) -> np.ndarray:
        """All steps, or else the most usual, and then each time the least like those taken."""
        work = len(self._flow.node_bus) * len(self._reach.stations)
        most = max(_SURVEY_WORK // work, _FEWEST_SURVEYS)
        if len(steps) <= most:
            return steps
        voltage_pu = self._before_pu[steps]
        chosen = [abs(voltage_pu - voltage_pu.mean(axis=0)).max(axis=1).argmin()]
        distance_pu = np.full(len(steps), np.inf)
        while len(chosen) < most:
            from_last_pu = abs(voltage_pu - voltage_pu[chosen[-1]]).max(axis=1)
            distance_pu = np.minimum(distance_pu, from_last_pu)
            if not distance_pu.any():
                break
            chosen.append(distance_pu.argmax())
        return steps[chosen]

    def _nearest_survey(self, step: int) -> int:
        if step in self._surveys:
            return step
        surveyed = list(self._surveys)
        distance_pu = abs(self._before_pu[surveyed] - self._before_pu[step]).max(axis=1)
        return surveyed[distance_pu.argmin()]

    def _fit(self, steps: np.ndarray, injections: np.ndarray, *, survey: bool) -> None:
        slopes = Slopes(self._flow, steps, injections)
        gauges = Gauges(slopes, self._before, self._rules)
        voltage_pu = self._at_stations(slopes.at.voltage_pu)
        loss_factor = np.clip(1 - slopes.loss[:, : voltage_pu.shape[1]], 0.5, 2.0)
        weight = np.tile(loss_factor / voltage_pu, 2)
        weights = weight[:, :, None] * weight[:, None, :]
        if survey:
            self._survey(slopes, gauges, weights)
        surveys = [self._surveys[self._nearest_survey(step)] for step in steps.tolist()]
        kinds = self._rows(slopes, gauges, surveys)
        by_flow = zip(*(_split(rows, len(steps)) for rows in kinds), strict=True)
        for flow, (step, rows) in enumerate(zip(steps.tolist(), by_flow, strict=True)):
            hessian = surveys[flow].resistance * weights[flow]
            loss_kw = slopes.at.loss_kw[flow]
            self.fits[step] = StepFit(injections[flow], loss_kw, slopes.loss[flow], hessian, *rows)
            self._inexact.discard(step)

    def _survey(self, slopes: Slopes, gauges: Gauges, weights: np.ndarray) -> None:
        every_gauge = slopes.every_gauge(gauges.count)
        resistance = slopes.curvature() / weights
        if not self._surveys:
            self._family = thinning.families(every_gauge[0], gauges.kind)
            self._probes = thinning.probes(self._reach, resistance[0])
        sides, share = gauges.breakable(every_gauge, self._reach)
        if len(share) > _MOST_PROBED_SIDES * len(slopes.steps):
            sides = thinning.tightest(sides, share, self._family, degrees_apart=5)
        sides, rows = gauges.within_reach(sides, every_gauge, self._reach)
        if not self._every_row:
            sides = sides.take(thinning.first_met(rows, self._probes, len(slopes.steps)))
        for flow, step in enumerate(slopes.steps.tolist()):
            self._surveys[step] = _Survey(resistance[flow], sides.keys[sides.flow == flow])

    def _rows(self, slopes: Slopes, gauges: Gauges, surveys: list[_Survey]) -> list[Rows]:
        """The rules, the relief and the guides of a batch."""
        if self._every_row:
            every_gauge = slopes.every_gauge(gauges.count)
            breakable = gauges.breakable(every_gauge, self._reach)[0]
            watched = gauges.within_reach(breakable, every_gauge, self._reach)[0]
        else:
            watched = self._watch(slopes.steps, gauges, surveys)
        outside, excess = watched.take(slice(0)), np.zeros(0)
        if self._rules.relieve:
            outside, excess = gauges.outside()
        # One solution gives the slopes of both.
        both = Sides(*map(np.concatenate, zip(watched, outside, strict=True)))
        per_entry = slopes.gauges(both.flow, both.gauge, both.direction)
        rules = gauges.rule_rows(watched, per_entry[: len(watched.flow)])
        if self._flow is not self._without_storage:
            # The fleet need not make up for a tap, since the regulator would only answer that.
            rules = rules._replace(bound=np.maximum(rules.bound, 0))
        rules = self._breakable(rules)
        if not self._rules.relieve:
            no_rows = rules.take(slice(0))
            return [rules, no_rows, no_rows]
        relief = gauges.relief_rows(outside, per_entry[len(watched.flow) :])
        guides = self._guides(slopes, gauges, thinning.tightest(outside, excess, self._family))
        return [rules, self._thin_relief(relief, outside, excess), guides]

    def _guides(self, slopes: Slopes, gauges: Gauges, outside: Sides) -> Rows:
        around = gauges.round_overloads(outside)
        per_entry = slopes.gauges(around.flow, around.gauge, around.direction)
        guides = self._breakable(gauges.guide_rows(around, per_entry))
        return guides.take(guides.steepest > _FELT)

    def _breakable(self, rows: Rows) -> Rows:
        return rows.take(self._reach.swing(abs(rows.coefficients)) > rows.bound)

    def _watch(self, steps: np.ndarray, gauges: Gauges, surveys: list[_Survey]) -> Sides:
        """The sides that the survey chose, and those that were tight in this fit or any before."""
        self._watch_cramped(steps, gauges, surveys)
        tight = thinning.tightest(*gauges.tight(), self._family)
        new, watched = tight.keys, []
        for flow, (step, survey) in enumerate(zip(steps.tolist(), surveys, strict=True)):
            keys = self._watched.get(step, survey.sides)
            if (found := new[tight.flow == flow]).size:
                keys = self._watched[step] = np.union1d(keys, found)
            watched.append(keys)
        return Sides.from_keys(watched)

    def _watch_cramped(self, steps: np.ndarray, gauges: Gauges, surveys: list[_Survey]) -> None:
        """A step that borrows a survey may be at limits that the surveyed step is not."""
        is_new = [k not in self._surveys and k not in self._watched for k in steps.tolist()]
        if not any(is_new):
            return
        cramped = thinning.tightest(*gauges.cramped(), self._family)
        for flow in np.flatnonzero(is_new).tolist():
            own = cramped.keys[cramped.flow == flow]
            self._watched[int(steps[flow])] = np.union1d(surveys[flow].sides, own)

    def _thin_relief(self, rows: Rows, sides: Sides, excess: np.ndarray) -> Rows:
        steepest = rows.steepest
        felt = steepest > _FELT
        rows, sides = rows.take(felt), sides.take(felt)
        # Relief adds up, so parallel rows that need about the same power can stand as their sum.
        # That power is counted in quarters of a doubling.
        needed = np.floor(4 * np.log2(1 + excess[felt] / steepest[felt])).astype(int)
        crowded = np.bincount(rows.flow)[rows.flow] > _MOST_RELIEF_ROWS
        if not crowded.any():
            return rows
        apart = np.where(crowded, needed, np.arange(len(needed)))
        group = thinning.parallel_groups(sides, self._family, apart)
        total = selection(group, group.max() + 1).T
        flow = rows.flow[np.unique(group, return_index=True)[1]]
        return Rows(flow, total @ rows.coefficients, total @ rows.bound)

    def _at_stations(self, voltage_pu: np.ndarray) -> np.ndarray:
        return voltage_pu[:, self._station_nodes] @ self._station_mean


def _split(rows: Rows, flows: int) -> list[Rows]:
    starts = np.searchsorted(rows.flow, np.arange(flows + 1)).tolist()
    return [rows.take(part) for part in map(slice, starts, starts[1:])]
