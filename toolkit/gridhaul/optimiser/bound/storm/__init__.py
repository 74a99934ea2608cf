"""The lower bound for a day with islands, by column generation on a linear program.

- A *link* says that a cell uses no more of something than the units in it *offer*: kW, room for
  kvar, being there to form it, or kW for one tier.
- A *tier* is here all the load of an island that has some value or more.
- The *master* is the linear program. It has the islands' own variables, and a column for each day
  that has been found so far. Its *promise* is its least cost, which the bound cannot pass.

`columns` leads, `links` states the islands, and `master` runs HiGHS. The other words are explained
in `optimiser.bound` and `optimiser.islands`.
"""
