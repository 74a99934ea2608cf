"""Fastest trips between stations, for every step of a timeline."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from gridhaul.common.jit import thread_count
from gridhaul.common.timeline import Timeline
from gridhaul.errors import GridhaulError
from gridhaul.notes import Notes
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.routing.arcs import Arcs, build_arcs
from gridhaul.roads.routing.dijkstra import mark_driven, search
from gridhaul.roads.routing.snap import Kerb
from gridhaul.roads.traffic.speeds import Traffic, read_traffic
from gridhaul.scenario.schema.roads import Roads, Truck

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TravelTable:
    """Fastest trips, indexed [last connected step, origin, destination].

    Both arrays are infinite where there is no way, and 0 from a station to itself.
    """

    minutes: np.ndarray
    km: np.ndarray
    step_minutes: float
    unheeded_edges: tuple[int, ...] = ()  # the edges with unheeded tags that some trip drives

    def minutes_away(self, hookup_minutes: float = 0.0, margin: float = 0.0) -> np.ndarray:
        """The time to allow for each trip: its drive, stretched by the margin, and the hook-up."""
        return self.minutes * (1 + margin) + hookup_minutes

    def steps_away(self, hookup_minutes: float = 0.0, margin: float = 0.0) -> np.ndarray:
        """Whole steps off the grid for each trip: at least 1, or 0 where there is no such trip."""
        steps = np.ceil(self.minutes_away(hookup_minutes, margin) / self.step_minutes - 1e-9)
        exists = np.isfinite(steps) & ~np.eye(self.minutes.shape[1], dtype=bool)
        return np.where(exists, np.maximum(steps, 1), 0).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Route:
    """One trip along the streets, from kerb to kerb."""

    lonlat: np.ndarray  # [vertex, 2], at least two vertices
    seconds: np.ndarray  # [vertex], since departure
    km: float
    streets: tuple[tuple[str, float], ...]  # (name, km) in driving order; "" where unnamed


@dataclass(frozen=True, eq=False)
class Router:
    """Finds the fastest legal way from one station's kerb to another's."""

    network: RoadNetwork
    arcs: Arcs
    traffic: Traffic
    timeline: Timeline
    max_speed_kph: float
    snapshot: bool  # the speeds at the start of a step hold for the whole trip

    @property
    def fingerprint(self) -> str:
        """Equal for two routers on the same network and kerbs only if their tables are equal."""
        traffic, timeline = self.traffic, self.timeline
        settings = (timeline.steps, timeline.step_minutes, self.max_speed_kph, self.snapshot)
        digest = hashlib.sha256(repr(settings).encode())
        for values in (traffic.profile, traffic.speed_kph, traffic.until_s, traffic.column):
            digest.update(repr(values.shape).encode() + values.tobytes())
        return digest.hexdigest()

    @property
    def has_unheeded_tags(self) -> bool:
        """Whether some way between the stations, fastest or not, has a tag that is not honoured."""
        return any(self.network.streets.unheeded[self.arcs.edge])

    def table(self) -> TravelTable:
        """Every trip, for a unit whose last connected step is each step in turn."""
        stop_of = self.arcs.station_stop
        if not len(stop_of):
            nothing = np.zeros((self.timeline.steps, 0, 0))
            return TravelTable(nothing, nothing, self.timeline.step_minutes)
        log.info("Finding the fastest trips between %d stations", len(stop_of))
        searcher = _Searcher(self)
        driven = np.zeros(len(self.arcs.edge), dtype=bool)
        trips_from = partial(searcher.trips_from, driven=driven if self.has_unheeded_tags else None)
        with ThreadPoolExecutor(thread_count()) as pool:
            by_origin = list(pool.map(trips_from, range(searcher.stop_count)))
        by_station = np.stack(by_origin, axis=2)[:, :, stop_of][..., stop_of]
        # Indexing leaves the axes in another order in memory, for which kernels compile anew.
        seconds, metres = np.ascontiguousarray(by_station)
        edges = np.unique(self.arcs.edge[driven]).tolist()
        unheeded = tuple(edge for edge in edges if self.network.streets.unheeded[edge])
        return TravelTable(seconds / 60, metres / 1000, self.timeline.step_minutes, unheeded)

    def route(self, step: int, origin: int, destination: int) -> Route:
        """The trip that the table gives for these indices, street by street."""
        searcher = _Searcher(self)
        start, end = self.arcs.station_stop[[origin, destination]].tolist()
        seconds, metres, previous = labels = searcher.new_labels()
        wanted = np.arange(searcher.stop_count) == end
        last_arc, _ = search(searcher.graph, start, wanted, searcher.traffic_at(step), labels)
        if last_arc[end] < 0:
            raise GridhaulError(
                f"There is no way from station {origin} to station {destination} after step {step}."
            )
        path = [int(last_arc[end])]
        while previous[path[-1]] >= 0:
            path.append(int(previous[path[-1]]))
        path.reverse()
        return self._trace(path, seconds[path], metres[path])

    def seconds_on_arcs(self, step: int, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """How soon a truck from a station enters each arc, and leaves it. Infinite for never."""
        searcher = _Searcher(self)
        left_s, _, previous = labels = searcher.new_labels()
        left_s[:], previous[:] = np.inf, -1
        no_stop = np.zeros(searcher.stop_count, dtype=bool)
        start = int(self.arcs.station_stop[origin])
        search(searcher.graph, start, no_stop, searcher.traffic_at(step), labels)
        return np.where(previous >= 0, left_s[previous], left_s), left_s

    def _trace(self, path: list[int], seconds: np.ndarray, metres: np.ndarray) -> Route:
        """The line and street names of a path of arcs, given the labels at their ends."""
        streets, arcs = self.network.streets, self.arcs
        points, distances_m = [], []
        for arc, end_m in zip(path, metres, strict=True):
            street, from_m, to_m = arcs.edge[arc] // 2, arcs.from_m[arc], arcs.to_m[arc]
            along_m = streets.along_m[streets.vertices(street)]
            bends_m = along_m[(along_m > min(from_m, to_m)) & (along_m < max(from_m, to_m))]
            along_m = np.append(bends_m if from_m < to_m else bends_m[::-1], to_m)
            points.append(streets.points_at(street, along_m))
            distances_m.append(end_m - np.abs(to_m - along_m))
        if len(path) == 1:  # two stations at one kerb
            points, distances_m = points * 2, distances_m * 2

        names = streets.name[arcs.edge[path[1:]] // 2]
        legs = groupby(zip(names, np.diff(metres) / 1000, strict=True), key=lambda leg: leg[0])
        return Route(
            lonlat=np.concatenate(points),
            seconds=np.interp(np.concatenate(distances_m), metres, seconds),
            km=float(metres[-1] / 1000),
            streets=tuple((name, float(sum(km for _, km in run))) for name, run in legs),
        )


def build_router(
    network: RoadNetwork,
    kerbs: Sequence[Kerb],
    spec: Roads,
    truck: Truck,
    timeline: Timeline,
    notes: Notes,
) -> Router:
    """Read the traffic and get ready to route between `kerbs`, one for each station."""
    return Router(
        network=network,
        traffic=read_traffic(network.streets, spec, timeline, notes),
        arcs=build_arcs(network, kerbs),
        timeline=timeline,
        max_speed_kph=truck.max_speed_kph or np.inf,
        snapshot=spec.routing == "snapshot",
    )


class _Searcher:
    """A router's data in the form that the kernel takes, shared by the threads."""

    def __init__(self, router: Router) -> None:
        arcs, traffic = router.arcs, router.traffic
        self.router = router
        self.stop_count = int(arcs.station_stop.max()) + 1
        self.speeds = np.minimum(traffic.speed_kph, router.max_speed_kph) / 3.6
        self.graph = (
            arcs.first,
            arcs.onward,
            np.abs(arcs.to_m - arcs.from_m),
            traffic.profile[arcs.edge],
            arcs.zone,
            arcs.stop,
            arcs.runs_on,
        )

    def new_labels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(self.router.arcs.edge)
        return np.empty(count), np.empty(count), np.empty(count, np.int32)

    def traffic_at(self, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The periods of traffic that a trip after `step` meets."""
        traffic, step_s = self.router.traffic, 60 * self.router.timeline.step_minutes
        if self.router.snapshot:
            period = traffic.period_at(step * step_s)
            return np.array([np.inf]), traffic.column[period : period + 1], self.speeds
        depart_s = (step + 1) * step_s
        period = traffic.period_at(depart_s)
        return traffic.until_s[period:] - depart_s, traffic.column[period:], self.speeds

    def trips_from(self, start: int, driven: np.ndarray | None) -> np.ndarray:
        """Seconds and metres [2, step, stop] from one stop, searching once for equal traffic.

        The arcs that the trips use are marked in `driven`.
        """
        steps = self.router.timeline.steps
        trips = np.full((2, steps, self.stop_count), np.inf)
        seconds, metres, previous = labels = self.new_labels()
        wanted = np.ones(self.stop_count, dtype=bool)
        searched: dict[int, list[tuple[int, float, bytes]]] = defaultdict(list)
        for step in range(steps):
            until_s, columns, _ = traffic = self.traffic_at(step)
            for earlier, span_s, met in searched[columns[0]]:
                if _traffic_within(until_s, columns, span_s) == met:
                    trips[:, step] = trips[:, earlier]
                    break
            else:
                last_arc, span_s = search(self.graph, start, wanted, traffic, labels)
                found = last_arc >= 0
                trips[:, step, found] = seconds[last_arc[found]], metres[last_arc[found]]
                if driven is not None:
                    mark_driven(previous, last_arc[found], driven)
                met = _traffic_within(until_s, columns, span_s)
                searched[columns[0]].append((step, span_s, met))
        return trips


def _traffic_within(until_s: np.ndarray, columns: np.ndarray, span_s: float) -> bytes:
    """All that the first `span_s` seconds of a trip meet, in a form that is quick to compare."""
    changes = until_s.searchsorted(span_s + 1e-3)
    return until_s[:changes].tobytes() + columns[: changes + 1].tobytes()
