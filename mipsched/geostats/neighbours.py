"""Find the samples nearest to each target, with limits for a hole and for an octant.

A tree of boxes is opened nearest first (Hjaltason and Samet, 1999), so samples arrive in order of
distance, and each is taken unless its hole or octant is full. Of equally near samples, the earlier
comes first. SciPy's tree has no such limits, so it only puts the samples in order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel, step

NONE = -1
_LEAF = 16  # samples, at most
_ON_THE_RIM = 1 + 1e-12


@dataclass(frozen=True, kw_only=True)
class Neighbourhood:
    ellipsoid: Ellipsoid  # in which distances are measured
    is_bounded: bool = False  # whether samples outside it are left out
    most: int
    least: int = 1  # a target with fewer gets none
    per_hole: int | None = None
    per_octant: int | None = None  # of the ellipsoid; in two dimensions, per quadrant


class _Tree(NamedTuple):
    """Box `b` holds boxes `2b` and `2b + 1`. The second half of them are the leaves."""

    low: Floats
    high: Floats
    first: Ints  # [leaf]: where its samples begin in `order`
    order: Ints
    ordered: Floats  # the points, in that order
    points: Floats
    hole: Ints


class _Limits(NamedTuple):
    squared_radius: float
    least: int
    per_hole: int
    per_octant: int


class _Scratch(NamedTuple):
    distance: Floats  # a heap of squared distances
    entry: Ints  # beside each, a sample's number, or minus a box's
    in_hole: Ints
    in_octant: Ints


def spatial_order(points: Floats) -> Ints:
    """An order in which each half, each quarter and so on is compact."""
    # SciPy would not split ties, which are the rule on a grid.
    jitter = 1e-7 * np.ptp(points, axis=0).max() * np.random.default_rng(0).random(points.shape)
    return KDTree(points - points[0] + jitter, leafsize=_LEAF // 2).indices


class Finder:
    def __init__(self, points: Floats, hole: Ints, neighbourhood: Neighbourhood) -> None:
        self._ellipsoid, self._origin = neighbourhood.ellipsoid, points[0]
        self.most, self._holes = min(neighbourhood.most, len(points)), int(hole.max()) + 1
        self._tree = _tree_of(self._ellipsoid.scaled(points - self._origin), hole)
        self._limits = _Limits(
            squared_radius=_ON_THE_RIM if neighbourhood.is_bounded else np.inf,
            least=neighbourhood.least,
            per_hole=neighbourhood.per_hole or self.most,
            per_octant=neighbourhood.per_octant or self.most,
        )

    def around(
        self, targets: Floats, without_hole: Ints | None = None, before: Ints | None = None
    ) -> Ints:
        """[target, most]: samples in ascending order, and then NONE.

        A target takes none from its `without_hole`, and none numbered from its `before` on.
        """
        count, samples = len(targets), len(self._tree.order)
        found = np.full((count, self.most), NONE, dtype=np.int32)
        room = samples + len(self._tree.low)
        scratch = _Scratch(
            distance=np.empty(room),
            entry=np.empty(room, np.int32),
            in_hole=np.zeros(self._holes, np.int32),
            in_octant=np.zeros(8, np.int32),
        )
        _find(
            self._tree,
            self._limits,
            np.ascontiguousarray(self._ellipsoid.scaled(targets - self._origin)),
            np.full(count, NONE if without_hole is None else without_hole, np.int32),
            np.full(count, samples if before is None else before, np.int32),
            scratch,
            found,
        )
        found.view(np.uint32).sort(axis=1)  # so that equal sets are equal rows
        return found


def _tree_of(points: Floats, hole: Ints) -> _Tree:
    order, first = spatial_order(points), np.array([0, len(points)])
    while np.diff(first).max() > _LEAF:
        first = np.insert(first, np.arange(1, len(first)), first[:-1] + np.diff(first) // 2)
    ordered, corners = points[order], []
    for extreme in (np.minimum, np.maximum):
        levels = [extreme.reduceat(ordered, first[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
        corners.append(np.vstack([levels[0], *levels]))
    low, high, ordered, points = map(np.ascontiguousarray, (*corners, ordered, points))
    return _Tree(low, high, first, order.astype(np.int32), ordered, points, hole.astype(np.int32))


@in_place_kernel
def _find(
    tree: _Tree,
    limits: _Limits,
    targets: Floats,
    without_hole: Ints,
    before: Ints,
    scratch: _Scratch,
    found: Ints,
) -> None:
    most = found.shape[1]
    for target in range(len(targets)):
        at = (targets[target, 0], targets[target, 1], targets[target, 2])
        # The last target's neighbours suggest how far to look, which keeps the heap small.
        reach = limits.squared_radius
        if target > 0 and found[target - 1, most - 1] != NONE:
            farthest = 0.0
            for sample in found[target - 1]:
                farthest = max(farthest, _squared_distance(tree.points, sample, at))
            reach = min(reach, farthest * _ON_THE_RIM)
        barred = (without_hole[target], before[target])
        while True:
            count = _gather(tree, limits, at, barred, reach, scratch, found[target])
            if count == most or reach == limits.squared_radius:
                break
            reach = limits.squared_radius
        for place in range(count if count >= limits.least else 0, most):
            found[target, place] = NONE


Point = tuple[float, float, float]


@step
def _gather(
    tree: _Tree,
    limits: _Limits,
    at: Point,
    barred: tuple[int, int],
    reach: float,
    scratch: _Scratch,
    found: Ints,
) -> int:
    leaves, count, full_octants = len(tree.first) - 1, 0, 0
    size = _push(scratch, 0, 0.0, -1)
    while size > 0 and count < len(found):
        entry = scratch.entry[0]
        size = _pop(scratch, size)
        if entry >= 0:
            hole, octant = tree.hole[entry], _octant(tree.points, entry, at)
            if scratch.in_hole[hole] < limits.per_hole and not full_octants >> octant & 1:
                found[count] = entry
                count += 1
                scratch.in_hole[hole] += 1
                scratch.in_octant[octant] += 1
                if scratch.in_octant[octant] == limits.per_octant:
                    full_octants |= 1 << octant
        elif full_octants and not _octants_of_box(tree, -entry, at) & ~full_octants:
            continue
        elif -entry < leaves:
            for box in range(-2 * entry, -2 * entry + 2):
                distance = _squared_distance_to_box(tree, box, at)
                if distance <= reach:
                    size = _push(scratch, size, distance, -box)
        else:
            for place in range(tree.first[-entry - leaves], tree.first[-entry - leaves + 1]):
                distance, sample = _squared_distance(tree.ordered, place, at), tree.order[place]
                if distance <= reach and sample < barred[1]:
                    hole = tree.hole[sample]
                    if hole != barred[0] and scratch.in_hole[hole] < limits.per_hole:
                        size = _push(scratch, size, distance, sample)
    for place in range(count):
        scratch.in_hole[tree.hole[found[place]]] = 0
    for octant in range(8):
        scratch.in_octant[octant] = 0
    return count


@step
def _squared_distance(points: Floats, row: int, at: Point) -> float:
    x, y, z = points[row, 0] - at[0], points[row, 1] - at[1], points[row, 2] - at[2]
    return x * x + y * y + z * z


@step
def _squared_distance_to_box(tree: _Tree, box: int, at: Point) -> float:
    """A hair short, so that a box is opened before any sample that is as near."""
    x = max(tree.low[box, 0] - at[0], at[0] - tree.high[box, 0], 0.0)
    y = max(tree.low[box, 1] - at[1], at[1] - tree.high[box, 1], 0.0)
    z = max(tree.low[box, 2] - at[2], at[2] - tree.high[box, 2], 0.0)
    return (x * x + y * y + z * z) / _ON_THE_RIM


@step
def _octant(points: Floats, row: int, at: Point) -> int:
    return (points[row, 0] < at[0]) + 2 * (points[row, 1] < at[1]) + 4 * (points[row, 2] < at[2])


@step
def _octants_of_box(tree: _Tree, box: int, at: Point) -> int:
    """A bit for each octant that the box reaches."""
    always, ever = _octant(tree.high, box, at), _octant(tree.low, box, at)
    reached = 0
    for octant in range(8):
        if octant & always == always and octant | ever == ever:
            reached |= 1 << octant
    return reached


@step
def _is_before(distance: float, entry: int, other_distance: float, other_entry: int) -> bool:
    return (distance < other_distance) | ((distance == other_distance) & (entry < other_entry))


@step
def _push(heap: _Scratch, size: int, distance: float, entry: int) -> int:
    _rise(heap, size, distance, entry)
    return size + 1


@step
def _rise(heap: _Scratch, place: int, distance: float, entry: int) -> None:
    while place > 0:
        parent = (place - 1) >> 1
        if not _is_before(distance, entry, heap.distance[parent], heap.entry[parent]):
            break
        heap.distance[place], heap.entry[place] = heap.distance[parent], heap.entry[parent]
        place = parent
    heap.distance[place], heap.entry[place] = distance, entry


@step
def _pop(heap: _Scratch, size: int) -> int:
    """The gap sinks to the bottom and the last entry rises from there, which needs few branches."""
    last, place = size - 1, 0
    while 2 * place + 1 < last:
        left = 2 * place + 1
        distance, entry = heap.distance[left + 1], heap.entry[left + 1]
        child = left + _is_before(distance, entry, heap.distance[left], heap.entry[left])
        heap.distance[place], heap.entry[place] = heap.distance[child], heap.entry[child]
        place = child
    _rise(heap, place, heap.distance[last], heap.entry[last])
    return last
