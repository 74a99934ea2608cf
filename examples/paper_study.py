"""Remakes the counterparts of the paper's Tables V, VII, VIII and IX and Figures 6, 7 and 12.

    python examples/paper_study.py [-o paper-study] [--workers N] [--quick]

The tables are printed as Markdown. The paper is S.-Y. Kwon, J.-Y. Park and Y.-J. Kim, "Optimal V2G
and Route Scheduling of Mobile Energy Storage Devices Using a Linear Transit Model to Reduce
Electricity and Transportation Energy Losses". Its load and price curves are not available as
numbers and ours are synthetic, so compare the savings, not the absolute figures.
"""

import argparse
import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from shapely import LineString
from shapely.ops import substring

import gridhaul as gh


@dataclass(frozen=True)
class Experiment:
    """A built-in scenario, and the paper's figures for mobile, stationary, cars and no storage."""

    title: str
    scenario: str
    kwh: tuple[float, ...]
    cost: tuple[float, ...]
    voltage_rms_pu: tuple[float, ...] = ()
    cars: int | None = None


EXPERIMENTS = (
    Experiment(
        "Table V: two units",
        "ieee34",
        kwh=(1932.0, 2392.3, 2560.4, 3954.4),
        cost=(59.1, 70.3, 77.7, 124.1),
    ),
    Experiment(
        "Table VII: seven units",
        "ieee34-seven",
        kwh=(2509.5, 2761.7, 3062.6, 3954.4),
        cost=(74.4, 83.6, 93.2, 124.1),
    ),
    Experiment(
        "Table VIII: a second set of profiles",
        "ieee34-coastal",
        kwh=(1984.1, 2589.8, 2361.3, 3493.0),
        cost=(49.8, 64.1, 62.28, 94.9),
    ),
    Experiment(
        "Table IX: IEEE 123",
        "ieee123",
        kwh=(12_700, 17_900, 19_200, 23_600),
        cost=(390.3, 549.3, 596.1, 723.3),
        voltage_rms_pu=(0.9993, 0.9990, 0.9986, 0.9981),
        cars=24,
    ),
)

# The paper states the ranges of power and energy. The caps go from tight to not binding.
SWEEPS = {
    "fleet.power_kw": (55, 165, 275, 385, 495, 577.5, 715, 825),
    "fleet.energy_kwh": (750, 1500, 3000, 4500, 6000, 7500, 9000, 11_000),
    "limits.voltage_change_max_pu": (0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.11, 0.14),
    "limits.flow_change_max_kw": (25, 50, 100, 200, 400, 600, 800, 1000),
}
AXIS_LABELS = {
    "fleet.power_kw": "Total power (kW)",
    "fleet.energy_kwh": "Total energy (kWh)",
    "limits.voltage_change_max_pu": "Cap on voltage change (pu)",
    "limits.flow_change_max_kw": "Cap on flow change (kW)",
}

STYLE = Path(__file__).with_name("paper_study.mplstyle")
INK, MUTED, GRID = "#1f2933", "#66717e", "#e4e7eb"
# How to draw each cost of a sweep. Where they are equal, the smallest marker lies on top.
CURVES = {
    "cost": {"label": "Mobile", "color": "#0072b2", "marker": "o", "markersize": 4, "zorder": 4},
    "cost_stationary": {"label": "Stationary", "color": "#d55e00", "marker": "s", "zorder": 3},
    "cost_without_storage": {"label": "No storage", "color": "#8a939e", "marker": "D"},
}


def markdown(header: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])


def experiment_table(experiment: Experiment, comparison: gh.Comparison) -> str:
    def row(label: str, values: tuple[float, ...], form: str, saves: bool = True) -> list[str]:
        savings = [f"{1 - values[0] / other:.1%}" if saves else "" for other in values[1:3]]
        return [label, *(format(value, form) for value in values), *savings]

    ours = comparison.table
    rows = [
        row("Loss and driving (kWh), ours", tuple(ours["loss_kwh"] + ours["drive_kwh"]), ",.0f"),
        row("Loss and driving (kWh), paper", experiment.kwh, ",.0f"),
        row("Cost (USD), ours", tuple(ours["cost"]), ".1f"),
        row("Cost (USD), paper", experiment.cost, ".1f"),
    ]
    if experiment.voltage_rms_pu:
        rows.append(row("V rms (pu), ours", tuple(ours["voltage_rms_pu"]), ".4f", saves=False))
        rows.append(row("V rms (pu), paper", experiment.voltage_rms_pu, ".4f", saves=False))
    header = ["", "Mobile", "Stationary", "Cars", "None", "Saved on stationary", "Saved on cars"]
    caption = f"Scenario `{experiment.scenario}`, with {len(comparison.plans['pev'].units)} cars."
    return f"### {experiment.title}\n\n{caption}\n\n{markdown(header, rows)}"


def largest_rise(costs: pd.Series) -> float:
    """The most by which a cost exceeds any before it, as a share of that one."""
    return float((costs / costs.cummin() - 1).max())


def sweeps_table(sweeps: dict[str, gh.Sweep]) -> str:
    rows = []
    for key, sweep in sweeps.items():
        row = [f"`{key}`", f"{sweep.table[key].iloc[0]:g} to {sweep.table[key].iloc[-1]:g}"]
        for costs in (sweep.table["cost"], sweep.table["cost_stationary"]):
            row += [f"{costs.iloc[0]:.1f} to {costs.iloc[-1]:.1f}", f"{largest_rise(costs):.2%}"]
        rows.append(row)
    header = ["Key", "Range", "Mobile cost", "Largest rise", "Stationary cost", "Largest rise"]
    return f"### Figure 12: size and caps\n\n{markdown(header, rows)}"


def add_title(figure: Figure, title: str) -> None:
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.1)
    figure.suptitle(title, x=0.012, ha="left", size=14, weight="bold")


def schedule_figure(plan: gh.Plan) -> Figure:
    """Figure 6: each unit's station, active and reactive power, and state of charge."""
    hours = np.arange(plan.timeline.steps + 1) * plan.timeline.step_hours
    stations = list(plan.stations["name"])
    labels = ("Station", "P (kW), + feeds the grid", "Q (kvar)", "State of charge (%)")
    figure = Figure(figsize=(10, 7.5))
    grid = figure.subplots(4, len(plan.units), sharex=True, sharey="row", squeeze=False)
    for index, unit in enumerate(plan.units.itertuples()):
        place, active, reactive, charge = grid[:, index]
        rows, colour = plan.dispatch[plan.dispatch["unit"] == unit.name], f"C{index}"
        at = rows["station"].map({name: row for row, name in enumerate(stations)})
        place.stairs(at, hours, baseline=None, color=colour, linewidth=4, zorder=3)
        ends = pd.DataFrame({"at": at.to_numpy(), "from": hours[:-1], "to": hours[1:]}).dropna()
        place.plot(ends[["from", "to"]].stack(), ends["at"].repeat(2), ":", color=MUTED, lw=1)
        place.set(ylim=(-0.5, len(stations) - 0.5), yticks=range(len(stations)))
        place.set_yticklabels(stations)
        place.set_title(f"{unit.name}: {unit.power_kw:,.0f} kW, {unit.energy_kwh:,.0f} kWh")

        active.stairs(rows["p_kw"], hours, fill=True, color=colour)
        reactive.stairs(rows["q_kvar"], hours, fill=True, color=colour)
        percent = 100 * np.r_[unit.soc_start, rows["soc_kwh"] / unit.energy_kwh]
        charge.axhspan(100 * unit.soc_min, 100 * unit.soc_max, color=GRID, alpha=0.5, lw=0)
        charge.plot(hours, percent, color=colour)
        charge.set(ylim=(0, 100), xlim=(0, 24), xticks=range(0, 25, 4), xlabel="Hour")
    for row, label in zip(grid, labels, strict=True):
        row[0].set_ylabel(label)
    for axes in grid.flat:
        axes.grid()
    figure.align_ylabels()
    add_title(figure, "Each unit's day")
    return figure


def routes_figure(plan: gh.Plan) -> Figure:
    """Figure 7: the routes on the street grid, with their times."""
    lines = max(plan.trips["unit"].value_counts(), default=0) + 1
    figure = Figure(figsize=(10, 5.6 + 0.17 * lines))
    ratios = (5, 0.17 * lines)
    grid = figure.subplots(2, len(plan.units), height_ratios=ratios, squeeze=False)
    for index, name in enumerate(plan.units["name"]):
        streets, timetable = grid[:, index]
        trips = plan.trips[plan.trips["unit"] == name]
        draw_streets(streets, plan)
        draw_trips(streets, trips, f"C{index}")
        streets.set_title(f"{name}: {len(trips)} trips, {trips['km'].sum():g} km")
        rows = [
            f"{number:2}  {trip.depart:%H:%M} to {trip.arrive:%H:%M}  "
            f"{trip.origin} → {trip.destination}  {trip.km:4.1f} km"
            for number, trip in enumerate(trips.itertuples(), start=1)
        ]
        timetable.text(0.06, 1, "\n".join(rows), family="monospace", va="top")
        timetable.set_axis_off()
    add_title(figure, "Routes on the street grid")
    return figure


def draw_streets(axes: Axes, plan: gh.Plan) -> None:
    for street in plan.roads.geometry:
        axes.plot(*street.xy, color=GRID, linewidth=7, solid_capstyle="round")
    disc = {"boxstyle": "circle,pad=0.55", "facecolor": "white", "edgecolor": INK}
    for station in plan.stations.itertuples():
        axes.text(station.lon, station.lat, station.name, ha="center", va="center", bbox=disc)
    axes.set_aspect(1 / np.cos(np.radians(plan.stations["lat"].mean())))
    axes.margins(0.08)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.set_axis_off()


def draw_trips(axes: Axes, trips: pd.DataFrame, colour: str) -> None:
    """Each route once, on the right-hand side of its streets, with the numbers of its trips."""
    numbers = pd.Series(range(1, len(trips) + 1), index=trips.geometry.to_wkb())
    lane = np.ptp(axes.get_ylim()) / 70
    tag = {"boxstyle": "round,pad=0.25", "facecolor": colour, "edgecolor": "white"}
    drawn: list[LineString] = []
    for _, own in numbers.groupby(level=0, sort=False):
        route = trips.geometry.iloc[own.iloc[0] - 1]
        for out in count():  # Take the innermost lane that no other route runs along.
            beside = route.offset_curve(-lane * (1 + 1.4 * out), join_style="mitre")
            if all(beside.intersection(line.buffer(lane / 9)).length < lane for line in drawn):
                break
        drawn.append(beside)
        axes.plot(*substring(beside, 3 * lane, -4 * lane).xy, color=colour, linewidth=1.4)
        tip, tail = (beside.interpolate(-back * lane).coords[0] for back in (2.5, 4.5))
        arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 14}
        axes.annotate("", tip, tail, arrowprops=arrow)
        x, y = beside.interpolate(lane * (9 + 10 * out)).coords[0]
        text = ", ".join(map(str, own))
        axes.text(x, y, text, color="white", size=8, ha="center", va="center", bbox=tag)


def sweeps_figure(tables: dict[str, pd.DataFrame]) -> Figure:
    """Figure 12: cost and distance against each swept key, all on the same scales."""
    figure = Figure(figsize=(3.1 * len(tables), 5))
    grid = figure.subplots(2, len(tables), sharex="col", sharey="row", height_ratios=(2.4, 1))
    for (key, table), (cost, distance) in zip(tables.items(), grid.T, strict=True):
        for column, look in CURVES.items():
            cost.plot(table[key], table[column], **look)
        distance.plot(table[key], table["drive_km"], **CURVES["cost"], clip_on=False)
        distance.set_xlabel(AXIS_LABELS[key])
        distance.locator_params(axis="x", nbins=5)
        distance.xaxis.set_major_formatter("{x:,g}")
    for axes in grid.flat:
        axes.grid(axis="y")
    cost, distance = grid[:, 0]
    cost.set_ylabel("Cost (USD)")
    distance.set(ylabel="Driving (km)", ylim=(0, 1.15 * distance.get_ylim()[1]))
    figure.legend(handles=cost.lines, loc="outside lower center", ncols=len(CURVES))
    figure.align_ylabels()
    add_title(figure, "Cost against size and caps")
    return figure


def run(folder: Path, *, workers: int | None = None, quick: bool = False) -> str:
    """Write everything into `folder`, and return the tables."""
    coarse = {"time.step_minutes": 240} if quick else {}
    gap = 1.0 if quick else 0.01
    tables = []
    for experiment in EXPERIMENTS:
        print(experiment.title, file=sys.stderr)
        settings = {"cars": 2, "siting_days": 1} if quick else {"cars": experiment.cars}
        comparison = gh.compare(gh.load(experiment.scenario, coarse), gap=gap, **settings)
        tables.append(experiment_table(experiment, comparison))
        if not quick:
            comparison.save(folder / experiment.scenario)
        if experiment.scenario == "ieee34":
            two_units = comparison.plans["mobile"]

    sweeps = {}
    for key, values in SWEEPS.items():
        print(f"Figure 12: {key}", file=sys.stderr)
        vary = {key: (values[0], values[-1]) if quick else values}
        scenario = gh.load("ieee34", coarse)
        sweeps[key] = gh.sweep(scenario, vary, workers=workers, folder=folder / key, gap=gap)
        for failure in sweeps[key].failures:
            print(f"Failed: {failure}", file=sys.stderr)
    tables.append(sweeps_table(sweeps))

    points = {key: sweep.table for key, sweep in sweeps.items()}
    with matplotlib.style.context(STYLE):
        schedule_figure(two_units).savefig(folder / "figure-6.png")
        routes_figure(two_units).savefig(folder / "figure-7.png")
        sweeps_figure(points).savefig(folder / "figure-12.png")
    text = "\n\n".join(tables) + "\n"
    (folder / "tables.md").write_text(text, encoding="utf-8")
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, default=Path("paper-study"), metavar="DIR")
    parser.add_argument("--workers", type=int, metavar="N", help="Dask workers for the sweeps")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="only try the script out: four-hour steps, two cars, few points and no plan folders",
    )
    arguments = parser.parse_args()
    print(run(arguments.output, workers=arguments.workers, quick=arguments.quick), end="")


if __name__ == "__main__":
    main()
