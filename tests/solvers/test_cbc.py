"""What each build of CBC says, and what goes wrong around it."""

import errno
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mipsched.solvers import cbc, process
from mipsched.solvers.cbc_log import Log, ending
from mipsched.solvers.job import Arrays, Job
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.own_options import cbc as cbc_options
from mipsched.solvers.solver import Solver
from mipsched.support.errors import InputError

# Each file is an abridged log, and then the first line of the solution file. The builds are PuLP's
# 2.10.3, Debian's 2.10.8 and cbcbox 2.937. The knapsack's values are from HiGHS.
LOGS = Path(__file__).parent / "cbc_logs"
BUILDS = ["pulp", "debian", "cbcbox"]
OPTIMUM, RELAXATION = 7909.81, 8079.50688

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs scripts and resource limits")


def followed(name):
    *lines, status = (LOGS / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    log = Log()
    for line in lines:
        log.read(line)
        assert log.held <= OPTIMUM <= log.bound or ending(status) in ("infeasible", "unbounded")
    return log, status, -float(status.split()[-1])


@pytest.mark.parametrize("build", BUILDS)
def test_a_finished_search_proves_its_objective(build):
    log, status, objective = followed(f"{build}_solved")
    assert ending(status) == "gap" and log.nodes > 0
    assert log.proved(status, objective, allowed_gap=0) == pytest.approx(OPTIMUM, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "bound"),
    [*((f"{build}_gap", RELAXATION) for build in BUILDS), ("cbcbox_tree_gap", 7956.93)],
)
def test_optimal_within_a_gap_keeps_that_gap(name, bound):
    log, status, objective = followed(name)
    assert ending(status) == "gap"
    assert log.held == pytest.approx(objective, rel=1e-5)
    assert bound <= log.proved(status, objective, allowed_gap=400) < bound + 0.1


@pytest.mark.parametrize("status", ["Optimal", "Optimal (within gap tolerance)"])
def test_an_unknown_log_proves_only_the_gap_allowed(status):
    log = Log()
    assert not log.read("Bound: 1")
    assert (log.bound, log.proved(status, 100, allowed_gap=20)) == (math.inf, 120)


@pytest.mark.parametrize("build", BUILDS)
def test_other_endings(build):
    log, status, _ = followed(f"{build}_nodes")
    assert (ending(status), log.nodes) == ("solver_limit", 2)
    assert log.bound < RELAXATION - 20
    for case, verdict in {
        "infeasible": "infeasible",
        "odd": "infeasible",
        "unbounded": "unbounded",
    }.items():
        assert ending(followed(f"{build}_{case}")[1]) == verdict


def test_a_solution_is_read_though_cbcbox_has_dropped_a_row(dense, tmp_path):
    matrix = dense([5, 4], [[2, 2], [1, 3]], -np.inf, 3)
    job = Job(Arrays.of(matrix), gap=0, seconds=9, threads=1, seed=0)
    (tmp_path / "status.txt").write_text("Optimal - objective value -5.00000000\n")
    numbers = np.array([-5.0, 2, 0, *[1, 0, 1], *[-5, -4, 0]])
    (tmp_path / "solution.bin").write_bytes(np.int32([1, 3]).tobytes() + numbers.tobytes())
    report = cbc._outcome(job, tmp_path, Log(), early=None)
    assert (report.x.tolist(), report.bound) == ([1, 0], 5)


@posix
def test_options_are_found_in_the_listing_of_cbcbox(tmp_path):
    (program := tmp_path / "cbc").write_text("""#!/bin/sh
echo 'CBC devel

*** Action parameters: ***

help solv(e) export

*** Keyword parameters: ***

clique(Cuts) cuts(OnOff)
gomory(Cuts)
'
[ "$2" = many ] && echo 'Illegal parameter value many'
""")
    program.chmod(0o755)
    checked = SolverOptions("cbc", cbc_path=program, options={"cuts": "root", "gomory": "off"})
    assert checked.options == {"cutsOnOff": "root", "gomoryCuts": "off"}
    for bad, message in (({"export": "x"}, "no option"), ({"cuts": "many"}, "Illegal")):
        with pytest.raises(InputError, match=message):
            SolverOptions("cbc", cbc_path=program, options=bad)


@posix
@pytest.mark.parametrize("is_input", [True, False], ids=["model", "solution"])
def test_a_full_temporary_folder_is_named(is_input, knapsack, tmp_path, monkeypatch, caplog):
    """A limit on the size of files stands for a full disk, from before or after the model."""
    (script := tmp_path / "limited.py").write_text(f"""
import pathlib, resource, sys
from mipsched.solvers import cbc, worker
write = cbc._write_input
def limited(job, folder):
    if not {is_input}:
        write(job, folder)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    if {is_input}:
        write(job, folder)
cbc._write_input = limited
worker.main(pathlib.Path(sys.argv[1]))
""")
    monkeypatch.setattr(process, "COMMAND", [sys.executable, str(script)])
    with Solver(SolverOptions("cbc", threads=1)) as solver:
        answer = solver.solve(knapsack(10, 2), start=np.zeros(10))
    assert (answer.status, answer.stopped_by) == ("feasible", "solver_error")
    assert "temporary folder" in answer.note and "TMPDIR" in answer.note
    assert "memory" not in caplog.text


def test_an_intel_cbc_on_apple_silicon_has_a_remedy(monkeypatch):
    def refuse(*_, **__):
        raise OSError(getattr(errno, "EBADARCH", 86), "Bad CPU type in executable")

    program = cbc_options.find_cbc(None)
    cbc_options._cbc_parameters.cache_clear()
    monkeypatch.setattr(subprocess, "run", refuse)
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match=r"--install-rosetta.*--solver highs"):
        SolverOptions("cbc", cbc_path=program)
