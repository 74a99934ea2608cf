"""How loss, voltages and flows answer to the stations' power, from the network's equations.

An engine states its `equations`, and `factors` solves them for the `slopes`. `limits` turns those
into linear rows, `thinning` picks the rows that matter, and `day_model` keeps both for each step.
`hosting` uses the same slopes to rank buses that have no station yet.

These words are used throughout:

    flow       One solved power flow. Flows are solved in batches, such as one for each step.
    injection  Each station's kW, followed by each station's kvar. An *entry* is one of these.
    gauge      Something with a limit: a node's voltage, a terminal's loading or a branch's power.
               Gauges are numbered in that order.
    side       One straight edge of a gauge's limit, in one flow. A voltage or a power has two, at
               0 and 180 degrees. A loading limit is a circle, and any of its tangents is a side.
    row        A side as a linear inequality on the injection, measured in the audit's tolerances.
    room       How far a gauge's reading is from its limit.
"""
