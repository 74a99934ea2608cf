"""The two mixed-integer linear programs (MILPs) in Pyomo, and the solvers that run them.

`flow` is Gridhaul's own MILP and `paper` the published one. Both are built of `routes`, `batteries`
and `feeder`. `solver` runs either as a `request` asks, on `highs` or on another solver.

A *place* is the index (unit, step, station or job). A *switch* is an expression in binary variables
that is 1 where a unit may charge, discharge or serve a job. An *elastic* limit may be broken, at a
high price.
"""
