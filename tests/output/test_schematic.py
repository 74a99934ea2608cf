import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhaul.output.schematic import draw_schematic

SPAN_M = 2600.0


def ways(drawing, links):
    for first, second in links:
        corner = drawing.corners.get(frozenset((first, second)), drawing.points[first])
        yield np.array([drawing.points[first], corner, drawing.points[second]])


@settings(max_examples=30)
@given(count=st.integers(2, 60), pinned=st.integers(1, 6), seed=st.integers(0, 1000))
def test_any_tree_is_drawn_by_its_stations_in_level_upright_and_diagonal_lines(count, pinned, seed):
    random = np.random.default_rng(seed)
    links = list(nx.random_labeled_tree(count, seed=seed).edges)
    buses = random.permutation(count)[:pinned].tolist()
    pins = {bus: complex(*random.uniform(0, SPAN_M, 2)) for bus in buses}
    drawing = draw_schematic(count, links, pins, SPAN_M)

    assert np.abs(drawing.points - complex(1, 1) * SPAN_M / 2).max() < 1.5 * SPAN_M
    for bus, site in pins.items():
        assert abs(drawing.points[bus] - site) < 0.05 * SPAN_M
    for way in ways(drawing, links):
        legs = np.diff(way)
        eighths = np.angle(legs[np.abs(legs) > 1e-6]) / (np.pi / 4)
        assert eighths == pytest.approx(np.round(eighths), abs=1e-6)


def test_a_fork_between_three_stations_is_where_equal_springs_would_hold_it():
    # Legs of one, one and two branches: the long leg pulls half as hard.
    pins = {1: 0j, 2: 1000 + 0j, 4: 1000j}
    drawing = draw_schematic(5, [(0, 1), (0, 2), (0, 3), (3, 4)], pins, SPAN_M)
    ends = drawing.points[[1, 2, 4]]
    assert drawing.points[0] == pytest.approx(np.average(ends, weights=[1, 1, 0.5]))


@pytest.mark.parametrize("seed", range(5))
def test_the_lines_of_a_lateral_do_not_cross(seed):
    links = [(0, 40), *nx.random_labeled_tree(40, seed=seed).edges]
    drawing = draw_schematic(41, links, {40: 0j}, SPAN_M)
    assert len(set(drawing.points.round(3))) == 41
    lines = [shapely.LineString(np.c_[way.real, way.imag]) for way in ways(drawing, links)]
    assert not any(shapely.crosses(line, lines).any() for line in lines)


def test_loops_are_allowed_and_an_island_without_a_station_has_no_place():
    drawing = draw_schematic(6, [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5)], {0: 0j, 2: 900j}, SPAN_M)
    assert np.isnan(drawing.points).tolist() == [False] * 4 + [True] * 2


def test_a_chain_of_twenty_thousand_buses_needs_no_recursion():
    links = [(bus, bus + 1) for bus in range(19_999)]
    drawing = draw_schematic(20_000, links, {0: 0j, 10_000: complex(SPAN_M, 900)}, SPAN_M)
    assert len(set(drawing.points.round(4))) == 20_000
