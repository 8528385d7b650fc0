"""A regular grid of blocks. They are numbered with x fastest, then y, then z."""

import math
from dataclasses import dataclass

import numpy as np

from mipsched.mine.blocks.grid import turned
from mipsched.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BlockGrid:
    origin: Floats  # the first block's centre
    size: Floats
    shape: tuple[int, ...]
    rotation: float = 0.0  # the azimuth of its y axis

    @property
    def blocks(self) -> int:
        return math.prod(self.shape)

    def cells(self, blocks: Ints) -> Ints:
        return np.column_stack(np.unravel_index(blocks, self.shape, order="F"))

    def at(self, cells: np.ndarray) -> Floats:
        """The points at these cells, which need not be whole."""
        return self.origin + self._turned(cells * self.size, self.rotation)

    def cells_at(self, points: Floats) -> Floats:
        return self._turned(points - self.origin, -self.rotation) / self.size

    def offsets(self, counts: tuple[int, ...]) -> Floats:
        """From a block's centre to those of its equal parts, so many along each axis."""
        return self._turned(((parts_of(counts) + 0.5) / counts - 0.5) * self.size, self.rotation)

    @staticmethod
    def _turned(vectors: Floats, rotation: float) -> Floats:
        x, y, z = vectors.T
        return np.column_stack([*turned(x, y, rotation), z])


def parts_of(counts: tuple[int, ...]) -> Ints:
    """[part, 3]: the place of each part within its block."""
    return np.indices(counts).reshape(3, -1).T
