"""plan.gpkg: a plan's layers and tables in the forms that GDAL can store, and back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.output.columns import STORM_TABLES, TABLES, column_names
from gridhaul.output.files.gis_layers import gis_layers, in_utc, with_distinct_fields
from gridhaul.output.files.long_tables import append_rows
from gridhaul.output.files.qgis.plan_styles import plan_styles
from gridhaul.output.files.qgis.styles import Style, styles_table
from gridhaul.output.layers import layer
from gridhaul.output.summary import SYNTHETIC_NOTICE
from gridhaul.output.tables import PlanTables, empty_table, local_times
from gridhaul.readers.gis import STYLES_TABLE

if TYPE_CHECKING:
    import geopandas as gpd

# The layers that are not named as their tables are in a Plan.
_LAYERS = {"dispatch": "positions", "trips": "routes"}
_TIMED = ("steps", "served", "generators")  # the tables with a time and no geometry
_SQLITE_HEADER = b"SQLite format 3\0"
_INDEXED_FROM_ROWS = 1000  # a spatial index takes longer to make than it saves on a small layer
# From this many rows on, these tables are filled through SQLite, which is quicker.
_LONG_TABLES, _LONG_FROM_ROWS = ("bus_steps", "line_steps"), 2000


def write_geopackage(plan: PlanTables, path: Path) -> None:
    """Write a new file that holds every table of the plan."""
    stored = _stored(bool(plan.summary["outages"]))
    tables = {name: getattr(plan, name) for name in stored if name not in _LAYERS}
    tables |= {name: in_utc(tables[name], "time") for name in _TIMED if name in tables}
    tables |= gis_layers(plan)
    write_layers(path, tables, plan_styles(plan, tables), plan_metadata(plan, tables))


def _stored(has_outages: bool) -> list[str]:
    """The plan's tables in the file, but for the stations, which are read in a way of their own."""
    absent = ("stations", *(() if has_outages else STORM_TABLES))
    return [name for name in TABLES if name not in absent]


def plan_metadata(plan: PlanTables, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """The metadata that is stored with each of the layers of these names."""
    stations = plan.stations.drop(columns="geometry")
    metadata = {
        # The stations are the layer that users edit, so the plan keeps its own copy of them.
        "stations": {
            "columns": json.dumps(list(stations.columns)),
            "planned": json.dumps(stations.to_dict("list")),
        },
        "buses": {"schematic": str(plan.summary["feeder_schematic"])},
        "lines": {"schematic": str(plan.summary["feeder_schematic"])},
        "roads": {"credit": plan.summary["roads_credit"]},
    }
    if plan.summary["feeder_synthetic"]:
        # A GIS shows a layer's description where the layer is chosen.
        for name in names:
            metadata.setdefault(name, {})["DESCRIPTION"] = SYNTHETIC_NOTICE
    return metadata


def write_layers(
    path: Path,
    tables: Mapping[str, pd.DataFrame],
    styles: Mapping[str, Style],
    metadata: Mapping[str, dict[str, str]],
) -> None:
    """Write a new GeoPackage. Each table with geometry needs a style, for QGIS to show it by."""
    import pyogrio

    # The file is new and moved into place only when whole, so it needs no journal.
    with _gdal_options(OGR_SQLITE_SYNCHRONOUS="OFF", OGR_SQLITE_JOURNAL="MEMORY"), gdal_errors():
        for name, table in {**tables, STYLES_TABLE: styles_table(styles)}.items():
            # The style states the shape, which a layer with no rows would not show.
            shape = styles[name].shape if "geometry" in table else None
            is_long = name in _LONG_TABLES and len(table) > _LONG_FROM_ROWS
            pyogrio.write_dataframe(
                table.iloc[:1] if is_long else table,
                path,
                layer=name,
                driver="GPKG",
                geometry_type=shape,
                promote_to_multi=shape == "MultiPolygon",
                layer_metadata=metadata.get(name),
                dataset_options={"VERSION": "1.2"},  # later ones make older QGIS warn
                layer_options={"SPATIAL_INDEX": len(table) >= _INDEXED_FROM_ROWS},
            )
            if is_long:
                append_rows(path, name, table.iloc[1:])


def read_geopackage(
    path: Path, timezone: str, version: int, has_outages: bool
) -> dict[str, pd.DataFrame]:
    """The tables by their names in a Plan. Raises OSError, KeyError or ValueError."""
    import pyogrio

    stations, _ = _read_stations(path)
    with gdal_errors():
        tables = {
            name: pyogrio.read_dataframe(path, layer=_LAYERS.get(name, name))
            for name in _stored(has_outages)
        }
    tables["stations"] = stations
    tables |= {name: tables[name].drop(columns="time_local") for name in _TIMED if name in tables}
    # These layers also have fields that are only for a GIS to show.
    tables["buses"] = tables["buses"].drop(columns="voltage_worst_pu", errors="ignore")
    tables["lines"] = tables["lines"].drop(columns="loading_max_percent", errors="ignore")
    tables = {name: _restored(name, table, timezone, version) for name, table in tables.items()}
    for name in STORM_TABLES:
        if name not in tables or tables[name].empty:
            tables[name] = empty_table(name, timezone)
    return tables | {name: tables[name][column_names(name)] for name in _LAYERS}


def has_edited_stations(path: Path) -> bool:
    """Whether the file's stations have been changed since we wrote it."""
    try:
        return _read_stations(path)[1]
    except (OSError, KeyError, ValueError):
        return False


def _read_stations(path: Path) -> tuple[gpd.GeoDataFrame, bool]:
    """The stations as they were planned, and whether their layer now says something else."""
    import pyogrio
    import shapely

    # GDAL goes by a file's content, and some of its formats open other files or servers.
    with path.open("rb") as file:
        if file.read(len(_SQLITE_HEADER)) != _SQLITE_HEADER:
            raise ValueError("it is not a GeoPackage")
    with gdal_errors():
        stored = pyogrio.read_dataframe(path, layer="stations")
        metadata = pyogrio.read_info(path, layer="stations")["layer_metadata"] or {}
    if "planned" in metadata:
        table = pd.DataFrame(json.loads(metadata["planned"]))
        planned = layer(table, shapely.points(table["lon"], table["lat"]))
        written = with_distinct_fields(planned)
        if not stored.reindex(columns=written.columns).equals(written):
            return planned, True
    # A field that the user has added in a GIS follows ours, and keeps its name.
    typed = json.loads(metadata["columns"])
    stored.columns = [*typed, *stored.columns[len(typed) :]]
    return stored, False


def _restored(name: str, table: pd.DataFrame, timezone: str, version: int) -> pd.DataFrame:
    """A stored table with its own types again, and the columns that its version did not have."""
    later = {column.name: column.older for column in TABLES[name] if column.since > version}
    table = table.assign(**later)
    if missing := [column for column in column_names(name) if column not in table]:
        raise ValueError(f"{_LAYERS.get(name, name)} lacks {', '.join(missing)}")
    for column in column_names(name, "time"):
        table[column] = local_times(table[column], timezone)
    for column in column_names(name, "list"):
        table[column] = table[column].map(json.loads).astype(object)
    return table


@contextmanager
def gdal_errors() -> Iterator[None]:
    """Raise GDAL's failures as what they are to us: a file that cannot be read or written."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (DataSourceError, DataLayerError) as error:
        raise OSError(str(error)) from error


@contextmanager
def _gdal_options(**options: Any) -> Iterator[None]:
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)
