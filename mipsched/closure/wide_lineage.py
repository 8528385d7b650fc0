"""One line of search under covers: its best solution, into which each new result is merged."""

import threading
from dataclasses import replace

from mipsched.closure.cooling import Annealed
from mipsched.closure.rounding import Choice
from mipsched.closure.wide_merging import Merger
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Ints
from mipsched.support.clock import Clock


class Lineage:
    """Several threads may work on one. Its seconds are the sum of theirs."""

    def __init__(self, merger: Merger) -> None:
        self.best: Annealed | None = None
        self.cooled: list[Ints] = []  # the result of each whole cooling
        self.whole_coolings, self.reheats = 0, 0  # those begun
        self.whole_seconds, self.seconds = 0.0, 0.0
        self._merger, self._keeping = merger, threading.Lock()

    def take(self, result: Annealed, solver: Solver, clock: Clock, seconds: float) -> None:
        """Keep the best that can be made of this result and the best before it."""
        while (other := self._keep(result)) is not None and not clock.expired:
            if not self._merger.can_merge:
                return
            best = self.best
            assert best is not None
            merged = self._merger.merge(best.last, other, solver, clock.within(seconds))
            value = self._merger.value(merged)
            if value <= best.value + 1e-10 * abs(best.value):
                return
            result = replace(best, best=merged, last=merged, value=value)
            with self._keeping:
                if self.best is best:  # or else another thread has gained too, so merge again
                    self.best = result
                    return

    def _keep(self, result: Annealed) -> Choice | None:
        """Keep the better of this and the best, and give the other if there are two."""
        with self._keeping:
            before = self.best
            if result.best is None or (before is not None and result.value <= before.value):
                return None if before is None else result.best or result.last
            self.best = replace(result, last=result.best)
            return None if before is None else before.last
