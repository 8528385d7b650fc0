"""By how much a schedule may miss a hard limit and still pass. Every bound must allow as much."""

import numpy as np

from mipsched.mine.checker.breach import TOLERANCE
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import Problem
from mipsched.support.arrays import Floats


def allowance(bound: Floats | float, at_zero: Floats | float) -> Floats:
    """A millionth of each bound; for a bound of 0, of `at_zero`. An open side has none."""
    return TOLERANCE * np.where(np.isinf(bound), 0.0, np.where(bound == 0, at_zero, np.abs(bound)))


def general_allowance(rows: GeneralRows, bound: Floats) -> Floats:
    least, used = np.full(len(bound), np.inf), rows.coefficient != 0
    np.minimum.at(least, rows.row[used], np.abs(rows.coefficient[used]))
    by_bound = allowance(bound, np.where(np.isinf(least), 0.0, least))
    return np.maximum(by_bound, TOLERANCE * rows.step * np.isfinite(bound))


def npv_allowance(problem: Problem, floor: float) -> float:
    return float(allowance(floor, problem.least_cash))
