"""The `[slopes]` table of a plan, and the order of blocks that follows from it."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from mipsched.mine.blocks.deposit import Deposit, label_key
from mipsched.mine.slopes.patterns import FIXED_PATTERNS, Cone, minimal_pattern
from mipsched.mine.slopes.precedence import Precedence
from mipsched.mine.slopes.slope_grid import SlopeGrid, grid_shape
from mipsched.support.arrays import Bools, Ints
from mipsched.support.errors import InputError, suggest
from mipsched.support.schema import Parsed, Schema

DEFAULT_BENCHES = 8

Angle = Annotated[float, Field(ge=5, le=90)]  # degrees from the horizontal
Azimuth = Annotated[float, Field(ge=0, le=360)]  # degrees clockwise from north


def table_by_azimuth(written: Parsed) -> Parsed:
    """It may be written as a list of pairs."""
    if isinstance(written, dict) and any(isinstance(angle, dict) for angle in written.values()):
        raise ValueError('put an azimuth with decimals in quotes, as in { "22.5" = 44 }')
    if not isinstance(written, list | tuple):
        return written
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in written):
        raise ValueError("give an angle for each azimuth, as in { 0 = 41, 90 = 42 }")
    if len(angles := dict(written)) < len(written):
        raise ValueError("an azimuth is given twice")
    return angles


class Wall(Schema):
    """How steep a wall may stand: a fixed pattern, one angle, or angles by azimuth."""

    pattern: Literal["1:5", "1:9"] | None = None
    """`"1:5"` is the block above and its four neighbours, and `"1:9"` the nine blocks above."""
    angle: Angle | None = None
    """Degrees from the horizontal."""
    azimuths: dict[Azimuth, Angle] | None = Field(default=None, min_length=1)
    """An angle for each azimuth: `{ 0 = 41, 90 = 42, 180 = 39 }`, or `[[0, 41], [22.5, 44]]`."""
    benches: int | None = Field(default=None, ge=1, le=64)
    """How far up a block's own arcs may reach; by default 8. Not for a `pattern`."""

    @field_validator("azimuths", mode="before")
    @classmethod
    def _from_pairs(cls, written: Parsed) -> Parsed:
        return table_by_azimuth(written)

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if sum(rule is not None for rule in (self.pattern, self.angle, self.azimuths)) != 1:
            raise ValueError(
                "give exactly one of pattern, angle and azimuths. "
                'To swap one for another, set the whole table, as in --set "slopes={angle=45}"'
            )
        if self.pattern and self.benches:
            raise ValueError("a pattern spans one bench; remove benches, or give an angle")
        if self.azimuths and len({self.azimuths[a] for a in (0, 360) if a in self.azimuths}) > 1:
            raise ValueError("azimuths 0 and 360 are both north; give them one angle")
        return self

    def cone(self, deposit: Deposit) -> Cone | None:
        """This wall's cone, or None for a fixed pattern."""
        angles = self.azimuths if self.angle is None else {0.0: self.angle}
        return None if angles is None else Cone(angles, deposit.size, deposit.rotation)


class Slopes(Wall):
    """The wall that holds everywhere, and the zones in which another holds."""

    zones: dict[str, Wall] = Field(default_factory=dict, max_length=1000)
    """Other walls for some rock types or labels. A number is an angle."""
    zone_column: str | None = None
    """The column that holds those labels; by default the rock type."""
    absent: Literal["air", "ignored"] = "air"
    """Slopes hold across cells with no row (`"air"`), or arcs to them are dropped, as in
    MineLib. Either says that no waste is missing."""
    edge: Literal["open", "closed"] = "open"
    """Nothing beyond the model's side has to be mined (`"open"`), or a pit's walls must stay inside
    it. Either ends the warning of a pit that reaches the side."""

    @field_validator("zones", mode="before")
    @classmethod
    def _from_bare_angles(cls, zones: Parsed) -> Parsed:
        if not isinstance(zones, dict):
            return zones
        return {
            str(name): {"angle": wall} if isinstance(wall, int | float) else wall
            for name, wall in zones.items()
        }

    @model_validator(mode="after")
    def _zones_for_column(self) -> Self:
        if self.zone_column and not self.zones:
            raise ValueError("zone_column needs zones, as in zones = { oxide = 38 }")
        return self

    def columns(self) -> list[str]:
        """The columns of the block table that these slopes need."""
        return [self.zone_column] if self.zone_column else []

    def walls(self) -> list[Wall]:
        """The wall that holds outside the zones, then each zone's."""
        return [self, *self.zones.values()]

    def offsets(self, wall: Wall, deposit: Deposit, shape: tuple[int, int, int]) -> Ints:
        """The cells that a block under `wall` needs, as [offset, 3], on a grid of `shape`."""
        if cone := wall.cone(deposit):
            return minimal_pattern(cone, wall.benches or self.benches or DEFAULT_BENCHES, shape)
        offsets = FIXED_PATTERNS[str(wall.pattern)]
        return offsets[(np.abs(offsets) < shape).all(axis=1)]


def slope_grid(slopes: Slopes, deposit: Deposit) -> SlopeGrid:
    """The deposit's grid with a pattern for each zone. It stores no arcs."""
    shape = grid_shape(deposit.cell)
    patterns = [slopes.offsets(wall, deposit, shape) for wall in slopes.walls()]
    zone = zone_of_block(slopes, deposit) if slopes.zones else None
    return SlopeGrid.of(deposit.cell, patterns, zone, through_air=slopes.absent == "air")


def precedence_of(slopes: Slopes, deposit: Deposit, keep: Bools | None = None) -> Precedence:
    """The arcs among the blocks kept, renumbered. Slopes hold across the blocks left out."""
    return slope_grid(slopes, deposit).precedence(keep)


def zone_of_block(slopes: Slopes, deposit: Deposit) -> Ints:
    """Each block's place in `slopes.walls()`."""
    if slopes.zone_column:
        label_of_block, labels = pd.factorize(deposit.columns[slopes.zone_column])
    elif deposit.rock is not None:
        label_of_block, labels = deposit.rock, deposit.rock_names
    else:
        raise InputError(
            "slopes.zones: the blocks have no rock type. Set blocks.rock or slopes.zone_column."
        )
    keys = np.array([label_key(str(label)) for label in labels])
    zone_of_label = np.zeros(len(keys) + 1, np.int32)  # the last is for blocks with no label
    for zone, name in enumerate(slopes.zones, start=1):
        if not len(matches := np.flatnonzero(keys == label_key(name))):
            where = f"'{slopes.zone_column}'" if slopes.zone_column else "rock type"
            raise InputError(
                f"slopes.zones.{name}: no block has this {where}. {suggest(name, keys.tolist())}"
            )
        zone_of_label[matches] = zone
    return zone_of_label[label_of_block]
