"""The fastest trips between stations, as a long table."""

import numpy as np
import pandas as pd

from gridhaul.case import prepare
from gridhaul.notes import warn_notes
from gridhaul.scenario import Scenario

DECIMALS = 9  # drops the noise of adding up a trip's streets, and nothing else


def routes(scenario: Scenario) -> pd.DataFrame:
    """The fastest trip for every step and ordered pair of stations.

    The columns are `step` (the last one connected at the origin), `origin`, `destination`,
    `minutes`, `km` and `steps_away`. The last three are missing where there is no way. None of
    them includes a unit's hook-up time.
    """
    case = prepare(scenario)
    warn_notes(case.notes)
    travel = case.travel
    names = np.array([station.name for station in case.stations], dtype=object)
    apart = ~np.eye(len(names), dtype=bool)
    trips = np.nonzero(np.broadcast_to(apart, travel.minutes.shape))
    step, origin, destination = trips
    table = pd.DataFrame(
        {
            "step": step,
            "origin": names[origin],
            "destination": names[destination],
            "minutes": travel.minutes[trips].round(DECIMALS),
            "km": travel.km[trips].round(DECIMALS),
            "steps_away": pd.array(travel.steps_away()[trips], dtype="Int64"),
        }
    )
    no_way = ~np.isfinite(table["minutes"])
    table.loc[no_way, ["minutes", "km", "steps_away"]] = np.nan
    return table
