"""The `[[stations]]` tables, and the file that may stand for them."""

from pydantic import NonNegativeFloat, PositiveInt

from gridhaul.scenario.spec import FilePath, Spec


class Station(Spec):
    """A place where units plug in."""

    name: str
    node: int | None = None
    lon: float | None = None
    lat: float | None = None
    bus: str | None = None
    max_kw: NonNegativeFloat | None = None
    bays: PositiveInt | None = None


class StationFile(Spec):
    """A table or GIS layer of stations."""

    file: FilePath
