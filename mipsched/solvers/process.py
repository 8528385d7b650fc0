"""The parent's end of a worker process. Nothing here blocks, even if the worker hangs."""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from contextlib import suppress
from pathlib import Path

from mipsched.solvers.job import Job, Report
from mipsched.solvers.offspring import kill_offspring
from mipsched.support.status import StoppedBy

# -P keeps the user's folder, which may hold a highspy.py of their own, off the import path.
COMMAND = [sys.executable, "-P", "-m", "mipsched.solvers.worker"]


class WorkerProcess:
    def __init__(self, log_file: str | Path | None) -> None:
        # The worker makes this folder only if it must, so that a full disk does not stop HiGHS.
        self._scratch = Path(tempfile.gettempdir(), f"mipsched-{uuid.uuid4().hex}")
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(folder) for folder in sys.path if folder),
            "OPENBLAS_NUM_THREADS": "1",
        }
        with Path(log_file or os.devnull).open("ab") as log:
            self._process = subprocess.Popen(
                [*COMMAND, str(self._scratch)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                # Out of reach of the terminal's Ctrl-C, which the parent handles.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        for pump in (self._write, self._read):
            threading.Thread(target=pump, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def begin(self, job: Job) -> None:
        self._orders.put(pickle.dumps(job, pickle.HIGHEST_PROTOCOL))

    def ask_to_stop(self) -> None:
        self._orders.put(pickle.dumps(None))

    def report(self, wait: float) -> Report | None:
        try:
            return self._reports.get(timeout=wait)
        except queue.Empty:
            return None

    def kill(self) -> None:
        """End the worker and any CBC that it started."""
        if self._process.returncode is None:  # once reaped, its id may be another's
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            else:
                kill_offspring(self._process.pid)
        self._process.kill()
        self._orders.put(b"")
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while order := self._orders.get():
                pipe.write(order)
                pipe.flush()
        self._process.wait()

    def _read(self) -> None:
        assert self._process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self._reports.put(pickle.load(pipe))
        self._reports.put(Report(stopped_by=StoppedBy.CRASH))
