import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy.optimize import milp

from mipsched.solvers.lp import solve_lp
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock

INF = np.inf


def by_scipy(matrix):
    found = milp(
        -matrix.objective,
        constraints=(matrix.rows, matrix.row_lower, matrix.row_upper),
        bounds=(matrix.lower, matrix.upper),
        integrality=matrix.integer,
        options={"mip_rel_gap": 0},
    )
    return matrix.value(found.x) if found.success else None


def test_optimum_agrees_with_brute_force_from_any_start(solver, small_mip):
    seen = set()
    for seed in range(40):
        matrix, solutions = small_mip(seed)
        for start in [None, matrix.upper, *solutions[:1], *solutions[-1:]]:
            answer = solver.solve(matrix, Clock(), start=start)
            seen.add(answer.status)
            if not len(solutions):
                assert (answer.status, answer.x, answer.bound) == ("infeasible", None, None)
                continue
            assert (answer.status, answer.stopped_by) == ("optimal", "gap")
            assert np.array_equal(answer.x, solutions[-1])
            assert answer.bound == pytest.approx(matrix.value(solutions[-1]), rel=1e-6)
    assert seen == {"optimal", "infeasible"}


def test_mixed_solutions_keep_their_digits(solver, small_mip):
    for seed in range(25):
        matrix = replace(small_mip(seed)[0], integer=np.arange(8) % 2 == 0)
        answer, expected = solver.solve(matrix, Clock()), by_scipy(matrix)
        assert answer.objective == pytest.approx(expected)
        digits = 1e-7 if solver.options.solver == "scip" else 1e-10  # its heuristics use the room
        assert expected is None or matrix.violation(answer.x) < digits


@pytest.mark.parametrize("offset", [0, -1e8, -1.4e8])
def test_a_loose_gap_is_met_with_a_valid_bound(solver, knapsack, offset):
    for seed in range(3):
        matrix = replace(knapsack(30, 3, seed), offset=offset / 3)
        optimum = by_scipy(matrix)
        answer = solver.solve(matrix, Clock(), gap=0.05)
        assert answer.status == "optimal"
        assert answer.bound - answer.objective <= 0.050001 * abs(answer.bound)
        assert answer.objective - 1 <= optimum <= answer.bound + 1


def test_slacks_in_tonnes_are_priced_exactly(solver, dense):
    rows = [[6.5e5, 7.1e5, 1, -1]]
    whole = [True, True, False, False]
    matrix = dense([1e7, -2e6, -5, -4], rows, 1e6, 1.1e6, 0, [1, 1, INF, INF], whole)
    answer = solver.solve(matrix, Clock())
    assert answer.x == pytest.approx([1, 0, 3.5e5, 0])


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("cost", "big", "limit", "optimum"), [(-5, -1e10, 7, 95), (500, 1e10, 1e10 + 7, 507)]
)
def test_a_big_coefficient_does_not_hide_a_small_one(
    solver, dense, side, cost, big, limit, optimum
):
    limits = sorted([-side * INF, side * limit])
    matrix = dense([1, cost], [[side, side * big]], *limits, 0, [100, 1], [False, True])
    assert solver.solve(matrix, Clock()).objective == pytest.approx(optimum)


def test_duals_are_slopes_of_the_optimum(solver, small_mip):
    if solver.options.solver == "scip":
        pytest.skip("SCIP gives no duals")
    binding = 0
    for seed in range(12):
        matrix = small_mip(seed)[0].relaxed()
        for answer in (solver.solve(matrix, Clock()), solve_lp(matrix)):
            assert answer.objective == pytest.approx(by_scipy(matrix))
            for row, step in enumerate(np.eye(4) if answer.x is not None else []):
                moved = replace(
                    matrix, row_lower=matrix.row_lower + step, row_upper=matrix.row_upper + step
                )
                slope = by_scipy(moved) - answer.objective
                assert answer.duals[row] == pytest.approx(slope, abs=1e-3)
                binding += abs(slope) > 1
    assert binding


@pytest.mark.parametrize("integer", [True, False])
def test_unbounded_is_told_from_infeasible(solver, dense, integer):
    unbounded = dense([1, 1], [[1, -1]], -INF, 1, 0, INF, integer)
    rows = [[0, 1, -1], [0, -1, 1]]
    infeasible = dense([1, 0, 0], rows, 1, INF, 0, INF, integer)
    for matrix, status in ((unbounded, "unbounded"), (infeasible, "infeasible")):
        assert solver.solve(matrix, Clock()).status == status
        assert solve_lp(matrix).status == status


def test_a_wholly_fixed_matrix_is_only_checked(solver, dense):
    matrix = dense([2, 3], [[0.1, 0.2]], -INF, 0.3, offset=1.0)  # 0.1 + 0.2 > 0.3 in floats

    def within(lower, upper):
        bounded = replace(matrix, lower=np.array(lower, float), upper=np.array(upper, float))
        return solver.solve(bounded, Clock())

    assert within([1, 1], [1, 1]).objective == 6
    assert within([2, 1], [2, 1]).status == "infeasible"
    assert within([0.2, 0], [0.8, 1]).status == "infeasible"


def test_added_rows_bind(solver, dense):
    matrix = dense([2, 3], [], -INF, INF)
    assert solver.solve(matrix, Clock()).objective == 5
    tighter = matrix.with_rows([[1, 1]], -INF, 1)
    assert solver.solve(tighter, Clock()).objective == 3
    assert tighter.size == {"rows": 1, "columns": 2, "nonzeros": 2, "integers": 2}


def test_violation_is_free_of_units(dense):
    for unit in (1e-3, 1, 1e6):
        matrix = dense([1, 1], [[unit, unit]], -INF, unit)
        assert matrix.violation(np.array([1.0, 0])) == 0
        assert matrix.violation(np.array([1.0, 1])) == pytest.approx(0.5)
        assert matrix.violation(np.array([0.25, 0])) == 0.25
        assert matrix.violation(np.array([-1.0, 0])) == 1
        assert matrix.violation(np.array([np.nan, 0])) == INF


@pytest.mark.parametrize(
    ("name", "said"),
    [("highs", "solution is feasible|of MIP solution.*: feasible"), ("cbc", "MIPStart provided")],
)
def test_the_start_reaches_the_solver_and_the_log_grows(name, said, knapsack, tmp_path):
    matrix, log = knapsack(20, 3), tmp_path / "logs" / "solver.log"
    for solves in (1, 2):
        with Solver(SolverOptions(name, threads=1, log_file=log)) as solver:
            solver.solve(matrix, Clock(), start=np.eye(20)[0], gap=0)
        assert len(re.findall(said, log.read_text())) == solves


def test_small_lps_in_threads_and_from_a_basis(knapsack):
    matrices = [knapsack(60, 10, seed).relaxed() for seed in range(20)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(solve_lp, matrices))
    bases = [answers[0].basis, solve_lp(knapsack(5, 2)).basis]
    for matrix, answer in zip(matrices, answers, strict=True):
        assert answer.objective == pytest.approx(by_scipy(matrix))
        for basis in bases:
            assert solve_lp(matrix, basis=basis).objective == pytest.approx(answer.objective)
    assert solve_lp(matrices[0], Clock(0)).stopped_by == "time_limit"


@pytest.mark.parametrize("threads", [1, 3])
def test_small_lps_share_a_thread_with_the_users_highs(threads, knapsack):
    def between_and_around():
        for _ in range(2):
            assert solve_lp(knapsack(5, 2)).status == "optimal"
            theirs = highspy.Highs()
            theirs.setOptionValue("threads", threads)
            theirs.maximize(theirs.addVariable(0, 7))
            assert theirs.getObjectiveValue() == 7

    with ThreadPoolExecutor(1) as new_thread:
        new_thread.submit(between_and_around).result()
