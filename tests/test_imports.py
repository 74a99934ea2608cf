"""Imports go one way between the parts, and every library that they name is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "toolkit" / "gridhaul"

# A part may import only those before it. docs/architecture.md describes each.
FLOW = [
    "errors",
    "notes",
    "wording",
    "jit",
    "schedule",
    "scenario",
    "roads",
    "feeder",
    "stations",
    "cache",
    "case",
    "dispatch",
    "audit",
    "output",
    "planner",
    "route_table",
    "inspection_text",
    "inspection",
    "studies",
    "__init__",
    "cli",
    "__main__",
]
DISPATCH_PARTS = {"errors", "jit", "schedule", "dispatch"}
DISPATCH_LIBRARIES = {"highspy", "numba", "numpy", "pyomo", "scipy", "threadpoolctl"}
FILES_GRAPHS_AND_GEOMETRY = (
    *("csv", "glob", "io", "json", "os.path", "pathlib", "pickle", "shutil", "sqlite3"),
    *("tempfile", "tomllib", "xml", "zipfile", "scipy.io", "scipy.sparse.csgraph", "scipy.spatial"),
)
# Declared, but reached by another way than an import of ours.
USED_INDIRECTLY = {
    "django-js-lib-leaflet": "the map reads Leaflet's files from it",
    "highspy": "Pyomo's solver",
    "tzdata": "zoneinfo's database",
}


def imports(path, source):
    """Every dotted name that a module imports, inside functions and by `import_module` too."""
    package = ["gridhaul", *Path(path).parent.parts]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            module = ".".join(filter(None, [*above, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def part_of(name):
    """The part that a name under `gridhaul` belongs to. The public API counts as `__init__`."""
    _, *inside = name.split(".")
    return inside[0] if inside and inside[0] in FLOW else "__init__"


def is_library(name):
    return name.split(".")[0] not in {"gridhaul", *sys.stdlib_module_names}


def objection(part, name):
    """Why `part` may not import `name`, or None if it may."""
    if name == "gridhaul.__version__":
        return None
    if name.split(".")[0] == "gridhaul":
        target = part_of(name)
        if FLOW.index(target) > FLOW.index(part):
            return "against the flow"
        if part == "dispatch" and target not in DISPATCH_PARTS:
            return "dispatch works on plain arrays"
        if part == "audit" and target == "dispatch":
            return "the audit shares no code with the optimiser"
    elif part == "dispatch":
        foreign = is_library(name) and name.split(".")[0] not in DISPATCH_LIBRARIES
        if foreign or any(f"{name}.".startswith(f"{each}.") for each in FILES_GRAPHS_AND_GEOMETRY):
            return "dispatch knows no files, graphs or geometry"
    return None


def violations(path, source):
    part = Path(path).parts[0].removesuffix(".py")
    if part not in FLOW:
        return [f"{path} has no place in the flow"]
    objections = ((name, objection(part, name)) for name in imports(path, source))
    return [f"{path} imports {name}: {why}" for name, why in objections if why]


def distribution_name(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


@pytest.fixture(scope="module")
def sources():
    files = sorted(PACKAGE.rglob("*.py"))
    return {file.relative_to(PACKAGE): file.read_text(encoding="utf-8") for file in files}


def test_imports_follow_the_flow(sources):
    assert {path.parts[0].removesuffix(".py") for path in sources} == set(FLOW)
    assert [each for path, source in sources.items() for each in violations(path, source)] == []


@pytest.mark.parametrize(
    ("path", "source", "why"),
    [
        ("roads/grid.py", "from gridhaul.feeder import Network", "against the flow"),
        ("roads/grid.py", "def later():\n    import gridhaul.output.plan", "against the flow"),
        ("roads/grid.py", "if TYPE_CHECKING:\n    from gridhaul import case", "against the flow"),
        ("roads/grid.py", "from ..planner import plan", "against the flow"),
        ("case.py", "from . import studies", "against the flow"),
        ("output/map/page.py", "importlib.import_module('gridhaul.cli')", "against the flow"),
        ("output/plan.py", "from gridhaul import compare", "against the flow"),
        ("output/plan.py", "import gridhaul as gh", "against the flow"),
        ("dispatch/search.py", "from gridhaul.case import Case", "plain arrays"),
        ("dispatch/search.py", "import networkx", "no files, graphs or geometry"),
        ("dispatch/search.py", "from pathlib import Path", "no files, graphs or geometry"),
        ("dispatch/search.py", "from scipy import spatial", "no files, graphs or geometry"),
        ("audit/battery.py", "from gridhaul.dispatch.problem import Battery", "shares no code"),
        ("newcomer.py", "", "no place in the flow"),
    ],
)
def test_the_check_catches_a_wrong_import(path, source, why):
    (found,) = violations(path, source)
    assert why in found


def test_the_libraries_imported_are_those_declared(sources):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {distribution_name(each) for each in project["dependencies"]}
    names = {name for path, source in sources.items() for name in imports(path, source)}
    modules = {name.split(".")[0] for name in names if is_library(name)}
    modules -= {"dask", "distributed"}  # the extra "cluster"
    providers = packages_distributions()
    imported = {distribution_name(providers[module][0]) for module in modules}

    assert imported | set(USED_INDIRECTLY) == declared
