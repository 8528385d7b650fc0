"""A problem as it would be with known grades, and many such cases solved side by side."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

from threadpoolctl import threadpool_limits

from mipsched.mine.deposit import Deposit
from mipsched.mine.economics import regraded
from mipsched.mine.problem import Problem
from mipsched.scheduling.settings import Settings
from mipsched.support.clock import Clock

MEAN = "mean"
Given = TypeVar("Given", bound="Case")
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Case:
    """All that one solve needs. It can be pickled, and so sent to another machine."""

    name: str
    problem: Problem
    settings: Settings


def realization_names(problem: Problem, kind: str = "realizations") -> list[str]:
    """As the plan lists them, or else by number."""
    grades = problem.plan.grades.values() if problem.plan else ()
    named = (given.labels for grade in grades if (given := getattr(grade, kind)))
    labels = next(named, ())
    if len(labels) == problem.scenarios:
        return list(labels)
    return [str(number) for number in range(1, problem.scenarios + 1)]


def with_known_grades(problem: Problem, scenario: int | None) -> Problem:
    """The problem with one realization's grades, or with their mean for None."""
    deposit = _deposit(problem)
    grades = {
        name: problem.expected(grade) if scenario is None else grade[scenario % len(grade)]
        for name, grade in deposit.grades.items()
    }
    return regraded(replace(problem, deposit=replace(deposit, held_out={})), grades)


def with_held_out_grades(problem: Problem) -> Problem | None:
    held_out = {} if problem.deposit is None else problem.deposit.held_out
    return regraded(problem, held_out) if held_out else None


def _deposit(problem: Problem) -> Deposit:
    assert problem.deposit is not None
    return problem.deposit


def each_of(count: int, settings: Settings, clock: Clock) -> Settings:
    """The settings for one of `count` cases that share the time left, each on one core."""
    turns = math.ceil(count / settings.cores)
    return replace(settings, threads=1, time_limit=max(1e-3, 0.95 * clock.remaining / turns))


def side_by_side(
    work: Callable[[Given, Clock], Found], cases: Iterable[Given], cores: int, clock: Clock
) -> list[Found]:
    """Map `work` over the cases on threads. Each gets its own time limit, within `clock`."""
    shared = clock.within()
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(cores) as pool:
        try:
            return list(pool.map(lambda it: work(it, shared.within(it.settings.time_limit)), cases))
        finally:
            shared.stop()
