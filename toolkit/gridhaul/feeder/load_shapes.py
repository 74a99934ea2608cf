"""Lays the load shapes of a feeder's own file on the planned steps."""

import numpy as np
import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.errors import InputError
from gridhaul.feeder.network import Shape
from gridhaul.feeder.profiles import Profiles


def apply_shapes(profiles: Profiles, shapes: tuple[Shape, ...], timeline: Timeline) -> None:
    """Give each element that has a load shape the mean of it in each step."""
    elements = profiles.elements
    for number, rows in elements.groupby("shape").indices.items():
        if number < 0:
            continue
        shape = shapes[number]
        p, q = shape_means(shape, timeline)
        if not shape.in_kw:
            profiles.assign(rows, p, q)
            continue
        for row in rows:
            name, kw, kvar = elements.loc[row, ["name", "kw", "kvar"]]
            if (p.any() and not kw) or (q is not None and q.any() and not kvar):
                raise InputError(f"{name} has a shape in kW and kvar, but is rated 0. Rate it.")
            profiles.assign(row, p / (kw or 1), None if q is None else q / (kvar or 1))


def shape_means(shape: Shape, timeline: Timeline) -> tuple[np.ndarray, np.ndarray | None]:
    """The means of a shape's `p` and `q` in each step, by the local clock."""
    hours = clock_hours(timeline)
    if shape.yearly:
        clock = timeline.times.tz_localize(None)
        since_midnight = (clock - clock.normalize()) / pd.Timedelta(hours=1)
        hours = (24 * (clock.dayofyear - 1) + since_midnight).to_numpy()
        if np.isclose(len(shape.p) * shape.interval_h, 8760):
            # The shape has no 29 February, so that day takes the values of 1 March.
            hours = hours - 24 * (clock.is_leap_year & (clock.month > 2))
    p = _step_means(shape.p, shape.interval_h, hours, timeline.step_hours)
    if shape.q is None:
        return p, None
    return p, _step_means(shape.q, shape.interval_h, hours, timeline.step_hours)


def clock_hours(timeline: Timeline) -> np.ndarray:
    """The start of each step by the local clock, in hours since the first midnight."""
    clock = timeline.times.tz_localize(None)
    return ((clock - clock[0].normalize()) / pd.Timedelta(hours=1)).to_numpy()


def _step_means(
    values: np.ndarray, interval_h: float, starts_h: np.ndarray, step_h: float
) -> np.ndarray:
    """The mean in each step of a curve that holds each value for an interval, and repeats."""
    area = np.r_[0, values.cumsum()]

    def area_until(hours: np.ndarray) -> np.ndarray:
        rounds, rest = np.divmod(hours / interval_h, len(values))
        return rounds * area[-1] + np.interp(rest, np.arange(len(area)), area)

    return (area_until(starts_h + step_h) - area_until(starts_h)) * interval_h / step_h
