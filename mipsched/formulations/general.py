"""Rows over any blocks, destinations and periods, as MineLib's files may have."""

import math

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.formulations.variables import shares_sent
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.general import GeneralRows


def add_general_constraints(model: Model, aggregation: Aggregation) -> None:
    if (general := aggregation.problem.general) is None:
        return
    share, rows = shares_sent(model, aggregation), range(len(general.lower))
    lot = aggregation.lot_of_block[general.block]
    goes_there = aggregation.destination_taken[general.block] == general.destination[:, None]
    terms: list[list[Component]] = [[] for _ in rows]
    for entry, destination in np.argwhere(goes_there & aggregation.allowed[lot]).tolist():
        sent = share(lot[entry], destination, int(general.period[entry]) + 1)
        terms[general.row[entry]].append(float(general.coefficient[entry]) * sent)
    if general.has_costs:
        add_general_costs(model, general, terms)
    model.general_total = pyo.Expression(rows, rule=lambda _, row: pyo.quicksum(terms[row]))

    @model.Constraint(rows)
    def general_limit(model: Model, row: int) -> Component:
        return (float(general.lower[row]), model.general_total[row], float(general.upper[row]))


def add_general_costs(model: Model, general: GeneralRows, terms: list[list[Component]]) -> None:
    """Add each row's misses and variables to its `terms`. `general_value` is what they earn."""
    costs = {
        (row, side): cost
        for side, of_rows in zip(("min", "max"), general.costs.tolist(), strict=True)
        for row, cost in enumerate(of_rows)
        if math.isfinite(cost)
    }
    model.general_miss = pyo.Var(list(costs), within=pyo.NonNegativeReals)
    for (row, side), miss in model.general_miss.items():
        terms[row].append(miss if side == "min" else -miss)
    value = -sum(cost * model.general_miss[key] for key, cost in costs.items())
    if (variables := general.variables) is not None:
        bounds = list(zip(variables.lower.tolist(), variables.upper.tolist(), strict=True))
        level = model.general_level = pyo.Var(range(len(bounds)), bounds=lambda _, j: bounds[j])
        for (row, j), factor in variables.in_rows.todok().items():
            terms[row].append(float(factor) * level[int(j)])
        value += sum(worth * level[j] for j, worth in enumerate(variables.value.tolist()))
    model.general_value = pyo.Expression(expr=value)
