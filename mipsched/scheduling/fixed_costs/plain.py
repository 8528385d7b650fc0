"""Problems without fixed costs or capital, which stand in for one that has them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.mine.problem.fixed_costs import discounted_capital, most_handled, without_period_costs
from mipsched.mine.problem.parts import of_periods
from mipsched.mine.problem.problem import Cash, FixedCost, Limit, Problem
from mipsched.mine.problem.stockpile import Material, Stream
from mipsched.support.arrays import Bools, Floats

# With these, nothing but the discounts, the rates and the limits runs over the periods. A problem
# that must mine everything loses nothing by keeping its idle periods.
MAY_SHORTEN_WITH = (STANDARD | {Feature.MIN_WIDTH}) - {Feature.GENERAL_ROWS, Feature.MINE_ALL}


class Plain(NamedTuple):
    """Its objective, less `paid`, stands for that of the problem with fixed costs."""

    aggregation: Aggregation
    paid: float


def discounted_costs(problem: Problem) -> Floats:
    """[operation, period]: what running costs."""
    costs = [fixed.cost for fixed in problem.fixed_costs]
    return np.reshape(costs, (len(costs), problem.periods)) * problem.discount


def with_costs_spread(aggregation: Aggregation) -> Plain:
    """Each fixed cost becomes a cost a tonne, which adds up to it only at full capacity.

    No schedule pays more here than it really does, so a bound on this problem is valid.
    """
    problem, streams, rates = aggregation.problem, [], {}
    for fixed in problem.fixed_costs:
        most = most_handled(aggregation, fixed)
        a_tonne = fixed.cost / np.where(most > 0, most, np.inf)
        rates[fixed.operation] = -a_tonne
        streams.append(Cash(problem.expected(problem.quantities[fixed.quantity])[None], -a_tonne))
    plain = without_period_costs(aggregation)

    def reclaimed_cash(rock: Material, plant: str) -> tuple[Stream, ...]:
        share = [(problem.expected(rock.tonnes)[None], rates[plant])] if plant in rates else []
        return (*rock.cash[plant], *share)

    piles = tuple(pile.with_cash(reclaimed_cash) for pile in problem.stockpiles)
    spread = replace(plain.problem, cash=(*problem.cash, *streams), stockpiles=piles)
    return _after_paying(replace(plain, problem=spread), discounted_capital(problem))


def with_pattern(aggregation: Aggregation, runs: Bools) -> Plain:
    """Each operation is paid for where it `runs`, and has a capacity of 0 elsewhere."""
    problem, plain = aggregation.problem, without_period_costs(aggregation)
    paid = discounted_capital(problem) + float(discounted_costs(problem).sum(where=runs))
    inner, periods = plain.problem, problem.periods
    if inner.features <= MAY_SHORTEN_WITH and aggregation.rules.objective.goal is None:
        # Annealing moves a unit by one period, so it could not cross idle ones to leave it unmined.
        while periods > 1 and is_best_left_empty(problem, runs[:, periods - 1], periods - 1):
            periods -= 1
            paid += sum(_penalty_if_empty(problem, limit, periods) for limit in problem.limits)
        inner = of_periods(inner, 0, periods)
    for fixed, is_running in zip(problem.fixed_costs, runs[:, :periods], strict=True):
        if not is_running.all():
            inner = _with_idle(inner, fixed, ~is_running, aggregation.rules.objective.dumps_surplus)
    return _after_paying(replace(plain, problem=inner), paid)


def _after_paying(aggregation: Aggregation, paid: float) -> Plain:
    """In the goal programme, money counts only towards the floor on NPV."""
    rules = aggregation.rules
    if (goal := rules.objective.goal) is None:
        return Plain(aggregation, paid)
    if goal.npv is not None:
        goal = goal.model_copy(update={"npv": goal.npv + paid})
    raised = replace(rules, objective=replace(rules.objective, goal=goal))
    return Plain(replace(aggregation, rules=raised), 0.0)


def _with_idle(problem: Problem, fixed: FixedCost, is_idle: Bools, may_dump: bool) -> Problem:
    name, quantities = fixed.quantity, dict(problem.quantities)
    is_reclaimed = any(plant == fixed.operation for _, plant in problem.outlets)
    if (may_dump or len(quantities[name]) > 1) and not is_reclaimed:
        # One row then does for all realizations, and dumping gives it no relief.
        name = f"expected {fixed.quantity}"
        quantities[name] = problem.expected(quantities[fixed.quantity])[None]
    lower, upper = np.full(problem.periods, -np.inf), np.where(is_idle, 0.0, np.inf)
    idle = Limit(f"{fixed.operation} tonnes while idle", name, lower, upper)
    return replace(problem, quantities=quantities, limits=(*problem.limits, idle))


def is_best_left_empty(problem: Problem, is_running: Bools, period: int) -> bool:
    """Whether nothing that can be mined in the period earns money or spares a penalty."""
    is_open = problem.allowed.copy()
    for fixed, runs in zip(problem.fixed_costs, is_running, strict=True):
        if not runs:
            is_open &= problem.expected(problem.quantities[fixed.quantity]) == 0
    for limit in problem.limits:
        penalty = _penalty_if_empty(problem, limit, period)
        if np.isinf(penalty) or (penalty and problem.quantities[limit.quantity][:, is_open].any()):
            return False
    cash = (stream.amount[:, is_open] * stream.rate[period] for stream in problem.cash)
    return not np.any(sum(cash, np.zeros(1)) > 0)


def _penalty_if_empty(problem: Problem, limit: Limit, period: int) -> float:
    """Discounted, and infinite if the limit is then broken. An empty period has no head grade."""
    misses = ((-sign * bounds[period], cost) for _, sign, bounds, cost in limit.sides)
    penalty = sum(miss * cost for miss, cost in misses if miss > 0 and limit.per is None)
    return float(penalty * problem.risk_discount[period])
