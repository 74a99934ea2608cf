"""A linear program with cones, gathered as sparse matrices, family of rows by family."""

from dataclasses import dataclass, field
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from gridhaul.optimiser.stop import Stop

NO_COLUMN = -1  # A term with this column is left out, as if its variable were 0.
_TANGENTS = np.radians(np.arange(0, 91, 7.5))
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class Linear(NamedTuple):
    """`least <= matrix @ x <= most` and `least_x <= x <= most_x`."""

    matrix: sparse.csr_array
    least: np.ndarray
    most: np.ndarray
    least_x: np.ndarray
    most_x: np.ndarray


@dataclass
class Rows:
    """The rows of `matrix @ x` and their bounds."""

    entries: list[tuple[np.ndarray, ...]] = field(default_factory=list)
    bounds: list[np.ndarray] = field(default_factory=list)
    count: int = 0

    def add(self, bound: np.ndarray, *terms: tuple) -> None:
        """A term is (columns, values) with one for each row, or else (rows, columns, values)."""
        for term in terms:
            rows, columns, values = term if len(term) == 3 else (np.arange(len(bound)), *term)
            parts = np.broadcast_arrays(self.count + rows, columns, values)
            self.entries.append(tuple(part.ravel() for part in parts))
        self.bounds.append(bound)
        self.count += len(bound)

    def bound(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *self.bounds])

    def matrix(self, size: int) -> sparse.coo_array:
        if not self.entries:
            return sparse.coo_array((self.count, size))
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        kept = (columns != NO_COLUMN) & (values != 0)
        return sparse.coo_array((values[kept], (rows[kept], columns[kept])), (self.count, size))


class Program:
    """Least `costs @ x`, under rows that are `equal` to their bounds or `at_most` those.

    Power is in units of `unit_kw`. In `cones`, each run of `bound - matrix @ x` has a first entry
    that is no less than the length of the rest.
    """

    def __init__(self, unit_kw: float) -> None:
        self.unit_kw, self.size = unit_kw, 0
        self.equal, self.at_most, self.cones = Rows(), Rows(), Rows()
        self.cone_sizes: list[int] = []
        self._costs: list[np.ndarray] = [np.zeros(0)]

    def variables(self, cost: np.ndarray) -> np.ndarray:
        """The columns of new variables, in the shape of their costs."""
        columns = self.size + np.arange(cost.size)
        self._costs.append(cost.ravel())
        self.size += cost.size
        return columns.reshape(cost.shape)

    def limit(self, columns: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> None:
        """Keep variables between two ends, which may be infinite."""
        for sign, end in ((-1.0, low), (1.0, high)):
            ends = np.broadcast_to(end, columns.shape)
            finite = np.isfinite(ends) & (columns != NO_COLUMN)
            self.at_most.add(sign * ends[finite], (columns[finite], sign))

    def add_circles(self, radius: np.ndarray, kw: list[tuple], kvar: list[tuple]) -> None:
        """Keep the sums of two lists of terms, each (rows, columns, values), within circles."""
        terms = [(3 * rows + 1, *rest) for rows, *rest in kw]
        terms += [(3 * rows + 2, *rest) for rows, *rest in kvar]
        self.cones.add(np.outer(radius, [1, 0, 0]).ravel(), *terms)
        self.cone_sizes += [3] * len(radius)

    def costs(self) -> np.ndarray:
        return np.concatenate(self._costs)

    def solve(
        self, stop: Stop, square: sparse.csc_array | None = None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The best x and the rows' duals, or None. The upper triangle `square` curves the cost."""
        kinds = [self.equal, self.at_most, self.cones]
        matrix = sparse.vstack([rows.matrix(self.size) for rows in kinds], format="csc")
        bounds = np.concatenate([rows.bound() for rows in kinds])
        cones = [
            clarabel.ZeroConeT(self.equal.count),
            clarabel.NonnegativeConeT(self.at_most.count),
        ]
        cones += [clarabel.SecondOrderConeT(size) for size in self.cone_sizes]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
        if square is None:
            square = sparse.csc_array((self.size, self.size))
        costs = self.costs()
        # None of our programs is unbounded, but costs as large as a storm's can make Clarabel say
        # so in its first iterations. It is then asked again with the costs scaled down.
        for scale in (1.0, abs(costs).max(initial=1.0)):
            objective = square / scale, costs / scale
            solver = clarabel.DefaultSolver(*objective, matrix, bounds, cones, settings)
            solver.set_termination_callback(lambda _: stop.due())
            solution = solver.solve()
            if solution.status != clarabel.SolverStatus.DualInfeasible:
                break
        if solution.status not in _SOLVED:
            return None
        return np.array(solution.x), scale * np.array(solution.z)

    def as_linear(self) -> Linear:
        """For a program whose cones are all circles. Tangents stand in for their first quarter."""
        circles, radius = self.cones.matrix(self.size).tocsr(), self.cones.bound()[::3]
        tangents = [np.cos(at) * circles[1::3] + np.sin(at) * circles[2::3] for at in _TANGENTS]
        parts = [self.equal.matrix(self.size), self.at_most.matrix(self.size), *tangents]
        matrix = sparse.vstack(parts, format="csr")
        most = np.r_[self.equal.bound(), self.at_most.bound(), np.tile(radius, len(tangents))]
        is_equal = np.arange(most.size) < self.equal.count
        # A simplex method takes the ends of a variable for nothing, unlike a row.
        is_end = ~is_equal & (np.diff(matrix.indptr) == 1)
        ends, most_x = matrix[is_end], np.full((2, self.size), np.inf)
        np.minimum.at(most_x, ((ends.data < 0) * 1, ends.indices), most[is_end] / abs(ends.data))
        least = np.where(is_equal, most, -np.inf)
        return Linear(matrix[~is_end], least[~is_end], most[~is_end], -most_x[1], most_x[0])
