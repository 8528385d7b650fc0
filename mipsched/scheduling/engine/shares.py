"""With the order of mining fixed, the best shares and destinations are a linear programme."""

from dataclasses import replace

import numpy as np

from mipsched.closure.ceiling import hardened
from mipsched.closure.decomposition import relax
from mipsched.closure.program import Program
from mipsched.mine.problem.features import BASIC, Feature
from mipsched.scheduling.engine import timing
from mipsched.scheduling.engine.program import Reduced
from mipsched.scheduling.search import Search
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

# The LP keeps these.
SUITS = BASIC | {Feature.CUT_SPANS, Feature.GENERAL_ROWS, Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
_MOST_TURNS = 20


def _best_shares(program: Program, first: Ints, last: Ints, clock: Clock) -> Floats | None:
    """The LP leaves out the nodes that stay in the ground, which may be most of them."""
    within, is_mined = replace(program, earliest=first, latest=last), first < program.periods
    if program.links is not None or not is_mined.any():
        return relax(within, clock).shares
    if (of_mined := relax(within.restricted(is_mined), clock).shares) is None:
        return None
    shares = np.zeros(program.value.shape)
    shares[is_mined[program.node_of_item]] = of_mined
    return shares


def share_out(
    search: Search, reduced: Reduced, first: Ints, last: Ints, may_spread: bool = True
) -> None:
    """Offer the best schedule in which each unit is mined from period `first` to `last`.

    If it `may_spread` divisible units, they are given more room, in turns: to run on until a unit
    below them starts, and to start as soon as those above them end.
    """
    program = hardened(reduced.program)
    spreads = may_spread and search.aggregation.rules.divisible
    graph, values = timing.graph_of(program), []
    clock = search.clock.within(0.3 * search.clock.remaining)
    most = search.problem.max_cut_periods or program.periods + 1
    with search.phase("shares"):
        for turn in range(_MOST_TURNS if spreads else 1):
            if spreads and turn % 2 == 0:
                last = timing.latest_finishes(graph, first, program.latest)
                last = last.clip(max=first + most - 1)
            elif spreads:
                first = timing.earliest_after(graph, last, program.earliest)
                first = first.clip(min=last - most + 1)
            if clock.expired:
                return
            if (shares := _best_shares(program, first, last, clock)) is None:
                return
            schedule = reduced.schedule(shares)
            values.append(search.offer(schedule, "shares").objective)
            if turn > 1 and values[-1] < values[-3] + 1e-5 * abs(values[-3]):
                return
            first, last = (span[reduced.kept] for span in search.aggregation.spans(schedule))
