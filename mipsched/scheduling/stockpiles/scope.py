"""The blocks that the engine works on when there are stockpiles."""

from dataclasses import dataclass, replace

import numpy as np

from mipsched.mine.blocks.windows import blocks_near
from mipsched.mine.problem.aggregation import Aggregation, aggregate
from mipsched.mine.problem.features import Feature
from mipsched.mine.problem.parts import of_blocks
from mipsched.mine.problem.problem import Cash, Problem
from mipsched.mine.problem.reclaiming import with_shares
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.program import reduced_program
from mipsched.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Scope:
    aggregation: Aggregation  # of the blocks kept
    blocks: Ints  # their places in the whole problem
    whole: Problem

    def schedule(self, shares: Floats, reclaimed: Floats) -> Schedule:
        """From shares of lots [lot, period, mode], and of piles [outlet, period]."""
        schedule = self.aggregation.schedule(shares)
        schedule = replace(schedule, block=self.blocks[schedule.block])
        return with_shares(self.whole, schedule, reclaimed)


def scope_of(aggregation: Aggregation, may_drop: bool) -> Scope:
    """Leave out what some best schedule, without a minimum width, leaves in the ground."""
    whole = aggregation.problem
    keep = _within_pit(aggregation) if may_drop else np.ones(aggregation.problem.blocks, bool)
    if keep.any() and not keep.all():
        aggregation = aggregate(of_blocks(aggregation.problem, keep), aggregation.rules)
        return Scope(aggregation, np.flatnonzero(keep), whole)
    return Scope(aggregation, np.arange(whole.blocks), whole)


def _within_pit(aggregation: Aggregation) -> Bools:
    """The ultimate pit, where a piled block counts as if its best plant treated it at once.

    With the shares reclaimed held as they are, each block's worth and usage are its own. While
    prices are constant, waiting only lowers that worth, so the usual argument holds.
    """
    problem = aggregation.problem
    gain = np.zeros(problem.allowed.shape)
    is_constant = True
    for pile in problem.stockpiles:
        for streams in pile.blocks.cash.values():
            is_constant &= not any(np.ptp(rate) for _, rate in streams)
            treated = sum(problem.expected(amount) * rate[0] for amount, rate in streams)
            gain[:, pile.destination] = np.maximum(gain[:, pile.destination], treated)
    # Under a limit on grade, a block outside the pit may be wanted for the blend.
    if not is_constant or Feature.GRADE_LIMITS in problem.features:
        return np.ones(problem.blocks, dtype=bool)
    cash = (*problem.cash, Cash(gain[None], np.ones(problem.periods)))
    at_once = replace(aggregation, problem=replace(problem, cash=cash, stockpiles=(), window=None))
    kept = reduced_program(at_once).kept
    if problem.window is not None and problem.deposit is not None:
        # The bound leaves the width out, so the pit is enough for it. Schedules need some room.
        near = blocks_near(problem.deposit, problem.window, kept[aggregation.unit_of_block])
        kept[aggregation.unit_of_block[near]] = True
        kept |= aggregation.precedence.reversed.highest_above(kept * 1.0) > 0
    return kept[aggregation.unit_of_block]
