"""The islands that outages cut off, as the search, the power program and the bound see them.

- An *island* is a section that has lost its source, for one run of steps. The `members` of
  `Islands` are those that a unit or a backup generator could reach.
- A *cell* is one island in one step. It is *lit* if a source runs in it, and otherwise dark.
- The *former* of a lit cell is the source that holds its voltage, and makes up whatever kW and kvar
  the others leave lacking.
- A *block* is a load, or in a large island several like loads, that is served by one share.
- A *point* is all that is decided in a cell, as a vector of *entries*. See `model`.
- A *fit* states an island's AC power flow as rows on its points. Its *bend* is the curvature of the
  loss. The *rough* fit holds about for any routes, and the other exactly at one schedule.
- A *plate* is a cell seen as a copper plate: one bus, with no network. The search uses those.
- A *tier* is the loads of a plate that are about equally valuable.
- A *curve* is what one unit's power is worth to a plate, beside what the other units give it.

`model` has the arrays. `tiers` makes the `plates` from them. `rules` puts the loads and generators
in a program, and `lighting` adds the power flow when the power is set on given routes.
"""
