"""Values every candidate at once, from the feeder's sensitivities. Nothing is planned here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhaul.case import Case
from gridhaul.feeder.sensitivity.hosting import Hosting, hosting
from gridhaul.feeder.storm.day_model import own_rules
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.feeder.storm.model import Island, Storm
from gridhaul.optimiser.problem import Battery
from gridhaul.planner.fit import feeder_rules
from gridhaul.planner.formulate import FixedDecisions, batteries_of
from gridhaul.studies.sweeps.tasks import Result

_MOST_LEVELS = 160  # of charge
_FEWEST_POWERS, _MOST_POWERS = 2, 12  # each way


@dataclass(frozen=True, eq=False)
class Places:
    """What screening needs of the candidates. Arrays are indexed [place]."""

    bus: np.ndarray
    max_kw: np.ndarray  # infinite for none
    price: np.ndarray  # per MWh; NaN for the scenario's


def screen_day(cases: Sequence[Case], places: Places) -> Result:
    """One day at each place, for a lone unit that is the fleet's largest.

    `saving` is that of the unit parked there, and `relief` the excess that it could remove.
    `worth` [step, place] is its gain from being there in that step alone.
    """
    (case,) = cases
    unit = max(batteries_of(case, FixedDecisions(parked=True)), key=lambda each: each.power_kw)
    hosted, source_kw = _hosting(case, places.bus, unit)
    level_kwh, moves = _lattice(unit, case.timeline.step_hours)
    stored_kwh = moves * level_kwh
    grid_kwh = np.where(
        moves > 0, -stored_kwh / unit.charge_efficiency, -stored_kwh * unit.discharge_efficiency
    )
    powers_kw = grid_kwh / case.timeline.step_hours
    needed_kw, per_shaved_kw = _peak_to_shave(case, unit, source_kw)

    gains = []
    for p_kw in powers_kw:
        gain = _on_the_grid(case, places, hosted, unit, p_kw)
        shaved_kw = np.minimum(p_kw * (needed_kw > 0), needed_kw)[:, None]
        gain += per_shaved_kw * shaved_kw * (1 - hosted.loss_per_kw)
        if case.storm and p_kw > 0:
            for island in case.storm.islands:
                inside = np.flatnonzero(np.isin(places.bus, island.buses))
                lit = _lit_value(case.storm, island, p_kw) * case.timeline.step_hours
                gain[island.span, inside] = lit[:, None]
        gain -= unit.wear_per_kwh * max(p_kw, 0) * case.timeline.step_hours
        allowed = abs(p_kw) <= np.minimum(places.max_kw, unit.power_kw * (1 + 1e-9))
        gains.append(np.where(allowed & ~np.isnan(gain), gain, -np.inf if p_kw else 0.0))
    by_move = np.array(gains)

    # A place that is never live has no room.
    worst_kw = np.nan_to_num(np.fmin.reduce([hosted.charge_kw, hosted.feed_kw], axis=1))
    charge_kw, feed_kw = np.minimum(worst_kw, places.max_kw)
    return {
        "saving": _parked_saving(by_move, moves, level_kwh, unit),
        "charge_kw": charge_kw,
        "feed_kw": feed_kw,
        "relief": np.nansum(hosted.relief, axis=0) * (places.max_kw / unit.power_kw).clip(max=1),
        "worth": _worth(by_move, stored_kwh).astype(np.float32),
    }


def _hosting(case: Case, buses: np.ndarray, unit: Battery) -> tuple[Hosting, np.ndarray]:
    """With the kW that the sources give in each step. Each switching has a network of its own."""
    flow, steps = case.power_flow(), case.timeline.steps
    rules, kva = feeder_rules(case, flow), complex(unit.power_kw, unit.most_kvar)
    source_kw = case.solve_without_storage(flow).source_kw
    if not isinstance(flow, SwitchedFlow):
        return hosting(flow, len(case.stations), steps, rules, buses, kva), source_kw
    whole = Hosting.unknown(steps, len(buses))
    for part in flow.parts:
        plugs, own_steps = len(part.stations), len(part.steps)
        found = hosting(part.flow, plugs, own_steps, own_rules(part, rules), buses, kva)
        for all_day, values in zip(whole, found, strict=True):
            all_day[part.steps] = values
    return whole, source_kw


def _lattice(unit: Battery, hours: float) -> tuple[float, np.ndarray]:
    """The kWh between two levels of charge, and the levels by which one step may raise it."""
    usable_kwh = max(unit.max_kwh - unit.min_kwh, 1e-9)
    step_kwh = min(unit.power_kw * hours * unit.charge_efficiency, usable_kwh)
    up = int(np.clip(_MOST_LEVELS * step_kwh // usable_kwh, _FEWEST_POWERS, _MOST_POWERS))
    down = int(up / (unit.charge_efficiency * unit.discharge_efficiency))
    return step_kwh / up, np.arange(-min(down, _MOST_LEVELS), up + 1)


def _on_the_grid(
    case: Case, places: Places, hosted: Hosting, unit: Battery, p_kw: float
) -> np.ndarray:
    """[step, place]: the gain from feeding in this power. NaN where the feeder cannot take it."""
    most_kvar = unit.kvar_room(np.array(p_kw))
    bend = np.maximum(hosted.loss_bend, 1e-15)
    fits = abs(p_kw) <= (hosted.feed_kw if p_kw > 0 else hosted.charge_kw)
    # Its kvar cut the loss where there is room, and else must make room by steadying the voltage.
    q_kvar = np.where(fits, -hosted.loss_per_kvar / bend, hosted.steadying_kvar_per_kw * p_kw)
    steadies = abs(p_kw) <= (hosted.steady_feed_kw if p_kw > 0 else hosted.steady_charge_kw)
    fits |= steadies & (abs(q_kvar) <= most_kvar * (1 + 1e-9))
    q_kvar = q_kvar.clip(-most_kvar, most_kvar)
    loss_kw = hosted.loss_per_kw * p_kw + hosted.loss_per_kvar * q_kvar
    loss_kw += bend * (p_kw**2 + q_kvar**2) / 2
    per_hour = -np.maximum(case.price, 0)[:, None] * loss_kw
    if case.objective == "energy":
        per_hour += np.where(np.isnan(places.price), case.price[:, None], places.price) * p_kw
    return np.where(fits, per_hour / 1000 * case.timeline.step_hours, np.nan)


def _peak_to_shave(case: Case, unit: Battery, source_kw: np.ndarray) -> tuple[np.ndarray, float]:
    """The kW in each step that hold the peak as low as one charge can, and each one's worth."""
    most_kw = np.clip(source_kw.max() - case.peak_so_far_kw, 0, unit.power_kw)
    shaved_kw = np.linspace(0, most_kw, 50)
    needed_kw = np.maximum(source_kw - source_kw.max() + shaved_kw[:, None], 0)
    usable_kwh = (unit.max_kwh - unit.min_kwh) * unit.discharge_efficiency
    deepest = np.flatnonzero(needed_kw.sum(axis=1) * case.timeline.step_hours <= usable_kwh)[-1]
    value = case.peak_charge_per_kw * shaved_kw[deepest]
    return needed_kw[deepest], value / max(needed_kw[deepest].sum(), 1e-9)


def _lit_value(storm: Storm, island: Island, p_kw: float) -> np.ndarray:
    """[step]: the value of an hour of the dearest loads that backup generators leave dark."""
    loads = island.loads[np.argsort(-storm.loads.value_per_kwh[island.loads])]
    demand_kw = storm.loads.demand_kva.real[island.span, loads].clip(0)
    backups = island.generators[storm.generators.is_backup[island.generators]]
    backup_kw = storm.generators.kw[backups].sum()

    def value(supply_kw: float) -> np.ndarray:
        left_kw = supply_kw - (demand_kw.cumsum(axis=1) - demand_kw)
        can_run = storm.shedding | (demand_kw.sum(axis=1) <= supply_kw)
        return np.asarray(left_kw.clip(0, demand_kw) @ storm.loads.value_per_kwh[loads] * can_run)

    return np.asarray(value(backup_kw + p_kw) - value(backup_kw))


def _parked_saving(
    by_move: np.ndarray, moves: np.ndarray, level_kwh: float, unit: Battery
) -> np.ndarray:
    """[place]: the best day's gain, by dynamic programming over the levels of charge."""
    below = int((unit.start_kwh - unit.min_kwh) / level_kwh + 1e-9)
    above = int((unit.max_kwh - unit.start_kwh) / level_kwh + 1e-9)
    levels_kwh = unit.start_kwh + level_kwh * np.arange(-below, above + 1)
    count = len(levels_kwh)
    best = np.full((count, by_move.shape[2]), -np.inf)
    best[below] = 0.0
    for gains in by_move.swapaxes(0, 1):
        reached = np.full_like(best, -np.inf)
        for move, gain in zip(moves.tolist(), gains, strict=True):
            if abs(move) < count:
                low, high = max(move, 0), count + min(move, 0)
                through = best[low - move : high - move] + gain
                np.maximum(reached[low:high], through, out=reached[low:high])
        best = reached
    # The day ends as near to its rule as the levels, and the room at each place, allow.
    off_kwh = abs(levels_kwh - levels_kwh.clip(unit.end_min_kwh, unit.end_max_kwh))
    off_kwh = np.where(np.isfinite(best), off_kwh[:, None], np.inf)
    return np.asarray(np.where(off_kwh <= off_kwh.min(axis=0) + 1e-6, best, -np.inf).max(axis=0))


def _worth(by_move: np.ndarray, stored_kwh: np.ndarray) -> np.ndarray:
    """[step, place]: the best move's gain, with stored energy at a usual price."""
    first_charge = np.searchsorted(stored_kwh, 0, side="right")
    per_kwh = -by_move[first_charge] / stored_kwh[first_charge]
    known = per_kwh[np.isfinite(per_kwh)]
    usual = np.median(known) if known.size else 0.0
    return np.asarray((by_move + usual * stored_kwh[:, None, None]).max(axis=0))
