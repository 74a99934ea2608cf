"""Walks routes against a raw OpenStreetMap file, with none of Gridhaul's own reading of it."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np
import osmium

DRIVABLE = re.compile(
    r"(motorway|trunk|primary|secondary|tertiary)(_link)?|unclassified|residential|living_street|road"
)
SOLID = {"bollard", "block", "cycle_barrier", "jersey_barrier", "chain", "fence", "wall", "stile"}


def _point(lon, lat):
    return round(lon * 1e7), round(lat * 1e7)


class Walker:
    """`Walker(path, weight_t=26, height_m=4).faults(lonlat)` lists what a route does wrong."""

    def __init__(self, path, *, weight_t, height_m):
        self.size = {"maxweight": weight_t, "maxheight": height_m}
        self.way_tags, self.node_tags, self.rules = {}, {}, defaultdict(list)
        self.links = defaultdict(list)  # (point, point) -> [(way, forward)]
        self.node_point = {}
        self.restrictions_met = 0
        wanted = osmium.filter.KeyFilter("highway", "barrier", "restriction")
        for item in osmium.FileProcessor(str(path)).with_locations().with_filter(wanted):
            if item.is_node():
                self.node_tags[_point(item.lon, item.lat)] = dict(item.tags)
            elif item.is_way() and DRIVABLE.fullmatch(item.tags.get("highway", "")):
                self._add_way(item)
            elif item.is_relation() and "hgv" not in item.tags.get("except", ""):
                members = defaultdict(list)
                for member in item.members:
                    members[member.role, member.type].append(member.ref)
                for way in members["from", "w"]:
                    self.rules[way].append((item.id, item.tags["restriction"], members))
        self.points = set(self.node_point.values())

    def _add_way(self, way):
        self.way_tags[way.id] = dict(way.tags)
        points = [(node.x, node.y) for node in way.nodes]
        self.node_point.update(zip((node.ref for node in way.nodes), points, strict=True))
        for start, end in pairwise(points):
            self.links[start, end].append((way.id, True))
            self.links[end, start].append((way.id, False))

    def faults(self, lonlat):
        """`lonlat` is a route's vertices; those that are not nodes (kerbs) are passed over."""
        points = [_point(lon, lat) for lon, lat in np.asarray(lonlat).tolist()]
        strays = [point for point in points[1:-1] if point not in self.points]
        if len(strays) > 2 + len(points) // 20:  # a few are the kerbs of stations on the way
            return [f"{len(strays)} vertices are on no drivable way"]
        points = [point for point in points if point in self.points]
        points = [point for n, point in enumerate(points) if n == 0 or point != points[n - 1]]
        faults, ways = [], []
        for start, end in pairwise(points):
            options = [(self._way_fault(*link), link[0]) for link in self.links[start, end]]
            if not options:
                return [*faults, f"no road from {start} to {end}"]
            fault, way = min(options)
            faults += [f"way {way}: {fault}"] if fault else []
            ways.append(way)
        for n in range(1, len(points) - 1):
            if points[n - 1] == points[n + 1]:
                faults.append(f"U-turn at {points[n]}")
            if fault := self._node_fault(self.node_tags.get(points[n], {})):
                faults.append(f"node at {points[n]}: {fault}")
            faults += self._turn_faults(ways, n, points[n])
        return faults

    def _limit_fault(self, tags):
        for key, size in self.size.items():
            figure = re.fullmatch(r"([\d.,]+) ?[tm]?", tags.get(key, ""))
            if figure and 0 < float(figure[1].replace(",", ".")) < size:
                return f"{key}={tags[key]}"
        access = next((k for k in ("hgv", "motor_vehicle", "vehicle", "access") if k in tags), None)
        return f"{access}={tags[access]}" if tags.get(access) in ("no", "private") else ""

    def _way_fault(self, way, forward):
        tags = self.way_tags[way]
        implied = tags.get("junction") == "roundabout" or tags["highway"] == "motorway"
        oneway = tags.get("oneway", "yes" if implied else "no")
        if oneway in (("-1",) if forward else ("yes", "true", "1")):
            return "against a one-way street"
        return self._limit_fault(tags)

    def _node_fault(self, tags):
        if tags.get("barrier") in SOLID and "yes" not in (
            tags.get("hgv"),
            tags.get("motor_vehicle"),
        ):
            return f"barrier={tags['barrier']}"
        return self._limit_fault(tags) if "barrier" in tags else ""

    def _turn_faults(self, ways, n, point):
        """What is broken by going on from `ways[n - 1]` at `point`."""
        for relation, kind, members in self.rules[ways[n - 1]]:
            via_ways, after = members["via", "w"], n
            if via_ways:
                while after < len(ways) and ways[after] in via_ways:
                    after += 1
                if after == len(ways) or set(ways[n:after]) != set(via_ways):
                    continue
            elif [self.node_point.get(node) for node in members["via", "n"]] != [point]:
                continue
            elif kind == "no_u_turn" and members["to", "w"] == members["from", "w"]:
                continue  # U-turns are looked for everywhere
            self.restrictions_met += 1
            if members["to", "w"] and (ways[after] in members["to", "w"]) == kind.startswith("no_"):
                yield f"relation {relation}: {kind}"
