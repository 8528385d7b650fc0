"""A truck's speed on a stretch of road, and the time and work of its round trip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mipsched.equipment import units
from mipsched.equipment.units import GRAVITY, KJ_IN_A_KWH
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError

Curve = Sequence[Sequence[float]]  # of [km/h, kN], with the force falling as the speed rises
Leg = tuple[Floats | float, float]  # a length, and its grade as the loaded truck meets it

EFFICIENCY, LITRES_A_KWH = 0.85, 0.25
RAMP_GRADE, ROLLING_RESISTANCE, SPEED_LIMIT = 0.1, 0.02, 50.0
_CRAWL = 2.0  # km/h; a truck that cannot keep this up has stalled


@dataclass(frozen=True, kw_only=True)
class Truck:
    """Its speed comes from fixed `speeds`, or else from its curves, or else from its power."""

    payload: float
    empty: float = math.nan
    power: float | None = None
    efficiency: float = EFFICIENCY
    rimpull: Curve | None = None
    retarder: Curve | None = None
    speeds: tuple[float, float] | None = None  # loaded, and empty


@dataclass(frozen=True, kw_only=True)
class Road:
    ramp_grade: float = RAMP_GRADE
    rolling_resistance: float = ROLLING_RESISTANCE
    speed_limit: float | None = None  # by default SPEED_LIMIT, but none on fixed speeds
    downhill_limit: float | None = None
    detour: float = 1.0
    bench_speed: float = 1.0


class Trip(NamedTuple):
    """A haul and the return, each a number or an array. Trips add up leg by leg."""

    loaded: Floats  # minutes
    empty: Floats  # minutes
    work: Floats  # kWh at the wheels, not counting descents
    length: Floats  # one way

    def plus(self, other: "Trip") -> "Trip":
        return Trip(*(own + more for own, more in zip(self, other, strict=True)))


def speed(truck: Truck, road: Road, grade: float, is_loaded: bool) -> float:
    limit = road.speed_limit or (math.inf if truck.speeds else SPEED_LIMIT)
    if grade < 0:
        limit = min(limit, road.downhill_limit or limit)
    if truck.speeds:
        return min(limit, truck.speeds[0 if is_loaded else 1])
    force = _force(truck, road, grade, is_loaded)
    if curve := (truck.retarder if force < 0 else None) or truck.rimpull:
        speeds, forces = np.transpose(curve)[:, ::-1]
        able = float(np.interp(abs(force), forces, speeds, right=0.0))
    else:
        assert truck.power is not None
        able = 3.6 * truck.efficiency * truck.power / abs(force) if force else limit
    if able < _CRAWL:
        fate = "stalls on a climb" if force > 0 else "cannot be held on a descent"
        key = "retarder" if force < 0 and truck.retarder else "rimpull" if curve else "power"
        raise InputError(
            f"the {'loaded' if is_loaded else 'empty'} truck {fate} of {abs(grade):.1%}, which "
            f"takes {abs(force):,.0f} kN. Flatten the road, lighten the load, or check its {key}."
        )
    return min(limit, able)


def _force(truck: Truck, road: Road, grade: float, is_loaded: bool) -> float:
    """In kN. It is negative where the truck must brake."""
    mass = truck.empty + (truck.payload if is_loaded else 0.0)
    return mass * GRAVITY * (grade + road.rolling_resistance)


def over(truck: Truck, road: Road, legs: Sequence[Leg], speed_share: float = 1.0) -> Trip:
    trip = Trip(*np.zeros(4))
    for given, grade in legs:
        if (length := np.asarray(given, float)).any():  # a leg that no one drives stalls no one
            ways = ((grade, True), (-grade, False))
            out, back = (0.06 * length / (speed_share * speed(truck, road, *way)) for way in ways)
            pull = np.maximum([_force(truck, road, *way) for way in ways], 0.0).sum()
            trip = trip.plus(Trip(out, back, length * pull / KJ_IN_A_KWH, length))
    return trip


def out_of_pit(truck: Truck, road: Road, distance: Floats, rise: Floats) -> Trip:
    """By the shortest road: a ramp for the whole `rise`, and the rest of the `distance` level."""
    run = np.abs(rise) / road.ramp_grade
    ramp, level = np.hypot(run, rise), np.maximum(road.detour * distance - run, 0.0)
    slopes = [(ramp * (rise > 0), road.ramp_grade), (ramp * (rise < 0), -road.ramp_grade)]
    trip = over(truck, road, slopes).plus(over(truck, road, [(level, 0.0)], road.bench_speed))
    return Trip(*(part + np.zeros_like(level) for part in trip))


class Cycle(NamedTuple):
    """One round trip of a truck. Each figure is an array if the distances or rises were.

    Attributes
    ----------
    minutes
        The whole cycle.
    loaded, empty
        The minutes of the haul, and of the return.
    work
        The energy at the wheels, in kWh. Descents give none back.
    litres
        The diesel that is burnt while moving.
    """

    minutes: float | Floats
    loaded: float | Floats
    empty: float | Floats
    work: float | Floats
    litres: float | Floats


def cycle(
    distance: ArrayLike = 0.0,
    rise: ArrayLike = 0.0,
    route: Sequence[Sequence[float]] = (),
    *,
    payload: float,
    empty: float | None = None,
    power: float | None = None,
    efficiency: float = EFFICIENCY,
    rimpull: Curve | None = None,
    retarder: Curve | None = None,
    speeds: tuple[float, float] | None = None,
    ramp_grade: float = RAMP_GRADE,
    rolling_resistance: float = ROLLING_RESISTANCE,
    speed_limit: float | None = None,
    downhill_limit: float | None = None,
    bench_speed: float = 1.0,
    standing: float = 0.0,
) -> Cycle:
    """Work out the time and the fuel of a truck's trip from a block to its destination and back.

    Parameters
    ----------
    distance, rise
        From the block to the pit's exit, in plan and upward, in metres. Each may be an array.
    route
        The legs from the exit to the destination, each as `(metres, grade)`.
    payload, empty
        The load and the empty truck, in tonnes.
    power, efficiency
        The engine's kW, and the share of it that reaches the wheels.
    rimpull, retarder
        Curves to use in place of `power`, as pairs of `(km/h, kN)`. By default the retarder is as
        strong as the drive.
    speeds
        Fixed speeds to use in place of both, as `(loaded, empty)` in km/h.
    ramp_grade, rolling_resistance
        As fractions, such as 0.1 for 10%.
    speed_limit, downhill_limit
        In km/h. The first is 50 by default, unless the speeds are fixed.
    bench_speed
        The share of its speed on a road that the truck keeps on a bench.
    standing
        The minutes of spotting, loading, dumping and delays in each cycle.

    Returns
    -------
    Cycle
        With `minutes`, `loaded`, `empty`, `work` and `litres`.

    Raises
    ------
    InputError
        If the truck stalls, or a value seems to be in another unit.
    """
    units.TRUCK_TONNES.require(payload=payload, empty=empty)
    units.ENGINE_KW.require(power=power)
    units.SHARE.require(efficiency=efficiency, bench_speed=bench_speed)
    units.RAMP.require(ramp_grade=ramp_grade)
    units.RESISTANCE.require(rolling_resistance=rolling_resistance)
    units.SPEED.require(speed_limit=speed_limit, downhill_limit=downhill_limit)
    for length, grade in route:
        units.AMOUNT.require(route=length)
        units.SLOPE.require(route=grade)
    for fixed in speeds or ():
        units.SPEED.require(speeds=fixed)
    if not (speeds or (empty and (power or rimpull))):
        raise InputError(
            "Give the truck's `empty` mass with its `power` or `rimpull`, or `speeds`."
        )
    if not all(is_falling(curve) for curve in (rimpull, retarder) if curve):
        raise InputError(f"rimpull, retarder: {NOT_A_CURVE}.")
    truck = Truck(
        payload=payload, empty=empty or math.nan, power=power, efficiency=efficiency,
        rimpull=rimpull, retarder=retarder, speeds=speeds,
    )  # fmt: skip
    road = Road(
        ramp_grade=ramp_grade, rolling_resistance=rolling_resistance, speed_limit=speed_limit,
        downhill_limit=downhill_limit, bench_speed=bench_speed,
    )  # fmt: skip
    trip = out_of_pit(truck, road, np.asarray(distance, float), np.asarray(rise, float))
    trip = trip.plus(over(truck, road, [(length, grade) for length, grade in route]))
    litres = trip.work / efficiency * LITRES_A_KWH
    return Cycle(standing + trip.loaded + trip.empty, trip.loaded, trip.empty, trip.work, litres)


NOT_A_CURVE = "expected pairs of [km/h, kN] up to [150, 5000], with less force at each higher speed"


def is_falling(curve: Curve) -> bool:
    if len(curve) < 2 or any(len(point) != 2 for point in curve):
        return False
    points = np.array(curve, float)
    is_within = ((points >= 0) & (points <= [units.SPEED.most, 5000])).all()
    return bool(is_within and (np.diff(points, axis=0) * [1, -1] > 0).all())
