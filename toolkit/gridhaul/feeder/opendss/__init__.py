"""Unbalanced feeders: OpenDSS models, screened and then solved by OpenDSS.

`read` has the user's files screened by `script/` and surveyed by `reading/`, and gives a `model`.
`engine` solves that, on a circuit that `day` sets to each step and whose taps `controls` moves.
"""
