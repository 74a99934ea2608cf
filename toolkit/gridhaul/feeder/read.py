"""Reads a feeder in any of its formats."""

import json
from dataclasses import replace
from pathlib import Path

from gridhaul.common.geo import Bounds
from gridhaul.errors import InputError
from gridhaul.feeder.balanced.build import build_network
from gridhaul.feeder.balanced.elements import Tables
from gridhaul.feeder.coordinates import place
from gridhaul.feeder.formats.lists import refuse_foreign
from gridhaul.feeder.formats.matpower import matpower_tables
from gridhaul.feeder.formats.pandapower_json import decode_net
from gridhaul.feeder.formats.pandapower_net import net_tables
from gridhaul.feeder.formats.pgm_json import is_pgm, pgm_tables
from gridhaul.feeder.formats.plain_tables import read_plain_tables, table_files
from gridhaul.feeder.network import Network
from gridhaul.notes import Notes
from gridhaul.readers.text import decode, read_bytes, require_file
from gridhaul.scenario.schema.feeder import Feeder


def read_feeder(
    spec: Feeder, notes: Notes, *, road_bounds: Bounds | None = None, roads_placed: bool = True
) -> Network:
    """The feeder of a scenario, placed on the map if its coordinates allow.

    `road_bounds` is the road network's west, south, east and north edge. `roads_placed` is
    false for a grid that is drawn in an arbitrary place, from which a feeder may well lie far.
    """
    if spec.file is None:
        network, drawing = build_network(net_tables(spec.net, "net", notes), notes)
    elif spec.file.suffix.lower() == ".dss":
        from gridhaul.feeder.opendss.read import read_opendss

        network, drawing = read_opendss(spec.file, spec.load_shapes, notes)
    else:
        network, drawing = build_network(_read_tables(spec.file, spec, notes), notes)
    network = replace(network, synthetic=spec.synthetic)
    return place(network, drawing, spec, road_bounds, notes, roads_placed=roads_placed)


def feeder_files(path: Path) -> set[Path]:
    """The files that are opened to read the feeder at `path`."""
    if path.is_dir():
        return table_files(path)
    if path.suffix.lower() == ".dss":
        from gridhaul.feeder.opendss.script.sanitise import script_files

        return script_files(path)
    return {path}


def _read_tables(path: Path, spec: Feeder, notes: Notes) -> Tables:
    if not path.is_dir():
        require_file(path)
    suffix = path.suffix.lower()
    try:
        if path.is_dir() or suffix in (".xlsx", ".gpkg"):
            return read_plain_tables(path, notes, spec.options)
        if suffix in (".json", ".m"):
            text = decode(read_bytes(path), path.name, notes, spec.encoding)
            if suffix == ".m":
                return matpower_tables(text, path.name, notes)
            return _json_tables(text, path, notes)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    refuse_foreign(path)
    raise InputError(
        f"{path.name} is not in a known feeder format. Name a pandapower or power-grid-model "
        "(.json), OpenDSS (.dss) or MATPOWER (.m) file, or plain tables: a folder of CSV files, an "
        ".xlsx or a .gpkg. Unpack a zip file first. The manual's page on feeders says how to "
        "convert other formats."
    )


def _json_tables(text: str, path: Path, notes: Notes) -> Tables:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} cannot be read as a pandapower JSON file, or as one of power-grid-model "
            f"({error}). Save it again from its tool."
        ) from None
    if is_pgm(document):
        return pgm_tables(document, path.name, notes)
    return net_tables(decode_net(document, path), path.name, notes)
