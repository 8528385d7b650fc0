"""Fit a nested, anisotropic variogram to pairs in every direction at once.

Pairs are binned by azimuth, by distance in plan and by difference in height. Bins grow with
distance, so the short lags, on which kriging depends, count most. Weak penalties keep the model
level and round unless the pairs say otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.neighbours import spatial_order
from mipsched.geostats.samples import Samples
from mipsched.geostats.variogram import Structure, Variogram
from mipsched.support.arrays import Floats, Ints

LEAST_SAMPLES = 30
_MOST_PAIRS = 600_000
_SECTORS, _RINGS = 16, 12
_FEWEST_IN_A_BIN, _AMPLE_IN_A_BIN = 5, 400
_LEAST_NUGGET = 0.01  # of the variance; it keeps every system well conditioned
_PENALTY = 0.012  # beside a mean misfit of one variance


class _Bins(NamedTuple):
    lag: Floats
    gamma: Floats  # in shares of the variance
    weight: Floats


def assumed(samples: Samples, is_flat: bool) -> Variogram:
    """For samples too few to fit: isotropic, and reaching half way across them."""
    reach = significant(float(np.ptp(samples.points, axis=0).max()) / 2) or 1.0
    ellipsoid, sill = Ellipsoid((reach,) * (2 if is_flat else 3)), variance_of(samples)
    structure = Structure("spherical", significant(0.8 * sill), ellipsoid)
    return Variogram(significant(0.2 * sill), (structure,))


def variance_of(samples: Samples) -> float:
    """Never 0, which no model can have as its sill."""
    return max(float(samples.values.var()), 1e-12)


def significant(number: float) -> float:
    return float(f"{number:.3g}")


def fitted(
    samples: Samples, kinds: Sequence[str], is_flat: bool, sill: float | None = None
) -> Variogram | None:
    """With its figures rounded. None if the samples are too few. `sill` fixes the total."""
    if len(samples) < LEAST_SAMPLES or not np.ptp(samples.values):
        return None
    variance = sill or variance_of(samples)
    bins = _binned(samples, variance)
    if len(bins.lag) < 4:
        return None
    family = _Family(kinds, is_flat, bins, is_sill_fixed=sill is not None)
    trials = [
        least_squares(family.misfits, start, bounds=family.bounds, max_nfev=25, ftol=1e-4)
        for start in family.starts()
    ]
    model = family.model(min(trials, key=lambda trial: trial.cost).x)
    if not is_flat:  # so that the major axis is the longest
        order = np.argsort(-model.ellipsoid.radii, kind="stable")
        parts = (
            replace(each, ellipsoid=each.ellipsoid.reordered(order)) for each in model.structures
        )
        model = Variogram(model.nugget, tuple(parts))
    return _rounded(model.with_sill(sill or model.sill * variance))


def _pairs(points: Floats) -> tuple[Ints, Ints]:
    """All of them; or else a sample in which near pairs are as common as far ones."""
    count = len(points)
    if count * (count - 1) <= 2 * _MOST_PAIRS:
        return np.triu_indices(count, 1)
    random, order = np.random.default_rng(0), spatial_order(points)
    apart = (count ** random.random(_MOST_PAIRS) ** 0.7).astype(int).clip(1, count - 1)
    first = random.integers(count - apart)
    return order[first], order[first + apart]


def _binned(samples: Samples, variance: float) -> _Bins:
    one, other = _pairs(samples.points)
    lag = samples.points[other] - samples.points[one]
    is_backward = np.where(lag[:, 2] == 0, lag[:, 0] < 0, lag[:, 2] < 0)
    lag *= np.where(is_backward, -1.0, 1.0)[:, None]
    halves = (samples.values[other] - samples.values[one]) ** 2 / (2 * variance)
    in_plan, extent = np.hypot(lag[:, 0], lag[:, 1]), np.ptp(samples.points, axis=0)
    shortest = float(np.quantile(np.hypot(in_plan, lag[:, 2]), 0.002))

    def ring(length: Floats, longest: float) -> Ints:
        return np.searchsorted(np.geomspace(shortest, max(longest, 4 * shortest), _RINGS), length)

    outward, upward = ring(in_plan, 0.4 * extent[:2].max()), ring(lag[:, 2], 0.5 * extent[2])
    sector = np.rint(np.arctan2(lag[:, 0], lag[:, 1]) / (2 * np.pi) * _SECTORS).astype(int)
    key = (sector % _SECTORS * (outward > 0) * _RINGS + outward) * _RINGS + upward
    key = np.where((outward < _RINGS) & (upward < _RINGS), key + 1, 0)
    counts = np.bincount(key)
    used = 1 + np.flatnonzero(counts[1:] >= _FEWEST_IN_A_BIN)
    *means, gamma = (np.bincount(key, each)[used] / counts[used] for each in (*lag.T, halves))
    # A ring counts about as much as another, however many sectors and heights it has.
    rank = np.maximum((used - 1) // _RINGS % _RINGS, (used - 1) % _RINGS)
    weight = counts[used].clip(max=_AMPLE_IN_A_BIN) / np.bincount(rank)[rank] ** 0.75
    return _Bins(np.column_stack(means), gamma, np.sqrt(weight / max(weight.sum(), 1e-30)))


class _Family:
    """Models as vectors: the angles in radians, the nugget, and then each structure, longest first.

    A structure is its sill and three logarithms. For the longest they are of its major range, and
    of its other two ranges over that. For the rest they are of its ranges over the last one's.
    """

    def __init__(
        self, kinds: Sequence[str], is_flat: bool, bins: _Bins, is_sill_fixed: bool
    ) -> None:
        self._kinds, self._bins, self._axes = kinds[::-1], bins, 2 if is_flat else 3
        self._hold_on_sill = 3.0 if is_sill_fixed else 0.1
        lengths = np.linalg.norm(bins.lag, axis=1)
        self._longest, shortest = np.log(lengths.max()), np.log(lengths.min())
        lower = [-np.pi, -1.2, -1.2, _LEAST_NUGGET, 0.02, shortest, -2.3, -5.0]
        upper = [2 * np.pi, 1.2, 1.2, 2.0, 3.0, self._longest + 0.7, 0.0, 2.3]
        lower += [0.0, -4.0, -4.0, -4.0] * (len(kinds) - 1)
        upper += [3.0, 0.0, 0.0, 0.0] * (len(kinds) - 1)
        self.bounds = np.array(lower), np.array(upper)

    def starts(self) -> list[Floats]:
        sill, shorter = 0.8 / len(self._kinds), len(self._kinds) - 1
        height = np.abs(self._bins.lag[:, 2]).max(initial=1e-9)
        flattening = min(0.0, np.log(height) - self._longest)
        longest = [sill, self._longest - 0.7, -0.3, flattening]
        return [
            np.clip([azimuth, 0, 0, 0.2, *longest, *[sill, -1, -1, -1] * shorter], *self.bounds)
            for azimuth in (0.3, 0.3 + np.pi / 3, 0.3 + 2 * np.pi / 3)
        ]

    def model(self, vector: Floats) -> Variogram:
        rows = vector[4:].reshape(-1, 4)
        logs = rows[:, 1:].cumsum(axis=0)
        logs[:, 1:] += rows[0, 1]
        angles = tuple(np.degrees(vector[: 1 if self._axes == 2 else 3]))
        structures = [
            Structure(kind, sill, Ellipsoid(tuple(ranges[: self._axes]), angles))
            for kind, sill, ranges in zip(self._kinds, rows[:, 0], np.exp(logs), strict=True)
        ]
        return Variogram(vector[3], tuple(structures[::-1]))

    def misfits(self, vector: Floats) -> Floats:
        model, bins, shorter = self.model(vector), self._bins, vector[8:].reshape(-1, 4)[:, 1:]
        misfit = model.sill - model.covariance(bins.lag) - bins.gamma
        misfit /= (1 + (2 * misfit) ** 2) ** 0.25  # one high grade can lift a whole bin
        doubts = [2 * vector[1:3], vector[6:7], 0.3 * vector[7:8], np.diff(shorter).ravel()]
        stray_sill = self._hold_on_sill * (model.sill - 1)
        return np.concatenate([bins.weight * misfit, _PENALTY * np.hstack(doubts), [stray_sill]])


def _rounded(model: Variogram) -> Variogram:
    """So that the model which is shown is the one that is used. Empty structures are left out."""
    azimuth, *tilts = (float(round(angle)) for angle in model.ellipsoid.angles)
    if azimuth % 360 >= 180:  # the same axes, seen from the other end
        tilts = [0.0 - tilt for tilt in tilts]
    structures = tuple(
        Structure(
            part.kind,
            significant(part.sill),
            Ellipsoid(tuple(map(significant, part.ellipsoid.ranges)), (azimuth % 180, *tilts)),
        )
        for part in model.structures
        if part.sill > 0.002 * model.sill
    )
    return Variogram(significant(model.nugget), structures)
