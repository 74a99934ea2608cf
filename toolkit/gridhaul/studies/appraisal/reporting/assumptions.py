"""What an appraisal rests on: its inputs, assumptions and limits, in words."""

from collections.abc import Sequence

import pandas as pd

from gridhaul.common.wording import counted, figure, listing
from gridhaul.output.summary import SYNTHETIC_NOTICE
from gridhaul.studies.appraisal.books import Book, contenders
from gridhaul.studies.appraisal.events import offset_of
from gridhaul.studies.appraisal.finance import rates_of_return
from gridhaul.studies.appraisal.options import DIESEL, FIXED
from gridhaul.studies.appraisal.valuation import RELIEF
from gridhaul.studies.appraisal.year import DAYS_A_YEAR, MONTHS_A_YEAR
from gridhaul.studies.report import placed

NONE = "\N{EN DASH}"
_MOST_WARNINGS = 10


def input_rows(best: Sequence[Book]) -> dict[str, list[str]]:
    """The prices and sizes of each contender, by row."""
    rows: dict[str, list[str]] = {}
    for book in best:
        terms, investment = book.account.terms, book.option.investment
        stores = book.option.kind != DIESEL
        cells = {
            "Units": figure(terms.units),
            "Power (kW)": figure(terms.power_kw),
            "Energy (kWh)": figure(terms.energy_kwh) if stores else NONE,
            "Stations made ready": figure(terms.stations),
            "Price per kW": as_price(terms.cost_per_kw),
            "Price per kWh": as_price(terms.cost_per_kwh) if stores else NONE,
            "Price per unit": as_price(terms.cost_per_unit) if stores else NONE,
            "Price per station": as_price(terms.cost_per_station),
            "Upkeep a year": as_percent(terms.upkeep),
            "Capacity fade a year": as_percent(investment.capacity_fade) if stores else NONE,
            "Load growth a year": as_percent(investment.load_growth),
            "Discount rate": as_percent(terms.discount_rate),
            "Years": figure(investment.years),
            "Cost of the upgrade": as_price(terms.upgrade_cost) if terms.upgrade_cost else NONE,
        }
        for name, text in cells.items():
            rows.setdefault(name, []).append(text)
    return rows


def assumptions(books: Sequence[Book], plans: pd.DataFrame) -> dict[str, list[str]]:
    """Every assumption and limit, by topic. Particulars are those of the best mobile fleet."""
    best = contenders(books)
    lead = best[0]
    topics = {
        "Money": _on_money(books),
        "The year": _on_the_year(lead),
        "Later years": _on_later_years(lead),
        "Events": _on_events(lead),
        "The upgrade": _on_the_upgrade(lead),
        "Rivals": [sentence for book in best[1:] for sentence in _on_a_rival(book)],
        "Limits of this study": _on_limits(books, plans),
    }
    return {topic: sentences for topic, sentences in topics.items() if sentences}


def _on_money(books: Sequence[Book]) -> list[str]:
    said = [
        "Money is at today's buying power, before tax. Energy prices are the same in every year.",
        "The purchase falls in year 0, and all else but the upgrade at the end of each year. "
        "Nothing is replaced, and nothing is worth anything at the end.",
        "The cost of wear affects how the fleet is run. It is not counted as cash, since the "
        "purchase already pays for the batteries.",
        "Payback is undiscounted. The break-even price changes only the price per kWh, and the "
        "upkeep that follows from it.",
    ]
    nets = [(book, book.account.cash_flows()["net"].to_numpy()) for book in books]
    if several := [
        book.option.in_a_sentence for book, net in nets if len(rates_of_return(net)) > 1
    ]:
        said.append(
            f"The cash flows of {listing(several, 3)} have more than one rate of return, so judge "
            "them by net present value."
        )
    return said


def _on_the_year(lead: Book) -> list[str]:
    year = lead.option.year
    case, count = year.first, len(year.days)
    span = f"{year.date(year.span[0])} to {year.date(year.span[-1])}"
    if count == 1:
        said = [f"The series give only one day, {year.date(year.days[0])}. It stands for all 365."]
    else:
        said = [
            f"The year is {span}. It is valued on {counted(len(year.groups), 'representative day')}"
            ", each weighted by the number of days like it. They have no jobs or outages."
        ]
    if 1 < len(year.span) < DAYS_A_YEAR:
        said.append(
            f"The series cover only {len(year.span)} days, which are scaled up to 365. The other "
            "seasons, and any harder days in them, are not seen."
        )
    if len(year.series_days) > DAYS_A_YEAR + 1:
        said.append(f"The series cover {len(year.series_days):,} days, of which 365 are used.")
    if unread := len(year.span) - count:
        said.append(f"The series have gaps on {counted(unread, 'day')}. The others stand for them.")
    if (hours := case.timeline.steps * case.timeline.step_hours) < 23:
        said.append(f"Only {hours:g} hours of each day are planned. The rest earns nothing.")
    said.append("Each unit starts and ends a day at its home station, no emptier than it began.")
    if case.peak_charge_per_kw:
        said.append(
            f"The peak charge of {as_price(case.peak_charge_per_kw)} per kW is billed each month. "
            "Each month's peak day is planned, and the month's other days are taken to stay under "
            "the peak that it reaches, unless a planned one passes it."
        )
        if (months := len(year.peak_days)) < MONTHS_A_YEAR:
            said.append(f"The peaks of {counted(months, 'month')} are scaled up to twelve.")
        if case.peak_so_far_kw:
            said.append("prices.peak_so_far_kw belongs to one month, and is left out.")
    return said


def _on_later_years(lead: Book) -> list[str]:
    investment, valuation, trace = lead.option.investment, lead.valuation, lead.trace
    if not (investment.load_growth or investment.capacity_fade):
        return ["Load does not grow and batteries do not fade, so year 1's plans serve for all."]
    is_relief = trace["purpose"] == RELIEF
    growth, fade = as_percent(investment.load_growth), as_percent(investment.capacity_fade)
    said = [
        f"The feeder's loads, but not the jobs, change by {growth} a year. "
        f"The batteries lose {fade} of their energy a year.",
        f"Planned: {_years(valuation.planned_years)}. What each day gains in the years between is "
        "interpolated in a straight line.",
    ]
    if is_relief.any():
        said.append(f"Days of relief are planned in {_years(trace['planned_year'][is_relief])}.")
    if (last := valuation.last_solved_year) < investment.years:
        said.append(
            f"After year {last} today's feeder cannot carry its load at all, so later years are "
            "planned with that year's."
        )
    return said


def _on_events(lead: Book) -> list[str]:
    option, scenario = lead.option, lead.option.year.scenario
    said = []
    for event in option.events:
        often = {1.0: "once", 2.0: "twice"}.get(event.per_year, f"{event.per_year:g} times")
        date = option.year.date(offset_of(event, scenario))
        parts = listing([*event.jobs, *event.outages])
        name = event.name if parts == event.name else f"{event.name} ({parts})"
        said.append(f"{name} comes {often} a year, and is planned on {date}.")
    if not said:
        said.append("There are no events, so the fleet earns nothing for keeping the lights on.")
    else:
        if option.investment.events is None:
            said.append("No events are stated, so all jobs and outages come together, once a year.")
        values = [job.value_per_kwh for job in scenario.jobs]
        if scenario.outages:
            values.append(scenario.islands.value_per_kwh)
            values += [priority.value_per_kwh for priority in scenario.priorities]
        span = " to ".join(dict.fromkeys(map(as_price, (min(values), max(values)))))
        said += [
            "An event is worth what the fleet saves on its day, less what it would have saved on "
            "that day without the event. A unit may end the day at its lowest charge, and is "
            "refilled at the day's mean price.",
            f"Lost load is valued at {span} per kWh. That is its worth to the customers, and "
            "reaches the owner as cash only through penalties avoided or a regulator's allowance.",
        ]
    used = {name for event in option.events for name in (*event.jobs, *event.outages)}
    names = [job.name for job in scenario.jobs] + [outage.name for outage in scenario.outages]
    if idle := [name for name in names if name not in used]:
        said.append(f"These are in no event, and are left out: {listing(idle)}.")
    return said


def _on_the_upgrade(lead: Book) -> list[str]:
    year, valuation = lead.option.year, lead.valuation
    counts = [
        f"{figure(len(days) * DAYS_A_YEAR / len(year.days))} in year {number}"
        for number, days in valuation.relief_days.items()
        if days
    ]
    relief = []
    if counts:
        relief = [
            "On a day of relief the limits come first, and the fleet gives up any trading that is "
            f"in their way. There are {' and '.join(dict.fromkeys([counts[0], counts[-1]]))}, "
            "counted by AC power flows on the days ranked by net load."
        ]
    if lead.option.investment.upgrade_cost is None:
        return ["No upgrade_cost is stated, so putting off an upgrade earns nothing.", *relief]
    return [
        "The upgrade is paid at the start of the first year in which, on the hardest days "
        f"({listing(map(year.date, sorted(year.hardest_days)))}), a voltage or a loading is "
        "outside its limit in AC: without storage, or with the fleet relieving all it can.",
        "Where the limits are kept, a plan proves it. Where they are not, the search may have "
        "missed a plan that keeps them, so an option's true upgrade year may be later than stated.",
        "Deferral is the difference between those two payments. One that is not due within the "
        "study is booked in its last year, so the fleet is never credited with the whole cost.",
        *relief,
        "Years after the upgrade have no days of relief. The new equipment is not known, so they "
        "are planned on today's feeder with the grown load, where the fleet may make no limit "
        "worse. The room that the upgrade adds, and the losses that it saves, are not counted.",
    ]


def _on_a_rival(book: Book) -> list[str]:
    option = book.option
    if option.kind == FIXED or option.investment.diesel is None:
        names = (unit.name for unit in option.units)
        sites = placed(dict(zip(names, book.valuation.sites, strict=True)))
        return [
            f"Fixed batteries are the same units on pads: {sites}. The pads are chosen among the "
            "stations, for typical days, events and the hardest days together. Only those stations "
            "are paid for. The gaps take the sites as given."
        ]
    fuel = as_price(option.investment.diesel.fuel_cost_per_kwh)
    said = [
        "Diesel sets have the fleet's power, stations and haulage costs, and never run out of "
        f"fuel, which costs {fuel} per kWh. They cover the events and relieve the feeder, but do "
        "not trade or shave peaks. Their fuel for relief, less the energy that it saves buying, is "
        "under energy."
    ]
    if book.co2_t is not None:
        said.append(f"They emit {figure(book.co2_t, 't')} of CO2 in all, which is not priced.")
    return said


def _on_limits(books: Sequence[Book], plans: pd.DataFrame) -> list[str]:
    year = books[0].option.year
    said = [SYNTHETIC_NOTICE] * year.scenario.feeder.synthetic
    said += [
        "Every plan knows its day's prices, loads and outages beforehand, and every unit is always "
        "in service. Real operation earns less.",
        "The gap is what better plans for the same days could add to a net present value, by "
        "their lower bounds. It leaves out the error of representative days and of interpolation, "
        "and any later upgrade.",
        "Reserves, capacity markets, tax, grants, permits and crews on standby are not counted.",
    ]
    if stopped := int((plans["status"] == "stopped").sum()):
        said.append(f"The time limit cut in on {counted(stopped, 'plan')}.")
    for book in (book for book in books if book.account.upgrade_year_without_storage):
        relieving = book.trace.loc[book.trace["purpose"] == RELIEF, "plan"]
        short = plans.loc[plans["plan"].isin(relieving) & ~plans["keeps_limits"], "plan"]
        if len(short):
            said.append(
                f"{book.option.label} keep the limits on the hardest days, but not in plan "
                f"{listing(short)}. Their upgrade may be due sooner than stated."
            )
    warnings = [note.text for note in year.notes if note.level == "warning"]
    return said + warnings[:_MOST_WARNINGS]


def _years(years: Sequence[int] | pd.Series) -> str:
    *others, last = sorted(set(years))
    return f"years {listing(others, 60)} and {last}" if others else f"year {last}"


def as_price(amount: float) -> str:
    return f"{amount:,.10g}"


def as_percent(share: float) -> str:
    return f"{100 * share:.6g}%"
