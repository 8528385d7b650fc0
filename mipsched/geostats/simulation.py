"""Sequential Gaussian simulation at points within blocks.

All realizations visit the nodes along one path, coarse grids first. A node's neighbours and weights
then depend on no simulated value, so they are found once, and on every core. Each realization only
adds up weighted values along the path, with a stream of random numbers of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mipsched.geostats.batches import Workers
from mipsched.geostats.distribution import NormalScores
from mipsched.geostats.grid import parts_of
from mipsched.geostats.kriging import SAME_POINT, Kriging
from mipsched.geostats.neighbours import Finder, Neighbourhood
from mipsched.geostats.variogram import Variogram
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import InputError
from mipsched.support.kernels import in_place_kernel

_COARSE_GRIDS = 4  # each has every second node of the last
_TOGETHER = 16  # realizations
_BATCH = 4096  # nodes
_GROWTH = 3  # of the nodes from one tree to the next
_SHOWN_NODES = 4000


class Nodes(NamedTuple):
    """The points at which blocks are simulated."""

    points: Floats  # [block, part, 3]
    cells: Ints  # [block, 3]
    counts: tuple[int, ...]  # of parts along each axis


class Simulated(NamedTuple):
    blocks: Floats  # [realization, block]: the mean grade of its nodes
    points: Floats  # a sample of the nodes, to compare with the data
    scores: Floats  # [one of those, realization]


class _Recipes(NamedTuple):
    """By step of the path. Rows count the samples first, and then the steps."""

    rows: Ints
    weights: Floats
    spread: Floats


def bytes_needed(nodes: int, neighbours: int, threads: int) -> float:
    return nodes * (8.0 * neighbours + 100 + max(120, 4 * (_TOGETHER + 8) * threads))


def simulate(
    points: Floats,
    transform: NormalScores,
    variogram: Variogram,
    nodes: Nodes,
    *,
    neighbours: int,
    realizations: int,
    seed: Sequence[int],
    workers: Workers,
) -> Simulated:
    """`transform` has the scores of the samples at `points`. `variogram` has a sill of 1."""
    random, samples = np.random.default_rng([*seed, 0]), len(points)
    path = _path(nodes, random)
    step_of = np.argsort(path)
    everywhere = np.vstack([points, nodes.points.reshape(-1, 3)[path]])
    recipes = _recipes(everywhere, path, variogram, neighbours, workers.between(0.0, 0.8))
    shown = samples + random.permutation(len(path))[:_SHOWN_NODES]
    simulated = Simulated(
        blocks=np.empty((realizations, len(nodes.cells)), np.float32),
        points=everywhere[shown],
        scores=np.empty((len(shown), realizations)),
    )

    def work(batch: slice) -> None:
        numbers = range(batch.start, batch.stop)
        # Always a full batch, so that each realization is rounded alike however many there are.
        scores = np.zeros((len(everywhere), _TOGETHER), np.float32)
        scores[:samples] = transform.scores[:, None]
        for column, number in enumerate(numbers):
            stream = np.random.default_rng([*seed, 1 + number])
            scores[samples:, column] = stream.standard_normal(len(path), np.float32)
        _follow(recipes, scores, np.zeros(_TOGETHER, np.float32))
        simulated.scores[:, batch] = scores[shown, : len(numbers)]
        for column, number in enumerate(numbers):
            grades = transform.back(np.ascontiguousarray(scores[samples:, column])[step_of])
            simulated.blocks[number] = grades.reshape(len(nodes.cells), -1).mean(axis=1)

    workers.between(0.8, 1.0).run(work, realizations, _TOGETHER)
    return simulated


def _path(nodes: Nodes, random: np.random.Generator) -> Ints:
    """Coarse grids come first, so that near neighbours can carry the long ranges."""
    index = (nodes.cells[:, None] * nodes.counts + parts_of(nodes.counts)).astype(np.int32)
    bits = np.bitwise_or.reduce(index, axis=2).ravel() | 2**_COARSE_GRIDS
    stride, shuffled = bits & -bits, random.permutation(len(bits))
    return shuffled[np.argsort(-stride[shuffled].astype(np.int8), kind="stable")]


def _recipes(
    everywhere: Floats, path: Ints, variogram: Variogram, neighbours: int, workers: Workers
) -> _Recipes:
    steps, kriging = len(path), Kriging(variogram, is_simple=True)
    samples = len(everywhere) - steps
    neighbourhood = Neighbourhood(ellipsoid=variogram.ellipsoid, most=neighbours)
    recipes = _Recipes(
        rows=np.zeros((steps, neighbours), np.int32),
        weights=np.zeros((steps, neighbours), np.float32),
        spread=np.zeros(steps, np.float32),
    )

    # A node on a sample takes its score. It is put in a hole of its own, which searches leave out,
    # since the two together would make a system singular.
    apart = KDTree(everywhere[:samples]).query(
        everywhere[samples:], distance_upper_bound=SAME_POINT
    )[0]
    is_twin = np.append(np.zeros(samples, int), np.isfinite(apart))

    def solve(first: int, end: int) -> None:
        """A tree holds only the steps up to `end`, or a search would wade through later ones."""
        finder = Finder(everywhere[: samples + end], is_twin[: samples + end], neighbourhood)
        by_place = first + np.argsort(path[first:end])

        def work(batch: slice) -> None:
            step = by_place[batch]
            targets = everywhere[samples + step]
            near = finder.around(targets, np.ones_like(step), before=samples + step)
            weights, variance = kriging.weights(everywhere, targets, near)
            recipes.rows[step, : finder.most] = near.clip(min=0)
            recipes.weights[step, : finder.most], recipes.spread[step] = weights, np.sqrt(variance)

        workers.between(first / steps, end / steps).run(work, end - first, _BATCH)

    first = 0
    while first < steps:
        end = min(steps, max(_GROWTH * first, samples // 2, 500))
        solve(first, end)
        first = end
    if failed := np.count_nonzero(np.isnan(recipes.spread)):
        raise InputError(
            f"the simulation cannot solve its system at {failed:,} point(s). "
            "Give the variogram of the scores a small nugget, such as 0.01."
        )
    return recipes


@in_place_kernel
def _follow(recipes: _Recipes, scores: Floats, total: Floats) -> None:
    """Turn the noise in each step's row of `scores` into that node's scores."""
    samples = len(scores) - len(recipes.spread)
    for step in range(len(recipes.spread)):
        own = scores[samples + step]
        for column in range(len(total)):
            total[column] = recipes.spread[step] * own[column]
        for place in range(recipes.rows.shape[1]):
            weight, other = recipes.weights[step, place], scores[recipes.rows[step, place]]
            for column in range(len(total)):
                total[column] += weight * other[column]
        for column in range(len(total)):
            own[column] = total[column]
