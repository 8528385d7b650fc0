"""Measurements of one grade at points."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mipsched.support.arrays import Floats, Ints

_DECIMALS = 4  # points that agree to this many places are one point


@dataclass(frozen=True, eq=False)
class Samples:
    points: Floats
    values: Floats
    hole: Ints  # from 0. A sample that is in no hole has a number to itself

    def __len__(self) -> int:
        return len(self.values)

    def taken(self, which: np.ndarray) -> "Samples":
        return Samples(self.points[which], self.values[which], self.hole[which])

    def distinct(self) -> "Samples":
        """With those at one point averaged, since they would make a kriging system singular."""
        first, group = coincident(self.points)
        means = np.bincount(group, self.values) / np.bincount(group)
        return Samples(self.points[first], means, self.hole[first])


def coincident(points: Floats) -> tuple[Ints, Ints]:
    """The first row at each distinct point, in order; and which of those each row is at."""
    rounded = points.round(_DECIMALS)
    order = np.lexsort(rounded.T)
    is_new = np.append(True, np.diff(rounded[order], axis=0).any(axis=1))
    leader = np.empty(len(points), dtype=np.int64)
    leader[order] = order[is_new][is_new.cumsum() - 1]
    return np.unique(leader, return_inverse=True)


def hole_spacing(points: Floats, hole: Ints, quantile: float = 0.5) -> float:
    """A quantile of the distance in plan between a hole's middle and the nearest other's."""
    number = np.unique(hole, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(number, along) for along in points.T[:2]])
    middles = sums / np.bincount(number)[:, None]
    middles = middles[coincident(middles)[0]]
    if len(middles) < 2:
        return float(np.ptp(points, axis=0).max()) / 4 or 1.0
    return float(np.quantile(KDTree(middles).query(middles, k=2)[0][:, 1], quantile))
