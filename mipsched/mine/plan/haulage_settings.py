"""The plan's tables for the roads, the trucks and the shovels. See docs/haulage.md."""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mipsched.equipment import hauling, units
from mipsched.equipment.digging import NO_WEDGE
from mipsched.mine.plan.limit_settings import Range
from mipsched.mine.plan.machine_settings import Distribution, Fleet, Fraction, within
from mipsched.support.schema import (
    MAX_PERIODS,
    Amount,
    ColumnOrPositive,
    Count,
    Money,
    Number,
    Parsed,
    Positive,
    Schema,
    Three,
    requiring,
    short_for,
)

HOURS = 8760.0  # in a period, unless the plan says otherwise


def _one_or_more_points(value: Parsed) -> Parsed:
    is_one = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if is_one else value


Point = Annotated[tuple[Number, Number, Number], Three]
Points = Annotated[tuple[Point, ...], BeforeValidator(_one_or_more_points)]
Route = tuple[tuple[Amount, Annotated[Number, within(units.SLOPE)]], ...]
Curve = Annotated[
    tuple[tuple[Number, ...], ...], requiring(hauling.is_falling, hauling.NOT_A_CURVE)
]
Speed = Annotated[Number, within(units.SPEED)]
Minutes = Annotated[Number, within(units.MINUTES)]
Mass = Annotated[Number, within(units.TRUCK_TONNES)]
Angle = Annotated[Number, within(units.ANGLE)]
DigEnergy = Annotated[Number, within(units.DIG_ENERGY)]
_InHours = requiring(lambda x: np.min(x) > 0 and np.max(x) <= 1e5, "expected hours, up to 100,000")


class SpeedLimits(Schema):
    max: Speed | None = None
    """In km/h; by default 50, unless the trucks' speeds are fixed."""
    downhill: Speed | None = None
    """On any descent."""


class Haulage(Schema):
    hours: Annotated[Money, _InHours] = HOURS
    """The hours in a period."""
    exit: Points = ()
    """Where trucks leave the pit, as `[x, y, z]`. Of several, each block takes the quickest."""
    ramps: tuple[Points, ...] = ()
    """Instead of `exit`: each ramp's middle line, as points from its floor up to its exit."""
    design: str | None = None
    """Or the folder of a saved design, which gives `ramps` and `ramp_grade`."""
    routes: dict[str, Route] = {}
    """The road from the exit to each destination, as legs of `[metres, grade]`. A stockpile that
    has none takes its first plant's."""
    cycle: Annotated[dict[str, ColumnOrPositive], short_for("all")] = {}
    """Whole cycles in minutes, instead of `exit` and `routes`: a column, or a table with a column
    or a number for each destination."""
    ramp_grade: Annotated[Number, within(units.RAMP)] = hauling.RAMP_GRADE
    """The ramp's rise over its run."""
    rolling_resistance: Annotated[Number, within(units.RESISTANCE)] = hauling.ROLLING_RESISTANCE
    """As the grade that would resist as much."""
    speed: Annotated[SpeedLimits, short_for("max")] = SpeedLimits()
    """The speed limits."""
    detour: Annotated[Number, Field(ge=1, le=10)] = 1.0
    """Multiplies the straight distance from a block to the exit."""
    bench_speed: Fraction = 1.0
    """The share of its speed on a road that a truck keeps on a bench."""
    length_unit: Literal["m", "ft"] = "m"
    """Of the blocks' coordinates and of `exit`."""
    cost: Money = 0.0
    """For each truck hour, beyond `mine.cost`."""
    truck_hours: Range | None = None
    """A limit on the hours that the trucks work."""
    mission: Positive = 12.0
    """The hours without a failure for which reliability is given."""

    def columns(self) -> dict[str, str]:
        """Those of the block table that it needs, each with the key that names it."""
        return {name: "haulage.cycle" for name in self.cycle.values() if isinstance(name, str)}


class Standing(Schema):
    spot: Minutes = 0.0
    """To back into place, at the shovel and again at the dump."""
    load: Minutes | None = None
    """By default the shovel's swings for one payload."""
    dump: Minutes = 0.0
    """To tip the load."""
    delay: Minutes = 0.0
    """All the waiting in a cycle."""


class Speeds(Schema):
    loaded: Speed
    """In km/h."""
    empty: Speed
    """Likewise."""


class Trucks(Fleet):
    payload: Mass
    """In tonnes."""
    empty: Mass | None = None
    """The empty truck's tonnes."""
    power: Annotated[Number, within(units.ENGINE_KW)] | None = None
    """The engine's kW."""
    efficiency: Fraction = hauling.EFFICIENCY
    """The share of that which reaches the wheels."""
    rimpull: Curve | None = None
    """The drive's force at each speed, instead of `power`."""
    retarder: Curve | None = None
    """The braking force at each speed; by default as strong as the drive."""
    speeds: Speeds | None = None
    """Fixed speeds, instead of `power` and the curves."""
    minutes: Standing = Standing()
    """The times for which a truck stands in each cycle."""
    fuel: Annotated[Number, within(units.FUEL_RATE)] = hauling.LITRES_A_KWH
    """Litres for each kWh of the engine."""
    idle_fuel: Annotated[Amount, Field(le=200)] = 0.0
    """Litres an hour while it stands."""
    variation: Annotated[Amount, Field(le=2)] = 0.2
    """In a simulation, each time's standard deviation over its mean. 1 is exponential."""


class DigEnergies(Schema):
    in_situ: DigEnergy
    """The kJ that it takes to dig a tonne as it lies."""
    blasted: DigEnergy
    """And after blasting."""


class Cut(Schema):
    width: Positive
    """Of the bucket, in metres."""
    depth: Positive
    """Of its cut."""
    density: Annotated[Number, within(units.DENSITY)]
    """The ground's tonnes a cubic metre."""
    cohesion: Annotated[Number, within(units.COHESION)]
    """In kPa."""
    blasted_cohesion: Annotated[Number, within(units.COHESION)] = 0.0
    """After blasting."""
    friction: Angle
    """The ground's angle of friction."""
    rake: Annotated[Angle, Field(gt=0)] = 90.0
    """The blade's angle from the horizontal."""
    tool_friction: Angle = 0.0
    """The angle of friction between blade and ground."""
    lift: Amount = 0.0
    """The metres by which the bucket raises its load."""

    @model_validator(mode="after")
    def _slides(self) -> Self:
        if self.rake + self.friction + self.tool_friction >= 180:
            raise ValueError(NO_WEDGE)
        return self


class Motor(Schema):
    force: Positive | None = None
    """The kN that it needs in ground that is not blasted; by default that of `cut`."""
    speed: Annotated[Positive, Field(le=10)]
    """In metres a second."""
    efficiency: Fraction = 1.0
    """Of the motor and its mechanism."""
    power: Annotated[Number, within(units.PLANT_KW)]
    """The most kW that it may draw."""


class Shovels(Fleet):
    bucket: Annotated[Number, within(units.BUCKET_TONNES)]
    """The tonnes in one bucket."""
    swing: Annotated[Number, within(units.SWING)]
    """The seconds for one bucket."""
    dig_energy: DigEnergies | None = None
    """The energy of digging."""
    cut: Cut | None = None
    """The bucket and the ground, from which that energy is estimated if it is not given."""
    efficiency: Fraction = 1.0
    """The share of the electricity that goes into digging."""
    blasting_cost: Amount | None = None
    """For each tonne."""
    hoist: Motor | None = None
    """If it would need more than its power, the ground must be blasted."""
    crowd: Motor | None = None
    """Likewise."""


class Movement(Schema):
    tonnes: Positive
    """How much is moved."""
    destination: str = "waste"
    """Where to."""
    period: Annotated[Count, Field(le=MAX_PERIODS)] = 1
    """When."""
    distance: Annotated[Amount, Field(le=1e5)] = 0.0
    """The metres in plan to the pit's exit."""
    rise: Annotated[Number, Field(ge=-3000, le=3000)] = 0.0
    """The metres up to it."""
    grade: Amount | Distribution = 0.0
    """The grade of its loads."""
    loads: Annotated[Count, Field(le=10**7)] = 1000
    """In a simulation with no trucks, it arrives in so many loads, evenly over the period."""
    load_deviation: Amount = 0.0
    """The standard deviation of those loads' tonnes."""
