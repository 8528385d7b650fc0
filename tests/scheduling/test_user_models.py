from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from small_mines import EXACT, brute_force, random_instance, with_limit

import mipsched
from mipsched.formulations import catalogue
from mipsched.formulations.origin import origin_of
from mipsched.mine.problem.problem import Cash


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    monkeypatch.setattr(catalogue, "_BY_NAME", dict(catalogue._BY_NAME))


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_an_added_constraint_is_kept_and_the_solution_loaded(method):
    problem = random_instance(4)
    model = mipsched.build(problem)
    model.slow_start = pyo.Constraint(expr=sum(model.mined[b, 1] for b in model.units) <= 1)
    optimum = brute_force(problem, lambda period: (period == 0).sum(axis=1) <= 1)
    result = mipsched.solve(problem, model, method=method, **EXACT)
    assert result.objective == pytest.approx(optimum) == pyo.value(model.npv)
    assert optimum < brute_force(problem)


def test_our_bound_is_not_used_once_a_constraint_is_removed():
    problem = random_instance(2)
    model = mipsched.build(problem)
    assert origin_of(model).snapshot.changes_in(model).is_restriction
    model.capacity.deactivate()
    assert not origin_of(model).snapshot.changes_in(model).is_restriction
    result = mipsched.solve(problem, model, gap=0, time_limit=20, threads=1)
    assert result.bound > brute_force(problem) + 0.1
    assert result.status != "optimal"
    assert any("checker" in note for note in result.notes)


def in_millions(model):
    model.npv.expr = model.npv.expr / 1e6
    return model


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_a_rescaled_objective_with_a_soft_limit(method):
    problem = with_limit(random_instance(2), 0, surplus=0.5)
    ours = mipsched.solve(problem, **EXACT).objective
    model = in_millions(mipsched.build(problem))
    result = mipsched.solve(problem, model, method=method, **EXACT)
    assert (result.status, result.own_objective) == ("optimal", "maximised")
    assert result.plan_objective == pytest.approx(ours)
    assert result.objective == pytest.approx(pyo.value(model.npv), rel=1e-12)
    for figure in (result.objective, result.bound, result.trace.objective.iloc[-1]):
        assert figure == pytest.approx(ours / 1e6)


def test_a_minimised_objective_on_the_users_own_variable(tmp_path):
    problem = random_instance(2)
    model = mipsched.build(problem)
    model.left = pyo.Var()
    model.count = pyo.Constraint(expr=model.left >= 10 - sum(model.mined.values()))
    model.npv.deactivate()
    model.fewest = pyo.Objective(expr=model.left)
    counting = replace(problem, cash=(Cash(np.ones((1, 7, 1)), np.ones(3)),), discount=np.ones(3))
    fewest = 10 - brute_force(counting)
    mipsched.solve(problem, model, **EXACT).save(tmp_path)
    result = mipsched.Result.load(tmp_path)
    assert (result.status, result.own_objective) == ("optimal", "minimised")
    assert (-result.objective, -result.bound, model.left.value) == pytest.approx([fewest] * 3)
    assert result.plan_objective == pytest.approx(
        mipsched.check(problem, result.schedule).objective
    )
    mined = {key for key, share in model.mined.items() if share.value > 0.5}
    assert mined == set(zip(result.schedule.block, result.schedule.period, strict=True))
    for text in (result.summary(), result.overview().headline):
        assert "minus the model's own objective" in text and "plan" in text


def test_a_term_that_is_zero_in_the_solution_still_makes_the_objective_the_users():
    problem = random_instance(2)
    model = mipsched.build(problem)
    model.fine = pyo.Var(bounds=(0, 1))
    model.npv.expr = model.npv.expr - model.fine
    result = mipsched.solve(problem, model, **EXACT)
    assert result.own_objective == "maximised"
    assert result.objective == pytest.approx(result.plan_objective)


@pytest.mark.parametrize("form", ["aggregated", "cumulative"])
@pytest.mark.parametrize("surplus", [np.inf, 0.5])
def test_our_objective_is_known_however_it_is_written(form, surplus):
    problem = with_limit(random_instance(2, destinations=2), 0, surplus=surplus)
    model = mipsched.build(problem, "pcpsp", precedence=form)
    model.npv.expr = 3 * model.npv.expr - 2 * model.npv.expr
    result = mipsched.solve(problem, model, method="mip", **EXACT)
    assert (result.status, result.own_objective) == ("optimal", None)
    assert result.objective == result.plan_objective


def test_a_registered_objective_has_its_own_target():
    mipsched.register("mine", lambda problem: in_millions(mipsched.build(problem)), like="cpit")
    problem = random_instance(2)
    best = brute_force(problem)
    result = mipsched.solve(problem, "mine", target=2 * best / 1e6, **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best / 1e6))


def test_compare_lists_the_plans_npv_for_a_registered_objective():
    mipsched.register("mine", lambda problem: in_millions(mipsched.build(problem)), like="cpit")
    problem = random_instance(2)
    row = mipsched.compare(problem, "mine", **EXACT).table.iloc[0]
    assert row.npv == pytest.approx(brute_force(problem))
    assert row[["bound", "lp_bound"]].isna().all() and "objective of its own" in row.note


def test_a_formulation_written_from_scratch():
    def by_hand(problem):
        blocks, periods = range(problem.blocks), range(1, problem.periods + 1)
        model = pyo.ConcreteModel()
        x = model.mined = pyo.Var(blocks, periods, within=pyo.Binary)
        rows = model.rows = pyo.ConstraintList()
        for b in blocks:
            rows.add(sum(x[b, t] for t in periods) <= 1)
        for t in periods:
            for b, p in zip(*problem.precedence.arcs(), strict=True):
                rows.add(x[b, t] <= sum(x[p, i] for i in range(1, t + 1)))
            for limit in problem.limits:
                use = problem.quantities[limit.quantity].ravel()
                rows.add(sum(use[b] * x[b, t] for b in blocks) <= limit.upper[t - 1])
        value = problem.cash[0].amount.ravel()
        npv = sum(value[b] * problem.discount[t - 1] * x[b, t] for b, t in x)
        model.value = pyo.Objective(expr=npv, sense=pyo.maximize)
        return model

    mipsched.register("by_hand", by_hand, like="cpit")
    problem = random_instance(4)
    result = mipsched.solve(problem, "by_hand", **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(problem)))
    assert result.own_objective is None


def test_a_users_parts_may_have_any_name():
    problem = random_instance(4)
    model = mipsched.build(problem)
    for name in ("aggregation", "layout", "original", "origin", "built_from"):
        model.add_component(name, pyo.Constraint(expr=model.mined[0, 1] <= 1))
    assert mipsched.solve(problem, model, **EXACT).objective == pytest.approx(brute_force(problem))


@pytest.mark.parametrize("cloned", [False, True])
@pytest.mark.parametrize("built", [False, True])
def test_our_bound_holds_for_a_builder_that_calls_build_and_for_its_clone(cloned, built):
    def builder(problem):
        return mipsched.build(problem).clone() if cloned else mipsched.build(problem)

    mipsched.register("mine", builder, like="cpit")
    problem = random_instance(4)
    result = mipsched.solve(problem, mipsched.build(problem, "mine") if built else "mine", **EXACT)
    assert result.objective == pytest.approx(brute_force(problem))
    assert result.lp_bound is not None


def test_a_clone_is_solved_and_its_original_left_alone():
    problem = random_instance(4)
    model = mipsched.build(problem)
    twin = model.clone()
    twin.idle = pyo.Constraint(expr=sum(twin.mined[b, 1] for b in twin.units) == 0)
    result = mipsched.solve(problem, twin, **EXACT)
    assert result.objective == pytest.approx(brute_force(problem, lambda p: (p > 0).all(axis=1)))
    assert result.objective == pytest.approx(pyo.value(twin.npv))
    assert model.mined[0, 1].value is None


def test_misuse_is_explained():
    problem = random_instance(2)
    with pytest.raises(mipsched.InputError, match="another problem"):
        mipsched.solve(random_instance(4), mipsched.build(problem))
    with pytest.raises(mipsched.InputError, match="cannot see"):
        mipsched.solve(problem, mipsched.build(problem), method="pso")
    with pytest.raises(mipsched.InputError, match="built-in"):
        mipsched.register("m01", mipsched.build, like="m01")
    with pytest.raises(mipsched.InputError, match="Did you mean 'precedence'"):
        mipsched.solve(problem, precedance="cumulative")
