"""The profiles of single loads and plants, and the user's table that gives them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridhaul.common.names import NameIndex
from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import listing, refusal
from gridhaul.errors import InputError
from gridhaul.feeder.network import Network
from gridhaul.notes import Notes
from gridhaul.readers.resample import Samples
from gridhaul.scenario.schema.feeder import LoadProfiles
from gridhaul.scenario.series import read_columns
from gridhaul.scenario.series_checks import check_counter, check_placeholders
from gridhaul.scenario.series_units import ColumnUnit, split_header, table_unit

LARGEST_FACTOR = 5.0  # above this, a column with no stated unit is more likely a power
_LABEL = "feeder.profiles"
_MOST_DOUBTS = 3  # A table of a thousand meters may have one fault a thousand times.


@dataclass
class Profiles:
    """Factors by step, and which of them each element follows. Elements are loads, then plants."""

    elements: pd.DataFrame
    columns: list[np.ndarray]
    p: np.ndarray  # [element], a place in `columns`
    q: np.ndarray

    @classmethod
    def flat(cls, network: Network, steps: int) -> "Profiles":
        """Every element at the power that its file gives it."""
        tables = [network.loads, *([network.plants] if len(network.plants) else [])]
        elements = pd.concat(tables, ignore_index=True)
        return cls(elements, [np.ones(steps)], *np.zeros((2, len(elements)), int))

    def assign(self, rows: np.ndarray, p: np.ndarray, q: np.ndarray | None = None) -> None:
        """Let `rows` follow `p`, and in their reactive power `q` if that differs."""
        self.columns.append(p)
        self.p[rows] = len(self.columns) - 1
        if q is not None:
            self.columns.append(q)
        self.q[rows] = len(self.columns) - 1


def apply_table(
    profiles: Profiles, network: Network, spec: LoadProfiles, timeline: Timeline, notes: Notes
) -> None:
    """Give the loads and plants that the table's columns name their profiles."""
    table, columns = read_columns(spec, str(timeline.start.tz), notes)
    by_header = {samples.column: samples for samples in columns}
    source, elements = spec.file.name, profiles.elements
    followed, header_units = _match_columns(network, elements, list(by_header), source, notes)
    problems, units, doubts = [], set(), Notes()
    for header, rows in pd.Series(followed).groupby(followed).indices.items():
        if not header:
            continue
        samples, rated_kw = by_header[header], elements["kw"].to_numpy()[rows].sum()
        said = header_units.get(header) or table_unit(table, header)
        unit = _unit_to_use(spec, samples, said, header in header_units, notes)
        values = _checked_means(samples, unit, timeline, notes, doubts)
        units.add(unit.text if unit else "factor")
        if unit is None and abs(values).max() > LARGEST_FACTOR:
            problems.append(
                f"the column {header!r} reaches {abs(values).max():,.4g}, which is large for a "
                'factor. Set feeder.profiles.unit to "kw", "mw", "kwh" or "factor".'
            )
        elif unit is None or unit.is_factor:
            profiles.assign(rows, values)
        elif rated_kw:
            profiles.assign(rows, values / rated_kw)
        else:
            problems.append(f"what the column {header!r} names is rated 0 kW. Give it a rating.")
    if problems:
        raise refusal(source, problems)
    notes.extend(doubts.items[:_MOST_DOUBTS])
    if len(doubts.items) > _MOST_DOUBTS:
        notes.warn(
            f"{source}: {len(doubts.items) - _MOST_DOUBTS:,} more such doubts are not shown."
        )
    loads = followed[: len(network.loads)]
    notes.guess(
        f"{source}: profiles for {(loads != '').sum():,} of {len(loads):,} loads, read as "
        f"{listing(sorted(units))}."
    )


def _unit_to_use(
    spec: LoadProfiles, samples: Samples, said: ColumnUnit | None, in_header: bool, notes: Notes
) -> ColumnUnit | None:
    """The unit that the table has `said`, or else that of the key `unit`."""
    keyed = ColumnUnit(spec.unit, "the key") if spec.unit else None
    if said is None or said.is_factor:
        return said or keyed
    source = f"{samples.source} is in {said.text}, by {said.source}"
    if spec.unit == "factor":
        if in_header:
            notes.warn(f'{source}, but was read as factors, since {_LABEL}.unit is "factor".')
        return keyed
    if keyed is None:
        # A title may speak of the ratings that these factors multiply.
        if not in_header and np.nanmax(abs(samples.values)) <= LARGEST_FACTOR:
            notes.warn(f"{source}, but small values were read as factors. State {_LABEL}.unit.")
            return None
    elif said.text.lower() != spec.unit:
        notes.warn(f'{source}, and was read so, though {_LABEL}.unit is "{spec.unit}".')
    return said


def _checked_means(
    samples: Samples, unit: ColumnUnit | None, timeline: Timeline, notes: Notes, doubts: Notes
) -> np.ndarray:
    """A column's mean in each step, in kW or as a factor."""
    values = samples.means(timeline.edges, notes, _LABEL)
    check_placeholders(samples.values, values, _LABEL, samples.name, doubts)
    check_counter(samples, unit, _LABEL, doubts)
    if np.nanmax(samples.values) <= 0 and values.min() < 0:
        doubts.warn(
            f"{_LABEL}: {samples.name} is never above 0, so a load would feed in and a generator "
            "draw. If its sign is the other way round, change it."
        )
    if unit and unit.is_energy:
        values = replace(samples, is_energy=True).means(timeline.edges, notes, _LABEL)
    return values * (unit.size if unit else 1)


def _match_columns(
    network: Network, elements: pd.DataFrame, headers: list[str], source: str, notes: Notes
) -> tuple[np.ndarray, dict[str, ColumnUnit | None]]:
    """Each element's header, or "": by its name, else its `profile`, else a load's bus.

    Also the units of those headers that name an element only once their unit is taken off.
    """
    names, units = zip(*map(split_header, headers), strict=True)
    whole, bare = NameIndex(headers), NameIndex(names)
    header_units = {}
    bus_names = network.buses["name"].to_numpy()
    followed = np.full(len(elements), "", object)
    unmet = set()
    rows = zip(elements["name"], elements["profile"], elements["bus"], strict=True)
    for row, (name, profile, bus) in enumerate(rows):
        is_load = row < len(network.loads)
        # OpenDSS writes Load.x and Generator.x, and people write either that or x.
        spellings = [name, f"load.{name}" if is_load else name.partition(".")[2], profile]
        spellings.append(bus_names[bus] if is_load else "")
        places = (
            (index.find(text), index) for text in spellings if text for index in (whole, bare)
        )
        place, index = next((pair for pair in places if pair[0] is not None), (None, None))
        if place is not None:
            followed[row] = headers[place]
            if index is bare:
                header_units[headers[place]] = units[place]
        elif profile:
            unmet.add(profile)
    used = set(followed)
    unused = [header for header in headers if header not in used]
    if len(unused) == len(headers):
        raise InputError(
            f"{source}: no column names a load of the feeder, or a bus with loads. It has "
            f"{listing(headers, 4)}, and the loads are "
            f"{listing(network.loads['name'], 4)}."
        )
    if unused:
        notes.warn(f"{source}: no load or generator follows the columns {listing(unused)}.")
    if unmet:
        notes.warn(f"{source} has no column for the profiles {listing(sorted(unmet))}.")
    return followed, header_units
