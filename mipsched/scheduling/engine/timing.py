"""Earliest and latest starts, from what must be mined above a unit and what waits below it."""

from dataclasses import dataclass, replace

import numpy as np

from mipsched.closure.program import ROOM, Program
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.mine.slopes.precedence import Precedence
from mipsched.support.arrays import Floats, Ints

# No schedule starts a unit outside its window.
VALID_WITH = STANDARD | {Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
MOST_UNITS = 25_000  # cones take a bit for each pair of units
_CANCELLING = 1e-12  # of a total: the error in what is left when nearly all is taken from it


@dataclass(frozen=True, eq=False)
class Capacities:
    """The hard rows to which no unit can add a negative amount."""

    least: Floats  # [unit, measure]: with the destinations that use least
    most: Floats
    lower: Floats  # [period, measure]
    upper: Floats

    @classmethod
    def of(cls, program: Program) -> "Capacities":
        rows, (least, most) = program.rows, program.usage_range()
        lower = np.where(np.isinf(rows.below), rows.lower, 0.0).clip(min=0.0)
        upper = np.where(np.isinf(rows.above), rows.upper, np.inf)
        usable = (least >= 0).all(axis=0) & ((lower > 0) | np.isfinite(upper)).any(axis=0)
        return cls(least[:, usable], most[:, usable], lower[:, usable], upper[:, usable])


def graph_of(program: Program) -> Precedence:
    return Precedence(program.start, program.needs)


def start_windows(
    program: Program, aggregation: Aggregation, strengthen: tuple[str, ...] | None
) -> tuple[Ints, Ints]:
    """Each unit's earliest and latest start, as far as `strengthen` asks; None asks for all."""
    earliest, latest = program.earliest, program.latest
    if not aggregation.problem.features <= VALID_WITH:
        return earliest, latest
    if strengthen is None or "earliest" in strengthen:
        earliest = _earliest_starts(program, aggregation.rules.divisible)
    if strengthen is None or "latest" in strengthen:
        latest = _latest_starts(program)
    return earliest, latest


def timed(
    program: Program, aggregation: Aggregation, strengthen: tuple[str, ...] | None
) -> Program:
    """The program with the first and last periods in which each unit can be worked."""
    earliest, latest = start_windows(program, aggregation, strengthen)
    if aggregation.rules.divisible:
        latest = latest_finishes(graph_of(program), latest, program.latest)
    return replace(program, earliest=earliest, latest=latest)


def _earliest_starts(program: Program, divisible: bool) -> Ints:
    """A unit waits until the capacity so far can take its cone, and itself if it is whole."""
    capacities = Capacities.of(program)
    if program.nodes > MOST_UNITS or not capacities.least.size:
        return program.earliest
    graph = graph_of(program)
    needed = graph.cone_totals(capacities.least) + (0 if divisible else capacities.least)
    earliest = periods_to_take(needed, capacities.upper)
    return np.maximum(program.earliest, earliest).astype(np.int32)


def _latest_starts(program: Program) -> Ints:
    """A unit starts in time to finish what lies below it, and before other rock runs out."""
    capacities, periods = Capacities.of(program), program.periods
    must_finish = (program.latest < periods).all()
    if program.nodes > MOST_UNITS or not (must_finish or capacities.lower.any()):
        return program.latest
    amounts = np.hstack([capacities.least, capacities.most])
    below = graph_of(program).reversed.cone_totals(amounts) + amounts
    least_below, most_below = np.hsplit(below, 2)
    elsewhere = capacities.most.sum(axis=0) - most_below
    demand = capacities.lower.cumsum(axis=0) / ROOM
    elsewhere += _CANCELLING * capacities.most.sum(axis=0)
    in_time = (demand[:, None] <= elsewhere).all(axis=2).sum(axis=0)
    latest = np.minimum(program.latest, in_time)
    if must_finish:
        needed = periods_to_take(least_below, capacities.upper[::-1])
        latest = np.minimum(latest, periods - 1 - needed)
    return latest.astype(np.int32)


def latest_finishes(graph: Precedence, latest_start: Ints, last: Ints | int) -> Ints:
    """A divisible unit ends by the latest start of any unit that needs it."""
    unit, predecessor = graph.arcs()
    finish = np.broadcast_to(last, graph.size).astype(np.int32)
    np.minimum.at(finish, predecessor, latest_start[unit].astype(np.int32))
    return finish


def earliest_after(graph: Precedence, finish: Ints, first: Ints) -> Ints:
    """A unit can start in the period in which the last unit that it needs ends."""
    return -latest_finishes(graph.reversed, -finish, -first)


def periods_to_take(needed: Floats, capacity: Floats) -> Ints:
    """The first period, from 0, by whose end the capacity adds up to each row of `needed`."""
    so_far = capacity.cumsum(axis=0) * ROOM
    periods = [np.searchsorted(so_far[:, m], needed[:, m]) for m in range(needed.shape[1])]
    return np.max([np.zeros(len(needed), int), *periods], axis=0)
