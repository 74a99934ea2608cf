import shutil

import pytest

from tests.output.helpers import busy_scenario, hand_plan
from tests.output.map.helpers import Reader


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH to open the map in")
    sync_api = pytest.importorskip("playwright.sync_api")
    # Not for the session: Playwright's event loop would be in the way of Dask's and Jupyter's.
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a Folium map or a saved page. The test fails on any error or unexpected request."""
    readers = []

    def show(page, **options):
        if hasattr(page, "save"):
            page.save(tmp_path / "map.html")
            page = tmp_path / "map.html"
        readers.append(Reader(browser, page, **options))
        return readers[-1]

    yield show
    for reader in readers:
        reader.page.context.close()
        assert reader.errors == []
        assert reader.requests == []


@pytest.fixture(scope="session")
def busy_plan():
    return hand_plan(busy_scenario(), stay=2)
