"""The shapes that an OpenDSS model gives its elements, and which of them each one follows."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.network import Shape
from gridhaul.feeder.opendss.session import Session
from gridhaul.notes import Notes

RESAMPLED_H = 1 / 12
YEAR_H = 8760
NO_SHAPE = -1


class Shapes:
    """Gathers the shapes in use, each once. `choice` is the scenario's `feeder.load_shapes`."""

    def __init__(self, session: Session, choice: str) -> None:
        self.used: list[Shape] = []
        self._session, self._choice = session, choice
        self._read: dict[tuple[str, str, bool], Shape] = {}
        self._rows: dict[Hashable, int] = {}
        self._duty_unused: list[str] = []
        self._daily_only: list[str] = []
        self._stepped: list[str] = []
        # There is always a load shape "default".
        self._present = {
            "loadshape": session.dss.LoadShape.Count() > 1,
            "tshape": bool(_count(session, "tshape")),
        }

    @property
    def any_yearly(self) -> bool:
        return any(shape.yearly for shape in self.used)

    def of(self, element: str, kind: str = "loadshape") -> Shape | None:
        """The shape that `element` follows: that of the chosen mode, or else its daily one."""
        if self._choice == "none" or not self._present[kind]:
            return None
        prefix = "t" if kind == "tshape" else ""
        stated = {
            mode: self._session.ask(element, prefix + mode) for mode in ("yearly", "daily", "duty")
        }
        name = stated[self._choice] or stated["daily"]
        if not name:
            self._duty_unused += [element] if stated["duty"] else []
            return None
        if not stated["yearly"] and element.lower().startswith("generator."):
            self._daily_only.append(element)
        # OpenDSS copies a daily shape to the yearly one, and it then still starts at midnight.
        key = (kind, name, self._choice == "yearly" and name != stated["daily"])
        if key not in self._read:
            is_stepped = kind == "loadshape" and self._is_stepped(name)
            shape = _read(self._session, *key, is_stepped)
            self._stepped += [name] if is_stepped and shape.q is None else []
            if self._choice == "yearly" and len(shape.p) * shape.interval_h > YEAR_H - 1:
                shape = replace(shape, yearly=True)
            self._read[key] = shape
        return self._read[key]

    def _is_stepped(self, name: str) -> bool:
        ask = partial(self._session.ask, f"loadshape.{name}")
        return ask("interpolation").lower() == "edge" and float(ask("interval")) == 0

    def row(
        self,
        shape: Shape | None,
        change: Callable[..., Shape] | None = None,
        *arguments: Hashable,
    ) -> int:
        """The row in `used` of `shape`, or of `change(shape, *arguments)`."""
        if shape is None:
            return NO_SHAPE
        key = (shape, change, arguments)
        if key not in self._rows:
            self._rows[key] = len(self.used)
            self.used.append(change(shape, *arguments) if change else shape)
        return self._rows[key]

    def warn(self, name: str, mode: str, notes: Notes) -> None:
        """Say where the day differs from OpenDSS's own. `mode` is the one that the script sets."""
        if self._duty_unused:
            notes.warn(
                f"{name}: the duty shapes of {listing(self._duty_unused)} are not followed, as in "
                'OpenDSS\'s daily and yearly modes. Set feeder.load_shapes = "duty" to follow them.'
            )
        wanted = "duty" if mode.startswith("du") else "daily" if mode.startswith("da") else ""
        if wanted and (self.any_yearly or (wanted == "duty" and self._choice == "daily")):
            notes.warn(
                f"{name} sets mode={wanted}, but its {self._choice} shapes are followed. Set "
                f'feeder.load_shapes = "{wanted}" for the day that it solves.'
            )
        if self._stepped:
            notes.warn(
                f"{name}: reactive power follows the mult of {listing(self._stepped)}, whereas "
                "OpenDSS drops it from shapes with interpolation=edge. Give them a qmult."
            )
        if self.any_yearly and self._daily_only:
            notes.warn(
                f"{name}: {listing(self._daily_only)} follow their daily shapes, which OpenDSS's "
                "yearly mode ignores for generators. Give them a yearly shape."
            )


def as_factors(shape: Shape) -> Shape:
    """The shape without its `useactual` and `qmult`, which only loads and generators heed."""
    return replace(shape, q=None, in_kw=False)


def with_fixed_kvar(shape: Shape, kvar: float) -> Shape:
    """The shape for an element whose model keeps its reactive power at `kvar`."""
    return replace(shape, q=np.full_like(shape.p, kvar if shape.in_kw else 1.0))


def with_kvar_per_kw(shape: Shape, kvar_per_kw: float) -> Shape:
    """A shape in kW, with kvar at the element's power factor wherever it states none itself."""
    q = np.zeros_like(shape.p) if shape.q is None else shape.q
    return replace(shape, q=np.where(q == 0, kvar_per_kw * shape.p, q))


def _count(session: Session, kind: str) -> int:
    session.dss.Circuit.SetActiveClass(kind)
    return int(session.dss.ActiveClass.Count())


def _read(session: Session, kind: str, name: str, yearly: bool, is_stepped: bool) -> Shape:
    element = f"{kind}.{name}"
    count, interval_h = int(session.ask(element, "npts")), float(session.ask(element, "interval"))
    if kind == "tshape":
        p, q, in_kw = session.numbers(element, "temp"), None, False
    else:
        shape = session.dss.LoadShape
        shape.Name(name)
        p, stated_q = np.array(shape.PMult(), float), np.array(shape.QMult(), float)
        # With no qmult, OpenDSS answers with a single 0.
        q = stated_q if len(stated_q) == count and (count > 1 or stated_q.any()) else None
        in_kw, interval_h = bool(shape.UseActual()), shape.HrInterval()
    hours = session.numbers(element, "hour") if interval_h == 0 else np.zeros(0)
    is_timed = len(hours) == count > 0 and (np.diff(hours) >= 0).all() and hours[-1] > 0
    if not count or len(p) != count or not (interval_h > 0 or is_timed):
        raise InputError(
            f"The load shape {name!r} needs npts, mult, and an interval or rising hours. Complete "
            'it, or set feeder.load_shapes = "none".'
        )
    if is_timed:
        # Between stated hours OpenDSS draws a straight line, or holds the last value.
        shortest_h = min(np.diff(np.unique(hours)).min(initial=np.inf), RESAMPLED_H)
        pieces = int(np.clip(np.ceil(hours[-1] / shortest_h), 1, 200_000))
        interval_h = hours[-1] / pieces
        places = np.interp((np.arange(pieces) + 0.5) * interval_h, hours, np.arange(count))
        places = np.floor(places) if is_stepped else places
        p = np.interp(places, np.arange(count), p)
        q = None if q is None else np.interp(places, np.arange(count), q)
    return Shape(name, interval_h, p, q, yearly, in_kw)
