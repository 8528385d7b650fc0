"""A closure problem over periods, with side rows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats, Ints

# A total may miss its bound by this share of itself, plus this many of its measure's
# `Program.counting_unit`, and still meet it.
MISS_SHARE, MISS_AMOUNT = 1e-9, 1e-7
ROOM = 1 + 2e-6  # on a capacity in a bound, since the checker lets it be missed by a millionth
_USUAL_USAGE = 1e-3, 1e9
_OVERSIZED = 1e3  # times the largest bound on its measure
_ROUNDING = 1e-7  # of the terms of a reduced cost


@dataclass(frozen=True, eq=False)
class SideRows:
    """Bounds on each measure's total at each period. Arrays are [period, measure].

    Each unit below `lower` costs `below`, and each above `upper` costs `above`. A side with an
    infinite cost is hard.
    """

    lower: Floats
    upper: Floats
    below: Floats
    above: Floats

    def worth(self, prices: Floats) -> float:
        """What the bounds are worth. A positive price is on `upper`, a negative on `lower`."""
        bound = np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0.0))
        return float((prices * bound).sum())

    def charges(self, totals: Floats, unit: Floats | float = 1.0) -> Floats:
        """What each total's miss costs: infinite on a hard side."""
        noise = MISS_SHARE * np.abs(totals) + MISS_AMOUNT * unit
        short, over = self.lower - totals, totals - self.upper
        cost = np.where(short > noise, self.below, np.where(over > noise, self.above, 0.0))
        return cost * np.maximum(np.maximum(short, over), noise)

    def leeway(self, prices: Floats, forgiven: Floats | float) -> float:
        """What a bound at these prices must add, to cover the misses that are forgiven."""
        return float((np.abs(self.on_hard_sides(prices)) * forgiven).sum())

    def on_hard_sides(self, prices: Floats) -> Floats:
        return np.where(np.isinf(np.where(prices > 0, self.above, self.below)), prices, 0.0)

    def usable(self, prices: Floats) -> Floats:
        """The nearest prices that give a valid bound: none above a cost, or on an open side."""
        lowest = np.where(np.isfinite(self.lower), -self.below, 0.0)
        return np.clip(prices, lowest, np.where(np.isfinite(self.upper), self.above, 0.0))


@dataclass(frozen=True, eq=False)
class NodeRows:
    """Hard rows `matrix @ by <= upper`, where `by[period * nodes + node]` is its share by then.

    Their coefficients should be near 1.
    """

    matrix: sparse.csr_array
    upper: Floats


@dataclass(frozen=True, eq=False)
class Flows:
    """Continuous columns that add to the totals, and so can carry usage from period to period.

    `own` holds their values, their bounds and the rows among them, which must have a solution
    whatever the nodes do. Their numbers should be near 1.
    """

    own: Matrix
    usage: sparse.csr_array  # [period * measures + measure, column]


@dataclass(frozen=True, eq=False)
class Links:
    """Rows that span periods or single out nodes, with a few continuous columns of their own.

    A *slot* is an item in a period and a mode, numbered as `Program.value` is when flattened.
    """

    on_slots: sparse.csr_array  # [row, slot]
    on_columns: sparse.csr_array  # [row, column]
    rows: SideRows  # of arrays [row]
    forgiven: Floats  # [row]
    value: Floats  # [column]
    lower: Floats
    upper: Floats
    prices: Floats  # [row]: the relaxation's, once that is solved
    level: Floats  # [column]: likewise

    def over(self, stands_for: sparse.csr_array) -> "Links":
        """The rows over other slots. `stands_for[old, new]` is the share of one in the other."""
        return replace(self, on_slots=self.on_slots @ stands_for)

    def worth(self) -> float:
        """What the bounds and the columns add to a bound at these prices."""
        reduced = self.value - self.prices @ self.on_columns
        best = np.where(reduced > 0, self.upper, self.lower)
        # An LP's prices leave a column that is between its bounds worth nothing, but for rounding.
        size = np.abs(self.value) + np.abs(self.prices) @ abs(self.on_columns)
        best = np.where(np.isinf(best) & (np.abs(reduced) <= _ROUNDING * size), self.level, best)
        return self.rows.worth(self.prices) + float(reduced @ best)

    def leeway(self) -> float:
        return self.rows.leeway(self.prices, self.forgiven)

    def unit_costs(self) -> Floats:
        """[row]: roughly what a unit of its total may cost, by a soft side or through a column."""
        costs = np.stack([self.rows.below, self.rows.above])
        costs = costs.max(axis=0, where=np.isfinite(costs), initial=0.0)
        entries = self.on_columns.tocoo()
        np.maximum.at(costs, entries.row, np.abs(self.value[entries.col] / entries.data))
        return costs


@dataclass(frozen=True, eq=False)
class Program:
    """Give each node a period, no earlier than those it needs, and each of its items a mode.

    Period `periods` means never. An item earns `value` and adds `usage` to its period's totals.
    """

    start: Ints  # node v needs `needs[start[v]:start[v + 1]]`
    needs: Ints
    earliest: Ints  # [node]; never below that of a node it needs
    latest: Ints  # [node]; never below that of a node it needs
    node_of_item: Ints  # ascending; every node has an item
    allowed: Bools  # [item, mode]
    value: Floats  # [item, period, mode]
    usage: Floats  # [item, mode, measure]
    rows: SideRows
    forgiven: Floats | float = 0.0  # [period, measure]: the miss of a hard side that bounds cover
    ceiling: float = math.inf  # losses that were larger have been cut down to this
    links: Links | None = None

    @property
    def nodes(self) -> int:
        return len(self.earliest)

    @property
    def periods(self) -> int:
        return self.value.shape[1]

    @property
    def modes(self) -> int:
        return self.value.shape[2]

    @cached_property
    def first_item(self) -> Ints:
        """Node `v` has the items from `first_item[v]` up to `first_item[v + 1]`."""
        return np.searchsorted(self.node_of_item, np.arange(self.nodes + 1))

    @cached_property
    def row_unit(self) -> Floats:
        """[measure]: a period's share of all usage, in which no item counts far beyond a bound."""
        bounds = np.abs(np.concatenate([self.rows.lower, self.rows.upper]))
        largest = bounds.max(axis=0, where=np.isfinite(bounds), initial=0.0)
        used = np.abs(self.usage).max(axis=1)
        used = np.minimum(used, np.where(largest > 0, _OVERSIZED * largest, np.inf))
        unit = used.sum(axis=0) / self.periods
        return np.where(unit > 0, unit, 1.0)

    @cached_property
    def counting_unit(self) -> Floats:
        """[measure]: 1, or else a power of two in which a node's usage is of a usual size."""
        mean = self.row_unit * self.periods / max(self.nodes, 1)
        is_usual = (mean >= _USUAL_USAGE[0]) & (mean <= _USUAL_USAGE[1])
        return np.where(is_usual, 1.0, np.ldexp(1.0, np.frexp(mean)[1] - 10))

    def forbids(self, loss: Floats) -> Bools:
        """Which losses are at the ceiling, even with a gain set against them."""
        return loss >= self.ceiling / 2

    def leeway(self, prices: Floats) -> float:
        return self.rows.leeway(prices, self.forgiven)

    def arcs(self) -> sparse.csr_array:
        """The matrix in which `[v, u]` is true where `v` needs `u`."""
        entries = (np.ones(len(self.needs), bool), self.needs, self.start)
        return sparse.csr_array(entries, shape=(self.nodes, self.nodes))

    @cached_property
    def needed_by(self) -> tuple[Ints, Ints]:
        """The arcs reversed, as (start, nodes)."""
        columns = self.arcs().tocsc()
        return columns.indptr.astype(np.int64), columns.indices.astype(np.int32)

    def by_node(self, amount: Floats) -> Floats:
        """Sum an array over each node's items."""
        if len(amount) == self.nodes:
            return amount
        return np.add.reduceat(amount, self.first_item[:-1], axis=0)

    def by_period(self, shares: Floats) -> Floats:
        """Each node's share up to and including each period, from [item, period, mode]."""
        return shares[self.first_item[:-1]].sum(axis=2).cumsum(axis=1)

    def usage_range(self) -> tuple[Floats, Floats]:
        """Each node's least and greatest usage over its modes, as [node, measure]."""
        allowed = self.allowed[..., None]
        least = self.usage.min(axis=1, where=allowed, initial=np.inf)
        most = self.usage.max(axis=1, where=allowed, initial=-np.inf)
        return self.by_node(least), self.by_node(most)

    @cached_property
    def is_capacity(self) -> Bools:
        """The hard upper bounds that nodes can only use up, and by the same amount in any mode."""
        rows, (least, most) = self.rows, self.usage_range()
        is_fixed = ((least >= 0) & (least == most)).all(axis=0) & least.any(axis=0)
        return np.isinf(rows.above) & np.isfinite(rows.upper) & (rows.upper >= 0) & is_fixed

    def priced(self, prices: Floats) -> Floats:
        """Value less priced usage, as [item, period, mode]; -inf where not allowed."""
        items, modes, measures = self.usage.shape
        charge = self.usage.reshape(items * modes, measures) @ prices.T
        charge[~self.allowed.ravel()] = np.inf
        return self.value - charge.reshape(items, modes, self.periods).transpose(0, 2, 1)

    def margins(self, prices: Floats) -> Floats:
        """[period, node]: what being taken by then earns at these prices, in the best modes."""
        return -np.diff(self.by_node(self.priced(prices).max(axis=2)).T, axis=0, append=0.0)

    def with_links_priced(self) -> tuple["Program", float]:
        """A relaxation in which the links are in the values, and what to add to a bound on it."""
        if (links := self.links) is None:
            return self, 0.0
        charge = (links.prices @ links.on_slots).reshape(self.value.shape)
        return replace(self, value=self.value - charge, links=None), links.worth() + links.leeway()

    def with_modes(self, mode: Ints) -> "Program":
        """The program with one item and one mode a node, given each item's mode, and no links."""
        if self.modes == 1 and len(mode) == self.nodes:
            return replace(self, links=None)
        item = np.arange(len(mode))
        return replace(
            self,
            node_of_item=np.arange(self.nodes),
            allowed=np.ones((self.nodes, 1), dtype=bool),
            value=self.by_node(self.value[item, :, mode])[..., None],
            usage=self.by_node(self.usage[item, mode])[:, None],
            links=None,
        )

    # These four take a program from `with_modes`, and a solution as each node's period.

    def gain_by(self, end: int) -> Floats:
        """What each node earns by being in period `end` and not the next."""
        later = self.value[:, end + 1, 0] if end + 1 < self.periods else 0.0
        return self.value[:, end, 0] - later

    def totals(self, period: Ints) -> Floats:
        """The solution's usage, as [period, measure]."""
        entries = (np.ones(self.nodes), period, np.arange(self.nodes + 1))
        members = sparse.csc_array(entries, shape=(self.periods + 1, self.nodes))
        return (members @ self.usage[:, 0])[:-1]

    def misses(self, period: Ints) -> Bools:
        """Which hard rows are broken, as [period, measure]."""
        return np.isinf(self.rows.charges(self.totals(period), self.counting_unit))

    def value_of(self, period: Ints) -> float:
        """The solution's value less its charges, so -inf if a hard row is broken."""
        taken = np.flatnonzero(period < self.periods)
        charges = self.rows.charges(self.totals(period), self.counting_unit)
        return float(self.value[taken, period[taken], 0].sum() - charges.sum())

    def restricted(self, keep: Bools) -> "Program":
        """The program over the nodes kept, which must need no others."""
        if keep.all():
            return self
        assert self.links is None
        number = keep.cumsum() - 1
        items, degree = keep[self.node_of_item], np.diff(self.start)
        return replace(
            self,
            start=np.concatenate([[0], degree[keep].cumsum()]),
            needs=number[self.needs[np.repeat(keep, degree)]].astype(np.int32),
            earliest=self.earliest[keep],
            latest=self.latest[keep],
            node_of_item=number[self.node_of_item[items]],
            allowed=self.allowed[items],
            value=self.value[items],
            usage=self.usage[items],
        )
