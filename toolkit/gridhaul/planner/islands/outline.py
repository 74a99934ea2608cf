"""States the islands before any route is known: their blocks of load, loss and reach."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from gridhaul.case import Case
from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.own_limits import point_limits
from gridhaul.feeder.storm.flow import SwitchedFlow
from gridhaul.feeder.storm.island_flow import to_points
from gridhaul.feeder.storm.model import Storm
from gridhaul.optimiser.islands.model import Generators, Island, IslandFit, Islands
from gridhaul.optimiser.islands.tiers import plates_of
from gridhaul.planner.islands.linear import Linear, excess_of, linearised
from gridhaul.schedule import FleetState

_MOST_BLOCKS = 36  # An island with more loads has neighbours of one value served alike.
_DSS_EXPONENTS = (2, 4)  # the steepest that a load's kW and kvar are taken to follow its voltage
_MOST_LOOKS = 4  # times that a probe solves the island, and cuts its load to the limits
_MOST_PROBED = 6  # steps of an island, from its lightest to its heaviest


class _Probe(NamedTuple):
    """What an island does when one source feeds it alone."""

    idle_kva: complex  # what it takes with no load
    loss: np.ndarray  # [step], complex: the further kW and kvar for each kVA that is served
    reach_kw: np.ndarray  # [step], the most that the limits let it give; infinite if none binds
    servable: np.ndarray  # [step, load]: the shares that it then serves
    distance: np.ndarray  # [load], how far off it is, measured by the loss that a kVA there adds


def outline_islands(
    case: Case, storm: Storm, flow: SwitchedFlow, fleet_state: FleetState | None
) -> tuple[Islands, list[int]]:
    """The islands from a takeover on, and the number of each in the storm."""
    first_step, hours = fleet_state.step if fleet_state else 0, case.timeline.step_hours
    own = storm.generators
    fuel_kwh = own.energy_kwh
    if fleet_state and fleet_state.past.islands:
        fuel_kwh = fuel_kwh - fleet_state.past.islands.generator_kw[:, :first_step].sum(1) * hours
    generators = Generators(own.is_backup, own.kw, own.kva, fuel_kwh.clip(0), own.cost_per_kwh)
    numbers = [
        number
        for number, island in enumerate(storm.islands)
        if island.steps.stop > first_step
        and (len(island.stations) or own.is_backup[island.generators].any())
    ]
    members = tuple(_outline(case, storm, flow, number, first_step) for number in numbers)
    demand_kwh = storm.loads.demand_kva[first_step:].real.clip(0).sum(axis=0) * hours
    margins = case.margins.load, case.margins.generation
    plates = plates_of(members, generators, case.islanded.shape, hours, storm.shedding, margins)
    all_dark = float(demand_kwh @ storm.loads.value_per_kwh)
    return Islands(members, generators, len(demand_kwh), all_dark, storm.shedding, plates), numbers


def _outline(case: Case, storm: Storm, flow: SwitchedFlow, number: int, first_step: int) -> Island:
    island, generators = storm.islands[number], storm.generators
    steps = np.arange(max(island.steps.start, first_step), island.steps.stop)
    demand_kva = storm.loads.demand_kva[np.ix_(steps, island.loads)]
    value_per_kwh = storm.loads.value_per_kwh[island.loads]
    is_backup = generators.is_backup[island.generators]
    station_buses = [case.stations[station].bus_index for station in island.stations]
    buses = np.r_[generators.bus[island.generators], station_buses].astype(int)
    can_form = np.r_[is_backup, np.ones(len(station_buses), bool)]
    backup_kw = generators.kw[island.generators[is_backup]]
    unit_kw = [unit.power_kw for unit in case.units] if station_buses else []
    probes = {
        bus: _probe(case, storm, flow, number, bus, steps, backup_kw.sum() + sum(unit_kw))
        for bus in buses[can_form].tolist()
    }
    reach_kw = np.full((len(steps), len(buses)), np.inf)
    for source in np.flatnonzero(can_form):
        reach_kw[:, source] = probes[buses[source]].reach_kw

    # A whole island that is a little short stays dark, so there the worst loss is counted on.
    losses = np.array([probe.loss for probe in probes.values()])
    loss = losses.mean(axis=0) if storm.shedding else losses[losses.real.sum(axis=1).argmax()]
    first = next(iter(probes.values()))
    block = _blocks(value_per_kwh, first.distance) * storm.shedding
    merged = np.eye(block.max(initial=-1) + 1)[block]
    needed_kva = (demand_kva + loss[:, None] * abs(demand_kva)) @ merged
    fed = np.ones(reach_kw.shape)
    idle_kva = np.mean([probe.idle_kva for probe in probes.values()]) * fed[:, :1]
    # Sources at several buses may each serve the loads that are near them.
    servable = np.sum([probe.servable for probe in probes.values()], axis=0).clip(max=1.0)
    weight = abs(demand_kva) + 1e-9
    servable = (servable * weight) @ merged / (weight @ merged)
    servable = servable if storm.shedding else np.ones(servable.shape)
    rough = IslandFit.rough(np.hstack([idle_kva, needed_kva, -fed, -1j * fed]), servable)
    least_kva, least_idle_kva = _least_needed(case, demand_kva, probes.values())
    one_bus = len(probes) == 1 or backup_kw.max(initial=0.0) >= max(unit_kw, default=0.0)
    return Island(
        steps=steps,
        stations=island.stations,
        generators=island.generators,
        loads=island.loads,
        block=block,
        demand_kva=demand_kva @ merged,
        value=(demand_kva.real.clip(0) * value_per_kwh * case.timeline.step_hours) @ merged,
        output_kva=generators.output_kva[np.ix_(steps, island.generators)],
        floor_kva=np.hstack([least_idle_kva * fed[:, :1], least_kva @ merged, -fed, -1j * fed]),
        servable=servable,
        rough=rough,
        fit=rough,
        reach_kw=reach_kw,
        # Live controls stay where they were at the cut, and other routes may leave them elsewhere.
        has_one_former=one_bus and case.controls != "live",
    )


def _least_needed(
    case: Case, demand_kva: np.ndarray, probes: Iterable[_Probe]
) -> tuple[np.ndarray, complex]:
    """The least that each load, and the bare island, could draw at any voltage that is allowed."""
    low, high, model = case.limits.voltage_min_pu, case.limits.voltage_max_pu, case.feeder.model
    of_kw, of_kvar = _DSS_EXPONENTS
    if isinstance(model, Circuit):
        of_kw = of_kvar = model.draw_exponent[model.draw_load >= 0].max(initial=0)
    kw, kvar = (
        np.minimum(part * min(low, 1) ** exponent, part * max(high, 1) ** exponent)
        for part, exponent in ((demand_kva.real, of_kw), (demand_kva.imag, of_kvar))
    )
    # Cables and capacitors give the more kvar, the higher the voltage.
    idle_kvar = min(0.0, *(probe.idle_kva.imag for probe in probes)) * (high / max(low, 0.5)) ** 2
    return kw + 1j * kvar, 1j * idle_kvar


def _probe(
    case: Case,
    storm: Storm,
    flow: SwitchedFlow,
    number: int,
    bus: int,
    steps: np.ndarray,
    most_kw: float,
) -> _Probe:
    """Form the island at `bus` in a few of its steps, and serve as much as `most_kw` allows.

    Where that passes a limit, serve the best loads that the limits allow, and look again. The first
    flow serves no load, which gives `idle_kva`. Other steps are judged by those of like demand.
    """
    island, island_flow = storm.islands[number], flow.island(number, bus)
    demand_kva = storm.loads.demand_kva[np.ix_(steps, island.loads)]
    size_kva, loads = abs(demand_kva).sum(axis=1), slice(len(island.loads))
    ranks = np.unique(np.linspace(0, len(steps) - 1, _MOST_PROBED).round().astype(int))
    probed = np.argsort(size_kva, kind="stable")[np.r_[0, ranks]]
    value = demand_kva[probed].real.clip(0) * storm.loads.value_per_kwh[island.loads]
    limits, watched = point_limits(case.limits, case.feeder, island_flow), set[int]()
    unfed = np.zeros((len(probed), len(island.generators) + len(island.stations)))
    servable, reach_kw = np.ones(value.shape), np.full(len(probed), np.inf)
    servable[0] = 0.0
    for _ in range(_MOST_LOOKS):
        wanted_kw = np.maximum((servable * demand_kva[probed].real).sum(axis=1), 1e-9)
        points = to_points(servable * np.minimum(most_kw / wanted_kw, 1.0)[:, None], unfed)
        if (linear := linearised(island_flow, steps[probed], points)) is None:
            none, no_loads = np.zeros(len(steps)), np.zeros(demand_kva.shape)
            return _Probe(0j, none + 0j, none, no_loads, no_loads[0])
        flows, rows = linear.limit_rows(limits, watched)
        passes = excess_of(linear.slopes.at, limits).max(axis=1) > 0
        passes |= (linear.points != points).any(axis=1) | np.isfinite(reach_kw)
        for at in (np.flatnonzero(passes[1:]) + 1).tolist():
            best = _best_served(linear, at, rows[flows == at], value[at], storm.shedding)
            servable[at], reach_kw[at] = best
        if not passes[1:].any():
            break

    assert linear is not None
    lack_kva, served_kva = linear.slopes.at.lack_kva, linear.points[:, loads] * demand_kva[probed]
    loss = (lack_kva - lack_kva[0] - served_kva.sum(axis=1)) / (abs(served_kva).sum(axis=1) + 1e-9)
    like = 1 + abs(size_kva[:, None] - size_kva[probed[1:]]).argmin(axis=1)
    heaviest_kva = demand_kva[probed[-1]]
    distance = (linear.slopes.lack_kva[-1, loads] - heaviest_kva).real / (abs(heaviest_kva) + 1e-9)
    by_step = np.interp(size_kva, size_kva[probed[1:]], loss[1:])
    return _Probe(lack_kva[0], by_step, reach_kw[like], servable[like], distance)


def _best_served(
    linear: Linear, flow: int, rows: np.ndarray, value: np.ndarray, shedding: bool
) -> tuple[np.ndarray, float]:
    """The shares of the best loads that the limits allow, and what the former then gives."""
    shares = slice(1, 1 + len(value))
    merged = np.eye(len(value)) if shedding else np.ones((len(value), 1))
    if not value.size:
        return value, 0.0
    # A load of no value is served too, if it is in no other's way.
    worth = value + 1e-6 * (value.max() + 1e-6)
    best = linprog(-worth @ merged, rows[:, shares] @ merged, -rows[:, 0], bounds=(0, 1))
    if not best.success:
        return np.zeros(value.size), 0.0
    lack_kw, served = linear.lack_kva()[flow].real, merged @ best.x
    return served, max(lack_kw[0] + lack_kw[shares] @ served, 0.0)


def _blocks(value_per_kwh: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """[load]: its block. Loads share one only if they are of one value and like distance."""
    if len(distance) <= _MOST_BLOCKS:
        return np.arange(len(distance))
    values, block, first = np.unique(value_per_kwh), np.zeros(len(distance), int), 0
    for value in values:
        alike = np.flatnonzero(value_per_kwh == value)
        count = min(max(_MOST_BLOCKS // len(values), 1), len(alike))
        for part in np.array_split(alike[np.argsort(distance[alike], kind="stable")], count):
            block[part], first = first, first + 1
    return block
