import ast
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridhaul as gh


@pytest.mark.parametrize("name", sorted(set(gh.__all__) - {"__version__"}))
def test_every_public_name_is_a_documented_function_or_class(name):
    assert callable(getattr(gh, name))
    assert getattr(gh, name).__doc__
    assert name in dir(gh)


def test_no_module_can_take_the_place_of_a_public_function():
    modules = {module.name for module in pkgutil.iter_modules(gh.__path__)}
    assert modules & set(gh.__all__) == set()


def test_type_checkers_see_every_public_name():
    tree = ast.parse(Path(gh.__file__).read_text(encoding="utf-8"))
    imported = {node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert set(gh.__all__) - imported == {"__version__"}


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, gridhaul; print({'numpy', 'pydantic', 'typer'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_name_in_place_of_a_scenario_points_to_load():
    with pytest.raises(TypeError, match=r"gridhaul\.load"):
        gh.inspect("ieee34")
