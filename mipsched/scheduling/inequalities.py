"""Valid inequalities that join a capacity to the slopes, added where the relaxation breaks them.

cones: by period t, a unit and all below it can have used only the capacity that its cone leaves,
and none unless it has started (after Bienstock's and Zhu's variable right-hand sides).
pairs: of units whose cones, two at a time, exceed the capacity so far, at most one has started.
"""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mipsched.scheduling.timing import Capacities
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Floats

if TYPE_CHECKING:
    from mipsched.scheduling.model_matrix import ModelMatrix

MOST_UNITS = 3000  # the rows are dense, and are found with a matrix of all pairs of units
_VIOLATION = 1e-3
_MOST_A_PERIOD = 12

Row = tuple[Floats, Floats, float]  # factors on the units' `mined_by` and `started`, and the bound


class Separator:
    def __init__(
        self, model: "ModelMatrix", capacities: Capacities, kinds: Collection[str]
    ) -> None:
        self._mined_by, self._started = model.mined_by(), model.started_by()
        self._capacities, self._kinds = capacities, kinds
        self._above = model.layout.precedence.cones().toarray()
        self._whole = not model.layout.rules.divisible

    def tightened(self, matrix: Matrix, x: Floats) -> Matrix | None:
        """`matrix` with rows that cut `x` off, or None if none is found."""
        periods = len(self._capacities.upper)
        mined_by, started = (
            (map_ @ x).reshape(-1, periods) for map_ in (self._mined_by, self._started)
        )
        so_far = self._capacities.upper.cumsum(axis=0) * (1 + 1e-6)
        rows, bounds = [], []
        for period, measure in np.argwhere(np.isfinite(so_far) & (so_far > 0)):
            use = self._capacities.least[:, measure] / so_far[period, measure]
            found: list[Row] = []
            if use.sum() > 1 and "cones" in self._kinds:
                found += self._cone_rows(use, mined_by[:, period], started[:, period])
            if use.sum() > 1 and "pairs" in self._kinds:
                found += self._pair_rows(use, started[:, period])
            if found:
                on_mined, on_started, bound = map(np.array, zip(*found, strict=True))
                rows.append(
                    sparse.csr_array(on_mined) @ self._mined_by[period::periods]
                    + sparse.csr_array(on_started) @ self._started[period::periods]
                )
                bounds.append(bound)
        if not rows:
            return None
        upper = np.concatenate(bounds)
        return matrix.with_rows(
            sparse.vstack(rows, format="csr"), np.full(len(upper), -np.inf), upper
        )

    def _cone_rows(self, use: Floats, mined: Floats, started: Floats) -> Iterator[Row]:
        """The capacity row, which sums to at most 1, multiplied by `started[k]`.

        In the product, a unit above k counts as `started[k]`, one below as its own share, and any
        other as at least `mined + started[k] - 1`.
        """
        open_units = np.flatnonzero((started > _VIOLATION) & (started < 1 - _VIOLATION))
        above, below = self._above[open_units], self._above.T[open_units]
        below[np.arange(len(open_units)), open_units] = True
        beside = ~above & ~below & (mined + started[open_units, None] > 1)
        on_mined = use * (below | beside)
        on_started, bound = (above | beside) @ use - 1, beside @ use
        excess = on_mined @ mined + on_started * started[open_units] - bound
        for row in np.argsort(-excess)[:_MOST_A_PERIOD]:
            if excess[row] > _VIOLATION:
                yield (
                    on_mined[row],
                    on_started[row] * (np.arange(len(use)) == open_units[row]),
                    bound[row],
                )

    def _pair_rows(self, use: Floats, started: Floats) -> Iterator[Row]:
        units = np.flatnonzero(started > _VIOLATION)
        needed = self._above[units]
        needed[np.arange(len(units)), units] = self._whole
        alone = needed @ use
        clash = alone[:, None] + alone - (needed * use) @ needed.T.astype(float) > 1
        np.fill_diagonal(clash, False)
        weight, seen = started[units], set()
        for first in np.argsort(-(clash * weight).max(axis=1, initial=0) - weight)[:_MOST_A_PERIOD]:
            clique, candidates = [first], clash[first].copy()
            while candidates.any():
                clique.append(np.argmax(candidates * weight))
                candidates &= clash[clique[-1]]
            if weight[clique].sum() > 1 + _VIOLATION and frozenset(clique) not in seen:
                seen.add(frozenset(clique))
                yield np.zeros(len(use)), np.bincount(units[clique], minlength=len(use)) * 1.0, 1.0
