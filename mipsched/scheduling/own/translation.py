"""The problem of our own kind that stands for a user's model."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.general import GeneralRows, Variables
from mipsched.mine.problem.objective import Objective
from mipsched.mine.problem.problem import Cash, Limit, Problem
from mipsched.scheduling.own.elimination import SoftRows, without_rows
from mipsched.scheduling.own.folding import with_rows_as_limits
from mipsched.scheduling.own.reading import OwnModel
from mipsched.scheduling.own.slots import by_block
from mipsched.scheduling.own.sorting import Sorting
from mipsched.solvers.matrix import row_sizes
from mipsched.support.arrays import Floats


def translated(own: OwnModel, sorting: Sorting) -> Aggregation:
    """The same units and lots. The objective lacks only the constant in `sorting.rows`."""
    aggregation, (matrix, costs) = own.aggregation, sorting.rows
    problem, rules = aggregation.problem, aggregation.rules
    if sorting.has_objective:
        problem = _with_objective(aggregation, matrix.objective[: aggregation.value.size])
        rules = replace(rules, objective=Objective())
    problem, is_folded = with_rows_as_limits(problem, own, sorting.rows)
    general = _general_rows(aggregation, SoftRows(without_rows(matrix, is_folded), costs))
    if general is not None:
        problem = replace(problem, general=general.after(problem.general))
    return replace(aggregation, problem=problem, rules=rules)


def _with_objective(aggregation: Aggregation, value: Floats) -> Problem:
    """Each period's values are a stream of cash. Nothing else earns or costs anything."""
    problem, value = aggregation.problem, value.reshape(aggregation.value.shape)
    rates = np.diag(1 / problem.discount)
    cash = tuple(Cash(by_block(aggregation, value[:, t]), rate) for t, rate in enumerate(rates))
    limits = (_hard_sides(limit) for limit in problem.limits)
    hard = tuple(limit for limit in limits if np.isfinite([limit.lower, limit.upper]).any())
    return replace(problem, cash=cash, limits=hard, fixed_costs=(), capital=None)


def _hard_sides(limit: Limit) -> Limit:
    lower, upper = (
        np.where(np.isinf(cost), bounds, sign * np.inf) for _, sign, bounds, cost in limit.sides
    )
    return replace(limit, lower=lower, upper=upper, shortfall=np.inf, surplus=np.inf)


def _general_rows(aggregation: Aggregation, rows: SoftRows) -> GeneralRows | None:
    (matrix, costs), slots = rows, aggregation.value.size
    is_idle = (np.diff(matrix.rows.indptr) == 0) & (matrix.row_lower <= 0) & (matrix.row_upper >= 0)
    if not len(kept := np.flatnonzero(~is_idle)):
        return None
    in_rows = matrix.rows[kept]
    entries = in_rows[:, :slots].tocoo()
    lot, period, destination = np.unravel_index(entries.col, aggregation.value.shape)
    used = slots + np.unique(in_rows[:, slots:].indices)
    domain = matrix.objective[used], matrix.lower[used], matrix.upper[used]
    return GeneralRows(
        row=entries.row,
        block=aggregation.speaker[lot],
        destination=destination,
        period=period,
        coefficient=entries.data,
        lower=matrix.row_lower[kept],
        upper=matrix.row_upper[kept],
        shortfall=costs[0, kept],
        surplus=costs[1, kept],
        step=row_sizes(matrix, kept, np.zeros(len(matrix.objective))),
        variables=Variables(sparse.csr_array(in_rows[:, used]), *domain) if len(used) else None,
    )
