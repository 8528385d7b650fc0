"""The two-stage model: python benchmarks/stochastic.py [copper] [large] [--threads N]

About 20 and 5 minutes.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from common import data, header, millions, mipsched, percent, row, solve, verdict


def copper(threads: int) -> None:
    plan, best = data() / "cases" / "copper" / "plan.toml", 0.0
    for method, seconds in (("auto", 60), ("pso", 10), ("bat", 10)):
        solve(plan, seconds, "--method", method, "--gap", 0.02, "--threads", threads)  # compiles
    header("Method", "Schedules", "Worst", "Median", "Best", "Highest bound", "Longest run", "")
    for method in ("auto", "mip", "pso", "bat"):
        options = ("--method", method, "--gap", 0, "--threads", threads)
        runs = [solve(plan, 60, *options, "--seed", seed) for seed in range(5)]
        values = [run.result["objective"] for run in runs if run.result["objective"] is not None]
        bound = max((run.result["bound"] for run in runs if run.result["bound"]), default=None)
        met = len(values) == 5
        if method == "auto":
            met, best = met and min(values) >= 197.56e6 and bound <= 200.59e6, max(values)
        spread = (pick(values) if values else None for pick in (min, statistics.median, max))
        row(
            method, f"{len(values)} of 5", *map(millions, spread), millions(bound),
            f"{max(run.seconds for run in runs):.0f} s",
            "" if method == "mip" else verdict(met and min(values) >= 0.9 * best),
        )  # fmt: skip


def large(threads: int) -> None:
    header("Realizations", "Objective", "Gap", "Seconds", "Bound", "Annealing", "GB", "2%, 4 GB")
    for realizations in (10, 25, 50, 100):
        with tempfile.TemporaryDirectory() as folder:
            mipsched("generate", "copper_32760", "--realizations", realizations, out=Path(folder))
            run = solve(Path(folder) / "plan.toml", 600, "--gap", 0.02, "--threads", threads)
        found = run.result
        row(
            found["size"]["scenarios"], millions(found["objective"]), percent(found["gap"]),
            f"{run.seconds:.0f}",
            *(f"{found['seconds'].get(phase, 0):.0f} s" for phase in ("bound", "annealing")),
            f"{run.gigabytes:.2f}", verdict(found["gap"] <= 0.02 and run.gigabytes <= 4),
        )  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["copper", "large"])
    parser.add_argument("--threads", type=int, default=2)
    asked = parser.parse_args()
    for part in asked.parts:
        print(f"\n## {part}\n")
        {"copper": copper, "large": large}[part](asked.threads)
