"""Streets that a truck may use, their traffic, and the fastest trips between stations."""

from gridhaul.roads.kerbs import Kerb, kerb_at_node, snap
from gridhaul.roads.layer import road_layer
from gridhaul.roads.network import RoadNetwork
from gridhaul.roads.reader import read_roads
from gridhaul.roads.router import Router, build_router
from gridhaul.roads.travel import Route, TravelTable

__all__ = [
    "Kerb",
    "RoadNetwork",
    "Route",
    "Router",
    "TravelTable",
    "build_router",
    "kerb_at_node",
    "read_roads",
    "road_layer",
    "snap",
]
