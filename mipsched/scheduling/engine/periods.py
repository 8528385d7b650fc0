"""Whole blocks under limits that bind, so that each period can be branched on by itself."""

from functools import cached_property

import numpy as np

from mipsched.closure.dive import Diver
from mipsched.closure.exchange import Exchanges
from mipsched.closure.period_blends import BlendBound
from mipsched.closure.periods import Knapsacks, PeriodBound, rent_for_bound, rent_for_dive
from mipsched.closure.program import Program
from mipsched.closure.subgraph import Subgraph
from mipsched.mine.problem.features import BASIC, STANDARD, Feature
from mipsched.scheduling.engine.engine import Engine
from mipsched.scheduling.engine.program import RELAXES
from mipsched.scheduling.engine.timing import graph_of
from mipsched.scheduling.search import Search
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Ints
from mipsched.support.clock import Clock

BOUND_VALID_WITH = STANDARD | {Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
# Whole blocks keep any limit on spans. General rows are kept if they came down to first and last
# periods.
DIVES_KEEP = BASIC | {Feature.CUT_SPANS, Feature.GENERAL_ROWS}
_SETTLED = 0.05  # the bound is left when it can lose only this share of the gap
_WIDEST = 100.0


def is_in_scale(program: Program, bound: float) -> bool:
    """The trees take a gain far below the largest for a tie."""
    return bool(program.value.max() <= _WIDEST * abs(bound))


class Periods:
    """Says which of the methods by period suit a search, and sets them up."""

    def __init__(self, search: Search, engine: Engine) -> None:
        self._search, self._engine = search, engine
        program, rules = engine.program, search.aggregation.rules
        self._prices = prices = engine.relaxation.prices
        is_whole = not (rules.divisible or rules.by_cuts) and engine.relaxation.feasible
        may_bound = (
            is_whole
            and search.bound_holds(RELAXES, BOUND_VALID_WITH)
            and search.settings.strengthen is None
            and is_in_scale(program, engine.relaxation.bound)
        )
        self._by_knapsacks = may_bound and bool(rent_for_bound(program, prices).any())
        self._by_blends = may_bound and bool(prices[~program.is_capacity].any())
        self.can_bound = self._by_knapsacks or self._by_blends
        # Of the time, for a first bound. Knapsacks give most of theirs within a few branches.
        self.first_share = 0.3 if self._by_blends else 0.05
        self.can_dive = (
            is_whole
            and program.links is None
            and search.problem.features <= DIVES_KEEP
            and bool(prices.any())
        )

    def lower_bound(self, clock: Clock) -> bool:
        """Go on branching from where the last call stopped. Says whether the gap fell by much."""
        search, before = self._search, self._search.bound
        if not self.can_bound or before is None:
            return False
        with search.phase("period bound"):
            if self._by_knapsacks:
                self._knapsacks.lower(clock, self._tolerance, self._prove)
            if self._by_blends:
                self._blends.lower(clock, self._tolerance, self._prove)
        return before - (search.bound or 0.0) > self._tolerance()

    def diver(self, mode: Ints, solver: Solver, random: np.random.Generator) -> Diver:
        """For schedules with these destinations."""
        program, prices = self._engine.program.with_modes(mode), self._prices
        return Diver(
            Knapsacks(program, prices, rent_for_dive(program, prices), self._order, self._graph),
            Exchanges(program, prices, self._order, solver, random),
            self._first_period,
            self._engine.relaxation.bound,
            random,
        )

    def _prove(self, bound: float) -> None:
        program, of_links = self._unlinked
        self._search.prove(bound + of_links, "periods", program.leeway(self._prices))

    def _tolerance(self) -> float:
        bound, objective = self._search.bound or 0.0, self._search.objective
        return max(1e-7 * abs(bound), 0.0 if objective is None else _SETTLED * (bound - objective))

    @cached_property
    def _unlinked(self) -> tuple[Program, float]:
        return self._engine.program.with_links_priced()

    @cached_property
    def _blends(self) -> BlendBound:
        random = np.random.default_rng(self._search.settings.seed)
        return BlendBound(self._unlinked[0], self._prices, self._order, self._graph, random)

    @cached_property
    def _knapsacks(self) -> PeriodBound:
        program, prices = self._unlinked[0], self._prices
        rent = rent_for_bound(program, prices)
        knapsacks = Knapsacks(program, prices, rent, self._order, self._graph)
        return PeriodBound(knapsacks, np.random.default_rng(self._search.settings.seed))

    @cached_property
    def _first_period(self) -> Ints:
        return self._engine.relaxation.spans(self._engine.program)[0]

    @cached_property
    def _order(self) -> Ints:
        return graph_of(self._engine.program).order

    @cached_property
    def _graph(self) -> Subgraph:
        program = self._engine.program
        return Subgraph.in_order(program.start, program.needs, self._order)
