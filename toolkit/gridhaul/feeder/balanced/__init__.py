"""Balanced feeders: every format becomes element tables, which power-grid-model solves."""
