"""What the benchmark scripts share: running a command, measuring it, and printing a table."""

import csv
import json
import os
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent


def data() -> Path:
    if not os.environ.get("MIPSCHED_DATA"):
        sys.exit("Set MIPSCHED_DATA to the folder of public data (see docs/benchmarks.md).")
    return Path(os.environ["MIPSCHED_DATA"]).resolve()


@dataclass
class Run:
    exit_status: int
    seconds: float  # wall clock for the whole command
    gigabytes: float  # peak resident memory, with child processes
    output: str
    result: dict
    trace: list[dict] = field(default_factory=list)

    @property
    def on_time(self) -> bool:
        return self.seconds <= 1.1 * self.result["settings"]["time_limit"] + 5

    def reached(self, objective: float, gap: float = float("inf")) -> str:
        """When the schedule first had this value and gap."""
        for event in self.trace:
            if (
                event["gap"]
                and float(event["objective"]) >= objective
                and float(event["gap"]) <= gap
            ):
                return f"{float(event['seconds']):.0f} s"
        return "never"


def measure(*command, out: Path | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen([str(word) for word in command], stdout=output, stderr=output)
        peak = 0
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:
                pass  # a child ended while it was being measured
            time.sleep(0.02 if time.perf_counter() - started < 10 else 0.2)
        seconds = time.perf_counter() - started
        output.seek(0)
        saved = out is not None and (out / "result.json").exists()
        result = json.loads((out / "result.json").read_text()) if saved else {}
        return Run(process.returncode, seconds, peak / 1e9, output.read(), result)


def mipsched(*arguments, out: Path) -> Run:
    return measure(sys.executable, "-m", "mipsched", *arguments, "--out", out, out=out)


def verified(source: Path, out: Path) -> float:
    """The schedule's value by the verifier that comes with the data, which shares no code."""
    run = measure(sys.executable, data() / "tools" / "verify.py", source, out / "schedule.csv")
    if run.exit_status:
        sys.exit(f"{source}: {run.output}")
    return float(run.output)


def solve(source: Path, seconds: float, *options) -> Run:
    """Run `mipsched solve`, and stop unless the outside verifier agrees with its objective."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        run = mipsched("solve", source, "--time-limit", seconds, *options, out=out)
        if not run.result:
            sys.exit(f"{source}: {run.output}")
        if (objective := run.result["objective"]) is not None:
            outside = verified(source, out)
            if abs(outside - objective) > 0.01 + 1e-9 * abs(objective):
                sys.exit(f"{source}: we say {objective}, the verifier {outside}")
        run.trace = list(csv.DictReader((out / "trace.csv").read_text().splitlines()))
        return run


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def millions(amount: float | None) -> str:
    return "none" if amount is None else f"{amount / 1e6:,.2f}M"


def percent(share: float | None) -> str:
    return "none" if share is None else f"{share:.2%}"


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
