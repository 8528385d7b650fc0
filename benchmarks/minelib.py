"""MineLib's CPIT against its records: python benchmarks/minelib.py [--seed N] [--threads N]

Also times a first run, which compiles the kernels. About 8 minutes.
"""

import argparse
import os
import tempfile
from pathlib import Path

from common import data, header, mipsched, row, solve, verdict

# The published LP bound, the best known value, and the seconds allowed.
INSTANCES = {
    "newman1": (24_486_184, 24_176_864.82, 60),
    "zuck_small": (854_182_396, 848_112_016, 60),
    "kd": (409_511_619, 409_106_632, 60),
    "marvin": (863_934_505, 858_409_310, 60),
    "mclaughlin_limit": (1_078_979_501, 1_078_669_389, 180),
}


def first_run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        first, second = (mipsched("demo", out=Path(folder)) for _ in range(2))
        del os.environ["NUMBA_CACHE_DIR"]
    met = verdict("compiling" in first.output and first.seconds - second.seconds < 40)
    print(f"Demo: {first.seconds:.1f} s on a first run, then {second.seconds:.1f} s ({met})\n")


def records(seed: int, threads: int) -> None:
    header(
        "Instance", "Value", "Below record", "Within 0.5% after", "LP bound vs published",
        "Proven gap", "Seconds", "GB", "Targets",
    )  # fmt: skip
    solve(data() / "minelib" / "newman1" / "newman1.cpit", 60, "--gap", 0.005)  # compiles
    for name, (lp, record, seconds) in INSTANCES.items():
        options = ("--gap", 0, "--seed", seed, "--threads", threads)
        run = solve(data() / "minelib" / name / f"{name}.cpit", seconds, *options)
        found = run.result
        below, off = 1 - found["objective"] / record, found["lp_bound"] / lp - 1
        met = below <= 0.005 and abs(off) <= 1e-4 and run.gigabytes <= 3 and run.on_time
        row(
            name, f"{found['objective']:,.0f}", f"{below:.3%}", run.reached(0.995 * record),
            f"{off:+.4%}", f"{found['gap']:.3%}", f"{run.seconds:.0f}", f"{run.gigabytes:.2f}",
            verdict(met),
        )  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=2)
    asked = parser.parse_args()
    first_run()
    records(asked.seed, asked.threads)
