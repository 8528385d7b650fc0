"""Improve a schedule by small MIPs, in which only some units may change their start."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.starts import in_order
from mipsched.scheduling.mip.whole import Mip
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Ints
from mipsched.support.clock import Clock
from mipsched.support.status import Status

_WINDOW_GAP = 2e-5
_FIRST_BINARIES = 150
_GRACE = 2.0  # seconds


class Windows:
    def __init__(self, mip: Mip, solver: Solver, stream: int = 0) -> None:
        self._mip, self._solver, self._search = mip, solver, mip.search
        self._periods = mip.search.problem.periods
        self._random = np.random.default_rng([mip.search.settings.seed, stream])
        self._binaries = float(_FIRST_BINARIES)
        self._next_period = count(stream * self._periods // 2)

    def catch_up(self, guide: Ints, clock: Clock) -> None:
        """Bring the matrix's solution up to the best schedule, or to `guide` if there is none."""
        search, best = self._search, self._search.objective
        if search.schedule is None or best is None:
            self.adopt(guide, clock)
        elif best > self._mip.value + 1e-7 * abs(best):
            self.adopt(search.aggregation.spans(search.schedule)[0], clock)

    def begin_from(self, start: Schedule, clock: Clock) -> None:
        """Find the solution of the matrix that is this schedule, or else one near it."""
        mip, clock = self._mip, clock.within(0.4 * clock.remaining)
        with self._search.phase("windows"):
            matrix = mip.forgiveness.eased(mip.model.keeping(start, self._periods, mip.matrix), 1.0)
            answer = self._solver.solve(matrix, clock, gap=0.0)
            if answer.status == Status.NO_SOLUTION and self._search.user_model is not None:
                # Such a start counts only once it has values, and no result may be worse than it.
                answer = self._solver.solve(matrix, Clock(_GRACE), gap=0.0)
            mip.take(answer.x, "start")
        if mip.x is None:
            self.adopt(in_order(self._search.aggregation, start), clock)

    def adopt(self, guide: Ints, clock: Clock) -> None:
        """Find a solution of the matrix that starts units in these periods, or else near them."""
        with self._search.phase("windows"):
            for reach in _widening(self._periods):
                step = clock.within(0.4 * clock.remaining)
                first, last = guide - reach, self._capped(guide + reach)
                matrix = self._mip.model.within(first, last, self._mip.matrix)
                answer = self._solver.solve(matrix, step, gap=_WINDOW_GAP if reach == 0 else 0.01)
                self._mip.take(answer.x, "windows")
                if self._mip.x is not None or clock.expired:
                    return

    def improve(self, clock: Clock, patience: int) -> None:
        """Sweep windows over the periods until that many in a row have found nothing."""
        mip, failures = self._mip, 0
        with self._search.phase("windows"):
            while mip.x is not None and failures < patience and not clock.expired:
                x, before = mip.x, mip.value
                first, last = self._window(mip.model.starts(x))
                allowed = float(np.clip(self._search.settings.budget / 40, 1.0, 5.0))
                step = clock.within(allowed)
                matrix = mip.model.within(first, last, mip.matrix)
                mip.take(self._solver.solve(matrix, step, start=x, gap=_WINDOW_GAP).x, "windows")
                failures = 0 if mip.value > before + 1e-6 * abs(before) else failures + 1
                # Windows grow while the solver finds them easy, and shrink when it does not.
                growth = 1.1 if step.elapsed < allowed / 4 else 0.8 if step.expired else 1.0
                self._binaries = min(growth * self._binaries, 2.0 * len(first))

    def _window(self, start: Ints) -> tuple[Ints, Ints]:
        """Free the units nearest to crossing the end of a period, and then of the next ones."""
        graph, first, last = self._search.aggregation.precedence, start.copy(), start.copy()
        begin = next(self._next_period) % max(1, min(int(start.max()) + 1, self._periods))
        budget, noise = int(self._binaries), self._random.random(len(start))
        most_a_period = budget // self._random.integers(1, 4)
        for end in range(begin, self._periods):
            before, after = start == end, start == end + 1
            distance = np.where(
                before, graph.reversed.depth_within(before), graph.depth_within(after)
            )
            near = np.flatnonzero(before | after)
            nearest_first = np.argsort((distance + 2 * noise)[near])  # noise varies the windows
            near = near[nearest_first[: min(budget, most_a_period)]]
            last[near[before[near]]] += 1
            first[near[after[near]]] -= 1
            if (budget := budget - len(near)) <= 0:
                break
        return first, self._capped(last)

    def _capped(self, last: Ints) -> Ints:
        return np.minimum(last, self._search.problem.last_period)


def _widening(most: int) -> Iterator[int]:
    reach = 0
    while reach < most:
        yield reach
        reach = max(1, 2 * reach)
