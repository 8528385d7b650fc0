"""The checker's rules on how, and in what order, blocks leave the ground."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from mipsched.mine.checker.breach import TOLERANCE, Breach
from mipsched.mine.problem.aggregation import Rules
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.support.arrays import Bools, Ints


def order_breaches(problem: Problem, schedule: Schedule, rules: Rules) -> Iterator[Breach]:
    ids, periods = problem.ids, problem.periods
    entries = schedule.fraction, (schedule.block, schedule.period)
    mined = sparse.csr_array(entries, (problem.blocks, periods))
    block, done = np.repeat(np.arange(problem.blocks), np.diff(mined.indptr)), mined.sum(axis=1)

    def count(is_counted: Bools) -> Ints:
        """[block]: in how many of its periods something is so."""
        return np.bincount(block[is_counted], minlength=problem.blocks)

    def blocks(limit: str, wrong: Bools, what: str) -> Iterator[Breach]:
        return _first(limit, wrong, lambda block: f"block {ids[block]} {what}")

    yield from blocks("reserve", done > 1 + TOLERANCE, "is mined more than once")
    if problem.mine_all:
        yield from blocks("mine_all", done < 1 - TOLERANCE, "is left in the ground")
    if not rules.divisible:
        partial = count(np.abs(mined.data - mined.data.round()) > TOLERANCE) > 0
        yield from blocks("whole blocks", partial, "is not mined whole in one period")
    if (most := problem.max_cut_periods) is not None:
        spread = count(mined.data > TOLERANCE) > most
        yield from blocks("max_cut_periods", spread, f"is mined in more than {most} period(s)")
    if rules.by_cuts:
        yield from blocks("cuts", _apart_from_cut(problem, mined), "is not mined with its cut")
    yield from _destination_breaches(problem, schedule, rules)
    if rules.slopes:
        start, finish = _starts_and_finishes(mined)
        yield from _slope_breaches(problem, start, finish)
        yield from _stage_breaches(problem, start, finish)


def _starts_and_finishes(mined: sparse.csr_array) -> tuple[Ints, Ints]:
    """[block]: the period in which it is begun, and completed; the number of periods for never."""
    blocks, periods = mined.shape
    by_period, done = mined.tocsc(), np.zeros(blocks)
    start, finish = np.full((2, blocks), periods, dtype=np.int32)
    for period in range(periods):
        entries = slice(*by_period.indptr[period : period + 2])
        block = by_period.indices[entries]
        done[block] += by_period.data[entries]
        start[block[(done[block] > TOLERANCE) & (start[block] == periods)]] = period
        finish[block[(done[block] >= 1 - TOLERANCE) & (finish[block] == periods)]] = period
    return start, finish


def _first(limit: str, wrong: Bools, describe: Callable[[int], str]) -> Iterator[Breach]:
    """One breach for all the cases: the first in words, and a count of the rest."""
    if count := int(np.count_nonzero(wrong)):
        others = f" (and {count - 1:,} more)" if count > 1 else ""
        yield Breach(limit, f"{limit}: {describe(int(wrong.argmax()))}{others}")


def _apart_from_cut(problem: Problem, mined: sparse.csr_array) -> Bools:
    assert problem.cut_labels is not None
    _, first_block, cut = np.unique(problem.cut_labels, return_index=True, return_inverse=True)
    return (abs(mined - mined[first_block[cut]]) > TOLERANCE).sum(axis=1) > 0


def _destination_breaches(problem: Problem, schedule: Schedule, rules: Rules) -> Iterator[Breach]:
    block, destination = schedule.block, schedule.destination
    real = schedule.fraction > TOLERANCE

    def sent(row: int) -> str:
        return f"block {problem.ids[block[row]]} goes to '{problem.destinations[destination[row]]}'"

    refused = real & ~problem.allowed[block, destination]
    if problem.destinations[0] == "":  # by realization, what a pile refuses goes by the cutoffs
        refused &= destination == 0
    yield from _first("destinations", refused, lambda row: f"{sent(row)}, which does not take it")
    if not rules.splits:
        slots = block * len(problem.destinations) + destination
        shares = np.bincount(slots, schedule.fraction, problem.allowed.size)
        shares = shares.reshape(problem.allowed.shape)
        split = real & ((shares > TOLERANCE).sum(axis=1) > 1)[block]
        yield from _first("destinations", split, lambda row: f"{sent(row)} only in part")
    if problem.ore is not None and rules.destination_by == "ore":
        is_ore, is_ore_there = problem.ore[block].any(axis=1), problem.ore[block, destination]
        astray = real & ~refused & ~is_ore_there & (is_ore | (destination > 0))
        rule = "but this model treats all ore and nothing else"
        yield from _first("destinations", astray, lambda row: f"{sent(row)}, {rule}")


def _slope_breaches(problem: Problem, start: Ints, finish: Ints) -> Iterator[Breach]:
    is_begun = start < problem.periods
    finish, start = (when.astype(np.min_scalar_type(problem.periods)) for when in (finish, start))
    block, predecessor = problem.precedence.arcs_from(is_begun)

    def describe(arc: int) -> str:
        return (
            f"block {problem.ids[block[arc]]} starts in period {int(start[block[arc]]) + 1}, "
            f"before block {problem.ids[predecessor[arc]]} is finished"
        )

    yield from _first("precedence", finish[predecessor] > start[block], describe)


def _stage_breaches(problem: Problem, start: Ints, finish: Ints) -> Iterator[Breach]:
    if (stages := problem.stages) is None:
        return
    starts, ends = np.full(len(stages.names), problem.periods), np.zeros(len(stages.names), int)
    np.minimum.at(starts, stages.of_block, start)
    np.maximum.at(ends, stages.of_block, finish)
    later, earlier = stages.precedence.arcs()

    def describe(arc: int) -> str:
        return f"{stages.names[later[arc]]} starts before {stages.names[earlier[arc]]} is finished"

    yield from _first("pushbacks", ends[earlier] > starts[later], describe)
