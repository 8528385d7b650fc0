"""The chance that enough machines are up, and how many to own. Machines fail independently."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mipsched.support.errors import InputError
from mipsched.support.options import require_count


def k_out_of_n(k: int, chances: Sequence[float]) -> float:
    """Compute exactly the chance that at least `k` machines are up.

    Parameters
    ----------
    k
        How many must be up: all of them for a series system, and 1 for a parallel one.
    chances
        Each machine's chance of being up, such as its availability or its reliability. A chance
        may itself come from this function, so systems can be nested.

    Raises
    ------
    InputError
        If a chance is not from 0 to 1.
    """
    require_count("k", k, 0, 10**6)
    if not all(0 <= chance <= 1 for chance in chances):
        raise InputError("chances: expected fractions from 0 to 1, such as 0.9 for 90%.")
    up = np.ones(1)  # the chance of each number being up
    for chance in chances:
        up = np.convolve(up, [1 - chance, chance])
    return min(1.0, float(up[k:].sum()))


def fleet_of(count: int, known: Sequence[float]) -> list[float]:
    """The chances of so many machines: those that are `known`, and then more at their mean."""
    return [*known[:count], *[float(np.mean(known))] * (count - len(known))]


def to_own(working: int, availabilities: Sequence[float], confidence: float) -> int:
    """The fewest machines of which so many are up with that chance."""
    ample = range(int((2 * working + 20) / min(availabilities)))
    return bisect_left(
        ample,
        confidence - 1e-12,
        lo=working,
        key=lambda count: k_out_of_n(working, fleet_of(count, availabilities)),
    )
