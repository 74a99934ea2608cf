"""Turns OpenStreetMap's ways into the streets that one truck may use."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from gridhaul.common.geo import along_lines_m
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.connectivity import connect
from gridhaul.roads.network import OSM_CREDIT, RoadNetwork
from gridhaul.roads.sources.extract import Extract
from gridhaul.roads.sources.tag_values import CLASS_SPEED_KPH
from gridhaul.roads.sources.tags import DIRECTIONS
from gridhaul.roads.sources.truck_rules import (
    Access,
    TruckRules,
    Verdict,
    note_no_turn_restrictions,
)
from gridhaul.roads.sources.turn_restrictions import banned_turns, via_nodes
from gridhaul.roads.streets import Streets, run_items, run_starts
from gridhaul.scenario.schema.roads import Truck

Sides = tuple[Verdict, Verdict]  # on a way, forward and backward


@dataclass(frozen=True)
class _Stretch:
    """An unbroken run of a way's nodes."""

    way: int
    nodes: list[int]
    speed_kph: tuple[float, float]  # forward and backward; 0 where the truck may not
    no_through: bool


def osm_network(extract: Extract, truck: Truck, source: str, notes: Notes) -> RoadNetwork:
    """The network of `extract` that is legal for `truck`. `source` names it in messages."""
    if not extract.ways:
        raise InputError(
            f"{source} has no drivable roads: no way is tagged highway=residential, or as a "
            "larger class. Use another extract."
        )
    for warning in extract.warnings:
        notes.warn(f"{source} {warning}")
    rules = TruckRules(truck)
    ways = {way: _judge(extract, way, rules) for way in extract.ways}
    on_roads = extract.obstacles.keys() & extract.lonlat.keys()
    nodes = {node: rules.node(extract.obstacles[node]) for node in on_roads}
    stretches = list(_legal_stretches(extract, ways, nodes))
    if not stretches:
        raise InputError(
            f"{source} has no road that the truck may use. Check the sizes in [truck], and that "
            "the file holds the nodes of its ways."
        )
    streets = _cut_at_junctions(extract, stretches)
    banned, unheeded = banned_turns(extract, streets, rules)
    for edge, tags in chain(
        _unheeded_on_ways(streets, ways),
        _unheeded_at_nodes(streets, _unheeded_by_node(extract, ways, nodes, rules)),
    ):
        unheeded[edge] |= tags
    lines = np.full(len(streets.speed_kph), "", dtype=object)
    lines[list(unheeded)] = ["\n".join(sorted(tags)) for tags in unheeded.values()]
    _report_guesses(extract, ways, nodes, source, notes)
    rules.report(set().union(*unheeded.values()), source, notes)
    return connect(replace(streets, unheeded=lines), banned, OSM_CREDIT, source)


def _judge(extract: Extract, way: int, rules: TruckRules) -> Sides:
    tags = extract.inherited.get(way, {}) | extract.ways[way].tags
    return rules.way(tags, "forward"), rules.way(tags, "backward")


def _legal_stretches(
    extract: Extract, ways: Mapping[int, Sides], nodes: Mapping[int, Verdict]
) -> Iterator[_Stretch]:
    """Ways, broken where a node is absent or stops the truck."""
    usable = extract.lonlat.keys() - {node for node in nodes if not nodes[node].access}
    gated = {node for node in nodes if nodes[node].access is Access.NO_THROUGH}

    for way_id, way in extract.ways.items():
        sides, usual_kph = ways[way_id], CLASS_SPEED_KPH[way.tags["highway"]]
        forward, backward = (
            (side.speed_kph or usual_kph) if side.access else 0.0 for side in sides
        )
        if not (forward or backward):
            continue
        is_local = any(side.access is Access.NO_THROUGH for side in sides)
        for is_usable, run in groupby(way.nodes, key=usable.__contains__):
            path = [node for node, _ in groupby(run)]  # a node may be listed twice in a row
            if is_usable and len(path) > 1:
                no_through = is_local or not gated.isdisjoint(path)
                yield _Stretch(way_id, path, (forward, backward), no_through)


def _unheeded_on_ways(
    streets: Streets, ways: Mapping[int, Sides]
) -> Iterator[tuple[int, frozenset[str]]]:
    """Edges and their way's tags. What might open the way back goes with the open direction."""
    for street, way in streets.ways.tolist():
        for edge, (own, back) in enumerate((ways[way], ways[way][::-1]), start=2 * street):
            tags = own.unheeded if back.access else own.unheeded | back.unheeded
            if tags and own.access:
                yield edge, tags


def _unheeded_by_node(
    extract: Extract, ways: Mapping[int, Sides], nodes: Mapping[int, Verdict], rules: TruckRules
) -> dict[int, set[str]]:
    """The tags of nodes. No trip drives what is closed, so what might open it goes to its ends."""
    found: dict[int, set[str]] = defaultdict(set)
    shut = {node: at.unheeded for node, at in nodes.items() if at.unheeded and not at.access}
    for node, verdict in nodes.items():
        if verdict.unheeded:
            found[node] |= verdict.unheeded
    for way_id, way in extract.ways.items():
        forward, backward = ways[way_id]
        tags = [shut[node] for node in shut.keys() & way.nodes] if shut else []
        if not (forward.access or backward.access):
            tags += [forward.unheeded, backward.unheeded]
        for node in way.nodes if any(tags) else ():
            found[node].update(*tags)
    for ferry in extract.ferries:
        if any(rules.way(ferry.tags, direction).access for direction in DIRECTIONS):
            for node in ferry.nodes:
                found[node].add("route=ferry")
    return found


def _unheeded_at_nodes(
    streets: Streets, by_node: Mapping[int, set[str]]
) -> Iterator[tuple[int, set[str]]]:
    vertices = np.flatnonzero(np.isin(streets.vertex_id, list(by_node)))
    for street, node in zip(
        streets.vertex_street[vertices], streets.vertex_id[vertices], strict=True
    ):
        yield 2 * street, by_node[node]
        yield 2 * street + 1, by_node[node]


def _cut_at_junctions(extract: Extract, stretches: list[_Stretch]) -> Streets:
    sizes = np.array([len(stretch.nodes) for stretch in stretches])
    bounds = run_starts(sizes)
    node = np.fromiter(chain.from_iterable(stretch.nodes for stretch in stretches), np.int64)
    ids, index, uses = np.unique(node, return_inverse=True, return_counts=True)
    is_junction = (uses[index] > 1) | np.isin(node, via_nodes(extract))
    is_junction[bounds[:-1]] = is_junction[bounds[1:] - 1] = True

    cuts = np.flatnonzero(is_junction)
    owner = np.repeat(np.arange(len(stretches)), sizes)[cuts]
    within = owner[:-1] == owner[1:]
    start, count, stretch_of = cuts[:-1][within], np.diff(cuts)[within] + 1, owner[:-1][within]
    vertex, first_vertex = run_items(start, count), run_starts(count)
    lonlat = np.array([extract.lonlat[node_id] for node_id in ids.tolist()])[index[vertex]]

    tags = [extract.ways[stretch.way].tags for stretch in stretches]
    names = [way.get("name") or way.get("ref", "") for way in tags]
    way_ids = np.array([stretch.way for stretch in stretches])[stretch_of]
    return Streets(
        first_vertex=first_vertex,
        vertex_id=node[vertex],
        lonlat=lonlat,
        along_m=along_lines_m(lonlat, first_vertex),
        speed_kph=np.array([stretch.speed_kph for stretch in stretches])[stretch_of].ravel(),
        highway=np.array([way["highway"] for way in tags], dtype=object)[stretch_of],
        name=np.array(names, dtype=object)[stretch_of],
        no_through=np.array([stretch.no_through for stretch in stretches])[stretch_of],
        ways=np.column_stack([np.arange(len(start)), way_ids]),
        unheeded=np.full(2 * len(start), "", dtype=object),
    )


def _report_guesses(
    extract: Extract,
    verdicts: Mapping[int, Sides],
    nodes: Mapping[int, Verdict],
    source: str,
    notes: Notes,
) -> None:
    ways = extract.ways.values()
    closed = sum(not (forward.access or backward.access) for forward, backward in verdicts.values())
    closed += sum(not verdict.access for verdict in nodes.values())
    if closed:
        notes.guess(f"{source}: roads and barriers closed to the truck: {closed:,}.")
    unsigned = sum(forward.speed_kph is None for forward, _ in verdicts.values())
    if unsigned:
        notes.guess(
            f"{source}: {unsigned:,} of {len(ways):,} ways ({unsigned / len(ways):.0%}) have no "
            "usable maxspeed and were given the usual speed of their class."
        )
    clipped = sum(not all(map(extract.lonlat.__contains__, way.nodes)) for way in ways)
    if clipped:
        notes.guess(f"{source}: ways kept in pieces, because nodes are absent: {clipped:,}.")
    if not extract.restrictions:
        note_no_turn_restrictions(source, notes)
