"""The models of own_rows.toml: built-in ones, each with a few rows added."""

import pyomo.environ as pyo

import mipsched


def slow_start(problem: mipsched.Problem) -> pyo.ConcreteModel:
    model = mipsched.build(problem, "m01")
    model.first = pyo.Constraint(expr=model.total["plant tonnes", 1] <= 4e6)
    model.second = pyo.Constraint(expr=model.total["plant tonnes", 2] <= 6e6)
    return model


def steady_feed(problem: mipsched.Problem) -> pyo.ConcreteModel:
    model = mipsched.build(problem, "m01")

    @model.Constraint(range(2, 12))
    def steady(model: pyo.ConcreteModel, t: int) -> tuple:
        return -1e6, model.total["plant tonnes", t] - model.total["plant tonnes", t - 1], 1e6

    return model


def one_row(problem: mipsched.Problem) -> pyo.ConcreteModel:
    model = mipsched.build(problem, "cpit")
    model.first = pyo.Constraint(expr=model.total["resource 0", 1] <= 6e6)
    return model


mipsched.register("slow_start", slow_start, like="m01")
mipsched.register("steady_feed", steady_feed, like="m01")
mipsched.register("one_row", one_row, like="cpit")
