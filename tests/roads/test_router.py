"""Travel tables against networkx, against single routes, and against sums done by hand."""

import heapq
import importlib.util
import pickle
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhaul.common.geo import distance_m
from gridhaul.errors import GridhaulError
from gridhaul.notes import Notes
from gridhaul.roads import build_router, read_roads, road_layer, snap
from gridhaul.roads.routing import router as router_module
from gridhaul.scenario.schema.roads import Roads, Truck
from tests.roads.helpers import grid, lonlat, osm_file, router_for, timeline, write

SPACING_KM, NORMAL_KPH = 4.0, 30.0


def random_city(seed, closures=False):
    """A 4 by 5 grid, its traffic as a table, and the same as {(u, v): [(minute, km/h)]}."""
    random = np.random.default_rng(seed)
    graph = nx.grid_2d_graph(4, 5).to_directed()
    graph = nx.relabel_nodes(graph, lambda cell: 5 * cell[0] + cell[1] + 1)
    choices = [0, 10, 15, 30, 60] if closures else [10, 15, 20, 30, 60]  # many paths tie
    minutes = np.sort(random.choice(np.arange(1, 300), 4, replace=False)).tolist()
    changes = {
        edge: [(0, NORMAL_KPH)]
        + [(m, random.choice(choices)) for m in minutes if random.random() < 0.5]
        for edge in graph.edges
    }
    rows = [
        (u, v, f"{minute // 60:02}:{minute % 60:02}", kph)
        for (u, v), speeds in changes.items()
        for minute, kph in speeds[1:]
    ]
    stations = random.choice(np.arange(1, 21), 4, replace=False).tolist()
    return graph, changes, stations, pd.DataFrame(rows, columns=["u", "v", "time", "speed_kph"])


def city_router(stations, traffic, routing="time_dependent", when=None):
    roads = grid(4, 5, SPACING_KM, NORMAL_KPH)
    when = when or timeline(steps=24)
    return router_for(stations, grid=roads, traffic=traffic, routing=routing, when=when)


def speed_at(speeds, minute):
    return [kph for start, kph in speeds if start <= minute + 1e-9][-1]


def drive(speeds, minute):
    """When a link entered at `minute` is left, or None if the truck would have to wait."""
    left_km = SPACING_KM
    for end in [start for start, _ in speeds if start > minute + 1e-9] + [np.inf]:
        kph = speed_at(speeds, minute)
        if kph == 0:
            return None
        if minute + 60 * left_km / kph <= end + 1e-9:
            return minute + 60 * left_km / kph
        left_km, minute = left_km - kph * (end - minute) / 60, end
    raise AssertionError


def earliest_arrivals(graph, changes, origin, depart):
    """The textbook time-dependent Dijkstra: {node: (minutes, links)}."""
    best, queue = {}, [(depart, 0, depart, origin)]
    while queue:
        _, links, minute, node = heapq.heappop(queue)
        if node not in best:
            best[node] = (minute - depart, links)
            for onward in graph[node]:
                if (arrive := drive(changes[node, onward], minute)) is not None:
                    heapq.heappush(queue, (round(arrive, 7), links + 1, arrive, onward))
    return best


@pytest.mark.parametrize("seed", range(6))
def test_snapshot_table_matches_networkx(seed):
    graph, changes, stations, traffic = random_city(seed, closures=seed % 2)
    table = city_router(stations, traffic, "snapshot").table()
    for step in range(24):
        # Whole numbers, so that networkx breaks ties exactly: minutes first, then links.
        def weight(u, v, _, minute=15 * step):
            kph = speed_at(changes[u, v], minute)
            return 1000 * int(60 * SPACING_KM / kph) + 1 if kph else None

        for i, origin in enumerate(stations):
            cost = nx.single_source_dijkstra_path_length(graph, origin, weight=weight)
            expected = [divmod(cost[n], 1000) if n in cost else (np.inf, np.inf) for n in stations]
            found = np.column_stack([table.minutes[step, i], table.km[step, i] / SPACING_KM])
            np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_time_dependent_table_matches_a_plain_dijkstra(seed):
    graph, changes, stations, traffic = random_city(seed, closures=seed % 2)
    table = city_router(stations, traffic).table()
    for step in range(24):
        for i, origin in enumerate(stations):
            best = earliest_arrivals(graph, changes, origin, 15 * (step + 1))
            expected = [best.get(node, (np.inf, np.inf)) for node in stations]
            found = np.column_stack([table.minutes[step, i], table.km[step, i] / SPACING_KM])
            np.testing.assert_allclose(found, expected, atol=1e-9)


def test_time_dependent_table_is_the_best_of_all_paths_that_networkx_lists():
    graph, changes, stations, traffic = random_city(11)
    table = city_router(stations, traffic).table()
    paths = list(nx.all_simple_edge_paths(graph, stations[0], stations[1]))
    for step in (0, 5, 9, 14):
        arrivals = []
        for path in paths:
            minute = 15 * (step + 1)
            for edge in path:
                minute = drive(changes[edge], minute)
            arrivals.append(minute)
        assert table.minutes[step, 0, 1] == pytest.approx(min(arrivals) - 15 * (step + 1))


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_leaving_later_never_arrives_earlier(seed):
    *_, stations, traffic = random_city(seed)
    table = city_router(stations, traffic, when=timeline(steps=150, step_minutes=2)).table()
    arrive = table.minutes + 2 * np.arange(150)[:, None, None]
    assert np.diff(arrive, axis=0).min() >= -1e-9


@pytest.mark.parametrize("routing", ["snapshot", "time_dependent"])
def test_table_equals_single_routes(routing):
    *_, stations, traffic = random_city(3, closures=True)
    router = city_router(stations, traffic, routing)
    table = router.table()
    for step, i, j in zip(*np.nonzero(np.isfinite(table.km)), strict=True):
        route = router.route(step, i, j)
        assert (route.km, route.seconds[-1] / 60) == (
            table.km[step, i, j],
            table.minutes[step, i, j],
        )
        assert sum(km for _, km in route.streets) == pytest.approx(route.km)
        drawn_km = distance_m(route.lonlat[:-1], route.lonlat[1:]).sum() / 1000
        assert drawn_km == pytest.approx(route.km, rel=2e-3)


@pytest.mark.parametrize("case", ["ieee34-two", "oberrhein-twenty"])
def test_table_equals_the_referee(shared, case):
    module = importlib.util.spec_from_file_location("referee", shared / "referee.py")
    referee = importlib.util.module_from_spec(module)
    module.loader.exec_module(referee)
    theirs = referee.Case.__new__(referee.Case)
    theirs.folder, theirs.minutes, theirs.steps = shared / "cases", 15, 96
    theirs.spec = tomllib.loads((theirs.folder / f"{case}.toml").read_text())
    away, km = theirs.travel()

    roads = theirs.spec["roads"] | {"traffic": theirs.folder / theirs.spec["roads"]["traffic"]}
    table = router_for([station["node"] for station in theirs.spec["stations"]], **roads).table()
    np.testing.assert_array_equal(table.steps_away(), away)
    np.testing.assert_array_equal(table.km, km)


def test_speeds_that_halve_for_an_hour_are_met_part_way_along_a_road(tmp_path):
    traffic = write(tmp_path, "u,v,time,factor\n1,2,08:00,0.5\n1,2,09:00,1\n")
    router = router_for([1, 2], grid=grid(), traffic=traffic)
    # 15 km at 30 km/h, leaving at 07:30, 07:45, 08:00, 08:15 and 09:00.
    steps = [29, 30, 31, 32, 35]
    assert router.table().minutes[steps, 0, 1] == pytest.approx([30, 45, 60, 52.5, 30])
    assert [router.route(k, 0, 1).seconds[-1] / 60 for k in steps] == pytest.approx(
        [30, 45, 60, 52.5, 30]
    )
    assert router.table().minutes[:, 1, 0] == pytest.approx(30)

    snapshot = router_for([1, 2], grid=grid(), traffic=traffic, routing="snapshot").table()
    assert snapshot.minutes[[31, 32, 35, 36], 0, 1] == pytest.approx([30, 60, 60, 30])


def test_a_closure_cuts_a_station_off_and_trucks_do_not_circle_until_it_ends(tmp_path):
    traffic = write(tmp_path, "u,v,time,factor\n6,9,08:00,0\n8,9,08:00,0\n6,9,11:00,1\n8,9,11:00,1")
    router = router_for([1, 9], grid=grid(3, 3, 1.5), traffic=traffic)
    away = router.table().steps_away()
    # The last link is entered 9 minutes after leaving, so 07:45 gets there and 10:45 does not.
    assert np.flatnonzero(away[:, 0, 1] == 0).tolist() == list(range(31, 43))
    assert (away[:, 1, 0] == 1).all()
    with pytest.raises(GridhaulError, match="no way"):
        router.route(35, 0, 1)


def test_a_tie_goes_to_the_shorter_path_whatever_the_rounding():
    for kph in np.linspace(7, 40, 25):
        detour = [(1, 3, 3 * kph), (3, 4, 3 * kph), (4, 2, 3 * kph), (1, 2, kph)]
        traffic = pd.DataFrame(detour, columns=["u", "v", "speed_kph"])
        router = router_for([1, 2], grid=grid(2, 2, 1.1), traffic=traffic, when=timeline(steps=1))
        assert router.table().km[0, 0, 1] == pytest.approx(1.1)


def test_two_stations_at_one_node_are_a_step_apart():
    router = router_for([1, 1, 2], grid=grid(), when=timeline(steps=2))
    table, route = router.table(), router.route(0, 0, 1)
    assert table.steps_away()[0].tolist() == [[0, 1, 2], [1, 0, 2], [2, 2, 0]]
    assert (table.km[0, 0, 1], route.km, route.lonlat.shape, route.streets) == (0, 0, (2, 2), ())


def test_one_station():
    assert router_for([2], grid=grid(), when=timeline(steps=1)).table().km.tolist() == [[[0]]]


def test_of_three_roads_between_two_junctions_all_figures_come_from_the_fastest(tmp_path):
    nodes = {1: (0, 0), 2: (800, 0), 3: (400, 300), 4: (400, -750)}
    ways = {
        10: ([1, 2], {"maxspeed": "10", "name": "Short"}),
        11: ([1, 3, 2], {"maxspeed": "60", "name": "Fast"}),
        12: ([1, 4, 2], {"maxspeed": "70", "name": "Long"}),
    }
    route = router_for([1, 2], file=osm_file(tmp_path, nodes, ways)).route(0, 0, 1)
    assert route.streets == (("Fast", pytest.approx(1.0, abs=1e-4)),)
    np.testing.assert_allclose(route.seconds, [0, 30, 60], atol=0.01)
    np.testing.assert_allclose(route.lonlat, [lonlat(*nodes[n]) for n in (1, 3, 2)], atol=1e-7)


@pytest.mark.parametrize(
    ("oneway", "expected"),
    [
        ("no", [[0, 0.5, 1.3], [0.5, 0, 0.8], [1.3, 0.8, 0]]),
        ("yes", [[0, 0.5, 1.3], [3.5, 0, 0.8], [2.7, 3.2, 0]]),
        ("-1", [[0, 3.5, 2.7], [0.5, 0, 3.2], [1.3, 0.8, 0]]),
    ],
)
def test_kerbs_part_way_along_one_street(tmp_path, oneway, expected):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}
    spec = Roads(file=osm_file(tmp_path, nodes, {10: ([1, 2, 3, 4, 1], {"oneway": oneway})}))
    network = read_roads(spec, Truck(), Notes())
    kerbs = snap(network, *np.transpose([lonlat(200, -9), lonlat(700, 9), lonlat(1020, 500)]))
    router = build_router(network, kerbs, spec, Truck(), timeline(steps=1), Notes())
    np.testing.assert_allclose(router.table().km[0], expected, atol=1e-3)
    for i, j in np.ndindex(3, 3):
        route = router.route(0, i, j)
        ends = [(kerb.lon, kerb.lat) for kerb in (kerbs[i], kerbs[j])]
        np.testing.assert_allclose(route.lonlat[[0, -1]], ends, atol=1e-9)
        drawn_m = np.cumsum(distance_m(route.lonlat[:-1], route.lonlat[1:]))
        np.testing.assert_allclose(route.seconds[1:], drawn_m * 3.6 / 30, atol=1e-3)


def test_dead_ends_without_a_station_are_pruned(tmp_path):
    nodes = {n: (100 * n, 0) for n in (1, 2, 3)} | {4: (200, 50), 5: (150, 90), 6: (250, 90)}
    ways = {10: ([1, 2, 3],), 11: ([2, 4],), 12: ([5, 4, 6],)}
    router = router_for([1, 3], file=osm_file(tmp_path, nodes, ways))
    used = router.network.streets.ways[router.arcs.edge // 2, 1]
    assert set(used) == {10}


def test_equal_traffic_is_searched_once(tmp_path, monkeypatch):
    searches = []
    search = router_module.search
    monkeypatch.setattr(router_module, "search", lambda *a: searches.append(a[1]) or search(*a))
    traffic = write(tmp_path, "highway,time,factor\nresidential,08:00,0.5\nresidential,12:00,1\n")
    table = router_for([1, 2], grid=grid(), traffic=traffic, when=timeline(steps=3 * 96)).table()
    # Fast, slow, and the trips that meet a change: those at 07:30, 07:45 and 11:00 to 11:45.
    assert searches.count(0) == 8
    np.testing.assert_array_equal(table.minutes[:96], table.minutes[192:])


def test_a_router_survives_pickling_and_its_fingerprint_follows_the_traffic():
    *_, stations, traffic = random_city(1)
    router = city_router(stations, traffic)
    copy = pickle.loads(pickle.dumps(router))
    np.testing.assert_array_equal(copy.table().minutes, router.table().minutes)
    another_day = city_router(stations, traffic, when=timeline("2026-07-01", steps=24))
    assert another_day.fingerprint == router.fingerprint
    assert city_router(stations, traffic[1:]).fingerprint != router.fingerprint
    assert city_router(stations, traffic, "snapshot").fingerprint != router.fingerprint


def test_road_layer_has_a_line_per_street_with_its_slower_direction(tmp_path):
    traffic = write(tmp_path, "u,v,time,speed_kph\n2,1,00:15,15\n1,2,00:30,0\n")
    router = router_for([1, 3], grid=grid(1, 3), traffic=traffic, when=timeline(steps=3))
    lines, factor = road_layer(router)
    assert list(lines.columns) == ["name", "highway", "profile", "geometry"]
    assert lines.crs.to_epsg() == 4326
    assert factor[lines.profile].tolist() == [[1, 0.5, 0], [1, 1, 1]]
