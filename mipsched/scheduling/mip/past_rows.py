"""Name a user's row or bound that the fixed periods break, whatever the later ones do."""

import math
from dataclasses import replace

import numpy as np

from mipsched.mine.checker.breach import TOLERANCE
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.scheduling.past import Past
from mipsched.scheduling.search import Search
from mipsched.solvers.matrix import row_sizes


def past_keeps_rows(search: Search, read: ModelMatrix) -> bool:
    """If not, the search is proved infeasible, and has a note of the cause."""
    if search.past is None or search.user_model is None:
        return True
    if (broken := _first_broken(search, search.past, read)) is None:
        return True
    search.notes.append(
        f"The start breaks {broken} within its {search.past.periods} fixed period(s). Fix fewer "
        "periods, or ease that for them."
    )
    search.prove(-math.inf, "start")
    return False


def _first_broken(search: Search, past: Past, read: ModelMatrix) -> str | None:
    """Our own rows are left to the checker, which has its own tolerance for them."""
    matrix, compiled, changes = read.matrix, read.compiled, search.changes
    endless = np.full(len(matrix.objective), np.inf)
    kept = read.keeping(past.schedule, past.periods, replace(matrix, lower=-endless, upper=endless))
    is_fixed = kept.lower == kept.upper
    x = np.where(is_fixed, kept.lower, 0.0)
    is_outside = is_fixed & (np.maximum(matrix.lower - x, x - matrix.upper) > TOLERANCE)
    if is_outside.any():
        return f"the bounds on `{compiled.variables[is_outside.argmax()].name}`"
    total = matrix.rows @ x
    miss = np.maximum(matrix.row_lower - total, total - matrix.row_upper)
    is_settled = (abs(matrix.rows) @ ~is_fixed == 0) & (np.diff(matrix.rows.indptr) > 0)
    missed = np.flatnonzero(is_settled & (miss > 0))
    for place in missed[miss[missed] > TOLERANCE * row_sizes(matrix, missed, x)].tolist():
        row = compiled.constraints[place]
        if changes is None or changes.is_added(row):
            return f"`{row.name}`"
    return None
