"""Take a user's own variables out of their rows, wherever the rows can say the same without them.

The matrices here have the slots as their first columns, and the variables after them. Rows and
columns keep their places: one that is taken out is left empty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats, Ints


class SoftRows(NamedTuple):
    matrix: Matrix
    costs: Floats  # [shortfall/surplus, row]: infinite on a hard side


def without_constants(matrix: Matrix) -> Matrix:
    return _with_levels(matrix, matrix.lower == matrix.upper, matrix.lower)


def eliminated(matrix: Matrix, slots: int) -> SoftRows:
    """A variable that an equation defines is replaced, and one that only pays for a miss goes."""
    matrix = _with_rows_binding(matrix, slots)
    while (replaced := _with_definitions_used(matrix, slots)) is not None:
        matrix = replaced
    return _with_soft_sides(matrix, slots)


def without_rows(matrix: Matrix, is_dropped: Bools) -> Matrix:
    rows = sparse.diags_array(1.0 - is_dropped, format="csr") @ matrix.rows
    lower = np.where(is_dropped, -np.inf, matrix.row_lower)
    upper = np.where(is_dropped, np.inf, matrix.row_upper)
    return replace(matrix, rows=rows, row_lower=lower, row_upper=upper)


def without_loose_variables(matrix: Matrix, slots: int) -> Matrix:
    """One that is in no row takes its better bound. If it has none, the offset is infinite."""
    is_loose = (_counts(matrix) == 0) & (np.arange(len(matrix.objective)) >= slots)
    best = np.select([matrix.objective > 0, matrix.objective < 0], [matrix.upper, matrix.lower])
    return _with_levels(matrix, is_loose, best)


def _counts(matrix: Matrix) -> Ints:
    return np.bincount(matrix.rows.indices, minlength=len(matrix.objective))


def _with_levels(matrix: Matrix, is_set: Bools, level: Floats) -> Matrix:
    x = np.where(is_set, level, 0.0)
    total = matrix.rows @ x
    return replace(
        matrix,
        objective=np.where(is_set, 0.0, matrix.objective),
        rows=matrix.rows @ sparse.diags_array(1.0 - is_set, format="csr"),
        row_lower=matrix.row_lower - total,
        row_upper=matrix.row_upper - total,
        offset=matrix.value(x),
    )


def _singletons(matrix: Matrix, slots: int) -> tuple[Ints, Ints, Floats]:
    """The column, row and coefficient of each variable that is in one row only."""
    column = slots + np.flatnonzero(_counts(matrix)[slots:] == 1)
    entries = matrix.rows[:, column].tocsc()
    return column, entries.indices, entries.data


def _with_rows_binding(matrix: Matrix, slots: int) -> Matrix:
    """Where only one row stops a variable from gaining without end, that row is an equation."""
    column, row, factor = _singletons(matrix, slots)
    worth = matrix.objective[column]
    side = np.where(worth * factor > 0, matrix.row_upper[row], matrix.row_lower[row])
    best = np.where(worth > 0, matrix.upper[column], matrix.lower[column])
    binds = (worth != 0) & np.isinf(best) & np.isfinite(side)
    binds &= np.bincount(row[binds], minlength=len(matrix.row_lower))[row] == 1
    lower, upper = matrix.row_lower.copy(), matrix.row_upper.copy()
    lower[row[binds]] = upper[row[binds]] = side[binds]
    return replace(matrix, row_lower=lower, row_upper=upper)


def _with_definitions_used(matrix: Matrix, slots: int) -> Matrix | None:
    """Replace each variable that is alone in an equation, which is left to keep its bounds."""
    variables = matrix.rows[:, slots:]
    is_definition = (np.diff(variables.indptr) == 1) & (matrix.row_lower == matrix.row_upper)
    if not len(row := np.flatnonzero(is_definition)):
        return None
    variable, first = np.unique(variables[row].indices, return_index=True)
    row, column = row[first], slots + variable
    factor, side, definitions = variables[row].data, matrix.row_lower[row], matrix.rows[row]
    is_other = np.ones(len(matrix.row_lower))
    is_other[row] = 0.0
    times = sparse.diags_array(is_other) @ variables[:, variable] @ sparse.diags_array(1 / factor)
    times_in_objective = matrix.objective[column] / factor
    lower, upper = matrix.row_lower - times @ side, matrix.row_upper - times @ side
    ends = side - factor * np.stack([matrix.lower[column], matrix.upper[column]])
    lower[row], upper[row] = ends.min(axis=0), ends.max(axis=0)
    matrix = replace(
        matrix,
        objective=matrix.objective - times_in_objective @ definitions,
        rows=sparse.csr_array(matrix.rows - times @ definitions),
        row_lower=lower,
        row_upper=upper,
        offset=matrix.offset + float(times_in_objective @ side),
    )
    is_replaced = np.isin(np.arange(len(matrix.objective)), column)
    return _with_levels(matrix, is_replaced, np.zeros(len(is_replaced)))


def _with_soft_sides(matrix: Matrix, slots: int) -> SoftRows:
    column, row, factor = _singletons(matrix, slots)
    worth, lower, upper = matrix.objective[column], matrix.lower[column], matrix.upper[column]
    rises = np.isinf(upper) & ((worth == 0) | ((worth < 0) & np.isfinite(lower)))
    falls = np.isinf(lower) & ((worth == 0) | ((worth > 0) & np.isfinite(upper)))
    costs = np.full((2, len(matrix.row_lower)), np.inf)
    for moves, sign in ((rises, 1), (falls, -1)):
        side = (sign * factor < 0).astype(int)  # a term that grows makes up for a shortfall
        np.minimum.at(costs, (side[moves], row[moves]), np.abs(worth / factor)[moves])
    is_miss, level = np.zeros(len(matrix.objective), bool), np.zeros(len(matrix.objective))
    is_miss[column] = rises | falls
    level[column] = np.select([np.isfinite(lower), np.isfinite(upper)], [lower, upper])
    matrix = _with_levels(matrix, is_miss, level)
    bounds = np.stack([matrix.row_lower, matrix.row_upper])
    is_open = np.isinf(bounds) | (costs == 0)
    lower, upper = np.where(is_open, [[-np.inf], [np.inf]], bounds)
    matrix = without_rows(replace(matrix, row_lower=lower, row_upper=upper), is_open.all(axis=0))
    return SoftRows(matrix, np.where(is_open, np.inf, costs))
