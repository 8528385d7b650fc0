"""The methods `auto` and `anneal` for a mine with stockpiles.

Successive LPs give a relaxed solution, whose prices start the bound. Then, in stages, the usual
method schedules a stand-in without piles, and each of its schedules is settled under exact mixing.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from mipsched.formulations.size import estimate, has_room
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling import auto as without_piles
from mipsched.scheduling.engine.engine import LEAST_SECONDS
from mipsched.scheduling.proofs import SOLVER
from mipsched.scheduling.search import Event, Search
from mipsched.scheduling.stochastic.surrogate import is_for_solver
from mipsched.scheduling.stockpiles.finishing import Finishing
from mipsched.scheduling.stockpiles.scope import scope_of
from mipsched.scheduling.stockpiles.stand_in import stand_in
from mipsched.scheduling.stockpiles.steering import Steering
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock

# The bound leaves out only rules that forbid schedules.
BOUND_VALID_WITH = STANDARD | {Feature.MIN_WIDTH, Feature.STOCKPILES}
_TINY_COLUMNS = 600  # up to this, the solver needs no schedule to start from
# Shares of the time that is left.
_FOR_GUIDE, _FOR_BOUND, _FOR_A_STAGE, _BEFORE_THE_SOLVER = 0.4, 0.08, 0.25, 0.4
_WORTH_A_SOLVER = 3.0  # seconds; with fewer left, a stage gains more than building the model does
_SECONDS_A_BLOCK = 0.01  # for a stage, in which annealing reaches its longest cooling
_STAGE_IN_GUIDES = 3.0  # at least, since a stage solves an LP of that size before it can anneal
_TOO_SHORT = 0.2  # of that: the time left for a stage that could not gain
_PATIENCE = 8  # after a schedule is finished, the next waits this many times as long as that took
_LEAP = 0.01  # unless it is better by this share


def auto(search: Search) -> None:
    """The engine, and then the solver if the model is small or the engine has no schedule."""
    stages, clock = _Stages(search, without_piles.auto), search.clock
    is_small = is_for_solver(search)
    with Solver(search.settings.for_solver(1)) as solver:
        stages.start(clock.within((0.4 if is_small else 1.0) * clock.remaining))
        if is_small and estimate(search.aggregation, search.form).columns > _TINY_COLUMNS:
            stages.run_while_gaining(solver, clock.within(_BEFORE_THE_SOLVER * clock.remaining))
        if not is_small:
            fits = has_room(search.aggregation, search.form, clock)
            stages.run(solver, most_failures=3 if fits else math.inf)
        if (is_small or search.schedule is None) and not clock.expired:
            stages.hand_to_solver()
            if SOLVER in search.proofs.refuted:
                search.stopped_by = None
                stages.run(solver)


def anneal(search: Search) -> None:
    """The engine alone."""
    stages = _Stages(search, without_piles.anneal)
    with Solver(search.settings.for_solver(1)) as solver:
        stages.start(search.clock)
        stages.run(solver)


class _Stages:
    """A *stage* makes a stand-in from the best solution so far, and schedules it."""

    def __init__(self, search: Search, method: Callable[[Search], None]) -> None:
        self._search, self._method = search, method
        self._seeds = count(1000 * search.settings.seed)
        with search.phase("bound"):
            may_drop = search.aggregation.rules.objective.is_plain
            self._scope = scope_of(search.aggregation, may_drop)
            self._steering = Steering(search, self._scope, BOUND_VALID_WITH)
        self._finishing = Finishing(search, self._scope)
        self._failures, self._settling_seconds, self._shortest_stage = 0, 0.0, 0.0

    def start(self, clock: Clock) -> None:
        with self._search.phase("bound"):
            step = clock.within(_FOR_GUIDE * clock.remaining)
            self._steering.start(step)
            self._shortest_stage = max(_STAGE_IN_GUIDES * step.elapsed, 2 * LEAST_SECONDS)
            self._steering.lower_bound(clock.within(_FOR_BOUND * clock.remaining))

    def run(self, solver: Solver, most_failures: float = math.inf) -> None:
        """A short stage shows what whole schedules reclaim, and a long one builds on that."""
        search, clock = self._search, self._search.clock
        # A width is slow to anneal. Otherwise a new stand-in soon gains more than a longer search.
        longest = math.inf if search.problem.window else _SECONDS_A_BLOCK * len(self._scope.blocks)
        while clock.remaining > LEAST_SECONDS + self._reserve:
            if search.schedule is None and self._failures >= most_failures:
                return
            if search.schedule is not None and clock.remaining < _TOO_SHORT * self._shortest_stage:
                break
            share = _FOR_A_STAGE if search.schedule is None else 1.0
            seconds = max(min(share * clock.remaining, longest), self._shortest_stage)
            self.run_one(
                solver, clock.within(seconds if 2 * seconds < clock.remaining else math.inf)
            )
            with search.phase("bound"):
                self._steering.lower_bound(clock.within(_FOR_BOUND * clock.remaining))
        with search.phase("bound"):
            self._steering.lower_bound(clock)

    def run_while_gaining(self, solver: Solver, clock: Clock) -> None:
        """Give the solver a good start, or take all the time if it would have too little."""
        whole = self._search.clock
        if whole.remaining < _WORTH_A_SOLVER:
            self.run(solver)
            return
        seconds = 0.5 * clock.remaining
        while clock.remaining > LEAST_SECONDS and not self._failures:
            self.run_one(solver, clock.within(seconds))

    def run_one(self, solver: Solver, clock: Clock) -> None:
        """Schedule one stand-in. Each time that gains nothing, the next is of another kind."""
        if clock.expired:
            return
        piled, guide, before = self._steering.piled, self._steering.guide, self._finishing.best
        latest = guide if before is None else replace(before, prices=guide.prices)
        # Each is a solution to stay near, and whether the stand-in's rows are soft.
        kinds = (latest, False), (latest, True), (piled.unused(), False), (guide, True)
        near, is_soft = kinds[self._failures % len(kinds)]
        plain = stand_in(piled, near, is_soft)

        self._schedule(plain, clock, partial(self._finishing.finish, piled, near, solver=solver))
        self._failures = self._failures + 1 if self._finishing.best is before else 0

    def hand_to_solver(self) -> None:
        from mipsched.scheduling.mip.whole import Mip  # Pyomo is slow to import
        from mipsched.scheduling.mip.windows import Windows

        search, clock = self._search, self._search.clock
        mip = Mip(search, search.form)
        with Solver(search.settings.for_solver(search.settings.cores)) as solver:
            if (schedule := self._finishing.schedule) is not None:
                guide = search.aggregation.spans(schedule)[0].astype(np.int32)
                Windows(mip, solver).adopt(guide, clock.within(0.3 * clock.remaining))
            answer = mip.solve_whole(solver, mip.matrix, clock)
        if not clock.expired:
            search.stopped_by = answer.stopped_by

    @property
    def _reserve(self) -> float:
        """The time that a stage must leave for its last schedule."""
        return 1.5 * self._settling_seconds + 2 * self._search.check_seconds

    def _schedule(
        self, plain: Aggregation, clock: Clock, finish: Callable[[Schedule], None]
    ) -> None:
        """Run the method on a stand-in, and `finish` its last schedule and some before."""
        outer = self._search
        clock = clock.within(0.98 * outer.clock.remaining - self._reserve)
        settings = outer.settings.for_inner_search(clock.remaining)
        settings = replace(settings, gap=settings.gap / 10, seed=next(self._seeds))
        if settings.strengthen is None:  # a stand-in's bound is of no use, so it is not tightened
            settings = replace(settings, strengthen=("earliest", "latest"))
        formulation = replace(outer.formulation, rules=plain.rules)
        follower = _Follower(finish, clock, reserved=self._settling_seconds)

        def on_progress(event: Event) -> None:
            outer.announce(event.source)
            follower.follow(inner)

        inner = Search(plain, formulation, settings, clock, on_progress)
        inner.seconds, inner.seeks_bound = outer.seconds, False
        if outer.start is not None and self._finishing.best is None:
            inner.start = outer.start.of_blocks(self._scope.blocks)
        self._method(inner)
        follower.follow(inner, is_last=True)
        self._settling_seconds = max(self._settling_seconds, follower.seconds)


class _Follower:
    """Finishes a stand-in's schedules as they come, from any thread, but not too often."""

    def __init__(self, finish: Callable[[Schedule], None], clock: Clock, reserved: float) -> None:
        """`clock` ends early enough for a last finish that takes the seconds `reserved`."""
        self._finish, self._clock, self.seconds = finish, clock, reserved
        self._busy, self._pause = threading.Lock(), clock.beside(0)
        self._value = -math.inf

    def follow(self, inner: Search, is_last: bool = False) -> None:
        if not self._busy.acquire(blocking=False):
            return
        try:
            schedule, value = inner.schedule, inner.objective
            if schedule is None or value is None or value <= self._value:
                return
            if is_last or self._pause.expired or value - _LEAP * abs(value) > self._value:
                self._value, timer = value, self._clock.beside()
                self._finish(schedule)
                self._pause = self._clock.beside(_PATIENCE * timer.elapsed)
                self._clock.shorten(max(0.0, timer.elapsed - self.seconds))
                self.seconds = max(self.seconds, timer.elapsed)
        finally:
            self._busy.release()
