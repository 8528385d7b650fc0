"""Planes over the patterns, from the decomposition's prices."""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from mipsched.closure.ceiling import capped
from mipsched.closure.decomposition import Decomposition, Relaxation, relax
from mipsched.closure.lags import LaggedDecomposition, lags_of, within_reach
from mipsched.closure.pricing import Pricing
from mipsched.closure.program import Program, SideRows
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.fixed_costs import most_handled, without_period_costs
from mipsched.scheduling.engine import benches
from mipsched.scheduling.engine.program import levels_of, program_of, reduced_program
from mipsched.scheduling.engine.timing import timed
from mipsched.scheduling.fixed_costs.bounds import Pattern, PatternBounds, Plane
from mipsched.scheduling.fixed_costs.switches import Switches, totals_of
from mipsched.scheduling.search import Search
from mipsched.scheduling.stochastic.dumping import Dumping
from mipsched.scheduling.stochastic.surrogate import with_rows
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock

_TOLERANCE, _LAGGED_TOLERANCE = 2e-5, 5e-4


class PatternRelaxation:
    """The engine's program, with a row for the tonnes of each operation that has a fixed cost.

    It values a schedule by its mean over the realizations, which is never below its CVaR.
    """

    def __init__(self, search: Search) -> None:
        self._search, aggregation = search, search.aggregation
        problem, objective = aggregation.problem, aggregation.rules.objective
        self._plain = without_period_costs(aggregation)
        self._dumping = Dumping(self._plain) if objective.dumps_surplus else None
        if self._dumping:
            self._plain = replace(self._plain, problem=self._dumping.without_plant_limits())
        if objective.is_plain:
            reduced = reduced_program(self._plain)
            program, self._kept = reduced.program, reduced.kept
        else:
            program, self._kept = program_of(self._plain), np.ones(aggregation.units, dtype=bool)
        if objective.goal:  # the floors are left out, and money with them
            program = replace(program, value=np.zeros_like(program.value))
        self._own_rows = program.usage.shape[2]
        self._undumped = self._program = _with_tonnes_rows(program, aggregation, self._kept)
        if self._dumping:
            prices = self._dumping.first_prices()
            self._program = self._dumping.added_to(self._undumped, problem.probabilities, prices)
        usage, tonnes_rows = self._program.usage, np.arange(len(problem.fixed_costs))
        is_used = usage.reshape(-1, usage.shape[2]) != 0
        self.switches = Switches(
            aggregation, self._program.rows, self._own_rows + tonnes_rows, is_used
        )
        self._rows, self._tolerance = self._program.rows, _TOLERANCE
        self._decomposition: Decomposition | None = None

    def start(self, bounds: PatternBounds, clock: Clock) -> Pattern | None:
        """Solve the LP in which each fixed cost is spread over the capacity, and round it."""
        search, rows = self._search, self.switches.spread()
        relaxation = relax(replace(self._program, rows=rows), clock, _TOLERANCE)
        if relaxation.is_exact and search.aggregation.rules.objective.is_plain:
            search.lp_bound = relaxation.bound - self.switches.capital
            search.prices = relaxation.prices[:, : self._own_rows]
        self._program = capped(self._program, relaxation.ceiling)
        self.switches.rows = self._program.rows
        if relaxation.bound == -math.inf:
            bounds.of_unlisted = -math.inf
        elif relaxation.bound < math.inf:
            bounds.planes.append(self._plane(relaxation, rows))
        if relaxation.shares is None:
            return None
        return self.switches.rounded(totals_of(self._program, relaxation.shares))

    def solve_at(self, runs: Bools, bounds: PatternBounds, clock: Clock) -> None:
        """Add what the prices at this pattern say of all patterns."""
        self._decomposition = self._decomposition or self._tightened(clock)
        if self._decomposition is None:
            bounds.of_unlisted = -math.inf
            return
        # The rows change in place, so that the decomposition goes on from its last partition.
        rows = self.switches.at(runs)
        self._rows.lower[:], self._rows.upper[:] = rows.lower, rows.upper
        relaxation = self._decomposition.solve(clock, self._tolerance)
        if relaxation.bound == -math.inf:  # so some idle operation must run
            bounds.conditions += [Plane(-1.0, 1.0 * ~runs), self._condition(relaxation.prices)]
        elif relaxation.bound < math.inf:
            bounds.planes.append(self._plane(relaxation, self._rows))

    def _tightened(self, clock: Clock) -> Decomposition | None:
        """With what the capacities and the limits on benches imply. None if nothing is feasible."""
        plain, lags, self._rows = self._plain, None, deepcopy(self._program.rows)
        program = timed(self._program, plain, self._search.settings.strengthen)
        levels = levels_of(plain, self._kept)
        if levels is not None and plain.problem.features <= benches.BOUND_VALID_WITH:
            lags = lags_of(program, levels)
            program = within_reach(program, levels, lags)
        if (program.earliest > program.latest).any():
            return None
        if lags is None or not lags.nnz:
            return Decomposition(replace(program, rows=self._rows), clock)
        self._tolerance = _LAGGED_TOLERANCE
        return LaggedDecomposition(replace(program, rows=self._rows), lags, clock)

    def _plane(self, relaxation: Relaxation, solved: SideRows) -> Plane:
        prices = relaxation.prices
        if self._dumping is None:
            return self.switches.plane(relaxation.safe_bound, prices, solved)
        bound = self._dumping.bound(self._undumped, self._search.problem.probabilities, prices)
        return self.switches.plane(bound, prices, self.switches.rows)

    def _condition(self, prices: Floats) -> Plane:
        program, rows = self._program, self._program.rows
        prices = np.where(np.isinf(np.where(prices > 0, rows.above, rows.below)), prices, 0.0)
        valueless = Pricing(replace(program, value=np.zeros_like(program.value)))
        return self.switches.condition(valueless.best(prices)[0] + program.leeway(prices), prices)


def _with_tonnes_rows(program: Program, aggregation: Aggregation, kept: Bools) -> Program:
    problem = aggregation.problem
    tonnes = (problem.expected(problem.quantities[fixed.quantity]) for fixed in problem.fixed_costs)
    usage = np.stack([aggregation.by_lot(amount) * aggregation.allowed for amount in tonnes], 2)
    sides = np.full((4, problem.periods, usage.shape[2]), np.inf)
    sides[0] = -np.inf
    sides[1] = np.transpose([most_handled(aggregation, fixed) for fixed in problem.fixed_costs])
    return with_rows(program, usage[kept[aggregation.unit_of_lot]], sides)
