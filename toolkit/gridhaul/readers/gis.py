"""Reads a GIS layer: of stations, traffic sensors, buses, lines or areas."""

import json
import re
import sqlite3
import tempfile
import warnings
import zipfile
import zlib
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhaul.common.size_limits import MAX_ROAD_FILE_BYTES, MAX_TABLE_BYTES, check_size
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.placemarks import read_placemarks
from gridhaul.readers.text import decode, read_bytes, require_file

_JSON = (".geojson", ".json")
_PLACEMARKS = (".kml", ".kmz", ".gpx")
STYLES_TABLE = "layer_styles"  # where QGIS keeps styles, among the layers of a GeoPackage
_DATABASES = (".gpkg", ".sqlite")
# GDAL picks a driver by content, and some of its formats open other files or servers.
_SIGNATURES = {
    **dict.fromkeys(_DATABASES, rb"SQLite format 3\0"),
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb\x03fgb.{0,4}\0",
}
_LINKED_TABLE = re.compile(r"using.*Virtual(Shape|Text|Dbf|XL|OGR|GeoJSON|Postgres)", re.I | re.S)
_UNPACKED = (*_JSON, *_PLACEMARKS, *_SIGNATURES, ".gdb")
_TO_CONVERT = (".gml", ".vrt", ".mif", ".dxf", ".topojson")
LAYER_SUFFIXES = (*_UNPACKED, ".zip", *_TO_CONVERT)
_DAMAGE = (
    RuntimeError,
    ValueError,
    LookupError,
    OSError,
    sqlite3.Error,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class _Request:
    name: str  # of the file, for messages
    layer: str | None
    shape: str | None
    key: str
    encoding: str | None

    @property
    def most_bytes(self) -> int:
        return MAX_ROAD_FILE_BYTES if "Line" in (self.shape or "") else MAX_TABLE_BYTES


def read_layer(
    file: Path,
    layer: str | None,
    notes: Notes,
    *,
    shape: str | None = None,
    key: str = "layer",
    encoding: str | None = None,
) -> pd.DataFrame:
    """A layer of a GIS file, or a folder of a KML file. No link in it is followed.

    `shape` ("Point", "Line" or "Polygon") is the kind to prefer, where there are several. `key`
    is the scenario's key that names a layer.
    """
    try:
        return _read(file, _Request(file.name, layer, shape, key, encoding), notes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{file} cannot be read as a GIS layer: {error}") from None


def _read(file: Path, request: _Request, notes: Notes) -> pd.DataFrame:
    suffix, name, encoding = file.suffix.lower(), request.name, request.encoding
    if not (suffix == ".gdb" and file.is_dir()):
        require_file(file)
        check_size(file.stat().st_size, request.most_bytes, f"bytes in {name}", "Cut it.")
    if suffix == ".zip":
        return _read_archive(file, request, notes)
    if suffix not in _UNPACKED:
        raise InputError(
            f"{name} is in a format that Gridhaul does not read. Save it as a GeoPackage, in QGIS "
            f"or with `ogr2ogr layer.gpkg {name}`."
        )
    if suffix in _JSON:
        return _read_geojson(read_bytes(file, request.most_bytes), name, encoding, notes)
    if suffix in _PLACEMARKS:
        documents = _documents(file, request)
        return read_placemarks(
            documents, name, notes, folder=request.layer, shape=request.shape, encoding=encoding
        )
    import pyogrio

    with warnings.catch_warnings(action="ignore"):
        layer = _choose_layer(_layers(file, name), request, notes)
        encoding = encoding if suffix == ".shp" else None  # The others are always Unicode.
        frame = pyogrio.read_dataframe(file, layer=layer, encoding=encoding)
    has_code_page = any(file.with_suffix(ending).exists() for ending in (".cpg", ".CPG"))
    if suffix == ".shp" and not (encoding or has_code_page):
        _decode_again(frame, name, notes)
    return frame


def _decode_again(frame: pd.DataFrame, name: str, notes: Notes) -> None:
    """A Shapefile that states no code page is read as Latin-1. Judge its text as a table's."""
    for column in frame.select_dtypes(["object", "string"]):
        odd = [text for text in frame[column].dropna().unique() if not str(text).isascii()]
        if odd and max("".join(odd)) <= "\xff":
            content = "\x1f".join(odd).encode("latin-1")
            texts = decode(content, name, notes).split("\x1f")
            frame[column] = frame[column].replace(dict(zip(odd, texts, strict=True)))


def _documents(file: Path, request: _Request) -> dict[str, bytes]:
    """The file itself, or each KML document in a KMZ, with the main one first."""
    if not zipfile.is_zipfile(file):
        return {file.name: read_bytes(file, request.most_bytes)}
    with zipfile.ZipFile(file) as archive:
        _check_unpacked_size(archive, request)
        paths = [
            path for path in archive.namelist() if re.search(r"(?i)(^|/)[^./][^/]*\.kml$", path)
        ]
        if not paths:
            raise InputError(f"{request.name} holds no KML. Export it again.")
        paths.sort(key=lambda path: (path != "doc.kml", path.count("/")))
        return {path: archive.read(path) for path in paths}


def _check_unpacked_size(archive: zipfile.ZipFile, request: _Request) -> None:
    size = sum(member.file_size for member in archive.infolist())
    check_size(size, request.most_bytes, f"unpacked bytes in {request.name}", "Cut it.")


def _read_archive(file: Path, request: _Request, notes: Notes) -> pd.DataFrame:
    """A layer in a zip file. It is unpacked first, so that it is checked as any other file is."""
    with zipfile.ZipFile(file) as archive, tempfile.TemporaryDirectory() as folder:
        _check_unpacked_size(archive, request)
        archive.extractall(folder)
        # macOS packs a hidden twin beside each file.
        found = [p for p in sorted(Path(folder).rglob("[!.]*")) if p.suffix.lower() in _UNPACKED]
        # Beside a Shapefile or the like, JSON is a description of it.
        found = [path for path in found if path.suffix.lower() != ".json"] or found
        if not found:
            raise InputError(f"{request.name} holds no GIS layer. Unpack it, and name the list.")
        if len(found) == 1:
            return _read(found[0], request, notes)

        members = {path.stem: path for path in found}
        if len(members) < len(found):
            members = {path.relative_to(folder).as_posix(): path for path in found}
        kinds = {name: " ".join(_layers(path, name).values()) for name, path in members.items()}
        member = members[_choose_layer(kinds, request, notes)]
        return _read(member, replace(request, layer=None), notes)


def _layers(file: Path, name: str) -> dict[str, str]:
    """The kind of geometry in each layer that GDAL reads, once the file is known to stand alone."""
    import pyogrio

    suffix = file.suffix.lower()
    if suffix in (*_JSON, *_PLACEMARKS):
        return {}
    if suffix == ".gdb":
        is_genuine = any(file.glob("*.gdbtable"))
    else:
        with file.open("rb") as stream:
            is_genuine = bool(re.match(_SIGNATURES[suffix], stream.read(16), re.DOTALL))
    if not is_genuine:
        raise InputError(f"{name} is not what its ending, {suffix}, says. Export it again.")
    if suffix in _DATABASES:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True)) as database:
            tables = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
            linked = [repr(table) for table, sql in tables if _LINKED_TABLE.search(sql or "")]
        if linked:
            raise InputError(
                f"{name} has tables that only link to other files: {listing(linked)}. Gridhaul "
                "follows no links. Save the layer as a GeoPackage of its own."
            )
    layers = pyogrio.list_layers(file)
    return {str(layer): str(kind) for layer, kind in layers if layer != STYLES_TABLE}


def _choose_layer(layers: dict[str, str], request: _Request, notes: Notes) -> str:
    file, names, shape = request.name, listing(map(repr, layers)), request.shape or "Point"
    if request.layer is not None:
        matches = [name for name in layers if name.casefold() == request.layer.casefold()]
        if not matches:
            raise InputError(f"{file} has no layer {request.layer!r}. Its layers are {names}.")
        return matches[0]
    named = [name for name in layers if name.casefold() == "stations" and shape == "Point"]
    choices = named or [name for name, kind in layers.items() if shape in kind] or list(layers)
    if len(choices) != 1:
        raise InputError(f'{file} has the layers {names}. Name one with {request.key} = "...".')
    if len(layers) > 1:
        notes.guess(f"{file}: of {len(layers)} layers, {choices[0]!r} was read.")
    return choices[0]


def _read_geojson(content: bytes, name: str, encoding: str | None, notes: Notes) -> pd.DataFrame:
    """Not through GDAL, which rewrites text that looks like a date, and names that clash."""
    import geopandas
    import shapely

    try:
        document = json.loads(decode(content, name, notes, encoding))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("type") not in (
        "FeatureCollection",
        "Feature",
    ):
        raise InputError(
            f"{name} is JSON, but not GeoJSON. Export it as GeoJSON, or as CSV with the "
            "columns lon and lat."
        )
    try:
        features = document.get("features", [document])
        shapes = [
            shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None
            for feature in features
        ]
        table = pd.DataFrame(
            [feature.get("properties") or {} for feature in features], dtype=object
        )
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        table = table.drop(columns="geometry", errors="ignore")
        return geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)
    except Exception as error:  # shapely and pyproj raise many kinds for a malformed feature
        raise InputError(f"{name} is not valid GeoJSON ({error}). Export it again.") from None


def split_geometry(frame: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray | None, Any]:
    """A frame's plain columns, an x and y for each row if it has geometry, and their CRS."""
    geometry = getattr(frame, "active_geometry_name", None)
    if geometry is None:
        return frame, None, None
    import shapely

    points = shapely.point_on_surface(np.asarray(frame.geometry))
    points[shapely.is_empty(points)] = None
    positions = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return pd.DataFrame(frame.drop(columns=geometry)), positions, frame.crs
