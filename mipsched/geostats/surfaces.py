"""A surface through scattered points: linear on their Delaunay triangles."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from mipsched.geostats.samples import coincident
from mipsched.support.arrays import Floats


class Surface:
    """Beyond its points it keeps the value at the nearest place on their outline."""

    def __init__(self, places: Floats, values: Floats) -> None:
        """`places` may have a third column, which is not used."""
        first, group = coincident(places[:, :2])
        self._origin = places[0, :2]
        self._places = places[first, :2] - self._origin
        self._values = np.bincount(group, values) / np.bincount(group)
        self._triangles: Delaunay | None
        try:
            self._triangles = Delaunay(self._places)
            self._outline = self._triangles.convex_hull
        except QhullError:  # the points lie on one line
            self._triangles = None
            order = np.argsort(self._places[:, np.ptp(self._places, axis=0).argmax()])
            self._outline = np.column_stack([order, np.append(order[1:], order[-1])])

    def at(self, places: Floats) -> Floats:
        places, values = places[:, :2] - self._origin, np.full(len(places), np.nan)
        if self._triangles is not None:
            values = LinearNDInterpolator(self._triangles, self._values)(places)
        if (outside := np.isnan(values)).any():
            values[outside] = self._on_outline(places[outside])
        return values

    def _on_outline(self, places: Floats) -> Floats:
        ends = self._places[self._outline]
        sides = ends[:, 1] - ends[:, 0]
        # Points along each side find the nearest one without trying them all.
        shares = np.linspace(0, 1, 34)[1:-1, None]
        marks = (ends[:, None, 0] + shares * sides[:, None]).reshape(-1, 2)
        side = KDTree(marks).query(places)[1] // len(shares)
        along = np.einsum("pa,pa->p", places - ends[side, 0], sides[side])
        share = (along / (sides**2).sum(axis=1).clip(min=1e-30)[side]).clip(0, 1)
        start, end = self._values[self._outline[side]].T
        return start + share * (end - start)
