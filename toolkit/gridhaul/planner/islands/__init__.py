"""States the islands of a storm for the optimiser, and fits them to AC.

The words cell, block, point, entry, former and bend are explained in `optimiser.islands`.

`outline` surveys each island before any route is known. A *probe* is that survey from one bus, and
a source's *reach* is about the most kW that it can feed from there within the limits. `fit` then
makes each island exact at a schedule, from the rows in `linear`. `unaided` finds the cost without
storage, and `salvage` is the last resort when an island will not balance.
"""
