"""A QGIS project for the styled layers of a GeoPackage that lies beside it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from gridhaul.output.files.qgis.styles import Style, render
from gridhaul.output.layers import LONLAT

_MAP_CRS = "EPSG:3857"  # that of the web map, and of the base maps that a user may add
_MARGIN = 0.1  # of the view's longer side
_LEAST_MARGIN_M = 300.0


class Playback(NamedTuple):
    """The temporal controller's span, as readings of the local clock, and its step."""

    start: datetime
    end: datetime
    frame_minutes: float


def write_project(
    path: Path,
    geopackage: str,
    styles: Mapping[str, Style],
    *,
    title: str,
    bounds: Sequence[float],
    notice: str,
    playback: Playback,
) -> None:
    """Write a .qgs file with the layers of `styles`, top one first.

    It opens on `bounds` (west, south, east, north), with the `notice` in a corner of the map.
    """
    from pyproj import CRS, Transformer

    to_map = Transformer.from_crs(LONLAT, _MAP_CRS, always_xy=True)
    (west, east), (south, north) = to_map.transform(list(bounds[::2]), list(bounds[1::2]))
    margin = max(_MARGIN * max(east - west, north - south), _LEAST_MARGIN_M)
    extent = {
        "xmin": west - margin,
        "ymin": south - margin,
        "xmax": east + margin,
        "ymax": north + margin,
    }
    text = render(
        "project.qgs",
        title=title,
        file=geopackage,
        styles=styles,
        extent=extent,
        map_crs=CRS(_MAP_CRS),
        layer_crs=CRS(LONLAT),
        notice=notice,
        playback=playback,
    )
    path.write_text(text, encoding="utf-8")
