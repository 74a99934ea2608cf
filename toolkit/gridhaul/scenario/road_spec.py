"""The `[roads]` and `[truck]` tables."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat

from gridhaul.scenario.spec import FilePath, Spec


class Grid(Spec):
    """A synthetic street grid. Nodes are numbered row by row from 1."""

    rows: int = Field(ge=1)
    columns: int = Field(ge=1)
    spacing_km: PositiveFloat
    speed_kph: PositiveFloat


class Roads(Spec):
    """Where the streets come from, and how fast they are."""

    grid: Grid | None = None
    file: FilePath | None = None
    place: str | None = None
    bbox: tuple[float, float, float, float] | None = None
    graph: Any = None  # an osmnx graph in memory
    traffic: FilePath | None = None
    routing: Literal["time_dependent", "snapshot"] = "time_dependent"


class Truck(Spec):
    """The vehicle that routes must be legal for."""

    weight_t: PositiveFloat | None = None
    height_m: PositiveFloat | None = None
    width_m: PositiveFloat | None = None
    length_m: PositiveFloat | None = None
    max_speed_kph: PositiveFloat | None = None
