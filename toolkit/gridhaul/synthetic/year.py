"""A made-up year of a town's load and of the price of energy, hour by hour."""

from pathlib import Path

import numpy as np
import pandas as pd

_HEATED_FROM_LATITUDE = 28.0  # nearer to the equator, cooling makes the peak
_JANUARY, _JULY = "2026-01-21", "2026-07-22"  # Wednesdays, at the height of their seasons
# A spell is a day's weather, in standard deviations. Other days and the hourly noise are capped, so
# that the first day is sure to have the year's peak.
_PEAK_SPELL, _MOST_SPELL, _MOST_NOISE = 3.0, 2.0, 1.5


def synthetic_year(latitude: float, timezone: str, rng: np.random.Generator) -> pd.DataFrame:
    """`load` as a share of its peak, and `price` per MWh, by local time.

    The year begins with its peak day, since a run of days starts from the scenario's own.
    """
    is_heated = abs(latitude) >= _HEATED_FROM_LATITUDE
    first = pd.Timestamp(_JANUARY if is_heated == (latitude >= 0) else _JULY)
    span = pd.DatetimeIndex([first, first + pd.Timedelta(days=365)]).tz_localize(timezone)
    times = pd.date_range(*span, freq="h", inclusive="left", name="time")
    day, hour = (times.tz_localize(None) - first).days.to_numpy(), times.hour.to_numpy() + 0.5
    is_weekend = times.dayofweek.to_numpy() >= 5

    def bump(at: float, width: float) -> np.ndarray:
        apart = (hour - at + 12) % 24 - 12
        return np.exp(-0.5 * (apart / width) ** 2)

    spells = weather(rng, 365, 0.75).clip(-_MOST_SPELL, _MOST_SPELL)
    spells[0] = _PEAK_SPELL
    sign, heating, cooling = (1, 0.2, 0.07) if is_heated else (-1, 0.03, 0.24)
    season = sign * np.cos(2 * np.pi * day / 365)  # 1 at midwinter and -1 at midsummer
    cold = season + sign * 0.3 * spells[day]
    daytime = (0.17 * bump(8.5, 1.4) + 0.24 * bump(13, 3)) * (1 - 0.25 * is_weekend)
    load = 0.38 + daytime + 0.44 * bump(19.5, 1.9) * (1 - 0.1 * is_weekend)
    load *= 1 + heating * cold.clip(0) + cooling * (-cold).clip(0) * (0.5 + bump(16, 3.5))
    load *= 1 + 0.01 * weather(rng, len(times), 0.8).clip(-_MOST_NOISE, _MOST_NOISE)
    load /= load.max()

    # Dear when the load is high, and cheap while the sun shines.
    sun = bump(13, 2.5) * (1 - 0.35 * season) * (1 + 0.3 * weather(rng, 365, 0.4)[day]).clip(0)
    price = 35 + 190 * load**2.5 - 35 * sun
    price *= 1 + 0.1 * weather(rng, 365, 0.8)[day]
    return pd.DataFrame({"load": load.round(4), "price": price.round(1)}, times)


def write_year(year: pd.DataFrame, file: Path) -> None:
    """Write CSV. Each time has its offset, since the clocks may repeat an hour."""
    times = pd.Index([time.isoformat(" ", "minutes") for time in year.index], name="time")
    year.set_axis(times).to_csv(file, lineterminator="\n")


def weather(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Standard normal noise in which each value keeps the share `memory` of the one before."""
    noise = rng.standard_normal(count)
    for index in range(1, count):
        noise[index] = memory * noise[index - 1] + np.sqrt(1 - memory**2) * noise[index]
    return noise
