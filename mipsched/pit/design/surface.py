"""The designed pit as heights on a fine grid, and each block's share of it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from mipsched.pit.design.benches import Pit
from mipsched.pit.design.ramp import Ramp, Stretch
from mipsched.pit.design.rasters import covered
from mipsched.pit.design.site import Site
from mipsched.support.arrays import Floats, Ints

_MOST_CELLS, _FINEST = 1_200_000, 8  # in all, and along a block's side


@dataclass(frozen=True, eq=False)
class Surface:
    """Its cells divide the columns of blocks evenly, and may reach beyond the model."""

    site: Site
    corner: Ints  # its first column of blocks
    split: int
    heights: Floats  # [x, y]; inf where nothing is dug

    @classmethod
    def around(cls, site: Site, area: Geometry) -> "Surface":
        first, last = np.rint(np.reshape(area.bounds, (2, 2)) / site.size[:2]).astype(int)
        low, high = first - 1, last + 2
        split = int(np.clip(math.sqrt(_MOST_CELLS / np.prod(high - low)), 2, _FINEST))
        return cls(site, low, split, np.full((high - low) * split, np.inf))

    @property
    def size(self) -> Floats:
        return self.site.size[:2] / self.split

    @property
    def first(self) -> Floats:
        return (self.corner - 0.5) * self.site.size[:2] + self.size / 2

    def places(self, where: np.ndarray) -> Floats:
        return self.first + np.argwhere(where) * self.size

    def within(self, area: Geometry) -> np.ndarray:
        return covered(area, self.first, self.size, self.heights.shape)

    def at(self, points: Floats) -> Floats:
        cells = np.rint((points[:, :2] - self.first) / self.size).astype(int)
        return self.heights[tuple(cells.clip(0, np.subtract(self.heights.shape, 1)).T)]

    def dig(self, pit: Pit) -> None:
        """Lower the heights to those of a pit."""
        site, dug = self.site, np.full(self.heights.shape, np.inf)
        spacing = float(self.size.min()) / 2
        for number, bench in reversed(pit.benches.items()):
            floor, on_toe = site.floor_of(number), self.within(bench.toe)
            on_face = self.within(bench.crest) & ~on_toe
            places = self.places(on_face)
            from_toe, from_top = (
                _distances(area, places, spacing) for area in (bench.toe, bench.face_top)
            )
            is_under = self.within(bench.face_top)[on_face]
            share = np.where(is_under, from_toe / np.maximum(from_toe + from_top, 1e-9), 1.0)
            for ramp in pit.ramps:
                for stretch in ramp.stretches:
                    if stretch.bench == number and stretch.share[-1] > 0 and len(places):
                        share = np.minimum(share, _cut_by(stretch, ramp.width, places, spacing))
            dug[on_face], dug[on_toe] = floor + share * site.height, floor
        for ramp in pit.ramps:
            self._pave(ramp, dug, spacing)
        np.minimum(self.heights, dug, out=self.heights)

    def _pave(self, ramp: Ramp, dug: Floats, spacing: float) -> None:
        """Where a ramp crosses a bench's floor, the floor would make a small step in it."""
        line = shapely.segmentize(shapely.LineString(ramp.points), spacing)
        on_road = self.within(line.buffer(ramp.width / 2, cap_style="flat"))
        points = shapely.get_coordinates(line, include_z=True)
        road = points[KDTree(points[:, :2]).query(self.places(on_road))[1], 2]
        is_near = np.abs(dug[on_road] - road) <= 2 * ramp.grade * ramp.width
        dug[on_road] = np.where(is_near, road, dug[on_road])

    def _by_column(self) -> Floats:
        """[x, y, part]."""
        nx, ny = np.array(self.heights.shape) // self.split
        return (
            self.heights.reshape(nx, self.split, ny, self.split).swapaxes(1, 2).reshape(nx, ny, -1)
        )

    def fractions(self) -> Floats:
        """[block]: the share of its rock that is dug."""
        site, columns = self.site, self._by_column()
        cell, dz = site.deposit.cell, site.size[2]
        own = cell[:, :2] - self.corner
        near = np.flatnonzero(((own >= 0) & (own < columns.shape[:2])).all(axis=1))
        x, y = own[near].T
        floor = cell[near, 2] * dz
        top = np.minimum(floor + dz, site.ground[cell[near, 0], cell[near, 1]])
        share = (columns.max(axis=2)[x, y] <= floor) * 1.0
        cut = np.flatnonzero((share == 0) & (columns.min(axis=2)[x, y] < top) & (top > floor))
        depths = (top[cut, None] - columns[x[cut], y[cut]]) / (top - floor)[cut, None]
        share[cut] = depths.clip(0, 1).mean(axis=1)
        fractions = np.zeros(len(cell))
        fractions[near] = share
        return np.where(site.deposit.is_air, 0.0, fractions)

    def volumes(self, fractions: Floats) -> tuple[float, float]:
        """Of all that is dug under the ground, and of the part that is in the model's blocks."""
        site, columns = self.site, self._by_column()
        x, y = (np.arange(n) + first for n, first in zip(columns.shape, self.corner, strict=False))
        ground = site.ground[
            np.ix_(x.clip(0, len(site.ground) - 1), y.clip(0, site.ground.shape[1] - 1))
        ]
        dug = (ground[..., None] - columns).clip(min=0).sum() * self.size.prod()
        cell = site.deposit.cell
        rock = (site.ground[cell[:, 0], cell[:, 1]] - cell[:, 2] * site.size[2]).clip(
            0, site.size[2]
        )
        return float(dug), float(fractions @ rock * site.size[:2].prod())


def _distances(area: Geometry, places: Floats, spacing: float) -> Floats:
    outline = shapely.get_coordinates(shapely.segmentize(area.boundary, spacing))
    return KDTree(outline).query(places)[0]


def _cut_by(stretch: Stretch, width: float, places: Floats, spacing: float) -> Floats:
    """The share of the bench's height at which a stretch of ramp leaves the rock."""
    count = len(stretch.places)
    steps = np.linspace(0, count - 1, 2 + int(np.abs(np.diff(stretch.places)).sum() / spacing))
    middle, inner, share, face = (
        np.interp(steps, np.arange(count), each)
        for each in (stretch.places, stretch.inner, stretch.share, stretch.face)
    )

    def nearest(marks: np.ndarray, radius: float) -> Floats:
        """`marks` are [step, mark]. The ground within `radius` of each is at its level."""
        tree = KDTree(np.column_stack([marks.real.ravel(), marks.imag.ravel()]))
        distance, mark = tree.query(places, distance_upper_bound=radius + face.max() + spacing)
        step = (mark // marks.shape[1]).clip(max=len(marks) - 1)
        return share[step] + (distance - radius).clip(min=0) / face[step]

    across = np.linspace(0, 1, 2 + min(60, int(np.abs(inner - middle).max() / spacing)))
    between = middle[:, None] + (inner - middle)[:, None] * across
    return np.minimum(nearest(middle[:, None], width / 2), nearest(between, 2 * spacing))
