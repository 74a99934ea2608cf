"""What a sweep gives: its table, the totals over its days, and its folder."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.common.wording import counted, figure
from gridhaul.output import check_folder, write_csv, write_folder
from gridhaul.output.summary import json_ready
from gridhaul.planner.options import relative_gap
from gridhaul.scenario import Scenario
from gridhaul.studies.days import day_timeline
from gridhaul.studies.report import (
    NET_SAVING,
    SITES_AS_GIVEN,
    Report,
    figures,
    percents,
    saving,
    with_unit,
)
from gridhaul.studies.savings import Saving
from gridhaul.studies.sweep_charts import days_chart, values_chart
from gridhaul.studies.sweeps.peaks import billed
from gridhaul.studies.sweeps.variants import Variant, cell, describe, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridhaul.studies.sweeps.tasks import Result

POINTS = "points"
_KIND = "sweep"
_SUMMED = ["cost", "cost_stationary", "cost_without_storage", "drive_km"]
_BOUNDS = ["lower_bound", "lower_bound_stationary"]
_NET = ["net_saving", "net_saving_stationary"]
_PEAKS = ["peak_kw", "peak_kw_stationary", "peak_kw_without_storage"]
_TEXTS = ["sites", "status", "error"]
_MOST_FAILURES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The costs of every point of a `sweep`: mobile, stationary and without storage.

    Attributes:
        name: The scenario's name.
        currency: The currency of the costs.
        varied: The keys that were varied, which are the first columns of both tables.
        table: A row for each point, which is one combination of values on one day.
        totals: With `days`, a row of sums, savings and gaps for each combination. Otherwise None.
        failures: A line for each point that has no plan, with the reason.
        reused: How many points were finished before this run.
        feeder_synthetic: Whether the scenario says that its feeder is made up.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> sizes = gh.sweep(scenario, {"fleet.power_kw": [200, 800]})
        >>> sizes.varied, len(sizes.table), sizes.failures
        (('fleet.power_kw',), 2, ())
    """

    name: str
    currency: str
    varied: tuple[str, ...]
    table: pd.DataFrame
    totals: pd.DataFrame | None
    failures: tuple[str, ...]
    reused: int
    feeder_synthetic: bool = False

    @property
    def summary(self) -> dict[str, Any]:
        """The figures, as a dict that is ready for JSON.

        Example:
            >>> sizes.summary["points"][0]["fleet.power_kw"]
            200
        """
        return {
            "name": self.name,
            "currency": self.currency,
            "varied": list(self.varied),
            "points": json_ready(self.table.to_dict("records")),
            "totals": None if self.totals is None else json_ready(self.totals.to_dict("records")),
            "failures": list(self.failures),
            "reused": self.reused,
        }

    def plot(self) -> Figure:
        """Draw cost and distance against the varied values, or through the days if there are none.

        Returns:
            A matplotlib figure.

        Example:
            >>> sizes.plot().savefig("sizes.png")
        """
        if self.totals is None:
            return values_chart(self.table, self.varied, self._title, self.currency)
        if len(self.totals) == 1:
            return days_chart(self.table, self._title, self.currency)
        title = f"{self._title}: totals of {counted(self._day_count, 'day')}"
        # A total that lacks some days cannot be set beside the others.
        totals = self.totals.copy()
        totals.loc[totals["days"] < totals["days"].max(), _SUMMED] = float("nan")
        return values_chart(totals, self.varied, title, self.currency)

    def save(self, folder: str | Path) -> Path:
        """Write the tables and the chart, all of them or none.

        Args:
            folder: Where they go, in place of any earlier sweep's. It may be new.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder cannot be written, or a file of your own is in the way.

        Example:
            >>> (sizes.save("sizes") / "sweep.csv").is_file()
            True
        """
        with write_folder(folder, _KIND) as stage:
            write_csv(self.table, stage / "sweep.csv")
            if self.totals is not None:
                write_csv(self.totals, stage / "totals.csv")
            self.plot().savefig(stage / "sweep.png")
        return Path(folder).expanduser()

    @property
    def _title(self) -> str:
        return f"{self.name} (synthetic feeder)" if self.feeder_synthetic else self.name

    @property
    def _day_count(self) -> int:
        return 1 if self.totals is None else len(self.table) // len(self.totals)

    def _report(self) -> Report:
        rows = self.table if self.totals is None else self.totals
        savings = [Saving.of_mobility(row) for row in rows.to_dict("records")]
        columns = [(key, list(map(shown, rows[key]))) for key in self.varied]
        if self.totals is not None:
            columns.append(("Days", figures(rows["days"])))
        columns += [
            ("Mobile", figures(rows["cost"], 2)),
            ("Gap", percents(rows["gap"])),
            ("Stationary", figures(rows["cost_stationary"], 2)),
            ("Gap", percents(rows["gap_stationary"])),
            ("No storage", figures(rows["cost_without_storage"], 2)),
        ]
        if self.totals is None:
            columns.append(("Driving (km)", figures(rows["drive_km"], 1)))
        else:
            columns.append(("Storage saves", figures(rows["saving_of_storage"], 2)))
        columns.append(("Net saving", figures(rows["net_saving"], 2)))
        marked = ["* " * each.below_gap + figure(each.amount, decimals=2) for each in savings]
        columns.append(("Mobility saves", marked))
        table = pd.concat([pd.Series(cells, name=title) for title, cells in columns], axis=1)
        span = "" if self.totals is None else f" over {counted(self._day_count, 'day')}"
        title = f"{self._title}: {with_unit('cost', self.currency)}{span}"
        return Report(
            title, table, [*self._findings(savings), *_net_findings(rows), *self._remarks()]
        )

    def _findings(self, savings: Sequence[Saving]) -> list[str]:
        marks = []
        if count := sum(each.below_gap for each in savings):
            marks.append(
                f"* In {counted(count, 'row')}, the saving of mobility is smaller than the gap "
                "behind it: better plans could change the finding."
            )
        if self.totals is None:
            return [*marks, "Stationary units are sited on the day itself."]
        rule = "Each unit starts and ends every day at one home station, no emptier than it began."
        total = self.totals.iloc[0]
        if len(self.totals) > 1 or total["days"] == 0:
            return [*marks, SITES_AS_GIVEN, rule]
        storage = saving(total["cost"], total["cost_without_storage"], self.currency)
        mobility = saving(total["cost"], total["cost_stationary"], self.currency)
        findings = [
            f"The mobile fleet {storage} no storage.",
            f"It {mobility} stationary units: {total['sites']}.",
        ]
        if caveat := savings[0].caveat("stationary units", self.currency):
            findings.append(f"{'*' if marks else ' '} {caveat}")
        return [*findings, SITES_AS_GIVEN, rule]

    def _remarks(self) -> list[str]:
        remarks = []
        if self.reused:
            remarks.append(f"Reused {counted(self.reused, 'point')} from an earlier run.")
        if stopped := int((self.table["status"] == "stopped").sum()):
            remarks.append(f"The time limit cut in at {counted(stopped, 'point')}.")
        unparked = self.table["cost"].notna() & self.table["cost_stationary"].isna()
        if count := int(unparked.sum()):
            remarks.append(f"Stationary units have no plan at {counted(count, 'point')}.")
        if self.failures:
            remarks.append(f"{len(self.failures):,} of {counted(len(self.table), 'point')} failed:")
            remarks += [f"- {line}" for line in self.failures[:_MOST_FAILURES]]
        if len(self.failures) > _MOST_FAILURES:
            remarks.append("- The others are in the table's column `error`.")
        return remarks

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def _net_findings(rows: pd.DataFrame) -> list[str]:
    losing = int((rows["net_saving"].round(2) < 0).sum())
    where = f" in {counted(losing, 'row')}" if len(rows) > 1 else ""
    if not losing:
        return [NET_SAVING]
    return [NET_SAVING, f"  So counted, the mobile fleet loses money{where}."]


def check_sweep_folder(folder: str | Path, inputs: Sequence[Path] = ()) -> None:
    """Raise InputError if a sweep could not be saved there. Call it before the work."""
    check_folder(
        folder, _KIND, ["sweep.csv", "totals.csv", "sweep.png", f"{POINTS}/point"], inputs=inputs
    )


def tabulate(
    base: Scenario,
    variants: Sequence[Variant],
    days: int | None,
    results: Mapping[tuple[Variant, int], Result],
) -> Sweep:
    """The results in the order of the values and days, whatever order they came in."""
    rows, totals, failures = [], [], []
    for variant in variants:
        values = {key: cell(value) for key, value in variant.values.items()}
        scenario = variant.scenario if isinstance(variant.scenario, Scenario) else base
        by_day = [results[variant, day] for day in range(days or 1)]
        if days is not None and scenario.prices.peak_charge_per_kw:
            by_day = billed(scenario, by_day)
        own = []
        for day, result in enumerate(by_day):
            place = dict(values)
            if days is not None:
                place["date"] = day_timeline(scenario.timeline, day).start.date().isoformat()
            own.append(place | _figures(result))
            if "error" in result:
                failures.append(f"{describe(place)}: {result['error']}")
        rows += own
        if days is not None:
            totals.append(values | _total(pd.DataFrame(own)))
    return Sweep(
        name=base.name,
        currency=base.prices.currency,
        varied=tuple(variants[0].values),
        table=pd.DataFrame(rows),
        totals=pd.DataFrame(totals) if totals else None,
        failures=tuple(failures),
        reused=sum("reused" in result for result in results.values()),
        feeder_synthetic=base.feeder.synthetic,
    )


def _figures(result: Result) -> dict[str, Any]:
    numbers = {
        name: float(result.get(name, "nan")) for name in (*_SUMMED, *_BOUNDS, *_NET, *_PEAKS)
    }
    gaps = _gaps(numbers)
    texts = {name: result.get(name, "") for name in _TEXTS}
    texts["status"] = result.get("status", "failed")
    # Newer columns go last, since users' programs may find a column by its place.
    first = {name: numbers[name] for name in _SUMMED} | {"gap": gaps["gap"]}
    return first | texts | gaps | {name: numbers[name] for name in _NET + _PEAKS}


def _gaps(numbers: Mapping[str, float]) -> dict[str, Any]:
    return {
        "gap": _gap(numbers["cost"], numbers["lower_bound"]),
        "gap_stationary": _gap(numbers["cost_stationary"], numbers["lower_bound_stationary"]),
        **{name: numbers[name] for name in _BOUNDS},
        "saving_below_gap": Saving.of_mobility(numbers).below_gap,
    }


def _gap(cost: float, lower_bound: float) -> float:
    return math.nan if math.isnan(lower_bound) else relative_gap(cost, lower_bound)


def _total(days: pd.DataFrame) -> dict[str, Any]:
    """Over the days that have both plans, so that the sums can be compared."""
    both = days.dropna(subset=_SUMMED)
    sums = both[_SUMMED + _BOUNDS + _NET].sum(min_count=1, skipna=False).to_dict()
    return {
        "days": len(both),
        **{name: sums[name] for name in _SUMMED},
        "saving_of_storage": sums["cost_without_storage"] - sums["cost"],
        "saving_of_mobility": sums["cost_stationary"] - sums["cost"],
        "sites": both["sites"].iloc[0] if len(both) else "",
        **_gaps(sums),
        **{name: sums[name] for name in _NET},
    }
