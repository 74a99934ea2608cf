"""The best use of the backup generators alone, which sets the cost without storage."""

from dataclasses import replace

from gridhaul.audit.storm.lit import without_units
from gridhaul.case import Case
from gridhaul.feeder.power_flow import PowerFlow
from gridhaul.feeder.storm.model import LIVE
from gridhaul.optimiser.islands.lighting import unaided_dispatch
from gridhaul.planner.islands.fit import IslandFitter
from gridhaul.schedule import IslandDispatch

_MOST_REFITS = 20
_BALANCED = 0.1  # the most misfit, over the whole day
_WORTH_A_REFIT = 1e-4  # of the value that is served


def best_backup_only(case: Case, flow: PowerFlow) -> IslandDispatch | None:
    """What the islands do with no unit, for the audit's `backup_only`. None if they stay dark."""
    if case.storm is None:
        return None
    generators = case.storm.generators
    if (generators.island[:, generators.is_backup] == LIVE).all():
        return None
    case = replace(case, units=())
    fitter, schedule = IslandFitter(case, flow, None), without_units(case, None)
    islands, gain = fitter.outline, 0.0
    for _ in range(_MOST_REFITS):
        if (dispatch := unaided_dispatch(islands, schedule)) is None:
            break
        schedule = without_units(case, dispatch)
        islands = fitter.fit(schedule) or islands
        earlier, gain = gain, islands.step_gains(schedule).sum()
        if islands.misfit(schedule) <= _BALANCED and abs(gain - earlier) <= _WORTH_A_REFIT * gain:
            break
    return schedule.islands
