"""Turn a model's aggregation into the engine's program."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipsched.closure.narrowing import exact_closure
from mipsched.closure.program import Program, SideRows
from mipsched.closure.pseudoflow import Graph
from mipsched.closure.rounding import Choice, Levels
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import BASIC, STANDARD, Feature
from mipsched.mine.problem.problem import Limit, Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.leeway import fitted_bounds, most_forgiven
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.machine import require_memory

EXPRESSES = BASIC  # the program is the model itself
# It leaves out only rules that forbid schedules, so its bound holds. General rows with costs must
# be added `with_links` first.
RELAXES = STANDARD | {Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
# With these, the program's own figures tell whether units outside the ultimate pit can go.
MAY_DROP_WITH = frozenset(
    {Feature.DESTINATIONS, Feature.GRADE_LIMITS, Feature.MINIMUMS, Feature.SOFT_LIMITS}
    | {Feature.REALIZATIONS, Feature.VARYING_PRICES, Feature.PUSHBACKS}
    | {Feature.CUT_SPANS, Feature.ACTIVE_BENCHES}
)
BYTES_A_SLOT = 130  # roughly: the closure's forest, the partition, and their temporaries


@dataclass(frozen=True, eq=False)
class Reduced:
    """An aggregation's program over the units that are `kept`, and the way back to schedules."""

    aggregation: Aggregation
    kept: Bools
    program: Program

    def periods(self, period_of_node: Ints) -> Ints:
        period = np.full(len(self.kept), self.program.periods, dtype=np.int32)
        period[self.kept] = period_of_node
        return period

    def schedule(self, shares: Floats) -> Schedule:
        every = np.zeros((len(self.aggregation.unit_of_lot), *shares.shape[1:]))
        every[self.kept[self.aggregation.unit_of_lot]] = shares
        return self.aggregation.schedule(every)

    def whole_schedule(self, choice: Choice) -> Schedule:
        mode = np.zeros(len(self.aggregation.unit_of_lot), dtype=np.int32)
        mode[self.kept[self.aggregation.unit_of_lot]] = choice.mode
        return self.aggregation.whole_schedule(self.periods(choice.period), mode)


def reduced_program(aggregation: Aggregation, may_drop: bool = True) -> Reduced:
    program, kept = program_of(aggregation), np.ones(aggregation.units, dtype=bool)
    if may_drop:
        kept = ~_outside_ultimate_pit(aggregation.problem, program)
    return Reduced(aggregation, kept, program.restricted(kept))


def levels_of(aggregation: Aggregation, kept: Bools | None = None) -> Levels | None:
    """The limits on benches, if there are any."""
    problem = aggregation.problem
    if problem.max_active_benches is None and problem.max_benches_sunk is None:
        return None
    every = int(aggregation.bench.max()) + 1
    bench = aggregation.bench if kept is None else aggregation.bench[kept]
    most_used, most_descent = problem.max_active_benches or every, problem.max_benches_sunk or every
    return Levels(bench, most_used, most_descent, problem.earlier.benches_opened)


def program_of(aggregation: Aggregation, bytes_a_slot: int = BYTES_A_SLOT) -> Program:
    """Units are nodes, lots are items and destinations are modes.

    A feature that is not in `EXPRESSES` is left out. `RELAXES` says if the bound holds even so.
    """
    problem = aggregation.problem
    slots = len(aggregation.unit_of_lot) * problem.periods * len(problem.destinations)
    require_memory(
        slots * bytes_a_slot,
        f"Scheduling {problem.blocks:,} blocks over {problem.periods} periods",
        'Try schedule.within = "ultimate_pit", mining cuts (--model m04), or fewer periods.',
    )
    columns = measures_of(problem)
    usage = np.zeros((*aggregation.allowed.shape, len(columns)))
    sides = np.zeros((4, problem.periods, len(columns)))
    forgiven = np.zeros(sides.shape[1:])
    by_limit = {limit: most_forgiven(problem, limit) for limit in problem.limits}
    for column, measure in enumerate(columns):
        usage[..., column] = aggregation.by_lot(measure.amount) * aggregation.allowed
        sides[..., column] = measure.sides
        forgiven[:, column] = by_limit[measure.limit]
    return Program(
        start=aggregation.precedence.start,
        needs=aggregation.precedence.needs,
        earliest=np.zeros(aggregation.units, dtype=np.int32),
        latest=np.full(aggregation.units, problem.last_period, dtype=np.int32),
        node_of_item=aggregation.unit_of_lot,
        allowed=aggregation.allowed,
        value=aggregation.value,
        usage=usage,
        rows=SideRows(*sides),
        forgiven=forgiven,
    )


class Measure(NamedTuple):
    """One limit in one scenario, as a linear row for each period."""

    limit: Limit
    scenario: int
    amount: Floats  # [block, destination]
    sides: Floats  # [lower/upper/below/above, period]


def measures_of(problem: Problem) -> list[Measure]:
    """What is the same in all scenarios comes first, so annealing can skip the rest for waste."""
    rows = [(limit, *row) for limit in problem.limits for row in linear_rows(problem, limit)]
    rows.sort(key=lambda row: len(row[1]) > 1)
    return [
        Measure(limit, scenario, amounts[scenario], sides)
        for limit, amounts, lower, upper in rows
        for scenario, sides in enumerate(_sides(problem, limit, len(amounts), lower, upper))
    ]


def linear_rows(problem: Problem, limit: Limit) -> Iterator[tuple[Floats, Floats, Floats]]:
    """A limit as amounts [scenario or 1, block, destination], and their bounds in each period."""
    amount = problem.quantities[limit.quantity]
    if limit.per is None:
        yield amount, *fitted_bounds(problem, limit)
        return
    # A grade g is kept when metal - g * feed is on the right side of zero.
    bounds = np.concatenate([limit.lower, limit.upper])
    for grade in np.unique(bounds[np.isfinite(bounds)]):
        excess = amount - grade / limit.scale * problem.quantities[limit.per]
        lower = np.where(limit.lower == grade, 0.0, -np.inf)
        yield excess, lower, np.where(limit.upper == grade, 0.0, np.inf)


def _sides(problem: Problem, limit: Limit, scenarios: int, lower: Floats, upper: Floats) -> Floats:
    weight = np.outer(problem.probabilities if scenarios > 1 else 1.0, problem.risk_discount)
    below, above = (
        weight * cost if np.isfinite(cost) else cost for cost in (limit.shortfall, limit.surplus)
    )
    return np.stack(np.broadcast_arrays(lower, upper, below, above, weight)[:4], axis=1)


def _outside_ultimate_pit(problem: Problem, program: Program) -> Bools:
    """The units that some best schedule leaves in the ground.

    That holds for those outside the ultimate pit when mining less can break no limit, and values
    only shrink with time. Otherwise nothing is known.
    """
    first, rows = program.value[:, 0], program.rows
    largest = np.unravel_index(np.abs(first).argmax(), first.shape)
    decay = program.value[largest[0], :, largest[1]] / (first[largest] or 1.0)
    in_step = (np.allclose(program.value[:, t], first * f, 1e-9, 0) for t, f in enumerate(decay))
    if (
        not problem.features <= MAY_DROP_WITH
        or (program.usage < 0).any()
        or (rows.lower > 0).any()
        or (np.diff(decay, append=0.0) > 0).any()
        or not all(in_step)
    ):
        return np.zeros(program.nodes, dtype=bool)
    best = program.by_node(first.max(axis=1, where=program.allowed, initial=-np.inf))
    outside = ~exact_closure(Graph.from_lists(program.start, program.needs), best)
    return outside & ~outside.all()  # the engine needs something to work on
