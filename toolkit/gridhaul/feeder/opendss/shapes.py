"""The load shapes that an OpenDSS model gives its loads and generators."""

import numpy as np

from gridhaul.errors import InputError
from gridhaul.feeder.network import Shape
from gridhaul.feeder.opendss.session import Session

RESAMPLED_H = 1 / 12


def assign_shapes(
    session: Session, elements: list[str], choice: str
) -> tuple[np.ndarray, tuple[Shape, ...]]:
    """Each element's row in the shapes, or -1, and the shapes in use.

    As in OpenDSS's yearly mode, an element with no yearly shape follows its daily one.
    """
    rows = np.full(len(elements), -1)
    found: dict[tuple[str, bool], int] = {}
    if choice == "none" or session.dss.LoadShape.Count() <= 1:  # There is always a "default".
        return rows, ()
    for place, element in enumerate(elements):
        daily = session.ask(element, "daily")
        yearly = "" if choice == "daily" else session.ask(element, "yearly")
        # OpenDSS copies a load's daily shape to its yearly one.
        if name := yearly or daily:
            rows[place] = found.setdefault((name, name != daily), len(found))
    return rows, tuple(_read(session, name, yearly) for name, yearly in found)


def _read(session: Session, name: str, yearly: bool) -> Shape:
    shape = session.dss.LoadShape
    shape.Name(name)
    count, interval_h = shape.Npts(), shape.HrInterval()
    p, stated_q = np.array(shape.PMult(), float), np.array(shape.QMult(), float)
    # With no qmult, OpenDSS answers with a single 0.
    q = stated_q if len(stated_q) == count and (count > 1 or stated_q.any()) else None
    hours = np.array(shape.TimeArray(), float) if interval_h == 0 else None
    is_timed = (
        hours is not None and len(hours) == count and (np.diff(hours) >= 0).all() and hours[-1] > 0
    )
    if not count or len(p) != count or not (interval_h > 0 or is_timed):
        raise InputError(
            f"The load shape {name!r} needs npts, mult, and an interval or rising hours. Complete "
            'it, or set feeder.load_shapes = "none".'
        )
    if hours is not None:
        # Between stated hours OpenDSS draws a straight line.
        pieces = int(np.clip(np.ceil(hours[-1] / RESAMPLED_H), 1, 200_000))
        interval_h = hours[-1] / pieces
        middles = (np.arange(pieces) + 0.5) * interval_h
        p, q = np.interp(middles, hours, p), None if q is None else np.interp(middles, hours, q)
    return Shape(name, interval_h, p, q, yearly, in_kw=bool(shape.UseActual()))
