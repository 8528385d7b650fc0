"""The plan's tables for a plant's machines, and for energy. See docs/operate.md."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mipsched.equipment import conveying, crushing, emissions, units
from mipsched.mine.plan.machine_settings import Fraction, Machine, within
from mipsched.support.schema import Amount, Number, Positive, Schema, short_for

RockSize = Annotated[Number, within(units.ROCK_SIZE)]


class Stage(Machine):
    rate: Positive | None = None
    """The most tonnes an hour through each."""
    minutes: Positive | None = None
    """Or the time that each takes over one load, whatever it weighs."""

    @property
    def tonnes_an_hour(self) -> float | None:
        return self.rate

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        if (self.tonnes_an_hour is None) == (self.minutes is None):
            raise ValueError("give either a rate in tonnes an hour, or the minutes for a load")
        return self


class SurgePile(Stage):
    above: Number | None = None
    """It takes the loads above this grade, of the plan's first element. The last takes the rest."""


class Blender(Stage):
    transfer: Amount = 0.0
    """The minutes from it to the crusher."""


class Crusher(Stage):
    work_index: Annotated[Number, within(units.WORK_INDEX)] | None = None
    """Bond's, in kWh a tonne."""
    feed_mm: RockSize | None = None
    """The size that 80% of the feed passes."""
    product_mm: RockSize | None = None
    """And of the product."""
    power: Annotated[Number, within(units.PLANT_KW)] | None = None
    """The kW of each, which limits its rate."""

    @property
    def energy(self) -> float | None:
        """In kWh a tonne."""
        if self.work_index and self.feed_mm and self.product_mm:
            return crushing.bond(self.work_index, self.feed_mm, self.product_mm)
        return None

    @property
    def tonnes_an_hour(self) -> float | None:
        by_power = self.power / self.energy if self.power and self.energy else None
        return min(filter(None, (self.rate, by_power)), default=None)

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        of_bond = (self.work_index, self.feed_mm, self.product_mm)
        if (any(of_bond) or self.power) and not all(of_bond):
            raise ValueError("Bond's law needs work_index, feed_mm and product_mm. Add the rest")
        if self.feed_mm and self.product_mm and self.product_mm >= self.feed_mm:
            raise ValueError(crushing.NOT_FINER)
        if self.minutes and self.tonnes_an_hour:
            raise ValueError("give its power or rate, or the minutes for a load, but not both")
        if not (self.minutes or self.tonnes_an_hour or self.energy):
            raise ValueError("give work_index, feed_mm and product_mm, or a rate")
        return self


class Conveyor(Schema):
    length: Positive | None = None
    """In metres; by default that of the destination's route."""
    lift: Number | None = None
    """The metres that it gains; by default the route's."""
    rate: Positive | None = None
    """The tonnes an hour while it runs; by default it runs for the whole of each period."""
    speed: Annotated[Number, within(units.BELT_SPEED)] = conveying.SPEED
    """In metres a second."""
    idlers: Amount = conveying.IDLERS
    """The kg a metre of the turning parts of both strands' idlers."""
    belt: Amount = conveying.BELT
    """The kg a metre of one strand."""
    friction: Annotated[Number, within(units.RESISTANCE)] = conveying.FRICTION
    """DIN 22101's coefficient f."""
    secondary: Annotated[Number, Field(ge=1, le=10)] = conveying.SECONDARY
    """Its coefficient C, which is higher for a short belt."""
    efficiency: Fraction = conveying.EFFICIENCY
    """Of the drive."""


class Uncertain(Schema):
    """A number is short for `mean`."""

    mean: Amount
    """In kg for each litre or kWh."""
    deviation: Amount = 0.0
    """With a standard deviation, the factor is sampled."""


Factor = Annotated[Uncertain, short_for("mean")]


class Gases(Schema):
    co2: Factor | None = None
    """Carbon dioxide. Diesel burns to 2.6972 kg a litre by default; a grid has no default."""
    ch4: Factor | None = None
    """Methane."""
    n2o: Factor | None = None
    """Nitrous oxide."""
    nox: Factor | None = None
    """Nitrogen oxides."""
    so2: Factor | None = None
    """Sulphur dioxide."""


class Supply(Gases):
    price: Amount | None = None
    """For each litre or kWh."""
    upstream: Gases = Gases()
    """What its making and delivery emit."""


class Energy(Schema):
    diesel: Supply = Supply()
    """For the trucks, by the litre."""
    electricity: Supply = Supply()
    """For the shovels, crushers and conveyors, by the kWh."""
    methane: Positive = emissions.METHANE
    """Its warming potential."""
    nitrous_oxide: Positive = emissions.NITROUS_OXIDE
    """Likewise."""
