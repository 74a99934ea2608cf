"""Work built on the planner: comparisons, sweeps, checking a plan and planning anew."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridhaul.studies.checking import Check, check
    from gridhaul.studies.comparison import Comparison, compare
    from gridhaul.studies.replanning import replan
    from gridhaul.studies.sweep_result import Sweep
    from gridhaul.studies.sweeping import sweep

__all__ = ["Check", "Comparison", "Sweep", "check", "compare", "replan", "sweep"]

_MODULES = {
    "Check": "checking",
    "check": "checking",
    "Comparison": "comparison",
    "compare": "comparison",
    "replan": "replanning",
    "Sweep": "sweep_result",
    "sweep": "sweeping",
}


def __getattr__(name: str) -> Any:
    """Import a study when it is first asked for, so that no command pays for the others."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
