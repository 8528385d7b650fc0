"""What limits on levels imply for the relaxation.

Follow a path of arcs that passes through more levels than one period may use. Its two ends cannot
share a period, or all between them would share it too. So the upper end is done at least a period
before the lower. Such a *lag* is one more arc in the closure over (period, node) pairs, which no
fractional solution can evade by mining a little of every level at once.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mipsched.closure.decomposition import Decomposition
from mipsched.closure.partition import Partition
from mipsched.closure.pricing import Pricing
from mipsched.closure.program import Program
from mipsched.closure.pseudoflow import Closures, Graph
from mipsched.closure.rounding import Levels
from mipsched.solvers.matrix import difference_rows
from mipsched.support.arrays import Bools, Ints
from mipsched.support.clock import Clock
from mipsched.support.kernels import in_place_kernel

_MOST_LAGS = 60  # for a node, on average; any of them may be left out


def lags_of(program: Program, levels: Levels) -> sparse.csr_array:
    """`[v, u]` is true where `u` is done in an earlier period than `v` starts."""
    level, shape = levels.of_node, (program.nodes, program.nodes)
    tail, head = program.arcs().nonzero()
    rises = (level[head] >= 0) & (level[head] < level[tail])
    tail, head = tail[rises], head[rises]
    # An arc that skips levels would make long lags, which the short ones mostly imply.
    next_level = np.full(program.nodes, -1)
    np.maximum.at(next_level, tail, level[head])
    is_short = level[head] == next_level[tail]
    one_up = sparse.csr_array((is_short[is_short], (tail[is_short], head[is_short])), shape)
    lags, random = one_up, np.random.default_rng(0)
    for _ in range(min(levels.most_used, level.max() + 1) - 1):
        lags = lags @ one_up
        if lags.nnz > _MOST_LAGS * program.nodes:
            lags.data = random.random(lags.nnz) < _MOST_LAGS * program.nodes / lags.nnz
            lags.eliminate_zeros()
    return lags


def within_reach(program: Program, levels: Levels, lags: sparse.csr_array) -> Program:
    """The program in which no node starts before the descent and its lags allow."""
    by_descent = (levels.of_node - levels.reached) // levels.most_descent
    earliest = np.maximum(program.earliest, by_descent).astype(np.int32)
    _delay(earliest, program.start, program.needs, lags.indptr, lags.indices, program.periods)
    return replace(program, earliest=earliest.clip(max=program.periods))


@in_place_kernel
def _delay(
    earliest: Ints, start: Ints, needs: Ints, lag_start: Ints, lags: Ints, never: int
) -> None:
    changed = True
    while changed:
        changed = False
        for node in range(len(earliest)):
            first = earliest[node]
            for arc in range(start[node], start[node + 1]):
                first = max(first, earliest[needs[arc]])
            for arc in range(lag_start[node], lag_start[node + 1]):
                first = max(first, min(earliest[lags[arc]] + 1, never))
            changed |= first > earliest[node]
            earliest[node] = first


class LaggedDecomposition(Decomposition):
    """The relaxation with lags. The program's earliest periods must allow for them already."""

    def __init__(self, program: Program, lags: sparse.csr_array, clock: Clock) -> None:
        super().__init__(program, clock)
        self._pricing = _LaggedPricing(program, lags)
        self._partition = _LaggedPartition(program, lags, self._partition)
        self._work_a_round += 1e-8 * lags.nnz * program.periods


class _LaggedPricing(Pricing):
    """The pair (t, v) also needs (t - 1, u), where v lags behind u."""

    def __init__(self, program: Program, lags: sparse.csr_array) -> None:
        super().__init__(program)
        itself = sparse.eye_array(program.nodes, dtype=bool)
        three_periods = sparse.hstack([lags, program.arcs(), itself], format="csr")
        layer = Graph.from_lists(three_periods.indptr, three_periods.indices - program.nodes)
        is_free = (np.arange(program.periods)[:, None] >= program.earliest) & ~self._forced
        graph = layer._replace(kind=np.tile(layer.kind, program.periods))
        self._closures = Closures(graph, is_free.ravel())


class _LaggedPartition(Partition):
    def __init__(self, program: Program, lags: sparse.csr_array, first: Partition) -> None:
        super().__init__(program)
        self._lags, self.part, self.size = lags, first.part, first.size

    def _order_rows(self, by_period: Ints) -> sparse.csr_array:
        implies = np.zeros((self.size, self.size), dtype=bool)
        _find_lags(by_period, self._lags.indptr, self._lags.indices, implies)
        np.fill_diagonal(implies, False)
        lagging = difference_rows(np.argwhere(implies), self.size)
        return sparse.vstack([super()._order_rows(by_period), lagging], format="csr")


@in_place_kernel
def _find_lags(by_period: Ints, start: Ints, lags: Ints, implies: Bools) -> None:
    for node in range(len(by_period)):
        for arc in range(start[node], start[node + 1]):
            for period in range(1, by_period.shape[1]):
                implies[by_period[node, period], by_period[lags[arc], period - 1]] = True
