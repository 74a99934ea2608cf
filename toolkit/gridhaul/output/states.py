"""Reads a plan's dispatch: what a unit is doing in a step, and where it stays."""

from itertools import groupby

import numpy as np
import pandas as pd

from gridhaul.audit.tolerances import POWER_KW


def unit_states(dispatch: pd.DataFrame) -> np.ndarray:
    """For each row of a plan's dispatch: driving, job, feeding, charging or idle."""
    p_kw = dispatch["p_kw"].to_numpy()
    tests = {
        "driving": dispatch["station"].to_numpy() == "",
        "job": dispatch["job_kw"].to_numpy() > POWER_KW,
        "feeding": p_kw > POWER_KW,
        "charging": p_kw < -POWER_KW,
    }
    return np.select(list(tests.values()), list(tests), default="idle").astype(object)


def state_runs(rows: pd.DataFrame) -> list[tuple[str, int]]:
    """One unit's day as spells of one state, each with its number of steps."""
    return [(state, len(list(run))) for state, run in groupby(unit_states(rows))]


def stays(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """One unit's rows, parted into its runs of steps at one station."""
    run = (rows["station"] != rows["station"].shift()).cumsum()
    return [steps for _, steps in rows.groupby(run) if steps["station"].iloc[0]]
