"""Khan's two-stage model: one schedule for all realizations, with recourse in each."""

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model, limits, objective, precedence, variables
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.economics import plant_streams
from mipsched.support.arrays import Floats


def sip(aggregation: Aggregation, form: str) -> Model:
    """Whole blocks or cuts, with shortfall and surplus costs (Khan 2018, eqs. 1-13)."""
    model = variables.new_model(aggregation, form)
    precedence.add_precedence(model, aggregation, form)
    if aggregation.rules.objective.dumps_surplus:
        add_dumping(model, aggregation)
    limits.add_side_constraints(model, aggregation)
    if aggregation.rules.objective.is_plain:
        objective.maximise_npv(model, aggregation)
    else:
        maximise_mean_and_cvar(model, aggregation)
    return model


def add_dumping(model: Model, aggregation: Aggregation) -> None:
    """`dumped[b, d, s, t]` is the share of block b, bound for d, that goes to waste instead."""
    problem, share = aggregation.problem, variables.shares_sent(model, aggregation)
    amounts = problem.plant_quantities
    shape = (problem.scenarios, *problem.allowed.shape)

    def by_choice(amount: Floats) -> Floats:
        return np.take_along_axis(
            np.broadcast_to(amount, shape), aggregation.destination_taken[None], axis=2
        )

    is_ore = np.any([by_choice(amount) > 0 for amount in amounts.values()], axis=0)
    where = np.nonzero(is_ore & aggregation.allowed[aggregation.lot_of_block])
    scenario, block, destination = where
    pieces = [
        (int(problem.ids[b]), problem.destinations[d], int(s) + 1)
        for s, b, d in zip(*where, strict=True)
    ]
    lots = aggregation.lot_of_block[block]
    source = dict(zip(pieces, zip(lots, destination.tolist(), strict=True), strict=True))
    model.ore = pyo.Set(dimen=3, initialize=pieces)
    model.scenarios = pyo.RangeSet(problem.scenarios)
    model.dumped = pyo.Var(model.ore, model.periods, within=pyo.UnitInterval)

    @model.Constraint(model.ore, model.periods)
    def dumped_after_mining(model: Model, b: int, d: str, s: int, t: int) -> Component:
        return model.dumped[b, d, s, t] <= share(*source[b, d, s], t)

    def total(by_piece: Floats, s: int, t: int) -> Component:
        used = np.flatnonzero((scenario == s - 1) & (by_piece != 0))
        return pyo.quicksum(float(by_piece[i]) * model.dumped[(*pieces[i], t)] for i in used)

    carried = {name: by_choice(amount)[where] for name, amount in amounts.items()}
    streams = plant_streams(problem)
    gain = sum(np.outer(stream.rate, by_choice(stream.amount)[where]) for stream in streams)

    @model.Expression(list(carried), model.scenarios, model.periods)
    def total_dumped(model: Model, name: str, s: int, t: int) -> Component:
        return total(carried[name], s, t)

    @model.Expression(model.scenarios, model.periods)
    def cash_dumped(model: Model, s: int, t: int) -> Component:
        return total(np.asarray(gain)[t - 1], s, t)


def maximise_mean_and_cvar(model: Model, aggregation: Aggregation) -> None:
    """CVaR in Rockafellar and Uryasev's linear form: a threshold, less the mean fall below it."""
    problem, risk = aggregation.problem, aggregation.rules.objective
    scenarios = list(range(1, problem.scenarios + 1))
    objective.add_scenario_values(model, aggregation)

    @model.Expression(scenarios)
    def value_in(model: Model, s: int) -> Component:
        value = model.npv_in[s] - model.penalty_in[s]
        if risk.dumps_surplus:
            discounts = enumerate(problem.discount.tolist(), 1)
            value -= sum(discount * model.cash_dumped[s, t] for t, discount in discounts)
        return value

    value = objective.mean(aggregation, model.value_in)
    if risk.cvar_weight:
        model.threshold = pyo.Var()
        model.fall = pyo.Var(scenarios, within=pyo.NonNegativeReals)

        @model.Constraint(scenarios)
        def below_threshold(model: Model, s: int) -> Component:
            return model.fall[s] >= model.threshold - model.value_in[s]

        mean_fall = objective.mean(aggregation, model.fall)
        model.cvar = pyo.Expression(expr=model.threshold - mean_fall / (1 - risk.cvar_level))
        value = (1 - risk.cvar_weight) * value + risk.cvar_weight * model.cvar
    model.npv = pyo.Objective(expr=value, sense=pyo.maximize)
