"""What a user should be told of a model, so that nothing is dropped or assumed in silence."""

from collections.abc import Iterator, Mapping

import pandas as pd

from mipsched.studies.estimate.domain import ALL_ROCKS, Domain
from mipsched.studies.estimate.reading.data import Data
from mipsched.studies.estimate.reading.sheet import some_of
from mipsched.studies.estimate.rocks import Geology
from mipsched.studies.estimate.settings import DENSITY_UNIT, NO_UNIT, Spec

_MUCH_UNASSAYED = 10  # percent


def search_of(domain: Domain) -> str:
    search = domain.neighbourhood
    words = f"the nearest {search.most}"
    if search.is_bounded:
        words += f" within {' x '.join(f'{radius:g}' for radius in search.ellipsoid.ranges)}"
    if search.per_hole and len(set(domain.samples.hole.tolist())) < len(domain.samples):
        words += f", {search.per_hole} a hole"
    return words + (f", {search.per_octant} an octant" if search.per_octant else "")


def of_results(
    spec: Spec, data: Data, geology: Geology, tables: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    for assays in tables["assays"].to_dict("records"):
        name, domains = assays["grade"], tables["domains"]
        own = domains[domains["grade"] == name] if len(domains) else domains
        totals = own.sum(numeric_only=True)
        yield from _of_core(spec, name, assays)
        if totals.get("coincident"):
            yield f"{name}: {totals['coincident']:,.0f} coincident sample(s) are averaged."
        for row in own[own["cut"] > 0].to_dict("records") if len(own) else ():
            where = "" if row["rock"] == ALL_ROCKS else f" in {row['rock']}"
            yield (
                f"{name}{where}: the top cut lowers {row['cut']:,} composite(s), and removes "
                f"{row['metal cut %']:.2g}% of the metal."
            )
        if totals.get("unsolved"):
            yield (
                f"{name}: the kriging system of {totals['unsolved']:,.0f} block(s) has no "
                "solution, so they have no estimate. Give the variogram a larger nugget."
            )
        if totals.get("negative") and spec.grades[name].unit != NO_UNIT:
            fate = "raised to zero" if spec.estimate.clip else "kept"
            yield f"{name}: {totals['negative']:,.0f} negative estimate(s) are {fate}."
        if data.grades[name].is_unit_guessed:
            yield f"{name}: its unit is taken as {data.grades[name].unit}. Set grades.{name}.unit."
    if "models" in tables:
        yield from _of_model(spec, geology, tables["models"])


def _of_core(spec: Spec, name: str, assays: dict) -> Iterator[str]:
    grade, share = spec.grades[name], assays.get("unassayed %", 0)
    if grade.unassayed == "zero" and share:
        yield f"{name}: {share:.3g}% of the holes' length has no assay, and counts as barren."
    elif share >= _MUCH_UNASSAYED and grade.unit != DENSITY_UNIT:
        yield (
            f"{name}: {share:.3g}% of the holes' length has no assay, and is left out. If that "
            f'core is barren, the estimate is too high: set grades.{name}.unassayed = "zero".'
        )
    if dropped := assays.get("length dropped"):
        yield (
            f"{name}: a length of {dropped:,.6g} is dropped, with {assays['metal dropped %']:.2g}% "
            "of the metal, as it lies in composites that are too little assayed."
        )


def _of_model(spec: Spec, geology: Geology, models: pd.DataFrame) -> Iterator[str]:
    assumed = models[models["source"] == "assumed"].drop_duplicates(["grade", "rock"])
    if names := [f"{grade} in {rock}" for grade, rock in assumed[["grade", "rock"]].to_numpy()]:
        names = [name.removesuffix(f" in {ALL_ROCKS}") for name in names]
        yield f"The composites are too few to fit a variogram, so one is assumed: {some_of(names)}."
    if geology.ground and not spec.topography:
        yield (
            "The ground is taken to pass through the collars, and air is left out. "
            "Set topography for a better one, or set grid.air = false."
        )
    if models.loc[models["of"] == "scores", "grade"].nunique() > 1:
        yield "Each grade is simulated alone, so the realizations lose the grades' correlation."
