"""Stretches of drillholes, with all the holes in one set of arrays."""

from dataclasses import dataclass

import numpy as np

from mipsched.support.arrays import Floats, Ints

NOWHERE = -1


def places(hole: Ints, depth: Floats) -> np.ndarray:
    """As complex numbers, which NumPy sorts and searches by hole and then by depth."""
    return hole + 1j * depth


def counted_off(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes: each member's group, and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (counts.cumsum() - counts)[group]


@dataclass(frozen=True, eq=False)
class Intervals:
    """In order of hole and depth, with no overlaps."""

    hole: Ints
    top: Floats
    bottom: Floats

    @classmethod
    def whole_holes(cls, ends: Floats) -> "Intervals":
        hole = np.flatnonzero(ends > 0)
        return cls(hole, np.zeros(len(hole)), ends[hole])

    def __len__(self) -> int:
        return len(self.hole)

    @property
    def length(self) -> Floats:
        return self.bottom - self.top

    @property
    def middle(self) -> Floats:
        return (self.top + self.bottom) / 2

    @property
    def ends(self) -> np.ndarray:
        """The `places` of all the tops and bottoms."""
        return np.append(places(self.hole, self.top), places(self.hole, self.bottom))

    def taken(self, which: np.ndarray) -> "Intervals":
        return Intervals(self.hole[which], self.top[which], self.bottom[which])

    def holding(self, hole: Ints, depth: Floats) -> Ints:
        """The interval in which each of these places lies, or NOWHERE."""
        if not len(self):
            return np.full(len(hole), NOWHERE)
        above = np.searchsorted(places(self.hole, self.top), places(hole, depth), "right") - 1
        return np.where((self.hole[above] == hole) & (depth < self.bottom[above]), above, NOWHERE)

    def split_at(self, cuts: np.ndarray) -> "Intervals":
        """The same stretches, with a break at each of these `places`."""
        breaks = np.unique(np.append(self.ends, cuts))
        hole, depth = breaks.real.astype(int), breaks.imag
        pieces = Intervals(hole[:-1], depth[:-1], depth[1:]).taken(np.diff(hole) == 0)
        return pieces.taken(self.holding(pieces.hole, pieces.middle) != NOWHERE)
