"""A domain: one grade in one rock, with its composites, variogram and search."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mipsched.geostats import fitting
from mipsched.geostats.batches import Workers
from mipsched.geostats.distribution import NormalScores, cell_weights
from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.estimation import Estimates, InverseDistance, Weighting, estimate_at
from mipsched.geostats.kriging import AT_A_POINT, Kriging
from mipsched.geostats.neighbours import Neighbourhood
from mipsched.geostats.samples import Samples, hole_spacing
from mipsched.geostats.simulation import Nodes, Simulated, simulate
from mipsched.geostats.variogram import Structure, Variogram
from mipsched.studies.estimate.compositing import Composites, settings_in
from mipsched.studies.estimate.naming import ALL_ROCKS
from mipsched.studies.estimate.rocks import Geology
from mipsched.studies.estimate.settings import DENSITY_UNIT, Model, Spec
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import InputError

_SPARSE = 0.9  # the quantile of the holes' spacing that stands for the sparser drilling
_LEAST_REACH, _MOST_REACH = 1.5, 2.5  # of a search that is chosen, in that spacing


def domains_of(
    spec: Spec, geology: Geology, composites: Composites, is_flat: bool
) -> Iterator["Domain"]:
    """Those that have any composite. Each grade has at least one."""
    by_rock = spec.estimate.by_rock and any(geology.names)
    for grade, values in composites.grades.items():
        # Waste has no grade, but it has a density.
        is_density = spec.grades[grade].unit == DENSITY_UNIT
        rocks = np.arange(len(geology.names)) if is_density else geology.ores
        if np.isnan(values[np.isin(composites.rock, rocks)]).all():
            raise InputError(
                f"rocks: every composite of {grade} lies in a rock that is waste, so there is "
                "nothing to estimate it from. Remove `waste` from the rocks that carry it."
            )
        for group in rocks[:, None] if by_rock else [rocks]:
            if len(rows := np.flatnonzero(np.isin(composites.rock, group) & ~np.isnan(values))):
                rock = geology.names[group[0]] if by_rock else ALL_ROCKS
                yield Domain(spec, geology, composites, grade, rock, group, rows, is_flat)


class Domain:
    """Its samples lie where `Geology.flattened` puts them, and so must its targets."""

    def __init__(
        self,
        spec: Spec,
        geology: Geology,
        composites: Composites,
        grade: str,
        rock: str,
        rocks: Ints,
        rows: Ints,
        is_flat: bool,
    ) -> None:
        """`rocks` are those that it covers, and `rows` its composites."""
        self.grade, self.rock, self.is_flat = grade, rock, is_flat
        self.rocks, self.rows = rocks, rows
        self._spec, self._settings = spec, settings_in(spec.grades[grade], rock)
        points, values = composites.points[rows], composites.grades[grade][rows]
        self.samples = Samples(geology.flattened(points), values, composites.hole[rows]).distinct()
        self.spacing = hole_spacing(composites.points, composites.hole, _SPARSE)
        self.height = float(geology.grid.size[2])
        cell = spec.declustering.cell or (self.spacing, self.spacing, 2 * self.height)
        sides, origins = Ellipsoid(cell).radii, spec.declustering.origins
        self.weights = cell_weights(self.samples.points, sides, origins)
        self.mean = float(self.weights @ self.samples.values)
        self.sources: dict[str, str] = {}  # how each variogram was come by

    @cached_property
    def variogram(self) -> Variogram:
        return self._model("grade", self._settings.variogram, self.samples, sill=None)

    @cached_property
    def transform(self) -> NormalScores:
        return NormalScores.of(self.samples.values, self.weights, np.random.default_rng(self._seed))

    @cached_property
    def scores_variogram(self) -> Variogram:
        scores = replace(self.samples, values=self.transform.scores)
        return self._model("scores", self._settings.scores_variogram, scores, 1.0).with_sill(1.0)

    @property
    def _seed(self) -> list[int]:
        """By name, so that adding a grade or a rock changes no other's realizations."""
        names = (zlib.crc32(name.encode(errors="replace")) for name in (self.grade, self.rock))
        return [self._spec.simulation.seed, *names]

    def _model(
        self, of: str, given: Model | None, samples: Samples, sill: float | None
    ) -> Variogram:
        if given:
            self.sources[of] = "given"
            parts = [
                Structure(s.kind, s.sill, Ellipsoid(s.ranges, s.angles)) for s in given.structures
            ]
            return Variogram(given.nugget, tuple(parts))
        model = fitting.fitted(samples, self._spec.estimate.structures, self.is_flat, sill)
        self.sources[of] = "fitted" if model else "assumed"
        return model or fitting.assumed(samples, self.is_flat)

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """With no variogram given, the search is chosen too: bounded, and spread over holes."""
        keys, is_given = self._spec.estimate, self._settings.variogram is not None
        is_kriged = keys.method.endswith("kriging")
        if keys.radii:
            angles = keys.angles or (self.variogram.ellipsoid.angles if is_given else ())
            ellipsoid = Ellipsoid(keys.radii, angles)
        elif is_given:
            ellipsoid = self.variogram.ellipsoid if is_kriged else Ellipsoid()
        else:
            ellipsoid = self._within_reach(self.variogram.ellipsoid)
        chooses_limit = not (is_given or keys.radii) and keys.method != "nearest"
        return Neighbourhood(
            ellipsoid=ellipsoid,
            is_bounded=bool(keys.radii) or not is_given,
            most=1 if keys.method == "nearest" else keys.neighbours,
            least=1 if keys.method == "nearest" else keys.least_neighbours,
            per_hole=keys.per_hole or (max(2, keys.neighbours // 4) if chooses_limit else None),
            per_octant=keys.per_octant,
        )

    def _within_reach(self, ellipsoid: Ellipsoid) -> Ellipsoid:
        """Far enough to fill the gaps between holes, and not far beyond the last."""
        radii = ellipsoid.radii * min(1.0, _MOST_REACH * self.spacing / ellipsoid.radii.max())
        least = np.linalg.norm(ellipsoid.axes * [self.spacing, self.spacing, self.height], axis=1)
        radii = np.maximum(radii, _LEAST_REACH * least)[: 2 if self.is_flat else 3]
        return Ellipsoid(tuple(map(fitting.significant, radii)), ellipsoid.angles)

    def estimated(self, targets: Floats, offsets: Floats, workers: Workers) -> Estimates:
        weighting, mean = self._weighting(offsets), self._kriging_mean
        return estimate_at(self.samples, targets, self.neighbourhood, weighting, workers, mean)

    def cross_validated(self, which: Ints, most: int, workers: Workers) -> Floats:
        """Estimates of these samples from other holes alone, with at most so many neighbours."""
        samples, weighting = self.samples, self._weighting(AT_A_POINT)
        search = replace(self.neighbourhood, most=min(most, self.neighbourhood.most))
        targets, holes = samples.points[which], samples.hole[which]
        return estimate_at(
            samples, targets, search, weighting, workers, self._kriging_mean, holes
        ).values

    @property
    def _kriging_mean(self) -> float:
        return self.mean if self._settings.mean is None else self._settings.mean

    def _weighting(self, offsets: Floats) -> Weighting:
        keys = self._spec.estimate
        if keys.method.endswith("kriging"):
            return Kriging(self.variogram, offsets, is_simple=keys.method == "simple_kriging")
        return InverseDistance(keys.power, self.neighbourhood.ellipsoid)

    def simulated(self, nodes: Nodes, workers: Workers) -> Simulated:
        keys = self._spec.simulation
        return simulate(
            self.samples.points,
            self.transform,
            self.scores_variogram,
            nodes,
            neighbours=keys.neighbours,
            realizations=keys.realizations,
            seed=self._seed,
            workers=workers,
        )
