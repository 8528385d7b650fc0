"""How far each bench's face and berm step outward, by azimuth and by zone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from shapely import Geometry

from mipsched.mine.blocks.deposit import label_key
from mipsched.mine.plan.plan import Plan
from mipsched.mine.slopes.slopes import Wall
from mipsched.pit.design.rasters import polygons_of, rings_of
from mipsched.pit.design.site import Site
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError, suggest

_AZIMUTHS = np.arange(360.0)
_STEEPER, _STEEPEST = 25.0, 80.0  # degrees, for a batter that the plan does not give
_ARC = 8  # segments in a quarter circle


class Profile(NamedTuple):
    """Horizontal runs over one bench."""

    face: Floats
    berm: Floats
    allowed: Floats  # at the plan's slope


class Walls:
    def __init__(self, plan: Plan, site: Site, depth: float) -> None:
        """A berm that the plan does not give keeps a wall of this `depth` to the plan's slope."""
        faces = max(2.0, depth / site.height)  # a wall has one berm fewer
        self._site, design, slopes = site, plan.design, plan.slopes
        of_slopes = {label_key(name): wall for name, wall in slopes.zones.items()}
        of_design = {label_key(name): name for name in design.zones}
        zones = list(dict.fromkeys([*of_slopes, *of_design]))
        profiles = []
        for zone in (None, *zones):
            name = of_design.get(zone or "")
            own, key = (design.zones[name], f"design.zones.{name}") if name else (design, "design")
            slope = self._slope(of_slopes.get(zone or "", slopes))
            batter, berm = own.batter or design.batter, own.berm or design.berm
            steep = np.maximum(np.minimum(slope + _STEEPER, _STEEPEST), np.minimum(slope, 89))
            face, allowed = (self._run(a) for a in (_around(batter) if batter else steep, slope))
            if not berm and (face > allowed + 1e-6).any():
                raise InputError(
                    f"{key}.batter: it is flatter than the slope of {slope.max():g} degrees, which "
                    "leaves no berm on any bench. Steepen it, or give a berm."
                )
            enough = (allowed - face).clip(min=0) * faces / (faces - 1)
            profiles.append([face, _around(berm) if berm else enough, allowed])
        self._profiles = np.array(profiles)  # [zone, face or berm or allowed, azimuth]
        self._zone = self._zones_in_grid(plan, zones) if zones else None
        self.is_uniform = not np.ptp(self._profiles[:, :2], axis=(0, 2)).any()
        self.usual = Profile(*self._profiles[0].mean(axis=1))
        self.widest = float(self._profiles[:, :2].sum(axis=1).max())
        # Lines are thinned by this much, or each bench would add corners to the next.
        self._tolerance = 0.003 * min(float(self.usual.face + self.usual.berm), 3 * site.size[0])

    def _slope(self, wall: Wall) -> Floats:
        if cone := wall.cone(self._site.deposit):
            return cone.angle(_AZIMUTHS)
        dx, dy, dz = self._site.size
        along = _AZIMUTHS - self._site.deposit.rotation
        run = np.hypot(dx * np.sin(np.radians(along)), dy * np.cos(np.radians(along)))
        return np.degrees(np.arctan2(dz, run))

    def _run(self, angle: Floats) -> Floats:
        return self._site.height / np.tan(np.radians(angle))

    def _zones_in_grid(self, plan: Plan, zones: list[str]) -> np.ndarray:
        """[x, y, layer]. Air takes the zone of the rock beneath it."""
        deposit, column = self._site.deposit, plan.slopes.zone_column
        if column is None and deposit.rock is None:
            raise InputError("design.zones: the blocks have no rock type. Set blocks.rock.")
        label, names = (
            pd.factorize(deposit.columns[column]) if column else (deposit.rock, deposit.rock_names)
        )
        keys = [label_key(str(name)) for name in names]
        for name in plan.design.zones:
            if label_key(name) not in keys:
                raise InputError(f"design.zones.{name}: no block is of it. {suggest(name, keys)}")
        number = np.array([*(zones.index(key) + 1 if key in zones else 0 for key in keys), 0])
        grid, is_rock = np.full(deposit.shape, -1, np.int16), ~deposit.is_air
        grid[tuple(deposit.cell[is_rock].T)] = number[label][is_rock]
        for layer in range(1, grid.shape[2]):
            grid[..., layer] = np.where(
                grid[..., layer] < 0, grid[..., layer - 1], grid[..., layer]
            )
        return grid.clip(min=0)

    def at(self, points: Floats, outward: Floats, bench: int) -> Profile:
        """For walls at these points, which rise in these directions."""
        site, zone = self._site, np.zeros(len(points), int)
        if self._zone is not None:
            last = np.subtract(self._zone.shape, 1)
            x, y = np.rint(points[:, :2] / site.size[:2]).astype(int).clip(0, last[:2]).T
            zone = self._zone[x, y, min(site.layers_of(bench).start, last[2])]
        azimuth = np.rint(site.azimuth_of(outward)).astype(int) % len(_AZIMUTHS)
        return Profile(*self._profiles[zone, :, azimuth].T)

    def stepped_out(self, area: Geometry, bench: int, by: str) -> Geometry:
        """An area grown by each wall's "face" or "berm"."""
        part = Profile._fields.index(by)
        least = float(self._profiles[:, part].min())
        grown = area.buffer(least, _ARC)
        if not self.is_uniform:
            pieces = [grown]
            for ring in rings_of(shapely.segmentize(grown, self._site.size[0] / 2)):
                along = ndimage.gaussian_filter1d(np.diff(ring, axis=0), 2, axis=0, mode="wrap")
                outward = along[:, ::-1] * [1, -1] / np.hypot(*along.T).clip(min=1e-12)[:, None]
                more = self.at(ring[:-1] - least * outward, outward, bench)[part] - least
                more = ndimage.gaussian_filter1d(more, 1, mode="wrap")
                pieces.append(_strip(ring[:-1], ring[:-1] + more[:, None] * outward))
            grown = shapely.union_all(pieces).buffer(self._tolerance).buffer(-self._tolerance)
        return shapely.union(self.thinned(grown), area)

    def thinned(self, area: Geometry) -> Geometry:
        """With fewer corners. The result is valid even by the quick method."""
        return area.simplify(self._tolerance, preserve_topology=False)


def _strip(inner: Floats, outer: Floats) -> Geometry:
    """The area between two closed lines whose points go together."""
    rings = (
        shapely.make_valid(shapely.Polygon(line), method="structure") for line in (inner, outer)
    )
    return shapely.union_all(polygons_of(shapely.symmetric_difference(*rings)))


def _around(by_azimuth: Mapping[float, float]) -> Floats:
    return np.interp(_AZIMUTHS, list(by_azimuth), list(by_azimuth.values()), period=360)
