"""Exact mixing in a model's matrix: each `drawn` is a `reclaim_share` times a `held`.

The matrix leaves those products out, so it is a relaxation. With the shares confined to a box,
McCormick's inequalities put most of them back, and with the shares fixed they are linear.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from mipsched.formulations import Model
from mipsched.formulations.stockpiles import piece_tonnes
from mipsched.mine.checker.breach import TOLERANCE
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.solvers.answer import Answer
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.status import Status, StoppedBy

_REACHES = (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3)  # by how much each LP may change the shares
_MIXED = 1e-8  # of the tonnes on the piles: a smaller departure from exact mixing is rounding
_NARROWEST = 1e-7  # a range of shares that a solver cannot tell from a point
_EXACT = 5e-8  # a gap below this is rounding
LEAST_GAP = 1e-6  # a solver's tolerances leave about this much, however narrow the ranges are
_GRACE = 1.0  # seconds for one LP, without which a solution found at the deadline is wasted

Bounded = Callable[[float], None]


@dataclass(frozen=True, order=True)
class _Box:
    minus_bound: float  # so that the highest bound is first in a heap
    lower: Floats = field(compare=False)  # [share]
    upper: Floats = field(compare=False)


class Mixing:
    """Arrays of columns run over the products, unless they say otherwise."""

    def __init__(self, model: Model, read: ModelMatrix) -> None:
        def columns(name: str) -> dict[tuple[object, ...], int]:
            variable = model.component(name)
            return dict(zip(variable, read.compiled.columns(variable).tolist(), strict=True))

        drawn, held, share = columns("drawn"), columns("held"), columns("reclaim_share")
        place, tonnes = {key: at for at, key in enumerate(share)}, piece_tonnes(read.aggregation)
        self._shares = np.array(list(share.values()))  # [share]
        self.drawn = np.array(list(drawn.values()))
        self._held = np.array([held[k, n, t - 1] for k, _, n, t in model.drawn])
        self._which = np.array([place[k, p, t] for k, p, _, t in model.drawn])
        self._tonnes = np.array([tonnes.get((k, n), 0.0) for k, _, n, _ in model.drawn])

    def made_exact(self, matrix: Matrix, x: Floats, clock: Clock) -> Floats | None:
        """A solution that mixes exactly and has the whole numbers of `x`, if one is found.

        Each LP sees the products to first order, and another then fixes the shares that it chose.
        """
        whole = np.where(matrix.integer, x.round(), np.nan)
        matrix = replace(
            matrix, lower=np.fmax(matrix.lower, whole), upper=np.fmin(matrix.upper, whole)
        )
        share, most = self._bounded(matrix, self._mean_shares(x)), matrix.value(x)
        best = self._near(matrix, x, share, 0.0, clock.beside(max(_GRACE, clock.wall.remaining)))
        for reach in _REACHES:
            is_as_good = best is not None and matrix.value(best) >= most - _EXACT * abs(most)
            if is_as_good or clock.expired:
                break
            if (moved := self._near(matrix, x, share, reach, clock)) is None:
                break
            x, before, share = moved, share, moved[self._shares]
            exact = self._near(matrix, x, share, 0.0, clock)
            if exact is not None and (best is None or matrix.value(exact) > matrix.value(best)):
                best = exact
            if np.abs(share - before).max() < _NARROWEST:
                break
        return best

    def at_shares(self, matrix: Matrix, share: Floats) -> Matrix | None:
        """The matrix in which the piles mix exactly, and give up these shares, if they may."""
        if (np.abs(share - self._bounded(matrix, share)) > TOLERANCE).any():
            return None
        rows, side = self._tangents(matrix, share[self._which], np.zeros(len(self._held)))
        return self._with_shares(matrix.with_rows(rows, side, side), share, share)

    def products_tied(self, matrix: Matrix) -> sparse.csr_array:
        """The matrix's rows, and one for each product that holds its three columns."""
        ones = np.ones(len(self._held))
        return sparse.vstack([matrix.rows, self._tangents(matrix, ones, ones)[0]], format="csr")

    def branch_and_bound(
        self,
        matrix: Matrix,
        solve: Callable[[Matrix, Bounded], Answer],
        best_value: Callable[[], float],
        on_bound: Bounded,
        gap: float,
        clock: Clock,
    ) -> Answer:
        """Split the shares' ranges until no box can pass `best_value` by more than the gap.

        `solve` takes a box's matrix, and a function to call with each bound on it.
        """
        boxes = [_Box(-math.inf, matrix.lower[self._shares], matrix.upper[self._shares])]
        closed, nodes, note = -math.inf, 0, ""
        stopped_by = StoppedBy.GAP

        def highest(*more: float) -> float:
            """The bound over the boxes that are closed, those that wait, and `more`."""
            return max(closed, *more, -boxes[0].minus_bound if boxes else -math.inf)

        def on_box_bound(bound: float) -> None:
            on_bound(highest(min(bound, inherited)))

        def is_closed(bound: float) -> bool:
            return bound < math.inf and bound - best_value() <= gap * abs(bound)

        while boxes and not is_closed(-boxes[0].minus_bound):
            if clock.expired:
                stopped_by = clock.ending
                break
            box = heapq.heappop(boxes)
            inherited = -box.minus_bound
            answer = solve(self._within(matrix, box), on_box_bound)
            nodes, note = nodes + max(1, answer.nodes), answer.note or note
            if answer.status == Status.UNBOUNDED:
                return answer
            if answer.status == Status.INFEASIBLE:
                continue
            bound = inherited if answer.bound is None else min(inherited, answer.bound)
            if answer.x is None or answer.stopped_by not in (StoppedBy.GAP, StoppedBy.SOLVER_ERROR):
                closed, stopped_by = max(closed, bound), answer.stopped_by
                break
            halves = [] if is_closed(bound) else self._halves(box, answer.x, bound)
            closed = closed if halves else max(closed, bound)
            for half in halves:
                heapq.heappush(boxes, half)
            on_bound(highest())

        if (bound := highest()) == -math.inf:
            return Answer(Status.INFEASIBLE, StoppedBy.INFEASIBLE, nodes=nodes, note=note)
        status = Status.FEASIBLE if best_value() > -math.inf else Status.NO_SOLUTION
        if is_closed(bound):
            status, stopped_by = Status.OPTIMAL, StoppedBy.GAP
        elif stopped_by == StoppedBy.GAP:
            stopped_by = StoppedBy.CONVERGED
        shown = bound if bound < math.inf else None
        return Answer(status, stopped_by, bound=shown, nodes=nodes, note=note)

    def _halves(self, box: _Box, x: Floats, bound: float) -> list[_Box]:
        """Split the share whose pieces leave most unevenly, near their mean. None if all mix."""
        share = self._mean_shares(x)
        uneven = self._total(np.abs(x[self.drawn] - share[self._which] * x[self._held]))
        width = box.upper - box.lower
        uneven[width < _NARROWEST] = 0.0
        if uneven.max() <= _MIXED * self._total(x[self._held]).max():
            return []
        at = int(uneven.argmax())
        middle = np.clip(
            share[at], box.lower[at] + 0.1 * width[at], box.upper[at] - 0.1 * width[at]
        )
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[at] = upper[at] = middle
        return [_Box(-bound, box.lower, upper), _Box(-bound, lower, box.upper)]

    def _mean_shares(self, x: Floats) -> Floats:
        """[share]: what a solution reclaims of each pile by weight, if it holds anything."""
        drawn, held = self._total(x[self.drawn]), self._total(x[self._held])
        is_empty = held <= _MIXED * self._tonnes.max()
        return np.where(is_empty, x[self._shares], drawn / np.where(is_empty, 1, held)).clip(0, 1)

    def _bounded(self, matrix: Matrix, share: Floats) -> Floats:
        """A user may have narrowed the shares, and only the products tell `drawn` of that."""
        return share.clip(matrix.lower[self._shares], matrix.upper[self._shares])

    def _total(self, of_piece: Floats) -> Floats:
        return np.bincount(self._which, of_piece * self._tonnes, len(self._shares)).astype(float)

    def _within(self, matrix: Matrix, box: _Box) -> Matrix:
        """The matrix with the shares in this box, where `held` runs from 0 to 1."""
        least, most = box.lower[self._which], box.upper[self._which]
        none, whole = np.zeros(len(least)), np.ones(len(least))
        for share, held, is_below in (
            (least, none, True),
            (most, whole, True),
            (most, none, False),
            (least, whole, False),
        ):
            rows, side = self._tangents(matrix, share, held)
            sides = (side, whole * np.inf) if is_below else (whole * -np.inf, side)
            matrix = matrix.with_rows(rows, *sides)
        return self._with_shares(matrix, box.lower, box.upper)

    def _near(
        self, matrix: Matrix, x: Floats, share: Floats, reach: float, clock: Clock
    ) -> Floats | None:
        """The solution with the shares within `reach` of these. With no reach, it is exact."""
        held = x[self._held] if reach else np.zeros(len(self._held))
        rows, side = self._tangents(matrix, share[self._which], held)
        matrix = self._with_shares(matrix.with_rows(rows, side, side), share - reach, share + reach)
        clock.spend(0.002 + 1e-6 * matrix.rows.nnz)
        return solve_lp(matrix, clock, rough=True).x

    def _tangents(
        self, matrix: Matrix, share: Floats, held: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """Rows and right-hand sides that set `drawn` to each product's tangent at this point."""
        factors = np.column_stack([np.ones(len(share)), -share, -held])
        columns = np.column_stack([self.drawn, self._held, self._shares[self._which]])
        entries = factors.ravel(), (np.arange(len(share)).repeat(3), columns.ravel())
        rows = sparse.csr_array(entries, shape=(len(share), len(matrix.objective)))
        rows.eliminate_zeros()
        return rows, -share * held

    def _with_shares(self, matrix: Matrix, least: Floats, most: Floats) -> Matrix:
        lower, upper, shares = matrix.lower.copy(), matrix.upper.copy(), self._shares
        lower[shares], upper[shares] = np.clip([least, most], lower[shares], upper[shares])
        return replace(matrix, lower=lower, upper=upper)
