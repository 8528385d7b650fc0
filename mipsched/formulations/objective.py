"""What the models maximise."""

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations.variables import Model, totals
from mipsched.mine.layout import Layout


def maximise_npv(model: Model, layout: Layout) -> None:
    """Expected discounted cash, less the expected discounted cost of missing soft limits."""
    problem = layout.problem
    amounts = np.array([layout.by_lot(problem.expected(cash.amount)) for cash in problem.cash])
    streams = list(zip(problem.cash, totals(model, layout, amounts), strict=True))

    @model.Expression(model.periods)
    def cash(model: Model, t: int) -> object:
        return sum(float(stream.rate[t - 1]) * total[t - 1] for stream, total in streams)

    @model.Expression(model.periods)
    def penalty(model: Model, t: int) -> object:
        return sum(
            probability * (model.capacity_penalty[s, t] + model.head_grade_penalty[s, t])
            for s, probability in enumerate(problem.probabilities.tolist(), 1)
        )

    discount, risk_discount = problem.discount.tolist(), problem.risk_discount.tolist()
    model.npv = pyo.Objective(
        expr=sum(
            discount[t - 1] * model.cash[t] - risk_discount[t - 1] * model.penalty[t]
            for t in model.periods
        ),
        sense=pyo.maximize,
    )
