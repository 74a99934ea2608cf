"""Finds each unit's route through the day, or its site if it is parked.

A unit *answers* or *responds* when it plans its best day while the others keep theirs, and a fleet
has *settled* when no answer gains. A *shake* has a few units forget some hours and answer anew. An
*attempt* settles and shakes from one start, and a *round* joins the best parts of its attempts.
All of them work on a `Draft`, and rank schedules by one *total*: rules, then relief, then cost.
"""
