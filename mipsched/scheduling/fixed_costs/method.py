"""Give any method a problem with fixed costs or capital."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mipsched.scheduling.fixed_costs import whole
from mipsched.scheduling.fixed_costs.patterns import PatternSearch
from mipsched.scheduling.fixed_costs.plain import with_pattern
from mipsched.scheduling.inner import InnerSearch
from mipsched.scheduling.search import Search, in_threads
from mipsched.solvers.solver import Solver

_BEFORE_THE_SOLVER = 0.3  # the share of the time in which it is given a schedule to start from


def with_period_costs(search: Search, method: Callable[[Search], None]) -> None:
    """`method` is given only problems without them."""
    goal = search.aggregation.rules.objective.goal
    has_choice = search.problem.fixed_costs and (goal is None or goal.npv is not None)
    if has_choice:
        _with_best_pattern(search, method)
    else:
        _with_one_pattern(search, method)


def _with_best_pattern(search: Search, method: Callable[[Search], None]) -> None:
    clock, cores = search.clock, search.settings.cores
    if whole.suits_solver(search, whole.TINY_BINARIES):
        whole.solve_whole(search, clock.within(0.5 * clock.remaining), cores)
    if clock.expired:
        return
    with Solver(search.settings.for_solver(1)) as solver:
        patterns = PatternSearch(search, method, solver)
        patterns.find_bound(clock.within(0.25 * clock.remaining))
        if whole.suits_solver(search, whole.PROVABLE_BINARIES) and not clock.expired:
            # One tree for all patterns proves more than a tree for each of them.
            patterns.run(clock.within(_BEFORE_THE_SOLVER * clock.remaining), cores)
            tasks: list[Callable[[], object]] = [
                partial(whole.solve_whole, search, clock, 1, patterns.conditions())
            ]
            if cores > 1:
                tasks.append(partial(patterns.run, clock, cores - 1))
            if not clock.expired:
                in_threads(search, *tasks)
        ending = patterns.run(clock, cores)
    if not clock.expired:
        search.stopped_by = ending


def _with_one_pattern(search: Search, method: Callable[[Search], None]) -> None:
    """What is paid is the same for every schedule, or does not count."""
    always = np.ones((len(search.problem.fixed_costs), search.problem.periods), dtype=bool)
    plain = with_pattern(search.aggregation, always)
    inner = InnerSearch(search, plain.aggregation, search.clock, search.settings, plain.paid)
    inner.run(method)
    inner.hand_over()
