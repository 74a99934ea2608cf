"""An appraisal in words: the verdict, and what follows from it."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gridhaul.common.wording import counted, figure, listing
from gridhaul.studies.appraisal.books import Book, contenders, ranked
from gridhaul.studies.appraisal.finance import EARNINGS, STREAM_LABELS
from gridhaul.studies.appraisal.options import MOBILE, NOUNS
from gridhaul.studies.appraisal.reporting.assumptions import NONE, as_percent, input_rows
from gridhaul.studies.appraisal.valuation import HARDEST
from gridhaul.studies.report import with_unit
from gridhaul.studies.sweeps.variants import shown


def title(books: Sequence[Book]) -> str:
    scenario = books[0].option.year.scenario
    name = scenario.name + " (synthetic feeder)" * scenario.feeder.synthetic
    return f"{name}: {with_unit('against no storage', scenario.prices.currency)}"


def verdict(books: Sequence[Book]) -> str:
    lead = contenders(books)[0]
    account, npv = lead.account, round(lead.account.npv)
    worth = (
        f"a net present value of {_money(lead, npv)} over {counted(account.years, 'year')} at "
        f"{as_percent(account.terms.discount_rate)}, on a purchase of "
        f"{_money(lead, account.terms.purchase)}"
    )
    fleets = sum(book.option.kind == MOBILE for book in books)
    if fleets == 1:
        return f"The mobile fleet {'pays' if npv > 0 else 'does not pay'}: it has {worth}."
    opening = "A mobile fleet pays" if npv > 0 else "The mobile fleet does not pay"
    return f"{opening}: the best of the {fleets} tried ({lead.option.variant}) has {worth}."


def findings(books: Sequence[Book]) -> list[str]:
    """What a reader should know next."""
    lead = contenders(books)[0]
    said = [_on_rivals(books), _on_upgrade(lead), _on_break_even(lead), _on_timing(lead)]
    said += _on_gaps(books)
    return [sentence for sentence in said if sentence]


def _on_rivals(books: Sequence[Book]) -> str:
    lead, *rivals = contenders(books)
    if not rivals:
        return ""
    best = ranked(books)[0]
    if best.account.npv <= 0:
        return (
            f"No rival pays either, so doing without is best. {best.option.label} lose least: "
            f"{_money(best, -best.account.npv)}."
        )
    if best is lead:
        second = ranked(rivals)[0]
        ahead = _money(lead, lead.account.npv - second.account.npv)
        return f"It is {ahead} ahead of its best rival: {second.option.in_a_sentence}."
    npv = _money(best, best.account.npv)
    return f"{best.option.label} do better, with a net present value of {npv}."


def _on_upgrade(lead: Book) -> str:
    account, due = lead.account, lead.account.upgrade_year_without_storage
    if lead.option.investment.upgrade_cost is None:
        return ""
    if due is None:
        return "The feeder keeps its limits in every year, so there is no upgrade to put off."
    cause = f"Without storage the upgrade is due in year {due}{_cause(lead)}."
    if account.upgrade_year == due:
        return f"{cause} The mobile fleet cannot put it off."
    until = f"to year {account.upgrade_year}" if account.upgrade_year else "beyond the study"
    worth = _money(lead, account.present_values()["deferral"])
    return f"{cause} The mobile fleet puts it off {until}, which is worth {worth}."


def _cause(book: Book) -> str:
    if not (outside := book.valuation.first_outside()):
        return ", when the feeder's power flow has no solution"
    worst = outside[0]
    if worst["kind"] == "overload":
        loading = figure(worst["worst_before"], "%", 1)
        return f", when branch {worst['element']} is loaded to {loading}"
    return f", when bus {worst['element']} is at {figure(worst['worst_before'], 'pu', 3)}"


def _on_break_even(lead: Book) -> str:
    price = lead.account.figures()["break_even_cost_per_kwh"]
    if price < 0:
        return "The mobile fleet would not pay even if its storage cost nothing per kWh."
    assumed = _money(lead, lead.account.terms.cost_per_kwh)
    return (
        f"The mobile fleet breaks even at a battery price of {_money(lead, price)} per kWh, "
        f"against the {assumed} assumed."
    )


def _on_timing(lead: Book) -> str:
    net = lead.account.cash_flows()["net"].to_numpy()
    if lead.account.npv > 0 > net.sum():
        return (
            "Its worth lies in paying for the upgrade later. Undiscounted, its cash ends below "
            "zero, so payback and the rate of return say little."
        )
    return ""


def _on_gaps(books: Sequence[Book]) -> list[str]:
    """Where better plans could change the order, or the verdict."""
    said, order = [], ranked(books)
    lead = contenders(books)[0]
    npv = lead.account.npv
    if not abs(npv) >= (room := lead.gap_down if npv > 0 else lead.gap_up):
        said.append(
            "The mobile fleet's net present value is nearer to zero than its plans' gaps"
            f"{_amount(lead, room)}, so better plans could change the verdict."
        )
    for place, ahead in enumerate(order):
        close = [
            behind.option.in_a_sentence
            for behind in order[place + 1 :]
            if not _is_surely_ahead(ahead, behind)
        ]
        if close:
            said.append(
                f"{ahead.option.label} differ by less than the plans' gaps from "
                f"{listing(close, 3)}, so better plans could change that order."
            )
    return said


def _is_surely_ahead(ahead: Book, behind: Book) -> bool:
    # The same plans at other prices gain alike from any better plan.
    if ahead.trace["plan"].equals(behind.trace["plan"]):
        return True
    room = behind.gap_up + ahead.gap_down
    return round(ahead.account.npv - behind.account.npv - room) >= 0


def ranking(books: Sequence[Book]) -> pd.DataFrame:
    """The options as text, the best first."""
    rows = []
    for book in ranked(books):
        option, figures = book.option, book.account.figures()
        row = {"Option": NOUNS[option.kind]}
        if option.count_key:
            row["Units"] = figure(len(option.units))
        row |= {key: shown(v) for key, v in option.values.items() if key != option.count_key}
        row |= {
            "Purchase": figure(figures["purchase"]),
            "NPV": figure(figures["npv"]),
            "Gap": figure(book.gap_up),
            "IRR": _or_none(100 * figures["irr"], "%", 1),
            "Payback (years)": _or_none(figures["payback_years"], "", 1),
            "Break-even per kWh": _or_none(figures["break_even_cost_per_kwh"], "", 0),
        }
        if any(each.option.investment.upgrade_cost is not None for each in books):
            row["Upgrade year"] = _upgrade_year(book, book.account.upgrade_year)
        rows.append(row)
    return pd.DataFrame(rows)


def page_values(books: Sequence[Book], plans: pd.DataFrame) -> dict[str, Any]:
    """What the report's template shows besides the charts."""
    best = contenders(books)
    lead = best[0]
    first_year = lead.trace[(lead.trace["year"] == 1) & (lead.trace["purpose"] != HARDEST)]
    hardest = lead.trace[lead.trace["purpose"] == HARDEST]
    about = plans[["plan", "date", "event", "load_factor", "keeps_limits"]]
    figures = lead.account.figures()
    payback = figures["payback_years"]
    years = (lead.account.upgrade_year_without_storage, lead.account.upgrade_year)
    return {
        "lead": lead,
        "lead_rank": ranked(books).index(lead),
        "contenders": best,
        "present_values": [book.account.present_values() for book in best],
        "nouns": NOUNS,
        "labels": STREAM_LABELS,
        "earnings": EARNINGS,
        "pays": round(lead.account.npv) > 0,
        "synthetic": lead.option.year.scenario.feeder.synthetic,
        "figures": figures,
        "irr": _or_none(100 * figures["irr"], "%", 1),
        "payback": "never" if math.isnan(payback) else figure(payback, "years", 1),
        "upgrade_years": [_upgrade_year(lead, year) for year in years],
        "findings": findings(books),
        "ranking": ranking(books),
        "inputs": input_rows(best),
        "first_year": first_year.merge(about, on="plan").to_dict("records"),
        "hardest": hardest.merge(about, on="plan").to_dict("records"),
    }


def _upgrade_year(book: Book, year: int | None) -> str:
    if book.option.investment.upgrade_cost is None:
        return NONE
    return f"after {book.account.years}" if year is None else str(year)


def _money(book: Book, amount: float) -> str:
    return figure(amount, book.option.year.first.currency)


def _amount(book: Book, amount: float) -> str:
    return f" ({_money(book, amount)})" if math.isfinite(amount) else ""


def _or_none(value: float, unit: str, decimals: int) -> str:
    return NONE if math.isnan(value) else figure(value, unit, decimals)
