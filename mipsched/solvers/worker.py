"""The process in which solvers run: `python -m mipsched.solvers.worker SCRATCH_FOLDER`.

Jobs arrive on standard input and reports leave on standard output. The solver's own log goes to
standard error. Input ends when the parent does, however it dies, and this process ends with it.
"""

import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from pathlib import Path
from typing import BinaryIO, NoReturn

from mipsched.solvers.cbc import run_cbc
from mipsched.solvers.highs import run_highs
from mipsched.solvers.job import Job, Report, Send
from mipsched.solvers.offspring import kill_offspring
from mipsched.support.status import StoppedBy

Jobs = queue.SimpleQueue[tuple[Job, threading.Event]]


def main(scratch: Path) -> None:
    # A batch system signals every process of a job. The parent then asks for the best solution,
    # which this process and CBC, which inherits the setting, must live to hand over.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sending = threading.Lock()

    def send(report: Report) -> None:
        with sending:
            try:
                pickle.dump(report, reports, pickle.HIGHEST_PROTOCOL)
                reports.flush()
            except OSError:  # the parent has gone
                _leave(scratch)

    jobs: Jobs = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, jobs, scratch), daemon=True).start()
    while True:
        job, stop = jobs.get()
        try:
            send(_run(job, send, stop, scratch))
        except MemoryError:
            send(Report(stopped_by=StoppedBy.OUT_OF_MEMORY))


def _run(job: Job, send: Send, stop: threading.Event, scratch: Path) -> Report:
    """SCIP and Pyomo are slow to import, so only the jobs that use them do so."""
    if job.solver == "highs":
        return run_highs(job, send, stop)
    if job.solver == "cbc":
        return run_cbc(job, send, stop, scratch)
    if job.solver == "scip":
        from mipsched.solvers.scip import run_scip

        return run_scip(job, send, stop)
    from mipsched.solvers.by_pyomo import run_by_pyomo

    return run_by_pyomo(job, send, scratch)


def _listen(orders: BinaryIO, jobs: Jobs, scratch: Path) -> None:
    """An order is a job, or None to stop the latest job."""
    stop = threading.Event()
    try:
        while True:
            if (job := pickle.load(orders)) is None:
                stop.set()
            else:
                stop = threading.Event()
                jobs.put((job, stop))
    finally:
        _leave(scratch)


def _leave(scratch: Path) -> NoReturn:
    """End this process, and any solver's program that it started."""
    leads_a_group = hasattr(os, "killpg") and os.getpgrp() == os.getpid()
    if not leads_a_group:
        kill_offspring(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    if leads_a_group:
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
