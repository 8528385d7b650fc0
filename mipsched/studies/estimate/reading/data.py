"""All that a spec's tables hold, once they are found sound."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mipsched.geostats.desurvey import Holes
from mipsched.geostats.intervals import NOWHERE, Intervals
from mipsched.geostats.seams import Picks
from mipsched.io.table.number_text import NULL_MARKS
from mipsched.mine.blocks.deposit import label_key
from mipsched.studies.estimate.reading.grades import Measured, choose_column, read_grade
from mipsched.studies.estimate.reading.holes import Collars, read_holes
from mipsched.studies.estimate.reading.sheet import Reading, Sheet, some_of
from mipsched.studies.estimate.settings import Contacts, Drillholes, PointSamples, Spec
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import InputError, suggest

_INTERVAL = ("hole", "depth_from", "depth_to")


class Drilling(NamedTuple):
    holes: Holes
    ends: Floats  # [hole]: the depth of each
    assayed: dict[str, Intervals]  # by grade: the intervals that its values run over
    logged: Intervals | None  # those that have a rock


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """Rows are the logged intervals of drillholes, and otherwise the samples."""

    grades: dict[str, Measured]
    hole_names: np.ndarray
    points: Floats  # of the samples, or the middles of all the assays that have a value
    hole: Ints  # of each of those
    rock: Ints | None = None  # [row]: one of `rock_names`, or NOWHERE
    rock_names: tuple[str, ...] = ()
    drilling: Drilling | None = None
    is_flat: bool = False
    ground: Floats | None = None  # points on it
    picks: Picks | None = None  # of the seams, if they have a table of their own


def read_data(spec: Spec, reading: Reading) -> Data:
    if spec.drillholes:
        data = _from_holes(spec, spec.drillholes, reading)
    else:
        assert spec.samples is not None
        data = _from_points(spec, spec.samples, reading)
    if spec.topography:
        sheet = reading.open(spec.topography, "topography", "topo")
        sheet.choose("xyz")
        reading.refuse_faults()
        sheet.fetch()
        data = replace(data, ground=sheet.points())
    if spec.seams and spec.seams.contacts:
        data = replace(data, picks=_picks(spec.seams.contacts, reading))
    reading.refuse_faults()
    return data


def _grade_sheets(spec: Spec, sheets: list[Sheet], reading: Reading) -> dict[str, Sheet]:
    chosen = {}
    for name, grade in spec.grades.items():
        try:
            chosen[name] = choose_column(name, grade, sheets)
        except InputError as error:
            reading.add_fault(str(error))
    return chosen


def _read_grades(spec: Spec, sheets: dict[str, Sheet], reading: Reading) -> dict[str, Measured]:
    grades = {name: read_grade(name, spec.grades[name], sheet) for name, sheet in sheets.items()}
    for name, grade in grades.items():
        if np.isnan(grade.values).all() and not reading.faults:
            source = sheets[name].table.source
            reading.add_fault(f"{source}: {grade.column} holds no value. Remove grades.{name}.")
    return grades


def _from_points(spec: Spec, source: PointSamples, reading: Reading) -> Data:
    sheet = reading.open(source, "samples", "sample")
    sheet.choose("xy", ("z", "hole", "rock"))
    sheets = _grade_sheets(spec, [sheet], reading)
    reading.refuse_faults()
    sheet.fetch()
    points, grades = sheet.points(), _read_grades(spec, sheets, reading)
    if "z" not in sheet.columns:
        sheet.note(
            "no column gives elevations, so the samples lie in a plane. samples.z names one."
        )
    names = np.full(len(points), "", object)
    if "hole" in sheet.columns:
        names = sheet.texts("hole").to_numpy().astype(object)
    elif "z" in sheet.columns:
        sheet.note(
            "no column names the holes, so each sample counts as one. If they lie along holes, set "
            "samples.hole, or the search and the cross-validation will mislead."
        )
    hole, _ = pd.factorize(np.array([n.casefold() or row for row, n in enumerate(names)], object))
    hole_names = names[np.unique(hole, return_index=True)[1]]
    if respelt := sorted(set(names) - set(hole_names)):
        sheet.note(f"{len(respelt):,} name(s) are another hole's but for case: {some_of(respelt)}.")
    rock, rock_names = _rocks(spec, sheet if "rock" in sheet.columns else None, reading)
    return Data(
        grades=grades,
        hole_names=hole_names,
        points=points,
        hole=hole,
        rock=rock,
        rock_names=rock_names,
        is_flat="z" not in sheet.columns,
    )


def _from_holes(spec: Spec, source: Drillholes, reading: Reading) -> Data:
    of_collars = reading.open(source.collars, "drillholes.collars", "collar", "header")
    of_collars.choose(("hole", *"xyz"), ("depth", *(() if source.surveys else ("azimuth", "dip"))))
    surveys = logs = None
    if source.surveys:
        surveys = reading.open(source.surveys, "drillholes.surveys", "survey")
        surveys.choose(("hole", "depth", "azimuth", "dip"))
    assays = [reading.open(each, "drillholes.assays", "assay", "sample") for each in source.assays]
    for sheet in assays:
        sheet.choose(_INTERVAL)
    if source.lithology:
        logs = reading.open(source.lithology, "drillholes.lithology", "lith", "geo")
        logs.choose((*_INTERVAL, "rock"))
    sheets = _grade_sheets(spec, assays, reading)
    reading.refuse_faults()
    for sheet in filter(None, (of_collars, surveys, *assays, logs)):
        sheet.fetch()

    collars = Collars(of_collars)
    holes = read_holes(collars, surveys, source.dips)
    intervals = {sheet: collars.intervals_of(sheet) for sheet in filter(None, (*assays, logs))}
    grades = _read_grades(spec, sheets, reading)
    rock, rock_names = _rocks(spec, logs, reading)
    reading.refuse_faults()

    ends, logged = np.nan_to_num(collars.depth), None
    for stretches, _ in intervals.values():
        np.maximum.at(ends, stretches.hole, stretches.bottom)
    if logs and rock is not None:
        logged, rows = intervals[logs]
        logged, rock = logged.taken(rock[rows] != NOWHERE), rock[rows][rock[rows] != NOWHERE]
    assayed = {name: intervals[sheet][0] for name, sheet in sheets.items()}
    for name, sheet in sheets.items():
        grades[name] = grades[name]._replace(values=grades[name].values[intervals[sheet][1]])
    known = [assayed[name].taken(~np.isnan(grade.values)) for name, grade in grades.items()]
    hole, middle = (
        np.concatenate([getattr(k, part) for k in known]) for part in ("hole", "middle")
    )
    if len(idle := np.setdiff1d(np.arange(len(ends)), hole)):
        names = some_of(collars.names[idle].tolist())
        of_collars.note(f"{len(idle):,} hole(s) have no assay of these grades: {names}.")
    if logs and logged and len(unlogged := np.setdiff1d(hole, logged.hole)):
        names = some_of(collars.names[unlogged].tolist())
        logs.note(f"{len(unlogged):,} hole(s) have no log, and take the rocks around: {names}.")
    return Data(
        grades=grades,
        hole_names=collars.names,
        points=holes.at(hole, middle),
        hole=hole,
        rock=rock,
        rock_names=rock_names,
        drilling=Drilling(holes, ends, assayed, logged),
        ground=collars.points,
    )


def _rocks(
    spec: Spec, sheet: Sheet | None, reading: Reading
) -> tuple[Ints | None, tuple[str, ...]]:
    """Each row's rock, with `includes` applied. Seams are numbered from the top."""
    codes, written = sheet.table.labels(sheet.columns["rock"]) if sheet else (None, ())
    renamed = {
        label_key(other): name
        for name, rock in spec.rocks.items()
        for other in (name, *rock.includes)
    }
    merged = [renamed.get(label_key(name), name) for name in written]
    names = spec.seams.order if spec.seams else tuple(dict.fromkeys(filter(None, merged)))
    number = {label_key(name): place for place, name in enumerate(names)}
    if sheet and (strays := sorted({n for n in merged if n and label_key(n) not in number})):
        reading.add_fault(
            f"{sheet.table.source}: seams.order lacks {some_of(strays)}. "
            "Add each to it, or to a rock's `includes`."
        )
    named = {f"rocks.{name}": name for name in spec.rocks}
    for grade, settings in spec.grades.items():
        named |= {f"grades.{grade}.rocks.{name}": name for name in settings.rocks}
    for key, name in named.items():
        if label_key(name) not in number:
            remedy = suggest(name, names) if names else "Add a table that gives the rocks."
            reading.add_fault(f"{key}: there is no rock '{name}'. {remedy}")
    for name, rock in spec.rocks.items():
        for other in rock.includes:
            if label_key(other) not in map(label_key, written):
                remedy = suggest(other, filter(None, written))
                reading.add_fault(f"rocks.{name}.includes: no rock is '{other}'. {remedy}")
    if sheet is None or codes is None:
        return None, tuple(names)
    rock_of_row = np.array([number.get(label_key(name), NOWHERE) for name in merged])[codes]
    if not any(merged):
        reading.add_fault(f"{sheet.table.source}: {sheet.columns['rock']} is blank. Name another.")
    elif blank := np.count_nonzero(rock_of_row == NOWHERE):
        sheet.note(f"{blank:,} row(s) have no rock, and take the nearest that has.")
    return rock_of_row, tuple(names)


def _picks(source: Contacts, reading: Reading) -> Picks:
    sheet = reading.open(source, "seams.contacts", "contact", "surface")
    sheet.choose("xy")
    roles = [f"surface {number}" for number in range(len(source.surfaces))]
    for role, name in zip(roles, source.surfaces, strict=True):
        sheet.columns[role] = sheet.table.find(name, "seams.contacts.surfaces")
    reading.refuse_faults()
    sheet.fetch()
    points = np.repeat(sheet.points()[:, None], len(roles), axis=1)
    points[..., 2] = np.column_stack([sheet.numbers(role, may_be_blank=True) for role in roles])
    points[np.isin(points, NULL_MARKS) & [False, False, True]] = np.nan
    sheet.refuse(
        (points[..., 2] > np.fmin.accumulate(points[..., 2], axis=1)).sum(axis=1) > 0,
        lambda _: "a contact lies above one that is listed before it. Correct it, or their order.",
    )
    return Picks(points, ~np.isnan(points[..., 2]))
