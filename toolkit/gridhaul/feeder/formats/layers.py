"""The GIS layers that hold a feeder's tables or the positions of its buses."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import STYLES_TABLE
from gridhaul.readers.table import Table, read_table
from gridhaul.readers.text import require_file


def split_layer(
    frame: pd.DataFrame, path: Path, layer: str | None, notes: Notes
) -> tuple[Table, Any]:
    """A layer's attributes, and its GeoSeries or None."""
    geometry = frame.geometry if getattr(frame, "active_geometry_name", None) else None
    attributes = pd.DataFrame(frame if geometry is None else frame.drop(columns=geometry.name))
    name = f"{path.name}, layer {layer!r}" if layer else path.name
    return replace(read_table(attributes, notes), name=name), geometry


def geopackage_layers(path: Path) -> list[str]:
    """The names of a GeoPackage's layers."""
    import sqlite3

    require_file(path)
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            tables = database.execute("SELECT table_name FROM gpkg_contents")
            return [str(name) for (name,) in tables if name != STYLES_TABLE]
    except sqlite3.Error:
        raise InputError(f"{path.name} is damaged, or is no GeoPackage. Export it again.") from None


def points_of(geometry: Any, *, as_line: bool) -> dict[int, np.ndarray]:
    """[point, 2] for each row that has a geometry: its line, or its centre."""
    import shapely

    shapes = geometry.to_numpy()
    shapes = shapely.line_merge(shapes) if as_line else shapely.centroid(shapes)
    points = {row: shapely.get_coordinates(shape) for row, shape in enumerate(shapes)}
    return {row: xy for row, xy in points.items() if len(xy)}
