"""Tell from a user's model's coefficients whether it maximises what the checker values."""

from dataclasses import replace

import numpy as np

from mipsched.formulations.catalogue import Formulation
from mipsched.formulations.snapshot import Changes
from mipsched.mine.problem.features import PERIOD_COSTS, Feature
from mipsched.scheduling.mip.decisions import unread_treatment
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.scheduling.proofs import noise_of
from mipsched.scheduling.search import Search, Valued
from mipsched.solvers.compile import compile_model
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats
from mipsched.support.errors import InputError

_SAME = 1e-9

Terms = dict[tuple[str, str], float]  # by the names of a row and of a column or a side


def settle_objective(search: Search, model: ModelMatrix) -> None:
    """Note in the search whether its user's model has an objective of its own."""
    if search.own_objective:
        return
    if search.is_our_model:
        if search.changes is not None and _restricts_recourse(model, search.changes):
            search.own_objective = "maximised"
    elif not _has_our_objective(model, search.formulation):
        if not len(model.decisions.lot):
            _require_no_unread_treatment(model, search.formulation)
        search.own_objective = "maximised" if model.compiled.sign > 0 else "minimised"


def own_value(matrix: Matrix, x: Floats) -> Valued:
    sizes = np.abs(matrix.objective)
    least = sizes[sizes > 0].min() if sizes.any() else 0.0
    return Valued(matrix.value(x), noise_of(float(sizes @ np.abs(x)), float(least)))


def _is_recourse(model: ModelMatrix) -> Bools:
    """[column]: those in the objective that follow from a schedule, such as a soft limit's miss."""
    return (model.matrix.objective != 0) & ~model.is_of_schedule


def _restricts_recourse(model: ModelMatrix, changes: Changes) -> bool:
    """The checker gives those their best values, which the user's rows or bounds may forbid."""
    compiled, is_recourse = model.compiled, _is_recourse(model)
    if model.aggregation.problem.stockpiles:  # a schedule says what it reclaims
        is_recourse[compiled.columns(model.model.drawn)] = False
    if not is_recourse.any():
        return False
    rows = np.flatnonzero(abs(model.matrix.rows) @ is_recourse).tolist()
    is_narrowed = is_recourse[compiled.columns_among(changes.narrowed)].any()
    return bool(is_narrowed) or any(changes.is_added(compiled.constraints[row]) for row in rows)


def _require_no_unread_treatment(model: ModelMatrix, formulation: Formulation) -> None:
    if name := unread_treatment(model.model, model.compiled, model.aggregation):
        destinations = model.aggregation.problem.destinations
        raise InputError(
            f"'{formulation.name}': its variable `{name}` seems to choose where blocks go, but "
            "each would be read as going to its first destination. Tell `register` what it means, "
            f"as in sent={{{destinations[-1]!r}: {name!r}}} for `{name}[block, period]`, or "
            f"sent={name!r} for `{name}[block, destination, period]`. If it means something else, "
            "give sent={}."
        )


def _has_our_objective(model: ModelMatrix, formulation: Formulation) -> bool:
    aggregation, matrix = model.aggregation, model.matrix
    if model.compiled.sign < 0:
        return False
    beyond_blocks = aggregation.problem.features & (
        PERIOD_COSTS | {Feature.SOFT_LIMITS, Feature.STOCKPILES}
    )
    if aggregation.rules.objective.is_plain and not beyond_blocks:
        return not matrix.offset and _is_npv(model)
    form = "cumulative" if model.is_cumulative else "aggregated"
    built = replace(formulation, user_builder=None).build(aggregation, form)
    without_slopes = compile_model(built, leave_out={"precedence"})
    theirs, ours = _terms(model), _terms(ModelMatrix(built, aggregation, without_slopes))
    return theirs.keys() == ours.keys() and np.allclose(
        [theirs[key] for key in ours], list(ours.values()), _SAME, 0
    )


def _is_npv(model: ModelMatrix) -> bool:
    matrix, value = model.matrix, model.aggregation.value
    npv, size = np.zeros((2, len(matrix.objective)))
    for period in range(value.shape[1]):
        earned = model.total(value[:, period], period).toarray().ravel()
        npv, size = npv + earned, size + np.abs(earned)
    is_idle = (matrix.lower == 0) & (matrix.upper == 0)
    return bool(((np.abs(matrix.objective - npv) <= _SAME * size) | is_idle).all())


def _terms(model: ModelMatrix) -> Terms:
    """The objective, and the rows and bounds that settle its recourse."""
    matrix, names = model.matrix, model.compiled.column_names()
    terms = {("", names[j]): float(matrix.objective[j]) for j in np.flatnonzero(matrix.objective)}
    terms["", "constant"] = matrix.offset
    is_recourse = _is_recourse(model)
    for j in np.flatnonzero(is_recourse):
        terms |= {(">=", names[j]): matrix.lower[j], ("<=", names[j]): matrix.upper[j]}
    for row in np.flatnonzero(abs(matrix.rows) @ is_recourse).tolist():
        name, entries = model.compiled.constraints[row].name, slice(*matrix.rows.indptr[row:][:2])
        columns, factors = matrix.rows.indices[entries], matrix.rows.data[entries]
        terms |= {(name, names[j]): a for j, a in zip(columns, factors.tolist(), strict=True)}
        terms |= {(name, ">="): matrix.row_lower[row], (name, "<="): matrix.row_upper[row]}
    return terms
