import shutil
import sys

import pytest

from mipsched.solvers.options import SolverOptions
from mipsched.solvers.solver import Solver
from mipsched.support.errors import InputError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "higs"}, "Did you mean 'highs'"),
        ({"gap": 5}, "For 1%, give 0.01"),
        ({"gap": float("nan")}, "gap"),
        ({"threads": 0}, "threads"),
        ({"seed": -1}, "seed"),
        ({"log_file": "."}, "cannot write"),
        ({"solver": "cbc", "cbc_path": "no/such/cbc"}, "CBC is not there"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        SolverOptions(**settings)


@pytest.mark.parametrize(
    ("solver", "name", "value", "message"),
    [
        ("highs", "presolv", "off", "Did you mean 'presolve'"),
        ("highs", "presolve", "sometimes", '"off", "choose" or "on"'),
        ("highs", "mip_heuristic_effort", 7, r"range: \[0, 1\]"),
        ("highs", "mip_heuristic_effort", "much", "not allowed"),
        ("highs", "mip_max_nodes", 1.5, "not allowed"),
        ("highs", "mip_detect_symmetry", "perhaps", "not allowed"),
        ("highs", "time_limit", 5, "--time-limit"),
        ("cbc", "maxNods", 5, "Did you mean 'maxNodes'"),
        ("cbc", "maxNodes", -5, "valid range"),
        ("cbc", "maxNodes", "many", "illegal"),
        ("cbc", "cuts", "sometimes", "off on root"),
        ("cbc", "cuts", "-quit", "not allowed"),
        ("cbc", "export", "model.lp", "no option"),
        ("cbc", "sec", 5, "--time-limit"),
        ("cbc", "log", 0, "log file"),
    ],
)
def test_bad_options(solver, name, value, message):
    with pytest.raises(InputError, match=message):
        SolverOptions(solver, options={name: value})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_max_improving_sols": "1", "presolve": False, "mip_detect_symmetry": False}),
        ("highs", {"mip_abs_gap": 1e8}),
        ("cbc", {"maxN": 0, "cuts": False}),
        ("cbc", {"allowableGap": 1e8}),
    ],
)
def test_options_reach_the_solver(solver, options, knapsack):
    with Solver(SolverOptions(solver, gap=0, threads=1, options=options)) as limited:
        answer = limited.solve(knapsack())
    assert (answer.status, answer.stopped_by) == ("feasible", "solver_limit")


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
def test_cbc_is_sought_as_given_then_on_path_then_in_pulp(tmp_path, monkeypatch):
    other_program = shutil.which("true")
    monkeypatch.setenv("PATH", str(tmp_path))
    shipped = SolverOptions("cbc").cbc_program
    assert "pulp" in shipped
    (tmp_path / "cbc").symlink_to(shipped)
    assert SolverOptions("cbc").cbc_program == str(tmp_path / "cbc")
    assert SolverOptions("cbc", cbc_path=shipped).cbc_program == shipped
    with pytest.raises(InputError, match="does not answer as CBC"):
        SolverOptions("cbc", cbc_path=other_program)
    (tmp_path / "cbc").unlink()
    monkeypatch.setattr("mipsched.solvers.own_options.cbc._pulp_cbc", lambda: None)
    with pytest.raises(InputError, match="CBC was not found"):
        SolverOptions("cbc")
