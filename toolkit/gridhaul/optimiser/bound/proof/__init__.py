"""The tighter bound of `--prove`. `rounds` leads, and `split` explains the method.

- A *kind* is a set of equal units.
- A *knot* is a station with one of a few powers, and a *span* is the powers between two
  neighbouring knots. Each knot has a price in each step.
- A *choice* is what one unit does in a step: a station and a span, or the road.
- A *cell* is a choice for every unit. It has nothing to do with the cells of the islands.
- An *outcome* is a cell with each unit's power settled within its span.
- A *soft* minimum counts the near ties too, the more so the higher the *temperature*. That gives
  each knot *odds* of being used, which change smoothly with the prices.
- A *sweep* adjusts the prices of each step once.

`days` is the units' side of the split and `steps` the feeder's. A step finds its cheapest cells by
`cell_search`, and the cost of each by `cell_power`.
"""
