"""Plan quality and speed on the reference cases, beside the published method."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.command import timed_plan

PAPER_SECONDS = 120
REPEATS = 3


class Reference(NamedTuple):
    cost_to_beat: float  # of a plain best-response search
    most_gap: float
    built_in: tuple[str, ...]  # the same case without the data folder, and its options
    against_paper: bool


CASES = {
    "ieee34-two": Reference(66.80, 0.03, ("ieee34",), True),
    "ieee34-seven": Reference(75.42, 0.03, ("ieee34-seven",), True),
    "ieee34-tight": Reference(
        80.52, 0.03, ("ieee34", "--set", "limits.voltage_change_max_pu=0.03"), False
    ),
    "ieee123-three": Reference(20.22, 0.06, ("ieee123",), True),
    "oberrhein-twenty": Reference(282.78, 0.06, (), False),
}


def run(data_folder: Path | None) -> dict[str, Any]:
    return {name: _measure(name, reference, data_folder) for name, reference in CASES.items()}


def _measure(name: str, reference: Reference, data_folder: Path | None) -> dict[str, Any]:
    if data_folder is not None:
        scenario, options = str(data_folder / "cases" / f"{name}.toml"), []
    elif reference.built_in:
        scenario, *options = reference.built_in
    else:
        return {"skipped": f"needs --data, a folder with cases/{name}.toml"}

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "auto"
        repeats = REPEATS if reference.against_paper else 1
        runs = [timed_plan(scenario, folder, *options) for _ in range(repeats)]
        ours = runs[0] | {"seconds": statistics.median(each["seconds"] for each in runs)}
        ours["referee_faults"] = _referee_faults(data_folder, scenario, folder)
        ours["met"] = (
            ours["cost"] <= reference.cost_to_beat
            and ours["gap"] <= reference.most_gap
            and not ours["referee_faults"]
        )
        if reference.against_paper:
            options += ["--method", "paper", "--time-limit", str(PAPER_SECONDS)]
            ours["paper"] = paper = timed_plan(scenario, Path(scratch) / "paper", *options)
            ours["times_faster"] = paper["seconds"] / ours["seconds"]
            ours["met"] = (
                ours["met"] and ours["cost"] < paper["cost"] and ours["times_faster"] >= 10
            )
    return ours


def _referee_faults(data_folder: Path | None, scenario: str, plan: Path) -> int | None:
    """The verdict of the independent checker in the data folder, if it has one."""
    if data_folder is None or not (data_folder / "referee.py").exists():
        return None
    command = [sys.executable, str(data_folder / "referee.py"), scenario, str(plan)]
    verdict = subprocess.run(command, capture_output=True, text=True, check=False)
    return json.loads(verdict.stdout.splitlines()[-1])["faults"]
