"""Plan a day for truck-mounted batteries on real streets and a real feeder."""

from importlib import import_module
from typing import TYPE_CHECKING

from gridhaul.errors import GridhaulError, GridhaulWarning, InputError, NoPlanError

__version__ = "0.1.0"

__all__ = [
    "GridhaulError",
    "GridhaulWarning",
    "InputError",
    "NoPlanError",
    "Plan",
    "Scenario",
    "__version__",
    "build_model",
    "check",
    "compare",
    "export",
    "inspect",
    "load",
    "plan",
    "read_plan",
    "replan",
    "routes",
    "solve_model",
    "sweep",
]

# No module of this package may bear one of these names: importing it would replace the function.
_HOMES = {
    "Plan": "output",
    "Scenario": "scenario",
    "build_model": "planner",
    "check": "studies",
    "compare": "studies",
    "export": "output",
    "inspect": "inspection",
    "load": "scenario",
    "plan": "planner",
    "read_plan": "output",
    "replan": "studies",
    "routes": "route_table",
    "solve_model": "planner",
    "sweep": "studies",
}

if TYPE_CHECKING:
    from gridhaul.inspection import inspect
    from gridhaul.output import Plan, export, read_plan
    from gridhaul.planner import build_model, plan, solve_model
    from gridhaul.route_table import routes
    from gridhaul.scenario import Scenario, load
    from gridhaul.studies import check, compare, replan, sweep
else:

    def __getattr__(name: str) -> object:
        """Import each part when it is first asked for, so that `import gridhaul` is instant."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
