"""The bound by periods for any side rows: soft or two-sided ones, and those that modes decide.

At the relaxation's prices, a solution is worth the Lagrangian bound less three kinds of loss: in
its closures, in modes that are not the best, and in totals that are not at their priced bounds. A
loss in one period can be shared out over the terms of that period and all later ones, since each of
those sees the totals so far. Each term is then a `Blend`, and their sum is a bound.
"""

from collections.abc import Callable

import numpy as np

from mipsched.closure.blend import Blend, Items
from mipsched.closure.pricing import Pricing
from mipsched.closure.program import Program, SideRows
from mipsched.closure.subgraph import Subgraph
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock, OutOfTime

_FIRST_BRANCHES = 3
_PRECISION = 0.05  # of the tolerance, in each term
_WORTH_A_SHARE = 0.03  # of all that the first branches gained


def shared_out(loss: Floats, horizon: int) -> Floats:
    """Shares for the periods before `horizon`. From any period on, they total at most its loss."""
    falling = np.minimum.accumulate(loss)
    taper = (1 - np.arange(len(loss)) / horizon).clip(min=0).reshape(-1, *[1] * (loss.ndim - 1))
    tails = np.where(np.isinf(falling), 0.0, falling) * taper
    return np.where(np.isinf(falling), np.inf, -np.diff(tails, axis=0, append=0.0))


class BlendBound:
    """It keeps each period's tree, so the work can be taken up again.

    `graph` is the program's, with node `order[v]` numbered `v`.
    """

    def __init__(
        self,
        program: Program,
        prices: Floats,
        order: Ints,
        graph: Subgraph,
        random: np.random.Generator,
    ) -> None:
        self._program, self._prices, self._order, self._graph = program, prices, order, graph
        self._precision, self._random = 0.0, random
        self._rows_worth = program.rows.worth(prices) + program.leeway(prices)
        self._usage = np.ascontiguousarray(program.usage.transpose(1, 0, 2))
        self._tolls: Floats | None = None
        self._least_branches, self._is_focused = _FIRST_BRANCHES, False
        self._begin(horizon=program.periods + 1)

    def _begin(self, horizon: int) -> None:
        self._horizon, self._rows = horizon, _totals_so_far(self._program, self._prices, horizon)
        self._terms: list[Blend] = []
        self._bounds: list[list[float]] = []  # of each term, after each of its branches

    def lower(
        self, clock: Clock, tolerance: Callable[[], float], on_bound: Callable[[float], None]
    ) -> None:
        """Branch where that has lately gained most, until doubling the trees would gain little.

        The first branches show which periods can gain. Only those are then given the losses.
        """
        reported, self._precision = np.inf, _PRECISION * tolerance()
        while self._has_terms(clock):
            if self._bound < reported - tolerance():
                on_bound(reported := self._bound)
            gains = np.array([self._recent_gain(period) for period in range(len(self._terms))])
            if not self._is_focused and np.isfinite(gains).all():
                self._focus()
            elif gains.sum() <= tolerance() or clock.expired:
                self._least_branches *= 1 if clock.expired else 2
                on_bound(self._bound)
                return
            else:
                period = int(np.argmax(gains / [len(bounds) for bounds in self._bounds]))
                self._terms[period].precision = _PRECISION * tolerance()
                self._terms[period].advance()
                self._bounds[period].append(self._terms[period].bound)

    @property
    def _bound(self) -> float:
        return self._rows_worth + sum(term.bound for term in self._terms)

    def _focus(self) -> None:
        gained, self._is_focused = np.array([each[0] - each[-1] for each in self._bounds]), True
        gaining = np.flatnonzero(gained > _WORTH_A_SHARE * gained.sum() + self._precision)
        if len(gaining) and gaining[-1] + 3 < 0.7 * self._horizon:
            self._begin(horizon=int(gaining[-1]) + 3)

    def _recent_gain(self, period: int) -> float:
        """What the later half of a term's branches took off its bound."""
        bounds = self._bounds[period]
        if self._terms[period].is_solved:
            return 0.0
        if len(bounds) <= self._least_branches and period < self._horizon:
            return np.inf
        return bounds[(len(bounds) - 1) // 2] - bounds[-1] + 1e-3 * (bounds[0] - bounds[-1])

    def _has_terms(self, clock: Clock) -> bool:
        """Make those that are missing, as far as time allows."""
        program, order, rows = self._program, self._order, self._rows
        if len(self._terms) == program.periods:
            return True
        try:
            if self._tolls is None:
                self._tolls = Pricing(program).tolls_for_nesting(self._prices, clock)
        except OutOfTime:
            return False
        values = _values_by_term(program, self._prices, self._tolls, self._horizon)
        node = np.argsort(order)[program.node_of_item]
        while (period := len(self._terms)) < program.periods and not clock.expired:
            sides = (side[period] for side in (rows.lower, rows.upper, rows.below, rows.above))
            term = Blend(
                self._graph,
                Items(node, values[period].copy(), self._usage),
                SideRows(*sides),
                window=((program.latest <= period)[order], (program.earliest <= period)[order]),
                prices=np.zeros(self._usage.shape[2]),
                precision=self._precision,
                random=self._random,
                clock=clock,
            )
            self._terms.append(term)
            self._bounds.append([term.bound])
        return period == program.periods


def _values_by_term(program: Program, prices: Floats, tolls: Floats, horizon: int) -> Floats:
    """[period, mode, item]: what it earns by being taken by then, less its mode's loss."""
    priced = program.priced(prices).transpose(1, 2, 0)
    best = priced.max(axis=1)
    margin = -np.diff(best, axis=0, append=0.0)
    margin[:, program.first_item[:-1]] -= np.diff(tolls, axis=0, prepend=0.0)
    is_early = np.arange(program.periods)[:, None] < program.earliest[program.node_of_item]
    loss = shared_out(np.where(is_early[:, None], np.inf, best[:, None] - priced), horizon)
    return margin[:, None] - np.where(is_early[:, None] & program.allowed.T, 0.0, loss)


def _totals_so_far(program: Program, prices: Floats, horizon: int) -> SideRows:
    """Where each period's totals so far should lie, and its share of the loss if they do not."""
    rows = program.rows
    lower = rows.lower - program.forgiven * np.isinf(rows.below)
    upper = rows.upper + program.forgiven * np.isinf(rows.above)
    least, most = np.where(prices > 0, upper, lower), np.where(prices < 0, lower, upper)
    below = np.where(prices > 0, prices, rows.below + prices).clip(min=0)
    above = np.where(prices < 0, -prices, rows.above - prices).clip(min=0)
    costs = shared_out(below, horizon), shared_out(above, horizon)
    return SideRows(least.cumsum(axis=0), most.cumsum(axis=0), *costs)
