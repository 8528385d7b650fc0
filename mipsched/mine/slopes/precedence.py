"""Which blocks must be mined before which, as a sparse graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import kernel


@dataclass(frozen=True, eq=False)
class Precedence:
    """Which blocks must be mined no later than which. It is a `Problem`'s `precedence`.

    Blocks count from 0, in the problem's order. `arcs()` gives every pair, and `of(block)` the
    blocks that one block needs directly. Chains of arcs imply the rest of its cone.

    Attributes
    ----------
    start, needs
        The arcs as a sparse graph: block `b` needs `needs[start[b]:start[b + 1]]`.
    """

    start: Ints  # int64
    needs: Ints  # int32

    @classmethod
    def from_arcs(cls, size: int, block: Ints, predecessor: Ints) -> "Precedence":
        """The graph in which `block[i]` needs `predecessor[i]`. Repeated arcs count once."""
        present = np.ones(len(block), dtype=bool)
        return cls._from_matrix(sparse.csr_array((present, (block, predecessor)), (size, size)))

    @classmethod
    def _from_matrix(cls, matrix: sparse.csr_array) -> "Precedence":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def of(self, block: int) -> Ints:
        """The blocks that one block needs directly.

        Parameters
        ----------
        block
            Its position in the problem, from 0. This is not its id.
        """
        return self.needs[self.start[block] : self.start[block + 1]]

    def arcs(self) -> tuple[Ints, Ints]:
        """Every arc, as two arrays of equal length: blocks, and the blocks that they need."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start)), self.needs

    def arcs_from(self, blocks: Bools) -> tuple[Ints, Ints]:
        """As `arcs`, but only those of these blocks."""
        degree = np.diff(self.start)
        tails = np.repeat(np.flatnonzero(blocks).astype(np.int32), degree[blocks])
        return tails, self.needs[np.repeat(blocks, degree)]

    def matrix(self) -> sparse.csr_array:
        present = np.ones(len(self.needs), dtype=bool)
        return sparse.csr_array((present, self.needs, self.start), (self.size, self.size))

    @cached_property
    def reversed(self) -> "Precedence":
        """The graph of successors."""
        return self._from_matrix(self.matrix().T.tocsr())

    def restricted(self, keep: Bools) -> "Precedence":
        """The arcs among the blocks kept, renumbered."""
        number, (block, predecessor) = np.cumsum(keep, dtype=np.int32) - 1, self.arcs_from(keep)
        inside = keep[predecessor]
        start = np.searchsorted(number[block[inside]], np.arange(keep.sum() + 1, dtype=np.int32))
        return Precedence(start.astype(np.int64), number[predecessor[inside]])

    def contracted(self, group: Ints) -> "Precedence":
        """The graph of groups, in which one needs another if any of its blocks does."""
        block, predecessor = (group[ends] for ends in self.arcs())
        between = block != predecessor
        return self.from_arcs(int(group.max(initial=-1)) + 1, block[between], predecessor[between])

    def cycle(self) -> list[int] | None:
        """Blocks that each need the next, the last being the first again; None if acyclic."""
        block, predecessor = self.arcs()
        if len(loops := block[block == predecessor]):
            return [int(loops[0])] * 2
        graph = self.matrix()
        count, component = csgraph.connected_components(graph, connection="strong")
        if count == self.size:
            return None
        arc = np.argmax(component[block] == component[predecessor])
        _, came_from = csgraph.breadth_first_order(graph, predecessor[arc])
        path = [int(block[arc])]
        while path[-1] != predecessor[arc]:
            path.append(int(came_from[path[-1]]))
        return [path[0], *reversed(path)]

    @cached_property
    def order(self) -> Ints:
        """The blocks, each after all its predecessors."""
        return _predecessors_first(self.start, self.reversed.start, self.reversed.needs)

    def highest_above(self, values: Floats) -> Floats:
        """For each block, the largest value among itself and all that it needs."""
        return _highest_above(self.start, self.needs, self.order, values.astype(np.float64))

    def depth_within(self, among: Bools) -> Ints:
        """For each block of a set, the length of its longest chain of predecessors in the set."""
        return _depth_within(self.start, self.needs, self.order, among)

    def cones(self) -> sparse.csr_array:
        """Row `b` marks all that `b` needs, directly or not. Takes size squared bits."""
        bits = _cone_bits(self.start, self.needs, self.order)
        slices = np.array_split(bits.view(np.uint8), 1 + self.size**2 // 10**8)
        rows = (np.unpackbits(part, axis=1, count=self.size, bitorder="little") for part in slices)
        return sparse.vstack([sparse.csr_array(part.view(bool)) for part in rows], format="csr")

    def cone_totals(self, amounts: Floats) -> Floats:
        """For each block, the sum of `amounts[block, :]` over all that it needs."""
        bits = _cone_bits(self.start, self.needs, self.order)
        return _sum_over_bits(bits, np.ascontiguousarray(amounts, dtype=np.float64))

    def reduced(self) -> "Precedence":
        """The fewest arcs that imply the same order. Takes size squared bits."""
        bits = _cone_bits(self.start, self.needs, self.order)
        direct = _direct_arcs(self.start, self.needs, bits)
        block, predecessor = self.arcs()
        return self.from_arcs(self.size, block[direct], predecessor[direct])


@kernel
def _predecessors_first(start: Ints, successor_start: Ints, successors: Ints) -> Ints:
    size = len(start) - 1
    waiting = np.empty(size, np.int64)
    order = np.empty(size, np.int32)
    placed = 0
    for block in range(size):
        waiting[block] = start[block + 1] - start[block]
        if waiting[block] == 0:
            order[placed] = block
            placed += 1
    done = 0
    while done < placed:
        for arc in range(successor_start[order[done]], successor_start[order[done] + 1]):
            waiting[successors[arc]] -= 1
            if waiting[successors[arc]] == 0:
                order[placed] = successors[arc]
                placed += 1
        done += 1
    return order[:placed]


@kernel
def _highest_above(start: Ints, needs: Ints, order: Ints, values: Floats) -> Floats:
    for block in order:
        for arc in range(start[block], start[block + 1]):
            values[block] = max(values[block], values[needs[arc]])
    return values


@kernel
def _depth_within(start: Ints, needs: Ints, order: Ints, among: Bools) -> Ints:
    depth = np.zeros(len(order), np.int32)
    for block in order:
        for arc in range(start[block], start[block + 1]):
            if among[block] and among[needs[arc]]:
                depth[block] = max(depth[block], depth[needs[arc]] + 1)
    return depth


@kernel
def _cone_bits(start: Ints, needs: Ints, order: Ints) -> Ints:
    """Bit `p` of row `b` is set when `b` needs `p`, directly or not."""
    words = (len(order) + 63) // 64
    bits = np.zeros((len(order), words), np.int64)
    for block in order:
        for arc in range(start[block], start[block + 1]):
            above = needs[arc]
            bits[block, above >> 6] |= 1 << (above & 63)
            for word in range(words):
                bits[block, word] |= bits[above, word]
    return bits


@kernel
def _sum_over_bits(bits: Ints, amounts: Floats) -> Floats:
    totals = np.zeros(amounts.shape)
    for block in range(len(bits)):
        for word in range(bits.shape[1]):
            if bits[block, word] != 0:
                for bit in range(64):
                    if bits[block, word] >> bit & 1:
                        for column in range(amounts.shape[1]):
                            totals[block, column] += amounts[64 * word + bit, column]
    return totals


@kernel
def _direct_arcs(start: Ints, needs: Ints, bits: Ints) -> Bools:
    """An arc is direct unless another predecessor of the same block needs its head too."""
    direct = np.ones(len(needs), np.bool_)
    for block in range(len(bits)):
        for arc in range(start[block], start[block + 1]):
            for other in range(start[block], start[block + 1]):
                if bits[needs[other], needs[arc] >> 6] >> (needs[arc] & 63) & 1:
                    direct[arc] = False
                    break
    return direct
