"""A grade's distribution: declustering weights, quantiles and normal scores."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mipsched.support.arrays import Floats

_MARGIN = 0.01  # below the least coordinates, as in GSLIB's DECLUS


def cell_weights(points: Floats, cell: Floats, origins: int) -> Floats:
    """Weights that sum to 1. Each occupied cell counts alike, on each of several shifted grids."""
    shift = np.minimum(cell / origins, np.ptp(points, axis=0) / 2)
    weights, from_corner = np.zeros(len(points)), points - points.min(axis=0) + _MARGIN
    for origin in range(origins):
        index = (from_corner + origin * shift) // cell
        key = index @ np.cumprod([1, *(index.max(axis=0)[:2] + 1)])
        _, group, counts = np.unique(key, return_inverse=True, return_counts=True)
        weights += 1 / (counts[group] * len(counts))
    return weights / origins


def quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    order = np.argsort(values)
    return np.interp(shares, _shares_below(weights[order]), values[order])


def _shares_below(weights: Floats) -> Floats:
    return (weights.cumsum() - weights / 2) / weights.sum()


@dataclass(frozen=True, eq=False)
class NormalScores:
    """The transform of some samples to a standard normal distribution, and its inverse."""

    scores: Floats  # [sample]
    _sorted_scores: Floats
    _sorted_values: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, random: np.random.Generator) -> "NormalScores":
        """Equal values are ranked at random, or the order of the file would become a trend."""
        order = np.lexsort((random.random(len(values)), values))
        scores = np.empty(len(values))
        scores[order] = ndtri(_shares_below(weights[order]))
        return cls(scores, scores[order], values[order])

    def back(self, scores: Floats) -> Floats:
        """The tails end at the lowest and the highest sample."""
        return np.interp(scores, self._sorted_scores, self._sorted_values)
