"""Boils a unit's steps down to the few orders that a crew can follow.

Power may change in every step, which would make a hundred rows. Neighbouring steps at one stop are
joined, the most alike first: always while their power stays within a narrow band, and beyond that
only as far as needed to fit the page. An order gives the mean, so its energy is that of its steps.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhaul.output.states import unit_states

NARROW_BAND = 0.05  # of the unit's rating
# Added to the blur of joining unlike states, such as charging and feeding. No band is wider than
# twice the rating, so those are joined last.
_MIXING = 2.5


@dataclass(frozen=True)
class Order:
    """What a unit does at one station, from the start of step `first` to the start of `stop`."""

    first: int
    stop: int
    station: str
    job: str
    island: str  # the one that it is connected in, if any
    forms: bool  # whether it holds that island's voltage
    states: frozenset[str]
    kw: float  # the mean, positive out of the battery
    kw_range: tuple[float, float]
    kvar: float
    kvar_range: tuple[float, float]
    soc_kwh: float  # at the end


def unit_orders(rows: pd.DataFrame, power_kw: float, most: int) -> list[Order]:
    """The orders for one unit's rows of the dispatch: at most `most`, but one or more a stop.

    The rows have the columns of `with_islands`. An order never spans a change in either.
    """
    steps = rows.assign(state=unit_states(rows), kw=rows["p_kw"] + rows["job_kw"])
    orders = [
        Order(
            first=row.step,
            stop=row.step + 1,
            station=row.station,
            job=row.job if row.state == "job" else "",
            island=row.island,
            forms=row.forms,
            states=frozenset([row.state]),
            kw=row.kw,
            kw_range=(row.kw, row.kw),
            kvar=row.q_kvar,
            kvar_range=(row.q_kvar, row.q_kvar),
            soc_kwh=row.soc_kwh,
        )
        for row in steps.itertuples()
        if row.state != "driving"
    ]

    def blur(index: int) -> float:
        return _blur(orders[index], orders[index + 1], power_kw)

    blurs = [blur(index) for index in range(len(orders) - 1)]
    while blurs and (least := min(blurs)) < np.inf:
        if least > NARROW_BAND and len(orders) <= most:
            break
        at = blurs.index(least)
        orders[at : at + 2] = [_joined(orders[at], orders[at + 1])]
        del blurs[at]
        for index in range(max(at - 1, 0), min(at + 1, len(blurs))):
            blurs[index] = blur(index)
    return orders


def _blur(early: Order, late: Order, power_kw: float) -> float:
    """The widest band that joining two orders would make, as a part of the unit's rating."""
    if (early.stop, early.station, early.job) != (late.first, late.station, late.job):
        return np.inf
    if (early.island, early.forms) != (late.island, late.forms):
        return np.inf
    both = _joined(early, late)
    band = max(high - low for low, high in (both.kw_range, both.kvar_range)) / power_kw
    if len(both.states) == 1:
        return band
    # Steps that flip back and forth are joined to each other before a steady order is given up.
    swallowed = sum(order.stop - order.first for order in (early, late) if len(order.states) == 1)
    return _MIXING + swallowed + band / _MIXING


def _joined(early: Order, late: Order) -> Order:
    share = (early.stop - early.first) / (late.stop - early.first)

    def span(*values: float) -> tuple[float, float]:
        return min(values), max(values)

    return Order(
        first=early.first,
        stop=late.stop,
        station=early.station,
        job=early.job,
        island=early.island,
        forms=early.forms,
        states=early.states | late.states,
        kw=share * early.kw + (1 - share) * late.kw,
        kw_range=span(*early.kw_range, *late.kw_range),
        kvar=share * early.kvar + (1 - share) * late.kvar,
        kvar_range=span(*early.kvar_range, *late.kvar_range),
        soc_kwh=late.soc_kwh,
    )
