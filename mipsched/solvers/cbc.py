"""Run CBC's program on a job, following its log. CBC is always given a minimisation."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from mipsched.solvers.cbc_log import Log, ending
from mipsched.solvers.formats import mps_lines
from mipsched.solvers.job import Job, Report, Send
from mipsched.support.status import StoppedBy

# On Windows CBC cannot be sent Ctrl-C alone, and its log comes late, through a pipe.
CAN_INTERRUPT = os.name == "posix"
_BYTES_A_LINE = 80  # of CBC's solution files together


def run_cbc(job: Job, send: Send, stop: threading.Event, folder: Path) -> Report:
    deadline = time.monotonic() + (job.seconds if CAN_INTERRUPT else job.seconds_if_unstoppable)
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        for old in folder.iterdir():
            old.unlink()
        _write_input(job, folder)
    except OSError as error:
        return _no_room(folder, error)
    try:
        process, lines = _launch(_command(job, deadline - time.monotonic()), folder)
    except OSError as error:
        note = f"{job.cbc}: CBC could not be started ({error.strerror}). Try --solver highs."
        return Report(stopped_by=StoppedBy.SOLVER_ERROR, note=note)
    log = Log(-math.inf if job.start is None else job.arrays.value(job.start))
    finished = threading.Event()

    def interrupt_when_asked() -> None:
        """On Ctrl-C's signal, CBC leaves its search and writes its incumbent."""
        while not finished.wait(0.02):
            if stop.is_set() or job.reached(log.held, log.bound):
                stop.set()
                process.send_signal(signal.SIGINT)
                return

    if CAN_INTERRUPT:
        threading.Thread(target=interrupt_when_asked, daemon=True).start()
    else:
        send(Report(may_hold_more=True))
    for line in lines:
        with suppress(OSError):  # a log that cannot be written must not cost the solution
            sys.stderr.write(line)
        # The bounds that CBC prints after an LP was cut short are not to be trusted.
        cut_short = stop.is_set() or time.monotonic() >= deadline
        if log.read(line, trust_bounds=not cut_short):
            send(Report(bound=log.bound, nodes=log.nodes, held=log.held))
    process.wait()
    finished.set()
    late = StoppedBy.TIME_LIMIT if time.monotonic() >= deadline else None
    return _outcome(job, folder, log, early=StoppedBy.INTERRUPT if stop.is_set() else late)


def _write_input(job: Job, folder: Path) -> None:
    arrays = job.arrays.with_offset_as_column()
    columns = [f"x{column}" for column in range(len(arrays.objective))]
    rows = [f"r{row}" for row in range(len(arrays.row_lower))]
    with (folder / "model.mps").open("w") as file:
        file.writelines(f"{line}\n" for line in mps_lines(arrays, columns, rows))
    if job.start is not None:
        with (folder / "start.txt").open("w") as file:
            values = enumerate([*job.start.tolist(), 1.0])
            file.writelines(f"{column} x{column} {value!r}\n" for column, value in values)


def _command(job: Job, seconds: float) -> list[str]:
    settings: dict[str, object] = {
        "timeMode": "elapsed",
        "seconds": min(max(seconds, 0.01), 1e8),
        "ratioGap": job.solver_gap,
        "randomCbcSeed": 1 + job.seed % (2**31 - 2),  # 0 would mean the time of day
        "preprocess": "off",  # in CBC 2.10 it can cut off the optimum and claim a proof
    }
    if job.most_nodes is not None:
        settings["maxNodes"] = job.most_nodes
    settings |= job.options
    if job.threads > 1:
        settings["threads"] = min(job.threads, 99)  # hundreds select other modes
    if job.start is not None and job.arrays.integer.any():
        settings["mipstart"] = "start.txt"
    words = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
    # The text file gives the status, but rounds the values. The binary one keeps every digit.
    outputs = ["-solution", "status.txt", "-saveSolution", "solution.bin"]
    return [str(job.cbc), "model.mps", *words, "-solve", *outputs, "-quit"]


def _launch(command: list[str], folder: Path) -> tuple[subprocess.Popen[bytes], Iterator[str]]:
    """Where possible CBC writes to a terminal, because on a pipe it holds its lines back."""
    try:
        reading, writing = os.openpty()
    except (AttributeError, OSError):
        reading, writing = os.pipe()
    process = subprocess.Popen(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=writing, stderr=writing
    )
    os.close(writing)

    def lines() -> Iterator[str]:
        with suppress(OSError), os.fdopen(reading, encoding="utf-8", errors="replace") as output:
            yield from output  # a terminal ends with an error, not with an empty read

    return process, lines()


def _outcome(job: Job, folder: Path, log: Log, early: StoppedBy | None) -> Report:
    """Stopped `early`, CBC may call a model infeasible or solved when it is not."""
    if log.infeasible:  # CBC may crash after saying so, when it is asked for the solution
        return Report(stopped_by=early or StoppedBy.INFEASIBLE)
    arrays = job.arrays
    columns = len(arrays.objective) + 1
    try:
        with (folder / "status.txt").open(errors="replace") as file:
            status = file.readline().lower()
        # The counts of rows and columns. Versions after 2.10 leave out rows that they dropped.
        rows, written = np.fromfile(folder / "solution.bin", np.int32, count=2).tolist()
        # After those: the objective, row totals, row duals, values and reduced costs.
        numbers = np.fromfile(folder / "solution.bin", np.float64, offset=8)
    except (OSError, ValueError):
        return _full_folder(job, folder) or Report(stopped_by=early or StoppedBy.CRASH)
    if written != columns or len(numbers) != 1 + 2 * rows + 2 * columns:
        return _full_folder(job, folder) or Report(stopped_by=early or StoppedBy.SOLVER_ERROR)
    stopped_by = early or ending(status)
    if ending(status) in (StoppedBy.INFEASIBLE, StoppedBy.UNBOUNDED):
        return Report(stopped_by=stopped_by)

    x = numbers[1 + 2 * rows :][: columns - 1]
    if stopped_by != StoppedBy.GAP:
        return Report(x, stopped_by=stopped_by)
    objective = arrays.value(x)
    if not arrays.integer.any():
        duals = -numbers[1 + rows :][:rows] if rows == len(arrays.row_lower) else None
        return Report(x, objective, duals=duals, stopped_by=stopped_by)
    # CBC divides its gap by the larger of the objective and the bound.
    relative = (job.gap if objective > 0 else job.solver_gap) * abs(objective)
    allowed_gap = max(relative, float(str(job.options.get("allowableGap", 0))))
    return Report(x, log.proved(status, objective, allowed_gap), stopped_by=stopped_by)


def _full_folder(job: Job, folder: Path) -> Report | None:
    """CBC does not say that it could not write its solution, so try a file of that size."""
    lines = len(job.arrays.objective) + len(job.arrays.row_lower)
    try:
        (folder / "room").write_bytes(bytes(_BYTES_A_LINE * lines))
    except OSError as error:
        return _no_room(folder, error)
    return None


def _no_room(folder: Path, error: OSError) -> Report:
    note = (
        f"{folder.parent}: CBC's files cannot be written in this temporary folder "
        f"({error.strerror}). Free some space, set TMPDIR to another folder, or use --solver highs."
    )
    return Report(stopped_by=StoppedBy.SOLVER_ERROR, note=note)
