"""How time and memory grow with ten times the steps, the units, or the buses."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.command import timed_plan
from benchmarks.synthetic_feeders import write_opendss, write_tables

STATION_NODES = (9, 14, 8, 3, 11)  # those of ieee34


def run() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def plan(*settings: str) -> dict[str, Any]:
            options = [word for setting in settings for word in ("--set", setting)]
            return timed_plan("ieee34", folder / "plan", *options)

        def plan_on(write: Callable[[Path, int], Path], buses: int) -> dict[str, Any]:
            return plan(*_on_feeder(write(folder / f"{write.__name__}-{buses}", buses), buses))

        day = plan()
        return {
            "steps": _growth(day, plan("time.steps=960")),
            "units": _growth(day, plan("units.U1.count=10", "units.U2.count=10")),
            "buses, power-grid-model": _growth(*(plan_on(write_tables, n) for n in (300, 3000))),
            "buses, OpenDSS": _growth(*(plan_on(write_opendss, n) for n in (300, 3000))),
        }


def _on_feeder(file: Path, buses: int) -> list[str]:
    """Settings that move the scenario to a synthetic feeder, with stations spread along it."""
    stations = [
        f'{{ name = "S{n}", node = {node}, bus = "b{n * buses // len(STATION_NODES) - 1}" }}'
        for n, node in enumerate(STATION_NODES, start=1)
    ]
    return [f"feeder.file='{file}'", "generators=[]", f"stations=[{', '.join(stations)}]"]


def _growth(small: dict[str, Any], large: dict[str, Any]) -> dict[str, Any]:
    return {
        "small": small,
        "large": large,
        "time_ratio": large["seconds"] / small["seconds"],
        "memory_ratio": large["peak_mb"] / small["peak_mb"],
    }
