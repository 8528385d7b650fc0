"""Capacities and head grades, hard or soft, in every scenario."""

import math

import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.formulations.fixed_costs import add_period_costs
from mipsched.formulations.general import add_general_constraints
from mipsched.formulations.mining_width import add_minimum_width
from mipsched.formulations.operations import add_operating_limits
from mipsched.formulations.stockpiles import add_stockpiles, from_stockpiles
from mipsched.formulations.variables import totals
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.problem import Limit


def add_side_constraints(model: Model, aggregation: Aggregation) -> None:
    """Every limit that the problem sets, beside reserves and slopes."""
    add_stockpiles(model, aggregation)
    add_totals(model, aggregation)
    add_capacities(model, aggregation)
    add_head_grade_limits(model, aggregation)
    add_general_constraints(model, aggregation)
    add_period_costs(model, aggregation)
    add_operating_limits(model, aggregation)
    add_minimum_width(model, aggregation)


def add_totals(model: Model, aggregation: Aggregation) -> None:
    """`total[q, t]` is quantity q in period t; `total_in[q, s, t]` where scenarios differ."""
    problem = aggregation.problem
    means = {(name, None): problem.expected(amount) for name, amount in problem.quantities.items()}
    varying = {
        (name, s): scenario
        for name, amount in problem.quantities.items()
        if len(amount) > 1
        for s, scenario in enumerate(amount, 1)
    }
    for component, keyed in (("total", means), ("total_in", varying)):
        by_index = {}
        for (name, s), mined in zip(keyed, totals(model, aggregation, keyed.values()), strict=True):
            reclaimed = from_stockpiles(model, aggregation, name, s)
            for t in model.periods:
                by_index[(name, t) if s is None else (name, s, t)] = mined[t - 1] + reclaimed[t - 1]
        model.add_component(component, pyo.Expression(list(by_index), initialize=by_index))


def add_capacities(model: Model, aggregation: Aggregation) -> None:
    """Least and most rock, feed, metal or resource in a period (paper 101, eqs. 7 and 8)."""
    limits = [limit for limit in aggregation.problem.limits if limit.per is None]
    _add_limits(model, aggregation, "capacity", limits)


def add_head_grade_limits(model: Model, aggregation: Aggregation) -> None:
    """Paper 101, eq. 6, multiplied through by the feed to make it linear."""
    limits = [limit for limit in aggregation.problem.limits if limit.per is not None]
    _add_limits(model, aggregation, "head_grade", limits)


def _add_limits(model: Model, aggregation: Aggregation, family: str, limits: list[Limit]) -> None:
    """Rows are indexed [limit, "min" or "max", scenario, period].

    A soft row has a variable in `<family>_miss`, whose cost is in `<family>_penalty[s, t]`.
    """
    problem = aggregation.problem
    excess, cost = {}, {}
    for limit in limits:
        for s in _scenarios(aggregation, limit):
            for t in model.periods:
                for side, sign, bounds, unit_cost in limit.sides:
                    if math.isfinite(bound := float(bounds[t - 1])):
                        row = (limit.name, side, s, t)
                        excess[row] = sign * _beyond(model, limit, bound, s, t)
                        if math.isfinite(unit_cost):
                            cost[row] = unit_cost
    miss = pyo.Var(list(cost), within=pyo.NonNegativeReals)
    model.add_component(f"{family}_miss", miss)
    rows = {row: excess[row] <= (miss[row] if row in cost else 0) for row in excess}
    model.add_component(family, pyo.Constraint(list(rows), rule=lambda model, *row: rows[row]))

    shared = {limit.name for limit in limits if len(_scenarios(aggregation, limit)) == 1}
    penalty: dict[tuple[int, int], Component] = {
        (s, t): 0 for s in range(1, problem.scenarios + 1) for t in model.periods
    }
    for row, unit_cost in cost.items():
        name, _, s, t = row
        for scenario in range(1, problem.scenarios + 1) if name in shared else [s]:
            penalty[scenario, t] += unit_cost * miss[row]
    model.add_component(f"{family}_penalty", pyo.Expression(list(penalty), initialize=penalty))


def _scenarios(aggregation: Aggregation, limit: Limit) -> range:
    problem = aggregation.problem
    if aggregation.rules.objective.dumps_surplus and limit.quantity in problem.plant_quantities:
        return range(1, 1 + problem.scenarios)
    names = (limit.quantity, limit.per or limit.quantity)
    return range(1, 1 + max(len(problem.quantities[name]) for name in names))


def _beyond(model: Model, limit: Limit, bound: float, s: int, t: int) -> Component:
    def total(name: str) -> Component:
        row, dumped = (name, s, t), model.component("total_dumped")
        mined = model.total_in[row] if row in model.total_in else model.total[name, t]
        return mined if dumped is None or row not in dumped else mined - dumped[row]

    if limit.per is None:
        return total(limit.quantity) - bound
    return total(limit.quantity) - bound / limit.scale * total(limit.per)
