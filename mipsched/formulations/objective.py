"""What the models maximise."""

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.formulations.fixed_costs import less_period_costs
from mipsched.formulations.stockpiles import cash_from_stockpiles
from mipsched.formulations.variables import totals
from mipsched.mine.problem.aggregation import Aggregation


def maximise_npv(model: Model, aggregation: Aggregation) -> None:
    """Expected discounted cash, less the expected discounted cost of missing soft limits."""
    problem = aggregation.problem
    amounts = [problem.expected(cash.amount) for cash in problem.cash]
    streams = list(zip(problem.cash, totals(model, aggregation, amounts), strict=True))
    reclaimed = cash_from_stockpiles(model, aggregation)

    @model.Expression(model.periods)
    def cash(model: Model, t: int) -> Component:
        mined = sum(float(stream.rate[t - 1]) * total[t - 1] for stream, total in streams)
        return mined + reclaimed[t - 1]

    @model.Expression(model.periods)
    def penalty(model: Model, t: int) -> Component:
        return sum(
            probability * (model.capacity_penalty[s, t] + model.head_grade_penalty[s, t])
            for s, probability in enumerate(problem.probabilities.tolist(), 1)
        )

    discount, risk_discount = problem.discount.tolist(), problem.risk_discount.tolist()
    value = sum(
        discount[t - 1] * model.cash[t] - risk_discount[t - 1] * model.penalty[t]
        for t in model.periods
    )
    if problem.general is not None and problem.general.has_costs:
        value += model.general_value
    model.npv = pyo.Objective(expr=less_period_costs(model, aggregation, value), sense=pyo.maximize)


def add_scenario_values(model: Model, aggregation: Aggregation) -> None:
    """`npv_in[s]` and `penalty_in[s]` are a scenario's discounted cash and penalties."""
    problem = aggregation.problem
    scenarios = range(1, problem.scenarios + 1)
    streams, handicap = [], np.broadcast_to(problem.earlier.handicap, len(scenarios)).tolist()
    for cash in problem.cash:
        by_scenario = totals(model, aggregation, cash.amount)
        worth = (cash.rate * problem.discount).tolist()
        streams.append([sum(w * x for w, x in zip(worth, row, strict=True)) for row in by_scenario])

    @model.Expression(scenarios)
    def npv_in(model: Model, s: int) -> Component:
        from_blocks = sum(stream[(s - 1) % len(stream)] for stream in streams)
        reclaimed = zip(
            problem.discount.tolist(), cash_from_stockpiles(model, aggregation, s), strict=True
        )
        from_piles = sum(discount * cash for discount, cash in reclaimed)
        return less_period_costs(model, aggregation, from_blocks + from_piles - handicap[s - 1])

    @model.Expression(scenarios)
    def penalty_in(model: Model, s: int) -> Component:
        return sum(
            discount * (model.capacity_penalty[s, t] + model.head_grade_penalty[s, t])
            for t, discount in enumerate(problem.risk_discount.tolist(), 1)
        )


def mean(aggregation: Aggregation, by_scenario: Component) -> Component:
    """The expected value of a component that is indexed by scenario, from 1."""
    probabilities = aggregation.problem.probabilities.tolist()
    return sum(p * by_scenario[s] for s, p in enumerate(probabilities, 1))
