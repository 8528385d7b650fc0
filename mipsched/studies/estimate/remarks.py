"""What a user should be told of a model, so that nothing is dropped or assumed in silence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipsched.mine.plan.plan import METAL_PER_TONNE
from mipsched.results.record import Facts
from mipsched.studies.estimate.compositing import Composites
from mipsched.studies.estimate.domain import Domain
from mipsched.studies.estimate.naming import domain_name
from mipsched.studies.estimate.reading.data import Data
from mipsched.studies.estimate.reading.sheet import some_of
from mipsched.studies.estimate.rocks import ASSUMED_DENSITY, Geology
from mipsched.studies.estimate.settings import DENSITY_UNIT, NO_UNIT, Spec

_MUCH_UNASSAYED = 10  # percent
_MOSTLY_BLANK = 0.95  # of a grade's blocks
_FAR = 50  # times the usual distance from the middle of the samples


def search_of(domain: Domain) -> str:
    search = domain.neighbourhood
    words = f"the nearest {search.most}"
    if search.is_bounded:
        words += f" within {' x '.join(f'{radius:g}' for radius in search.ellipsoid.ranges)}"
    if search.per_hole and len(set(domain.samples.hole.tolist())) < len(domain.samples):
        words += f", {search.per_hole} a hole"
    return words + (f", {search.per_octant} an octant" if search.per_octant else "")


@dataclass(frozen=True, eq=False)
class Remarks:
    spec: Spec
    data: Data
    geology: Geology
    composites: Composites
    tables: Mapping[str, pd.DataFrame]  # the result's

    def all(self) -> Iterator[str]:
        yield from self._of_strays()
        for assays in self.tables["assays"].to_dict("records"):
            name = assays["grade"]
            yield from self._of_core(name, assays) if self.data.drilling else self._of_points(name)
            yield from self._of_rocks(name)
            yield from self._of_domains(name)
            if (grade := self.data.grades[name]).is_unit_guessed:
                yield f"{name}: its unit is taken as {grade.unit}. Set grades.{name}.unit."
        if self.spec.samples and self.spec.composites.model_fields_set:
            yield "[composites] is not used: samples with coordinates are taken as they are."
        if self.spec.estimate.method != "none":
            yield from self._of_variograms()
            yield from self._of_ground()
            yield from self._of_plan()
        elif self.spec.simulation.realizations:
            yield 'No realization is simulated, since estimate.method is "none".'

    def _of_strays(self) -> Iterator[str]:
        points = self.composites.points
        distance = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        if (is_far := distance > _FAR * (np.median(distance) or np.inf)).any():
            farthest = distance.argmax()
            hole = self.data.hole_names[self.composites.hole[farthest]]
            place = ", ".join(f"{along:.0f}" for along in points[farthest])
            yield (
                f"{is_far.sum():,} composite(s) lie far from all the rest, as at ({place})"
                + (f" in hole {hole}" if hole else "")
                + ". Check their coordinates."
            )

    def _of_core(self, name: str, assays: dict) -> Iterator[str]:
        grade, share = self.spec.grades[name], assays["unassayed %"]
        if grade.unassayed == "zero" and share:
            yield f"{name}: {share:.3g}% of the holes' length has no assay, and counts as barren."
        elif share >= _MUCH_UNASSAYED and grade.unit != DENSITY_UNIT:
            yield (
                f"{name}: {share:.3g}% of the holes' length has no assay, and is left out. If that "
                f'core is barren, the estimate is too high: set grades.{name}.unassayed = "zero".'
            )
        if dropped := assays["length dropped"]:
            yield (
                f"{name}: a length of {dropped:,.6g} is dropped, with "
                f"{assays['metal dropped %']:.2g}% of the metal, as it lies in composites that are "
                "too little assayed."
            )

    def _of_points(self, name: str) -> Iterator[str]:
        if lacking := np.isnan(self.data.grades[name].values).sum():
            is_barren = self.spec.grades[name].unassayed == "zero"
            fate = "count as barren" if is_barren else "are left out"
            yield f"{name}: {lacking:,} sample(s) have no value, and {fate}."

    def _of_rocks(self, name: str) -> Iterator[str]:
        geology, values, rock = self.geology, self.composites.grades[name], self.composites.rock
        if self.spec.grades[name].unit == DENSITY_UNIT:
            return
        if len(wasted := values[geology.is_waste[rock] & (values > 0)]):
            yield (
                f"{name}: {len(wasted):,} composite(s) with a mean of {wasted.mean():.3g} lie in "
                "waste rocks, and are not used."
            )
        unsampled = np.setdiff1d(geology.ores, rock[~np.isnan(values)])
        if len(unsampled) and self.spec.estimate.by_rock:
            yield (
                f"{name}: no composite lies in {some_of([geology.names[n] for n in unsampled])}, "
                "so there is no estimate there. Mark a barren rock with rocks.NAME.waste = true."
            )

    def _of_domains(self, name: str) -> Iterator[str]:
        spec, domains = self.spec, self.tables["domains"]
        own = domains[domains["grade"] == name]
        totals: Facts = own.sum(numeric_only=True).to_dict()
        if totals["coincident"]:
            yield f"{name}: {totals['coincident']:,.0f} coincident sample(s) are averaged."
        for row in own[own["cut"] > 0].to_dict("records"):
            yield (
                f"{domain_name(domains, name, row['rock'])}: the top cut lowers {row['cut']:,} "
                f"composite(s), and removes {row['metal cut %']:.2g}% of the metal."
            )
        if spec.estimate.method == "none":
            return
        if totals["unsolved"]:
            yield (
                f"{name}: the kriging system of {totals['unsolved']:,.0f} block(s) has no "
                "solution, so they have no estimate. Give the variogram a larger nugget."
            )
        elif totals["unestimated"] > _MOSTLY_BLANK * totals["blocks"] and not spec.estimate.radii:
            yield (
                f"{name}: the search that was chosen ({own['search'].iloc[0]}) reaches few of the "
                "blocks. If it falls short of the holes' spacing, set estimate.radii and grid.size."
            )
        if totals["negative"] and spec.grades[name].unit != NO_UNIT:
            fate = "raised to zero" if spec.estimate.clip else "kept"
            yield f"{name}: {totals['negative']:,.0f} negative estimate(s) are {fate}."

    def _of_variograms(self) -> Iterator[str]:
        models, domains = self.tables["models"], self.tables["domains"]
        assumed = models.loc[models["source"] == "assumed", ["grade", "rock"]].drop_duplicates()
        if names := [domain_name(domains, grade, rock) for grade, rock in assumed.to_numpy()]:
            yield (
                "The composites are too few or too alike to fit a variogram, so one is assumed: "
                f"{some_of(names)}."
            )
        if models.loc[models["of"] == "scores", "grade"].nunique() > 1:
            yield "Each grade is simulated alone, so the realizations lose the grades' correlation."

    def _of_ground(self) -> Iterator[str]:
        ground, points = self.geology.ground, self.composites.points
        if ground is None or self.data.ground is None:
            if self.spec.topography:
                yield "The topography is not used, since grid.air is false."
            return
        if not self.spec.topography:
            yield (
                "The ground is taken to pass through the collars, and air is left out. "
                "Set topography for a better one, or set grid.air = false."
            )
        else:
            low, high = self.data.ground.min(axis=0), self.data.ground.max(axis=0)
            if beyond := ((points < low) | (points > high))[:, :2].any(axis=1).sum():
                yield (
                    f"{beyond:,} of the {len(points):,} composites lie beyond the topography, "
                    "where the ground keeps the elevation of its edge."
                )
        if in_air := (points[:, 2] > ground.at(points) + self.geology.grid.size[2] / 2).sum():
            yield (
                f"{in_air:,} composite(s) lie above the ground. They are used, but the blocks "
                "around them are air."
            )

    def _of_plan(self) -> Iterator[str]:
        units = {grade.unit for grade in self.data.grades.values()}
        if not units & METAL_PER_TONNE.keys():
            yield "No plan is drafted, since no grade has a unit in which it can be sold."
        elif self.geology.is_density_assumed:
            yield f"Rock of no known density is taken as {ASSUMED_DENSITY} t/m3. Set density."
