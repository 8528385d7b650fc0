import signal
import subprocess
import sys
import threading
from contextlib import suppress

import numpy as np
import psutil
import pytest

from mipsched.solvers import process
from mipsched.solvers.best import Best
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.own_options.cbc import find_cbc
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock
from mipsched.support.status import Status, StoppedBy

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs scripts and signals")

# Reports the empty solution and a loose bound, and then does whatever is appended.
FAULTY_WORKER = """
import os, pickle, sys, time, numpy
from mipsched.solvers.job import Report
job = pickle.load(sys.stdin.buffer)
pickle.dump(Report(numpy.zeros(len(job.arrays.objective)), bound=1e9), sys.stdout.buffer)
sys.stdout.flush()
"""

# Says where it runs and what the relaxation is worth, and then ignores Ctrl-C for ever.
STALLED_CBC = """#!/bin/sh
trap '' INT
[ "$1" = model.mps ] || { echo CBC; exit; }
echo $$ > "$0.pid"
echo 'Continuous objective value is -1e+09 - 0.00 seconds'
exec sleep 600
"""


@pytest.fixture
def stalled_cbc(tmp_path):
    path = tmp_path / "cbc"
    path.write_text(STALLED_CBC)
    path.chmod(0o755)
    return path


def ends(pid):
    clock = Clock(30)
    while not clock.expired:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        threading.Event().wait(0.05)
    return False


def test_no_time_gives_the_start_or_nothing(solver, knapsack):
    matrix, start = knapsack(), np.eye(300)[0]
    for given, status in (
        (None, "no_solution"),
        (np.ones(300), "no_solution"),
        (start, "feasible"),
    ):
        answer = solver.solve(matrix, Clock(0), start=given)
        assert (answer.status, answer.stopped_by, answer.bound) == (status, "time_limit", None)
    assert np.array_equal(answer.x, start)


def test_a_time_limit_ends_a_hopeless_search(solver, knapsack):
    answer = solver.solve(knapsack(), Clock(1), start=np.zeros(300))
    assert answer.status is Status.FEASIBLE and answer.stopped_by is StoppedBy.TIME_LIMIT


def test_the_worker_imports_nothing_slow():
    code = "import sys, mipsched.solvers.worker; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy", "numba", "pandas", "pydantic", "pyomo"} & set(done.stdout.split())


@posix
def test_a_target_ends_the_search_with_its_incumbent(solver, knapsack):
    matrix, values, bounds, threads = knapsack(), [], [], set()
    relaxed = solve_lp(matrix).objective

    def note(x, bound):
        threads.add(threading.current_thread())
        values.extend([] if x is None else [matrix.value(x)])
        bounds.extend([] if bound is None else [bound])

    answer = solver.solve(matrix, Clock(), target=0.9 * relaxed, on_progress=note)
    assert (answer.status, answer.stopped_by) == ("feasible", "target")
    assert 0.9 * relaxed <= answer.objective == values[-1] < relaxed
    assert matrix.violation(answer.x) == 0
    assert values == sorted(values) and bounds == sorted(bounds, reverse=True)
    assert threads == {threading.current_thread()}


def test_stopping_the_clock_keeps_the_bound(solver, knapsack):
    matrix, clock = knapsack(), Clock()
    answer = solver.solve(matrix, clock, on_progress=lambda _, bound: bound and clock.stop())
    assert answer.stopped_by == "interrupt"
    assert answer.bound >= 0.99 * solve_lp(matrix).objective
    assert solver.solve(knapsack(10, 2), Clock()).status == "optimal"


@pytest.mark.parametrize(
    ("fault", "stopped_by"), [("time.sleep(600)", "interrupt"), ("os._exit(9)", "crash")]
)
def test_a_faulty_worker_loses_nothing_and_is_replaced(fault, stopped_by, knapsack, monkeypatch):
    matrix, clock = knapsack(10, 2), Clock()
    stop = (lambda *_: clock.stop()) if stopped_by == "interrupt" else None
    with Solver(SolverOptions(threads=1)) as solver:
        with monkeypatch.context() as patch:
            patch.setattr(process, "COMMAND", [sys.executable, "-c", FAULTY_WORKER + fault])
            answer = solver.solve(matrix, clock, on_progress=stop)
        assert (answer.status, answer.stopped_by, answer.objective) == ("feasible", stopped_by, 0)
        assert answer.bound > 1e9
        assert solver.solve(matrix, Clock()).status == "optimal"


def test_a_solver_is_stopped_before_memory_runs_out(solver, knapsack, monkeypatch):
    monkeypatch.setattr("mipsched.solvers.solver.free_bytes", lambda: 1e6)
    start = np.zeros(len((matrix := knapsack()).objective))
    answer = solver.solve(matrix, Clock(60), start=start, gap=0.0)
    assert (answer.status, answer.stopped_by) == ("feasible", "out_of_memory")


def test_an_error_in_the_callback_does_not_leak_into_the_next_solve(solver, knapsack):
    with pytest.raises(ZeroDivisionError):
        solver.solve(knapsack(), Clock(), on_progress=lambda *_: 1 / 0)
    assert solver.solve(knapsack(10, 2), Clock()).status == "optimal"


@posix
def test_a_stalled_cbc_is_killed(stalled_cbc, knapsack):
    clock = Clock()
    with Solver(SolverOptions("cbc", cbc_path=stalled_cbc)) as solver:
        answer = solver.solve(knapsack(), clock, on_progress=lambda *_: clock.stop())
        assert (answer.status, answer.stopped_by) == ("no_solution", "interrupt")
        assert answer.bound > 1e9
        assert ends(int(stalled_cbc.with_suffix(".pid").read_text()))


@posix
def test_solvers_die_with_their_parent(stalled_cbc, tmp_path):
    """The script has no `__main__` guard either, which multiprocessing would need."""
    script = tmp_path / "script.py"
    script.write_text(f"""
import os, numpy as np, scipy.sparse
from mipsched.solvers.solver import Matrix, Solver, SolverOptions
one, rows = np.ones(2), scipy.sparse.csr_array([[2.0, 3.0]])
matrix = Matrix(one, rows, np.zeros(1), np.array([4.0]), 0 * one, one, one > 0)
solver = Solver(SolverOptions("cbc", cbc_path={str(stalled_cbc)!r}))
solver.solve(matrix, on_progress=lambda *_: os._exit(7))
""")
    assert subprocess.run([sys.executable, script]).returncode == 7
    assert ends(int(stalled_cbc.with_suffix(".pid").read_text()))


def signal_the_solvers(numbers):
    """As a batch system does, to each process that this one's solver has started."""
    for each in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if {"mipsched.solvers.worker", "model.mps"} & set(each.cmdline()):
                for number in numbers:
                    each.send_signal(number)


@posix
@pytest.mark.parametrize("name", ["highs", "cbc"])
def test_solvers_outlive_a_signal_to_the_whole_job(name, knapsack, monkeypatch):
    clock, take = Clock(), Best.take

    def signal_once_there_is_a_solution(best, report):
        take(best, report)
        if (best.awaited or best.objective > 0) and not clock.expired:
            signal_the_solvers([signal.SIGTERM, signal.SIGHUP])
            clock.stop()

    monkeypatch.setattr(Best, "take", signal_once_there_is_a_solution)
    monkeypatch.setattr("mipsched.solvers.solver.GRACE_TO_HAND_OVER", 60)
    with Solver(SolverOptions(name, gap=0, threads=1)) as solver:
        answer = solver.solve(knapsack(100, 15), clock)
    assert (answer.status, answer.stopped_by) == ("feasible", "interrupt")
    assert answer.objective > 0


# Windows as far as it can be played here: no process groups, terminals or signals for CBC.
WINDOWS_WORKER = """
import os, pathlib, sys
from mipsched.solvers import cbc, worker
del os.killpg, os.openpty
cbc.CAN_INTERRUPT = False
worker.main(pathlib.Path(sys.argv[1]))
"""
# A venv's python.exe starts the real interpreter as its child.
LAUNCHER = "import subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]])"
WINDOWS_COMMAND = [sys.executable, "-c", LAUNCHER, "-c", WINDOWS_WORKER]


@posix
@pytest.mark.parametrize("parent", ["closes", "dies"])
def test_cbc_ends_without_process_groups(parent, stalled_cbc, knapsack, monkeypatch):
    monkeypatch.setattr(process, "COMMAND", WINDOWS_COMMAND)
    monkeypatch.delattr("os.killpg")
    if parent == "dies":  # all that the worker then sees is the end of its input
        monkeypatch.setattr(process.WorkerProcess, "kill", lambda worker: worker._orders.put(b""))
    clock = Clock()
    with Solver(SolverOptions("cbc", cbc_path=stalled_cbc)) as solver:
        solver.solve(knapsack(), clock, on_progress=lambda *_: clock.stop())
    assert ends(int(stalled_cbc.with_suffix(".pid").read_text()))


@posix
def test_a_cbc_that_cannot_be_stopped_is_waited_for(knapsack, tmp_path, monkeypatch):
    """This one says nothing, and leaves only after the deadline and the usual grace."""
    (late := tmp_path / "cbc").write_text(f"""#!/bin/sh
[ "$1" = model.mps ] || {{ echo CBC; exit; }}
"{find_cbc(None)}" "$@" > /dev/null
while [ ! -e "$0.go" ]; do sleep 0.05; done
""")
    late.chmod(0o755)
    monkeypatch.setattr(process, "COMMAND", WINDOWS_COMMAND)
    monkeypatch.setattr("mipsched.solvers.solver.GRACE", 0)
    monkeypatch.setattr("mipsched.solvers.solver.GRACE_TO_HAND_OVER", 60)
    go = threading.Timer(0.3, late.with_suffix(".go").touch)
    monkeypatch.setattr(process.WorkerProcess, "ask_to_stop", lambda _: go.start())
    monkeypatch.setattr(
        "mipsched.solvers.solver._reason_to_stop",
        lambda best, _: StoppedBy.TIME_LIMIT if best.may_hold_more else None,
    )
    with Solver(SolverOptions("cbc", threads=1, cbc_path=late)) as solver:
        assert solver.solve(knapsack(10, 2)).objective > 0
