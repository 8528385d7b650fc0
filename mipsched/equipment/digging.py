"""The force and the energy of digging, by McKyes's wedge, and whether it pays to blast."""

import math
from typing import NamedTuple

from mipsched.equipment import units
from mipsched.equipment.units import GRAVITY, KJ_IN_A_KWH
from mipsched.support.errors import InputError

NO_WEDGE = "rake, friction and tool_friction add up to 180 or more, so no wedge can slide."


class Dig(NamedTuple):
    """One cut of a bucket.

    Attributes
    ----------
    force
        The blade's force on the wedge, in kN.
    energy
        In kJ a tonne, with the lift.
    wedge_angle
        The slope of the plane on which the ground fails, in degrees.
    """

    force: float
    energy: float
    wedge_angle: float


def dig(
    *,
    width: float,
    depth: float,
    density: float,
    cohesion: float,
    friction: float,
    rake: float = 90.0,
    tool_friction: float = 0.0,
    lift: float = 0.0,
) -> Dig:
    """Estimate the force and the energy of digging, from the wedge of ground that slides first.

    Parameters
    ----------
    width, depth
        Of the cut, in metres.
    density, cohesion, friction
        The ground's tonnes a cubic metre, its cohesion in kPa, and its angle of friction.
    rake, tool_friction
        The blade's angle from the horizontal, and the angle of friction between it and the ground.
    lift
        The metres by which the bucket raises its load.

    Returns
    -------
    Dig
        With `force`, `energy` and `wedge_angle`.

    Raises
    ------
    InputError
        If the three angles add up to 180 degrees or more, or a value seems to be in another unit.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    units.POSITIVE.require(width=width, depth=depth, rake=rake)
    units.DENSITY.require(density=density)
    units.COHESION.require(cohesion=cohesion)
    units.ANGLE.require(friction=friction, rake=rake, tool_friction=tool_friction)
    units.AMOUNT.require(lift=lift)
    if rake + friction + tool_friction >= 180:
        raise InputError(NO_WEDGE)
    blade, inner = math.radians(rake), math.radians(friction)
    push = math.radians(rake + tool_friction)  # the blade's force, from the vertical

    def force_on(plane: float) -> float:
        weight = density * GRAVITY * depth**2 * (_cot(blade) + _cot(plane)) / 2
        grip = cohesion * depth * (1 + _cot(plane) * _cot(plane + inner))
        return width * (weight + grip) / (math.cos(push) + math.sin(push) * _cot(plane + inner))

    steepest = math.pi - push - inner
    least = minimize_scalar(force_on, bounds=(0, steepest), options={"xatol": 1e-9})
    energy = float(least.fun) / (density * width * depth) + GRAVITY * lift
    return Dig(float(least.fun), energy, math.degrees(least.x))


def _cot(angle: float) -> float:
    return 1 / math.tan(angle)


def energy_saved(in_situ: float, blasted: float, efficiency: float = 1.0) -> float:
    """The kWh a tonne that blasting spares a shovel, from the kJ a tonne of digging."""
    return (in_situ - blasted) / KJ_IN_A_KWH / efficiency
