"""Where each depth of a hole lies, by minimum curvature: an arc joins each pair of stations."""

import numpy as np

from mipsched.geostats.intervals import places
from mipsched.support.arrays import Floats, Ints


def directions(azimuth: Floats, dip: Floats) -> Floats:
    """Unit vectors. Azimuths are clockwise from north, and these dips are positive downward."""
    azimuth, dip = np.radians(azimuth), np.radians(dip)
    level = np.cos(dip)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), -np.sin(dip)])


class Holes:
    """Every hole needs a station. A hole runs straight above its first, and below its last."""

    def __init__(self, collars: Floats, hole: Ints, depth: Floats, direction: Floats) -> None:
        self.collars = collars
        order = np.unique(places(hole, depth), return_index=True)[1]
        first = order[np.searchsorted(hole[order], np.arange(len(collars)))]
        at_collars = places(np.arange(len(collars)), np.zeros(len(collars)))
        self._places, row = np.unique(
            np.append(at_collars, places(hole, depth)[order]), return_index=True
        )
        self._direction = direction[np.append(first, order)[row]]
        hole, self._depth = self._places.real.astype(int), self._places.imag
        is_last = np.append(np.diff(hole) > 0, True)
        self._length = np.where(is_last, np.inf, np.diff(self._depth, append=0.0))
        self._next = np.where(is_last[:, None], self._direction, np.roll(self._direction, -1, 0))
        arcs = self._along(np.arange(len(hole)), np.where(is_last, 0.0, self._length))
        before = arcs.cumsum(axis=0) - arcs
        self._position = collars[hole] + (before - before[np.searchsorted(hole, hole)])

    def at(self, hole: Ints, depth: Floats) -> Floats:
        station = np.searchsorted(self._places, places(hole, depth), side="right") - 1
        return self._position[station] + self._along(station, depth - self._depth[station])

    def _along(self, station: Ints, distance: Floats) -> Floats:
        """The offset from each station to a point on the arc that leaves it."""
        start, end = self._direction[station], self._next[station]
        turn = 2 * np.arcsin(np.linalg.norm(end - start, axis=1, keepdims=True).clip(max=2) / 2)
        share = (distance / self._length[station])[:, None]

        def sine_ratio(part: Floats) -> Floats:  # sin(part * turn) / sin(turn), even with no turn
            return part * np.sinc(part * turn / np.pi) / np.sinc(turn / np.pi)

        # The chord points as the hole does half way along it.
        middle = sine_ratio(1 - share / 2) * start + sine_ratio(share / 2) * end
        return distance[:, None] * np.sinc(share * turn / (2 * np.pi)) * middle
