"""The search among patterns: try the likeliest briefly, and then settle on one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from mipsched.mine.checker.fixed_costs import runs_in
from mipsched.mine.problem.features import PERIOD_COSTS
from mipsched.scheduling.engine.program import EXPRESSES
from mipsched.scheduling.fixed_costs.bounds import Pattern, Plane
from mipsched.scheduling.fixed_costs.plain import (
    Plain,
    discounted_costs,
    with_costs_spread,
    with_pattern,
)
from mipsched.scheduling.fixed_costs.ranking import Ranking
from mipsched.scheduling.fixed_costs.switches import is_busy
from mipsched.scheduling.inner import InnerSearch, is_settled
from mipsched.scheduling.search import Search
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Bools
from mipsched.support.clock import Clock
from mipsched.support.status import StoppedBy

# Shares of the time.
_FOR_A_TRIAL, _FOR_TRIALS, _FOR_A_RIVAL, _TOO_LITTLE = 0.07, 0.4, 0.15, 0.03
_FOR_ROUNDING = 0.6
_LEAST_SECONDS = 1.0  # for a trial
_TRIAL_IN_FIRSTS = 3.0  # with no LP, a trial takes this many times as long as a first schedule


class PatternSearch:
    """`method` solves plain problems. The *leader* is the pattern of the best schedule so far."""

    def __init__(self, search: Search, method: Callable[[Search], None], solver: Solver) -> None:
        self._search, self._method, self._cores = search, method, search.settings.cores
        self._ranking = Ranking(search, solver)
        self._bounds = self._ranking.bounds
        self._is_goal = search.aggregation.rules.objective.goal is not None
        # Otherwise a schedule may need more periods than the LP thinks, or fewer.
        self._lp_sees_all = (
            search.problem.features - PERIOD_COSTS <= EXPRESSES and not self._is_goal
        )
        self._inner_bounds_pay = False  # whether the method has bounded a pattern below its LP
        self._leader: Pattern | None = None
        self._tried: set[Pattern] = set()
        self._ended: dict[Pattern, StoppedBy] = {}  # those on which the method can do no more
        self._seeds = count(search.settings.seed)
        self._budget = min(search.clock.remaining, search.settings.budget)
        self._trial_seconds = max(_LEAST_SECONDS, _FOR_A_TRIAL * self._budget)
        self._too_little = _TOO_LITTLE * self._budget

    def find_bound(self, clock: Clock) -> None:
        self._ranking.start(clock)
        # Each inner search solves an LP of this size before it can begin.
        self._trial_seconds = max(self._trial_seconds, 3 * clock.elapsed)
        self._too_little = max(self._too_little, clock.elapsed)
        self._ranking.highest(clock)

    def run(self, clock: Clock, cores: int) -> StoppedBy | None:
        """If it ends with time to spare, it says why."""
        bounds, self._cores = self._bounds, cores
        if not self._tried and not clock.expired:
            if self._ranking.has_lp:
                self._try_patterns(clock.within(_FOR_TRIALS * clock.remaining))
            else:
                self._round_schedules(clock.within(_FOR_ROUNDING * clock.remaining))
            leader = self._likeliest()
            has_rival = self._inner_bounds_pay and bounds.of_listed([leader]) > bounds.of(leader)
            self._solve(leader, clock.within((1 - has_rival * _FOR_A_RIVAL) * clock.remaining))
        while clock.remaining > self._too_little:
            leader = self._likeliest()
            highest = self._ranking.highest(clock.within(0.3 * clock.remaining)) or leader
            pattern = leader if self._has_ended(highest) else highest
            if self._has_ended(pattern):
                return self._ended.get(highest, StoppedBy.CONVERGED)
            share = 1.0 if pattern == leader else 0.6
            self._solve(pattern, clock.within(max(_LEAST_SECONDS, share * clock.remaining)))
        return None

    def conditions(self) -> list[Plane]:
        """What the pattern of the best schedule meets, and so does that of some optimal one."""
        objective, best = self._search.objective, self._pattern_in_use()
        if objective is None or best is None:
            return []
        conditions = list(self._bounds.conditions)
        for constant, slope in self._bounds.planes:
            size = abs(constant) + np.abs(slope).sum() or 1.0
            conditions.append(Plane((constant - objective) / size + 1e-5, slope / size))
        return [condition for condition in conditions if condition.at(best) >= 0]

    def _try_patterns(self, clock: Clock) -> None:
        """Short searches, which show which pattern is best and lower the others' bounds."""
        seconds, first = self._trial_seconds, self._likeliest()
        if clock.remaining < 2 * seconds or self._bounds.of_all([first]) == -math.inf:
            return
        self._solve(first, clock.within(seconds))
        if not (self._lp_sees_all or is_settled(self._search, self._bounds.of_all([first]))):
            self._solve_spread(clock.within(seconds))
        while clock.remaining >= seconds and (rival := self._next_rival(clock.within(seconds))):
            self._solve(rival, clock.within(seconds))

    def _round_schedules(self, clock: Clock) -> None:
        """With no LP to go by, stop each operation where the best schedule hardly uses it.

        If a schedule is quickly found, patterns near the best one are tried too.
        """
        spread = self._solve_spread(clock.within(0.45 * clock.remaining))
        seconds = max(_LEAST_SECONDS, _TRIAL_IN_FIRSTS * spread.first_found)
        if clock.remaining < 2 * seconds:
            self._solve(self._where_busy() or self._likeliest(), clock)
            self._leader = self._where_busy() or self._leader
            return
        rival: Pattern | None = self._where_busy() or self._likeliest()
        while rival and clock.remaining >= seconds:
            self._solve(rival, clock.within(seconds))
            self._leader = self._pattern_in_use() or self._leader
            rival = self._next_rival(clock)

    def _where_busy(self) -> Pattern | None:
        if (checked := self._search.checked) is None:
            return None
        problem = self._search.problem
        tonnes = [problem.expected(checked.totals[fixed.quantity]) for fixed in problem.fixed_costs]
        return Pattern.of(self._bounds.must_run | is_busy(np.array(tonnes)))

    def _next_rival(self, clock: Clock) -> Pattern | None:
        if self._lp_sees_all or self._leader is None:
            rivals = [self._ranking.highest(clock, but=self._tried)]
        else:
            near = _neighbours(self._leader, self._bounds.must_run)
            rivals = [*sorted(near, key=self._bounds.of, reverse=True)]
        untried = (rival for rival in rivals if rival and rival not in self._tried)
        return next((rival for rival in untried if not self._has_ended(rival)), None)

    def _likeliest(self) -> Pattern:
        return self._leader or self._ranking.likeliest

    def _pattern_in_use(self) -> Pattern | None:
        if (checked := self._search.checked) is None:
            return None
        problem = self._search.problem
        used = [runs_in(problem, fixed, checked.totals) for fixed in problem.fixed_costs]
        return Pattern.of(self._bounds.must_run | used)

    def _has_ended(self, pattern: Pattern) -> bool:
        return pattern in self._ended or is_settled(self._search, self._bounds.of(pattern))

    def _solve(self, pattern: Pattern, clock: Clock) -> None:
        """Run the method on the plain problem of one pattern."""
        search, bounds, before = self._search, self._bounds, self._search.objective
        self._tried.add(pattern)
        self._ranking.add(pattern, clock.within(0.3 * clock.remaining))
        self._ranking.highest(clock.within(0.1 * clock.remaining), but=[pattern])
        if clock.expired or self._has_ended(pattern):
            return
        plain = with_pattern(search.aggregation, pattern.runs)
        inner = self._run_inner(plain, clock, elsewhere=bounds.of_all([pattern]))
        if search.objective is not None and self._ranking.has_lp:
            by_lp = bounds.of(pattern)
            self._inner_bounds_pay |= by_lp - inner.outer_bound > 0.1 * (by_lp - search.objective)
        bounds.list_pattern(pattern, inner.outer_bound)
        if pattern.runs.all() and math.isfinite(inner.outer_bound) and not self._is_goal:
            # No pattern allows more schedules, so any other can only save its costs.
            costs = discounted_costs(search.problem)
            bounds.planes.append(Plane(inner.outer_bound + costs.sum(), -costs))
        if inner.stopped_by or inner.gap_closed:
            self._ended[pattern] = inner.stopped_by or StoppedBy.CONVERGED
        if search.objective != before:
            self._leader = pattern
            search.notes += [note for note in inner.notes if note not in search.notes]

    def _solve_spread(self, clock: Clock) -> InnerSearch:
        """Let the method choose when to run, at a cost a tonne. Its bound is for every pattern."""
        search, before = self._search, self._search.objective
        inner = self._run_inner(with_costs_spread(search.aggregation), clock, elsewhere=-math.inf)
        if math.isfinite(inner.outer_bound):
            flat = np.zeros(self._bounds.must_run.shape)
            self._bounds.planes.append(Plane(inner.outer_bound, flat))
        if search.objective != before:
            self._leader = self._pattern_in_use()
        return inner

    def _run_inner(self, plain: Plain, clock: Clock, elsewhere: float) -> InnerSearch:
        settings = replace(self._search.settings, seed=next(self._seeds), threads=self._cores)
        inner = InnerSearch(self._search, plain.aggregation, clock, settings, plain.paid, elsewhere)
        inner.run(self._method)
        return inner


def _neighbours(pattern: Pattern, must_run: Bools) -> Iterator[Pattern]:
    """Itself, and those in which all operations, or one, end or start a period sooner or later."""
    yield pattern
    runs, (operations, periods) = pattern.runs, must_run.shape
    first, last = runs.argmax(axis=1), periods - 1 - runs[:, ::-1].argmax(axis=1)
    changes = (last, False), (last + 1, True), (first, False), (first - 1, True)
    for moved in (list(range(operations)), *([operation] for operation in range(operations))):
        for period, is_running in changes:
            other = runs.copy()
            other[moved, period[moved].clip(0, periods - 1)] = is_running
            yield Pattern.of(other | must_run)
