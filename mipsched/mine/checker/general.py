"""The checker's general rows: what they cost, and which of them a schedule breaks."""

import numpy as np
from scipy import sparse

from mipsched.mine.checker.allowance import general_allowance
from mipsched.mine.checker.breach import Breach
from mipsched.mine.problem.general import GeneralRows, Variables
from mipsched.mine.problem.problem import Problem
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError

UNBOUNDED = "The model is unbounded. Give bounds to the variables that you added."
_SUMMING = 1e-11  # of a row's terms: a smaller miss is rounding, which a huge cost must not magnify
_SOLVED, _IS_UNBOUNDED = 0, 3  # SciPy's statuses


def judge_general_rows(problem: Problem, sent: sparse.csr_array) -> tuple[float, list[Breach]]:
    """What they add to the objective, and their breaches. `sent` is [period, block and way]."""
    if (rows := problem.general) is None or len(rows.lower) == 0:
        return 0.0, []
    share = sent.toarray()[rows.period, rows.block * len(problem.destinations) + rows.destination]
    total = np.bincount(rows.row, rows.coefficient * share, len(rows.lower)).astype(float)
    terms = np.bincount(rows.row, np.abs(rows.coefficient) * share, len(rows.lower))
    value, breaches = 0.0, []
    if (variables := rows.variables) is not None:
        if (levels := _best_levels(rows, variables, total)) is None:
            return 0.0, [Breach("general constraints", "no values of their variables keep them")]
        total, value = total + variables.in_rows @ levels, float(variables.value @ levels)
        terms = terms + abs(variables.in_rows) @ np.abs(levels)
    sides = zip(("min", "max"), (-1, 1), (rows.lower, rows.upper), rows.costs, strict=True)
    for side, sign, bound, cost in sides:
        miss, is_hard = sign * (total - bound), np.isinf(cost)
        is_charged = ~is_hard & (miss > _SUMMING * terms)
        value -= float(cost[is_charged] @ miss[is_charged])
        is_broken = is_hard & (miss > general_allowance(rows, bound) + _SUMMING * terms)
        for row in np.flatnonzero(is_broken):
            breaches.append(
                Breach.of_bound(f"general constraint {row}", side, total[row], bound[row])
            )
    return value, breaches


def _best_levels(rows: GeneralRows, variables: Variables, total: Floats) -> Floats | None:
    """By an LP over the rows that have variables. Hard ones are eased only if they must be."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

    used = np.flatnonzero(np.diff(variables.in_rows.indptr))
    costs, identity = rows.costs[:, used], sparse.eye_array(len(used))
    is_soft = np.isfinite(costs.ravel())
    misses = sparse.hstack([identity, -identity], format="csc")[:, is_soft]
    matrix = sparse.hstack([variables.in_rows[used], misses])
    loss = np.append(-variables.value, costs.ravel()[is_soft])
    bounds = Bounds(
        np.append(variables.lower, np.zeros(is_soft.sum())),
        np.append(variables.upper, np.full(is_soft.sum(), np.inf)),
    )
    below, above = (general_allowance(rows, side)[used] for side in (rows.lower, rows.upper))
    for easing in (0.0, 0.9):
        lower = (rows.lower - total)[used] - easing * below * np.isinf(costs[0])
        upper = (rows.upper - total)[used] + easing * above * np.isinf(costs[1])
        solved = milp(
            loss / (np.abs(loss).min(where=loss != 0, initial=np.inf) if loss.any() else 1.0),
            constraints=LinearConstraint(matrix, lower, upper),
            bounds=bounds,
            options={"presolve": False},  # which cannot tell unbounded from infeasible
        )
        if solved.status == _IS_UNBOUNDED:
            raise InputError(UNBOUNDED)
        if solved.status == _SOLVED:
            return solved.x[: len(variables.value)]
    return None
