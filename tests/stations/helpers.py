"""What the reader of stations is told of the roads and the feeder, where a test has neither."""

import math

WORLD = (-180, -90, 180, 90)


def nowhere(node, bus):
    return math.nan, math.nan
