"""Shrink a large problem before any array over its periods is made.

Most of a whole block model lies outside the ultimate pit, and many models leave a block no choice
of destination. The engine would find that out too, but only after it had filled the memory.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mipsched.closure.narrowing import exact_closure
from mipsched.closure.pseudoflow import Graph
from mipsched.mine.checker.check import Check
from mipsched.mine.problem.aggregation import Aggregation, aggregate
from mipsched.mine.problem.features import Feature
from mipsched.mine.problem.parts import of_blocks
from mipsched.mine.problem.problem import Cash, Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.inner import InnerSearch
from mipsched.scheduling.large.method import by_nested_pits, is_too_large
from mipsched.scheduling.search import Search
from mipsched.support.arrays import Bools, Floats, Ints

# With these, mining less breaks no limit, and a block's value only shrinks with time.
MAY_SHRINK_WITH = frozenset({Feature.DESTINATIONS, Feature.SOFT_LIMITS, Feature.REALIZATIONS})
LEAST_SLOTS = 3_000_000  # blocks times periods times destinations


def is_worth_shrinking(aggregation: Aggregation) -> bool:
    problem, rules = aggregation.problem, aggregation.rules
    return (
        problem.allowed.size * problem.periods >= LEAST_SLOTS
        and problem.features <= MAY_SHRINK_WITH
        and rules.objective.is_plain
        and rules.slopes
        and not rules.by_cuts
        and bool((np.diff(problem.discount) <= 0).all())
        and all(problem.quantities[limit.quantity].min() >= 0 for limit in problem.limits)
    )


def shrunk_first(search: Search, method: Callable[[Search], None]) -> None:
    with search.phase("ultimate pit"):
        inner = _Shrunk(search)
    inner.run(partial(by_nested_pits, method=method) if is_too_large(inner.aggregation) else method)
    inner.hand_over()


class _Shrunk(InnerSearch):
    def __init__(self, outer: Search) -> None:
        whole, keep = outer.aggregation, _ultimate_pit(outer.aggregation)
        problem, self._blocks = of_blocks(whole.problem, keep), np.flatnonzero(keep)
        self._destination: Ints | None = None
        if (whole.allowed[keep].sum(axis=1) == 1).all():
            self._destination = whole.allowed[keep].argmax(axis=1)
            problem = _with_one_destination(problem, self._destination)
        small = aggregate(problem, whole.rules)
        super().__init__(outer, small, outer.clock, outer.settings, 0.0, -math.inf)
        if outer.start is not None:
            self.start = outer.start.of_blocks(self._blocks)
            if self._destination is not None:
                self.start = replace(self.start, destination=0 * self.start.destination)

    def _pass_on(self, schedule: Schedule, checked: Check, source: str) -> None:
        if self._destination is not None:
            schedule = replace(schedule, destination=self._destination[schedule.block])
        self._outer.offer(replace(schedule, block=self._blocks[schedule.block]), source)


def _ultimate_pit(aggregation: Aggregation) -> Bools:
    problem = aggregation.problem
    values = sum(problem.expected(cash.amount) * cash.rate[0] for cash in problem.cash)
    best = np.where(aggregation.allowed, values, -np.inf).max(axis=1)
    pit = exact_closure(Graph.from_lists(problem.precedence.start, problem.precedence.needs), best)
    pit[problem.precedence.order[0] if not pit.any() else []] = True  # the engine needs a block
    return pit


def _with_one_destination(problem: Problem, destination: Ints) -> Problem:
    def taken(amount: Floats) -> Floats:
        return np.take_along_axis(amount, destination[None, :, None], axis=2)

    return replace(
        problem,
        destinations=("",),
        allowed=np.ones((problem.blocks, 1), dtype=bool),
        ore=None,
        cash=tuple(Cash(taken(cash.amount), cash.rate) for cash in problem.cash),
        quantities={name: taken(amount) for name, amount in problem.quantities.items()},
    )
