"""The day's load factors, load profiles and generation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.load_shapes import apply_shapes
from gridhaul.feeder.network import DayLoads, Network
from gridhaul.feeder.profiles import Profiles, apply_table
from gridhaul.feeder.time_tables import apply_time_tables
from gridhaul.notes import Notes
from gridhaul.scenario.schema.feeder import Feeder, Generator
from gridhaul.scenario.series import read_series


def read_day_loads(
    network: Network,
    spec: Feeder,
    generators: Sequence[Generator],
    timeline: Timeline,
    notes: Notes,
) -> DayLoads:
    """How `network` is loaded in each step of `timeline`."""
    generator_kw = np.zeros((timeline.steps, len(generators)))
    for number, generator in enumerate(generators):
        label = f"the profile of the generator at bus {generator.bus}"
        profile = read_series(generator.profile, timeline, notes, role="factor", label=label)
        generator_kw[:, number] = generator.kw * profile
    load_factor = read_series(spec.load, timeline, notes, role="factor", label="feeder.load")
    profiles = Profiles.flat(network, timeline.steps)
    loads = len(network.loads)
    if network.shapes:
        apply_shapes(profiles, network.shapes, timeline)
        notes.guess(
            f"{network.name}: {profiles.p.astype(bool).sum():,} elements follow its load shapes."
        )
    if spec.load_shapes != "none":
        apply_time_tables(profiles, network, timeline, notes)
    if spec.profiles:
        apply_table(profiles, network, spec.profiles, timeline, notes)
    elif spec.load_shapes != "none":
        _warn_of_missing_profiles(profiles, network, notes)
    if profiles.p[:loads].any() and np.ptp(load_factor) > 0:
        notes.warn(
            "feeder.load varies over the day, and also multiplies the loads that have a profile or "
            "a load shape of their own. If both describe the daily cycle, remove one."
        )
    return DayLoads(
        timeline=timeline,
        load_factor=load_factor,
        profiles=np.column_stack(profiles.columns),
        p_profile=profiles.p[:loads],
        q_profile=profiles.q[:loads],
        plant_profile=profiles.p[loads:],
        plant_q_profile=profiles.q[loads:],
        generator_bus=_generator_buses(network, generators),
        generator_kw=generator_kw,
    )


def scaled_day(day_loads: DayLoads, load_factor: float, generation_factor: float) -> DayLoads:
    """The day with every load times one factor, and every generator and plant times the other."""
    scaled = replace(
        day_loads,
        load_factor=load_factor * day_loads.load_factor,
        generator_kw=generation_factor * day_loads.generator_kw,
    )
    if generation_factor == 1:
        return scaled
    # Loads may follow the same profiles, so the plants get copies.
    profiles = day_loads.profiles
    return replace(
        scaled,
        profiles=np.hstack([profiles, generation_factor * profiles]),
        plant_profile=day_loads.plant_profile + profiles.shape[1],
        plant_q_profile=day_loads.plant_q_profile + profiles.shape[1],
    )


def _warn_of_missing_profiles(profiles: Profiles, network: Network, notes: Notes) -> None:
    asked = profiles.elements["profile"].to_numpy()
    listed = {follower.element for table in network.time_tables for follower in table.followers}
    missing = {str(name) for row, name in enumerate(asked) if name and row not in listed}
    if missing:
        notes.warn(
            f"{network.name} names the profiles {listing(map(repr, sorted(missing)))}, but does "
            "not hold them, so their elements have no curve of their own. Give feeder.profiles a "
            'table with those columns, or set feeder.load_shapes = "none".'
        )


def _generator_buses(network: Network, generators: Sequence[Generator]) -> np.ndarray:
    rows, problems = [], []
    for number, generator in enumerate(generators, start=1):
        try:
            rows.append(network.find_bus(generator.bus))
        except InputError as error:
            problems.append(f"Generator {number}: {error}")
            continue
        if not network.buses["energised"].iloc[rows[-1]]:
            problems.append(
                f"Generator {number}: no source reaches its bus {generator.bus!r}. Choose another."
            )
    if problems:
        raise InputError("\n".join(problems))
    return np.array(rows, int)
