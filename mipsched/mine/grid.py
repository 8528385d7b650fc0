"""Find the regular grid on which points lie."""

import math

from mipsched.support.arrays import Floats

Triple = tuple[float, float, float]


def turned(x: Floats, y: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Points turned clockwise about (0, 0), as seen from above."""
    if degrees == 0:
        return x, y
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return cos * x + sin * y, cos * y - sin * x
