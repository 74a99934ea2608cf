"""What a solver is asked for, and what it answers."""

from dataclasses import dataclass

from gridhaul.errors import NoPlanError


@dataclass(frozen=True)
class Request:
    """How to solve a model. The time limit comes apart, as a `Stop`."""

    solver: str = "highs"
    gap: float = 0.0  # relative
    seed: int = 0
    warm: bool = False  # start from the values that the whole-numbered variables have
    node_limit: int | None = None  # for HiGHS only


@dataclass(frozen=True)
class SolverResult:
    """If the solver `found` a solution, that is now in the model's variables."""

    found: bool
    finished: bool  # it reached the gap, or proved that there is no solution
    bound: float | None


class SolverError(NoPlanError):
    """The solver broke down, which is no proof that the model has no solution."""
