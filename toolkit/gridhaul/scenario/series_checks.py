"""Catches a series that is in another unit, or of another kind, than its key asks for."""

import math
import re
from typing import Literal

import numpy as np

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.resample import Samples
from gridhaul.scenario.series_units import ColumnUnit, currencies_in

Role = Literal["price", "factor", "power"]

_STANDBY_FACTOR = 0.05  # what a plant may draw while it is idle
_SUSPECT_FACTOR = 3
_IMPOSSIBLE_FACTOR = 20
_PER_KWH = re.compile(r"(?:/|per|pro|_| )\W?kwh", re.IGNORECASE)
_CENTS = re.compile(r"(?<![a-z])(c|ct|cts|cents?|p|pence|rp|øre|öre|ore)(?![a-z])|¢", re.IGNORECASE)
_PLACEHOLDERS = (-999, -9999, -99999)
_COUNTER_WORD = re.compile(
    r"(?i)reading|counter|cumul|kumul|accum|regist|total|index|meter|z(ä|ae?)hler|stand|1\.8\.0"
)
_RESET_SHARE = 0.25  # of its last reading, below which a counter that falls has begun anew


def check_price_unit(header: str, label: str, name: str) -> None:
    """Refuse unscaled prices whose header says that they are per kWh."""
    if _PER_KWH.search(header):
        unit, scale = ("cents", 10.0) if _CENTS.search(header) else ("money", 1000.0)
        raise InputError(
            f"{label}: {name} seems to be in {unit} per kWh, but prices are per MWh. "
            f"Add scale = {scale:g} to convert it (or scale = 1 to take it as it is)."
        )


def check_power_unit(unit: ColumnUnit, samples: Samples, label: str, notes: Notes) -> None:
    """Refuse an unscaled power whose header is not kW. If a remark or a cell says so, warn."""
    row_hours = float(np.median(np.diff(samples.track.bounds))) / 3600
    scale = unit.size / (row_hours if unit.is_energy else 1)
    if scale == 1:
        return
    text = (
        f"{label}: {samples.name} seems to be in {unit.text}, by {unit.source}, but kW are needed. "
        f"Add scale = {scale:.10g} to convert it (or scale = 1 to take it as it is)."
    )
    if unit.source == "its header":
        raise InputError(text)
    notes.warn(text)


def check_currency(
    found: list[tuple[str, set[str]]],
    stated: str,
    scale: float,
    label: str,
    name: str,
    notes: Notes,
) -> None:
    """Warn of prices in another currency than the `stated` one, unless `scale` may be a rate."""
    meant = {code for _, codes in currencies_in(stated) for code in codes}
    if re.fullmatch("[A-Z]{3}", stated):
        meant.add(stated)
    foreign = [written for written, codes in found if not codes & meant]
    is_rate = scale != 0 and math.log10(abs(scale)) % 1 != 0
    if meant and foreign and not is_rate:
        notes.warn(
            f"{label}: {name} is in {foreign[0]}, but costs are shown as {stated}. Correct "
            "prices.currency, or give the exchange rate as scale."
        )


def check_counter(samples: Samples, unit: ColumnUnit | None, label: str, notes: Notes) -> None:
    """Warn of a meter's running total: values that only rise, but for falls back to near 0."""
    values = samples.values[np.argsort(samples.times.seconds, kind="stable")]
    values = values[values >= 0]
    steps = np.diff(values)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if len(rises) < max(3, 5 * len(falls)):
        return
    if (values[falls + 1] > _RESET_SHARE * values[falls]).any():
        return
    # A morning's load rises too. With no word of a meter, it takes a long and uneven rise.
    is_named = _COUNTER_WORD.search(samples.column) or (unit and unit.is_energy)
    is_long = len(rises) >= 11 and values.max() > _IMPOSSIBLE_FACTOR and np.ptp(rises) > 1e-6
    if is_named or is_long:
        gains = steps[steps >= 0]
        notes.warn(
            f"{label}: {samples.name} looks like a meter's running total, but was used as it "
            f"stands. Its differences run from {gains.min():,.6g} to {gains.max():,.6g}"
            f"{' ' + unit.text if unit else ''}. If it is one, give those differences instead."
        )


def check_price_remarks(header: str, remarks: str, label: str, name: str, notes: Notes) -> None:
    """Warn of a header in cents, or a title or other column that says kWh. Neither is proof."""
    in_cents = re.search(r"(?<![a-z])(cts?|cents?|pence)(?![a-z])", header, re.IGNORECASE)
    if in_cents or ("mwh" not in header.casefold() and _PER_KWH.search(remarks)):
        notes.warn(
            f"{label}: {name} is taken as a price per MWh, but the file speaks of "
            f"{'cents' if in_cents else 'kWh'}. For cents per kWh add scale = 10, for money "
            "per kWh scale = 1000, and to confirm it scale = 1."
        )


def check_placeholders(
    rows: np.ndarray, means: np.ndarray, label: str, name: str, notes: Notes
) -> None:
    """Warn where a planned step takes in a number that loggers write for a missing value."""
    is_placeholder = np.isin(rows, _PLACEHOLDERS)
    if is_placeholder.any() and means.min() < np.nanmin(rows[~is_placeholder], initial=0) - 1e-6:
        notes.warn(
            f"{label}: {name} holds {rows[is_placeholder][0]:g}, which was used as a value. If it "
            "stands for a missing one, empty those cells."
        )


def check_values(
    values: np.ndarray, unit: ColumnUnit | None, role: Role, label: str, name: str, notes: Notes
) -> None:
    """Refuse or warn of unscaled values whose size does not fit their role."""
    peak = float(np.abs(values).max())
    if role == "price" and 0 < peak < 1:
        notes.warn(
            f"{label}: {name} never exceeds {peak:g}, which looks like a price per kWh. Prices "
            "are per MWh: if so, multiply it by 1000 (scale = 1000)."
        )
    if role == "factor" and values.max() <= 0 and peak > _STANDBY_FACTOR:
        notes.warn(
            f"{label}: {name} is never above 0, so loads would feed in and generators draw. If "
            "its sign is the other way round, add scale = -1."
        )
    if role == "factor" and (peak > _SUSPECT_FACTOR or unit):
        meaning = f"a value in {unit.text}" if unit else "a power or a percentage"
        text = (
            f"{label}: {name} reaches {peak:,.6g}, which looks like {meaning}, but it is used as "
            "a factor (1 is the rated value). Divide it by its peak with normalize = true, or "
            "give a scale."
        )
        # One absurd step is left to the power flow, which names its time.
        if peak and np.median(np.abs(values[values != 0])) > _IMPOSSIBLE_FACTOR:
            raise InputError(text)
        notes.warn(text)
