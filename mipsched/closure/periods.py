"""A program taken apart into one knapsack for each period.

The nodes taken by the end of a period are a closure within the capacity so far. Forget that each
such closure lies inside the next, keep the other rows at their prices, and the periods are
independent. The sum of their bounds holds for the program, and branching takes it below the
relaxation's value.
"""

from collections.abc import Callable

import numpy as np

from mipsched.closure.knapsack import Knapsack
from mipsched.closure.program import ROOM, Program
from mipsched.closure.subgraph import Subgraph
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock

_LEAST_RENT = 0.1
_FIRST_LOOK = 60  # branches


class Knapsacks:
    """What the knapsacks share. `graph` is the program's, with node `order[v]` numbered `v`.

    `rent[period, measure]` is the part of a capacity's price that the knapsack takes back, to keep
    that capacity as a row. It also merges a period's capacities into one load.
    """

    def __init__(
        self, program: Program, prices: Floats, rent: Floats, order: Ints, graph: Subgraph
    ) -> None:
        self.program, self.prices, self.rent = program, prices, rent
        self.order, self.graph = order, graph
        # Only capacities have a rent, and they are used alike in any mode.
        item, mode = np.arange(len(program.allowed)), program.allowed.argmax(axis=1)
        self.usage = program.by_node(program.usage[item, mode])
        self.capacity = np.where(program.is_capacity, program.rows.upper, 0.0)
        self.margin = program.margins(prices)


def rent_for_bound(program: Program, prices: Floats) -> Floats:
    """Capacity unused in one period is also unused in the totals to every later one.

    So the bound holds only if the rents from a period onward add up to at most that period's price.
    """
    falling = np.minimum.accumulate(np.where(program.is_capacity, prices, 0.0).clip(min=0))
    return -np.diff(falling, axis=0, append=0.0)


def rent_for_dive(program: Program, prices: Floats) -> Floats:
    """A dive keeps each period's own capacity, so every one that has a price gets some rent."""
    prices = np.where(program.is_capacity, prices, 0.0).clip(min=0)
    return np.maximum(-np.diff(prices, axis=0, append=0.0), _LEAST_RENT * prices)


class PeriodKnapsack:
    """The best nodes to have taken by a period: all of `taken`, and some of `allowed`.

    Its term of the Lagrangian is `margin @ y`. Unused capacity earns nothing, so the rent on it,
    `room - load @ y`, comes off. That leaves a knapsack in `margin + load`.
    """

    def __init__(
        self,
        knapsacks: Knapsacks,
        period: int,
        taken: Bools,
        allowed: Bools,
        capacity: Floats,
        random: np.random.Generator,
        clock: Clock,
        stretch: float = 1 + 1e-10,
    ) -> None:
        rent = knapsacks.rent[period]
        load, room = knapsacks.usage @ rent, float(capacity @ rent)
        gain = knapsacks.margin[period] + load
        free = (allowed & ~taken)[knapsacks.order]
        self._taken, self._nodes = taken, knapsacks.order[free]
        self._offset = float(gain @ taken) - room
        left = max(0.0, room * stretch - load @ taken)
        self._knapsack = Knapsack(
            knapsacks.graph.within(free), gain[self._nodes], load[self._nodes], left, random, clock
        )
        self.advance = self._knapsack.advance

    @property
    def bound(self) -> float:
        """A bound on this period's term of the Lagrangian."""
        return self._offset + self._knapsack.bound

    @property
    def undecided(self) -> float:
        """The most that `advance` could still change."""
        return self._knapsack.bound - self._knapsack.value

    @property
    def best(self) -> Bools:
        closure = self._taken.copy()
        closure[self._nodes] = self._knapsack.best
        return closure


class PeriodBound:
    """The sum of the periods' bounds. It keeps their trees, so the work can be taken up again."""

    def __init__(self, knapsacks: Knapsacks, random: np.random.Generator) -> None:
        self._knapsacks, self._random = knapsacks, random
        self._solved: list[PeriodKnapsack] = []
        self._branches = 0
        program, prices = knapsacks.program, knapsacks.prices
        self._rows_worth = program.rows.worth(prices) + program.leeway(prices)

    def lower(
        self, clock: Clock, tolerance: Callable[[], float], on_bound: Callable[[float], None]
    ) -> None:
        """Branch where most is undecided, until the bound cannot fall by `tolerance()`.

        It also stops if it has fallen by less than that while the trees doubled in size.
        """
        knapsacks, program, solved = self._knapsacks, self._knapsacks.program, self._solved
        so_far = knapsacks.capacity.cumsum(axis=0)
        for period in range(len(solved), program.periods):
            if clock.expired:
                return
            taken, allowed = program.latest <= period, program.earliest <= period
            solved.append(
                PeriodKnapsack(
                    knapsacks, period, taken, allowed, so_far[period], self._random, clock, ROOM
                )
            )
        reported, at_last_look, next_look = np.inf, self._bound, 2 * self._branches + _FIRST_LOOK
        while not clock.expired and sum(term.undecided for term in solved) > tolerance():
            max(solved, key=lambda term: term.undecided).advance()
            if self._bound < reported - tolerance():
                reported = self._bound
                on_bound(reported)
            self._branches += 1
            if self._branches >= next_look:
                if self._bound > at_last_look - tolerance():
                    break
                at_last_look, next_look = self._bound, 2 * next_look
        on_bound(self._bound)

    @property
    def _bound(self) -> float:
        return self._rows_worth + sum(term.bound for term in self._solved)
