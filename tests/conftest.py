from pathlib import Path

import pytest
from hypothesis import settings

# Seeded and untimed, so that a property test fails on every machine or on none.
settings.register_profile("gridhaul", derandomize=True, deadline=None, database=None)
settings.load_profile("gridhaul")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public data that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference cases and public data (../shared) are not beside the checkout")
    return folder
