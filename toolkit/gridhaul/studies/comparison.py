"""The mobile fleet against stationary batteries, plug-in cars and no storage."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.case import Case, prepare
from gridhaul.common import defaults
from gridhaul.common.cache import Cache
from gridhaul.common.wording import counted
from gridhaul.errors import GridhaulWarning, NoPlanError
from gridhaul.notes import warn_notes
from gridhaul.output import Plan, check_folder, check_plan_folder, write_csv, write_folder
from gridhaul.output.summary import INVALID_NOTICE, has_peak_cost, json_ready, loses_money
from gridhaul.planner import Options, Solution, choose_sites, to_plan
from gridhaul.scenario import Scenario
from gridhaul.studies.arguments import check_amount, check_counts
from gridhaul.studies.baselines import (
    draw_cars,
    site_names,
    solve_to_end,
    with_days_share_of_peak,
    without_wheels,
)
from gridhaul.studies.comparison_chart import comparison_chart
from gridhaul.studies.days import day_timeline
from gridhaul.studies.report import (
    LABELS,
    NET_SAVING,
    SITES_AS_GIVEN,
    Report,
    day_title,
    figures,
    percents,
    placed,
    saving,
    with_unit,
)
from gridhaul.studies.savings import Saving
from gridhaul.studies.typical_days import series_days, typical_days

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_KIND = "compare"
_WITH_STORAGE = ("mobile", "stationary", "pev")
_PEAK = ("peak_kw", "peak_cost")
_LEDGER = (
    "cost",
    "loss_kwh",
    "drive_km",
    "voltage_rms_pu",
    "drive_kwh",
    "conversion_loss_kwh",
    "battery_drain_kwh",
    "unserved_kwh",
    *_PEAK,
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """One day under each strategy, from `compare`. Print it for a table and the findings.

    The strategies are "mobile", "stationary", "pev" (plug-in cars) and "none" (no storage).

    Attributes:
        table: A row for each `strategy`, with its cost, its main ledger figures, its status and
            its gap.
        plans: The plan of each strategy with storage, where one was found.
        sites: The station of each stationary unit.
        siting: How those stations were chosen, in a sentence.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> comparison = gh.compare(scenario, cars=2, siting_days=1)
        >>> comparison.table["strategy"].tolist()
        ['mobile', 'stationary', 'pev', 'none']
    """

    table: pd.DataFrame
    plans: dict[str, Plan]
    sites: dict[str, str]
    siting: str
    _sited_beforehand: bool = False  # so that the stationary bound is for these sites alone

    @property
    def summary(self) -> dict[str, Any]:
        """The figures, as a dict that is ready for JSON.

        Example:
            >>> list(comparison.summary)
            ['name', 'currency', 'strategies', 'sites', 'siting']
        """
        mobile = self.plans["mobile"].summary
        return {
            "name": mobile["name"],
            "currency": mobile["currency"],
            "strategies": json_ready(self.table.to_dict("records")),
            "sites": self.sites,
            "siting": self.siting,
        }

    def plot(self) -> Figure:
        """Draw each strategy's cost and energy lost, and its feeder loss through the day.

        Returns:
            A matplotlib figure.

        Example:
            >>> comparison.plot().savefig("wheels.png")
        """
        return comparison_chart(self.table, self.plans, self.siting)

    def save(self, folder: str | Path) -> Path:
        """Write the table, the chart and a folder for each plan, all of them or none.

        Args:
            folder: Where they go, in place of any earlier comparison. It may be new.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder cannot be written, or a file of your own is in the way.

        Example:
            >>> (comparison.save("wheels") / "compare.csv").is_file()
            True
        """
        with write_folder(folder, _KIND) as stage:
            write_csv(self.table, stage / "compare.csv")
            self.plot().savefig(stage / "compare.png")
            (stage / "compare.txt").write_text(f"{self}\n", encoding="utf-8")
            for strategy, plan in self.plans.items():
                plan.save(stage / strategy)
        return Path(folder).expanduser()

    def __repr__(self) -> str:
        return _report(self).text()

    def _repr_html_(self) -> str:
        return _report(self).html()


def compare(
    scenario: Scenario,
    *,
    cars: int | None = None,
    car_power_kw: float = defaults.CAR_POWER_KW,
    car_energy_kwh: float = defaults.CAR_ENERGY_KWH,
    siting_days: int = defaults.SITING_DAYS,
    method: str = defaults.METHOD,
    time_limit: float = defaults.TIME_LIMIT_S,
    gap: float = defaults.GAP,
    solver: str = defaults.SOLVER,
    seed: int = defaults.SEED,
    prove: bool = False,
) -> Comparison:
    """Plan the day with the fleet on wheels, the same units parked, and plug-in cars instead.

    Args:
        scenario: What to plan, from `load` or `Scenario(...)`.
        cars: How many plug-in cars. By default, as many as hold the fleet's energy.
        car_power_kw: Each car's power.
        car_energy_kwh: Each car's battery.
        siting_days: Where the series are longer than the day, stationary units are sited on this
            many representative days of their whole span.
        method: "auto", "milp" or "paper", as for `plan`.
        time_limit: Seconds for each plan, after which the best valid one so far is taken.
        gap: The relative distance from the lower bound that is close enough.
        solver: Any installed solver that Pyomo knows.
        seed: Seeds each search, and draws the cars' trips.
        prove: After each plan, spend up to the time limit on a tighter lower bound, until the
            gap is met.

    Returns:
        The figures and the plan of each strategy.

    Raises:
        InputError: An input cannot be used.
        NoPlanError: The mobile fleet has no plan. A baseline without one is only warned of.

    Example:
        >>> import gridhaul as gh
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120})
        >>> plans = gh.compare(scenario, cars=2, siting_days=1).plans
        >>> plans["mobile"].summary["cost"] <= plans["stationary"].summary["cost"]
        True
    """
    options = Options(method, time_limit, gap, solver, seed, prove)
    check_counts(cars=cars, siting_days=siting_days)
    check_amount("car_power_kw", car_power_kw)
    check_amount("car_energy_kwh", car_energy_kwh)
    cache = Cache()
    case = prepare(scenario, cache=cache)
    warn_notes(case.notes)
    driven = draw_cars(case, cars, car_power_kw, car_energy_kwh, seed)

    parked, siting = _sited(scenario, case, siting_days, options, cache)
    log.info("Planning the stationary units")
    stationary = _baseline("stationary", parked, options, parked=True)
    log.info("Planning the mobile fleet")
    mobile = solve_to_end(case, options, start=stationary.schedule if stationary else None)
    log.info("Planning %s", counted(len(driven.routes), "plug-in car"))
    pev = _baseline("pev", driven.case, options, routes=driven.routes)

    solved = {
        "mobile": (case, mobile),
        "stationary": (parked, stationary),
        "pev": (driven.case, pev),
    }
    audits = [found.audit for _, found in solved.values() if found]
    warn_notes(dict.fromkeys(note for audit in audits for note in audit.notes))
    plans = {name: to_plan(used, found) for name, (used, found) in solved.items() if found}
    sites = site_names(parked, stationary) if stationary else {}
    sited_beforehand = any(unit.start for unit in parked.units)
    return Comparison(_table(plans), plans, sites, siting, sited_beforehand)


def check_comparison_folder(folder: str | Path, inputs: Sequence[Path] = ()) -> None:
    """Raise InputError if a comparison could not be saved there. Call it before the work."""
    files = ["compare.csv", "compare.png", "compare.txt"]
    files += [f"{name}/summary.json" for name in _WITH_STORAGE]
    check_folder(folder, _KIND, files, inputs=inputs)
    for name in _WITH_STORAGE:
        check_plan_folder(Path(folder) / name)


def _sited(
    scenario: Scenario, case: Case, count: int, options: Options, cache: Cache
) -> tuple[Case, str]:
    """The stationary units' case, and a sentence on how they are sited."""
    parked = without_wheels(case)
    stated = any(unit.start or unit.end for unit in case.units)
    but = " The stated start and end stations bind only the mobile fleet." if stated else ""
    offsets = series_days(scenario, case)
    if len(offsets) <= 1:
        return parked, f"Stationary units are sited on the day itself.{but}"

    log.info("Siting the stationary units on %s", counted(len(offsets), "day"))
    days = typical_days(scenario, case, offsets, count, cache)
    cases = [without_wheels(with_days_share_of_peak(day)) for day in days.cases]
    try:
        sites = choose_sites(cases, days.weights, options)
    except NoPlanError:
        return parked, f"Stationary units are sited on the day itself: no site suits all days.{but}"
    first, last = (day_timeline(case.timeline, offsets[end]).start for end in (0, -1))
    used, total = len(days.cases), sum(days.weights)
    usable = " usable" if total < len(offsets) else ""
    sample = f"{used} representative days of {total:,}{usable}"
    if used == total:
        sample = f"all {total}{usable} days"
    return without_wheels(case, sites), (
        f"Stationary units are sited on the whole span of the series, {first:%Y-%m-%d} to "
        f"{last:%Y-%m-%d}, by {sample}.{but}"
    )


def _baseline(strategy: str, case: Case, options: Options, **fixed: Any) -> Solution | None:
    try:
        return solve_to_end(case, options, **fixed)
    except NoPlanError as error:
        warnings.warn(f"{LABELS[strategy]}: {error}", GridhaulWarning, stacklevel=3)
        return None


def _table(plans: dict[str, Plan]) -> pd.DataFrame:
    rows = []
    for strategy in _WITH_STORAGE:
        summary = plans[strategy].summary if strategy in plans else {"status": "failed"}
        keys = (*_LEDGER, "status", "lower_bound", "gap")
        rows.append({"strategy": strategy} | {key: summary.get(key) for key in keys})
    mobile = plans["mobile"].summary
    without = {key: mobile.get(f"{key}_without_storage") for key in _LEDGER}
    exact = {"status": "", "lower_bound": without["cost"], "gap": 0}  # There is nothing to plan.
    rows.append({"strategy": "none"} | without | exact)
    table = pd.DataFrame(rows).astype(dict.fromkeys((*_LEDGER, "lower_bound", "gap"), float))
    savings = _savings(table)
    below = [name in savings and savings[name].below_gap for name in table["strategy"]]
    net = [plans[name].summary["net_saving"] if name in plans else None for name in _WITH_STORAGE]
    table = table.assign(saving_below_gap=below, net_saving=pd.Series([*net, 0], dtype=float))
    # Newer columns go last, since users' programs may find a column by its place.
    return table[[*table.columns.drop(list(_PEAK)), *_PEAK]]


def _savings(table: pd.DataFrame) -> dict[str, Saving]:
    """What the mobile fleet saves against each other strategy that has a cost."""
    mobile, *others = table.itertuples()
    return {
        other.strategy: Saving(mobile.cost, mobile.lower_bound, other.cost, other.lower_bound)
        for other in others
        if pd.notna(other.cost)
    }


def _net_findings(plans: dict[str, Plan]) -> list[str]:
    losing = ", ".join(LABELS[name] for name, plan in plans.items() if loses_money(plan.summary))
    if not losing:
        return [NET_SAVING]
    return [NET_SAVING, f"  So counted, the day loses money for: {losing}."]


def _shown(table: pd.DataFrame, mobile: Plan) -> pd.DataFrame:
    currency = mobile.summary["currency"]
    shown = {
        "Strategy": table["strategy"].map(LABELS),
        with_unit("Cost", currency): figures(table["cost"], 2),
        "Gap": percents(table["gap"]),
        "Net saving": figures(table["net_saving"], 2),
        "Loss (kWh)": figures(table["loss_kwh"]),
        "Driving (km)": figures(table["drive_km"], 1),
        "Voltage rms (pu)": figures(table["voltage_rms_pu"], 4),
    }
    if has_peak_cost(mobile.summary):
        shown["Peak (kW)"] = figures(table["peak_kw"])
    if mobile.summary["jobs"] or mobile.summary["outages"]:
        shown["Unserved (kWh)"] = figures(table["unserved_kwh"])
    return pd.DataFrame(shown)


def _report(comparison: Comparison) -> Report:
    table, plans = comparison.table, comparison.plans
    mobile = plans["mobile"]
    currency = mobile.summary["currency"]
    others = {"stationary": "stationary units", "pev": "plug-in cars", "none": "no storage"}
    sentences = []
    for name, found in _savings(table).items():
        words = saving(found.cost, found.baseline_cost, currency)
        sentences.append(f"The mobile fleet {words} {others[name]}.")
        if caveat := found.caveat(others[name], currency):
            sentences.append(f"  {caveat}")
    sentences += [*_net_findings(plans), comparison.siting]
    if comparison.sites:
        sentences.append(f"Their sites: {placed(comparison.sites)}.")
        if comparison._sited_beforehand:
            sentences.append(SITES_AS_GIVEN)
    if "pev" in plans:
        cars = plans["pev"].units
        rating = f"{cars['power_kw'].iloc[0]:g} kW and {cars['energy_kwh'].iloc[0]:g} kWh"
        sentences.append(f"Plug-in cars: {len(cars):,} of {rating}, on their drivers' own trips.")
    if mobile.summary["limits"]["relieve"]:
        sentences.append("Relief comes before cost here, so a dearer plan may be the better one.")
    remarks = {
        "failed": "No plan keeps every rule.",
        "invalid": INVALID_NOTICE,
        "stopped": "The time limit cut in, so a better plan may exist.",
    }
    for strategy, status in zip(table["strategy"], table["status"], strict=True):
        if status in remarks:
            sentences.append(f"{LABELS[strategy]}: {remarks[status]}")
    return Report(day_title(mobile), _shown(table, mobile), sentences)
