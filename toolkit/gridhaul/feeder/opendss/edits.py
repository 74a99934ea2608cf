"""The commands that set the model's own plants, sources and storage for each step of the day."""

import numpy as np

from gridhaul.common.timeline import Timeline
from gridhaul.feeder.load_shapes import clock_hours, shape_means
from gridhaul.feeder.network import DayLoads, Shape
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.opendss.session import Session

StepEdits = list[list[str]]  # [step]


def step_edits(model: DssModel, shapes: tuple[Shape, ...], day_loads: DayLoads) -> StepEdits:
    """Each step's commands. They give the same circuit whichever step was set before."""
    edits = plant_edits(model, shapes, day_loads)
    if model.storage and day_loads.timeline:
        _add_storage(model, shapes, day_loads.timeline, day_loads.load_factor, edits)
    return edits


def plant_edits(model: DssModel, shapes: tuple[Shape, ...], day_loads: DayLoads) -> StepEdits:
    """The commands of `step_edits`, without those for storage."""
    edits: StepEdits = [[] for _ in day_loads.load_factor]
    timeline = day_loads.timeline
    if timeline is None:
        return edits
    changes = [(setting, shape_means(shapes[row], timeline)[0]) for setting, row in model.shaped]
    for plant in np.flatnonzero(day_loads.plant_profile):
        changes.append(
            (model.plant_p[plant], day_loads.profiles[:, day_loads.plant_profile[plant]])
        )
        if reactive := model.plant_q[plant]:
            changes.append((reactive, day_loads.profiles[:, day_loads.plant_q_profile[plant]]))
    for setting, factors in changes:
        for commands, factor in zip(edits, factors, strict=True):
            commands.append(setting.edit(factor))
    return edits


def _add_storage(
    model: DssModel,
    shapes: tuple[Shape, ...],
    timeline: Timeline,
    load_factor: np.ndarray,
    edits: StepEdits,
) -> None:
    """Storage remembers its charge, so its power is noted as OpenDSS runs the day in order."""
    session = Session(model.commands)
    solution = session.dss.Solution
    means = {}
    for number, (element, row) in enumerate(model.storage):
        if row >= 0:
            shape = f"gridhaul_storage_{number}"
            means[shape] = shape_means(shapes[row], timeline)[0]
            session.run(f"new loadshape.{shape} npts=1 mult=[0]")
            session.run(f'edit "{element}" daily={shape}')
    session.run(f"set mode=daily stepsize={60 * timeline.step_minutes} controlmode=off")
    for step, hour in enumerate(clock_hours(timeline)):
        for shape, values in means.items():
            session.run(f"edit loadshape.{shape} mult=[{values[step]:.17g}]")
        solution.LoadMult(load_factor[step])
        solution.DblHour(hour + timeline.step_hours)  # OpenDSS names a step by its end.
        solution.SolveSnap()
        for element, _ in model.storage:
            now = (f"{name}={session.ask(element, name)}" for name in ("%charge", "%discharge"))
            edits[step].append(
                f'edit "{element}" dispmode=external %reserve=0 %stored=50 {" ".join(now)} '
                f"state={session.ask(element, 'state')}"
            )
        solution.Cleanup()  # This is what moves the charge on.
