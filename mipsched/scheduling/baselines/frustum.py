"""A pit that grows as an elliptical frustum, by one period's capacity at a time (paper 105).

A frustum is its floor's centre, the floor's reach to the west, east, south and north, and its
depth. Its walls rise from the floor at the plan's slope.
"""

from typing import NamedTuple

import numpy as np

from mipsched.mine.slopes.precedence import Precedence
from mipsched.scheduling.baselines.blocks import Blocks
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel

# How fast each action moves the four reaches and the depth. All move a little, so that any action
# can fill a period, even against a side of the ultimate pit.
_CREEP = 0.05
GROWTHS = np.maximum([*np.eye(5)[:4], [1, 1, 1, 1, 0.3], [0, 0, 0, 0, 1]], _CREEP)
_STARTS = 12
_HALVINGS = 14


class Pit(NamedTuple):
    centre: Floats
    shape: Floats  # the four reaches, and the depth
    left: Ints  # the units that are not yet mined, with each after those that it needs


class Frustums:
    def __init__(self, blocks: Blocks, random: np.random.Generator) -> None:
        aggregation, program = blocks.aggregation, blocks.program
        deposit = aggregation.problem.deposit
        assert deposit is not None
        places = np.zeros((aggregation.units, 3))
        places[aggregation.unit_of_block] = deposit.cell * deposit.size
        places = places[blocks.reduced.kept] * [1, 1, -1]
        self._places = places - places.min(axis=0)  # east, north and depth
        self._blocks, self._above = blocks, Precedence(program.start, program.needs)
        self._side = float(min(deposit.size[:2]))
        needing, needed = self._above.arcs()
        lags = self._places[needing] - self._places[needed]
        runs = np.hypot(lags[:, 0], lags[:, 1])[lags[:, 2] > 0] / lags[lags[:, 2] > 0, 2]
        self._run = float(np.quantile(runs, 0.7)) if len(runs) else 1.0  # of a wall, for its rise
        worth = blocks.value[:, 0].clip(min=0) + 1e-30
        chosen = random.choice(len(worth), _STARTS, p=worth / worth.sum())
        self.starts = self._places[chosen, :2]

    def opened_at(self, start: int) -> Pit:
        return Pit(self.starts[start], np.array([*[self._side] * 4, 0.0]), self._above.order)

    def grown(self, pit: Pit, action: int, period: int) -> tuple[Pit, Ints]:
        """The pit once a capacity is full, and the units that this takes."""
        reach = np.full(len(self._places), np.inf)
        farthest = (self._places.max(initial=0) * (2 + self._run) + self._side) / _CREEP
        growth, above = GROWTHS[action], self._above
        _growth_needed(
            self._places, pit.left, pit.centre, pit.shape, growth, self._run, farthest, reach
        )
        _bring_cover(pit.left, above.start, above.needs, reach)
        order = pit.left[np.argsort(reach[pit.left], kind="stable")]
        used = self._blocks.usage[order].cumsum(axis=0)
        is_over = (used > self._blocks.program.rows.upper[period]).any(axis=1)
        count = int(is_over.argmax()) if is_over.any() else len(order)
        shape = pit.shape + growth * (reach[order[count - 1]] if count else 0.0)
        return Pit(pit.centre, shape, order[count:]), order[:count]


@in_place_kernel
def _growth_needed(
    places: Floats,
    units: Ints,
    centre: Floats,
    shape: Floats,
    growth: Floats,
    run: float,
    farthest: float,
    reach: Floats,
) -> None:
    """How far the frustum must grow to hold each unit, by bisection on the root of that."""
    for unit in units:
        east, north = places[unit, 0] - centre[0], places[unit, 1] - centre[1]
        along_x, along_y = int(east > 0), 2 + int(north > 0)
        low, high = 0.0, np.sqrt(farthest)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            height = shape[4] + middle**2 * growth[4] - places[unit, 2]
            a = shape[along_x] + middle**2 * growth[along_x] + run * height
            b = shape[along_y] + middle**2 * growth[along_y] + run * height
            if height >= 0 and (east * b) ** 2 + (north * a) ** 2 <= (a * b) ** 2:
                high = middle
            else:
                low = middle
        reach[unit] = high**2


@in_place_kernel
def _bring_cover(units: Ints, start: Ints, needs: Ints, reach: Floats) -> None:
    """What lies over a unit comes no later than it, so the problem's own slopes hold."""
    for place in range(len(units) - 1, -1, -1):
        for arc in range(start[units[place]], start[units[place] + 1]):
            reach[needs[arc]] = min(reach[needs[arc]], reach[units[place]])
