"""A lower bound on the cost of every schedule, which tells how far from the best a plan can be.

- A *day* is one unit's schedule. A *group* is units that are alike, and so choose the same day.
- A *coupling* is a rule that ties units together: a limit of the feeder, a station's bays, a job's
  demand, or a *cut* that tightens a limit. Its *multiplier* is the price that stands in for it.
- A *point* sets all prices: the multipliers, and the injection at which the feeder's cost is
  replaced by its tangent.
- A *lattice* is a set of evenly spaced *levels* of stored energy. An *action* is a power that takes
  a unit from one level to another in a step.
- A *floor* is a figure that a true cost cannot be under. The groups' floors at any one point add
  up to a bound.
- A *blend* is a weighted mix of days. No fleet could drive it, but it shows which point to try.

`dual` leads. It has the `pricer` solve each group's `subproblem` on a `lattice`, with the
`action_costs` that the priced `couplings` give, and takes the next point from the `blend`.
`storm` does the same for a day with islands, and `proof` works on for `--prove`.
"""
