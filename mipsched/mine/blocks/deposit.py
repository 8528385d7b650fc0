"""Where the blocks are and what they are made of, before any economics."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mipsched.mine.blocks.grid import Lattice, Triple, turned
from mipsched.support.arrays import Bools, Floats, Ints


def label_key(label: str) -> str:
    """A rock type or other label as it is compared, so that 'Oxide ' is 'oxide' and 2.0 is 2."""
    text = unicodedata.normalize("NFKC", label).strip().casefold()
    return f"{float(text):.15g}" if re.fullmatch(r"[+-]?[0-9]{1,15}(\.[0-9]*)?", text) else text


@dataclass(frozen=True, eq=False)
class Parcels:
    """Parts of blocks that can be treated apart from the rest, which is waste."""

    block: Ints  # [parcel]
    tonnes: Floats  # [parcel]
    rock: Ints | None  # [parcel]
    metal_share: Mapping[str, Floats]  # [parcel]: its part of the block's metal

    def restricted(self, keep: Bools) -> "Parcels":
        kept = keep[self.block]
        return Parcels(
            (np.cumsum(keep) - 1)[self.block[kept]],
            self.tonnes[kept],
            None if self.rock is None else self.rock[kept],
            {name: share[kept] for name, share in self.metal_share.items()},
        )


@dataclass(frozen=True, eq=False)
class Deposit:
    """Where a mine's blocks are, and what they are made of. It is a `Problem`'s `deposit`.

    Arrays count blocks from 0, in the problem's order.

    Attributes
    ----------
    tonnes
        Each block's mass, or None if the input does not tell it.
    grades
        By element, an array of [realization, block] in the grade's own unit. Known grades have
        one row.
    value
        Each block's undiscounted value if a column gives it, and otherwise None.
    bench
        Each block's bench, counted from 0 at the highest rock. Air above that has bench 0 too.

    Methods
    -------
    centres()
        The east, north and elevation of each block's centre, as [block, 3].
    """

    cell: Ints  # [block, 3]: grid indices along x, y and z, from 0, with z up
    size: Triple = (1.0, 1.0, 1.0)
    tonnes: Floats | None = None  # [block]
    rock: Ints | None = None  # [block]: an index into `rock_names`
    rock_names: tuple[str, ...] = ()
    grades: Mapping[str, Floats] = field(default_factory=dict)  # [realization or 1, block]
    held_out: Mapping[str, Floats] = field(default_factory=dict)  # never seen by an optimiser
    value: Floats | None = None  # [block]: where the file gives values instead of grades
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # [block]: numbers or text
    parcels: Parcels | None = None
    origin: Triple = (0.0, 0.0, 0.0)  # the centre of cell (0, 0, 0)
    rotation: float = 0.0  # the azimuth of the grid's y axis, in degrees clockwise from north
    top: int | None = None  # the z index of the highest rock, before any blocks were left out
    block_of_row: Ints | None = None  # [data row]: -1 if left out; None if rows are blocks
    written: Lattice | None = None  # the grid in the file's own coordinates, such as indices
    is_merged: bool = False  # a row may be only a part of its block
    z_is_index: bool = False  # the file counts its layers, and nothing says from which end
    air: "Deposit | None" = None  # the blocks of air that were left out, if any were
    outside: Ints | None = None  # [block, 3]: the cells of rock that a schedule may not touch
    warnings: tuple[str, ...] = ()  # what was doubtful in reading the file

    @property
    def blocks(self) -> int:
        return len(self.cell)

    @property
    def shape(self) -> tuple[int, int, int]:
        nx, ny, nz = (int(self.cell[:, axis].max(initial=0)) + 1 for axis in range(3))
        return nx, ny, nz

    @property
    def bench(self) -> Ints:
        """Each block's bench, counted from 0 at the highest rock. Layers of air are no benches."""
        return np.maximum(self.highest_rock - self.cell[:, 2], 0).astype(np.int32)

    @property
    def is_air(self) -> Bools:
        """Some packages export the air above the ground as blocks of no tonnes and no value."""
        is_air = np.zeros(self.blocks, bool) if self.tonnes is None else self.tonnes == 0
        return is_air if self.value is None else is_air & (self.value == 0)

    @property
    def highest_rock(self) -> int:
        """The z index of the highest of these blocks that is not air."""
        return int(self.cell[:, 2].max(where=~self.is_air, initial=0))

    @property
    def lattice(self) -> Lattice:
        return Lattice(self.origin, self.size, self.rotation)

    @property
    def depth(self) -> Ints:
        """Benches below the highest rock of the whole block model, by which costs rise."""
        return np.maximum(self._top_of_rock() - self.cell[:, 2], 0)

    @property
    def ids(self) -> Ints:
        """Each block's data row, ascending. Of rows merged into one block, the first."""
        if self.block_of_row is None:
            return np.arange(self.blocks)
        blocks, first_row = np.unique(self.block_of_row, return_index=True)
        return first_row[blocks >= 0]

    def centres(self) -> Floats:
        """The east, north and elevation of each block's centre, as [block, 3]."""
        x, y, z = (self.cell * self.size).T
        return np.column_stack([*turned(x, y, self.rotation), z]) + self.origin

    def restricted(self, keep: Bools) -> "Deposit":
        """The blocks kept, in the same order and on the same grid."""
        renumbered = np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)
        if self.block_of_row is not None:
            renumbered = np.append(renumbered, -1)[self.block_of_row]
        return replace(
            self,
            cell=self.cell[keep],
            tonnes=None if self.tonnes is None else self.tonnes[keep],
            rock=None if self.rock is None else self.rock[keep],
            grades={name: grade.compress(keep, 1) for name, grade in self.grades.items()},
            held_out={name: grade.compress(keep, 1) for name, grade in self.held_out.items()},
            value=None if self.value is None else self.value[keep],
            columns={name: column[keep] for name, column in self.columns.items()},
            parcels=None if self.parcels is None else self.parcels.restricted(keep),
            top=self._top_of_rock(),
            block_of_row=renumbered,
        )

    def scaled(self, share: Floats) -> "Deposit":
        """With only this share of each block's rock. Its grades stay as they are."""
        parcels = self.parcels
        return replace(
            self,
            tonnes=None if self.tonnes is None else self.tonnes * share,
            value=None if self.value is None else self.value * share,
            parcels=parcels and replace(parcels, tonnes=parcels.tonnes * share[parcels.block]),
        )

    def confined_to(self, keep: Bools) -> "Deposit":
        """The blocks kept. The others still stand in the way of a minimum width."""
        outside = self.cell[~keep & ~self.is_air]
        if self.outside is not None:
            outside = np.vstack([self.outside, outside])
        return replace(self.restricted(keep), outside=outside)

    def without_air(self) -> "Deposit":
        """The same as a model that was exported with no air, but for `air` and the blocks' ids."""
        is_air = self.is_air
        if is_air.all() or not is_air.any():
            return self
        air = Deposit(self.cell, block_of_row=self.block_of_row).restricted(is_air)
        return replace(self.restricted(~is_air), air=air)

    def _top_of_rock(self) -> int:
        return self.highest_rock if self.top is None else self.top
