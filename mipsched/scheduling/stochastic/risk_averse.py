"""The two-stage model with CVaR or with dumping, through programs for expected NPV.

CVaR is the least expectation over a family of reweighted probabilities, and the cost of dumping is
the most that prices on the plant's rows can charge. So any weights and prices give a valid bound.
They are averaged over the responses to earlier solutions, which draws them to the best ones.
"""

import math
from dataclasses import replace

import numpy as np

from mipsched.closure.annealing import Cooling
from mipsched.closure.rounding import Choice
from mipsched.mine.checker.check import Check
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.scheduling.engine.program import RELAXES
from mipsched.scheduling.search import Search
from mipsched.scheduling.stochastic import surrogate
from mipsched.scheduling.stochastic.dumping import Dumping
from mipsched.scheduling.stochastic.surrogate import Surrogate
from mipsched.support.clock import Clock

BOUND_VALID_WITH = STANDARD | {Feature.MIN_WIDTH}
_BOUND_SHARE = 0.45  # of the time, at most
_PERIODS_SHARE = 0.15  # of the time that is left, at most
_MOST_RELAXATIONS = 12
_SETTLED = 5e-4  # the gap between the bound and a relaxed solution at which steering ends
_FIRST_SWEEPS = 1000


def auto(search: Search) -> None:
    steering = _Steering(search)
    small = surrogate.is_for_solver(search)
    guide = steering.start(search.clock.within((0.4 if small else 1) * search.clock.remaining))
    if guide is not None:
        if not small:
            steering.lower_bound()
        surrogate.finish(search, guide, steering.anneal_to_the_end)


def anneal(search: Search) -> None:
    steering = _Steering(search)
    if steering.start(search.clock) is not None:
        steering.anneal_to_the_end()


class _Steering:
    """The weights and prices so far, and the surrogate whose relaxed solution was best."""

    def __init__(self, search: Search) -> None:
        self._search, self._objective = search, search.aggregation.rules.objective
        self._random = np.random.default_rng(search.settings.seed)
        self._dumping = Dumping(search.aggregation) if self._objective.dumps_surplus else None
        self._weights = search.problem.probabilities
        self._prices = self._dumping.first_prices() if self._dumping else np.zeros(0)
        self._best: Surrogate | None = None
        self._lowest: tuple[Surrogate, float] | None = None  # with its mean handicap

    def start(self, clock: Clock) -> Choice | None:
        """Find the bound and a first schedule. None if the model is infeasible or time is up."""
        self._find_bound(clock.within(_BOUND_SHARE * clock.remaining))
        if self._best is None:
            return None
        choice = self._best.rounded()
        surrogate.offer(self._search, choice, "rounding")
        self._best.offer_start()
        if not self._search.clock.expired:
            choice = self._anneal(_FIRST_SWEEPS, clock.within(0.3 * clock.remaining))
        return choice

    def lower_bound(self) -> None:
        """By periods, at the weights that gave the lowest bound. Dumping has no such bound."""
        search = self._search
        if self._lowest is None or search.bound is None or search.objective is None:
            return
        tried, handicap = self._lowest

        def prove(bound: float) -> None:
            if search.bound_holds(RELAXES, BOUND_VALID_WITH):
                search.prove(bound - handicap, "periods")

        clock = search.clock.within(_PERIODS_SHARE * search.clock.remaining)
        tried.lower_bound(clock, 0.02 * (search.bound - search.objective), prove)

    def anneal_to_the_end(self) -> None:
        """Each round is longer than the last, and the final one fits the time."""
        clock, sweeps = self._search.clock, 4.0 * _FIRST_SWEEPS
        reserve = 0.3 + (0.03 if self._dumping else 0.01) * self._search.settings.budget
        while clock.remaining > 2 * reserve:
            step = clock.within(clock.remaining - reserve)
            self._anneal(sweeps, step)
            sweeps = math.inf if 16 * step.elapsed > clock.remaining else 4 * sweeps

    def _anneal(self, sweeps: float, clock: Clock) -> Choice:
        assert self._best is not None
        choices = self._best.annealed(sweeps, clock, self._random, Cooling())
        for choice in choices:
            surrogate.offer(self._search, choice, "annealing")
            if self._search.clock.expired:
                break
        return choices[0]

    def _find_bound(self, clock: Clock) -> None:
        search, lowest, highest, longest = self._search, math.inf, -math.inf, 0.0
        for turn in range(_MOST_RELAXATIONS):
            step = clock.within()
            tried, bound = self._relaxed(step)
            handicap = float(np.sum(self._weights * search.problem.earlier.handicap))
            if (bound := bound - handicap) < lowest and self._dumping is None:
                self._lowest = tried, handicap
            search.prove_by_engine(bound, RELAXES, BOUND_VALID_WITH)
            if bound == -math.inf and search.bound_holds(RELAXES, BOUND_VALID_WITH):
                self._best = None
                return
            self._best = self._best or tried
            if clock.expired or (checked := tried.relaxed()) is None:
                return
            if checked.objective > highest:
                self._best, highest = tried, checked.objective
            lowest, longest = min(lowest, bound), max(longest, step.elapsed)
            if lowest - highest <= _SETTLED * abs(lowest) or clock.remaining < 0.7 * longest:
                return
            self._respond_to(checked, turn)

    def _relaxed(self, clock: Clock) -> tuple[Surrogate, float]:
        search, dumping, weights = self._search, self._dumping, self._weights
        problem = dumping.without_plant_limits() if dumping else search.problem
        program = surrogate.program_for(search, replace(problem, probabilities=weights))
        if dumping is None:
            tried = Surrogate(search, program, clock)
            return tried, tried.relaxation.safe_bound
        tried = Surrogate(search, dumping.added_to(program, weights, self._prices), clock)
        if not math.isfinite(tried.relaxation.bound):
            return tried, tried.relaxation.bound  # only rows that no dumping can mend are hard
        with search.phase("bound"):
            return tried, dumping.bound(program, weights, tried.relaxation.prices)

    def _respond_to(self, checked: Check, turn: int) -> None:
        worst_case = self._objective.weights(checked.values, self._search.problem.probabilities)
        self._weights = self._weights + (worst_case - self._weights) * 2 / (turn + 2)
        if self._dumping:
            response = self._dumping.prices_in(checked)
            self._prices = self._prices + (response - self._prices) / (turn / 2 + 2)
