"""Feeder formats, their loading over a day, and AC power flow."""

from gridhaul.feeder.interface import DivergedError, Flows, PowerFlow
from gridhaul.feeder.loading import read_loading
from gridhaul.feeder.network import Loading, Network, power_flow
from gridhaul.feeder.read import read_feeder

__all__ = [
    "DivergedError",
    "Flows",
    "Loading",
    "Network",
    "PowerFlow",
    "power_flow",
    "read_feeder",
    "read_loading",
]
