"""What a solve is asked for, and what it gives back."""

import math
from dataclasses import dataclass

from gridhaul.audit import Audit
from gridhaul.case import Case
from gridhaul.common import defaults
from gridhaul.errors import InputError
from gridhaul.optimiser.problem import Battery, choice_count
from gridhaul.schedule import FleetState, Schedule

METHODS = ("auto", "milp", "paper")
MAX_MILP_CHOICES = 300_000  # binary variables; building this many takes minutes and gigabytes


@dataclass(frozen=True)
class Options:
    """How to solve. `time_limit` is in seconds, and `gap` a fraction of the cost."""

    method: str = defaults.METHOD
    time_limit: float = defaults.TIME_LIMIT_S
    gap: float = defaults.GAP
    solver: str = defaults.SOLVER
    seed: int = defaults.SEED
    prove: bool = False  # spend up to the time limit on a tighter lower bound
    brief: bool = False  # a shorter search, for a study that adds up hundreds of plans

    def __post_init__(self) -> None:
        problems = []
        if self.method not in METHODS:
            problems.append(f'The method is "{self.method}". Choose auto, milp or paper.')
        if not self.time_limit > 0:
            problems.append(f"The time limit is {self.time_limit}. Give seconds, more than 0.")
        if not 0 <= self.gap <= 1:
            problems.append(f"The gap is {self.gap}. Give a fraction from 0 to 1: 0.01 is 1%.")
        if self.seed < 0:
            problems.append(f"The seed is {self.seed}. Give a whole number, 0 or more.")
        if problems:
            raise InputError("\n".join(problems))
        if self.solver != "highs":
            from gridhaul.optimiser.milp.solver import check_solver

            check_solver(self.solver)


@dataclass(frozen=True, eq=False)
class Solution:
    """An audited schedule, and how the search for it ended."""

    schedule: Schedule
    audit: Audit
    method: str
    status: str
    lower_bound: float | None
    seconds: float
    interrupted: bool = False  # by Ctrl-C, rather than by the time limit
    fleet_state: FleetState | None = None
    margin_cost: float | None = None  # None if there is no margin, or it was not measured

    @property
    def gap(self) -> float | None:
        return None if self.lower_bound is None else relative_gap(self.audit.cost, self.lower_bound)


def relative_gap(cost: float, lower_bound: float) -> float:
    if math.isclose(cost, lower_bound, rel_tol=0, abs_tol=1e-9):
        return 0.0
    return (cost - lower_bound) / max(abs(cost), abs(lower_bound))


def check_no_outages(case: Case, asked: str) -> None:
    """Refuse a MILP for a storm, since neither of them has islands."""
    if case.storm is not None:
        raise InputError(
            f'{asked} cannot express [[outages]]. Plan a storm by the method "auto", and add '
            "`prove` for a tighter lower bound."
        )


def check_model_size(batteries: tuple[Battery, ...]) -> None:
    """Refuse a MILP over all routes that is too large to build, let alone solve."""
    if (count := choice_count(batteries)) > MAX_MILP_CHOICES:
        raise InputError(
            f"The MILP over all routes would have {count:,} binary variables, and the limit is "
            f'{MAX_MILP_CHOICES:,}. Use the method "auto", or fewer units, stations or steps.'
        )
