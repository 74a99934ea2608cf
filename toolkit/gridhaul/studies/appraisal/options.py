"""What could be bought: each fleet, the same batteries on pads, and diesel sets."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from gridhaul.common.wording import counted
from gridhaul.scenario import Unit
from gridhaul.scenario.schema.investment import Event, Investment
from gridhaul.studies.appraisal.finance import Terms
from gridhaul.studies.appraisal.year import Year
from gridhaul.studies.sweeps.variants import describe

MOBILE, FIXED, DIESEL = "mobile", "fixed", "diesel"
NOUNS = {MOBILE: "Mobile batteries", FIXED: "Fixed batteries", DIESEL: "Diesel sets"}
_TANK_HOURS = 26  # at full power: more than the longest day


@dataclass(frozen=True, eq=False)
class Option:
    """One thing to buy, for one combination of the varied values."""

    kind: str
    values: dict[str, Any]
    investment: Investment
    units: tuple[Unit, ...]
    events: tuple[Event, ...]
    year: Year

    @property
    def count_key(self) -> str | None:
        """The varied key that sets the number of units, if only one does."""
        keys = [key for key in self.values if fnmatchcase(key, "units.*.count")]
        return keys[0] if len(keys) == 1 else None

    @property
    def variant(self) -> str:
        """Such as "2 units, investment.years = 10"."""
        size = counted(len(self.units), "unit") if self.count_key else ""
        others = describe({key: v for key, v in self.values.items() if key != self.count_key})
        return ", ".join(filter(None, [size, others]))

    @property
    def label(self) -> str:
        return NOUNS[self.kind] + (f" ({self.variant})" if self.values else "")

    @property
    def in_a_sentence(self) -> str:
        return self.label[0].lower() + self.label[1:]

    def units_in(self, year: int, sites: tuple[str, ...]) -> tuple[Unit, ...]:
        """The units as they are planned. `sites` are their pads, or homes for those with none."""
        units = []
        for unit, site in zip(self.units, sites, strict=True):
            home = site if self.kind == FIXED else unit.start or unit.end or site
            changes = {"start": home, "end": home, **self._ratings(unit, year)}
            units.append(unit.model_copy(update=changes))
        return tuple(units)

    def _ratings(self, unit: Unit, year: int) -> dict[str, Any]:
        if self.kind != DIESEL or self.investment.diesel is None:
            return {"energy_kwh": unit.energy_kwh * self.investment.capacity_factor(year)}
        # To the planner, a generator is a battery that starts full and whose wear is its fuel.
        return {
            "energy_kwh": _TANK_HOURS * unit.power_kw,
            "soc_min": 0.0,
            "soc_max": 1.0,
            "soc_start": 1.0,
            "charge_efficiency": 1.0,
            "discharge_efficiency": 1.0,
            "drive_kwh_per_km": 0.0,
            "wear_cost_per_kwh": self.investment.diesel.fuel_cost_per_kwh,
        }

    def terms(self, sites: tuple[str, ...]) -> Terms:
        """What is bought, and at what prices."""
        investment = self.investment
        prices = {MOBILE: investment, FIXED: investment.fixed, DIESEL: investment.diesel}[self.kind]
        energy_kwh = sum(unit.energy_kwh for unit in self.units)
        return Terms(
            power_kw=sum(unit.power_kw for unit in self.units),
            energy_kwh=0.0 if self.kind == DIESEL else energy_kwh,
            units=len(self.units),
            stations=len(set(sites) if self.kind == FIXED else self.year.first.stations),
            cost_per_kw=getattr(prices, "cost_per_kw", 0.0),
            cost_per_kwh=getattr(prices, "cost_per_kwh", 0.0),
            cost_per_unit=getattr(prices, "cost_per_unit", 0.0),
            cost_per_station=investment.cost_per_station,
            upkeep=investment.upkeep,
            discount_rate=investment.discount_rate,
            upgrade_cost=investment.upgrade_cost or 0.0,
        )


def kinds_of(investment: Investment) -> list[str]:
    """The fleet, and each rival that has a price."""
    return [MOBILE, *(kind for kind in (FIXED, DIESEL) if getattr(investment, kind))]
