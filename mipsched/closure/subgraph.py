"""An acyclic graph in which each node needs only lower-numbered ones, and its cones."""

import numpy as np

from mipsched.closure.pseudoflow import Closures, Graph, max_closure
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import in_place_kernel

MOST_CONES = 64  # at once, since each takes a bit of a word


class Subgraph:
    def __init__(self, size: int, tail: Ints, head: Ints) -> None:
        """Node `tail[a]` needs `head[a]`. Arcs are sorted by their tails."""
        self.size, self._tail, self._head = size, tail.astype(np.int32), head.astype(np.int32)
        self._start = np.searchsorted(tail, np.arange(size + 1))
        self._graph = Graph.from_lists(self._start, self._head)

    @classmethod
    def in_order(cls, start: Ints, needs: Ints, order: Ints) -> "Subgraph":
        """Renumber a graph so that node `order[v]` becomes `v`. Needed nodes must come first."""
        number = np.argsort(order).astype(np.int32)
        tail = np.repeat(number, np.diff(start))
        by_tail = np.argsort(tail, kind="stable")
        return cls(len(order), tail[by_tail], number[needs[by_tail]])

    def within(self, keep: Bools) -> "Subgraph":
        if keep.all():
            return self
        number, inside = keep.cumsum(dtype=np.int32) - 1, keep[self._tail] & keep[self._head]
        return Subgraph(int(keep.sum()), number[self._tail[inside]], number[self._head[inside]])

    @property
    def arcs(self) -> int:
        return len(self._head)

    def max_closure(self, weight: Floats, active: Bools | None = None) -> Bools:
        return max_closure(self._graph, weight, active)

    def closures(self, active: Bools) -> Closures:
        return Closures(self._graph, active)

    def cones(self, node: int) -> Bools:
        """Two masks: the node with all that it needs, and the node with all that need it."""
        return self._masks(np.array([node]), np.ones(self.size, dtype=bool)) > 0

    def splitting_node(
        self, shell: Bools, weight: Floats, tie: float, random: np.random.Generator
    ) -> int:
        """Of a sample of the shell, the node that seems to cost most both to take and to leave."""
        sample = random.permutation(np.flatnonzero(shell))[:MOST_CONES]
        above, below = self.cone_sums(sample, weight, shell)
        return int(sample[np.argmax(np.maximum(-above, tie) * np.maximum(below, tie))])

    def cone_sums(self, nodes: Ints, amount: Floats, active: Bools) -> Floats:
        """For each of these nodes, `amount` summed over the active part of its two cones."""
        masks = np.ascontiguousarray(self._masks(nodes, active)[:, active], dtype="<u8")
        bits = np.unpackbits(masks[..., None].view(np.uint8), axis=2, bitorder="little")
        return (amount[active].astype(np.float32) @ bits.astype(np.float32))[:, : len(nodes)]

    def _masks(self, nodes: Ints, active: Bools) -> np.ndarray:
        masks = np.zeros((2, self.size), dtype=np.uint64)
        masks[:, nodes] = np.uint64(1) << np.arange(len(nodes), dtype=np.uint64)
        _spread(self._start, self._head, active, *masks)
        return masks


@in_place_kernel
def _spread(start: Ints, needs: Ints, active: Bools, needed: Ints, needing: Ints) -> None:
    """Pass each bit along the arcs in `needed`, and against them in `needing`."""
    for node in range(len(active)):
        if active[node]:
            for arc in range(start[node], start[node + 1]):
                needing[node] |= needing[needs[arc]]
    for node in range(len(active) - 1, -1, -1):
        if active[node] and needed[node]:
            for arc in range(start[node], start[node + 1]):
                needed[needs[arc]] |= needed[node]
