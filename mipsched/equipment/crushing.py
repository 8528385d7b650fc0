"""Bond's law. His sizes are in micrometres, and ours in millimetres."""

import math

from mipsched.equipment import units
from mipsched.support.errors import InputError

_MICROMETRES = 1000.0


def bond(work_index: float, feed_mm: float, product_mm: float) -> float:
    """Compute the energy of crushing by Bond's law, in kWh a tonne.

    Parameters
    ----------
    work_index
        In kWh a tonne. Multiply one that is given for a short ton by 1.102.
    feed_mm, product_mm
        The sizes that 80% of the feed and of the product pass, in millimetres.

    Raises
    ------
    InputError
        If the product is not finer than the feed, or a value seems to be in another unit.
    """
    units.WORK_INDEX.require(work_index=work_index)
    units.ROCK_SIZE.require(feed_mm=feed_mm, product_mm=product_mm)
    if product_mm >= feed_mm:
        raise InputError(f"product_mm: {NOT_FINER}")
    feed, product = _MICROMETRES * feed_mm, _MICROMETRES * product_mm
    return 10 * work_index * (1 / math.sqrt(product) - 1 / math.sqrt(feed))


NOT_FINER = "the product must be finer than the feed. Check that the two sizes are not swapped."


def product_size(work_index: float, feed_mm: float, energy: float) -> float:
    """The millimetres to which so many kWh a tonne crush the feed."""
    return (energy / (10 * work_index) + 1 / math.sqrt(_MICROMETRES * feed_mm)) ** -2 / _MICROMETRES
