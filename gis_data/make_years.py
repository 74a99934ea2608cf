"""Remakes the synthetic years of the built-in scenarios: `python gis_data/make_years.py`.

Each year.csv opens with its scenario's own day in quarter hours, which is kept as it stands. The
364 days that follow are hourly: that day's shapes, bent by the seasons, the week and seeded
weather. Nothing in them is measured.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from gridhaul.synthetic.year import weather

SEEDS = {"ieee34": 34, "ieee34-coastal": 35}
FIRST_DAY_ROWS = 96
HOURS = np.arange(24) + 0.5


def bump(hour: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((HOURS - hour) / width) ** 2)


def later_days(first: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The rest of the year that begins with the day `first`. Arrays are indexed [day, hour]."""
    rng = np.random.default_rng(seed)
    times = pd.to_datetime(first["time"])
    shape = first.drop(columns="time").astype(float).groupby(times.dt.hour).mean()
    days = pd.date_range(times[0], periods=365)[1:]

    def by_day(memory: float) -> np.ndarray:
        return weather(rng, len(days), memory)[:, None]

    def by_hour(memory: float) -> np.ndarray:
        return weather(rng, 24 * len(days), memory).reshape(-1, 24)

    # 0 at midsummer and 1 at midwinter. Load is lowest halfway between them.
    winter = (1 - np.cos(2 * np.pi * (days.dayofyear.to_numpy()[:, None] - 172) / 365)) / 2
    mild = 4 * winter * (1 - winter)
    weekend = days.dayofweek.to_numpy()[:, None] >= 5

    summer_load = shape["load"].to_numpy()
    winter_load = 0.48 + 0.25 * bump(8, 1.6) + 0.18 * bump(13, 3) + 0.38 * bump(19, 2.2)
    load = (1 - winter) * summer_load + winter * winter_load
    load *= (0.97 - 0.12 * mild - 0.08 * weekend) * (1 + 0.03 * by_day(0.7) + 0.01 * by_hour(0.8))

    # The first day's daily rhythm, weaker in winter, under fronts that last a day or two.
    rhythm = shape["wind"].to_numpy() - shape["wind"].mean()
    wind = shape["wind"].mean() + 0.06 * winter + (0.8 - 0.4 * winter) * rhythm
    wind = np.clip(wind + 0.2 * by_hour(0.97), 0, 1)

    half_day_hours = 7 - 2.2 * winter
    sun = np.cos(np.pi / 2 * np.minimum(abs(HOURS - 12.5) / half_day_hours, 1)) ** 1.5
    clearness = np.clip(0.85 - 0.15 * winter + 0.2 * by_day(0.4), 0.15, 1)
    pv = sun * (1 - 0.3 * winter) * clearness

    price = shape["price"].to_numpy() * (load / summer_load) ** 0.8
    price *= 1 - 0.15 * (wind - shape["wind"].to_numpy()) + 0.08 * by_day(0.8)

    hours = pd.date_range(days[0], periods=24 * len(days), freq="h")
    return pd.DataFrame(
        {
            "time": hours.strftime("%Y-%m-%d %H:%M"),
            "load": load.ravel().round(3),
            "wind": wind.ravel().round(2),
            "pv": pv.ravel().round(2),
            "price": price.ravel().round(1),
        }
    )


def year_text(file: Path, seed: int) -> str:
    """What `file` should hold: its header and first day, letter for letter, then the rest."""
    kept = file.read_text(encoding="utf-8").splitlines()[: 1 + FIRST_DAY_ROWS]
    rest = later_days(pd.read_csv(file, nrows=FIRST_DAY_ROWS), seed)
    rows = rest.to_csv(header=False, index=False, float_format="%g").splitlines()
    return "\n".join([*kept, *rows, ""])


def main() -> None:
    for name, seed in SEEDS.items():
        file = Path(__file__).parent / name / "year.csv"
        file.write_text(year_text(file, seed), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
