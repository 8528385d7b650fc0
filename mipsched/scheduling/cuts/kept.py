"""Cuts that a run takes over from another, so that the two can be compared or continued."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.options import SolveOptions
from mipsched.support.arrays import Ints
from mipsched.support.errors import InputError

_NO_CUT = -1
_DEPEND_ON_PRICES = (
    "The mining cuts were built from this run's prices, costs and limits, so other values give "
    "other cuts. To compare runs on one set of cuts, use --keep-cuts (in Python, cuts_from=)."
)


def with_cuts_for(
    problem: Problem, settings: SolveOptions, build: Callable[[Problem], Problem]
) -> tuple[Problem, list[str]]:
    """A problem that names no cuts, with cuts, and notes on where those came from."""
    known, notes = np.full(problem.blocks, _NO_CUT), []
    if settings.cuts_from is not None:
        known = _by_id(problem, build(settings.cuts_from))
    if settings.start_cuts is not None:
        known = _over(settings.start_cuts, known)
        notes.append("The blocks that the start mines keep the cuts that it gives them.")
    if missing := np.count_nonzero(known == _NO_CUT):
        if settings.cuts_from is not None:
            notes.append(f"The kept cuts lack {missing:,} block(s), which were given new ones.")
        elif not notes and _depend_on_prices(problem):
            notes.append(_DEPEND_ON_PRICES)
        built = build(problem).cut_labels
        assert built is not None
        known = _over(known, built)
    return replace(problem, cuts=_split(known, problem, settings)), notes


def _depend_on_prices(problem: Problem) -> bool:
    """Fuzzy cuts go by grades, or by values where there are none."""
    has_grades = problem.deposit is not None and bool(problem.deposit.grades)
    return problem.plan is not None and (problem.cut_method == "guided" or not has_grades)


def _by_id(problem: Problem, other: Problem) -> Ints:
    _, ours, theirs = np.intersect1d(problem.ids, other.ids, return_indices=True)
    here, there = problem.deposit, other.deposit
    if not (here and there and np.array_equal(here.cell[ours], there.cell[theirs])):
        raise InputError(
            "The cuts to keep are of other blocks. Keep cuts only between runs on one block model."
        )
    assert other.cut_labels is not None
    labels = np.full(problem.blocks, _NO_CUT)
    labels[ours] = other.cut_labels[theirs]
    return labels


def _over(first: Ints, others: Ints) -> Ints:
    """The first labels, and the others where those have none."""
    return np.where(first >= 0, first, np.where(others >= 0, others + first.max() + 1, _NO_CUT))


def _split(labels: Ints, problem: Problem, settings: SolveOptions) -> Ints:
    """No cut may lie in two pushbacks, or have only some of its blocks in a fixed period."""
    keys = [labels]
    if problem.stages is not None and (settings.cuts_from or settings.start_cuts is not None):
        keys.append(problem.stages.of_block)
    if (start := settings.start) is not None and settings.fix_through:
        keys.append(np.full(problem.blocks, settings.fix_through))
        np.minimum.at(keys[-1], start.block, start.period)
    parts, part = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return labels if len(parts) == len(np.unique(labels)) else part.ravel()
