"""Reads a feeder in any of its formats."""

import logging
from pathlib import Path

from gridhaul.errors import InputError
from gridhaul.feeder.balanced.build import build_network
from gridhaul.feeder.balanced.pandapower_json import decode_net
from gridhaul.feeder.balanced.pandapower_net import net_tables
from gridhaul.feeder.coordinates import Bounds, place
from gridhaul.feeder.network import Drawing, Network
from gridhaul.notes import Notes
from gridhaul.scenario.feeder_spec import Feeder

logger = logging.getLogger(__name__)

MAX_FILE_MB = 500
_FORMATS = (
    "Gridhaul reads pandapower (.json), OpenDSS (.dss), MATPOWER (.m), and plain tables as a "
    "folder of CSV files, a workbook (.xlsx) or a GeoPackage (.gpkg)."
)


def read_feeder(spec: Feeder, notes: Notes, *, road_bounds: Bounds | None = None) -> Network:
    """The feeder of a scenario, placed on the map if its coordinates allow.

    `road_bounds` is the road network's west, south, east and north edge.
    """
    if spec.file is None:
        network, drawing = build_network(net_tables(spec.net, "feeder.net", notes), notes)
    else:
        network, drawing = _read_file(spec.file, spec, notes)
    logger.info("Read the feeder: %s buses.", f"{len(network.buses):,}")
    return place(network, drawing, spec, road_bounds, notes)


def _read_file(path: Path, spec: Feeder, notes: Notes) -> tuple[Network, Drawing]:
    suffix = path.suffix.lower()
    try:
        size_mb = path.stat().st_size / 1e6
        if size_mb > MAX_FILE_MB:
            raise InputError(
                f"{path.name} has {size_mb:,.0f} MB, and the limit for a feeder is {MAX_FILE_MB} "
                "MB. Cut it down to the feeders that the stations are on."
            )
        if suffix == ".json":
            return build_network(net_tables(decode_net(path), path.name, notes), notes)
    except OSError as error:
        raise InputError(
            f"The feeder {path} cannot be read: {error.strerror}. Check feeder.file, which is "
            "relative to the scenario file."
        ) from None
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{path.name} is a pickle, which can run any code when opened, so Gridhaul does not "
            "open it. If you trust it, load it in pandapower and save it with pandapower.to_json."
        )
    raise InputError(f"{path.name} is not in a known feeder format. {_FORMATS}")
