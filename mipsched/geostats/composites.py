"""Composites: stretches of one length, bench or rock, with the mean grade along each."""

import numpy as np

from mipsched.geostats.desurvey import Holes
from mipsched.geostats.intervals import NOWHERE, Intervals, counted_off, places
from mipsched.support.arrays import Floats, Ints

_STEPS_A_BENCH = 8  # between which a hole is taken to be straight
_DECIMALS = 6  # of a depth


def steps_from_collars(ends: Floats, length: float) -> Intervals:
    """Whole steps, so the last of a hole may pass its end."""
    hole, step = counted_off(np.ceil(ends / length - 1e-9).astype(int))
    return Intervals(hole, (step * length).round(9), ((step + 1) * length).round(9))


def in_lengths(runs: Intervals, length: float) -> Intervals:
    """Cut each run from its top. A remainder under half the length joins the piece above it."""
    counts = np.floor(runs.length / length + 0.5).astype(int).clip(min=1)
    run, step = counted_off(counts)
    cuts = (runs.top[run] + step * length).round(_DECIMALS)
    return runs.split_at(places(runs.hole[run], cuts)[step > 0])


def rock_runs(logged: Intervals, rock: Ints, bridged: float) -> tuple[Intervals, Ints]:
    """Join neighbours of one rock. A gap up to `bridged` long goes to the rock above it."""
    follows = np.append(False, np.diff(logged.hole) == 0)
    gap = logged.top - np.where(follows, np.roll(logged.bottom, 1), 0.0)
    is_bridged = gap <= bridged
    top = np.where(is_bridged & ~follows, 0.0, logged.top)
    bottom = np.where(np.roll(is_bridged & follows, -1), np.roll(top, -1), logged.bottom)
    begins = ~(follows & is_bridged & (rock == np.roll(rock, 1)))
    return Intervals(logged.hole[begins], top[begins], bottom[np.roll(begins, -1)]), rock[begins]


def bench_crossings(holes: Holes, ends: Floats, height: float, floor: float) -> np.ndarray:
    """The `places` at which holes pass a bench's floor. `floor` is the elevation of any one."""
    steps = steps_from_collars(ends, height / _STEPS_A_BENCH)
    upper, lower = (
        (holes.at(steps.hole, depth)[:, 2] - floor) / height for depth in (steps.top, steps.bottom)
    )
    crosses = np.floor(upper) != np.floor(lower)
    steps, upper, lower = steps.taken(crosses), upper[crosses], lower[crosses]
    share = (upper - np.floor(np.maximum(upper, lower))) / (upper - lower)
    return places(steps.hole, (steps.top + share * steps.length).round(_DECIMALS))


def sums_along(composites: Intervals, assays: Intervals, grade: Floats) -> tuple[Floats, Floats]:
    """[composite]: the length that has a grade, and the sum of length times grade."""
    known = ~np.isnan(grade)
    assays, grade = assays.taken(known), grade[known]
    pieces = assays.split_at(composites.ends)
    composite = composites.holding(pieces.hole, pieces.middle)
    pieces, composite = pieces.taken(composite != NOWHERE), composite[composite != NOWHERE]
    metal = pieces.length * grade[assays.holding(pieces.hole, pieces.middle)]
    return (
        np.bincount(composite, pieces.length, len(composites)).astype(float),
        np.bincount(composite, metal, len(composites)).astype(float),
    )
