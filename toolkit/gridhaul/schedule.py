"""A fleet's day as arrays: what the optimiser hands to the audit."""

from dataclasses import dataclass, fields

import numpy as np

ON_ROAD = -1
NO_JOB = -1


@dataclass(frozen=True, eq=False)
class IslandDispatch:
    """What the loads and generators that outages cut off do, in the order of the case's storm.

    Entries are 0 in the steps in which their load or generator is not cut off.
    """

    served_share: np.ndarray  # [load, step], from 0 to 1
    generator_kw: np.ndarray  # [generator, step]
    generator_kvar: np.ndarray

    def arrays(self) -> dict[str, np.ndarray]:
        """Every field by its name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Where each unit is and what it does. Every array is indexed [unit, step]."""

    station: np.ndarray  # an index into the stations, or ON_ROAD
    p_kw: np.ndarray  # positive feeds the grid, or the island that the station is in
    q_kvar: np.ndarray
    job: np.ndarray  # an index into the jobs, or NO_JOB
    job_kw: np.ndarray  # given to the job, and not part of p_kw
    islands: IslandDispatch | None = None  # None serves no island's load and runs no generator

    @classmethod
    def idle(cls, station: np.ndarray) -> "Schedule":
        """Units that follow the given itineraries and exchange no power."""
        shape = station.shape
        no_job = np.full(shape, NO_JOB)
        return cls(station, np.zeros(shape), np.zeros(shape), no_job, np.zeros(shape))

    @classmethod
    def from_records(cls, records: np.ndarray) -> "Schedule":
        """The schedule that `to_records` packed."""
        return cls._of({name: records[name].copy() for name in records.dtype.names or ()})

    @classmethod
    def _of(cls, arrays: dict[str, np.ndarray]) -> "Schedule":
        """The schedule whose `_every_array` is `arrays`."""
        names = [field.name for field in fields(IslandDispatch) if field.name in arrays]
        islands = IslandDispatch(*(arrays[name] for name in names)) if names else None
        return cls(**{name: arrays[name] for name in arrays if name not in names}, islands=islands)

    def arrays(self) -> dict[str, np.ndarray]:
        """Each of the units' arrays by its name, for code that treats them all alike."""
        names = [field.name for field in fields(self) if field.name != "islands"]
        return {name: getattr(self, name) for name in names}

    def _every_array(self) -> dict[str, np.ndarray]:
        return self.arrays() | (self.islands.arrays() if self.islands else {})

    def to_records(self) -> np.ndarray:
        """All fields in one structured array, which can be saved without pickle."""
        arrays = self._every_array()
        layout = [(name, values.dtype, values.shape) for name, values in arrays.items()]
        records = np.empty((), layout)
        for name, values in arrays.items():
            records[name] = values
        return records

    def rounded(self, decimals: int) -> "Schedule":
        """With its power rounded. Adding 0 turns a negative zero into a plain one."""
        arrays = {}
        for name, values in self._every_array().items():
            more = 4 if name == "served_share" else 0  # A share multiplies thousands of kW.
            arrays[name] = values.round(decimals + more) + 0
        return self._of(arrays)

    def spliced(self, later: "Schedule", step: int) -> "Schedule":
        """This schedule before `step`, and the `later` one from there on."""
        early, late = self._every_array(), later._every_array()
        joined = {}
        for name, values in (early | late).items():
            dark = np.zeros_like(values)  # for the one that has no `islands`
            parts = early.get(name, dark)[:, :step], late.get(name, dark)[:, step:]
            joined[name] = np.hstack(parts)
        return self._of(joined)

    def at_stations(self, values: np.ndarray) -> np.ndarray:
        """[unit, step]: the entry of `values` [step, station] where each is, and 0 on the road."""
        return values[np.arange(len(values)), self.station] * (self.station != ON_ROAD)

    def injections(self, station_count: int) -> tuple[np.ndarray, np.ndarray]:
        """The fleet's total active and reactive power, each indexed [step, station]."""
        units, steps = np.nonzero(self.station != ON_ROAD)
        places = (steps, self.station[units, steps])
        p_kw, q_kvar = np.zeros((2, self.station.shape[1], station_count))
        np.add.at(p_kw, places, self.p_kw[units, steps])
        np.add.at(q_kvar, places, self.q_kvar[units, steps])
        return p_kw, q_kvar


@dataclass(frozen=True)
class Trip:
    """One unit's drive from one station to another. Units and stations are indices."""

    unit: int
    step: int  # the last in which it is connected at the origin
    connect_step: int  # the first in which it is connected at the destination
    origin: int
    destination: int
    km: float
    minutes: float  # of driving, without the hook-up
    energy_kwh: float


@dataclass(frozen=True, eq=False)
class FleetState:
    """The state from which the rest of a day is planned anew. Arrays are indexed [unit].

    Steps before `step` are history. A unit on the road at that time finishes its trip as it was
    planned, so it is free only from its next connected step.
    """

    step: int
    past: Schedule  # the whole earlier plan: its steps before `step`, and trips under way, stand
    energy_kwh: np.ndarray  # stored at the start of `step`
    trip_left_kwh: np.ndarray  # still to be drawn by a trip under way; 0 for a connected unit
    in_service: np.ndarray  # False: stays where it is (or arrives), idle, excused from end rules
    # History as it was recorded, which today's traffic and ratings might not give again. The
    # audit works out from the case whatever is left out.
    trips: tuple[Trip, ...] = ()  # those begun before `step`
    soc_kwh: np.ndarray | None = None  # [unit, step], at the end of each step before `step`
