"""What the attributes of an osmnx graph say of each edge."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx

from gridhaul.common.wording import counted, listing
from gridhaul.notes import Notes
from gridhaul.roads.sources.tag_values import CLASS_SPEED_KPH, merged_values, speed_kph
from gridhaul.roads.sources.tags import DIRECTIONS, LIST, WORDS, read_key
from gridhaul.roads.sources.truck_rules import Access, TruckRules, Verdict
from gridhaul.roads.streets import IF_HAZMAT

WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")
_KNOWN = {*LIST["graph"]["honoured"], *LIST["graph"]["harmless"]}
_KNOWN_WORDS = {*LIST["subjects"]["harmless"], *LIST["states"], *WORDS["others"], *WORDS["remarks"]}
_FIGURES = ("length", "speed_kph", "travel_time")
_ROUNDING_S = 0.051  # osmnx 1 rounded travel times to a tenth of a second


@dataclass(frozen=True)
class Edge:
    """A directed edge of the graph that the truck may drive."""

    key: tuple[Any, Any, Any]
    data: dict[str, Any]
    highway: str
    name: str
    ways: tuple[int, ...]
    length_m: float | None
    travel_s: float | None
    stated_kph: float | None
    signed_kph: float | None
    truck_kph: float  # a limit that osmnx's speeds know nothing of, such as maxspeed:hgv
    no_through: bool
    unheeded: tuple[str, ...]

    @property
    def speed_is_guessed(self) -> bool:
        return not (self.travel_s or self.stated_kph or self.signed_kph)

    def time_differs(self, length_m: float) -> bool:
        """Whether it has a travel time that its stated speed does not give."""
        if not (self.travel_s and length_m):
            return False
        from_speed_s = 3.6 * length_m / (self.stated_kph or math.nan)
        return not math.isclose(from_speed_s, self.travel_s, rel_tol=1e-3, abs_tol=_ROUNDING_S)

    def speed_over(self, length_m: float) -> float:
        """Its speed: by its own time, else as stated, else as signed, else that of its class."""
        if self.travel_s and self.time_differs(length_m):
            return min(3.6 * length_m / self.travel_s, self.truck_kph)
        kph = self.stated_kph or self.signed_kph or CLASS_SPEED_KPH[self.highway]
        return min(kph, self.truck_kph)


def legal_edges(graph: nx.MultiDiGraph, rules: TruckRules) -> list[Edge]:
    """The edges that the truck may drive."""
    at_node = {node: list(map(rules.node, _tag_sets(data))) for node, data in graph.nodes.data()}
    # In a graph that has classes, an edge with none is a fence, a stream or the like.
    has_classes = any("highway" in data for *_, data in graph.edges(data=True))
    edges = []
    beside: dict[Any, set[str]] = defaultdict(set)  # what might open a closed edge, at its ends
    for u, v, key, data in graph.edges(keys=True, data=True):
        tag_sets = _tag_sets(data)
        classes = [tags.get("highway", "" if has_classes else "road") for tags in tag_sets]
        if not all(name in CLASS_SPEED_KPH for name in classes):
            continue
        along = [verdict for tags in tag_sets for verdict in _verdicts(tags, rules)]
        verdicts = [*along, *at_node[u], *at_node[v], _stored_verdict(data, rules)]
        access = min(verdict.access for verdict in verdicts)
        unheeded = {tag for verdict in verdicts for tag in verdict.unheeded}
        if access is Access.CLOSED or _is_shut(data):
            for node in (u, v):
                beside[node].update(tag for tag in unheeded if not tag.startswith(IF_HAZMAT))
            continue
        unread = (name for name in _FIGURES if any(map(math.isnan, _figures(data, name))))
        unheeded.update(f"{name}={data[name]}" for name in unread)
        signed_kph = min(filter(None, (verdict.speed_kph for verdict in along)), default=None)
        for_all_kph = speed_kph(";".join(_values(data.get("maxspeed")))) or math.inf
        ways = [int(way) for way in _values(data.get("osmid")) if WHOLE_NUMBER.fullmatch(way)]
        edge = Edge(
            key=(u, v, key),
            data=data,
            highway=min(classes, key=lambda name: (CLASS_SPEED_KPH[name], name)),
            name=" / ".join(sorted(_values(data.get("name")) or _values(data.get("ref")))),
            ways=tuple(sorted(set(ways))),
            length_m=_least(data, "length"),
            travel_s=_least(data, "travel_time"),
            stated_kph=_least(data, "speed_kph"),
            signed_kph=signed_kph,
            truck_kph=signed_kph if signed_kph and signed_kph < for_all_kph else math.inf,
            no_through=access is Access.NO_THROUGH,
            unheeded=tuple(sorted(unheeded)),
        )
        edges.append(edge)
    return [_with_tags(edge, beside[edge.key[0]] | beside[edge.key[1]]) for edge in edges]


def report_attributes(graph: nx.MultiDiGraph, edges: list[Edge], source: str, notes: Notes) -> None:
    """Name the attributes that are not read, and say where two of them disagree."""
    differing = sum(edge.time_differs(edge.length_m or 0) for edge in edges if edge.stated_kph)
    if differing:
        notes.warn(
            f"{source}: travel_time is not length over speed_kph on {counted(differing, 'edge')}, "
            "and travel_time was used. If the speeds are the newer, run "
            "osmnx.routing.add_edge_travel_times again."
        )
    tables = [graph.graph, *graph.nodes.values(), *graph.edges.values()]
    unknown = sorted(filter(is_unknown, {str(name) for table in tables for name in table}))
    hints = LIST["graph"]["sounds_like_a_rule"]
    rules = [name for name in unknown if any(hint in name.lower() for hint in hints)]
    if rules:
        notes.warn(
            f"{source}: these attributes are not read: {listing(rules, 20)}. To have them count, "
            "state them as speed_kph, travel_time or OpenStreetMap's tags, or remove the edges."
        )
    if others := [name for name in unknown if name not in rules]:
        notes.guess(f"{source}: these attributes were taken not to matter: {listing(others, 20)}.")


def is_unknown(attribute: str) -> bool:
    """Whether an attribute is neither one of osmnx's nor a listed OpenStreetMap key."""
    is_listed = attribute in _KNOWN or not _KNOWN_WORDS.isdisjoint(attribute.split(":"))
    return not (is_listed or read_key(attribute))


def _verdicts(tags: dict[str, str], rules: TruckRules) -> list[Verdict]:
    """The verdict on an edge, or both of its way's if it does not say which way it runs on it."""
    sides: tuple[str, ...] = DIRECTIONS
    if "reversed" in tags or tags.get("oneway") == "True":
        sides = ("backward",) if tags.get("reversed") in ("True", "1") else ("forward",)
    if tags.get("oneway") != "reversible":
        tags = tags | {"oneway": "no"}  # the edges themselves say which ways a street runs
    return [rules.way(tags, side) for side in sides]


def _stored_verdict(data: dict[str, Any], rules: TruckRules) -> Verdict:
    """What the tags that `RoadNetwork.to_graph` stored as unheeded mean for this truck."""
    tags = {line for text in _values(data.get("unheeded_tags")) for line in text.splitlines()}
    bans = {tag for tag in tags if tag.startswith(IF_HAZMAT)}
    access = Access.CLOSED if bans and rules.truck.hazmat else Access.OPEN
    is_stated = "hazmat" in rules.truck.model_fields_set
    return Verdict(access, None, frozenset(tags - bans if is_stated else tags))


def _with_tags(edge: Edge, tags: set[str]) -> Edge:
    return replace(edge, unheeded=tuple(sorted(tags.union(edge.unheeded)))) if tags else edge


def _is_shut(data: dict[str, Any]) -> bool:
    """An endless time, or no speed, is how a graph's edge is closed without removing it."""
    return math.inf in _figures(data, "travel_time") or 0 in _figures(data, "speed_kph")


def _figures(data: dict[str, Any], name: str) -> list[float]:
    """An attribute's numbers, with NaN for a value that is none, or is negative."""
    figures = []
    for text in _values(data.get(name)):
        try:
            figures.append(float(text) if float(text) >= 0 else math.nan)
        except ValueError:
            figures.append(math.nan)
    return figures


def _least(data: dict[str, Any], name: str) -> float | None:
    """A figure of the edge. Of a merged edge's several, only speeds say anything of the whole."""
    figures = [figure for figure in _figures(data, name) if 0 < figure < math.inf]
    return min(figures, default=None) if name == "speed_kph" or len(figures) == 1 else None


def _values(value: Any) -> list[str]:
    """An attribute as text. It has several values where osmnx merged edges that differed."""
    if isinstance(value, str):
        value = merged_values(value)
    items = value if isinstance(value, list | tuple | set) else [value]
    return [str(item) for item in items if str(item) not in ("", "None", "nan", "<NA>")]


def _tag_sets(data: dict[str, Any]) -> list[dict[str, str]]:
    """Sets of tags that between them hold every value of a merged edge."""
    lists = {str(key): _values(value) for key, value in data.items() if key != "geometry"}
    lists = {key: values for key, values in lists.items() if values and key != "osmid"}
    count = max(map(len, lists.values()), default=1)
    return [{key: values[n % len(values)] for key, values in lists.items()} for n in range(count)]
