"""A block model as a designer sees it: its ground, its benches, and what their rock is worth."""

import math

import numpy as np
from scipy import ndimage
from shapely import Geometry

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.grid import turned
from mipsched.pit.design.rasters import region_above, total_within
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

_SMOOTHING = 0.7  # blocks
_LIGHTEST_WHOLE = 0.05  # the quantile of the buried blocks' tonnes under which a block holds air


class Site:
    def __init__(self, deposit: Deposit, values: Floats, bench_height: float | None) -> None:
        self.deposit, self.size = deposit, np.array(deposit.size, float)
        layers = (bench_height or self.size[2]) / self.size[2]
        if abs(layers - round(layers)) > 1e-6 or layers < 0.5:
            raise InputError(
                f"design.bench_height: give a multiple of the blocks' height, {self.size[2]:g}."
            )
        self._layers = round(layers)
        self.height, self._top = self._layers * self.size[2], deposit.highest_rock + 1
        self.benches = math.ceil(self._top / self._layers)
        self._first_layer = self._top - self.benches * self._layers  # benches hang from the top
        self.ground = self._ground()

        # Rock that the model lacks, within its grid or beyond it, is charged as its usual waste.
        losses = values[values < 0]
        self._waste = float(np.median(losses)) if len(losses) else 0.0
        floors = np.arange(deposit.shape[2]) * self.size[2]
        worth = self._waste * ((self.ground[..., None] - floors) / self.size[2]).clip(0, 1)
        worth[tuple(deposit.cell.T)] = values
        rim = np.concatenate([*self.ground[[0, -1]], *self.ground.T[[0, -1]]])
        beyond = self._waste * ((np.median(rim) - floors) / self.size[2]).clip(0, 1)
        self._beyond = [beyond[self.layers_of(bench)].sum() for bench in range(self.benches)]
        self._so_far = [
            np.pad(
                worth[..., self.layers_of(bench)].sum(axis=2) - outside, [(1, 0), (0, 0)]
            ).cumsum(0)
            for bench, outside in enumerate(self._beyond)
        ]

    def _ground(self) -> Floats:
        """[x, y]. A top block that is much lighter than buried ones is taken to be partly air."""
        deposit = self.deposit
        assert deposit.tonnes is not None
        (x, y, z), tonnes = deposit.cell[~deposit.is_air].T, deposit.tonnes[~deposit.is_air]
        ground = np.full(deposit.shape[:2], -1.0)
        np.maximum.at(ground, (x, y), z)
        is_top = z == ground[x, y]
        whole = np.quantile(tonnes[~is_top] if (~is_top).any() else tonnes, _LIGHTEST_WHOLE)
        fill = tonnes[is_top] / (whole or 1.0)
        ground[x[is_top], y[is_top]] += np.where(fill < 0.6, fill, 1.0)
        nearest = ndimage.distance_transform_edt(ground < 0, return_indices=True)[1]
        return ground[tuple(nearest)] * self.size[2]

    def layers_of(self, bench: int) -> slice:
        first = self._first_layer + bench * self._layers
        return slice(max(first, 0), first + self._layers)

    def bench_of(self, layer: Ints) -> Ints:
        return (layer - self._first_layer) // self._layers

    def floor_of(self, bench: int) -> float:
        return float((self._first_layer + bench * self._layers) * self.size[2])

    def name_of(self, bench: int) -> str:
        """As users count benches, from 1 at the top."""
        floor = self.in_world(np.array([[0, 0, self.floor_of(bench)]]))[0, 2]
        return f"bench {self.benches - bench} (floor at {floor:,.10g})"

    def ground_at(self, points: Floats) -> Floats:
        cells = (points[:, :2] / self.size[:2]).T
        return ndimage.map_coordinates(self.ground, cells, order=1, mode="nearest")

    def value_of(self, bench: int, area: Geometry) -> float:
        within = total_within(area, self._so_far[bench], self.size[:2])
        return within + self._beyond[bench] * area.area / self.size[:2].prod()

    def bottom_of(self, shell: Bools) -> Floats:
        """[x, y]: the floor of the lowest block of a shell, or inf where it has none."""
        x, y, z = self.deposit.cell[shell & ~self.deposit.is_air].T
        bottom = np.full(self.ground.shape, np.inf)
        np.minimum.at(bottom, (x, y), z * self.size[2])
        return bottom

    def outlines_of(self, shell: Bools) -> list[Geometry]:
        """For each bench, a smooth line round a shell at half its height, and the air over it."""
        bottom, outlines = self.bottom_of(shell), []
        for bench in range(self.benches):
            share = np.pad(((self.floor_of(bench + 1) - bottom) / self.height).clip(0, 1), 2)
            smooth = (share + 3 * ndimage.gaussian_filter(share, _SMOOTHING)) / 4
            outlines.append(region_above(smooth, 0.5, -2 * self.size, self.size))
        return outlines

    def in_world(self, points: Floats) -> Floats:
        x, y, z = points.T
        east, north = turned(x, y, self.deposit.rotation)
        return np.column_stack([east, north, z - self.size[2] / 2]) + self.deposit.origin

    def in_grid(self, east: float, north: float) -> Floats:
        x, y = (np.array([east, north]) - self.deposit.origin[:2])[:, None]
        return np.ravel(turned(x, y, -self.deposit.rotation))

    def azimuth_of(self, vectors: Floats) -> Floats:
        return (
            np.degrees(np.arctan2(vectors[..., 0], vectors[..., 1])) + self.deposit.rotation
        ) % 360

    def towards(self, azimuth: float) -> Floats:
        angle = math.radians(azimuth - self.deposit.rotation)
        return np.array([math.sin(angle), math.cos(angle)])
