"""Streets as arrays: the form that every source of roads is read into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

NO_ID = np.iinfo(np.int64).min  # a vertex that only gives a street its shape
IF_HAZMAT = "if hazmat: "  # marks an unheeded tag that would bar a truck with dangerous goods


@dataclass(frozen=True, eq=False)
class Streets:
    """Pieces of road between junctions.

    Street `s` has two edges: `2 * s` runs along its vertices and `2 * s + 1` against them,
    so `edge ^ 1` is the way back. An edge that a truck may not drive has a speed of 0.
    """

    first_vertex: np.ndarray  # [street + 1], into the three arrays below
    vertex_id: np.ndarray  # [vertex], the source's node id; both ends of a street have one
    lonlat: np.ndarray  # [vertex, 2]
    along_m: np.ndarray  # [vertex], from the start of its street
    speed_kph: np.ndarray  # [edge], with no traffic
    highway: np.ndarray  # [street], OpenStreetMap's road class
    name: np.ndarray  # [street]
    no_through: np.ndarray  # [street], open only to trucks that start or end there
    ways: np.ndarray  # [pair, 2]: a street, and an OpenStreetMap way that it lies on
    unheeded: np.ndarray  # [edge], its tags that routes do not honour, a "key=value" to a line

    def __len__(self) -> int:
        return len(self.first_vertex) - 1

    @property
    def length_m(self) -> np.ndarray:
        return self.along_m[self.first_vertex[1:] - 1]

    @property
    def vertex_street(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.first_vertex))

    @property
    def tail_vertex(self) -> np.ndarray:
        """The vertex that each edge starts from."""
        return np.column_stack([self.first_vertex[:-1], self.first_vertex[1:] - 1]).ravel()

    @cached_property
    def tail(self) -> np.ndarray:
        """The id of the junction that each edge starts from."""
        return self.vertex_id[self.tail_vertex]

    @cached_property
    def head(self) -> np.ndarray:
        """The id of the junction that each edge leads to."""
        return self.tail.reshape(-1, 2)[:, ::-1].ravel()

    def vertices(self, street: int) -> slice:
        return slice(self.first_vertex[street], self.first_vertex[street + 1])

    def lines(self, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """[street], a shapely line: in degrees, or in metres if given a `plane_scale`."""
        import shapely

        return shapely.linestrings(self.lonlat * scale, indices=self.vertex_street)

    def segments(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """The first vertex of each straight segment, of all streets or of those in `wanted`."""
        wanted = np.ones(len(self), dtype=bool) if wanted is None else wanted
        starts_one = wanted[self.vertex_street]
        starts_one[self.first_vertex[1:] - 1] = False
        return np.flatnonzero(starts_one)

    def points_at(self, street: int, along_m: np.ndarray) -> np.ndarray:
        """The (lon, lat) at distances from the street's start."""
        vertices = self.vertices(street)
        known_m, (lon, lat) = self.along_m[vertices], self.lonlat[vertices].T
        return np.column_stack([np.interp(along_m, known_m, lon), np.interp(along_m, known_m, lat)])


def run_starts(counts: np.ndarray) -> np.ndarray:
    """Where each run starts when they are laid end to end, then where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def run_items(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices `start, start + 1, ...` of each run, one run after another."""
    return np.arange(counts.sum()) + np.repeat(starts - run_starts(counts)[:-1], counts)
