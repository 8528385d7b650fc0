from dataclasses import replace

import numpy as np
import pytest
from small_mines import EXACT, LEACH, brute_force, random_instance, section

import mipsched
from mipsched.closure.decomposition import relax
from mipsched.mine.problem.aggregation import Rules, aggregate
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import Stages
from mipsched.mine.slopes.precedence import Precedence
from mipsched.scheduling.engine.inequalities import find_inequalities
from mipsched.scheduling.engine.program import reduced_program
from mipsched.scheduling.engine.timing import timed
from mipsched.solvers.compile import compile_model
from mipsched.solvers.lp import solve_lp
from mipsched.support.clock import Clock


def assert_reaches(result, optimum):
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, abs=1e-5)
        assert result.bound == pytest.approx(optimum, abs=1e-4, rel=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_auto_reaches_the_optimum(seed):
    problem = random_instance(seed)
    assert_reaches(mipsched.solve(problem, **EXACT), brute_force(problem))


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("form", ["aggregated", "disaggregated", "cumulative"])
def test_both_solvers_reach_it_in_every_form(solver, form):
    for seed in range(3):
        problem = random_instance(seed, blocks=6, periods=2, destinations=2)
        result = mipsched.solve(problem, method="mip", solver=solver, precedence=form, **EXACT)
        assert_reaches(result, brute_force(problem))


@pytest.mark.parametrize(("model", "destinations"), [("cpit", 1), ("pcpsp", 3)])
def test_the_decomposition_equals_the_pyomo_relaxation(model, destinations):
    outcomes = set()
    for seed in range(40):
        problem = random_instance(seed, blocks=14, periods=4, destinations=destinations)
        answer = solve_lp(compile_model(mipsched.build(problem, model)).matrix)
        bound = relax(reduced_program(aggregate(problem, Rules())).program, Clock(), 1e-9).bound
        expected = -np.inf if answer.status == "infeasible" else answer.objective
        assert bound == pytest.approx(expected, abs=1e-5), seed
        outcomes.add(answer.status)
    assert "optimal" in outcomes


def test_strengthenings_lower_bounds_but_cut_off_no_optimum():
    lowered = 0
    for seed in range(60):
        problem = random_instance(seed)
        if (optimum := brute_force(problem)) is None:
            continue
        aggregation = aggregate(problem, Rules(destination_by="ore"))
        program = reduced_program(aggregation).program
        plain, tightened = relax(program, Clock()).bound, timed(program, aggregation, None)
        bounds = [relax(tightened, Clock()).bound]
        find_inequalities(tightened, aggregation, None, Clock(), bounds.append)
        assert min(bounds) >= optimum - 1e-6, seed
        lowered += min(bounds) < bounds[0] - 1e-3 < plain
    assert lowered >= 3


@pytest.mark.parametrize("seed", range(4))
def test_model_01_with_grade_limits_and_two_plants(seed):
    problem = section(
        seed,
        (4, 2),
        schedule__periods=2,
        mine__tonnes__max=4300,
        destinations__plant__grade__fe__min=48,
        destinations__leach=LEACH,
    )
    optimum = brute_force(problem)
    for method in ("auto", "mip"):
        assert_reaches(mipsched.solve(problem, "m01", method=method, **EXACT), optimum)


@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("key", ["max_active_benches", "max_benches_sunk"])
def test_limits_on_benches(key, method):
    room = {"mine__tonnes__max": 9000, "destinations__plant__tonnes__max": 9000}
    free = section(1, (5, 3, 1), **room)
    bench = free.deposit.bench

    def keep(period):
        worked = np.array(
            [[(period[:, bench == z] == t).any(1) for z in range(3)] for t in range(3)]
        )
        depth = np.maximum.accumulate((worked * np.array([1, 2, 3])[:, None]).max(axis=1))
        count = worked.sum(axis=1) if "active" in key else np.diff(depth, axis=0, prepend=0)
        return (count <= 1).all(axis=0)

    optimum = brute_force(free, keep)
    assert optimum < brute_force(free)
    assert_reaches(mipsched.solve(replace(free, **{key: 1}), method=method, **EXACT), optimum)


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_pushbacks_are_mined_in_order(method):
    changed = 0
    for seed in (2, 4, 8):
        free = random_instance(seed)
        late = np.isin(np.arange(7), free.precedence.order[4:])
        order = Precedence.from_arcs(2, np.array([1]), np.array([0]))
        problem = replace(free, stages=Stages(late.astype(int), order, ("first", "second")))
        optimum = brute_force(free, lambda p, late=late: p[:, ~late].max(1) <= p[:, late].min(1))
        changed += optimum < brute_force(free)
        assert_reaches(mipsched.solve(problem, method=method, **EXACT), optimum)
    assert changed


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_general_rows_are_kept(method):
    free, zeros = random_instance(4), np.zeros(7, dtype=int)
    at_most_one_first = GeneralRows(
        zeros, np.arange(7), zeros, zeros, np.ones(7), np.array([-np.inf]), np.ones(1)
    )
    optimum = brute_force(free, lambda period: (period == 0).sum(axis=1) <= 1)
    assert optimum < brute_force(free)
    problem = replace(free, general=at_most_one_first)
    assert_reaches(mipsched.solve(problem, method=method, **EXACT), optimum)
