"""Estimate a grade at targets, as a weighted mean of each one's neighbours."""

from typing import NamedTuple, Protocol

import numpy as np

from mipsched.geostats.batches import Workers
from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.neighbours import NONE, Finder, Neighbourhood
from mipsched.geostats.samples import Samples
from mipsched.support.arrays import Floats, Ints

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


class InverseDistance(NamedTuple):
    power: float
    ellipsoid: Ellipsoid  # in which distances are measured

    def weights(self, points: Floats, targets: Floats, neighbours: Ints) -> tuple[Floats, Floats]:
        """The method has no variance, so that is 0."""
        lags = self.ellipsoid.scaled((points[neighbours] - targets[:, None]).reshape(-1, 3))
        squared = (lags**2).sum(axis=1).reshape(neighbours.shape) + _NEAREST
        pull = np.where(neighbours == NONE, 0.0, squared ** (-self.power / 2))
        return pull / pull.sum(axis=1, keepdims=True).clip(min=1e-300), np.zeros(len(targets))
