"""Turn the assays into composites with a place and a rock, and cut the highest grades."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipsched.geostats import composites as cutting
from mipsched.geostats.intervals import NOWHERE, Intervals
from mipsched.mine.blocks.deposit import label_key
from mipsched.results.record import Facts
from mipsched.studies.estimate.reading.data import Data, Drilling
from mipsched.studies.estimate.rocks import Geology
from mipsched.studies.estimate.settings import Grade, InRock, Spec
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError
from mipsched.support.machine import require_memory

_NO_HOLE = "(none)"  # a saved table cannot begin a row with a blank


@dataclass(frozen=True, eq=False, kw_only=True)
class Composites:
    """In order along each hole. Samples that come with coordinates are composites as they are."""

    hole: Ints
    points: Floats
    rock: Ints
    uncut: dict[str, Floats]  # with NaN for no value
    grades: dict[str, Floats]
    stretches: Floats  # [composite, (from, to, assayed length)]
    length: float | None  # that was aimed at
    accounts: dict[str, Facts]  # by grade: what became of the core

    def table(self, data: Data) -> pd.DataFrame:
        top, bottom, length = self.stretches.T.round(6)
        x, y, z = self.points.T.round(6)
        names = np.where(data.hole_names == "", _NO_HOLE, data.hole_names)
        columns = {"hole": names[self.hole], "from": top, "to": bottom}
        columns |= {"x": x, "y": y, "z": z, "length": length, **self.grades}
        if data.rock_names:
            columns["rock"] = np.array(data.rock_names, object)[self.rock]
        for name, uncut in self.uncut.items():
            if (uncut > self.grades[name]).any():
                columns[f"{name}_uncut"] = uncut
        return pd.DataFrame(columns)


def settings_in(grade: Grade, rock: str) -> InRock:
    """A grade's settings, with those for one rock in their place."""
    own = (each for name, each in grade.rocks.items() if label_key(name) == label_key(rock))
    changes = next(own, InRock())
    return grade.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})


def rounded(values: Floats, digits: int = 11) -> Floats:
    """To so many digits of the largest, so that a table is short and reads back as it was."""
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    return values.astype(float).round(min(15, digits - int(np.ceil(np.log10(largest))))) + 0.0


def composites_of(spec: Spec, data: Data, geology: Geology) -> Composites:
    accounts: dict[str, Facts] = {name: {} for name in data.grades}
    if drilling := data.drilling:
        length = _length(spec, drilling, geology)
        pieces = _pieces(spec, drilling, data.rock, geology, length)
        rock = np.full(len(pieces), NOWHERE)
        if drilling.logged and data.rock is not None:
            logged = drilling.logged.holding(pieces.hole, pieces.middle)
            rock = np.append(data.rock, NOWHERE)[logged]
        may_be_ore = ~np.append(geology.is_waste, False)[rock]
        uncut, assayed = {}, np.zeros(len(pieces))
        for name, measured in data.grades.items():
            uncut[name], known, accounts[name] = _means(
                spec, name, drilling, pieces, may_be_ore, measured.values
            )
            assayed = np.maximum(assayed, known)
        kept = np.flatnonzero(assayed > 0)
        pieces, rock = pieces.taken(kept), rock[kept]
        hole, points = pieces.hole, drilling.holes.at(pieces.hole, pieces.middle)
        stretches = np.column_stack([pieces.top, pieces.bottom, assayed[kept]])
    else:
        uncut = {name: measured.values for name, measured in data.grades.items()}
        for name, values in uncut.items():
            uncut[name] = np.nan_to_num(values) if spec.grades[name].unassayed == "zero" else values
        kept = np.flatnonzero(~np.isnan(list(uncut.values())).all(axis=0))
        kept, length = kept[np.argsort(data.hole[kept], kind="stable")], None
        hole, points = data.hole[kept], data.points[kept]
        stretches = np.full((len(kept), 3), np.nan)
        points[:, 2] += geology.grid.origin[2] if data.is_flat else 0.0
        rock = np.full(len(kept), NOWHERE) if data.rock is None else data.rock[kept]
    rock[rock == NOWHERE] = geology.rock_at(points[rock == NOWHERE])
    uncut, grades = {name: rounded(values[kept]) for name, values in uncut.items()}, {}
    for name, values in uncut.items():
        cuts = [settings_in(spec.grades[name], each).top_cut or np.inf for each in geology.names]
        grades[name] = np.minimum(values, np.array(cuts)[rock])
    return Composites(
        hole=hole,
        points=points,
        rock=rock,
        uncut=uncut,
        grades=grades,
        stretches=stretches,
        length=length,
        accounts=accounts,
    )


def _length(spec: Spec, drilling: Drilling, geology: Geology) -> float:
    height = float(geology.grid.size[2])
    if spec.composites.by == "bench":
        return height
    usual = float(np.median(next(iter(drilling.assayed.values())).length))
    return spec.composites.length or max(height / 2, float(f"{usual:.3g}"))


def _pieces(
    spec: Spec, drilling: Drilling, rock: Ints | None, geology: Geology, length: float
) -> Intervals:
    what, remedy = f"Cutting composites of {length:g}", "Check composites.length and the depths."
    require_memory(1000 * drilling.ends.sum() / length, what, remedy)
    runs = Intervals.whole_holes(drilling.ends)
    if by_rock := bool(drilling.logged) and spec.composites.within_rock:
        assert drilling.logged and rock is not None
        runs = runs.split_at(cutting.rock_runs(drilling.logged, rock, length / 2)[0].ends)
    if spec.composites.by == "bench":
        floor = geology.grid.origin[2] - length / 2
        return runs.split_at(cutting.bench_crossings(drilling.holes, drilling.ends, length, floor))
    if by_rock:
        return cutting.in_lengths(runs, length)
    return cutting.steps_from_collars(drilling.ends, length)


def _means(
    spec: Spec, name: str, drilling: Drilling, pieces: Intervals, may_be_ore: Bools, values: Floats
) -> tuple[Floats, Floats, Facts]:
    """Each piece's grade and the length that it stands for, and an account of the core."""
    known, metal = cutting.sums_along(pieces, drilling.assayed[name], values)
    drilled = np.minimum(pieces.bottom, drilling.ends[pieces.hole]) - pieces.top
    assayed, lacking = known.sum(), (drilled - known)[may_be_ore].sum().round(6)
    if spec.grades[name].unassayed == "zero":
        known = drilled
    is_kept = (known > 0) & (known >= spec.composites.least_share * pieces.length - 1e-6)
    if not is_kept.any():
        raise InputError(
            f"composites: none has enough of its length assayed for {name}. "
            "Shorten composites.length, or lower composites.least_share."
        )
    account = {
        "assayed length": assayed,
        "unassayed %": 100 * lacking / (drilled[may_be_ore].sum() or 1.0),  # waste rocks aside
        "length dropped": known[~is_kept].sum(),
        "metal dropped %": 100 * metal[~is_kept].sum() / (metal.sum() or 1.0),
    }
    grade = np.divide(metal, known, out=np.full(len(known), np.nan), where=is_kept)
    return grade, known * is_kept, account
