"""Finds which field of a line layer says what, and names those that go unread."""

import re
import tomllib
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.resources import files

import pandas as pd

from gridhaul.common.wording import listing, quoted, suggest
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.sheets import header_key, header_words
from gridhaul.roads.sources.tag_values import merged_values
from gridhaul.scenario.schema.roads import FIELD_UNITS, Roads

VOCABULARY = tomllib.loads(files(__package__).joinpath("fields.toml").read_text(encoding="utf-8"))

_UNIT_SPELLINGS = {"kph": ("kph", "kmh"), "lb": ("lb", "lbs"), "st": ("st", "tons")}
_BLANK = ("", "none", "nan", "null", "<null>", "<na>", "n/a")
_OTHER_TAG = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')  # as GDAL keeps OpenStreetMap's tags


@dataclass(frozen=True, eq=False)
class Field:
    """One field of the layer. A cell has several values where osmnx merged roads that differed."""

    name: str
    cells: list[tuple[str, ...]]
    unit: str = ""
    is_stated: bool = False  # in roads.columns

    @property
    def values(self) -> list[str]:
        return list(dict.fromkeys(value for cell in self.cells for value in cell))

    @property
    def is_vague(self) -> bool:
        """Whether its name, such as DIR or TYPE, is also used for fields that mean other things."""
        return not self.is_stated and header_key(self.name) in VOCABULARY["vague"]


@dataclass
class Fields:
    """The fields of a layer, and which of them have been read."""

    table: pd.DataFrame
    spec: Roads
    source: str
    notes: Notes
    read: dict[str, str] = field(default_factory=dict)  # what each was read as

    def __post_init__(self) -> None:
        if "other_tags" in self.table:
            cells = self.table.pop("other_tags")
            tags = pd.DataFrame([dict(_OTHER_TAG.findall(str(cell))) for cell in cells])
            wanted = [key for key in tags if _is_rule(key) or key in ("layer", "bridge", "tunnel")]
            for key in set(wanted) - set(self.table):
                self.table[key] = tags[key].to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def find(self, role: str) -> list[Field]:
        """The field that roads.columns gives for `role`, or else those under its usual names."""
        for unit in ("", *FIELD_UNITS.get(role, ())):
            key = f"{role}_{unit}".rstrip("_")
            if key in self.spec.columns:
                name = self._named(self.spec.columns[key], key)
                unit = unit or _unit_in(name, role)
                return [Field(name, self.cells(name), unit, is_stated=True)] if name else []
        taken = set(map(header_key, self.spec.columns.values()))
        present = {header_key(name): name for name in self.table if header_key(name) not in taken}
        found = [
            Field(present[key], self.cells(present[key]), unit)
            for key, unit in _usual_names(role)
            if key in present
        ]
        return [each for each in found if any(each.cells)]

    def cells(self, name: str) -> list[tuple[str, ...]]:
        return [_values(str(cell)) for cell in self.table[name].tolist()]

    def osm_rules(self) -> list[str]:
        """The fields not yet read that are OpenStreetMap's own tags for who may drive."""
        return [name for name in self.table if name not in self.read and _is_rule(name)]

    def report(self) -> None:
        """Say how the fields were read, and warn of those that may matter and were not."""
        if self.read:
            read = ", ".join(f"{quoted(name)} ({role})" for name, role in self.read.items())
            self.notes.guess(f"{self.source}: the fields that were read are {read}.")
        set_aside = [role for role, name in self.spec.columns.items() if not name]
        known = {name for role in set_aside for name, _ in _usual_names(role)}
        unread = [
            quoted(name)
            for name in self.table
            if name not in self.read and header_key(name) not in known
            if _may_matter(name) and any(self.cells(name))
        ]
        if unread:
            self.notes.warn(
                f"{self.source}: these fields may bear on a truck, but were not read: "
                f"{listing(unread, 20)}. Name those that do in roads.columns."
            )

    def _named(self, wanted: str, key: str) -> str:
        """The field that the user means. An empty name turns the usual ones off."""
        if not wanted or wanted in self.table:
            return wanted
        for name in self.table:
            if header_key(name) == header_key(wanted):
                return str(name)
        raise InputError(
            f"roads.columns.{key}: {self.source} has no field {wanted!r}."
            f"{suggest(wanted, self.table)} Its fields are {listing(map(quoted, self.table), 30)}."
        )


def _usual_names(role: str) -> list[tuple[str, str]]:
    """Each name for a role with the unit that it states, the best first."""
    units = [*FIELD_UNITS.get(role, ()), ""]
    return [
        (name + spelling, unit)
        for name in VOCABULARY["names"].get(role, ())
        for unit in units
        for spelling in _UNIT_SPELLINGS.get(unit, (unit,))
    ]


def _unit_in(name: str, role: str) -> str:
    """The unit among the words of a field's name, as in LIMIT_MPH or Clearance (ft)."""
    words = re.findall("[a-z]+", header_words(name).replace("km/h", "kmh"))
    units = FIELD_UNITS.get(role, ())
    stated = (unit for unit in units if set(_UNIT_SPELLINGS.get(unit, (unit,))) & set(words[-1:]))
    return next(stated, "")


def _is_rule(name: str) -> bool:
    return name.partition(":")[0] in VOCABULARY["passed_on"]


def _may_matter(name: str) -> bool:
    words = header_words(name).replace(" ", "_")
    bears, harmless = (
        re.search(VOCABULARY[key], words, re.VERBOSE)
        for key in ("bearing_on_a_truck", "of_no_concern")
    )
    return bool(bears and not harmless)


@lru_cache(maxsize=4096)
def _values(text: str) -> tuple[str, ...]:
    # A field of whole numbers with a gap in it comes as floats.
    values = (re.sub(r"^(-?[0-9]+)\.0$", r"\1", str(item).strip()) for item in merged_values(text))
    return tuple(value for value in values if value.lower() not in _BLANK)
