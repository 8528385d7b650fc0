"""When each block would be mined, by a schedule of the same mine on a coarser grid.

The coarse blocks need one another in the same pattern as the fine ones, so slopes keep their angle.
The two grids differ at each wall, so the coarse schedule is only a guide.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.problem.aggregation import aggregate
from mipsched.mine.problem.problem import Cash, Problem
from mipsched.mine.slopes.precedence import Precedence
from mipsched.scheduling.search import Search
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

COARSE_BLOCKS = 9000  # at most, roughly: such a mine is scheduled well within seconds
_SAMPLE = 2000  # blocks, from whose arcs the pattern is read
_GAP = 0.002


def coarse_times(search: Search, method: Callable[[Search], None], clock: Clock) -> Floats | None:
    """[block]: a time in periods, which changes smoothly from block to block.

    None if the blocks have no positions, or no coarse schedule was found.
    """
    from scipy import ndimage  # slow to import

    problem = search.problem
    if problem.deposit is None:
        return None
    scale = math.ceil((problem.blocks / COARSE_BLOCKS) ** (1 / 3))
    cell = problem.deposit.cell - problem.deposit.cell.min(axis=0)
    coarse, place = _coarse_problem(problem, cell, scale)
    settings = replace(search.settings.for_inner_search(clock.remaining), threads=1, gap=_GAP)
    small = Search(aggregate(coarse, search.aggregation.rules), search.formulation, settings, clock)
    small.seeks_bound = False
    method(small)
    if small.schedule is None:
        return None
    grid = np.full(place.max(axis=0) + 1, np.nan, dtype=np.float32)
    grid[tuple(place.T)] = small.aggregation.spans(small.schedule)[0] + 0.5
    nearest = ndimage.distance_transform_edt(
        np.isnan(grid), return_distances=False, return_indices=True
    )
    points = ((cell + 0.5) / scale - 0.5).T
    return ndimage.map_coordinates(grid[tuple(nearest)], points, order=1, mode="nearest")


def _coarse_problem(problem: Problem, cell: Ints, scale: int) -> tuple[Problem, Ints]:
    """With its blocks' cells. `problem` has one destination and one scenario."""
    shape = tuple(cell.max(axis=0) // scale + 1)
    keys, group = np.unique(
        np.ravel_multi_index(tuple((cell // scale).T), shape), return_inverse=True
    )
    place = np.column_stack(np.unravel_index(keys, shape))

    def summed(amount: Floats) -> Floats:
        return np.bincount(group, amount.ravel()).astype(float)[None, :, None]

    coarse = replace(
        problem,
        precedence=_in_same_pattern(problem.precedence, cell, place),
        ids=np.arange(len(keys)),
        allowed=np.ones((len(keys), 1), dtype=bool),
        cash=tuple(Cash(summed(cash.amount), cash.rate) for cash in problem.cash),
        quantities={name: summed(amount) for name, amount in problem.quantities.items()},
        deposit=Deposit(place),
    )
    return coarse, place


def _in_same_pattern(fine: Precedence, cell: Ints, place: Ints) -> Precedence:
    """Only the usual arcs upward count, since others could make a cycle, or belong to one zone."""
    is_sampled = np.arange(len(cell)) % (1 + len(cell) // _SAMPLE) == 0
    block, predecessor = fine.arcs_from(is_sampled)
    offsets, counts = np.unique(cell[predecessor] - cell[block], axis=0, return_counts=True)
    offsets = offsets[(offsets[:, 2] > 0) & (counts > 0.2 * counts.max(initial=0))]
    margin = np.abs(offsets).max(axis=0, initial=0)
    number = np.full(place.max(axis=0) + 2 * margin + 1, -1)
    number[tuple((place + margin).T)] = np.arange(len(place))
    needed = number[tuple(np.moveaxis(place[:, None] + margin + offsets, 2, 0))]
    return Precedence.from_arcs(len(place), np.nonzero(needed >= 0)[0], needed[needed >= 0])
