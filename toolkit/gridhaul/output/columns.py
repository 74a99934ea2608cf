"""The format of a plan: the keys of its summary, and the columns of its tables.

Reading follows this module, and the tests hold building and the manual to it. To add a column, list
it here with `since` at the new format version and the value that `older` folders get. A new key of
the summary goes in `later_summary_keys` too.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from gridhaul.audit.ledger import Ledger, net_saving

FORMAT_VERSION = 2


class Summary(Ledger):
    """A plan's `summary`, which is a plain dict and the content of summary.json."""

    format_version: int
    name: str
    method: str
    status: str
    lower_bound: float | None
    gap: float | None
    seconds: float
    objective: str
    currency: str
    timezone: str
    start: str
    step_minutes: float
    steps: int
    limits: dict[str, Any]
    controls: str | None
    margins: dict[str, float]
    margin_cost: float | None
    margin_days: list[dict[str, Any]]
    feeder_synthetic: bool
    feeder_schematic: bool
    roads_credit: str
    faults: list[dict[str, Any]]
    warnings: list[str]
    jobs: list[dict[str, Any]]
    relief: list[dict[str, Any]]
    outages: list[dict[str, Any]]
    replanned: dict[str, Any] | None


def later_summary_keys(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a summary's version did not have, each with the value that it gets."""
    if summary["format_version"] >= 2:
        return {}
    return {
        "controls": "held",
        "tap_operations": None,
        "tap_operations_without_storage": None,
        "capacitor_operations": None,
        "capacitor_operations_without_storage": None,
        "feeder_synthetic": False,
        "margins": {},
        "outages": [],
        "margin_cost": None,
        "margin_days": [],
        **{
            key + ending: None if key == "customer_hours_lost" else 0.0
            for key in ("fuel_cost", "island_kwh", "backup_kwh", "customer_hours_lost")
            for ending in ("", "_without_storage")
        },
        "peak_cost": 0.0,
        "peak_cost_without_storage": 0.0,
        "station_price_gain": 0.0,
        "station_price_gain_without_storage": 0.0,
        # `figures_from_steps` fills these in, once the table `steps` has been read.
        "net_saving": None,
        "peak_kw": None,
        "peak_kw_without_storage": 0.0,
    }


def figures_from_steps(summary: Mapping[str, Any], steps: Any) -> dict[str, Any]:
    """The later keys of an older summary that follow from its table `steps`."""
    if summary["format_version"] >= 2:
        return {}
    peak_kw = float(steps["source_kw"].max(skipna=False))
    return {
        "net_saving": net_saving(summary, float(steps["price"].mean())),
        "peak_kw": peak_kw if math.isfinite(peak_kw) else None,
        "peak_kw_without_storage": float(steps["source_kw_without_storage"].max()),
    }


Kind = Literal["text", "whole", "number", "flag", "time", "list", "point", "line"]


class Column(NamedTuple):
    """One column of one of a plan's tables."""

    name: str
    kind: Kind
    unit: str
    meaning: str
    since: int = 1  # the first format version that has it
    older: Any = None  # its value in a folder of a version before that


def _with_twins(*columns: Column) -> list[Column]:
    """The columns, and then the same for the day without storage."""
    twins = [
        column._replace(
            name=f"{column.name}_without_storage", meaning=f"As `{column.name}`, without storage"
        )
        for column in columns
    ]
    return [*columns, *twins]


_STEP = Column("step", "whole", "", "Counted from 0")
_TIME = Column("time", "time", "", "The step's start")
_ISLAND = Column("island", "text", "", "The island's name. Each set of buses has its own")

TABLES: dict[str, tuple[Column, ...]] = {
    "dispatch": (
        Column("unit", "text", "", "The unit's name"),
        _STEP,
        _TIME,
        Column("station", "text", "", "Where it is connected; empty on the road"),
        Column("p_kw", "number", "kW", "Active power, positive into the grid"),
        Column("q_kvar", "number", "kvar", "Reactive power, positive into the grid"),
        Column("soc_kwh", "number", "kWh", "Stored at the step's end"),
        Column("job", "text", "", "The job that it serves, if any"),
        Column("job_kw", "number", "kW", "Given to that job, and no part of `p_kw`"),
    ),
    "trips": (
        Column("unit", "text", "", "The unit's name"),
        Column("origin", "text", "", "The station that it leaves"),
        Column("destination", "text", "", "The station that it drives to"),
        Column("depart", "time", "", "When it leaves the kerb"),
        Column("arrive", "time", "", "When it reaches the kerb"),
        Column("connect", "time", "", "The start of its first step at the destination"),
        Column("km", "number", "km", "The drive's length"),
        Column("minutes", "number", "min", "The drive's time, without hook-up"),
        Column("energy_kwh", "number", "kWh", "What the drive takes from the battery"),
        Column("streets", "list", "", "Each street's name and km, in driving order"),
        Column("vertex_seconds", "list", "s", "The time since departure at each point of the line"),
        Column("geometry", "line", "", "The way through the streets"),
    ),
    "stations": (
        Column("name", "text", "", "The station's name"),
        Column("bus", "text", "", "Where units plug in"),
        Column("lon", "number", "degrees", "Its longitude"),
        Column("lat", "number", "degrees", "Its latitude"),
        Column("road_distance_m", "number", "m", "To the kerb where trucks stop"),
        Column("bus_distance_m", "number", "m", "To its bus; empty if that has no coordinates"),
        Column("kerb_lon", "number", "degrees", "The kerb's longitude"),
        Column("kerb_lat", "number", "degrees", "The kerb's latitude"),
        Column("geometry", "point", "", "Its place"),
    ),
    "units": (
        Column("name", "text", "", "The unit's name"),
        Column("power_kw", "number", "kW", "Its rated power"),
        Column("energy_kwh", "number", "kWh", "Its capacity"),
        Column("soc_min", "number", "share", "The least charge allowed"),
        Column("soc_max", "number", "share", "The most charge allowed"),
        Column("soc_start", "number", "share", "Its charge at the start"),
        Column("hookup_minutes", "number", "min", "Added to each of its trips"),
        Column("drive_hours", "text", "", "When it may travel; empty for any time", 2, ""),
    ),
    "steps": (
        _STEP,
        _TIME,
        Column("price", "number", "per MWh", "The price of energy"),
        *_with_twins(
            Column("loss_kw", "number", "kW", "Lost in lines and transformers"),
            Column("source_kw", "number", "kW", "Bought at the substation"),
            Column("voltage_min_pu", "number", "pu", "The lowest voltage on the feeder"),
            Column("voltage_max_pu", "number", "pu", "The highest voltage on the feeder"),
            Column("loading_max_percent", "number", "%", "The highest loading of a branch"),
        ),
    ),
    "buses": (
        Column("name", "text", "", "The bus's name"),
        Column("kv", "number", "kV", "Its rated voltage, line to line"),
        Column("geometry", "point", "", "Its place; empty if it could not be placed"),
    ),
    "lines": (
        Column("name", "text", "", "The branch's name"),
        Column("kind", "text", "", "Such as line, transformer or switch"),
        Column("from_bus", "text", "", "The bus at its first end"),
        Column("to_bus", "text", "", "The bus at its other end"),
        Column("closed", "flag", "", "Whether it conducts"),
        Column("geometry", "line", "", "Its path"),
    ),
    "roads": (
        Column("name", "text", "", "The street's name"),
        Column("highway", "text", "", "Its class in OpenStreetMap"),
        Column("profile", "whole", "", "Which rows of `road_steps` give its traffic"),
        Column("geometry", "line", "", "One piece of it, between junctions"),
    ),
    "bus_steps": (
        _STEP,
        Column("bus", "text", "", "The bus's name"),
        *_with_twins(Column("voltage_pu", "number", "pu", "Of the phase farthest from 1 pu")),
    ),
    "line_steps": (
        _STEP,
        Column("line", "text", "", "The branch's name"),
        *_with_twins(Column("loading_percent", "number", "%", "Of its most loaded phase and end")),
    ),
    "road_steps": (
        _STEP,
        Column("profile", "whole", "", "Shared by the roads that have the same traffic"),
        Column("speed_factor", "number", "share", "1 is normal speed, and 0 is closed"),
    ),
    "job_steps": (
        _STEP,
        Column("job", "text", "", "The job's name; it has rows only for the steps of its span"),
        Column("station", "text", "", "Where it is served"),
        Column("demand_kw", "number", "kW", "What it asks for"),
        Column("served_kw", "number", "kW", "What the units give it"),
    ),
    "served": (
        _STEP,
        _TIME,
        Column("load", "text", "", "The load's name; it has rows only while it is cut off"),
        Column("bus", "text", "", "Its bus"),
        Column("demand_kw", "number", "kW", "What it asks for, at nominal voltage"),
        *_with_twins(Column("served_kw", "number", "kW", "What it gets")),
        _ISLAND,
        Column("priority", "text", "", "The priority that sets its value, if any"),
        Column("value_per_kwh", "number", "per kWh", "The cost of what it goes without"),
    ),
    "generators": (
        _STEP,
        _TIME,
        Column("generator", "text", "", "Its name; it has rows only while it is cut off"),
        Column("bus", "text", "", "Its bus"),
        Column("kind", "text", "", "`backup` for a backup generator, or else `variable`"),
        *_with_twins(
            Column("p_kw", "number", "kW", "The active power that it gives"),
            Column("q_kvar", "number", "kvar", "The reactive power that it gives"),
        ),
        Column("available_kw", "number", "kW", "The most that it could give"),
        _ISLAND,
    ),
    "island_steps": (
        _STEP,
        _ISLAND,
        Column("outages", "text", "", "The outages that cut it off"),
        Column("demand_kw", "number", "kW", "What its loads ask for"),
        *_with_twins(
            Column("served_kw", "number", "kW", "What they get"),
            Column("former", "text", "", "The unit or generator that forms it; empty while dark"),
        ),
    ),
    "island_buses": (_ISLAND, Column("bus", "text", "", "One of its buses")),
    "outage_steps": (
        _STEP,
        Column("outage", "text", "", "The outage's name"),
        Column(
            "change", "text", "", "`out` or `closed` for a branch, and `source out` for a source"
        ),
        Column("line", "text", "", "The branch's name; empty for a source"),
        Column("bus", "text", "", "The source's bus; empty for a branch"),
    ),
}
# These have rows, and a place in the GeoPackage, only in a plan with outages.
STORM_TABLES = ("served", "generators", "island_steps", "island_buses", "outage_steps")
# The columns of the two that are also CSV files, which users may edit for `check`.
STORM_FILES = {
    "served": ["step", "time", "load", "bus", "demand_kw", "served_kw"],
    "generators": ["step", "time", "generator", "bus", "kind", "p_kw", "q_kvar"],
}


def column_names(table: str, *kinds: Kind, version: int | None = None) -> list[str]:
    """A table's columns in order: all, or those of the given kinds that a `version` has."""
    columns = [column for column in TABLES[table] if version is None or column.since <= version]
    return [column.name for column in columns if not kinds or column.kind in kinds]
