import json
import shutil
from dataclasses import dataclass

import pytest

from gridhaul.cli import main
from tests.helpers import TINY


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def gridhaul(capfd, tmp_path, monkeypatch):
    """Runs the command in a folder that holds the tiny scenario as scenario.toml."""
    shutil.copytree(TINY, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(arg) for arg in args])
        result = Run(ending.value.code, *capfd.readouterr())
        assert result.status == status, result.err
        assert "Traceback" not in result.err
        return result

    return run
