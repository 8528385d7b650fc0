"""Experimental variograms: half the mean squared difference of pairs, by distance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipsched.geostats.samples import Samples
from mipsched.support.arrays import Floats
from mipsched.support.kernels import in_place_kernel

MOST_PAIRS = 20_000_000  # of more, an even sample is taken


@dataclass(frozen=True, eq=False, kw_only=True)
class Direction:
    edges: Floats  # of the bins. A bin holds its upper edge
    axes: Floats | None = None  # along the direction, and then across it; None for every direction
    tolerance: float = 22.5  # degrees
    bandwidths: tuple[float, float] = (math.inf, math.inf)  # along the two axes across it


class Experimental(NamedTuple):
    """For each bin that holds any pair."""

    distance: Floats
    pairs: Floats
    gamma: Floats  # [bin, column]

    @classmethod
    def from_sums(cls, sums: Floats) -> "Experimental":
        """From [bin, (pairs, distance, and each column's squared differences)]."""
        sums = sums[sums[:, 0] > 0]
        return cls(sums[:, 1] / sums[:, 0], sums[:, 0], sums[:, 2:] / (2 * sums[:, :1]))


def along(direction: Direction, points: Floats, values: Floats) -> Experimental:
    """`values` is [point, column], with a column for each variable or realization."""
    axes, spread = direction.axes, math.sin(math.radians(direction.tolerance))
    if axes is None:
        axes, spread = np.eye(3), 1.0
    turned = (points - points[0]) @ axes.T
    # In order across the direction, a point's partners end at the band's edge.
    widths = np.minimum(direction.bandwidths, spread * direction.edges[-1])
    crowding = widths / np.ptp(turned[:, 1:], axis=0).clip(min=1e-30)
    across = [1, 2] if crowding[0] <= crowding[1] else [2, 1]
    turned, widths = turned[:, [0, *across]], widths[np.subtract(across, 1)]
    order = np.argsort(turned[:, 1], kind="stable")
    turned, values = np.ascontiguousarray(turned[order]), np.array(values[order], float, order="C")
    ends = np.searchsorted(turned[:, 1], turned[:, 1] + widths[0], side="right")
    stride = math.ceil((ends - np.arange(len(ends))).sum() / MOST_PAIRS)
    firsts = np.arange(len(ends)) + 1 + np.random.default_rng(0).integers(stride, size=len(ends))
    partners = np.column_stack([firsts, ends, np.full(len(ends), stride)])
    sums, edges = np.zeros((len(direction.edges) - 1, 2 + values.shape[1])), direction.edges
    _add_pairs(turned, values, partners, edges.astype(float), spread**2, float(widths[1]), sums)
    return Experimental.from_sums(sums)


@in_place_kernel
def _add_pairs(
    points: Floats,
    values: Floats,
    partners: np.ndarray,
    edges: Floats,
    squared_sine: float,
    second_width: float,
    sums: Floats,
) -> None:
    for one in range(len(points)):
        for other in range(partners[one, 0], partners[one, 1], partners[one, 2]):
            second = points[other, 2] - points[one, 2]
            aside = (points[other, 1] - points[one, 1]) ** 2 + second**2
            squared = (points[other, 0] - points[one, 0]) ** 2 + aside
            is_within = (aside <= squared_sine * squared) & (abs(second) <= second_width)
            if is_within & (squared <= edges[-1] ** 2) & (squared > edges[0] ** 2):
                distance, place = math.sqrt(squared), 0
                for edge in range(1, len(edges) - 1):
                    place += distance > edges[edge]
                sums[place, 0] += 1
                sums[place, 1] += distance
                for column in range(values.shape[1]):
                    sums[place, 2 + column] += (values[other, column] - values[one, column]) ** 2


def down_holes(samples: Samples, steps: int) -> tuple[Experimental, Floats]:
    """Pairs that are 1, 2... samples apart in a hole, with a lag that is typical of each bin.

    The samples of a hole must follow one another in order.
    """
    sums, typical = np.zeros((steps, 3)), np.zeros((steps, 3))
    usual = math.inf
    for step in range(1, steps + 1):
        lags = samples.points[step:] - samples.points[:-step]
        distance = np.linalg.norm(lags, axis=1)
        is_pair = samples.hole[step:] == samples.hole[:-step]
        if step == 1 and is_pair.any():
            usual = np.median(distance[is_pair]).item()
        is_pair &= distance < (step + 0.5) * usual  # or the pair spans a gap
        if is_pair.any():
            differences = (samples.values[step:] - samples.values[:-step])[is_pair]
            sums[step - 1] = is_pair.sum(), distance[is_pair].sum(), (differences**2).sum()
            lags = lags[is_pair]
            lag = lags[np.argsort(lags[:, 2] / distance[is_pair])[len(lags) // 2]]
            typical[step - 1] = lag * distance[is_pair].mean() / np.linalg.norm(lag)
    return Experimental.from_sums(sums), typical[sums[:, 0] > 0]
