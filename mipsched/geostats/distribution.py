"""A grade's distribution: declustering weights, quantiles and normal scores."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel

_MARGIN = 0.01  # below the least coordinates, as in GSLIB's DECLUS
_STEPS_A_SAMPLE = 4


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
    _first: Ints  # the last sample at or below each of some evenly spaced scores

    @classmethod
    def of(cls, values: Floats, weights: Floats, random: np.random.Generator) -> "NormalScores":
        """Equal values are ranked at random, or the order of the file would become a trend."""
        order = np.lexsort((random.random(len(values)), values))
        scores = np.empty(len(values))
        scores[order] = ndtri(_shares_below(weights[order]))
        even = np.linspace(scores.min(), scores.max(), _STEPS_A_SAMPLE * len(scores))
        first = np.searchsorted(scores[order], even, "right").astype(np.int32) - 1
        return cls(scores, scores[order], values[order].astype(float), first)

    def back(self, scores: Floats) -> Floats:
        """The tails end at the lowest and the highest sample."""
        values = np.array(scores, dtype=float, order="C")
        _interpolate(self._sorted_scores, self._sorted_values, self._first, values.reshape(-1))
        return values


@in_place_kernel
def _interpolate(scores: Floats, values: Floats, first: Ints, wanted: Floats) -> None:
    """As np.interp, in place. Its search would take a third of a simulation's time."""
    last = len(scores) - 1
    for place in range(len(wanted)):
        score = wanted[place]
        if not scores[0] < score < scores[last]:
            wanted[place] = values[0 if score <= scores[0] else last]
            continue
        below = first[int((score - scores[0]) / (scores[last] - scores[0]) * (len(first) - 1))]
        below = min(below, last - 1)
        while scores[below + 1] < score:
            below += 1
        share = (score - scores[below]) / (scores[below + 1] - scores[below])
        wanted[place] = values[below] + share * (values[below + 1] - values[below])
