"""Measure one whole command, for the scripts in this folder."""

import os
import subprocess
import sys
import time
from pathlib import Path


def measured(folder: Path, *arguments: str | Path) -> dict[str, float]:
    """The seconds and the peak memory of `mipsched`, run in that folder."""
    command, started = [sys.executable, "-m", "mipsched", *arguments], time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: mipsched {' '.join(map(str, arguments))}")
    return {"seconds": time.perf_counter() - started, "GB": usage.ru_maxrss * 1024 / 1e9}
