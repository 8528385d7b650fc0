"""The cores and memory that this process may use."""

import os
from pathlib import Path

import psutil

from mipsched.support.errors import TooLarge

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_bytes() -> float:
    """Free memory, lowered to what a container or `ulimit -v` leaves."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            free.append(int(text) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(cap - used.vms)
    return float(min(free))


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before it starts."""
    if needed_bytes > (free := free_bytes()):
        raise TooLarge(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {remedy}"
        )
