"""The `Plan` that users hold: its tables, and the ways to show and save them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gridhaul.output.files.read import read_tables
from gridhaul.output.tables import PlanTables

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Plan(PlanTables):
    """A fleet's audited day, from `plan`, `replan`, `solve_model` or `read_plan`.

    Geometry is in longitude and latitude, and times are in the scenario's zone. Tables by step
    are in step order. The manual's page "Outputs" lists every key and column.

    Attributes:
        summary: The cost, the ledger and how the run ended, as a dict that is ready for JSON.
        dispatch: Each unit's station, power and charge in each step.
        trips: Each trip's times, distance, energy and route.
        stations: Where each station is, and its bus.
        units: Each unit's ratings.
        steps: Each step's price, loss, source power, and extremes of voltage and loading.
        buses: The feeder's buses, as points.
        lines: The feeder's branches, as lines.
        roads: The streets, each with the name of its traffic profile.
        bus_steps: Each bus's voltage in each step, with and without storage.
        line_steps: Each branch's loading in each step, with and without storage.
        road_steps: Each traffic profile's share of the normal speed in each step.
        job_steps: Each job's demand, and the power served, in each step of its span.
        served: Each load's demand, and the power served, in each step in which it is cut off.
        generators: Each generator's power in each step in which it is cut off.
        island_steps: Each island's demand, the power served, and what forms it, in each step.
        island_buses: The buses of each island.
        outage_steps: What each outage has out or closed in each step.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> plan = gh.plan(scenario)
        >>> plan.dispatch.pivot(index="time", columns="unit", values="p_kw").shape
        (24, 2)
    """

    # These import on use, since the libraries behind them are slow to load.

    def map(self) -> folium.Map:
        """Draw the interactive map of the day.

        Returns:
            A Folium map, which shows in a notebook and saves as one HTML file.

        Example:
            >>> plan.map().save("map.html")
        """
        from gridhaul.output.map import plan_map

        return plan_map(self)

    def plot(self) -> Figure:
        """Draw the day as one chart: places, power, charge, price, loss and voltage.

        Returns:
            A matplotlib figure.

        Example:
            >>> plan.plot().savefig("day.png")
        """
        from gridhaul.output.charts.plan_chart import plan_chart

        return plan_chart(self)

    def run_sheet(self, unit: str) -> str:
        """Write out one unit's orders for the day, for its crew.

        Args:
            unit: The unit's name.

        Returns:
            An HTML page to print, which needs no other file.

        Raises:
            InputError: The plan has no such unit.

        Example:
            >>> from pathlib import Path
            >>> size = Path("U1.html").write_text(plan.run_sheet("U1"), encoding="utf-8")
        """
        from gridhaul.output.pages.run_sheet import run_sheet

        return run_sheet(self, unit)

    def save(self, folder: str | Path) -> Path:
        """Write the plan folder, whole or not at all, in place of any earlier plan there.

        If you have edited a file of the earlier plan, a copy of it is kept, and a warning names it.

        Args:
            folder: Where the map, chart, run sheets, tables and GeoPackage go. It may be new.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder cannot be written, or a file of your own is in the way.

        Example:
            >>> folder = plan.save("monday")
            >>> (folder / "map.html").is_file()
            True
        """
        from gridhaul.output.files.save import save_plan

        return save_plan(self, folder)

    def __repr__(self) -> str:
        from gridhaul.output.pages.notebook import plan_text

        return plan_text(self)

    def _repr_html_(self) -> str:
        from gridhaul.output.pages.notebook import plan_html

        return plan_html(self)


def read_plan(folder: str | Path) -> Plan:
    """Read a saved plan, as it was audited. None of its inputs are needed.

    If dispatch.csv, served.csv or generators.csv was edited since, this warns and leaves the edits
    out. `check` audits them.

    Args:
        folder: A plan folder, from `Plan.save` or `gridhaul plan`.

    Returns:
        The plan that was saved there.

    Raises:
        InputError: The folder is missing, damaged or of a newer format.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 60})
        >>> folder = gh.plan(scenario).save("monday")
        >>> gh.read_plan(folder).summary["name"]
        'ieee34'
    """
    return Plan(**vars(read_tables(folder)))
