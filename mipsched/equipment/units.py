"""Constants, and the values that a quantity can have if it is in the right unit."""

from numbers import Real
from typing import NamedTuple

from mipsched.support.errors import InputError

GRAVITY = 9.80665  # so a tonne weighs this many kN
KJ_IN_A_KWH = 3600.0


class Span(NamedTuple):
    least: float
    most: float
    unit: str

    def holds(self, value: object) -> bool:
        return isinstance(value, Real) and self.least <= float(value) <= self.most

    @property
    def remedy(self) -> str:
        return f"expected {self.unit}, from {self.least:,.10g} to {self.most:,.10g}"

    def require(self, **values: object) -> None:
        """Of a function's arguments, by name. None is one that was left out."""
        for name, value in values.items():
            if value is not None and not self.holds(value):
                raise InputError(f"{name}: {self.remedy} (got {value!r}).")


TRUCK_TONNES = Span(1, 1000, "tonnes")
BUCKET_TONNES = Span(0.1, 300, "tonnes")
ENGINE_KW = Span(20, 10_000, "kW")
PLANT_KW = Span(1, 100_000, "kW")
SPEED = Span(3, 150, "km/h")
BELT_SPEED = Span(0.1, 15, "metres a second")
SLOPE = Span(-0.35, 0.35, "a fraction, such as 0.1 for 10%")
RAMP = Span(0.01, 0.35, SLOPE.unit)
RESISTANCE = Span(0, 0.3, "a fraction, such as 0.02 for 2%")
SHARE = Span(0.01, 1, "a fraction, such as 0.85 for 85%")
MINUTES = Span(0, 30, "minutes")
SWING = Span(5, 300, "seconds")
WORK_INDEX = Span(0.5, 150, "kWh a tonne")
ROCK_SIZE = Span(0.001, 5000, "millimetres")
DIG_ENERGY = Span(1, 5000, "kJ a tonne")
DENSITY = Span(0.5, 8, "tonnes a cubic metre")
COHESION = Span(0, 50_000, "kPa")
ANGLE = Span(0, 179, "degrees")
FUEL_RATE = Span(0.1, 1, "litres a kWh")
GRID_CO2 = Span(0, 2, "kg a kWh")
DIESEL_CO2 = Span(0, 5, "kg a litre")
POSITIVE = Span(1e-9, 1e15, "a number")
AMOUNT = Span(0, 1e15, "a number")
