"""What all machines in a plan share: their number, their use, and how they fail."""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mipsched.equipment import units
from mipsched.equipment.failures import FEWEST_TIMES, Lifetime, fit_failures
from mipsched.equipment.reliability import fleet_of
from mipsched.support.schema import (
    Amount,
    Count,
    Money,
    Number,
    Parsed,
    Positive,
    Schema,
    requiring,
)


def within(span: units.Span) -> AfterValidator:
    """Refuse a value that must be in another unit."""
    return requiring(span.holds, span.remedy)


Fraction = Annotated[Number, within(units.SHARE)]
_Whole = requiring(lambda x: not np.any(np.mod(x, 1)) and np.max(x) <= 1e4, "expected a count")


class Distribution(Schema):
    """A number is short for `mean`, and a list for `observed`."""

    kind: Literal["exponential", "weibull", "gamma", "lognormal"] | None = None
    """By default exponential, or the one that fits `observed` best."""
    mean: Positive | None = None
    """Of an exponential."""
    shape: Positive | None = None
    """Of a Weibull or a gamma."""
    scale: Positive | None = None
    """Likewise."""
    mu: Annotated[Number, Field(ge=-20, le=20)] | None = None
    """The mean of a lognormal's logarithm."""
    sigma: Annotated[Positive, Field(le=5)] | None = None
    """Its standard deviation."""
    observed: Annotated[tuple[Positive, ...], Field(min_length=FEWEST_TIMES)] | None = None
    """Values to fit the distribution to, in the order in which they happened."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        needed = {"lognormal": {"mu", "sigma"}, "exponential": {"mean"}, None: {"mean"}}
        wanted = {"observed"} if self.observed else needed.get(self.kind, {"shape", "scale"})
        if self.model_fields_set - {"kind"} != wanted:
            kind = self.kind or "distribution with no kind"
            raise ValueError(f"a {kind} takes {' and '.join(sorted(wanted))}, and nothing else")
        if self.kind == "weibull" and self.shape and self.shape < 0.1:
            raise ValueError("a Weibull's shape must be at least 0.1")
        return self

    @property
    def lifetime(self) -> Lifetime:
        if self.observed:
            return Lifetime(*fit_failures(self.observed, self.kind)[:3])
        if self.mu is not None and self.sigma:
            return Lifetime("lognormal", self.sigma, math.exp(self.mu))
        return Lifetime(self.kind or "exponential", self.shape or 1.0, self.scale or self.mean or 1)

    @property
    def average(self) -> float:
        return float(np.mean(self.observed)) if self.observed else self.lifetime.mean


def _spelt_out(value: Parsed) -> Parsed:
    if isinstance(value, dict | Schema):
        return value
    return {"observed" if isinstance(value, list | tuple) else "mean": value}


Hours = Annotated[Distribution, BeforeValidator(_spelt_out)]


class Unit(Schema):
    mtbf: Hours | None = None
    """The hours between failures."""
    mttr: Hours | None = None
    """The hours of a repair."""


class Failures(Unit):
    units: dict[str, Unit] = {}
    """Each machine's own `mtbf` and `mttr`. What one lacks is taken from the keys above."""
    log: str | None = None
    """A table with a row for each failure, in order. Its columns are `tbf`, the hours since the
    last repair, and optionally `ttr`, the hours of repair, and `unit`."""
    outages: tuple[tuple[Amount, Amount], ...] = ()
    """Stops of all these machines in each period, as `[[from, to]]` in hours from its start."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.log is None:
            for name, unit in (self.units or {"": self}).items():
                given = unit.mtbf or self.mtbf, unit.mttr or self.mttr
                if not all(given) and (any(given) or self.units or not self.outages):
                    raise ValueError(f"give both mtbf and mttr{f' for {name}' if name else ''}")
        elif self.units:
            raise ValueError("give a log or units, not both")
        edges = [edge for outage in self.outages for edge in outage]
        if edges != sorted(edges):
            raise ValueError("outages must be in order, and must not overlap")
        return self

    def by_unit(self) -> dict[str, tuple[Distribution, Distribution]]:
        """The hours up and down of each machine that is named, or else of one called "each"."""
        units = (self.units or {"each": self}).items()
        pairs = {name: (unit.mtbf or self.mtbf, unit.mttr or self.mttr) for name, unit in units}
        return {name: (up, down) for name, (up, down) in pairs.items() if up and down}


class Machine(Schema):
    count: Annotated[Money, _Whole] | None = None
    """How many there are."""
    utilisation: Fraction = 1.0
    """The share of its available time in which one works."""
    failures: Failures | None = None
    """How they break down."""

    @property
    def availabilities(self) -> list[float]:
        """The share of the time for which each kind of unit is not under repair."""
        pairs = self.failures.by_unit().values() if self.failures else ()
        return [up.average / (up.average + down.average) for up, down in pairs] or [1.0]

    def working_hours(self, hours: float) -> float:
        """Those that one machine works in a period of so many, if it does not fail."""
        outages = self.failures.outages if self.failures else ()
        stopped = sum(min(end, hours) - min(start, hours) for start, end in outages)
        return (hours - stopped) * self.utilisation

    def capacity(self, count: float, hours: float) -> float:
        """The hours that so many machines work in a period, on average."""
        return self.working_hours(hours) * sum(fleet_of(int(count), self.availabilities))


class Fleet(Machine):
    needed: Count | None = None
    """How many must be up, for the table of reliability; by default those of the busiest period."""
