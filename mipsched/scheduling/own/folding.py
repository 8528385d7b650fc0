"""Turn rows that total one period into limits, as a plan would have written them.

The engine does more with a limit than with any other row: it derives earliest starts and valid
inequalities from it. Rows that total the same amount in different periods share one limit.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.problem import Limit, Problem
from mipsched.scheduling.own.elimination import SoftRows
from mipsched.scheduling.own.reading import OwnModel
from mipsched.scheduling.own.slots import by_block, on_slots
from mipsched.solvers.matrix import over_rows, with_entries
from mipsched.support.arrays import Bools, Floats, Ints

# Every move of the engine updates every limit, so only rows over many lots are worth one.
_LEAST_SHARE_OF_LOTS, _MOST_AMOUNTS = 0.01, 200
_SAME = 1e-11


@dataclass(eq=False)
class _Amount:
    """What some rows total, as the entries of an array [lot, destination]."""

    places: Ints
    factors: Floats
    quantity: str
    limits: list[Limit] = field(default_factory=list)

    def times_in(self, places: Ints, factors: Floats) -> float | None:
        """How many times this amount the other is, if it is a multiple."""
        if not np.array_equal(places, self.places):
            return None
        times = float(factors[0] / self.factors[0])
        return times if np.allclose(factors, times * self.factors, _SAME, 0) else None

    def add_side(self, side: int, period: int, bound: float, cost: float, periods: int) -> None:
        """To the first limit that can take it. `side` is 0 for a minimum and 1 for a maximum."""
        for place, limit in enumerate(self.limits):
            if (tighter := _with_side(limit, side, period, bound, cost)) is not None:
                self.limits[place] = tighter
                return
        name, unlimited = (
            f"own limit {len(self.limits) + 1} on {self.quantity}",
            np.full(periods, np.inf),
        )
        self.limits.append(Limit(name, self.quantity, -unlimited, unlimited))
        self.add_side(side, period, bound, cost, periods)


def with_rows_as_limits(problem: Problem, own: OwnModel, rows: SoftRows) -> tuple[Problem, Bools]:
    """The problem with more limits, and the rows that these state."""
    aggregation, matrix = own.aggregation, rows.matrix
    if not len(candidates := _totals_of_one_period(aggregation, matrix.rows)):
        return problem, np.zeros(len(matrix.row_lower), dtype=bool)
    amounts, quantities = _amounts_in_plan(problem, own), dict(problem.quantities)
    merged = {limit for amount in amounts for limit in amount.limits}
    is_folded = np.zeros(len(matrix.row_lower), dtype=bool)
    for row in candidates.tolist():
        period, places, factors = _entries(aggregation, matrix.rows[[row]])
        multiples = ((amount, amount.times_in(places, factors)) for amount in amounts)
        amount, times = next(((a, t) for a, t in multiples if t is not None), (None, 1.0))
        if amount is None:
            if len(amounts) >= _MOST_AMOUNTS:
                continue
            # The engine knows a capacity by its amounts being positive.
            times = -1.0 if factors.sum() < 0 else 1.0
            amounts.append(amount := _Amount(places, times * factors, f"own amount {len(amounts)}"))
            by_lot = np.zeros(aggregation.allowed.shape)
            by_lot.flat[places] = amount.factors
            quantities[amount.quantity] = by_block(aggregation, by_lot)
        for side, bound in enumerate((matrix.row_lower[row], matrix.row_upper[row])):
            if math.isfinite(bound):
                cost = float(rows.costs[side, row] * abs(times) / problem.risk_discount[period])
                amount.add_side(
                    side if times > 0 else 1 - side, period, bound / times, cost, problem.periods
                )
        is_folded[row] = True
    limits = [limit for amount in amounts for limit in amount.limits]
    limits += [limit for limit in problem.limits if limit not in merged]
    return replace(problem, quantities=quantities, limits=tuple(limits)), is_folded


def _totals_of_one_period(aggregation: Aggregation, rows: sparse.csr_array) -> Ints:
    """Those rows that have no variables and cover many lots, the longest first."""
    (lots, periods, modes), slots = aggregation.value.shape, aggregation.value.size

    def spread(of_entry: Ints) -> Floats:
        numbers = with_entries(rows, of_entry.astype(float))
        return over_rows(np.maximum, numbers, 0.0) - over_rows(np.minimum, numbers, 0.0)

    lot, period = np.divmod(rows.indices // modes, periods)
    has_variables = with_entries(rows, 1.0 * (rows.indices >= slots)).sum(axis=1) > 0
    length = np.diff(rows.indptr)
    is_long = (spread(lot) > 0) & (length >= _LEAST_SHARE_OF_LOTS * lots)
    found = np.flatnonzero(is_long & (spread(period) == 0) & ~has_variables)
    return found[np.argsort(-length[found], kind="stable")]


def _entries(aggregation: Aggregation, row: sparse.csr_array) -> tuple[int, Ints, Floats]:
    row = row.sorted_indices()
    lot, period, mode = np.unravel_index(row.indices, aggregation.value.shape)
    return int(period[0]), lot * aggregation.allowed.shape[1] + mode, row.data


def _amounts_in_plan(problem: Problem, own: OwnModel) -> list[_Amount]:
    """What the plan's own hard limits total, where that is a sum over the blocks alone."""
    aggregation, amounts = own.aggregation, {}
    if problem.stockpiles or aggregation.rules.objective.dumps_surplus:
        return []
    for limit in problem.limits:
        quantity = problem.quantities[limit.quantity]
        if limit.per is None and len(quantity) == 1 and not limit.is_soft:
            row, _ = on_slots(own, own.read.total(aggregation.by_lot(quantity[0]), 0))
            if row.nnz:
                amounts[limit.quantity] = _Amount(
                    *_entries(aggregation, row)[1:], limit.quantity, [limit]
                )
    return list(amounts.values())


def _with_side(limit: Limit, side: int, period: int, bound: float, cost: float) -> Limit | None:
    """None if that side has another cost, is charged in that period already, or would cross."""
    bounds, costs = np.stack([limit.lower, limit.upper]), [limit.shortfall, limit.surplus]
    is_set = np.isfinite(bounds[side])
    if is_set.any() and not math.isclose(cost, costs[side], rel_tol=_SAME):
        return None
    if is_set[period] and math.isfinite(cost):
        return None
    bounds[side, period], costs[side] = (max, min)[side](bounds[side, period], bound), cost
    if bounds[0, period] > bounds[1, period]:
        return None
    return replace(limit, lower=bounds[0], upper=bounds[1], shortfall=costs[0], surplus=costs[1])
