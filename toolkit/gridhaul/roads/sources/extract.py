"""The part of OpenStreetMap that routing needs, and how it is read from a file."""

import bz2
import gzip
import json
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from io import BufferedIOBase
from pathlib import Path
from typing import Any

from gridhaul.common.size_limits import MAX_OSM_WAYS, check_size
from gridhaul.errors import InputError
from gridhaul.roads.sources.tag_values import CLASS_SPEED_KPH
from gridhaul.roads.sources.tags import MEASURE_OF, read_key

Name = tuple[str, int]  # "n", "w" or "r", and an id

_BLOCK_BYTES = 1 << 22
_START = rb"<([nwr])(?:ode|ay|elation)(?=\s)"
_ID = rb"[^>]*?\sid\s*=\s*[\"'](-?[0-9]+)"
_OBJECT = re.compile(_START + _ID)
_DELETED = re.compile(_START + rb"(?=[^>]*\saction\s*=\s*[\"']delete)" + _ID)
_INVISIBLE = re.compile(rb"visible\s*=\s*[\"']false")
_GAVE_UP = re.compile(rb"remark>\s*(runtime error[^<]*)")
_CENTRE = re.compile(rb"<center\s[^>]*/>")
_DRAWN_MEMBER = re.compile(rb"(<member\s[^>]*)(?<!/)>.*?</member>", re.DOTALL)
_FIRST_MADE_UP_ID = -(10**15)  # far below those that editors give to new nodes


@dataclass(frozen=True)
class Way:
    nodes: list[int]
    tags: dict[str, str]


@dataclass(frozen=True)
class Restriction:
    members: list[tuple[str, str, int]]  # role, "n" or "w", id
    tags: dict[str, str]


@dataclass
class Extract:
    """Drivable ways, their nodes, and turn restrictions, as the source has them."""

    ways: dict[int, Way] = field(default_factory=dict)
    lonlat: dict[int, tuple[float, float]] = field(default_factory=dict)
    obstacles: dict[int, dict[str, str]] = field(default_factory=dict)  # the tags of such nodes
    restrictions: list[Restriction] = field(default_factory=list)
    ferries: list[Way] = field(default_factory=list)
    inherited: dict[int, dict[str, str]] = field(default_factory=dict)  # a way's, by relations
    warnings: list[str] = field(default_factory=list)  # each to follow the name of the source
    _made_up_ids: dict[tuple[float, float], int] = field(default_factory=dict)

    def add_way(self, way_id: int, way: Way) -> None:
        if way.tags.get("highway") in CLASS_SPEED_KPH:
            self.ways[way_id] = way
            check_size(len(self.ways), MAX_OSM_WAYS, "or more drivable ways", "Use a smaller area.")
        elif way.tags.get("route") == "ferry":
            self.ferries.append(way)

    def add_drawn_nodes(self, way: Way, points: list[tuple[float, float] | None]) -> None:
        """Take the positions that a way has itself, as from Overpass's `out geom`."""
        for number, point in enumerate(points):
            if point is None:
                continue
            if way.nodes[number] == 0:  # `out tags geom` has no ids, so ways join by position
                new_id = _FIRST_MADE_UP_ID - len(self._made_up_ids)
                way.nodes[number] = self._made_up_ids.setdefault(point, new_id)
            self.lonlat.setdefault(way.nodes[number], point)

    def add_node_tags(self, node: int, tags: dict[str, str]) -> None:
        if any(map(read_key, tags)):
            self.obstacles[node] = tags

    def add_relation(self, members: list[tuple[str, str, int]], tags: dict[str, str]) -> None:
        if tags.get("type", "").startswith("restriction"):
            self.restrictions.append(Restriction(members, tags))
        elif tags.get("type") in ("bridge", "tunnel"):
            subjects = (*MEASURE_OF, "maxaxleload", "hazmat", "hgv")
            limits = {key: text for key, text in tags.items() if key.startswith(subjects)}
            for role, kind, way in members:
                if kind == "w" and role in ("", "across", "through"):
                    self.inherited.setdefault(way, {}).update(limits)


@dataclass
class _Quirks:
    """What an XML file has that osmium would pass over, or refuse."""

    deleted: set[Name] = field(default_factory=set)  # by an editor
    has_versions: bool = False  # some object is repeated, or no longer visible
    has_drawings: bool = False  # Overpass's centres, or its lines in a relation's members


def packing_of(path: Path) -> str:
    """The ending that a file's compression calls for, whatever its name: ".gz", ".bz2" or none."""
    with path.open("rb") as file:
        return {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}.get(file.read(2), "")


def open_unpacked(path: Path) -> BufferedIOBase:
    """A file's content as bytes, unpacked if it is compressed."""
    packing = packing_of(path)
    if packing == ".gz":
        return gzip.open(path)
    return bz2.open(path) if packing else path.open("rb")


def read_extract(path: Path, file_format: str) -> Extract:
    """Read an OpenStreetMap file, filtered or not, with its objects in any order.

    `file_format` is "pbf", "osm" or "json", and the last two may end in ".gz" or ".bz2".
    """
    import osmium

    kind = file_format.partition(".")[0]
    try:
        with open_unpacked(path) as stream:
            if kind == "json":
                return overpass_extract(json.load(stream), path.name)
            quirks = _scan_xml(stream, path.name) if kind == "osm" else _Quirks()
            if quirks.has_drawings:
                stream.seek(0)
                text = _DRAWN_MEMBER.sub(rb"\1/>", _CENTRE.sub(b"", stream.read()))
                return _read_with_osmium(osmium.io.FileBuffer(text, "osm"), quirks)
        return _read_with_osmium(osmium.io.File(str(path), file_format), quirks)
    except InputError:
        raise
    except (
        *(RuntimeError, ValueError, LookupError, TypeError, AttributeError),
        *(OSError, EOFError, zlib.error, osmium.InvalidLocationError),
    ) as error:
        raise InputError(
            f"{path.name} cannot be read as OpenStreetMap data ({error}). "
            "If it was cut short, download it again."
        ) from error


def overpass_extract(reply: dict[str, Any], source: str) -> Extract:
    """The roads in Overpass's JSON."""
    if "error" in str(reply.get("remark", "")):
        raise _gave_up(source, reply["remark"])
    extract = Extract()
    for element in reply["elements"]:
        tags = element.get("tags", {})
        if element["type"] == "node":
            extract.lonlat[element["id"]] = (float(element["lon"]), float(element["lat"]))
            extract.add_node_tags(element["id"], tags)
        elif element["type"] == "way":
            drawn = element.get("geometry", [])
            way = Way(element.get("nodes") or [0] * len(drawn), tags)
            extract.add_way(element["id"], way)
            if element["id"] in extract.ways:
                extract.add_drawn_nodes(way, [at and (at["lon"], at["lat"]) for at in drawn])
        elif element["type"] == "relation":
            listed = element.get("members", [])
            extract.add_relation([(m["role"], m["type"][0], m["ref"]) for m in listed], tags)
    return extract


def _gave_up(source: str, remark: str) -> InputError:
    """Overpass reports a query that ran out of time or memory in a remark, with partial data."""
    return InputError(
        f"{source}: Overpass gave up on the area ({remark.strip()}), so roads are missing. Use a "
        "smaller one, or download an extract (.osm.pbf) and give it as roads.file."
    )


def _scan_xml(stream: Any, source: str) -> _Quirks:
    quirks, rest = _Quirks(), b""
    while block := stream.read(_BLOCK_BYTES):
        text, bracket, tail = (rest + block).rpartition(b"<")
        rest = bracket + tail
        if remark := _GAVE_UP.search(text):
            raise _gave_up(source, remark[1].decode(errors="replace"))
        if b"delete" in text:
            quirks.deleted.update((kind.decode(), int(ref)) for kind, ref in _DELETED.findall(text))
        if not quirks.has_versions:
            names = _OBJECT.findall(text)
            quirks.has_versions = len(set(names)) < len(names) or bool(_INVISIBLE.search(text))
        quirks.has_drawings |= b"</member>" in text or b"<center" in text
    return quirks


def _read_with_osmium(file: Any, quirks: _Quirks) -> Extract:
    from osmium import FileProcessor, osm

    extract = Extract()
    has_history = FileProcessor(file, osm.NOTHING).header.has_multiple_object_versions
    if has_history or quirks.has_versions or quirks.deleted:
        is_current = _current_test(file, quirks.deleted)
        _read_objects(filter(is_current, _wanted(FileProcessor(file))), extract)
    else:
        is_current = None
        _read_objects(_wanted(FileProcessor(file).with_locations()), extract)
    _read_late_nodes(file, extract, is_current)
    if has_history:
        extract.warnings.append(
            "holds changes or history, of which the latest state was read. A file of changes is "
            "not a whole map: merge it into its extract with `osmium apply-changes`."
        )
    return extract


def _current_test(file: Any, deleted: set[Name]) -> Callable[[Any], bool]:
    """A test of whether an object is in its latest version, and has not been deleted."""
    from osmium import FileProcessor

    latest: dict[Name, tuple[int, bool]] = {}
    item: Any
    for item in FileProcessor(file):
        name, state = (item.type_str(), item.id), (item.version, item.deleted)
        latest[name] = max(state, latest.get(name, state))

    def is_current(item: Any) -> bool:
        name = (item.type_str(), item.id)
        return name not in deleted and latest[name] == (item.version, False)

    return is_current


def _wanted(objects: Any) -> Iterator[Any]:
    from osmium import osm
    from osmium.filter import EmptyTagFilter, KeyFilter, TagFilter

    filters = {
        osm.NODE: EmptyTagFilter(),
        osm.WAY: TagFilter(("route", "ferry"), *(("highway", name) for name in CLASS_SPEED_KPH)),
        osm.RELATION: KeyFilter("type"),
    }
    for kind, wanted in filters.items():
        objects = _only(objects, kind, wanted)
    return iter(objects)


def _only(objects: Any, kind: Any, wanted: Any) -> Any:
    """Filter the objects of one kind, and let the others by."""
    wanted.enable_for(kind)
    return objects.with_filter(wanted)


def _read_objects(objects: Iterator[Any], extract: Extract) -> None:
    for item in objects:
        tags = dict(item.tags)
        if item.is_node():
            extract.add_node_tags(item.id, tags)
        elif item.is_way():
            nodes = []
            for node in item.nodes:
                nodes.append(node.ref)
                location = node.location
                if location.valid() and node.ref:
                    extract.lonlat[node.ref] = (location.lon, location.lat)
            extract.add_way(item.id, Way(nodes, tags))
        elif item.is_relation() and tags["type"].startswith(("restriction", "bridge", "tunnel")):
            members = [(member.role, member.type, member.ref) for member in item.members]
            extract.add_relation(members, tags)


def _read_late_nodes(file: Any, extract: Extract, is_current: Callable[[Any], bool] | None) -> None:
    """Find the nodes that follow their ways or lie in them (Overpass), or that editors made."""
    from osmium import FileProcessor, osm
    from osmium.filter import IdFilter, KeyFilter

    missing = {node for way in extract.ways.values() for node in way.nodes} - extract.lonlat.keys()
    if not missing:
        return
    objects = _only(FileProcessor(file, osm.NODE | osm.WAY), osm.WAY, KeyFilter("highway"))
    if min(missing) > 0:
        objects = _only(objects, osm.NODE, IdFilter(missing))
    for item in filter(is_current, objects) if is_current else objects:
        if item.is_node():
            if item.id in missing and item.location.valid():
                extract.lonlat[item.id] = (item.location.lon, item.location.lat)
        elif (way := extract.ways.get(item.id)) and not missing.isdisjoint(way.nodes):
            points = [(at.lon, at.lat) if at.location.valid() else None for at in item.nodes]
            extract.add_drawn_nodes(way, points[: len(way.nodes)])
