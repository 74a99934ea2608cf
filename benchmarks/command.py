"""Times a whole `gridhaul` command, from starting Python to the last file written."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any


def timed_plan(scenario: str | Path, folder: Path, *options: str) -> dict[str, Any]:
    """Run `gridhaul plan`, and give its summary's headline with the seconds and peak memory."""
    command = [sys.executable, "-m", "gridhaul", "plan", str(scenario), "-o", str(folder), *options]
    with tempfile.TemporaryFile("w+") as messages:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if not (folder / "summary.json").exists():
            messages.seek(0)
            raise RuntimeError(f"{' '.join(command)} wrote no plan:\n{messages.read()}")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return {
        **{key: summary[key] for key in ("status", "cost", "cost_without_storage", "gap")},
        "seconds": seconds,
        "peak_mb": usage.ru_maxrss * bytes_per_unit / 1e6,
    }
