"""The best closure under several rows, whose items may choose their modes, by branch and bound.

The rows are priced, which leaves a maximum closure. A small LP mixes the closures found so far,
and its duals are the next prices (Dantzig and Wolfe, 1960). Each closure gives a valid bound.
To save time, prices are sought within the region that closures have reached so far. Only the best
of them are then tried on the whole graph, which gives the bound and may widen the region.
"""

import heapq
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipsched.closure.program import SideRows
from mipsched.closure.pseudoflow import Closures
from mipsched.closure.subgraph import Subgraph
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock

_MOST_ROUNDS, _MOST_WIDENINGS = 30, 6
_HARDNESS = 30.0  # a miss of a hard row costs this many times what the same usage is worth
_WHOLE = 1e-4


class Items(NamedTuple):
    """What the nodes bring when they are taken."""

    node: Ints  # [item]
    value: Floats  # [mode, item]; -inf where not allowed
    usage: Floats  # [mode, item, measure]


class _Column(NamedTuple):
    taken: Bools  # [node]
    prices: Floats  # its items take the modes that are best at these
    value: float
    totals: Floats  # [measure]


@dataclass(frozen=True, eq=False)
class _Subproblem:
    taken: Bools
    allowed: Bools
    prices: Floats  # those of its bound
    columns: list[_Column]  # those that its relaxation mixes


class _Region:
    """A closure of the graph, with its items. Masks are over all nodes, and lie within it."""

    def __init__(self, graph: Subgraph, items: Items, has: Bools) -> None:
        self.has, self.graph, self._nodes = has, graph.within(has), np.flatnonzero(has)
        if not has.all():
            kept = np.flatnonzero(has[items.node])
            node = np.searchsorted(self._nodes, items.node[kept])
            items = Items(node, items.value.take(kept, axis=1), items.usage.take(kept, axis=1))
        self._items = items
        self.work_a_closure = 1e-3 + 2e-8 * self.graph.arcs + 2e-9 * items.usage.size

    def closures(self, is_free: Bools) -> Closures:
        return self.graph.closures(is_free[self._nodes])

    def best(self, closures: Closures, taken: Bools, prices: Floats) -> tuple[_Column, float]:
        """The best closure at these prices, and the most that any is worth at them."""
        priced, closure = self._priced(prices), taken.copy()
        closure[self._nodes] |= closures.solve(self._by_node(priced))
        column = self._column(closure, prices, priced)
        return column, column.value - float(prices @ column.totals) + closures.taken_for_ties()

    def column(self, taken: Bools, prices: Floats) -> _Column:
        return self._column(taken, prices, self._priced(prices))

    def split_at(self, shell: Bools, prices: Floats, random: np.random.Generator) -> int:
        shell, weight = shell[self._nodes], self._by_node(self._priced(prices))
        tie = 1e-9 * np.abs(weight[shell]).sum()
        return int(self._nodes[self.graph.splitting_node(shell, weight, tie, random)])

    def _priced(self, prices: Floats) -> Floats:
        return self._items.value - self._items.usage @ prices

    def _by_node(self, priced: Floats) -> Floats:
        return np.bincount(self._items.node, priced.max(axis=0), len(self._nodes)).astype(float)

    def _column(self, taken: Bools, prices: Floats, priced: Floats) -> _Column:
        items, value, totals = self._items, 0.0, np.zeros(len(prices))
        is_left, best = taken[self._nodes][items.node], priced.max(axis=0)
        for in_mode, values, usage in zip(priced, items.value, items.usage, strict=True):
            chosen = is_left & (in_mode == best)
            value, totals = value + float(values[chosen].sum()), totals + chosen @ usage
            is_left = is_left & ~chosen
        return _Column(taken, prices, value, totals)


class Blend:
    """Maximise the value of a closure, less the charges of `rows`, whose arrays are [measure]."""

    def __init__(
        self,
        graph: Subgraph,
        items: Items,
        rows: SideRows,
        window: tuple[Bools, Bools],
        prices: Floats,
        precision: float,
        random: np.random.Generator,
        clock: Clock,
    ) -> None:
        """`window` holds the nodes that must be taken, and those that may be.

        Each relaxation is solved to within `precision`, and the first starts from `prices`.
        `clock` is only told of the work done.
        """
        self._graph, self._items, self._rows = graph, items, rows
        self.precision, self._random, self._spend = precision, random, clock.spend
        self._unit = np.abs(items.usage).max(axis=0).sum(axis=0).clip(min=1e-300)
        worth = np.abs(items.value).max(axis=0, where=items.value > -np.inf, initial=0.0).sum()
        self._money = float(worth + np.abs(prices) @ self._unit) or 1.0
        hard = _HARDNESS * self._money / self._unit
        self._costs = np.where(np.isinf(costs := np.stack([rows.below, rows.above])), hard, costs)
        self._open: list[tuple[float, int, _Subproblem]] = []
        self._ticket, self._settled = count(), -np.inf
        self.best, self.value = window[0], -np.inf  # with hard rows only charged for
        self._whole = _Region(graph, items, np.ones(graph.size, dtype=bool))
        self._region = _Region(graph, items, window[0])
        self._add(*window, prices, [], np.inf)

    @property
    def bound(self) -> float:
        return max(self._settled, -self._open[0][0] if self._open else -np.inf)

    @property
    def is_solved(self) -> bool:
        return self.bound <= self._settled

    def advance(self) -> None:
        """Split the subproblem with the highest bound. There must be one that is not solved."""
        bound, problem = self.bound, heapq.heappop(self._open)[-1]
        node = self._region.split_at(_shell(problem), problem.prices, self._random)
        above, below = self._graph.cones(node)
        self._add(problem.taken | above, problem.allowed, problem.prices, problem.columns, bound)
        self._add(problem.taken, problem.allowed & ~below, problem.prices, problem.columns, bound)

    def _add(
        self, taken: Bools, allowed: Bools, prices: Floats, known: list[_Column], at_most: float
    ) -> None:
        columns = [self._region.column((old.taken | taken) & allowed, old.prices) for old in known]
        closures, bound = self._whole.closures(allowed & ~taken), at_most
        share: Floats = np.zeros(len(columns))
        for turn in range(_MOST_WIDENINGS):
            if turn or columns:
                prices, share = self._best_prices(taken, allowed, prices, columns)
            self._spend(self._whole.work_a_closure)
            column, most = self._whole.best(closures, taken, prices)
            bound = min(bound, most + self._rows.worth(prices))
            if (column.taken & ~self._region.has).any():
                self._region = _Region(self._graph, self._items, self._region.has | column.taken)
            elif share.any():
                break
            columns.append(column)
            share = np.append(share, 1.0)
        columns = [column for column, part in zip(columns, share, strict=True) if part > _WHOLE]
        problem = _Subproblem(taken, allowed, prices, columns)
        if _shell(problem).any():
            heapq.heappush(self._open, (-bound, next(self._ticket), problem))
        else:
            self._settled = max(self._settled, bound)

    def _best_prices(
        self, taken: Bools, allowed: Bools, prices: Floats, columns: list[_Column]
    ) -> tuple[Floats, Floats]:
        """Those for the region, and each column's share in its relaxation. It adds to `columns`."""
        region, lowest, tried = self._region, np.inf, prices
        closures = region.closures(allowed & ~taken)
        for _ in range(_MOST_ROUNDS):
            self._spend(region.work_a_closure)
            column, most = region.best(closures, taken, tried)
            columns.append(column)
            self._keep_if_best(column)
            if (bound := most + self._rows.worth(tried)) < lowest:
                lowest, prices = bound, tried
            if (mixed := self._mix(columns)) is None:
                return prices, np.ones(len(columns))
            value, share, duals = mixed
            if lowest - value <= self.precision or lowest <= self._settled:
                break
            # The duals swing widely while columns are few, so stay near the best prices.
            tried = self._rows.usable((prices + duals) / 2)
        return prices, share

    def _keep_if_best(self, column: _Column) -> None:
        misses = np.stack([self._rows.lower - column.totals, column.totals - self._rows.upper])
        if (value := column.value - float((self._costs * misses.clip(min=0)).sum())) > self.value:
            self.best, self.value = column.taken, value

    def _mix(self, columns: list[_Column]) -> tuple[float, Floats, Floats] | None:
        """The best mixture's value, each column's share in it, and the rows' prices."""
        first, unit, rows, identity = columns[0], self._unit, self._rows, np.eye(len(self._unit))
        totals = np.array([(column.totals - first.totals) / unit for column in columns]).T
        gains = np.array([column.value - first.value for column in columns])
        money = max(float(np.abs(gains).max()), self.precision) or 1.0
        size = len(columns) + 2 * len(unit)
        is_column = np.arange(size) < len(columns)
        answer = solve_lp(
            Matrix(
                objective=np.append(gains, -self._costs * unit) / money,
                rows=sparse.csr_array(np.block([[totals, identity, -identity], [1.0 * is_column]])),
                row_lower=np.append((rows.lower - first.totals) / unit, 1.0),
                row_upper=np.append((rows.upper - first.totals) / unit, 1.0),
                lower=np.zeros(size),
                upper=np.full(size, np.inf),
                integer=np.zeros(size, dtype=bool),
            ),
            rough=True,
        )
        if answer.x is None or answer.duals is None or answer.objective is None:
            return None
        value = first.value + answer.objective * money
        return value, answer.x[is_column], answer.duals[:-1] * money / unit


def _shell(problem: _Subproblem) -> Bools:
    taken = np.array([column.taken for column in problem.columns])
    return (taken != taken[0]).sum(axis=0) > 0
