"""Layers of rock between contact surfaces, and each block's fraction of each.

Contacts that are interpolated one by one would cross. So one is the reference, and the others are
stacked from it by thicknesses, which are never negative.
"""

from typing import NamedTuple

import numpy as np

from mipsched.geostats.desurvey import Holes
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.intervals import Intervals
from mipsched.geostats.surfaces import Surface
from mipsched.support.arrays import Bools, Floats, Ints

_COLUMNS = (3, 3, 1)  # in each block, at which the surfaces are read


class Picks(NamedTuple):
    """Where holes meet contacts. Contact `c` lies between layers `c` and `c + 1`."""

    points: Floats  # [hole, contact, 3]: a contact that the log misses is at its nearer end
    is_met: Bools  # [hole, contact]


def picks_from_logs(
    holes: Holes, logged: Intervals, layer: Ints, layers: int
) -> tuple[Picks, Ints]:
    """With the holes whose logs go back to a higher layer. There the deepest so far holds.

    A layer that a hole passes without meeting has both its contacts at one point.
    """
    used, first, number = np.unique(logged.hole, return_index=True, return_inverse=True)
    last = np.append(first[1:], len(number)) - 1
    deepest = np.maximum.accumulate(number * layers + layer)
    under = np.arange(len(used))[:, None] * layers + np.arange(1, layers)
    row = np.searchsorted(deepest, under)  # the first that lies under each contact
    has_ended = row > last[:, None]
    depth = np.where(has_ended, logged.bottom[last, None], logged.top[row.clip(max=last[-1])])
    points = holes.at(np.repeat(used, layers - 1), depth.ravel()).reshape(*depth.shape, 3)
    picks = Picks(points, ~has_ended & (row > first[:, None]))
    return picks, np.unique(logged.hole[deepest != number * layers + layer])


class Seams:
    """The first layer reaches up to the ground, and the last has no bottom."""

    def __init__(self, picks: Picks) -> None:
        """Some hole must meet some contact. That which most holes meet is the reference."""
        points, is_met = picks
        self.reference = int(is_met.sum(axis=0).argmax())
        on_it = points[is_met[:, self.reference], self.reference]
        self.datum = Surface(on_it, on_it[:, 2])
        # Heights are taken from the reference, so that a slanting hole does not add the dip.
        height = points[..., 2] - self.datum.at(points.reshape(-1, 3)).reshape(is_met.shape)
        self._thicknesses = [
            _thickness(
                points[:, top : top + 2].mean(axis=1),
                np.nan_to_num(height[:, top] - height[:, top + 1]).clip(min=0),
                is_whole=is_met[:, top] & is_met[:, top + 1],
            )
            for top in range(is_met.shape[1] - 1)
        ]

    def contacts(self, places: Floats) -> Floats:
        """[contact, place]: elevations, from the top down."""
        thicknesses = [surface.at(places) for surface in self._thicknesses]
        depths = np.cumsum([np.zeros(len(places)), *thicknesses], axis=0)
        return self.datum.at(places) + depths[self.reference] - depths

    def layer_at(self, points: Floats) -> Ints:
        return (self.contacts(points) > points[:, 2]).sum(axis=0)


def _thickness(places: Floats, length: Floats, is_whole: Bools) -> Surface:
    """A hole that starts or stops in the layer gives a minimum, which counts only if it binds."""
    is_used = is_whole | (length > 0)
    if is_whole.any():
        is_used = is_whole | (length > Surface(places[is_whole], length[is_whole]).at(places))
    if not is_used.any():
        return Surface(places[:1], np.zeros(1))
    return Surface(places[is_used], length[is_used])


def column_points(grid: BlockGrid) -> Floats:
    """The places at which `fractions` wants its surfaces."""
    centres = grid.at(grid.cells(np.arange(grid.shape[0] * grid.shape[1])))
    return (centres[:, None] + grid.offsets(_COLUMNS)).reshape(-1, 3)


def fractions(grid: BlockGrid, ground: Floats, contacts: Floats) -> Floats:
    """[layer, block], given elevations at `column_points`. What lies above the ground is air."""
    tops = np.minimum(np.vstack([ground, contacts]), ground)
    in_benches = (tops - grid.origin[2]) / grid.size[2] + 0.5
    in_benches = in_benches.reshape(len(tops), grid.shape[0] * grid.shape[1], -1)
    under = [(in_benches - bench).clip(0, 1).mean(axis=2) for bench in range(grid.shape[2])]
    return 0.0 - np.diff(np.hstack(under), axis=0, append=0.0)
