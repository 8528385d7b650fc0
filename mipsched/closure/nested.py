"""A bound from nested closures, for nodes whose values only shrink with time.

What is taken by a period's end is a closure within each capacity so far. For one capacity, the most
that a mixture of closures can be worth is concave in that capacity, and its corners are nested
(Chicoisne et al., 2012). Only the corners next to each period's capacity are sought, so no array
runs over both nodes and periods.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mipsched.closure.program import ROOM
from mipsched.closure.pseudoflow import Closures, Graph
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock, OutOfTime

_TIE = 1e-9  # of a shell's gains


@dataclass(eq=False)
class _Shell:
    """The nodes between two nested closures that are best for one capacity."""

    measure: int
    nodes: Ints
    inside: Floats  # the value of the inner closure, and then each of its totals
    outside: Floats
    is_open: bool = True  # it may hold another such closure, and no thread is looking for it


class NestedBound:
    """Several threads may `lower` it. All the nodes together must be a best closure of `value`.

    `usage` is [measure, node], `capacity` is [period, measure], and `discount` never rises.
    """

    def __init__(
        self, graph: Graph, value: Floats, usage: Floats, capacity: Floats, discount: Floats
    ) -> None:
        self._graph, self._amounts = graph, np.vstack([value, usage])
        self._so_far, self._weight = capacity.cumsum(axis=0) * ROOM, -np.diff(discount, append=0.0)
        nothing, everything = np.zeros(len(self._amounts)), self._amounts.sum(axis=1)
        nodes, self._lock = np.arange(len(value), dtype=np.int32), threading.Lock()
        self._shells = [_Shell(each, nodes, nothing, everything) for each in range(len(usage))]
        self._closures = [nothing, everything]
        self._most = np.full(len(discount), max(0.0, everything[0]))  # [period]: on its closure
        self._rent = np.zeros(capacity.shape)  # the multipliers that gave those

    @property
    def bound(self) -> float:
        return float(self._weight @ self._most)

    @property
    def prices(self) -> Floats:
        """[period, measure]"""
        return (self._weight[:, None] * self._rent)[::-1].cumsum(axis=0)[::-1]

    def lower(self, clock: Clock, tolerance: float, on_bound: Callable[[float], None]) -> None:
        """Split the shell that hides most, until none hides that share of the bound."""
        while not clock.expired:
            with self._lock:
                hidden = [self._hidden_by(shell) * shell.is_open for shell in self._shells]
                if max(hidden, default=0.0) <= tolerance * abs(self.bound):
                    return
                shell = self._shells[int(np.argmax(hidden))]
                shell.is_open = False
            try:
                self._split(shell, clock)
            except OutOfTime:
                shell.is_open = True
                return
            on_bound(self.bound)

    def spans(self) -> tuple[Floats, Floats]:
        """[node]: the times at which its shell would be begun and ended, counted in periods."""
        spans, ends = np.zeros((2, self._amounts.shape[1])), np.arange(len(self._weight) + 2)
        with self._lock:
            shells = list(self._shells)
        for shell in shells:
            so_far = np.append(0.0, self._so_far[:, shell.measure].clip(max=1e300))
            so_far = np.append(so_far, max(2 * so_far[-1], self._closures[1][1 + shell.measure]))
            for span, totals in zip(spans, (shell.inside, shell.outside), strict=True):
                time = np.interp(totals[1 + shell.measure], so_far, ends)
                span[shell.nodes] = span[shell.nodes].clip(min=time)
        return spans[0], spans[1]

    def _hidden_by(self, shell: _Shell) -> float:
        """How far the bound lies above the mixtures of known closures, where this shell decides."""
        load, so_far = 1 + shell.measure, self._so_far[:, shell.measure]
        decides = (so_far >= shell.inside[load]) & (so_far < shell.outside[load])
        known, hidden = np.array(self._closures), 0.0
        for period in np.flatnonzero(decides):
            fits = known[:, load] <= so_far[period]
            less, more = known[fits, None], known[None, ~fits]
            part = (so_far[period] - less[..., load]) / (more[..., load] - less[..., load])
            mixed = less[..., 0] + part * (more[..., 0] - less[..., 0])
            hidden += self._weight[period] * max(0.0, self._most[period] - mixed.max())
        return hidden

    def _split(self, shell: _Shell, clock: Clock) -> None:
        """At its own mean ratio, which lies between the multipliers of its two closures."""
        load, size = 1 + shell.measure, shell.outside - shell.inside
        multiplier, amounts = max(0.0, size[0] / size[load]), self._amounts[:, shell.nodes]
        weight = amounts[0] - multiplier * amounts[load]
        clock.spend(1e-3 + 2e-6 * len(weight))
        closures = Closures(self._graph.within(shell.nodes))
        is_inner: Bools = closures.solve(weight, clock)
        middle = shell.inside + amounts @ is_inner
        so_far = self._so_far[:, shell.measure]
        with np.errstate(invalid="ignore"):  # a period may have no capacity
            most = middle[0] + multiplier * (so_far - middle[load]) + closures.taken_for_ties()
        with self._lock:
            is_lower = most < self._most
            self._most = np.where(is_lower, most, self._most)
            self._rent[is_lower] = multiplier * np.eye(len(self._amounts) - 1)[shell.measure]
            if weight @ is_inner > _TIE * weight.sum(where=weight > 0) and not is_inner.all():
                self._closures.append(middle)
                self._shells.remove(shell)
                self._shells += [
                    _Shell(shell.measure, shell.nodes[is_inner], shell.inside, middle),
                    _Shell(shell.measure, shell.nodes[~is_inner], middle, shell.outside),
                ]
