"""A plan in other GIS formats: GeoJSON for the web, KML for Google Earth, GPX, and QGIS."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from gridhaul.common.wording import Clock
from gridhaul.errors import InputError
from gridhaul.output.columns import column_names
from gridhaul.output.files.folder import was_edited, write_folder
from gridhaul.output.files.geopackage import gdal_errors
from gridhaul.output.files.gis_layers import gis_layers
from gridhaul.output.files.qgis.plan_project import LAYERS_FILE, write_plan_project
from gridhaul.output.files.qgis.styles import NOT_IN_XML
from gridhaul.output.files.read import read_tables
from gridhaul.output.style import MUTED, unit_colour
from gridhaul.output.summary import file_notices, file_title
from gridhaul.output.tables import PlanTables

FORMATS = ("geojson", "kml", "gpx", "qgis")
_STATION_FILES = {"geojson": "stations.geojson", "qgis": LAYERS_FILE}


def export(plan: PlanTables | str | Path, format: str, folder: str | Path) -> list[Path]:
    """Write a plan in another GIS format, in WGS 84 and with times in UTC.

    Args:
        plan: A `Plan`, or a plan folder.
        format: "geojson" for the web, "kml" for Google Earth, "gpx" for navigation, or "qgis" for
            a project that plays the day.
        folder: Where the files go. It may be new.

    Returns:
        The paths of the new files.

    Raises:
        InputError: The format is unknown, the plan cannot be read, the folder cannot be written,
            or it holds an earlier export whose stations have been edited.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> [path.name for path in gh.export(gh.plan(scenario), "gpx", "for-the-drivers")]
        ['plan.gpx']
    """
    kind = format.lower()
    if kind not in FORMATS:
        raise InputError(f'There is no export format "{format}". Use {", ".join(FORMATS)}.')
    plan = plan if isinstance(plan, PlanTables) else read_tables(plan)
    folder = Path(folder).expanduser()
    # The stations may well be what a scenario reads, and an export knows no scenario.
    if kind in _STATION_FILES and was_edited(folder, _STATION_FILES[kind]):
        raise InputError(
            f"The stations in {folder / _STATION_FILES[kind]} have been edited, and the export "
            "would replace them. Export to another folder, or move that file."
        )
    write = {
        "geojson": _write_geojson,
        "kml": _write_kml,
        "gpx": _write_gpx,
        "qgis": write_plan_project,
    }[kind]
    with write_folder(folder, kind) as stage, gdal_errors():
        write(plan, stage)
        names = sorted(path.name for path in stage.iterdir())
    return [folder / name for name in names]


def _write_geojson(plan: PlanTables, folder: Path) -> None:
    """A file for each layer, since one of mixed shapes is hard to style."""
    import pyogrio

    for name, table in gis_layers(plan).items():
        options = {"RFC7946": "YES", "AUTODETECT_JSON_STRINGS": "NO"}
        if note := _layer_note(plan, name):
            options["DESCRIPTION"] = note
        path = folder / f"{name}.geojson"
        pyogrio.write_dataframe(table, path, driver="GeoJSON", layer_options=options)


def _write_kml(plan: PlanTables, folder: Path) -> None:
    """One file with a folder for each layer. GDAL makes time spans of `begin` and `end`."""
    import pyogrio

    layers = gis_layers(plan)
    routes, positions = layers["routes"], layers["positions"]
    colours = {name: unit_colour(index) for index, name in enumerate(plan.units["name"])}
    folders = {
        "routes": routes.drop(columns=["depart", "connect", *column_names("trips", "list")]).assign(
            name=_trip_names(plan),
            begin=routes["depart"],
            end=routes["connect"],
            OGR_STYLE=[f"PEN(c:{colours[unit]},w:4px)" for unit in routes["unit"]],
        ),
        # A user's own columns could pass for KML's, and a `description` is shown as HTML.
        "stations": plan.stations[["name", "bus", "geometry"]],
        "positions": positions.rename(columns={"time": "begin", "time_end": "end"}).assign(
            name=positions["unit"]
        ),
        "lines": plan.lines.dropna(subset="geometry").assign(OGR_STYLE=f"PEN(c:{MUTED},w:2px)"),
    }
    for name, table in folders.items():
        if len(table):
            pyogrio.write_dataframe(
                table,
                folder / "plan.kml",
                layer=name,
                driver="LIBKML",
                dataset_options={"NAME": file_title(plan.summary)},
                layer_options={"DESCRIPTION": _layer_note(plan, name), "FOLDER": "YES"},
            )


def _write_gpx(plan: PlanTables, folder: Path) -> None:
    """Stations as waypoints and trips as timed tracks. pyogrio cannot put both in one file."""

    def add(parent: ElementTree.Element, tag: str, text: str) -> None:
        ElementTree.SubElement(parent, tag).text = NOT_IN_XML.sub(" ", text)

    def point(parent: ElementTree.Element, tag: str, lon: float, lat: float) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, lat=f"{lat:.7f}", lon=f"{lon:.7f}")

    namespace = "http://www.topografix.com/GPX/1/1"
    root = ElementTree.Element("gpx", version="1.1", creator="Gridhaul", xmlns=namespace)
    metadata = ElementTree.SubElement(root, "metadata")
    add(metadata, "name", plan.summary["name"])
    if note := _layer_note(plan, "routes"):
        add(metadata, "desc", note)
    for station in plan.stations[["name", "lon", "lat"]].itertuples():
        add(point(root, "wpt", station.lon, station.lat), "name", station.name)
    for trip, name in zip(plan.trips.itertuples(), _trip_names(plan), strict=True):
        track = ElementTree.SubElement(root, "trk")
        add(track, "name", name)
        segment = ElementTree.SubElement(track, "trkseg")
        times = trip.depart.tz_convert("UTC") + pd.to_timedelta(trip.vertex_seconds, unit="s")
        stamps = times.round("s").strftime("%Y-%m-%dT%H:%M:%SZ")
        for (lon, lat), stamp in zip(trip.geometry.coords, stamps, strict=True):
            add(point(segment, "trkpt", lon, lat), "time", stamp)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(folder / "plan.gpx", encoding="utf-8", xml_declaration=True)


def _layer_note(plan: PlanTables, name: str) -> str:
    notes = file_notices(plan.summary)
    is_on_feeder = name not in ("positions", "stations", "routes", "roads")
    if is_on_feeder and plan.summary["feeder_schematic"]:
        notes.append("A schematic: the feeder has no coordinates, so these places are made up.")
    if name in ("roads", "routes") and plan.summary["roads_credit"]:
        notes.append(plan.summary["roads_credit"])
    return " ".join(notes)


def _trip_names(plan: PlanTables) -> list[str]:
    clock, mark = Clock(plan.timeline.edges), "" if plan.valid else "INVALID "
    return [
        f"{mark}{trip.unit}, {clock(trip.depart)}: {trip.origin} to {trip.destination}"
        for trip in plan.trips.itertuples()
    ]
