"""A limit in a plan."""

import math

from mipsched.support.schema import Amount, Bound, Schema


class Range(Schema):
    """A limit. A side that has a cost is soft."""

    min: Bound = -math.inf
    """The least in a period."""
    max: Bound = math.inf
    """The most in a period; `inf` lifts it for one period."""
    shortfall: Amount = math.inf
    """Makes `min` soft: the cost of a tonne, or a truck hour, short. For a head grade, of a tonne
    of metal."""
    surplus: Amount = math.inf
    """Makes `max` soft in the same way."""
