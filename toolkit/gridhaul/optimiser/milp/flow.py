"""The flow MILP: each unit is one unit of flow through a network of (step, station).

Its relaxation is far tighter than the paper's.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Expression, Objective, Var, quicksum

from gridhaul.optimiser.milp.batteries import Switches, add_batteries, add_inverters, read_powers
from gridhaul.optimiser.milp.feeder import add_feeder
from gridhaul.optimiser.milp.routes import add_routes, possible_trips, read_itineraries
from gridhaul.optimiser.objective import row_excess
from gridhaul.optimiser.power import feeding
from gridhaul.optimiser.problem import Problem
from gridhaul.schedule import NO_JOB, ON_ROAD, Schedule

# Points of contact of the tangent cuts, as multiples of the strongest unit's power.
_TANGENTS = np.geomspace(0.02, 2.5, 12)


@dataclass(frozen=True)
class FlowModel:
    """The MILP over all routes. `fit_to` must be called before it is solved."""

    pyomo: ConcreteModel
    switches: Switches
    objective: Any  # the expression that it was built with

    def has_own_objective(self) -> bool:
        active = self.pyomo.component_data_objects(Objective, active=True)
        ours = [each.expr is self.objective and each.is_minimizing() for each in active]
        return ours == [True]

    def fit_to(self, problem: Problem, near: Schedule) -> None:
        """Put in the feeder as `problem` has it, and leave the rest, a user's additions included.

        The objective is the cost, plus penalties for less relief than `near` gives and for broken
        limits. It never lies above the cost of a plan that relieves as much.
        """
        model = self.pyomo
        injection = problem.injection(near)
        add_feeder(model, problem, injection, _TANGENTS, elastic=True)
        model.del_component("inverters")
        add_inverters(model, problem, self.switches, near)
        unrelieved = row_excess(problem.rows, injection) @ problem.rows.relief
        penalty = model.feeder.penalty - problem.relief_weight * unrelieved
        model.feeder_cost.set_value(model.feeder.cost + penalty)

    def start_from(self, problem: Problem, schedule: Schedule) -> None:
        """Set the binary variables to a schedule, as a start for the solver."""
        model, stations = self.pyomo, problem.station_names
        chosen: dict[str, set[tuple]] = {n: set() for n in ("at", "trip", "discharging", "serving")}
        feeds = feeding(problem, schedule)
        for index, unit in enumerate(problem.unit_names):
            itinerary, job = schedule.station[index].tolist(), schedule.job[index].tolist()
            stops = [(k, stations[i]) for k, i in enumerate(itinerary) if i != ON_ROAD]
            chosen["at"] |= {(unit, *stop) for stop in stops}
            chosen["trip"] |= {(unit, k, i, j) for (k, i), (_, j) in pairwise(stops)}
            for k, station in stops:
                if job[k] != NO_JOB:
                    chosen["serving"].add((unit, k, problem.job_names[job[k]]))
                elif feeds[index, k]:
                    chosen["discharging"].add((unit, k, station))
        for name, keys in chosen.items():
            for key, variable in model.component(name).items():
                if not variable.fixed:
                    variable.value = int(key in keys)

    @contextmanager
    def aiming_at_start(self) -> Iterator[None]:
        """While inside, the objective is to change as few of the start's choices as can be."""
        model = self.pyomo
        choices = [*model.at.values(), *model.discharging.values(), *model.serving.values()]
        changes = quicksum(1 - choice if choice.value else choice for choice in choices)
        resting = [model.feeder, *model.component_objects(Objective, active=True)]
        model.changed_choices = Objective(expr=changes)
        for component in resting:
            component.deactivate()
        try:
            yield
        finally:
            model.del_component("changed_choices")
            for component in resting:
                component.activate()

    @contextmanager
    def keeping_choices(self) -> Iterator[None]:
        """While inside, every whole-numbered variable is held at its value, which leaves an LP."""
        variables = self.pyomo.component_data_objects(Var)
        held = [each for each in variables if each.is_integer() and not each.fixed]
        bounds = [(each.lower, each.upper) for each in held]
        for each in held:
            if each.value is not None:
                each.bounds = (round(each.value), round(each.value))
        try:
            yield
        finally:
            for each, earlier in zip(held, bounds, strict=True):
                each.bounds = earlier

    def schedule(self, problem: Problem) -> Schedule:
        return read_powers(self.pyomo, problem, read_itineraries(self.pyomo, problem))


def build_flow_model(problem: Problem) -> FlowModel:
    model, switches = ConcreteModel("gridhaul"), Switches()
    add_routes(model, problem, switches)
    _add_flow(model, problem)
    _add_modes(model, problem, switches)
    add_batteries(model, problem, switches)
    model.feeder_cost = Expression(expr=0.0)
    own_costs = model.trip_cost + model.wear_cost + model.unserved_cost
    model.cost = Objective(expr=model.feeder_cost + own_costs)
    return FlowModel(model, switches, model.cost.expr)


def _add_flow(model: ConcreteModel, problem: Problem) -> None:
    """A unit starts at one station, and comes and goes only by trips.

    So at each station, being there and not leaving equals being there a step later and not having
    just arrived.
    """
    model.flow = ConstraintList()
    stations = problem.station_names
    for unit, battery in zip(problem.unit_names, problem.batteries, strict=True):
        leaving, arriving = defaultdict(list), defaultdict(list)
        for k, i, j, connect in possible_trips(battery):
            trip = model.trip[unit, k, stations[i], stations[j]]
            leaving[k, i].append(trip)
            arriving[connect, j].append(trip)
        at = defaultdict(int)
        for k, i in np.argwhere(battery.allowed).tolist():
            if k >= battery.first_step:
                at[k, i] = model.at[unit, k, stations[i]]
        model.flow.add(quicksum(at[battery.first_step, i] for i in range(len(stations))) == 1)
        for k in range(battery.first_step, problem.steps - 1):
            for i in np.flatnonzero(battery.allowed[k] | battery.allowed[k + 1]).tolist():
                staying = at[k, i] - quicksum(leaving[k, i])
                model.flow.add(staying == at[k + 1, i] - quicksum(arriving[k + 1, i]))
                if leaving[k, i]:
                    model.flow.add(staying >= 0)


def _add_modes(model: ConcreteModel, problem: Problem, switches: Switches) -> None:
    """A connected unit discharges, serves one job, or else is free to charge."""
    batteries = dict(zip(problem.unit_names, problem.batteries, strict=True))
    places = [place for place in model.at if batteries[place[0]].powered[place[1]]]
    open_jobs = defaultdict(list)
    for job, k in np.argwhere(problem.jobs.demand_kw > 0).tolist():
        open_jobs[k, problem.station_names[problem.jobs.station[job]]].append(
            problem.job_names[job]
        )
    model.discharging = Var(places, within=Binary)
    duties = [(unit, k, job) for unit, k, station in places for job in open_jobs[k, station]]
    model.serving = Var(duties, within=Binary)
    model.modes = ConstraintList()
    for unit, k, station in places:
        place = (unit, k, station)
        serving = quicksum(model.serving[unit, k, job] for job in open_jobs[k, station])
        switches.discharging[place] = model.discharging[place]
        switches.charging[place] = model.at[place] - model.discharging[place] - serving
        model.modes.add(switches.charging[place] >= 0)
    switches.serving.update(model.serving.items())
