"""SCIP's own options, and the solvers that Pyomo finds."""

import gc
import shutil
import threading
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from small_mines import EXACT, brute_force, random_instance

import mipsched
from mipsched.solvers.job import Arrays, Job
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError

PLAN = Path(__file__).parents[2] / "models/iron_120.toml"
glpk = pytest.mark.skipif(shutil.which("glpsol") is None, reason="needs GLPK")
scip = pytest.mark.skipif(find_spec("pyscipopt") is None, reason="PySCIPOpt is not installed")
# Pyomo's three kinds of interface: by files, and two generations of Python ones.
BY_PYOMO = [
    pytest.param("glpk", marks=glpk),
    "appsi_highs",
    pytest.param("scip_direct", marks=scip),
]


@pytest.mark.parametrize("name", BY_PYOMO)
def test_a_solver_that_pyomo_finds_agrees_with_brute_force(name, small_mip):
    seen = set()
    with Solver(SolverOptions(name, gap=0, threads=1)) as solver:
        for seed in range(20):
            matrix, solutions = small_mip(seed)
            answer = solver.solve(matrix, Clock(), start=solutions[0] if len(solutions) else None)
            seen.add(answer.status)
            if len(solutions):
                assert np.array_equal(answer.x, solutions[-1])
                assert answer.bound == pytest.approx(matrix.value(solutions[-1]), rel=1e-6)
    assert seen == {"optimal", "infeasible"}


@pytest.mark.parametrize("name", BY_PYOMO)
def test_it_keeps_a_gap_and_a_time_limit_with_a_valid_bound(name, knapsack):
    matrix = knapsack()
    relaxed = solve_lp(matrix).objective
    with Solver(SolverOptions(name, threads=1)) as solver:
        assert solver.solve(matrix.relaxed()).bound == pytest.approx(relaxed)
        loose, late = solver.solve(matrix, gap=0.2), solver.solve(matrix, Clock(3), gap=0)
    assert (loose.status, late.status, late.stopped_by) == ("optimal", "feasible", "time_limit")
    for answer in (loose, late):
        assert answer.objective < 0.998 * relaxed < answer.bound <= relaxed * (1 + 1e-6)


@pytest.mark.parametrize(
    "name", [pytest.param("glpk", marks=glpk), pytest.param("scip", marks=scip)]
)
@pytest.mark.parametrize("method", ["auto", "mip"])
def test_schedules_reach_the_optimum(name, method):
    problem = random_instance(4)
    result = mipsched.solve(problem, method=method, solver=name, **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(problem)))


@glpk
def test_an_option_that_the_solver_refuses_is_reported(knapsack, tmp_path):
    options = SolverOptions("glpk", options={"nonsense": 1}, log_file=tmp_path / "log")
    with Solver(options) as solver:
        answer = solver.solve(knapsack())
    assert answer.stopped_by == "solver_error" and answer.note.startswith("glpk failed")
    assert "nonsense" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gurobii", {}, "Did you mean 'gurobi'"),
        ("sleep", {}, "'sleep' is not known"),
        ("asl:no_such_solver", {}, "does not find it"),
        pytest.param("glpk", {"tmlim": 3}, "--time-limit", marks=glpk),
        pytest.param("glpk", {"cuts": "on\nquit"}, "one plain word", marks=glpk),
        pytest.param("scip", {"limits/nodez": 1}, "Did you mean 'limits/nodes'", marks=scip),
        pytest.param("scip", {"limits/nodes": -5}, "not allowed", marks=scip),
        pytest.param("scip", {"limits/nodes": "many"}, "a whole number", marks=scip),
        pytest.param("scip", {"limits/gap": 0.1}, "Use --gap", marks=scip),
    ],
)
def test_bad_names_and_options(name, options, message, capfd):
    with pytest.raises(InputError, match=message):
        SolverOptions(name, options=options)
    assert capfd.readouterr() == ("", "")


@scip
def test_options_reach_scip(knapsack):
    with Solver(SolverOptions("scip", gap=0, options={"limits/solutions": "1"})) as limited:
        assert limited.solve(knapsack()).stopped_by == "solver_limit"


@scip
def test_a_search_that_was_stopped_says_nothing_when_it_is_freed(knapsack):
    from mipsched.solvers.scip import run_scip

    reports, stop = [], threading.Event()

    def send(report):
        reports.append(report)
        if len(reports) == 4:
            stop.set()

    run_scip(Job(Arrays.of(knapsack()), gap=0, seconds=60, threads=1, seed=0), send, stop)
    sent = len(reports)
    gc.collect()
    assert len(reports) == sent


def test_without_pyscipopt_the_remedy_is_given(monkeypatch):
    monkeypatch.setattr("mipsched.solvers.own_options.scip.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"mipsched\[scip\]"):
        SolverOptions("scip")


def test_an_unknown_solver_exits_2(cli):
    done = cli("solve", PLAN, "--solver", "simplex")
    assert done.returncode == 2 and "'simplex' is not known" in done.stderr
