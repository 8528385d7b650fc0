"""Nested, anisotropic models of a variogram. Sills are partial, and ranges are practical."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel

KINDS = ("spherical", "exponential", "gaussian")
_SPHERICAL, _EXPONENTIAL = 0, 1


@dataclass(frozen=True)
class Structure:
    kind: str
    sill: float
    ellipsoid: Ellipsoid


class Packed(NamedTuple):
    """A variogram as a kernel takes it. The arrays run over its structures."""

    nugget: float
    kind: Ints
    sill: Floats
    scaling: Floats


@dataclass(frozen=True)
class Variogram:
    nugget: float
    structures: tuple[Structure, ...]

    @property
    def sill(self) -> float:
        """The total, with the nugget."""
        return self.nugget + sum(structure.sill for structure in self.structures)

    @property
    def ellipsoid(self) -> Ellipsoid:
        """The last structure's, which by custom reaches farthest."""
        return self.structures[-1].ellipsoid

    def with_sill(self, sill: float) -> "Variogram":
        factor = sill / self.sill
        structures = tuple(replace(part, sill=factor * part.sill) for part in self.structures)
        return Variogram(factor * self.nugget, structures)

    def covariance(self, lags: Floats) -> Floats:
        """At each of [lag, 3], without the nugget."""
        total = np.zeros(len(lags))
        for part in self.structures:
            scaled = lags @ part.ellipsoid.scaling.T
            squared = np.einsum("la,la->l", scaled, scaled)
            add_covariances(KINDS.index(part.kind), float(part.sill), squared, total, len(total))
        return total

    def at(self, lags: Floats) -> Floats:
        """Half the expected squared difference across each of [lag, 3]."""
        return np.where(lags.any(axis=1), self.sill - self.covariance(lags), 0.0)

    def packed(self) -> Packed:
        return Packed(
            nugget=float(self.nugget),
            kind=np.array([KINDS.index(part.kind) for part in self.structures]),
            sill=np.array([part.sill for part in self.structures], dtype=float),
            scaling=np.array([part.ellipsoid.scaling for part in self.structures]),
        )


@in_place_kernel
def add_covariances(kind: int, sill: float, squared: Floats, total: Floats, count: int) -> None:
    """Add one structure, at the first `count` squared distances, which are counted in ranges."""
    if kind == _SPHERICAL:
        for lag in range(count):
            within = min(squared[lag], 1.0)
            total[lag] += sill * (1.0 - math.sqrt(within) * (1.5 - 0.5 * within))
    elif kind == _EXPONENTIAL:
        for lag in range(count):
            total[lag] += sill * math.exp(-3.0 * math.sqrt(squared[lag]))
    else:
        for lag in range(count):
            total[lag] += sill * math.exp(-3.0 * squared[lag])
