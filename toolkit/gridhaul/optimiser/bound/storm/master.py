"""The cheapest blend of the days found so far, with the islands: a linear program in HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gridhaul.optimiser.bound.couplings import BAY, CUT, JOB, Couplings
from gridhaul.optimiser.bound.storm.links import Links
from gridhaul.optimiser.stop import Stop
from gridhaul.optimiser.unit_schedule import UnitSchedule

_PATIENCE = 12  # solves for which a day without weight is kept
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4  # The primal suits new days, which leave a blend feasible.
_WORK_AN_ENTRY = 2  # of the matrix, in a step of the simplex method. See `pricer` for the unit.


class Day(NamedTuple):
    """A day of one of a group's units."""

    group: int
    schedule: UnitSchedule
    cost: float
    offered: np.ndarray  # [link]


class Prices(NamedTuple):
    """The master's duals. They give a valid bound, and so does any weighted mean of such."""

    links: np.ndarray
    multipliers: np.ndarray  # [coupling]
    islands: float  # at these prices, the islands' own choices cost no less


class Blended(NamedTuple):
    cost: float
    prices: Prices


class Master:
    """Its rows are the islands' own, the links, one for each group, and then some couplings."""

    def __init__(self, couplings: Couplings, links: Links) -> None:
        problem, program = couplings.problem, links.program
        assert problem.islands is not None
        self._couplings, self._highs = couplings, highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        plates = problem.islands.plates
        most_kw = max(plates.tier_kw.sum(axis=1).max(initial=0.0), program.unit_kw)
        self._dear = most_kw * problem.energy_weight * problem.step_hours
        self._sizes = np.array([len(group.units) for group in couplings.groups], float)

        # Every coupling is scaled to about one unit at full power.
        kind, subject = couplings.table.kind, couplings.table.subject
        self._scale = np.where(kind == BAY, 1.0, 1 / program.unit_kw)
        self._scale[kind <= CUT] /= problem.row_size[subject[kind <= CUT]]
        self._watched = np.zeros(0, int)
        self.days: list[Day] = []
        self.weights, self.work = np.zeros(0), 0.0
        self._columns, self._unused_for = np.zeros((2, 0), int)

        own = program.as_linear()
        self._highs.addVars(program.size, own.least_x, own.most_x)
        self._highs.changeColsCost(program.size, np.arange(program.size), program.costs())
        self._add_rows(own.matrix, own.least, own.most)
        self._first_link, count = len(own.most), links.rows.count
        self._add_elastic_rows(links.rows.matrix(program.size), np.zeros(count))
        self._first_group = self._first_link + count
        self._add_rows(sparse.csr_array((self._sizes.size, 1)), self._sizes, self._sizes)
        self._watch(np.flatnonzero(np.isin(kind, (BAY, JOB))))

    def add(self, days: list[Day]) -> None:
        """Take in some days, and drop those long unused."""
        kept = self._unused_for < _PATIENCE
        if (~kept).sum() > kept.size / 4:
            dropped = self._columns[~kept]
            self._highs.deleteCols(dropped.size, dropped)
            self._columns = self._columns[kept] - np.searchsorted(dropped, self._columns[kept])
            self._unused_for = self._unused_for[kept]
            self.days = [day for day, keep in zip(self.days, kept, strict=True) if keep]
        groups = np.eye(self._sizes.size)[[day.group for day in days]]
        offered = np.array([day.offered for day in days])
        entries = np.hstack([-offered, groups, self._uses(days, self._watched).T])
        first = self._add_columns(np.array([day.cost for day in days]), entries, self._first_link)
        self.days += days
        self._columns = np.append(self._columns, first + np.arange(len(days)))
        self._unused_for = np.append(self._unused_for, np.zeros(len(days), int))

    def solve(self, stop: Stop) -> Blended | None:
        """The cheapest blend's cost and prices, or None if HiGHS is cut short.

        Couplings that the blend passes get rows of their own for the next solve.
        """
        highs = self._highs
        if not (self._run(_PRIMAL_SIMPLEX, stop) or self._run_afresh(stop)):
            return None
        solution, cost = highs.getSolution(), highs.getObjectiveValue()
        duals, most = np.array(solution.row_dual), self._couplings.most
        self.weights = np.array(solution.col_value)[self._columns]
        dear = np.array(solution.col_dual)[self._columns] > 1e-6
        self._unused_for = np.where(dear, self._unused_for + 1, 0)

        of_groups, of_couplings = np.split(duals[self._first_group :], [self._sizes.size])
        multipliers = np.zeros(most.size)
        multipliers[self._watched] = (-of_couplings).clip(0) * self._scale[self._watched]
        islands = cost - of_groups @ self._sizes + multipliers @ most
        of_links = (-duals[self._first_link : self._first_group]).clip(0)
        self._watch(self._passed())
        return Blended(cost, Prices(of_links, multipliers, islands))

    def _run(self, strategy: int, stop: Stop) -> bool:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("time_limit", highs.getRunTime() + stop.seconds_left())
        # A simplex method that takes more steps than this is going round in circles.
        highs.setOptionValue("simplex_iteration_limit", 2 * (highs.getNumRow() + highs.getNumCol()))
        highs.run()
        self.work += _WORK_AN_ENTRY * highs.getInfo().simplex_iteration_count * highs.getNumNz()
        return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _run_afresh(self, stop: Stop) -> bool:
        self._highs.clearSolver()
        return self._run(_DUAL_SIMPLEX, stop)

    def _passed(self) -> np.ndarray:
        """In each step, the limit and the cut that the blend passes furthest."""
        couplings, used = self._couplings, np.flatnonzero(self.weights > 1e-9)
        others = np.setdiff1d(np.arange(couplings.most.size), self._watched, assume_unique=True)
        uses = self._uses([self.days[day] for day in used], others) @ self.weights[used]
        excess = uses - (couplings.most * self._scale)[others]
        worst_first = np.argsort(-excess, kind="stable")[: (excess > 1e-5).sum()]
        return couplings.first_in_each_step(others[worst_first])

    def _watch(self, which: np.ndarray) -> None:
        uses = np.zeros((which.size, self._highs.getNumCol()))
        if self.days and which.size:
            uses[:, self._columns] = self._uses(self.days, which)
        self._add_elastic_rows(sparse.csr_array(uses), (self._couplings.most * self._scale)[which])
        self._watched = np.append(self._watched, which)

    def _uses(self, days: list[Day], which: np.ndarray) -> np.ndarray:
        parts = zip(*(day.schedule for day in days), strict=True)
        stacked = UnitSchedule(*(np.ascontiguousarray(np.column_stack(part)) for part in parts))
        groups = np.array([day.group for day in days])
        return self._couplings.uses(stacked, groups, which) * self._scale[which, None]

    def _add_elastic_rows(self, matrix: sparse.sparray, most: np.ndarray) -> None:
        """Rows that may be passed at a high price, so that there is always a blend.

        That only caps their duals, which leaves the bound valid.
        """
        if most.size:
            first = self._highs.getNumRow()
            self._add_rows(matrix, np.full(most.size, -np.inf), most)
            self._add_columns(np.full(most.size, self._dear), -sparse.eye_array(most.size), first)

    def _add_rows(self, matrix: sparse.sparray, least: np.ndarray, most: np.ndarray) -> None:
        rows = sparse.csr_array(matrix)
        self._highs.addRows(most.size, least, most, rows.nnz, rows.indptr, rows.indices, rows.data)

    def _add_columns(self, cost: np.ndarray, entries: np.ndarray, first_row: int) -> int:
        """`entries` is indexed [column, row from `first_row`]. Gives the first new column."""
        first, new = self._highs.getNumCol(), sparse.csr_array(entries)
        ends = np.zeros(cost.size), np.full(cost.size, np.inf)
        places = new.indptr, new.indices + first_row
        self._highs.addCols(cost.size, cost, *ends, new.nnz, *places, new.data)
        return first
