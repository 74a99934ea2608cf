"""Outages: the switching of each step, its islands, and the power flow of both.

`read` finds a scenario's `outages` on the feeder's `switchboard`, and gives the `model` of a storm.
`flow` solves what still has a source, and `island_flow` what is cut off. The modules that are named
after an engine, `balanced*` and `opendss*`, do that work for their kind of feeder.
"""
