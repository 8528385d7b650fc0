"""Between polygons and grids of cells. A cell's centre is its index times its size."""

import contourpy
import numpy as np
import shapely
from shapely import Geometry

from mipsched.support.arrays import Bools, Floats, Ints


def polygons_of(area: Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_of(area: Geometry) -> list[Floats]:
    """Each closed, with the area on its left."""
    oriented = shapely.orient_polygons(polygons_of(area))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(oriented)]


def region_above(field: Floats, level: float, first: Floats, size: Floats) -> Geometry:
    """Where a field [x, y] passes a level. `first` is the place of its first value."""
    padded = np.pad(field, 1, constant_values=min(field.min(), level - 1e-9))
    x, y = (first[axis] + (np.arange(padded.shape[axis]) - 1) * size[axis] for axis in (0, 1))
    lines = contourpy.contour_generator(x, y, padded.T, fill_type="OuterOffset")
    polygons = []
    for points, offsets in zip(*lines.filled(level, np.inf), strict=True):
        outer, *holes = np.split(points, offsets[1:-1])
        polygons.append(shapely.Polygon(outer, holes).buffer(0))
    return shapely.union_all(polygons)


def _crossings(area: Geometry, first: Floats, size: Floats, rows: int) -> tuple[Ints, Floats, Ints]:
    """Where the outline crosses each row of cells: the row, x in cells, and 1 if it enters."""
    rings = [(ring - first) / size for ring in rings_of(area)] or [np.zeros((0, 2))]
    start, end = np.vstack([r[:-1] for r in rings]), np.vstack([r[1:] for r in rings])
    low, high = np.ceil(np.sort([start[:, 1], end[:, 1]], axis=0)).clip(0, rows).astype(int)
    edge = np.repeat(np.arange(len(low)), high - low)
    row = np.arange(len(edge)) - (np.cumsum(high - low) - high)[edge]
    run, rise = (end - start)[edge].T
    x = start[edge, 0] + (row - start[edge, 1]) * run / rise
    return row, x, np.where(rise < 0, 1, -1)


def covered(area: Geometry, first: Floats, size: Floats, shape: tuple[int, ...]) -> Bools:
    """[x, y]: whether each cell's centre lies in the area."""
    row, x, enters = _crossings(area, first, size, shape[1])
    changes = np.zeros((shape[0] + 1, shape[1]), np.int8)
    np.add.at(changes, (np.ceil(x).clip(0, shape[0]).astype(int), row), enters)
    return changes[:-1].cumsum(axis=0, dtype=np.int8) > 0


def total_within(area: Geometry, so_far: Floats, size: Floats) -> float:
    """The sum of the cells' values over an area, given their running totals along x from 0.

    Each row of cells is crossed at two places, and exactly along x.
    """
    columns, rows = len(so_far) - 1, so_far.shape[1]
    line, x, enters = _crossings(area, size * [-0.5, -0.25], size * [1, 0.5], 2 * rows)
    x = x.clip(0, columns)
    cell = x.astype(int).clip(max=columns - 1)
    before, after = so_far[cell, line // 2], so_far[cell + 1, line // 2]
    return float(-enters @ (before + (x - cell) * (after - before))) / 2
