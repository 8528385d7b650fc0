"""With its side rows priced, a program is one maximum closure over (period, node) pairs."""

import math
from dataclasses import replace

import numpy as np

from mipsched.closure.narrowing import exact_closure
from mipsched.closure.program import Program
from mipsched.closure.pseudoflow import Closures, Graph, max_closure
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

_SUMMING = 1e-15  # of the gains that the flows carry
_NEGLIGIBLE = 1e-10  # of the bound


class Pricing:
    """The pair (t, v) means "v by period t". It needs (t + 1, v), and (t, u) where v needs u."""

    def __init__(self, program: Program) -> None:
        self._program = program
        nodes, periods = program.nodes, np.arange(program.periods)[:, None]
        layer = Graph.from_lists(program.start, program.needs)
        self._layers = layer._replace(kind=np.tile(layer.kind, program.periods))
        self._graph = Graph(
            kind=self._layers.kind,
            start=layer.start + np.arange(nodes + 1),
            step=np.insert(layer.step, layer.start[1:], nodes),
        )
        self._forced = periods >= program.latest
        self._is_free = ((periods >= program.earliest) & ~self._forced).ravel()
        self._closures = Closures(self._graph, self._is_free)

    def tolls_for_nesting(self, prices: Floats, clock: Clock) -> Floats:
        """[period, node]: with these taken from each pair and given to the next, the periods' own
        best closures are worth no more than nested ones. Few are needed, as periods go first.
        """
        program = self._program
        weight = program.margins(prices)
        closures = Closures(self._layers, self._is_free)
        closures.solve(weight.ravel(), clock)
        closures.add_arcs(self._graph)
        closures.solve(weight.ravel(), clock)
        return closures.flows_along(program.nodes).reshape(weight.shape)

    def best(
        self,
        prices: Floats,
        tolls: Floats | float = 0.0,
        clock: Clock | None = None,
        bonus: Floats | None = None,
    ) -> tuple[float, Ints]:
        """The Lagrangian bound at these prices, and each item's `period * modes + mode`.

        `tolls[period, node]` is a further charge on each pair that is chosen, and
        `bonus[item, period, mode]` adds to the values.
        """
        program = self._program
        priced = program.priced(prices)
        if bonus is not None:
            priced += bonus
        mode = priced.argmax(axis=2)
        at_period = program.by_node(np.take_along_axis(priced, mode[..., None], axis=2)[..., 0])
        weight = -np.diff(at_period.T, axis=0, append=0.0) - tolls
        chosen = self._closures.solve(weight.ravel(), clock).reshape(weight.shape) | self._forced
        bound = float(weight.sum(where=chosen)) + program.rows.worth(prices)
        # Beside a huge gain, the closure can miss small ones. The bound must not.
        carried = np.abs(weight).sum(where=chosen | (weight > 0))
        doubt = self._closures.taken_for_ties() + _SUMMING * float(carried)
        if doubt > _NEGLIGIBLE * abs(bound):
            bound += doubt
        period = (program.periods - chosen.sum(axis=0))[program.node_of_item]
        taken = mode[np.arange(len(period)), np.minimum(period, program.periods - 1)]
        return bound, (period * program.modes + taken).astype(np.int32)


def rough_bound(program: Program) -> float:
    """A bound from one small closure: no side rows, and every node at its best period."""
    allowed, links = program.allowed[:, None, :], program.links
    of_columns = replace(links, prices=0 * links.prices).worth() if links else 0.0
    best = program.by_node(program.value.max(axis=2, where=allowed, initial=-np.inf)).max(axis=1)
    closure = exact_closure(Graph.from_lists(program.start, program.needs), best)
    return math.fsum(best[closure].tolist()) + of_columns


def shells(program: Program, halvings: int, clock: Clock) -> Ints:
    """Rank the nodes in nested closures, by value for each unit of scarce capacity.

    Each round splits every shell at its own mean ratio, all in one closure. With one capacity and
    discounted values, the relaxation's optimum is made of such shells (Chicoisne et al. 2012).
    """
    value = np.where(program.allowed, program.value[:, 0], -np.inf)
    item, mode = np.arange(len(value)), value.argmax(axis=1)
    usage = program.usage[item, mode]
    capacity = program.rows.upper.sum(axis=0)
    scarce = np.isfinite(capacity) & (capacity > 0)
    shares = np.maximum(usage[:, scarce], 0) / capacity[scarce]
    load = program.by_node(shares @ shares.sum(axis=0) ** 4)
    gain = program.by_node(value[item, mode])

    tail = np.repeat(np.arange(program.nodes, dtype=np.int32), np.diff(program.start))
    head, shell, weight = program.needs, np.zeros(program.nodes, dtype=np.int32), gain
    for _ in range(halvings):
        if clock.expired:
            break
        start = np.searchsorted(tail, np.arange(program.nodes + 1, dtype=np.int32))
        is_outer = ~max_closure(Graph.from_lists(start, head), weight)
        shell = 2 * shell + is_outer
        inside = shell[tail] == shell[head]
        tail, head = tail[inside], head[inside]
        loads = np.bincount(shell, load)
        ratio = np.bincount(shell, gain) / np.where(loads > 0, loads, np.inf)
        weight = gain - np.where(load > 0, ratio[shell], 0.0) * load
    return np.unique(shell, return_inverse=True)[1]
