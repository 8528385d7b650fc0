"""Estimate a grade at targets, as a weighted mean of each one's neighbours."""

from typing import NamedTuple, Protocol

import numpy as np

from mipsched.geostats.batches import Workers
from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.kriging import AT_A_POINT
from mipsched.geostats.neighbours import NONE, Finder, Neighbourhood
from mipsched.geostats.samples import Samples
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel

_BATCH = 4096  # targets
_NEAREST = 1e-24  # a squared distance: a sample this near takes all the weight


class Weighting(Protocol):
    def weights(self, points: Floats, targets: Floats, neighbours: Ints) -> tuple[Floats, Floats]:
        """[target, neighbour], and each target's variance, which is NaN if it has no weights."""


class Estimates(NamedTuple):
    values: Floats  # NaN where there is none
    variance: Floats
    neighbours: Ints  # how many each target had


def estimate_at(
    samples: Samples,
    targets: Floats,
    neighbourhood: Neighbourhood,
    weighting: Weighting,
    workers: Workers,
    mean: float = 0.0,
    without_hole: Ints | None = None,
) -> Estimates:
    """`mean` takes the weight that the samples do not. No two samples may lie at one point."""
    finder, count = Finder(samples.points, samples.hole, neighbourhood), len(targets)
    estimates = Estimates(np.empty(count), np.empty(count), np.empty(count, np.int32))
    residuals = np.append(samples.values - mean, 0.0)  # NONE picks the last

    def work(batch: slice) -> None:
        near = finder.around(targets[batch], None if without_hole is None else without_hole[batch])
        weights, variance = weighting.weights(samples.points, targets[batch], near)
        variance[near[:, 0] == NONE] = np.nan
        values = mean + np.einsum("tn,tn->t", weights, residuals[near])
        estimates.values[batch] = np.where(np.isnan(variance), np.nan, values)
        estimates.variance[batch] = variance
        estimates.neighbours[batch] = (near != NONE).sum(axis=1)

    workers.run(work, count, _BATCH)
    return estimates


class InverseDistance:
    """Distances are those of the `ellipsoid`. A block takes the mean over its `offsets`."""

    def __init__(self, power: float, ellipsoid: Ellipsoid, offsets: Floats = AT_A_POINT) -> None:
        self._power, self._ellipsoid = float(power), ellipsoid
        self._offsets = np.ascontiguousarray(ellipsoid.scaled(offsets))

    def weights(self, points: Floats, targets: Floats, neighbours: Ints) -> tuple[Floats, Floats]:
        """The method has no variance, so that is 0."""
        lags = self._ellipsoid.scaled((points[neighbours] - targets[:, None]).reshape(-1, 3))
        lags = np.ascontiguousarray(lags).reshape(*neighbours.shape, 3)
        weights, counts = np.zeros(neighbours.shape), (neighbours != NONE).sum(axis=1)
        _by_distance(lags, counts, self._offsets, self._power, np.zeros(lags.shape[1]), weights)
        return weights, np.zeros(len(targets))


@in_place_kernel
def _by_distance(
    lags: Floats, counts: Ints, offsets: Floats, power: float, pull: Floats, weights: Floats
) -> None:
    for target in range(len(lags)):
        for part in range(len(offsets)):
            total = 0.0
            for place in range(counts[target]):
                squared = _NEAREST
                for axis in range(3):
                    squared += (lags[target, place, axis] - offsets[part, axis]) ** 2
                pull[place] = 1 / squared if power == 2 else squared ** (-power / 2)
                total += pull[place]
            for place in range(counts[target]):
                weights[target, place] += pull[place] / (total * len(offsets))
