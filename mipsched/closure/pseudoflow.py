"""Maximum closure by highest-label pseudoflow (Hochbaum 2008).

A closure is a set that holds everything its members need. Weight flows from positive nodes to the
nodes they need, along the arcs of a forest; no other arc carries any. Only a root holds an excess,
and a tree is strong when that is positive. A strong tree merges into a tree that it needs and
pushes its excess towards the new root. When no strong tree can reach a deficit, the nodes that
the remaining excess can reach are the smallest closure of greatest weight.
"""

from typing import NamedTuple

import numpy as np

from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.kernels import in_place_kernel, step

NONE = -1
_INACTIVE = -2  # a label that no search looks for
_SETTLED = -3  # the label of nodes that can reach no deficit
_STEPS_A_CALL = 100_000  # between calls, Python can see the clock and Ctrl-C
_ROUNDING = 1e-11  # an excess below this share of the largest weight is a tie


class Graph(NamedTuple):
    """Node `v` needs `v + step[start[kind[v]]:start[kind[v] + 1]]`.

    Nodes of one kind share their steps, so a regular grid, or a graph repeated once a period,
    stores few arcs. A step that leaves the graph is ignored.
    """

    kind: Ints  # int32
    start: Ints  # int64
    step: Ints  # int32

    @classmethod
    def from_lists(cls, start: Ints, needs: Ints) -> "Graph":
        """The graph in which `v` needs `needs[start[v]:start[v + 1]]`."""
        nodes = np.arange(len(start) - 1, dtype=np.int32)
        steps = np.repeat(nodes, np.diff(start))
        return cls(
            nodes, start.astype(np.int64), np.subtract(needs, steps, steps, casting="unsafe")
        )

    def within(self, nodes: Ints) -> "Graph":
        """The graph of these nodes, which are in ascending order. Each must be its own kind."""
        if len(nodes) == len(self.kind):
            return self
        number = np.full(len(self.kind), NONE, dtype=np.int32)
        number[nodes] = np.arange(len(nodes))
        start = np.zeros(len(nodes) + 1, dtype=np.int64)
        steps = np.empty(np.diff(self.start)[nodes].sum(), dtype=np.int32)
        _copy_arcs(self.start, self.step, nodes.astype(np.int32), number, start, steps)
        return Graph(np.arange(len(nodes), dtype=np.int32), start, steps[: start[-1]])


@in_place_kernel
def _copy_arcs(
    start: Ints, step: Ints, nodes: Ints, number: Ints, new_start: Ints, new_step: Ints
) -> None:
    arcs = 0
    for new in range(len(nodes)):
        for arc in range(start[nodes[new]], start[nodes[new] + 1]):
            needed = number[nodes[new] + step[arc]]
            if needed != NONE:
                new_step[arcs] = needed - new
                arcs += 1
        new_start[new + 1] = arcs


class _Forest(NamedTuple):
    parent: Ints
    first_child: Ints
    next_sibling: Ints  # for a strong root, the next root with its label
    previous_sibling: Ints
    needs_parent: Bools  # the arc's direction; if not, the parent needs this node
    flow: Floats  # on the arc to the parent; for a root, its excess
    label: Ints  # at most the number of arcs between the node and a deficit
    next_arc: Ints  # arcs before this one were tried at the current label
    next_child: Ints  # where the search of a tree resumes; a queue outside the search
    with_label: Ints  # [label]: how many nodes have it
    first_root: Ints  # [label]: the stack of strong roots


class Closures:
    """Solves one graph for changing weights, each time from the last forest."""

    def __init__(self, graph: Graph, active: Bools | None = None) -> None:
        nodes = len(graph.kind)
        self._graph = _contiguous(graph)
        self._active = np.ones(nodes, bool) if active is None else np.ascontiguousarray(active)
        links = ("parent", "first_child", "next_sibling", "previous_sibling", "next_child")
        arrays: dict[str, np.ndarray] = {name: np.full(nodes, NONE, np.int32) for name in links}
        arrays |= {name: np.zeros(nodes, np.int32) for name in ("label", "next_arc")}
        arrays |= {name: np.zeros(nodes + 3, np.int32) for name in ("with_label", "first_root")}
        self._forest = _Forest(needs_parent=np.zeros(nodes, bool), flow=np.zeros(nodes), **arrays)
        self._tie = 0.0

    def solve(self, weight: Floats, clock: Clock | None = None) -> Bools:
        """As `max_closure`. Raises OutOfTime if `clock` expires first."""
        forest = self._forest
        forest.flow[:] = weight
        self._tie = _ROUNDING * float(np.max(forest.flow, where=self._active, initial=0.0))
        closure = np.zeros(len(weight), dtype=bool)
        _restart(forest, self._active)
        label = 1
        while (label := _push_excess(self._graph, forest, label)) >= 0:
            if clock is not None and clock.expired:
                raise OutOfTime
        _mark_reachable(self._graph, forest, self._tie, closure)
        return closure

    def taken_for_ties(self) -> float:
        """The most by which the last closure falls short of the best, apart from rounding."""
        flow = self._forest.flow
        is_tie = (flow > 0) & (flow <= self._tie)
        return float(flow[is_tie & (self._forest.label == _SETTLED)].sum())

    def add_arcs(self, graph: Graph) -> None:
        """Go on from the last forest in a graph that has all the present arcs, and more."""
        self._graph = _contiguous(graph)

    def flows_along(self, step: int) -> Floats:
        """[node]: what the last solve sent from each node to the one `step` after it."""
        forest = self._forest
        node, flows = np.arange(len(forest.flow)), np.zeros(len(forest.flow))
        sends = forest.needs_parent & (forest.parent == node + step)
        is_sent = ~forest.needs_parent & (forest.parent == node - step) & (forest.parent != NONE)
        flows[sends] = forest.flow[sends]
        flows[forest.parent[is_sent]] = forest.flow[is_sent]
        return flows.clip(min=0)

    def weights_with_flows_up_to(self, most: float) -> Floats:
        """The weights that the last forest stands for, with no flow or excess above `most`."""
        forest = self._forest
        flow, is_child = forest.flow.clip(-most, most), forest.parent != NONE
        sent = np.where(is_child & ~forest.needs_parent, -flow, flow)
        return sent - np.bincount(forest.parent[is_child], sent[is_child], len(flow))


def _contiguous(graph: Graph) -> Graph:
    return Graph(
        np.ascontiguousarray(graph.kind, np.int32),
        np.ascontiguousarray(graph.start, np.int64),
        np.ascontiguousarray(graph.step, np.int32),
    )


def max_closure(graph: Graph, weight: Floats, active: Bools | None = None) -> Bools:
    """The smallest closure of greatest weight. Inactive nodes and their arcs are left out.

    Gains far below the largest are lost. `narrowing.exact_closure` keeps them.
    """
    return Closures(graph, active).solve(weight)


@step
def _attach(forest: _Forest, child: int, parent: int) -> None:
    sibling = forest.first_child[parent]
    forest.parent[child] = parent
    forest.next_sibling[child] = sibling
    forest.previous_sibling[child] = NONE
    forest.first_child[parent] = child
    if sibling != NONE:
        forest.previous_sibling[sibling] = child


@step
def _detach(forest: _Forest, child: int) -> None:
    before, after = forest.previous_sibling[child], forest.next_sibling[child]
    if before == NONE:
        forest.first_child[forest.parent[child]] = after
    else:
        forest.next_sibling[before] = after
    if after != NONE:
        forest.previous_sibling[after] = before
    forest.parent[child] = NONE


@step
def _stack_root(forest: _Forest, root: int) -> None:
    label = forest.label[root]
    forest.next_sibling[root] = forest.first_root[label]
    forest.first_root[label] = root


@in_place_kernel
def _restart(forest: _Forest, active: Bools) -> None:
    """Turn the weights in `flow` into flows, leaves first, cutting arcs that would run backward."""
    nodes, order = len(active), forest.next_child
    listed = 0
    for node in range(nodes):
        forest.label[node] = 0 if active[node] else _INACTIVE
        forest.next_arc[node] = 0
        if forest.parent[node] == NONE and forest.first_child[node] != NONE:
            order[listed] = node
            listed += 1
    position = 0
    while position < listed:
        child = forest.first_child[order[position]]
        while child != NONE:
            order[listed] = child
            listed += 1
            child = forest.next_sibling[child]
        position += 1
    for position in range(listed - 1, -1, -1):
        node = order[position]
        if forest.parent[node] != NONE:
            below = forest.flow[node]
            if (below > 0) == forest.needs_parent[node]:
                forest.flow[forest.parent[node]] += below
                forest.flow[node] = abs(below)
            else:
                _detach(forest, node)
    for label in range(nodes + 3):
        forest.with_label[label] = 0
        forest.first_root[label] = NONE
    for node in range(nodes):
        if active[node]:
            if forest.parent[node] == NONE and forest.flow[node] > 0:
                forest.label[node] = 1 if forest.first_child[node] == NONE else 0
                _stack_root(forest, node)
            forest.with_label[forest.label[node]] += 1


@in_place_kernel
def _push_excess(graph: Graph, forest: _Forest, label: int) -> int:
    """Work on the strong roots for a while, highest label first. Gives the label to resume at."""
    for _ in range(_STEPS_A_CALL):
        if label < 0:
            break
        root = forest.first_root[label]
        if root == NONE:
            label -= 1
            continue
        forest.first_root[label] = forest.next_sibling[root]
        if label > 0 and forest.with_label[label - 1] == 0:
            _settle(forest, root)
        else:
            _merge_or_relabel(graph, forest, root)
            label += 1
    return label


@step
def _merge_or_relabel(graph: Graph, forest: _Forest, root: int) -> None:
    """Search the nodes that share the root's label for an arc to the label below.

    Labels never fall from a root towards its leaves, so such an arc leads to another tree.
    """
    label, node = forest.label[root], root
    forest.next_child[node] = forest.first_child[node]
    while node != NONE:
        if label > 0:
            needed = _needed_with_label(graph, forest, node, label - 1)
            if needed != NONE:
                excess = forest.flow[root]
                _hang_tree(forest, node, needed)
                _push(forest, root, excess)
                return
        while node != NONE:
            child = forest.next_child[node]
            while child != NONE and forest.label[child] != label:
                child = forest.next_sibling[child]
            if child != NONE:
                forest.next_child[node] = forest.next_sibling[child]
                forest.next_child[child] = forest.first_child[child]
                node = child
                break
            forest.with_label[label] -= 1
            forest.with_label[label + 1] += 1
            forest.label[node] = label + 1
            forest.next_arc[node] = 0
            node = forest.parent[node]
    _stack_root(forest, root)


@step
def _needed_with_label(graph: Graph, forest: _Forest, node: int, label: int) -> int:
    first, end = graph.start[graph.kind[node]], graph.start[graph.kind[node] + 1]
    nodes = np.uint64(len(graph.kind))
    for arc in range(first + forest.next_arc[node], end):
        needed = np.uint64(node + graph.step[np.uint64(arc)])  # one test for both ends
        if needed < nodes and forest.label[needed] == label:
            forest.next_arc[node] = arc - first
            return np.int64(needed)  # type: ignore[return-value]
    forest.next_arc[node] = end - first
    return NONE


@step
def _hang_tree(forest: _Forest, node: int, needed: int) -> None:
    """Turn the path from `node` to its root round, and hang the tree from `needed`."""
    parent, needs_parent, flow = needed, True, 0.0
    while node != NONE:
        old_parent, old_needs_parent = forest.parent[node], forest.needs_parent[node]
        old_flow = forest.flow[node]
        if old_parent != NONE:
            _detach(forest, node)
        _attach(forest, node, parent)
        forest.needs_parent[node], forest.flow[node] = needs_parent, flow
        parent, needs_parent, flow = node, not old_needs_parent, old_flow
        node = old_parent


@step
def _push(forest: _Forest, node: int, excess: float) -> None:
    """Move excess to the root. Against an arc, only its flow can pass: the rest splits off."""
    while forest.parent[node] != NONE:
        parent = forest.parent[node]
        if forest.needs_parent[node]:
            forest.flow[node] += excess
        elif forest.flow[node] >= excess:
            forest.flow[node] -= excess
        else:
            excess, forest.flow[node] = forest.flow[node], excess - forest.flow[node]
            _detach(forest, node)
            _stack_root(forest, node)
            if excess == 0:
                return
        node = parent
    was_weak = forest.flow[node] <= 0
    forest.flow[node] += excess
    if was_weak and forest.flow[node] > 0:
        _stack_root(forest, node)


@step
def _settle(forest: _Forest, root: int) -> None:
    """No node has the label below this tree's, so no path leads from it to a deficit."""
    queue, position, listed = forest.next_child, 0, 1
    queue[0] = root
    while position < listed:
        node = queue[position]
        position += 1
        forest.with_label[forest.label[node]] -= 1
        forest.label[node] = _SETTLED
        child = forest.first_child[node]
        while child != NONE:
            queue[listed] = child
            listed += 1
            child = forest.next_sibling[child]


@in_place_kernel
def _mark_reachable(graph: Graph, forest: _Forest, tie: float, closure: Bools) -> None:
    """Mark all that the excess left can reach: along any arc, or against one that has flow."""
    nodes, stack = len(closure), forest.next_child
    height = 0
    for node in range(nodes):
        if forest.label[node] == _SETTLED and forest.parent[node] == NONE:
            height = _mark(forest, node, forest.flow[node] > tie, closure, height)
    while height > 0:
        height -= 1
        node = stack[height]
        for arc in range(graph.start[graph.kind[node]], graph.start[graph.kind[node] + 1]):
            needed = node + graph.step[arc]
            if 0 <= needed < nodes:
                height = _mark(forest, needed, True, closure, height)
        if forest.parent[node] != NONE:
            height = _mark(forest, forest.parent[node], forest.flow[node] > tie, closure, height)
        child = forest.first_child[node]
        while child != NONE:
            height = _mark(forest, child, forest.flow[child] > tie, closure, height)
            child = forest.next_sibling[child]


@step
def _mark(forest: _Forest, node: int, reached: bool, closure: Bools, height: int) -> int:
    if reached and not closure[node] and forest.label[node] == _SETTLED:
        closure[node] = True
        forest.next_child[height] = node
        return height + 1
    return height
