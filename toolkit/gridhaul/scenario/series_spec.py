"""How a scenario names a time series."""

import pandas as pd

from gridhaul.scenario.spec import FilePath, Spec


class SeriesFile(Spec):
    """One column of a table with times."""

    file: FilePath
    column: str | None = None
    scale: float = 1.0
    normalize: bool = False
    where: dict[str, str] = {}  # noqa: RUF012
    date_format: str | None = None


Series = float | SeriesFile | pd.Series
