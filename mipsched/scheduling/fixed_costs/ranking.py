"""Rank the patterns by their bounds, with an LP for each one that might be the best."""

import math
from collections.abc import Collection

import numpy as np

from mipsched.mine.problem.features import PERIOD_COSTS, Feature
from mipsched.scheduling.engine.program import RELAXES
from mipsched.scheduling.fixed_costs.bounds import Pattern, PatternBounds
from mipsched.scheduling.fixed_costs.dominance import dominance_conditions
from mipsched.scheduling.fixed_costs.plain import discounted_costs
from mipsched.scheduling.fixed_costs.relaxation import PatternRelaxation
from mipsched.scheduling.inner import is_settled
from mipsched.scheduling.search import Search
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock


class Ranking:
    """Benders' method. Where the engine's LP gives no bound, patterns are only listed."""

    def __init__(self, search: Search, solver: Solver) -> None:
        has_lp = search.problem.features - PERIOD_COSTS <= RELAXES - {Feature.GENERAL_COSTS}
        self._search, self._relaxation = search, PatternRelaxation(search) if has_lp else None
        switches = self._relaxation.switches if self._relaxation else None
        must_run = switches.must_run if switches else discounted_costs(search.problem) == 0
        self.bounds = PatternBounds(must_run, solver)
        self._rounded: Pattern | None = None
        self._solved: list[Pattern] = []
        self.bounds.conditions += dominance_conditions(search.aggregation, must_run)
        self.bounds.conditions += switches.dependences() if switches else []

    @property
    def has_lp(self) -> bool:
        return self._relaxation is not None

    def start(self, clock: Clock) -> None:
        """Solve the LP relaxation, which bounds every pattern."""
        if self._relaxation is not None:
            with self._search.phase("bound"):
                self._rounded = self._relaxation.start(self.bounds, clock)

    @property
    def likeliest(self) -> Pattern:
        """The best of the patterns whose own LP was solved. Others' bounds may be far too high."""
        solved = [pattern for pattern in self._solved if self.bounds.of(pattern) > -math.inf]
        always = Pattern.of(np.ones_like(self.bounds.must_run))
        return max(solved, key=self.bounds.of, default=self._rounded or always)

    def add(self, pattern: Pattern, clock: Clock) -> None:
        """List a pattern, if it is not listed yet."""
        if not self.bounds.is_listed(pattern):
            if self._relaxation is not None and not clock.expired:
                self._relaxation.solve_at(pattern.runs, self.bounds, clock)
                self._solved += [] if clock.expired else [pattern]
            self.bounds.list_pattern(pattern)

    def highest(self, clock: Clock, but: Collection[Pattern] = ()) -> Pattern | None:
        """List patterns until no other can have a higher bound than the one returned."""
        search, bounds = self._search, self.bounds
        with search.phase("patterns"):
            if self._rounded and bounds.of(self._rounded) > -math.inf:
                self.add(self._rounded, clock)
            while not clock.expired and bounds.of_unlisted > bounds.of_listed(but):
                pattern = bounds.best_unlisted(clock)
                search.prove(bounds.of_all(), "patterns")
                if pattern is None or bounds.of_unlisted <= bounds.of_listed(but):
                    break
                if is_settled(search, bounds.of_unlisted):
                    break
                self.add(pattern, clock)
        search.prove(bounds.of_all(), "patterns")
        others = (pattern for pattern in bounds.listed if pattern not in but)
        return next((pattern for pattern in others if bounds.of(pattern) > -math.inf), None)
