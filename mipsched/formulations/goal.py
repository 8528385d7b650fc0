"""Kumral's goal programme: stay near the capacities, above floors on NPV and metal."""

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model, limits, objective, precedence, variables
from mipsched.formulations.objective import mean
from mipsched.formulations.stockpiles import from_stockpiles
from mipsched.mine.plan.risk_settings import Goal
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.fixed_costs import discounted_capital
from mipsched.mine.problem.objective import metal_fed
from mipsched.support.schema import by_period


def goal(aggregation: Aggregation, form: str) -> Model:
    """Least expected deviation from the targets (Kumral, eqs. 1-12)."""
    floors = aggregation.rules.objective.goal
    assert floors is not None
    model = variables.new_model(aggregation, form)
    precedence.add_precedence(model, aggregation, form)
    limits.add_side_constraints(model, aggregation)
    objective.add_scenario_values(model, aggregation)
    add_npv_floor(model, aggregation, floors)
    add_metal_floors(model, aggregation, floors)
    model.deviation = pyo.Expression(expr=mean(aggregation, model.penalty_in))
    # Every model's objective has this name and is maximised, whatever it measures.
    model.npv = pyo.Objective(expr=-model.deviation, sense=pyo.maximize)
    return model


def add_npv_floor(model: Model, aggregation: Aggregation, floors: Goal) -> None:
    """Eq. 5; or, with a share, a binary for each realization that says that it is met there."""
    if (floor := floors.least_cash) is None:
        return
    if floors.share is None:
        model.npv_floor = pyo.Constraint(expr=mean(aggregation, model.npv_in) >= floor)
        return
    problem, scenarios = aggregation.problem, list(model.npv_in)
    worst = np.zeros((1, problem.blocks))
    for t, discount in enumerate(problem.discount):
        cash = sum(stream.amount * stream.rate[t] for stream in problem.cash)
        worst = np.minimum(worst, discount * np.min(cash, axis=2))
    most_paid = discounted_capital(problem)
    most_paid += sum(float(fixed.cost @ problem.discount) for fixed in problem.fixed_costs)
    for pile in problem.stockpiles:  # at worst, every loss that a pile holds is reclaimed
        for streams in (*pile.blocks.cash.values(), *pile.opening.cash.values()):
            most_paid += sum(np.abs(a).max(axis=0).sum() * np.abs(r).max() for a, r in streams)
    least_npv = np.broadcast_to(worst.sum(axis=1) - most_paid, problem.scenarios)
    least_npv = least_npv - problem.earlier.handicap
    lowest = np.minimum(floor, least_npv).tolist()
    model.npv_met = pyo.Var(scenarios, within=pyo.Binary)

    @model.Constraint(scenarios)
    def npv_floor(model: Model, s: int) -> Component:
        return model.npv_in[s] >= lowest[s - 1] + (floor - lowest[s - 1]) * model.npv_met[s]

    model.npv_share = pyo.Constraint(expr=mean(aggregation, model.npv_met) >= floors.share)


def add_metal_floors(model: Model, aggregation: Aggregation, floors: Goal) -> None:
    """Eq. 6, in each period; with a share, as for NPV."""
    problem, elements, scenarios = aggregation.problem, list(floors.metal), list(model.npv_in)
    floor = {e: by_period(floors.metal[e], problem.periods).tolist() for e in elements}
    fed = {}
    for e in elements:
        amounts = metal_fed(problem, problem.quantities, e)
        amounts = problem.expected(amounts)[None] if floors.share is None else amounts
        fed[e] = list(variables.totals(model, aggregation, amounts))
        for plant in dict.fromkeys(plant for _, plant in problem.outlets):
            for s, by_period_mined in enumerate(fed[e], 1):
                scenario = None if floors.share is None else s
                reclaimed = from_stockpiles(model, aggregation, f"{plant} {e} metal", scenario)
                fed[e][s - 1] = [a + b for a, b in zip(by_period_mined, reclaimed, strict=True)]
    if floors.share is None:
        # The bound is a parameter, so that a floor on metal that no block holds is still a row.
        model.least_metal = pyo.Param(
            elements, model.periods, initialize=lambda _, e, t: floor[e][t - 1], mutable=True
        )
        model.metal_floor = pyo.Constraint(
            elements,
            model.periods,
            rule=lambda _, e, t: fed[e][0][t - 1] >= model.least_metal[e, t],
        )
        return
    model.metal_met = pyo.Var(elements, scenarios, within=pyo.Binary)

    @model.Constraint(elements, scenarios, model.periods)
    def metal_floor(model: Model, e: str, s: int, t: int) -> Component:
        return fed[e][(s - 1) % len(fed[e])][t - 1] >= floor[e][t - 1] * model.metal_met[e, s]

    @model.Constraint(elements)
    def metal_share(model: Model, e: str) -> Component:
        return mean(aggregation, {s: model.metal_met[e, s] for s in scenarios}) >= floors.share
