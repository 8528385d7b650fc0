"""A belt conveyor's power, by the main, secondary and slope resistances of DIN 22101."""

from typing import NamedTuple

from mipsched.equipment import units
from mipsched.equipment.units import GRAVITY

SPEED, IDLERS, BELT, FRICTION, SECONDARY, EFFICIENCY = 5.0, 40.0, 30.0, 0.02, 1.1, 0.9


class Conveying(NamedTuple):
    """What a belt draws.

    Attributes
    ----------
    power
        In kW. A belt that runs downhill by itself draws none, and gives none back.
    energy
        In kWh a tonne.
    """

    power: float
    energy: float


def conveyor(
    rate: float,
    length: float,
    lift: float = 0.0,
    *,
    speed: float = SPEED,
    idlers: float = IDLERS,
    belt: float = BELT,
    friction: float = FRICTION,
    secondary: float = SECONDARY,
    efficiency: float = EFFICIENCY,
) -> Conveying:
    """Compute the power of a belt conveyor.

    Parameters
    ----------
    rate
        The tonnes an hour that it carries.
    length, lift
        Its length, and the height that it gains, in metres.
    speed
        In metres a second.
    idlers, belt
        The kg a metre of the turning parts of both strands' idlers, and of one strand of belt.
    friction, secondary
        DIN 22101's coefficients f and C. The second is higher for a short belt.
    efficiency
        Of the drive.

    Returns
    -------
    Conveying
        With `power` and `energy`.

    Raises
    ------
    InputError
        If a value seems to be in another unit.
    """
    units.POSITIVE.require(rate=rate, secondary=secondary)
    units.AMOUNT.require(length=length, idlers=idlers, belt=belt)
    units.BELT_SPEED.require(speed=speed)
    units.RESISTANCE.require(friction=friction)
    units.SHARE.require(efficiency=efficiency)
    load = rate / (3.6 * speed)  # kg a metre
    kilograms = secondary * friction * length * (idlers + 2 * belt + load) + lift * load
    power = max(0.0, speed * GRAVITY * kilograms / 1000 / efficiency)
    return Conveying(power, power / rate)
