"""A balanced feeder and its energised part, as per-unit arrays on 1 MVA."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Layout:
    """Every branch and source, energised or not, and how it is switched.

    The *points* are the buses, and then those inside elements. See `Circuit` for the rest.
    """

    bus_count: int
    point_in_service: np.ndarray

    alias: np.ndarray  # [branch], its element's name in the file, which others may share
    ends: np.ndarray  # [branch, end], points
    in_service: np.ndarray
    connected: np.ndarray  # [branch, end], False behind an open switch
    is_switch: np.ndarray
    series: np.ndarray
    shunt: np.ndarray
    ratio: np.ndarray
    rating: np.ndarray
    rated_by_power: np.ndarray
    in_source: np.ndarray
    in_ward: np.ndarray

    end_switches: pd.DataFrame  # those at the ends of branches: name, alias, branch, end, closed
    sources: pd.DataFrame  # name, alias, bus, point, voltage
    held: pd.Series  # voltages, by point
    draws: pd.DataFrame  # bus, mva, exponent, load, plant


@dataclass(frozen=True, eq=False)
class Circuit:
    """Junctions joined by pi sections. Buses that closed switches join share one junction."""

    junction_count: int
    bus_junction: np.ndarray  # [bus], -1 where dead
    branch_count: int

    section_branch: np.ndarray  # [section], its row in the feeder's branches
    ends: np.ndarray  # [section, end], junctions
    series: np.ndarray
    shunt: np.ndarray
    ratio: np.ndarray
    rating: np.ndarray  # [section, end], current; NaN where there is none
    rated_by_power: np.ndarray  # [section], its loading is of apparent power, not of current
    # The inner impedances of weak grids and of extended wards. Their loss is not the feeder's.
    in_source: np.ndarray  # [section]
    in_ward: np.ndarray  # [section]

    source_junction: np.ndarray
    source_voltage: np.ndarray  # complex
    held_junction: np.ndarray  # where a generator holds the voltage by its reactive power
    held_voltage: np.ndarray

    # A draw is the power that one element takes at 1 pu, which varies as a power of the voltage.
    draw_junction: np.ndarray
    draw_mva: np.ndarray  # complex
    draw_exponent: np.ndarray  # 0, 1 or 2
    draw_load: np.ndarray  # its row in the feeder's loads, or -1
    draw_plant: np.ndarray  # its row in the feeder's plants, or -1

    layout: Layout  # what it was made from, which an outage switches anew

    @property
    def node_bus(self) -> np.ndarray:
        """The energised buses, which are the nodes of `Flows`."""
        return np.flatnonzero(self.bus_junction >= 0)

    @property
    def terminal_branch(self) -> np.ndarray:
        """The branch of each section's end that has a rating, which is a terminal of `Flows`."""
        return self.section_branch[np.nonzero(np.isfinite(self.rating))[0]]
