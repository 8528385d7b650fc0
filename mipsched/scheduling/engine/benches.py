"""Limits on benches: earliest starts, and a bound that sees them."""

from dataclasses import replace
from functools import partial

from mipsched.closure.lags import LaggedDecomposition, lags_of, within_reach
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.scheduling.engine.bench_shares import BenchShares
from mipsched.scheduling.engine.engine import Engine
from mipsched.scheduling.engine.program import RELAXES, levels_of
from mipsched.scheduling.search import Search
from mipsched.support.clock import Clock

BOUND_VALID_WITH = STANDARD | {Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
_TOLERANCE = 1e-4


def delay_starts(search: Search, engine: Engine) -> None:
    """Give the engine the earliest starts that limits on benches imply, and their relaxation."""
    if (levels := levels_of(search.aggregation, engine.reduced.kept)) is None:
        return
    lags, reduced = lags_of(engine.program, levels), engine.reduced
    engine.program = within_reach(engine.program, levels, lags)
    # The solver takes its windows from here.
    engine.reduced = replace(reduced, program=within_reach(reduced.program, levels, lags))
    engine.respect_benches()
    if search.bound_holds(RELAXES, BOUND_VALID_WITH):
        search.prove(engine.relaxation.safe_bound, "benches", engine.relaxation.leeway)


class Benches:
    """The engine's work under limits on benches. Without any, it only passes `anneal` on."""

    def __init__(self, search: Search, engine: Engine) -> None:
        self._search, self._engine = search, engine
        self._levels = levels = levels_of(search.aggregation, engine.reduced.kept)
        self._shares = None
        if levels is not None and BenchShares.suits(search, engine.program):
            self._shares = BenchShares(search, engine, levels)
        is_rationed = levels is not None and levels.are_rationed
        self.can_bound = is_rationed and search.bound_holds(RELAXES, BOUND_VALID_WITH)

    def lower_bound(self, clock: Clock) -> None:
        """Solve the relaxation with lags."""
        search, program, levels = self._search, self._engine.program, self._levels
        if levels is None or not self.can_bound or clock.expired:
            return
        with search.phase("bench bound"):
            decomposition = LaggedDecomposition(program, lags_of(program, levels), clock)
            solved = decomposition.solve(clock, _TOLERANCE, partial(search.prove, source="benches"))
            search.prove(solved.safe_bound, "benches", solved.leeway)

    def anneal(self, chains: int, clock: Clock) -> None:
        """One round on each of `chains` cores."""
        (self._shares or self._engine).anneal(chains, clock)


def has_tall_units(aggregation: Aggregation) -> bool:
    """Whether active benches are limited, and a cut spans several. Annealing sees its lowest."""
    problem = aggregation.problem
    if problem.max_active_benches is None or problem.deposit is None:
        return False
    return bool((aggregation.bench[aggregation.unit_of_block] != problem.deposit.bench).any())
