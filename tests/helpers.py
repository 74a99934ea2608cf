"""A scenario small enough to reason about, for tests of every part."""

import datetime as dt
from pathlib import Path

from gridhaul.scenario import Scenario

TINY = Path(__file__).parent / "tiny"


def tiny_tables():
    """The tables of the tiny scenario, as a TOML file would give them.

    Twelve steps from 06:00. Wind blows at the farm in the first hour and the town's load peaks in
    the last, so a unit gains by driving from B to A. Every trip takes one step.

        feeder: source - mid - town - spur        roads: 1 - 2 - 3        A: town, node 1
                          |                              |   |   |        B: farm, node 6
                         farm                            4 - 5 - 6        C: mid, node 2
    """
    day = TINY / "day.csv"
    return {
        "name": "tiny",
        "time": {"start": dt.datetime(2026, 6, 15, 6), "step_minutes": 15, "steps": 12},
        "roads": {"grid": {"rows": 2, "columns": 3, "spacing_km": 1.0, "speed_kph": 30}},
        "feeder": {"file": TINY / "feeder", "load": {"file": day, "column": "load"}},
        "prices": {"series": {"file": day, "column": "price"}},
        "generators": [{"bus": "farm", "kw": 900, "profile": {"file": day, "column": "wind"}}],
        "stations": [
            {"name": "A", "bus": "town", "node": 1},
            {"name": "B", "bus": "farm", "node": 6},
            {"name": "C", "bus": "mid", "node": 2},
        ],
        "units": [{"name": "U1", "power_kw": 200, "energy_kwh": 800}],
    }


def tiny_scenario(**changes):
    """The tiny scenario. A dict is merged into the table of that name; anything else replaces it.

    `tiny_scenario(time={"steps": 4}, units=[...])`. Give None to drop a key of a table.
    """
    tables = tiny_tables()
    for name, change in changes.items():
        if isinstance(change, dict) and isinstance(tables.get(name), dict):
            merged = tables[name] | change
            change = {key: value for key, value in merged.items() if value is not None}
        tables[name] = change
    return Scenario(**tables)
