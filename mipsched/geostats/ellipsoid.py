"""Anisotropy, with GSLIB's angles (Deutsch and Journel, 1998)."""

from dataclasses import dataclass

import numpy as np

from mipsched.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Ellipsoid:
    """`ranges` are the major, semi-major and minor. One is a sphere, and two an ellipse in plan.

    `angles` are the major axis's azimuth, its dip (negative downward), and the rake about it.
    """

    ranges: tuple[float, ...] = (1.0,)
    angles: tuple[float, ...] = ()

    @property
    def radii(self) -> Floats:
        return np.array([*self.ranges, self.ranges[-1], self.ranges[-1]][:3], dtype=float)

    @property
    def axes(self) -> Floats:
        """[axis, 3]: unit vectors, with the major first."""
        azimuth, dip, rake = np.radians([*self.angles, 0, 0, 0][:3])
        level = np.array([np.sin(azimuth), np.cos(azimuth), 0.0])
        left, up = np.array([-level[1], level[0], 0.0]), np.array([0.0, 0.0, 1.0])
        major = np.cos(dip) * level + np.sin(dip) * up
        normal = np.cos(dip) * up - np.sin(dip) * level
        semi_major = np.cos(rake) * left + np.sin(rake) * normal
        return np.array([major, semi_major, np.cos(rake) * normal - np.sin(rake) * left])

    @property
    def scaling(self) -> Floats:
        """The matrix that turns the ellipsoid into a sphere of radius 1."""
        return self.axes / self.radii[:, None]

    def scaled(self, points: Floats) -> Floats:
        return np.einsum("pc,ac->pa", points, self.scaling)  # BLAS would round by batch

    def reordered(self, order: Ints) -> "Ellipsoid":
        """The same shape, described with its three axes in another order."""
        major, semi_major, _ = self.axes[order]
        azimuth = np.degrees(np.arctan2(major[0], major[1]))
        dip = np.degrees(np.arcsin(major[2].clip(-1, 1)))
        _, left, normal = Ellipsoid(angles=(azimuth, dip)).axes
        rake = np.degrees(np.arctan2(semi_major @ normal, semi_major @ left))
        return Ellipsoid(tuple(self.radii[order]), (azimuth, dip, (rake + 90) % 180 - 90))
