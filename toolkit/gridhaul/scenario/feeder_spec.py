"""The `[feeder]` and `[[generators]]` tables."""

from typing import Any, Literal

from pydantic import NonNegativeFloat

from gridhaul.scenario.series_spec import Series
from gridhaul.scenario.spec import FilePath, Spec


class Feeder(Spec):
    """Where the electrical network comes from, and how it is loaded."""

    file: FilePath | None = None
    net: Any = None  # a pandapower net in memory
    load: Series = 1.0
    coordinates: FilePath | None = None
    crs: str | None = None
    fit: Literal["roads"] | None = None


class Generator(Spec):
    """A plant at unity power factor whose output is `kw` times its profile."""

    bus: str
    kw: NonNegativeFloat
    profile: Series = 1.0
