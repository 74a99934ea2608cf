"""Adds up the plans: what each earns, its part in each year, and each option's account."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridhaul.studies.appraisal.finance import EARNINGS, Account, discount_factors
from gridhaul.studies.appraisal.options import DIESEL, NOUNS, Option
from gridhaul.studies.appraisal.plans import Day
from gridhaul.studies.appraisal.valuation import (
    EVENT,
    HARDEST,
    NO_EVENT,
    PEAK,
    Use,
    Valuation,
)
from gridhaul.studies.sweeps.tasks import Result

_TRACE = ["year", "purpose", "plan", "planned_year", "days", "months", *EARNINGS]
_OF_A_PLAN = ["energy", "supply", "haulage", "peak_kw", "given_kwh", "restored_kwh", "drive_km"]
_KG_PER_TONNE = 1000.0


@dataclass(frozen=True, eq=False)
class Book:
    """All that is known of one option."""

    valuation: Valuation
    account: Account
    trace: pd.DataFrame  # a row for each use of a plan, with its part of each stream
    # What better plans could add to the NPV, and take from it through the days events displace.
    gap_up: float
    gap_down: float
    co2_t: float | None  # of diesel sets, over all the years

    @property
    def option(self) -> Option:
        return self.valuation.option

    @property
    def names(self) -> dict[str, Any]:
        """The first columns of its rows in every table."""
        return {"option": self.option.kind, **self.option.values}

    def row(self) -> dict[str, Any]:
        account = self.account
        return {
            **self.names,
            **account.figures(),
            "upgrade_year": account.upgrade_year,
            "upgrade_year_without_storage": account.upgrade_year_without_storage,
            "npv_gap": self.gap_up,
            "co2_t": self.co2_t,
        }


def ranked(books: Sequence[Book]) -> list[Book]:
    return sorted(books, key=lambda book: -book.account.npv)


def contenders(books: Sequence[Book]) -> list[Book]:
    """The best of each kind, the mobile fleet first."""
    best = {book.option.kind: book for book in ranked(books)[::-1]}
    return [best[kind] for kind in NOUNS if kind in best]


def number_plans(valuations: Sequence[Valuation]) -> dict[Day, int]:
    """From 1, in an order that does not depend on which was finished first."""
    days = dict.fromkeys(use.day for valuation in valuations for use in valuation.uses)
    return {day: number for number, day in enumerate(days, start=1)}


def plan_table(numbers: Mapping[Day, int], results: Mapping[Day, Result]) -> pd.DataFrame:
    """A row for each plan: what was asked, and what it gains on its day."""
    rows = [
        {
            "plan": number,
            "option": day.kind,
            "date": day.year.date(day.offset),
            "event": day.event.name if day.event else "",
            "load_factor": day.load_factor,
            "power_kw": sum(unit.power_kw for unit in day.units),
            "energy_kwh": None if day.kind == DIESEL else sum(u.energy_kwh for u in day.units),
            "relieve": day.relieve,
            **{key: results[day][key] for key in (*_OF_A_PLAN, "keeps_limits", "gap", "status")},
        }
        for day, number in numbers.items()
    ]
    return pd.DataFrame(rows, columns=None if rows else ["plan", "drive_km", "status"])


def keep_book(
    valuation: Valuation, numbers: Mapping[Day, int], results: Mapping[Day, Result]
) -> Book:
    option = valuation.option
    uses = sorted(valuation.uses, key=lambda use: use.year)
    rows = [_trace_row(use, numbers[use.day], results[use.day]) for use in uses]
    trace = pd.DataFrame(rows, columns=_TRACE)
    by_year = trace.groupby("year")[list(EARNINGS)].sum()
    account = Account(
        option.terms(valuation.sites),
        by_year.reindex(valuation.years, fill_value=0.0),
        valuation.upgrade_year,
        valuation.upgrade_year_without_storage,
    )
    factors = discount_factors(option.investment.discount_rate, account.years)
    # A peak day's gap is mostly that of the month's charge, which may count more often than it.
    gaps = [
        factors[use.year] * results[use.day]["gap"] * _times(use)
        for use in uses
        if use.purpose != HARDEST
    ]
    co2_t = None
    diesel = option.investment.diesel
    if option.kind == DIESEL and diesel and diesel.co2_kg_per_kwh is not None:
        given_kwh = sum(use.days * results[use.day]["given_kwh"] for use in uses)
        co2_t = given_kwh * diesel.co2_kg_per_kwh / _KG_PER_TONNE
    gap_up = float(sum(gap for gap in gaps if not gap < 0))  # An unknown gap leaves it unknown.
    gap_down = float(-sum(gap for gap in gaps if gap < 0))
    return Book(valuation, account, trace, gap_up, gap_down, co2_t)


def stacked(books: Sequence[Book], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each option's table under the last, with the option's names in front."""
    rows = [
        book.names | row
        for book, table in zip(books, tables, strict=True)
        for row in table.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=[*books[0].names, *tables[0].columns])


def _times(use: Use) -> float:
    return max(use.days, use.months) if use.purpose == PEAK else use.days


def _trace_row(use: Use, plan: int, result: Result) -> list[Any]:
    energy, events = result["energy"], result["supply"]
    if use.purpose in (EVENT, NO_EVENT):
        energy, events = 0.0, energy + events
    # Only its peak day saves on a month's charge. Another day can only give some of that back.
    peak = result["peak_cost_without_storage"] * (use.purpose == PEAK) - result["peak_cost"]
    gains = (use.days * energy, use.months * peak, use.days * events, use.days * result["haulage"])
    counts = (use.planned_year, use.days, use.months)
    return [use.year, use.purpose, plan, *counts, *(gain + 0.0 for gain in gains)]
