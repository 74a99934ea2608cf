"""The result of a siting study, and its report and files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.case import Case
from gridhaul.common.wording import Clock, counted, figure, listing, shortened
from gridhaul.output import NetworkLayers, check_folder, network_layers, write_csv, write_folder
from gridhaul.output.files.sites_geopackage import write_sites
from gridhaul.output.summary import json_ready
from gridhaul.studies.report import Report, figures, saving, with_unit
from gridhaul.studies.siting.chart import curve_chart, gains
from gridhaul.studies.sweeps.result import POINTS
from gridhaul.studies.typical_days import TypicalDays

if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    from matplotlib.figure import Figure

_KIND = "site"
_FILES = ("stations.csv", "candidates.csv", "sites.gpkg", "curve.csv", "curve.png", "map.html")
_NEXT_TO_NOTHING = 0.001  # of the saving


@dataclass(frozen=True, eq=False, repr=False)
class Siting:
    """Where new stations should go, from `site`. Print it for the choice and the gain from each.

    Attributes:
        stations: The scenario's stations and then the chosen ones, as a list that a scenario's
            `stations` can be set to.
        candidates: A point for each candidate. `charge_kw` and `feed_kw` are the most that it can
            take and give in its worst step, `saving_per_day` is the estimate for one unit parked
            there, and `chosen` marks the answer.
        curve: For each `count` of new stations, the `cost` per day with the best set found, that
            set's `stations`, and its `saving` against no storage.
        reach: The area that a truck reaches from each chosen `station` in so many `minutes`.

    Example:
        >>> import gridhaul as gh
        >>> import pandas as pd
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> plots = pd.DataFrame({"name": ["Quay", "Mill"], "bus": ["816", "860"], "node": [2, 7]})
        >>> siting = gh.site(scenario, 1, candidates=plots)
        >>> len(siting.stations) - len(scenario.stations)
        1
    """

    stations: pd.DataFrame
    candidates: gpd.GeoDataFrame
    curve: pd.DataFrame
    reach: gpd.GeoDataFrame
    _layers: NetworkLayers
    _facts: dict[str, Any]
    _span: str  # the days that were judged, in words
    _inputs: Sequence[Path]

    @property
    def summary(self) -> dict[str, Any]:
        """The choice and its figures, as a dict that is ready for JSON.

        Example:
            >>> siting.summary["count"], siting.summary["candidates"]
            (1, 2)
        """
        last = self.curve.iloc[-1]
        chosen = self.candidates[self.candidates["chosen"]].drop(columns=["chosen", "geometry"])
        found = {
            "count": len(chosen),
            "candidates": len(self.candidates),
            "cost": last["cost"],
            "cost_without_storage": last["cost"] + last["saving"],
            "chosen": chosen.to_dict("records"),
            "curve": self.curve.to_dict("records"),
        }
        return dict(json_ready(self._facts | found))

    def map(self) -> folium.Map:
        """Map the candidates by value or by room, the chosen ones, and their reach. It is offline.

        Returns:
            A Folium map, to which more layers can be added.

        Example:
            >>> siting.map().save("sites.html")
        """
        from gridhaul.output.map import sites_map

        about = self.summary | {"span": self._span, "gains": gains(self.curve).tolist()}
        return sites_map(self._layers, self.candidates, self.reach, about)

    def plot(self) -> Figure:
        """Draw the cost at each count of new stations, and the gain from each further one.

        Returns:
            A matplotlib figure.

        Example:
            >>> siting.plot().savefig("curve.png")
        """
        summary = self.summary
        without = figure(summary["cost_without_storage"], summary["currency"], 2)
        footnote = " ".join([f"With no storage a day costs {without}.", *self._on_relief()])
        return curve_chart(self.curve, self._title, summary["currency"], footnote)

    def save(self, folder: str | Path) -> Path:
        """Write the tables, the GeoPackage, the chart and the map, all of them or none.

        Args:
            folder: Where they go, in place of any earlier siting. It may be new.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder cannot be written, or an input or your own file is in the way.

        Example:
            >>> (siting.save("sites") / "stations.csv").is_file()
            True
        """
        check_folder(folder, _KIND, _FILES, inputs=self._inputs)
        with write_folder(folder, _KIND) as stage:
            write_csv(self.stations, stage / "stations.csv")
            write_csv(self.candidates.drop(columns="geometry"), stage / "candidates.csv")
            write_csv(self.curve, stage / "curve.csv")
            currency = self._facts["currency"]
            write_sites(stage / "sites.gpkg", self._layers, self.candidates, self.reach, currency)
            self.plot().savefig(stage / "curve.png")
            self.map().save(stage / "map.html")
        return Path(folder).expanduser()

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    @property
    def _title(self) -> str:
        synthetic = ", synthetic feeder" * self._facts["feeder_synthetic"]
        return f"{shortened(self._facts['name'], 40)}, {self._span}{synthetic}"

    def _on_relief(self) -> list[str]:
        if not (self.curve["cost"].diff() > 0).any():
            return []
        return ["Relief comes first: where the cost rises, the stations relieve more."]

    def _report(self) -> Report:
        summary, curve = self.summary, self.curve
        currency, gain = summary["currency"], gains(curve).where(curve["count"] > 0)
        shown = {
            "New stations": figures(curve["count"]),
            with_unit("Cost per day", currency): figures(curve["cost"], 2),
            "Gain": figures(gain, 2),
        }
        if "excess" in curve and (curve["excess"] >= 0.5).any():
            shown["Excess left"] = figures(curve["excess"])
        sets = curve["stations"].where(curve["cost"].notna(), "no plan")
        texts = [shortened(names, 60) for names in sets]
        width = max(map(len, texts))  # Padding sets them to the left.
        shown["Best set".ljust(width)] = [text.ljust(width) for text in texts]
        names = listing((each["name"] for each in summary["chosen"]), most=20)
        saves = saving(summary["cost"], summary["cost_without_storage"], currency)
        sentences = [
            f"Chosen from {counted(summary['candidates'], 'candidate')}: {names}.",
            f"With them the fleet {saves} no storage, each day.",
            *self._on_the_last_stations(),
            *self._on_relief(),
            f"{counted(summary['sets_tried'], 'set')} had a quick plan, and "
            f"{summary['sets_planned']} a full one. The choice is the best found, and not proven.",
        ]
        if summary["stopped"]:
            sentences.append("The time limit cut in, so better plans may exist.")
        if summary["reused"]:
            sentences.append(f"Reused {counted(summary['reused'], 'task')} from an earlier run.")
        return Report(self._title, pd.DataFrame(shown), sentences)

    def _on_the_last_stations(self) -> list[str]:
        last = self.curve.iloc[-1]
        as_good = self.curve["cost"] - last["cost"] <= _NEXT_TO_NOTHING * abs(last["saving"])
        if "excess" in self.curve:
            as_good &= self.curve["excess"] <= last["excess"] + 0.5
        enough = int(self.curve["count"][as_good].min())
        if enough == last["count"]:
            return []
        beyond = counted(enough, "new station") if enough else "the scenario's own stations"
        return [f"Beyond {beyond}, more add 0.1% or less to the saving."]


def gather(
    case: Case,
    tables: dict[str, Any],
    days: TypicalDays | None,
    facts: dict[str, Any],
    inputs: Sequence[Path],
) -> Siting:
    """`case` has the chosen stations. `days` is None if its own day was judged."""
    judged = days or TypicalDays((case,), (1,))
    about = {
        "name": case.name,
        "currency": case.currency,
        "feeder_synthetic": case.feeder.synthetic,
        "days": [
            {"date": f"{day.timeline.start:%Y-%m-%d}", "weight": weight}
            for day, weight in zip(judged.cases, judged.weights, strict=True)
        ],
    }
    span = Clock(case.timeline.edges).span
    if days is not None:
        span = f"{counted(len(days.cases), 'representative day')} of {sum(days.weights):,}"
    layers = network_layers(case)
    return Siting(**tables, _layers=layers, _facts=about | facts, _span=span, _inputs=inputs)


def check_siting_folder(folder: str | Path, inputs: Sequence[Path]) -> None:
    """Raise InputError if a study could not be saved there. Call it before the work."""
    check_folder(folder, _KIND, [*_FILES, f"{POINTS}/point"], inputs=inputs)
