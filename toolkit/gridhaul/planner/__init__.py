"""The main job: fit a model of the feeder, optimise on it, replay in AC, and repeat."""

from gridhaul.planner.custom import Model, build_model, solve_model
from gridhaul.planner.options import Options, Solution
from gridhaul.planner.planning import plan, to_plan
from gridhaul.planner.siting import choose_sites
from gridhaul.planner.solving import solve

__all__ = [
    "Model",
    "Options",
    "Solution",
    "build_model",
    "choose_sites",
    "plan",
    "solve",
    "solve_model",
    "to_plan",
]
