"""A problem as it would be with known grades: one case of a study."""

from dataclasses import dataclass, replace

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.problem.economics import regraded
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.options import SolveOptions
from mipsched.support.errors import located

MEAN, ESTIMATE = "mean", "estimate"


@dataclass(frozen=True, eq=False)
class Case:
    """All that one solve needs. It can be pickled, and so sent to another machine."""

    name: str
    problem: Problem
    options: SolveOptions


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


def with_estimated_grades(problem: Problem) -> Problem:
    """The problem with each grade's own column, such as a kriged one, in place of realizations."""
    from mipsched.io.blocks import read_deposit  # pyarrow is slow to import

    plan, deposit = problem.plan, _deposit(problem)
    assert plan is not None
    known = {"realizations": None, "test_realizations": None, "probabilities": None}
    grades = {name: grade.model_copy(update=known) for name, grade in plan.grades.items()}
    with located("--with-estimate reads each grade's own column from the plan's file"):
        whole = read_deposit(plan.model_copy(update={"grades": grades}))
    block = np.searchsorted(whole.ids, deposit.ids)
    estimates = {name: grade[0, block] for name, grade in whole.grades.items()}
    return regraded(replace(problem, deposit=replace(deposit, held_out={})), estimates)


def with_held_out_grades(problem: Problem) -> Problem | None:
    held_out = {} if problem.deposit is None else problem.deposit.held_out
    return regraded(problem, held_out) if held_out else None


def _deposit(problem: Problem) -> Deposit:
    assert problem.deposit is not None
    return problem.deposit
