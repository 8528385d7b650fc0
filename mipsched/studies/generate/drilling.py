"""Drill a synthetic deposit, and write what a geologist would log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipsched.geostats.composites import in_lengths, rock_runs, steps_from_collars
from mipsched.geostats.desurvey import Holes, directions
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.intervals import NOWHERE
from mipsched.mine.blocks.deposit import Deposit
from mipsched.support.arrays import Floats, Ints

BARREN = "barren"  # the rock around a deposit that does not fill its grid

_STREAM = 99  # of random numbers; the deposits use lower ones
_LOGGED_EVERY, _SURVEYED_EVERY = 0.5, 50.0
_INCLINED = 0.3  # the share of the holes, where any are


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """A deposit as a drill meets it."""

    grid: BlockGrid
    columns: Ints  # [column, 2]: the cells over which a hole may begin
    ground: Callable[[Floats], Floats]
    rock_at: Callable[[Floats], Ints]  # NOWHERE where holes must stop
    grades_at: Callable[[Floats, Ints], Mapping[str, Floats]]  # of points, in these rocks
    rock_names: tuple[str, ...]
    waste: tuple[str, ...]  # the rocks that are not assayed
    noise: float  # the relative spread of a sample about its block's grade
    assay_length: float
    has_inclined_holes: bool


def truth_of(deposit: Deposit, waste: str, noise: float) -> Truth:
    size = np.array(deposit.size, float)
    grid = BlockGrid(size / 2, size, deposit.shape)
    number = np.full(np.add(grid.shape, 1), NOWHERE)  # the last along each axis is outside
    number[:-1, :-1, :-1] = deposit.blocks  # holes go on, or an estimate would spread ore here
    number[tuple(deposit.cell.T)] = np.arange(deposit.blocks)

    def block_at(points: Floats) -> Ints:
        return number[tuple(np.rint(grid.cells_at(points)).astype(int).clip(-1, grid.shape).T)]

    assert deposit.rock is not None
    rock = np.append(deposit.rock, [len(deposit.rock_names), NOWHERE])
    grades = {name: np.append(values[0], 0.0) for name, values in deposit.grades.items()}
    return Truth(
        grid=grid,
        columns=deposit.cell[deposit.bench == 0, :2],
        ground=lambda points: np.full(len(points), grid.shape[2] * size[2]),
        rock_at=lambda points: rock[block_at(points)],
        grades_at=lambda points, _: {n: each[block_at(points)] for n, each in grades.items()},
        rock_names=(*deposit.rock_names, BARREN),
        waste=(waste, BARREN),
        noise=noise,
        assay_length=size[2] / 5,
        has_inclined_holes=True,
    )


def drilled(truth: Truth, count: int, seed: int) -> dict[str, pd.DataFrame]:
    """The tables of collars, surveys, lithology and assays. A hole stops at the truth's edge."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    collars = _collars(truth, count, random)
    longest = 1.3 * truth.grid.shape[2] * truth.grid.size[2]
    stations = steps_from_collars(np.full(count, longest), _SURVEYED_EVERY)
    is_inclined = (random.random(count) < _INCLINED * truth.has_inclined_holes)[stations.hole]
    drift = stations.top / 100 * random.normal(0, 2, (2, count))[:, stations.hole]
    azimuth = is_inclined * (
        (random.uniform(0, 360, count)[stations.hole] + drift[0]).round(1) % 360
    )
    dip = np.where(is_inclined, (65 + drift[1]).clip(45, 85).round(1), 90.0)
    holes = Holes(collars, stations.hole, stations.top, directions(azimuth, dip))

    steps = steps_from_collars(np.full(count, longest), _LOGGED_EVERY)
    rock = truth.rock_at(holes.at(steps.hole, steps.middle))
    is_inside = np.logical_and.accumulate((rock != NOWHERE).reshape(count, -1), axis=1).ravel()
    runs, rock = rock_runs(steps.taken(is_inside), rock[is_inside], 0.0)
    ends = np.zeros(count)
    np.maximum.at(ends, runs.hole, runs.bottom)
    rock_names = np.array(truth.rock_names)
    assays = in_lengths(runs.taken(~np.isin(rock_names[rock], truth.waste)), truth.assay_length)
    in_rock = rock[runs.holding(assays.hole, assays.middle)]
    grades = {
        name: (grade * random.lognormal(-(truth.noise**2) / 2, truth.noise, len(grade))).round(4)
        for name, grade in truth.grades_at(holes.at(assays.hole, assays.middle), in_rock).items()
    }

    names = np.array([f"DH{number:0{len(str(count))}}" for number in range(1, count + 1)])
    surveys = {"hole": names[stations.hole], "depth": stations.top, "azimuth": azimuth.round(1)}
    tables = {
        "collars": {"hole": names, **dict(zip("xyz", collars.T, strict=True)), "depth": ends},
        "lithology": {"hole": names[runs.hole], "from": runs.top, "to": runs.bottom},
        "assays": {"hole": names[assays.hole], "from": assays.top, "to": assays.bottom, **grades},
    }
    tables["lithology"]["rock"] = rock_names[rock]
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    is_reached = stations.top <= ends[stations.hole]
    return frames | {"surveys": pd.DataFrame(surveys | {"dip": -dip})[is_reached]}


def _collars(truth: Truth, count: int, random: np.random.Generator) -> Floats:
    """Spread evenly but not in rows: each is the farthest from the others of a few tries."""
    columns = truth.columns[random.integers(len(truth.columns), size=(count, 12))]
    tries = (columns + random.uniform(-0.45, 0.45, columns.shape)) * truth.grid.size[:2]
    places = tries[:, 0].copy()
    for hole in range(1, count):
        apart = np.linalg.norm(tries[hole, :, None] - places[:hole], axis=2).min(axis=1)
        places[hole] = tries[hole, apart.argmax()]
    places = places[np.lexsort(places.T)] + truth.grid.origin[:2]
    collars = np.column_stack([places.round(1), np.zeros(count)])
    collars[:, 2] = truth.ground(collars).round(1)
    return collars
