"""Give the other variables of a user's model their best values, once the schedule is settled."""

import threading
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mipsched.mine.checker.breach import TOLERANCE
from mipsched.mine.checker.check import Check
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.mip.mixing import Mixing
from mipsched.scheduling.own.reading import OwnModel
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.matrix import Matrix, row_sizes
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock

_EASINGS = (0.0, 1e-9, 0.9 * TOLERANCE)  # a row may be met only to within rounding
_LEAST_SECONDS = 10.0  # even at the deadline, since a schedule is of no use without them


class Completion:
    """Variables that bear on none of the user's changes wait until `load`, as they may be many."""

    def __init__(
        self, own: OwnModel, has_own_objective: bool, solver: Solver, clock: Clock
    ) -> None:
        self._own, self._solver, self._clock = own, solver, clock
        self._solving = threading.Lock()
        has_products = (
            own.aggregation.problem.stockpiles and own.columns_named("reclaim_share").any()
        )
        self._mixing = Mixing(own.read.model, own.read) if has_products else None
        matters = own.columns_in(own.is_added) | own.is_narrowed
        matters |= (own.matrix.objective != 0) & has_own_objective
        rows = own.matrix.rows
        if self._mixing:  # its rows tie the shares reclaimed to the pieces, whatever they are
            rows = self._mixing.products_tied(own.matrix)
        self._is_early = _tied_to(matters, rows, ~own.is_known)
        added = np.flatnonzero(own.is_added)
        sides = own.matrix.row_lower[added], own.matrix.row_upper[added]
        self._added = replace(
            own.matrix, rows=own.matrix.rows[added], row_lower=sides[0], row_upper=sides[1]
        )

    def solution(self, schedule: Schedule, checked: Check) -> Floats | None:
        """Values that keep all of the user's rows and bounds, or None if there are none."""
        own, matrix = self._own, self._own.matrix
        x = own.known_values(_shares(own, schedule))
        x = np.where(own.is_known, x, np.clip(0.0, matrix.lower, matrix.upper))
        solved = self._solved(x, self._is_early, checked)
        return None if solved is None or self._added.violation(solved) > TOLERANCE else solved

    def load(self, x: Floats, checked: Check) -> list[str]:
        """Put a solution into the model. Returns the names of variables left without a value."""
        own = self._own
        is_late = ~own.is_known & ~self._is_early
        if (solved := self._solved(x, is_late, checked)) is None:
            solved = np.where(is_late, np.nan, x)
        own.read.compiled.load(solved)
        return own.families_of_columns(np.flatnonzero(np.isnan(solved)))

    def _solved(self, x: Floats, is_free: Bools, checked: Check) -> Floats | None:
        if not is_free.any():
            return x
        matrix = self._own.matrix
        if self._mixing and is_free[self._mixing.drawn].any():
            shares = np.concatenate([stock.share for stock in checked.stocks])
            if (mixed := self._mixing.at_shares(matrix, shares.ravel())) is None:
                return None
            matrix = mixed
        rows, x = np.flatnonzero(abs(matrix.rows) @ is_free), np.where(is_free, 0.0, x)
        total, size = matrix.rows[rows] @ x, row_sizes(matrix, rows, x)
        lower, upper = matrix.row_lower[rows] - total, matrix.row_upper[rows] - total
        domain = matrix.lower[is_free], matrix.upper[is_free], matrix.integer[is_free]
        in_rows = matrix.rows[rows][:, is_free]
        for easing in _EASINGS:
            least, most = lower - easing * size, upper + easing * size
            rest = Matrix(matrix.objective[is_free], in_rows, least, most, *domain)
            if (values := self._best(rest)) is not None:
                x[is_free] = values
                return x
        return None

    def _best(self, rest: Matrix) -> Floats | None:
        clock = Clock(max(_LEAST_SECONDS, 0.1 * self._clock.wall.remaining))
        if not rest.integer.any():
            return solve_lp(rest, clock).x
        with self._solving:
            return self._solver.solve(rest, clock, gap=0.0).x


def _shares(own: OwnModel, schedule: Schedule) -> Floats:
    """A unit that stands for the end of a pushback is mined as soon as it can be."""
    aggregation = own.aggregation
    shares = aggregation.shares(schedule)
    if len(empty := np.flatnonzero(aggregation.speaker < 0)):
        period = aggregation.spans(schedule)[0][aggregation.unit_of_lot[empty]]
        is_reached = period < aggregation.problem.periods
        shares[empty[is_reached], period[is_reached], 0] = 1.0
    return shares


def _tied_to(columns: Bools, rows: sparse.csr_array, among: Bools) -> Bools:
    """[column]: those `among` some, that rows tie to any of `columns` through others of them."""
    if not (columns & among).any():
        return columns & among
    ties = rows @ sparse.diags_array(1.0 * among)
    ties = sparse.block_array([[None, ties.T], [ties, None]], format="csr")
    group = connected_components(ties, directed=False)[1][: len(columns)]
    return among & np.isin(group, group[columns & among])
