"""Read a spec, and check the keys that bear on one another."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from mipsched.io.keys import Overrides, read_keys
from mipsched.mine.blocks.deposit import label_key
from mipsched.studies.estimate.settings import DENSITY_UNIT, InRock, Model, Spec
from mipsched.support.schema import MAX_CELLS, Faults, Parsed

SpecSource = str | Path | Mapping[str, Parsed]

_OUR_COLUMNS = "x y z hole from to length rock fill ore_fraction"
_LEAST_GAUSSIAN_NUGGET = 1e-5  # of the sill
_MOST_POINTS = 1000  # in a block


def read_spec(source: SpecSource, overrides: Overrides | None) -> Spec:
    name = "estimate"
    if not isinstance(source, Mapping):
        source = Path(source)
        name = source.resolve().parent.name if source.stem == "estimate" else source.stem
    label, defaults = label_of(source), {"name": name}
    return read_keys(Spec, source, overrides, label=label, defaults=defaults, checks=_faults)


def label_of(source: SpecSource) -> str:
    return "the spec" if isinstance(source, Mapping) else str(source)


def _faults(spec: Spec, is_whole: bool) -> Faults:
    if not is_whole:
        return
    if (spec.drillholes is None) == (spec.samples is None):
        yield "drillholes", "give either [drillholes] or [samples]."
    yield from _of_grades(spec)
    yield from _of_grid(spec)
    search, simulation = spec.estimate, spec.simulation
    if search.least_neighbours > search.neighbours:
        yield "estimate.least_neighbours", "is more than estimate.neighbours. Lower it."
    if search.angles and not search.radii:
        yield "estimate.angles", "they turn estimate.radii, which is missing. Add it."
    if simulation.realizations and simulation.planned_with < 1:
        yield "simulation.held_out", "leaves no realization to plan with. Lower it."
    for key, counts in (("estimate", search.points), ("simulation", simulation.points)):
        if counts and math.prod(counts) > _MOST_POINTS:
            yield f"{key}.points", f"a block takes at most {_MOST_POINTS:,} points. Give fewer."
    if spec.composites.by == "bench" and spec.composites.length:
        yield "composites.length", "composites by bench have no length to choose. Remove it."
    if spec.seams:
        order, contacts = spec.seams.order, spec.seams.contacts
        if len(set(map(label_key, order))) < len(order):
            yield "seams.order", "a rock comes twice. Give each layer a name of its own."
        if contacts and len(contacts.surfaces) != len(order) - 1:
            cause = f"{len(order)} layers have {len(order) - 1} contacts. Give a column for each."
            yield "seams.contacts.surfaces", cause
        if not contacts and not (spec.drillholes and spec.drillholes.lithology):
            yield "seams", "they need drillholes.lithology, or seams.contacts. Add one."
    densities = {f"rocks.{name}.density": rock.density for name, rock in spec.rocks.items()}
    for key, density in ({"density": spec.density} | densities).items():
        if density and not 0.5 <= density <= 25:
            yield key, f"no rock has {density:g} tonnes a cubic metre. Convert it."


def _of_grid(spec: Spec) -> Faults:
    grid = spec.grid
    if (grid.origin or grid.shape) and not (grid.origin and grid.shape and grid.size):
        yield "grid", "origin and shape go together, with size. Give all three, or size alone."
    elif len({len(values) for values in (grid.origin, grid.size, grid.shape) if values}) > 1:
        yield "grid", "origin, size and shape have unequal numbers of values. Give one an axis."
    elif math.prod(grid.shape or ()) > MAX_CELLS:
        yield "grid.shape", f"that is more than {MAX_CELLS:,} blocks. Make them larger."


def _of_grades(spec: Spec) -> Faults:
    taken = _OUR_COLUMNS.split()
    for name, grade in spec.grades.items():
        key, stem = f"grades.{name}", re.sub(r"_(\d+|variance|uncut)$", "", name)
        is_density = grade.unit == DENSITY_UNIT
        is_taken = name.casefold() in taken or (
            name.casefold() == "density" and not (is_density and name == "density")
        )
        if is_taken or name != name.strip() or not name or (stem != name and stem in spec.grades):
            remedy = "Choose another, and give this as `column`."
            if name.casefold() == "density":
                remedy = (
                    f'If it is the density, write it in lower case, with unit = "{DENSITY_UNIT}".'
                )
            yield key, f"the results cannot have a grade of that name. {remedy}"
        elif re.search(r"[{}]", name):
            yield key, "a name cannot hold braces. Choose another, and give this as `column`."
        taken.append(name.casefold())
        if is_density and grade.unassayed == "zero":
            yield f"{key}.unassayed", "core that was not weighed still has a density. Remove it."
        yield from _of_models(key, grade)
        for rock, settings in grade.rocks.items():
            yield from _of_models(f"{key}.rocks.{rock}", settings)
            if not spec.estimate.by_rock and settings.model_fields_set - {"top_cut"}:
                yield f"{key}.rocks.{rock}", "only a top cut applies without estimate.by_rock."
    if sum(grade.unit == DENSITY_UNIT for grade in spec.grades.values()) > 1:
        yield "grades", 'only one can be the density. Give the others unit = "none".'


def _of_models(key: str, settings: InRock) -> Faults:
    for name in ("variogram", "scores_variogram"):
        model: Model | None = getattr(settings, name)
        if model is None:
            continue
        sill = model.nugget + sum(part.sill for part in model.structures)
        is_smooth = all(part.kind == "gaussian" for part in model.structures)
        if is_smooth and model.nugget < _LEAST_GAUSSIAN_NUGGET * sill:
            remedy = f"Give it a small one, such as {0.01 * sill:.2g}."
            yield f"{key}.{name}.nugget", f"a Gaussian model needs one to be solved. {remedy}"
        if name == "scores_variogram" and abs(sill - 1) > 0.011:
            yield (
                f"{key}.{name}",
                f"its nugget and sills add up to {sill:g}. Make them add up to 1.",
            )
        for number, part in enumerate(model.structures):
            if len(part.angles) > 1 and abs(part.angles[1]) > 90:
                cause = "the second is the dip. Give it from -90 to 90."
                yield f"{key}.{name}.structures[{number}].angles", cause
