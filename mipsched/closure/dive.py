"""Build a solution one period at a time, looking ahead through the relaxation's prices.

A knapsack finds the period's shape, and a small MIP then fills its rows. Capacity left unused
delays every later period, so filling it is worth far more than the period's own value shows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mipsched.closure.blend import Blend, Items
from mipsched.closure.exchange import Exchanges
from mipsched.closure.periods import Knapsacks, PeriodKnapsack
from mipsched.closure.program import SideRows
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock

_HEAD_START = 2  # periods in which a new dive may trail the solution that it is to beat
_PATIENT = 0.3  # the share of dives that go on regardless, since a gain may come late
_PRECISION = 4e-6  # of the whole value; closer than this, filling decides


@dataclass(frozen=True, eq=False)
class Diver:
    """Makes dives on a program with one mode a node."""

    knapsacks: Knapsacks
    exchanges: Exchanges
    first_period: Ints  # [node]: where the relaxation first takes some of it
    value: float  # roughly, of the whole program
    random: np.random.Generator

    def dive(
        self, branches: int, clock: Clock, rival: Ints | None = None, first: int = 0
    ) -> Ints | None:
        """A solution that follows `rival` up to period `first`.

        None if time runs out, a period cannot keep its rows, or the dive falls behind the rival.
        """
        program = self.knapsacks.program
        period = np.zeros(program.nodes, np.int32) if rival is None else rival.astype(np.int32)
        to_beat = np.full(program.periods, -np.inf)
        if rival is not None and self.random.random() > _PATIENT:
            to_beat = self._scores(rival)
        for end in range(first, program.periods):
            if (period < end).all():
                break
            to_come = 1 + int(self.knapsacks.prices[end:].any(axis=1).sum())
            share = clock.remaining / to_come
            shaped = self._shape(period, end, branches, clock.within(0.6 * share))
            filled = self.exchanges.fill(shaped, end, clock.within(0.6 * share))
            if filled is None or clock.expired:
                return None
            period = filled
            if end + 1 >= first + _HEAD_START and self._scores(period)[end] <= to_beat[end]:
                return None
        return None if program.misses(period).any() else period

    def _shape(self, period: Ints, end: int, branches: int, clock: Clock) -> Ints:
        """Choose the nodes of period `end`, and leave the rest in the next."""
        knapsacks, program, done = self.knapsacks, self.knapsacks.program, period < end
        taken = done | (program.latest <= end)
        allowed = (program.earliest <= end) & (self.first_period <= end + 1)
        if self._has_soft_prices:
            best = self._blended(done, taken, allowed, end, branches, clock)
            return np.select([done, best], [period, end], end + 1).astype(np.int32)
        capacity = done @ knapsacks.usage + knapsacks.capacity[end]
        search = PeriodKnapsack(knapsacks, end, taken, allowed, capacity, self.random, clock)
        for _ in range(branches):
            if clock.expired or search.undecided <= _PRECISION * abs(self.value):
                break
            search.advance()
        return np.select([done, search.best], [period, end], end + 1).astype(np.int32)

    @cached_property
    def _has_soft_prices(self) -> bool:
        """A knapsack knows a soft row only by its price, which says little of how much to take."""
        rows, prices = self.knapsacks.program.rows, self.knapsacks.prices
        is_soft = np.isfinite(np.where(prices > 0, rows.above, rows.below))
        return bool(prices[is_soft].any()) or not self.knapsacks.rent.any()

    def _blended(
        self, done: Bools, taken: Bools, allowed: Bools, end: int, branches: int, clock: Clock
    ) -> Bools:
        """The nodes that are best under the period's own rows."""
        knapsacks, rows, prices = self.knapsacks, self.knapsacks.program.rows, self.knapsacks.prices
        is_open = ((allowed | taken) & ~done)[knapsacks.order]
        nodes, best = knapsacks.order[is_open], np.zeros(len(done), dtype=bool)
        if not len(nodes):
            return best
        value = knapsacks.margin[end, nodes] + knapsacks.usage[nodes] @ prices[end]
        search = Blend(
            knapsacks.graph.within(is_open),
            Items(np.arange(len(nodes)), value[None], knapsacks.usage[None, nodes]),
            SideRows(rows.lower[end], rows.upper[end], rows.below[end], rows.above[end]),
            window=(taken[nodes], np.ones(len(nodes), dtype=bool)),
            prices=prices[end],
            precision=_PRECISION * abs(self.value),
            random=self.random,
            clock=clock,
        )
        for _ in range(branches):
            if clock.expired or search.is_solved:
                break
            search.advance()
        best[nodes] = search.best
        return best

    def _scores(self, period: Ints) -> Floats:
        """The value by each period's end, with what is left counted at the next period's prices."""
        knapsacks, program = self.knapsacks, self.knapsacks.program
        taken = period <= np.arange(program.periods)[:, None]
        earned = (knapsacks.margin * taken).sum(axis=1)
        return (earned + (knapsacks.prices * program.totals(period)).sum(axis=1)).cumsum()
