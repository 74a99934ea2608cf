"""Deciding what to buy, and where: comparisons, sweeps, siting and appraisals."""

from gridhaul.operations.check import Check, check
from gridhaul.operations.replan import replan
from gridhaul.studies.comparison import Comparison, compare
from gridhaul.studies.sweeps.result import Sweep
from gridhaul.studies.sweeps.run import sweep

# Users' programs import all of these from here, those of `operations` too.
__all__ = ["Check", "Comparison", "Sweep", "check", "compare", "replan", "sweep"]
