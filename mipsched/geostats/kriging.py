"""The weights of simple and ordinary kriging, for points and for blocks.

With the neighbours' covariances as L L', and c as theirs with the target, let y = L⁻¹ c and
u = L⁻¹ 1. Simple kriging's weights are L'⁻¹ y. Ordinary kriging first adds to y the multiple of u
that makes the weights sum to 1. The factor is kept for as long as the neighbours stay the same.
"""

import math
from typing import NamedTuple

import numpy as np

from mipsched.geostats.neighbours import NONE
from mipsched.geostats.variogram import Packed, Variogram, add_covariances
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel, step

_SINGULAR = 1e-11  # a pivot below this share of the sill has lost its digits
SAME_POINT = 1e-6  # a distance

AT_A_POINT = np.zeros((1, 3))


class _Support(NamedTuple):
    offsets: Floats  # [structure, axis, part], in that structure's ranges
    variance: float
    nugget: float  # what a sample at the target adds to its covariance with it


class _System(NamedTuple):
    scaled: Floats  # [structure, axis, neighbour], from the first neighbour
    factor: Floats  # the rows of L, end to end, with each diagonal entry inverted
    ones: Floats  # u
    solution: Floats
    squared: Floats
    covariance: Floats


class Kriging:
    """`offsets` lead from a target to the points that stand for it. More than one make a block."""

    def __init__(
        self, variogram: Variogram, offsets: Floats = AT_A_POINT, is_simple: bool = False
    ) -> None:
        self._model, self._is_simple = variogram.packed(), is_simple
        # A nugget averages out within a block.
        nugget = float(variogram.nugget) if len(offsets) == 1 else 0.0
        within = variogram.covariance((offsets[:, None] - offsets).reshape(-1, 3)).mean()
        self._support = _Support(self._model.scaling @ offsets.T, float(within) + nugget, nugget)

    def weights(self, points: Floats, targets: Floats, neighbours: Ints) -> tuple[Floats, Floats]:
        """With each target's variance, which is NaN if it has no neighbour or no solution.

        A target with no neighbour has simple kriging's whole variance.
        """
        most, (structures, _, parts) = neighbours.shape[1], self._support.offsets.shape
        system = _System(
            scaled=np.zeros((structures, 3, most)),
            factor=np.zeros(most * (most + 1) // 2),
            ones=np.zeros(most),
            solution=np.zeros(most),
            squared=np.zeros(most * max(most, parts)),
            covariance=np.zeros(most * parts),
        )
        weights, variance = np.zeros(neighbours.shape), np.full(len(targets), np.nan)
        places = np.ascontiguousarray(points), np.ascontiguousarray(targets)
        model, support, is_simple = self._model, self._support, self._is_simple
        _solve_each(model, support, is_simple, *places, neighbours, system, weights, variance)
        return weights, variance


@in_place_kernel
def _solve_each(
    model: Packed,
    support: _Support,
    is_simple: bool,
    points: Floats,
    targets: Floats,
    neighbours: Ints,
    system: _System,
    weights: Floats,
    variance: Floats,
) -> None:
    y, u, is_sound = system.solution, system.ones, False
    for target in range(len(targets)):
        near, count, is_new = neighbours[target], 0, target == 0
        for place in range(len(near)):
            count += near[place] != NONE
            is_new |= near[place] != neighbours[target - 1, place]
        if count == 0:
            variance[target] = support.variance if is_simple else np.nan
            continue
        if is_new:
            _fill(model, points, near, count, system)
            is_sound = _factorise(system.factor, count)
            if not is_simple:
                for place in range(count):
                    u[place] = 1.0
                _forward(system.factor, u, count)
        if not is_sound:
            continue
        _right_side(model, support, points, targets[target], near, count, system)
        _forward(system.factor, y, count)
        left = support.variance - _dot(y, 0, y, 0, count)
        if not is_simple:
            lacking = 1.0 - _dot(y, 0, u, 0, count)
            multiple = lacking / _dot(u, 0, u, 0, count)
            left += multiple * lacking
            for place in range(count):
                y[place] += multiple * u[place]
        _backward(system.factor, y, count, weights[target])
        variance[target] = max(left, 0.0)


@step
def _fill(model: Packed, points: Floats, near: Ints, count: int, system: _System) -> None:
    """All the distances are listed before their covariances, so that one long loop takes those."""
    entries, scaled = count * (count + 1) // 2, system.scaled
    for entry in range(entries):
        system.factor[entry] = 0.0
    for part in range(len(model.sill)):
        for place in range(count):
            for axis in range(3):
                turn = model.scaling[part, axis]
                scaled[part, axis, place] = _projected(turn, points[near[place]], points[near[0]])
        for row in range(count):
            at = (scaled[part, 0, row], scaled[part, 1, row], scaled[part, 2, row])
            _squared_distances(scaled[part], row + 1, at, system.squared[row * (row + 1) // 2 :])
        add_covariances(model.kind[part], model.sill[part], system.squared, system.factor, entries)
    for row in range(count):
        system.factor[row * (row + 3) // 2] += model.nugget


@step
def _right_side(
    model: Packed,
    support: _Support,
    points: Floats,
    target: Floats,
    near: Ints,
    count: int,
    system: _System,
) -> None:
    parts, scaled, covariance = support.offsets.shape[2], system.scaled, system.covariance
    for entry in range(count * parts):
        covariance[entry] = 0.0
    for part in range(len(model.sill)):
        x = _projected(model.scaling[part, 0], target, points[near[0]])
        y = _projected(model.scaling[part, 1], target, points[near[0]])
        z = _projected(model.scaling[part, 2], target, points[near[0]])
        if parts == 1:
            _squared_distances(scaled[part], count, (x, y, z), system.squared)
        for place in range(count if parts > 1 else 0):
            own = scaled[part, :, place]
            at = (own[0] - x, own[1] - y, own[2] - z)
            _squared_distances(support.offsets[part], parts, at, system.squared[place * parts :])
        kind, sill = model.kind[part], model.sill[part]
        add_covariances(kind, sill, system.squared, covariance, count * parts)
    for place in range(count):
        total, apart = 0.0, 0.0
        for entry in range(np.uint64(place * parts), np.uint64((place + 1) * parts)):
            total += covariance[entry]
        for axis in range(3):
            apart += (points[near[place], axis] - target[axis]) ** 2
        system.solution[place] = total / parts + (support.nugget if apart < SAME_POINT**2 else 0.0)


@step
def _projected(row: Floats, point: Floats, origin: Floats) -> float:
    x, y, z = _apart(point, origin)
    return row[0] * x + row[1] * y + row[2] * z


@in_place_kernel
def _apart(point: Floats, origin: Floats) -> tuple[float, float, float]:
    """No step, as its sums must not be reordered: map coordinates have few digits to spare."""
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


@step
def _squared_distances(
    columns: Floats, count: int, at: tuple[float, float, float], squared: Floats
) -> None:
    for place in range(count):
        x, y, z = columns[0, place] - at[0], columns[1, place] - at[1], columns[2, place] - at[2]
        squared[place] = x * x + y * y + z * z


@step
def _dot(first: Floats, first_start: int, second: Floats, second_start: int, count: int) -> float:
    total = 0.0
    for place in range(count):  # an unsigned index needs no test for wrapping round
        total += first[np.uint64(first_start + place)] * second[np.uint64(second_start + place)]
    return total


@step
def _factorise(factor: Floats, count: int) -> bool:
    """Cholesky's method, in place. A column's entries do not wait for one another."""
    least = _SINGULAR * factor[0]
    for column in range(count):
        own = column * (column + 1) // 2
        pivot = factor[own + column] - _dot(factor, own, factor, own, column)
        if not pivot > least:
            return False
        inverse = factor[own + column] = 1.0 / math.sqrt(pivot)
        start = own
        for row in range(column + 1, count):
            start += row
            entry = np.uint64(start + column)
            factor[entry] = (factor[entry] - _dot(factor, start, factor, own, column)) * inverse
    return True


@step
def _forward(factor: Floats, vector: Floats, count: int) -> None:
    start = 0
    for row in range(count):
        start += row
        vector[row] = (vector[row] - _dot(factor, start, vector, 0, row)) * factor[start + row]


@step
def _backward(factor: Floats, vector: Floats, count: int, solution: Floats) -> None:
    for row in range(count - 1, -1, -1):
        start = row * (row + 1) // 2
        value = solution[row] = vector[row] * factor[start + row]
        for column in range(row):
            vector[column] -= value * factor[np.uint64(start + column)]
