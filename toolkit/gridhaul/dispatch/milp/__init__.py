"""The Pyomo models, and the solvers that run them."""

import importlib
import sys
from types import ModuleType


def _import_pyomo_lightly() -> None:
    """Import Pyomo without the parts of SciPy that it fetches in case they are needed.

    They take longer to import than a small day takes to plan. Nothing is lost, because SciPy
    imports them itself on first use.
    """
    unused = {"scipy.integrate", "scipy.spatial", "scipy.stats"} - sys.modules.keys()
    importlib.import_module("scipy.sparse")
    sys.modules.update({name: ModuleType(name) for name in unused})
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        for name in unused:
            del sys.modules[name]


_import_pyomo_lightly()
