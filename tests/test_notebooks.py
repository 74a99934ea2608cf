"""The notebooks in examples/ run from top to bottom, each in a kernel of its own."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"
PAGE, PICTURE = "text/html", "image/png"

# What the reader of each notebook must get to see.
SHOWN = {
    "1_first_plan.ipynb": {PAGE, PICTURE},
    "2_own_city_and_feeder.ipynb": {PAGE},
    "3_is_mobility_worth_it.ipynb": {PAGE, PICTURE},
    "4_own_constraint.ipynb": {PAGE, PICTURE},
    "5_outage.ipynb": {PAGE, PICTURE},
}

each_notebook = pytest.mark.parametrize(
    "path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem
)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@each_notebook
def test_it_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert outputs(notebook) == []


@each_notebook
def test_it_runs_without_a_warning_and_shows_its_results(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))  # not the user's own profile
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    results = outputs(notebook)
    printed = "".join(output.get("text", "") for output in results)
    assert "GridhaulWarning" not in printed
    assert SHOWN[path.name] <= {kind for output in results for kind in output.get("data", {})}
