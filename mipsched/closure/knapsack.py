"""The best closure within one capacity, by branch and bound.

The relaxation takes one closure whole and a share of the next larger, and a few maximum closures
find both. It is weak where that outer shell is large, since a share of a deep shell costs less than
any real part of it. Branching on a node in the middle of the shell closes most of the gap at once.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from mipsched.closure.subgraph import Subgraph
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock

_TIE = 1e-12  # as a share of the total gain at stake
_FIRST_WIDTH = 0.05


@dataclass(frozen=True, eq=False)
class _Subproblem:
    taken: Bools
    allowed: Bools
    shell: Bools  # what its relaxation takes in part
    multiplier: float


class Knapsack:
    """Maximise `gain` over the closures whose `load` is at most `room`.

    Loads and room are not negative, and are scaled so that the relaxation's multiplier is near 1.

    The search keeps to a region: the nodes that the best closure of `gain - multiplier * load`
    takes at a low multiplier and leaves at a high one. Between those two, fixing nodes inside the
    region changes nothing outside it, so the bounds hold for the whole graph. The region widens
    when a subproblem wants a multiplier beyond them.
    """

    def __init__(
        self,
        graph: Subgraph,
        gain: Floats,
        load: Floats,
        room: float,
        random: np.random.Generator,
        clock: Clock,
    ) -> None:
        """`clock` is only told of the work done."""
        self._whole, self._random, self._ticket = (graph, gain, load, room), random, count()
        self.best, self.value = np.zeros(graph.size, dtype=bool), 0.0
        self._spend = clock.spend
        self._start_tree(_FIRST_WIDTH, np.inf)

    @property
    def bound(self) -> float:
        best_open = -self._open[0][0] if self._open else -np.inf
        return max(self.value, self._out_of_range, best_open)

    def advance(self) -> None:
        """Work on the subproblem with the highest bound, which must be above `value`."""
        bound = self.bound
        if self._out_of_range >= bound:
            self._start_tree(3 * self._width, bound)
            return
        problem = heapq.heappop(self._open)[-1]
        above, below = self._graph.cones(self._splitting_node(problem))
        self._add(problem.taken | above, problem.allowed, bound)
        self._add(problem.taken, problem.allowed & ~below, bound)

    def _start_tree(self, width: float, at_most: float) -> None:
        graph, gain, load, room = self._whole
        self._width, self._lowest, self._highest = width, max(0.0, 1 - width), 1 + width
        outer = graph.max_closure(gain - self._lowest * load)
        # The core is taken at every multiplier in the range. The widest range has none.
        self._core = np.zeros_like(outer)
        if width < 1:
            self._core = graph.max_closure(gain - self._highest * load, outer)
        if not self._core.any():
            self._highest = np.inf
        self._region = outer & ~self._core
        self._graph = graph.within(self._region)
        self._gain, self._load = gain[self._region], load[self._region]
        self._base, self._room = float(gain @ self._core), room - float(load @ self._core)
        self._tie = _TIE * float(np.abs(self._gain).sum())
        self._open: list[tuple[float, int, _Subproblem]] = []
        self._out_of_range = -np.inf  # the best bound among subproblems that need a wider one
        self._spend(2 * _work_a_closure(graph))
        nothing = np.zeros(self._graph.size, dtype=bool)
        self._add(nothing, ~nothing, at_most)

    def _add(self, taken: Bools, allowed: Bools, at_most: float) -> None:
        if self._load @ taken > self._room and np.isinf(self._highest):
            return
        inner, shell, multiplier = self._relax(taken, allowed)
        value, spare = self._base + self._gain @ inner, self._room - self._load @ inner
        if spare >= 0 and value > self.value:
            self.value, self.best = float(value), self._core.copy()
            self.best[self._region] = inner
        bound = min(float(value + multiplier * spare), at_most)
        if bound <= self.value:
            return
        if shell.any():
            problem = _Subproblem(taken, allowed, shell, multiplier)
            heapq.heappush(self._open, (-bound, next(self._ticket), problem))
        else:
            self._out_of_range = max(self._out_of_range, bound)

    def _relax(self, taken: Bools, allowed: Bools) -> tuple[Bools, Bools, float]:
        """A closure, the shell that would overfill it, and a multiplier at which both are best.

        The shell is empty if the multiplier is held at an end of its range.
        """
        gain, load, room = self._gain, self._load, self._room

        def best_between(inner: Bools, outer: Bools, multiplier: float) -> Bools:
            self._spend(_work_a_closure(self._graph))
            return inner | self._graph.max_closure(gain - multiplier * load, outer & ~inner)

        outer = best_between(taken, allowed, self._lowest)
        if load @ outer <= room:
            return outer, np.zeros_like(outer), self._lowest
        inner = taken if np.isinf(self._highest) else best_between(taken, outer, self._highest)
        if load @ inner > room:
            return inner, np.zeros_like(inner), self._highest
        while True:
            shell = outer & ~inner
            multiplier = float(gain @ shell / (load @ shell))
            middle = best_between(inner, outer, multiplier)
            if (gain - multiplier * load) @ (middle & ~inner) <= self._tie:
                return inner, shell, multiplier
            inner, outer = (middle, outer) if load @ middle <= room else (inner, middle)

    def _splitting_node(self, problem: _Subproblem) -> int:
        margin = self._gain - problem.multiplier * self._load
        return self._graph.splitting_node(problem.shell, margin, self._tie, self._random)


def _work_a_closure(graph: Subgraph) -> float:
    return 2e-4 + 2e-8 * graph.arcs
