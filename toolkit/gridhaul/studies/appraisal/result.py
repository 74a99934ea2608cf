"""What an appraisal gives: its tables, its report, its workbook and its plans."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhaul.common import defaults
from gridhaul.errors import InputError
from gridhaul.output import Plan, check_folder, write_csv, write_folder
from gridhaul.output.pages.render import render
from gridhaul.output.summary import json_ready
from gridhaul.studies.appraisal.books import (
    Book,
    contenders,
    keep_book,
    number_plans,
    plan_table,
    stacked,
)
from gridhaul.studies.appraisal.plans import Day, whole_plan
from gridhaul.studies.appraisal.reporting import charts, findings
from gridhaul.studies.appraisal.reporting.assumptions import assumptions
from gridhaul.studies.appraisal.reporting.workbook import write_workbook
from gridhaul.studies.appraisal.valuation import Valuation
from gridhaul.studies.report import Report
from gridhaul.studies.sweeps.result import POINTS
from gridhaul.studies.sweeps.tasks import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KIND = "appraisal"
_TABLES = ("options", "cash_flows", "plans", "trace")
_REPORT, _WORKBOOK = "report.html", "appraisal.xlsx"


@dataclass(frozen=True, eq=False, repr=False)
class Appraisal:
    """Whether a fleet pays, beside its rivals, with the plans behind every figure.

    Attributes:
        name: The scenario's name.
        currency: The currency of all money, which is real and before tax.
        verdict: The finding, in a sentence.
        options: A row for each option: its purchase, NPV, IRR, payback and upgrade year.
        cash_flows: A row for each option and year, with a column for each stream.
        plans: A row for each day that was planned, with its number and its gains.
        trace: How often each plan counts in each year. It adds up to the cash flows.
        assumptions: Every assumption and limit, as sentences by topic.
        failures: A line for each option that could not be valued, with the reason.
        reused: How many plans were finished before this run.

    Example:
        >>> import gridhaul as gh
        >>> prices = {"cost_per_kw": 968, "cost_per_kwh": 253}
        >>> scenario = gh.load("ieee34", {"time.step_minutes": 120, "investment": prices})
        >>> appraisal = gh.appraise(scenario, days=2)
        >>> appraisal.verdict.startswith("The mobile fleet does not pay")
        True
    """

    name: str
    currency: str
    verdict: str
    options: pd.DataFrame
    cash_flows: pd.DataFrame
    plans: pd.DataFrame
    trace: pd.DataFrame
    assumptions: dict[str, list[str]]
    failures: tuple[str, ...]
    reused: int
    _books: tuple[Book, ...] = field(default=())
    _solved: tuple[tuple[Day, Result], ...] = field(default=())  # in the order of their numbers

    @property
    def summary(self) -> dict[str, Any]:
        """The figures, as a dict that is ready for JSON.

        Example:
            >>> appraisal.summary["options"][0]["option"]
            'mobile'
        """
        return {
            "name": self.name,
            "currency": self.currency,
            "verdict": self.verdict,
            "findings": findings.findings(self._books),
            "options": json_ready([book.row() for book in self._books]),
            "cash_flows": json_ready(self.cash_flows.to_dict("records")),
            "assumptions": self.assumptions,
            "failures": list(self.failures),
            "plans": len(self.plans),
            "reused": self.reused,
        }

    def plan(self, number: int) -> Plan:
        """Get one of the plans behind the figures, with its map, chart and ledger.

        Args:
            number: The plan's number, as in the column `plan` of `plans` and `trace`.

        Returns:
            The audited plan.

        Raises:
            InputError: There is no such plan.

        Example:
            >>> appraisal.plan(1).valid
            True
        """
        if number not in range(1, len(self._solved) + 1):
            raise InputError(
                f"There is no plan {number!r}. They are numbered from 1 to {len(self._solved)}."
            )
        return whole_plan(*self._solved[int(number) - 1], defaults.METHOD)

    def plot(self) -> Figure:
        """Draw the cumulative cash of the best fleet and of its rivals.

        Returns:
            A matplotlib figure.

        Example:
            >>> appraisal.plot().savefig("cash.png")
        """
        return charts.cash_chart(contenders(self._books))

    def report(self) -> str:
        """Write out the business case.

        Returns:
            An HTML page to read or print, which needs no other file.

        Example:
            >>> "does not pay" in appraisal.report()
            True
        """
        best = contenders(self._books)
        lead = best[0]
        own = self.plans[self.plans["plan"].isin(lead.trace["plan"])]
        busiest = own.loc[own["drive_km"].idxmax()]
        drawn = {
            "streams": charts.streams_chart(lead),
            "cash": charts.cash_chart(best),
            "sensitivity": charts.sensitivity_chart(lead),
            "map": charts.map_chart(self.plan(busiest["plan"]), best),
        }
        return render(
            "appraisal.html",
            appraisal=self,
            charts={name: charts.embedded(figure) for name, figure in drawn.items()},
            mapped=busiest,
            **findings.page_values(self._books, self.plans),
        )

    def save(self, folder: str | Path, plans: Iterable[int] = ()) -> Path:
        """Write the report, the workbook and the tables, all of them or none.

        Args:
            folder: Where they go, in place of any earlier appraisal's. It may be new.
            plans: The numbers of plans to write in full, each to `plans/NUMBER`.

        Returns:
            The folder's path.

        Raises:
            InputError: There is no such plan, the folder cannot be written, or a file of your own
                is in the way.

        Example:
            >>> (appraisal.save("case") / "report.html").is_file()
            True
        """
        with write_folder(folder, _KIND) as stage:
            for number in dict.fromkeys(plans):
                self.plan(number).save(stage / "plans" / str(number))
            for name in _TABLES:
                write_csv(getattr(self, name), stage / f"{name}.csv")
            write_workbook(stage / _WORKBOOK, self._books, self.plans, self.trace, self.assumptions)
            (stage / _REPORT).write_text(self.report(), encoding="utf-8")
        return Path(folder).expanduser()

    def _report(self) -> Report:
        sentences = [self.verdict, *findings.findings(self._books)]
        sentences += [f"Not valued: {line}" for line in self.failures]
        return Report(findings.title(self._books), findings.ranking(self._books), sentences)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def check_appraisal_folder(folder: str | Path, inputs: Sequence[Path] = ()) -> None:
    """Raise InputError if an appraisal could not be saved there. Call it before the work."""
    names = [_REPORT, _WORKBOOK, *(f"{name}.csv" for name in _TABLES), f"{POINTS}/point"]
    check_folder(folder, _KIND, names, inputs=inputs)


def tabulate(
    valuations: Sequence[Valuation], results: Mapping[Day, Result], failures: Sequence[str]
) -> Appraisal:
    numbers = number_plans(valuations)
    books = tuple(keep_book(valuation, numbers, results) for valuation in valuations)
    plans = plan_table(numbers, results)
    options = pd.DataFrame([book.row() for book in books])
    years = dict.fromkeys(("upgrade_year", "upgrade_year_without_storage"), "Int64")
    scenario = books[0].option.year.scenario
    return Appraisal(
        name=scenario.name,
        currency=scenario.prices.currency,
        verdict=findings.verdict(books),
        options=options.astype(years | {"co2_t": "float"}),
        cash_flows=stacked(books, [book.account.cash_flows().reset_index() for book in books]),
        plans=plans,
        trace=stacked(books, [book.trace for book in books]),
        assumptions=assumptions(books, plans),
        failures=tuple(failures),
        reused=sum("reused" in results[day] for day in numbers),
        _books=books,
        _solved=tuple((day, results[day]) for day in numbers),
    )
