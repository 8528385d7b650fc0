"""Read a spec, and check the keys that bear on one another."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from mipsched.io.keys import Overrides, read_keys
from mipsched.io.text import kind_of
from mipsched.mine.blocks.deposit import label_key
from mipsched.mine.plan.plan import Plan
from mipsched.studies.estimate.settings import DENSITY_UNIT, InRock, Model, Spec
from mipsched.support.errors import InputError, suggest
from mipsched.support.schema import MAX_CELLS, Faults, Keys, Parsed, faults_of

SpecSource = str | Path | Mapping[str, Parsed]

_OUR_COLUMNS = "x y z hole from to length rock fill ore_fraction"
_LEAST_GAUSSIAN_NUGGET = 1e-5  # of the sill
_MOST_POINTS = 1000  # in a block
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".dat", ".gslib", ".out")
_GIVE_A_SPEC = "Give a TOML file that names the tables and the grades, as in docs/estimation.md."


def read_spec(source: SpecSource, overrides: Overrides | None) -> Spec:
    name = "estimate"
    if not isinstance(source, Mapping):
        source = Path(source)
        if source.is_dir() or kind_of(source) in _TABLES:
            raise InputError(f"{source}: this is not a spec. {_GIVE_A_SPEC}")
        name = source.resolve().parent.name if source.stem == "estimate" else source.stem
    label, defaults = label_of(source), {"name": name}
    return read_keys(
        Spec,
        source,
        overrides,
        label=label,
        defaults=defaults,
        prepare=_refuse_plan,
        checks=_faults,
    )


def _refuse_plan(keys: Keys) -> None:
    if "blocks" in keys and not keys.keys() & {"drillholes", "samples"}:
        raise InputError(f"this is a plan, not a spec. {_GIVE_A_SPEC}")


def label_of(source: SpecSource) -> str:
    return "the spec" if isinstance(source, Mapping) else str(source)


def _faults(spec: Spec, is_whole: bool) -> Faults:
    if not is_whole:
        return
    if (spec.drillholes is None) == (spec.samples is None):
        yield "drillholes", "give either [drillholes] or [samples]."
    yield from _of_grades(spec)
    yield from _of_grid(spec)
    yield from _of_rocks(spec)
    yield from _of_plan(spec)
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


def _of_rocks(spec: Spec) -> Faults:
    owners: dict[str, str] = {}
    for name, rock in spec.rocks.items():
        for other in (name, *rock.includes):
            if (owner := owners.setdefault(label_key(other), name)) != name:
                yield f"rocks.{name}", f"'{other}' belongs to rocks.{owner} already. Keep one."
    densities = {f"rocks.{name}.density": rock.density for name, rock in spec.rocks.items()}
    for key, density in ({"density": spec.density} | densities).items():
        if density and not 0.5 <= density <= 25:
            yield key, f"no rock has {density:g} tonnes a cubic metre. Convert it."


def _of_plan(spec: Spec) -> Faults:
    """Misspellings, which need not wait for the blocks. The whole plan is checked when drafted."""
    try:
        Plan.model_validate(spec.plan)
    except ValidationError as error:
        faults = faults_of(error, Plan, spec.plan, within="plan")
        yield from (fault for fault in faults if fault[1].startswith("unknown key"))
    grades = spec.plan.get("grades")
    for name, keys in grades.items() if isinstance(grades, dict) else ():
        if name not in spec.grades and not (isinstance(keys, dict) and "unit" in keys):
            yield f"plan.grades.{name}", f"no such grade is estimated. {suggest(name, spec.grades)}"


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
    taken += [f"fraction_{name.casefold()}" for name in spec.seams.order] if spec.seams else []
    for name, grade in spec.grades.items():
        key, folded, is_density = f"grades.{name}", name.casefold(), grade.unit == DENSITY_UNIT
        derived = re.fullmatch(r"(.*)_(\d+|variance|uncut)", folded)
        is_taken = (
            folded in taken
            or (derived and derived[1] in map(str.casefold, spec.grades))
            or (folded == "density" and not (is_density and name == "density"))
        )
        if is_taken or name != name.strip() or not name:
            remedy = "Choose another, and give this as `column`."
            if folded == "density":
                remedy = (
                    f'If it is the density, write it in lower case, with unit = "{DENSITY_UNIT}".'
                )
            yield key, f"the results cannot have a grade of that name. {remedy}"
        elif re.search(r"[{}]", name):
            yield key, "a name cannot hold braces. Choose another, and give this as `column`."
        taken.append(folded)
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
