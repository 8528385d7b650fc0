"""A bound for the goal programme, from a price on its NPV floor.

With a weight w on cash and 1 - w on the deviation, the goal programme is a two-stage model. No
schedule above the floor can beat that model's bound, less the floor's worth.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mipsched.closure.program import Program
from mipsched.mine.checker.allowance import npv_allowance
from mipsched.mine.checker.check import Check
from mipsched.mine.plan.risk_settings import Goal
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.mine.problem.objective import metal_fed
from mipsched.mine.problem.problem import Cash, Limit
from mipsched.scheduling.engine.program import RELAXES
from mipsched.scheduling.search import Search
from mipsched.scheduling.stochastic import surrogate
from mipsched.scheduling.stochastic.surrogate import Surrogate
from mipsched.support.clock import Clock
from mipsched.support.schema import by_period

VALID_WITH = STANDARD | {Feature.MIN_WIDTH}
_MOST_WEIGHTS = 8


class Trial(NamedTuple):
    weight: float  # on cash
    tried: Surrogate
    checked: Check | None = None  # the relaxed solution
    spare: float = -math.inf  # its NPV, less the floor
    deviation: float = math.inf


def price_npv_floor(search: Search, goal: Goal, clock: Clock) -> list[Trial]:
    """Try cash alone, deviation alone, and then the weight at which the nearest two trials tie."""
    search.prove_by_engine(0.0, VALID_WITH)
    trials = []
    if goal.npv is not None:
        trials.append(_trial(search, goal, 1.0, clock.within(0.3 * clock.remaining)))
        if search.infeasible:
            return trials
    trials.append(_trial(search, goal, 0.0, clock.within((0.5 if trials else 1) * clock.remaining)))
    rich, poor = trials[0], trials[-1]
    while len(trials) < _MOST_WEIGHTS and rich.spare > 0 > poor.spare and not clock.expired:
        rate = (rich.deviation - poor.deviation) / (rich.spare - poor.spare)
        weight = rate / (1 + rate) if 0 < rate < math.inf else (rich.weight + poor.weight) / 2
        if not poor.weight + 1e-6 < weight < rich.weight - 1e-6:
            break
        trials.append(_trial(search, goal, weight, clock))
        rich, poor = (trials[-1], poor) if trials[-1].spare >= 0 else (rich, trials[-1])
    return trials


def _trial(search: Search, goal: Goal, weight: float, clock: Clock) -> Trial:
    tried = Surrogate(search, weighted_program(search, goal, weight), clock)
    search.prove_by_engine(
        _implied(search, goal, weight, tried.relaxation.safe_bound), RELAXES, VALID_WITH
    )
    if (checked := tried.relaxed()) is None:
        return Trial(weight, tried)
    return Trial(weight, tried, checked, spare_npv(checked, goal), -checked.objective)


def _implied(search: Search, goal: Goal, weight: float, bound: float) -> float:
    """The bound on the goal programme that follows from one on its weighted program."""
    floor = goal.least_cash or 0.0
    floor -= npv_allowance(search.problem, floor)
    # A floor that some realizations may miss says nothing of the expected NPV.
    if not (weight == 0 or bound == -math.inf or goal.share in (None, 1)):
        return math.inf
    if weight < 1:
        return (bound - weight * floor) / (1 - weight)
    return -math.inf if bound < floor - 1e-5 * abs(floor) else math.inf


def lower_by_periods(search: Search, goal: Goal, trials: list[Trial], clock: Clock) -> None:
    """Branch on the periods of the trial that gave the lowest bound."""

    def implied(trial: Trial) -> float:
        return _implied(search, goal, trial.weight, trial.tried.relaxation.safe_bound)

    best = min(trials, key=implied)
    if search.objective is None or not math.isfinite(implied(best)):
        return

    def prove(bound: float) -> None:
        if search.bound_holds(RELAXES, VALID_WITH):
            search.prove(_implied(search, goal, best.weight, bound), "periods")

    gap = (implied(best) - search.objective) * (1 - best.weight)
    best.tried.lower_bound(clock, 0.02 * gap, prove)


def weighted_program(search: Search, goal: Goal, weight: float) -> Program:
    """Metal floors become limits on the mean, which is at least their share of the floor."""
    problem = search.problem
    quantities, limits = dict(problem.quantities), list(problem.limits)
    for element, floor in goal.metal.items():
        name = f"expected {element} metal"
        quantities[name] = problem.expected(metal_fed(problem, problem.quantities, element))[None]
        least = by_period(floor, problem.periods) * (1.0 if goal.share is None else goal.share)
        limits.append(Limit(name, name, least, np.full(problem.periods, np.inf)))
    weighted = replace(
        problem,
        cash=tuple(Cash(stream.amount, stream.rate * weight) for stream in problem.cash),
        risk_discount=problem.risk_discount * (1 - weight),
        quantities=quantities,
        limits=tuple(limits),
    )
    return surrogate.program_for(search, weighted)


def spare_npv(checked: Check, goal: Goal) -> float:
    """How far the NPV floor could rise before the schedule would miss it."""
    if goal.least_cash is None:
        return 0.0
    chance = checked.problem.probabilities
    if goal.share is None:
        return float(chance @ checked.npv) - goal.least_cash
    return float(checked.npv[best_share(checked.npv, chance, goal.share)].min()) - goal.least_cash


def best_share(scores: np.ndarray, probabilities: np.ndarray, share: float) -> np.ndarray:
    """The scenarios that score highest, as many as make up `share`."""
    best_first = np.argsort(-scores)
    return best_first[: 1 + np.searchsorted(probabilities[best_first].cumsum(), share - 1e-9)]
