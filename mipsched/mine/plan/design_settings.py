"""The `[design]` table of a plan. See docs/design.md."""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mipsched.equipment import units
from mipsched.mine.plan.machine_settings import within
from mipsched.mine.slopes.slopes import Azimuth, table_by_azimuth
from mipsched.support.schema import Amount, Number, Parsed, Positive, Schema, requiring

BLOCKS_FILE, ROADS_FILE = "design_blocks.csv", "roads.csv"  # in a saved design
_IsBatter = requiring(lambda angle: 5 <= angle < 90, "expected degrees, from 5 to below 90")


def _by_azimuth(value: Parsed) -> Parsed:
    return table_by_azimuth(value) if isinstance(value, dict | list | tuple) else {0: value}


def _or_none(value: Parsed) -> Parsed:
    return {} if value is True else None if value is False else value


Batters = Annotated[
    dict[Azimuth, Annotated[Number, _IsBatter]], BeforeValidator(_by_azimuth), Field(min_length=1)
]
Berms = Annotated[dict[Azimuth, Amount], BeforeValidator(_by_azimuth), Field(min_length=1)]


class Face(Schema):
    batter: Batters | None = None
    """The angle of a bench's face; by default 25 degrees steeper than the slope, and at most 80."""
    berm: Berms | None = None
    """The width of the level strip between two faces; by default, enough to keep the slope."""


class Ramp(Schema):
    width: Positive = 25.0
    """Of the road."""
    grade: Annotated[Number, within(units.RAMP)] = 0.1
    """Its rise over its run, along its middle."""
    style: Literal["spiral", "switchbacks"] | None = None
    """By default whichever is worth more."""
    direction: Literal["clockwise", "anticlockwise"] | None = None
    """In which it climbs, as seen from above; by default whichever is worth more."""
    exit: Azimuth | tuple[Number, Number] | None = None
    """Where it should reach the ground: an azimuth from the pit's middle, or a point `[x, y]`."""
    benches_without: Annotated[int, Field(ge=0, strict=True)] = 0
    """So many of the deepest benches get no ramp, as when they are dug from above."""


class Design(Face):
    zones: dict[str, Face] = {}
    """Other faces for some rock types, or for labels of `slopes.zone_column`."""
    bench_height: Positive | None = None
    """A whole number of blocks; by default one."""
    floor_width: Positive | None = None
    """The narrowest floor; by default twice the ramp's width, or two blocks with no ramp."""
    ramp: Annotated[Ramp | None, BeforeValidator(_or_none)] = Ramp()
    """The haul road. `false` leaves it out."""
