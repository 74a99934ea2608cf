"""What routing gives: the table of fastest trips, and one trip's way through the streets."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class TravelTable:
    """Fastest trips, indexed [last connected step, origin, destination].

    Both arrays are infinite where there is no way, and 0 from a station to itself.
    """

    minutes: np.ndarray
    km: np.ndarray
    step_minutes: float

    def steps_away(self, hookup_minutes: float = 0.0) -> np.ndarray:
        """Whole steps off the grid for each trip: at least 1, or 0 where there is no such trip."""
        steps = np.ceil((self.minutes + hookup_minutes) / self.step_minutes - 1e-9)
        exists = np.isfinite(steps) & ~np.eye(self.minutes.shape[1], dtype=bool)
        return np.where(exists, np.maximum(steps, 1), 0).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Route:
    """One trip along the streets, from kerb to kerb."""

    lonlat: np.ndarray  # [vertex, 2], at least two vertices
    seconds: np.ndarray  # [vertex], since departure
    km: float
    streets: tuple[tuple[str, float], ...]  # (name, km) in driving order; "" where unnamed
