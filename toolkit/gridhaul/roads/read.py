"""Reads the roads from whichever source the scenario names."""

import zlib
from pathlib import Path

from gridhaul.common.size_limits import MAX_ROAD_FILE_BYTES, check_size
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.gis import LAYER_SUFFIXES
from gridhaul.readers.text import require_file
from gridhaul.roads.connectivity import note_cut_off_roads
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.sources.extract import open_unpacked, packing_of, read_extract
from gridhaul.roads.sources.grid import grid_network
from gridhaul.roads.sources.osm import osm_network
from gridhaul.scenario.schema.roads import Roads, Truck

_LAYER_KEYS = ("layer", "crs", "encoding", "snap_m", "columns", "codes")


def read_roads(spec: Roads, truck: Truck, notes: Notes) -> RoadNetwork:
    """The roads of `spec` that `truck` may use, within its area."""
    if spec.area is None:
        network = _read_source(spec, truck, notes)
    else:
        from gridhaul.roads.area import cut_to_area, read_area

        area = read_area(spec.area, spec, notes)  # first, since the roads may take long
        network = cut_to_area(_read_source(spec, truck, notes), area, notes)
    note_cut_off_roads(network, notes)
    return network


def _read_source(spec: Roads, truck: Truck, notes: Notes) -> RoadNetwork:
    if spec.file is not None and _is_layer(spec.file):
        from gridhaul.roads.centrelines.network import layer_network

        return layer_network(spec.file, spec, truck, notes)
    _warn_of_layer_keys(spec, notes)
    if spec.grid is not None:
        return grid_network(spec.grid, notes)
    if spec.file is not None:
        return _read_file(spec.file, truck, notes)
    if spec.graph is not None:
        from gridhaul.roads.sources.osmnx_graph import graph_network

        return graph_network(spec.graph, truck, "roads.graph", notes)
    from gridhaul.roads.sources.download import download_extract

    source = "roads.bbox" if spec.place is None else f"roads.place ({spec.place})"
    return osm_network(download_extract(spec, notes), truck, source, notes)


def _is_layer(path: Path) -> bool:
    """Whether a file is named as GIS layers are, and does not hold some other kind of roads."""
    if path.suffix.lower() not in LAYER_SUFFIXES:
        return False
    try:
        with open_unpacked(path) as file:
            start = file.read(8192)
    except (OSError, EOFError, zlib.error):
        return True  # It may be a folder. If not, the reader of layers says what is wrong.
    return b"<graphml" not in start and _osm_format(start) is None


def _warn_of_layer_keys(spec: Roads, notes: Notes) -> None:
    defaults = Roads(file=Path("roads"))
    keys = [key for key in _LAYER_KEYS if key != "crs" or not isinstance(spec.area, Path)]
    if idle := [f"roads.{key}" for key in keys if getattr(spec, key) != getattr(defaults, key)]:
        notes.warn(f"These keys apply only where roads.file is a line layer: {listing(idle)}.")


def _read_file(path: Path, truck: Truck, notes: Notes) -> RoadNetwork:
    """Read a file by what it holds, since downloads come under all sorts of names."""
    require_file(path)
    remedy = "Cut out the area that you need, for instance with `osmium extract`."
    check_size(path.stat().st_size, MAX_ROAD_FILE_BYTES, f"bytes in {path.name}", remedy)
    try:
        packing = packing_of(path)
        with open_unpacked(path) as file:
            start = file.read(8192)
            if b"<graphml" in start:
                from gridhaul.roads.sources.osmnx_graph import graph_network, read_graphml

                file.seek(0)
                return graph_network(read_graphml(file, path.name), truck, path.name, notes)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Check roads.file.") from error

    osm_format = _osm_format(start)
    if osm_format is None or (osm_format == "pbf" and packing):
        raise InputError(
            f"{path.name} is not a road file that Gridhaul reads. Give OpenStreetMap data "
            "(.osm, .osm.gz, .osm.bz2 or .osm.pbf), a GraphML file saved by osmnx, or a line "
            f"layer such as a GeoPackage, which `ogr2ogr roads.gpkg {path.name}` can make."
        )
    return osm_network(read_extract(path, osm_format + packing), truck, path.name, notes)


def _osm_format(start: bytes) -> str | None:
    if b"OSMHeader" in start[:32]:
        return "pbf"
    if start.lstrip().startswith(b"{") and b'"elements"' in start and b'"Feature' not in start:
        return "json"  # as Overpass writes it
    return "osm" if b"<osm" in start else None
