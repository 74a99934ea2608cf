"""plan.gpkg: a plan's layers and tables in the forms that GDAL can store, and back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhaul.output.columns import STORM_TABLES, TABLES, column_names
from gridhaul.output.files.long_tables import append_rows
from gridhaul.output.files.qgis.plan_styles import plan_styles
from gridhaul.output.files.qgis.styles import Style, styles_table
from gridhaul.output.layers import free_name, layer
from gridhaul.output.states import unit_states
from gridhaul.output.storm.figures import with_islands
from gridhaul.output.storm.layers import storm_layers
from gridhaul.output.summary import SYNTHETIC_NOTICE
from gridhaul.output.tables import PlanTables, empty_table, local_times
from gridhaul.readers.gis import STYLES_TABLE

if TYPE_CHECKING:
    import geopandas as gpd

# The layers that are not named as their tables are in a Plan.
_LAYERS = {"dispatch": "positions", "trips": "routes"}
_TIMED = ("steps", "served", "generators")  # the tables with a time and no geometry
_SQLITE_HEADER = b"SQLite format 3\0"
_RESERVED_FIELDS = ("fid", "geom")
_INDEXED_FROM_ROWS = 1000  # a spatial index takes longer to make than it saves on a small layer
_BY_STEP, _LONG_FROM_ROWS = ("bus_steps", "line_steps"), 2000


def gis_layers(plan: PlanTables, frames: int = 1) -> dict[str, gpd.GeoDataFrame]:
    """The layers with geometry: times in UTC, and field names that any GIS takes.

    A unit on the road has `frames` positions in each step.
    """
    steps = plan.summary["steps"]
    voltage_pu = plan.bus_steps["voltage_pu"].to_numpy().reshape(steps, -1)
    loading_percent = plan.line_steps["loading_percent"].to_numpy().reshape(steps, -1)
    routes = _in_utc(plan.trips, *column_names("trips", "time"))
    for name in column_names("trips", "list"):
        routes[name] = _text(json.dumps(items, ensure_ascii=False) for items in routes[name])
    status = plan.summary["status"]  # on every feature, so that an invalid plan shows in any copy
    storm = {
        name: _in_utc(table, "time", "time_end").assign(status=status)
        for name, table in storm_layers(plan).items()
    }
    return {
        "positions": _in_utc(_positions(plan, frames), "time", "time_end").assign(status=status),
        "stations": _with_distinct_fields(plan.stations),
        "routes": routes.assign(status=status),
        "buses": plan.buses.assign(voltage_worst_pu=farthest_from_nominal(voltage_pu)),
        "lines": plan.lines.assign(loading_max_percent=np.fmax.reduce(loading_percent)),
        "roads": plan.roads,
        **storm,
    }


def farthest_from_nominal(voltage_pu: np.ndarray) -> np.ndarray:
    """Along the first axis, the voltage that is farthest from 1 pu. NaN if all are."""
    low, high = np.fmin.reduce(voltage_pu), np.fmax.reduce(voltage_pu)
    return np.asarray(np.where(1 - low > high - 1, low, high))


def write_geopackage(plan: PlanTables, path: Path) -> None:
    """Write a new file that holds every table of the plan."""
    stored = _stored(bool(plan.summary["outages"]))
    tables = {name: getattr(plan, name) for name in stored if name not in _LAYERS}
    tables |= {name: _in_utc(tables[name], "time") for name in _TIMED if name in tables}
    tables |= gis_layers(plan)
    write_layers(path, tables, plan_styles(plan, tables), plan_metadata(plan, tables))


def _stored(has_outages: bool) -> list[str]:
    """The plan's tables in the file, but for the stations, which are read in a way of their own."""
    absent = ("stations", *(() if has_outages else STORM_TABLES))
    return [name for name in TABLES if name not in absent]


def plan_metadata(plan: PlanTables, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """What is kept beside the layers of these names."""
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
            # What a layer holds cannot be told from one with no rows.
            shape = styles[name].shape if "geometry" in table else None
            is_long = name in _BY_STEP and len(table) > _LONG_FROM_ROWS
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
    tables |= {n: empty_table(n, timezone) for n in STORM_TABLES if not len(tables.get(n, ()))}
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
        written = _with_distinct_fields(planned)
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


def _positions(plan: PlanTables, frames: int) -> gpd.GeoDataFrame:
    """The dispatch, with the place of each unit in the middle of each step or frame."""
    import shapely

    parts = np.where(plan.dispatch["station"] == "", frames, 1)
    dispatch = with_islands(plan) if plan.summary["outages"] else plan.dispatch
    table = dispatch.iloc[np.repeat(np.arange(len(parts)), parts)].reset_index(drop=True)
    span = pd.to_timedelta(plan.summary["step_minutes"] / np.repeat(parts, parts), unit="min")
    span = span.round("ms")
    table["time"] += span * table.groupby(["unit", "step"]).cumcount().to_numpy()
    table.insert(table.columns.get_loc("time") + 1, "time_end", table["time"] + span)
    table["state"] = unit_states(table)
    table["slot"] = table.groupby(["time", "station"]).cumcount()

    sites = plan.stations.set_index("name")[["lon", "lat"]]
    lonlat = sites.reindex(table["station"]).to_numpy(copy=True)
    seconds = (table["time"] + span / 2 - plan.timeline.start).dt.total_seconds().to_numpy()
    rows_of = table.groupby("unit").indices
    for trip in plan.trips.itertuples():
        ends = (trip.depart, trip.connect)
        depart, connect = ((time - plan.timeline.start).total_seconds() for time in ends)
        rows = rows_of[trip.unit]
        rows = rows[(seconds[rows] > depart) & (seconds[rows] < connect)]
        for axis, values in enumerate(shapely.get_coordinates(trip.geometry).T):
            lonlat[rows, axis] = np.interp(seconds[rows] - depart, trip.vertex_seconds, values)
    return layer(table, np.where(np.isnan(lonlat[:, 0]), None, shapely.points(lonlat)))


def _in_utc(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """A GeoPackage's times must be in UTC. The local time goes beside each, as text."""
    table = table.copy()
    for name in names:
        table[f"{name}_local"] = _text(time.isoformat() for time in table[name])
        table[name] = table[name].dt.tz_convert("UTC")
    return table


def _with_distinct_fields(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """SQLite takes `Name` for `name`, so the later of the two becomes `Name_2`."""
    taken, fields = [*_RESERVED_FIELDS, "geometry"], {}
    for name in table.columns.drop("geometry"):
        taken.append(free_name(name.lower(), taken))
        fields[name] = name + taken[-1].removeprefix(name.lower())
    return table.rename(columns=fields)


def _text(values: Iterable[str]) -> np.ndarray:
    """A column that is text even when it has no rows."""
    return np.array(list(values), dtype=object)
