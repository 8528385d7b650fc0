"""Models 01-04, `auto` beside `mip`: python benchmarks/models.py [iron] [large]

About 13 and 3 minutes on two cores.
"""

import sys
import tempfile
from pathlib import Path

from common import data, header, millions, mipsched, percent, row, solve, verdict

# Model, cuts, seconds, least NPV, largest gap.
IRON = [
    ("m01", None, 60, 3400e6, 0.01),
    ("m02", None, 60, 3400e6, 0.01),
    ("m03", "cut436", 60, 3345e6, 0.015),
    ("m04", "cut436", 60, 3345e6, 0.015),
    ("m04", "cut148", 30, 3050e6, 0.02),
    ("m04", 148, 120, 3280e6, 0.02),
]
LARGE = [("iron_19492", 300, 0.02), ("iron_170000", 900, 0.03)]


def iron() -> None:
    header(
        "Model", "Cuts", "Limit", "Target", "auto NPV", "auto gap", "Target met after", "mip NPV",
        "mip gap", "Longest run", "Targets",
    )  # fmt: skip
    plan = data() / "cases" / "iron" / "plan.toml"
    solve(plan, 90, "--model", "m04", "--gap", 0.02)  # compiles
    for model, cuts, seconds, npv, gap in IRON:
        options = ["--model", model, "--gap", 0, *["--set", f"schedule.cuts={cuts}"] * bool(cuts)]
        auto, mip = (solve(plan, seconds, *options, "--method", each) for each in ("auto", "mip"))
        ours, theirs = auto.result, mip.result
        met = ours["objective"] >= npv and ours["gap"] <= gap and auto.on_time and mip.on_time
        row(
            model, cuts or "", f"{seconds} s", f"{npv / 1e6:,.0f}M, {gap:.1%}",
            millions(ours["objective"]), percent(ours["gap"]), auto.reached(npv, gap),
            millions(theirs["objective"]), percent(theirs["gap"]),
            f"{max(auto.seconds, mip.seconds):.0f} s", verdict(met),
        )  # fmt: skip


def large() -> None:
    header("Blocks", "Cuts", "Periods", "Target", "NPV", "Gap", "Seconds", "Making cuts", "GB", "")
    for preset, seconds, gap in LARGE:
        with tempfile.TemporaryDirectory() as folder:
            mipsched("generate", preset, out=Path(folder))
            run = solve(Path(folder) / "plan.toml", seconds, "--model", "m04", "--gap", gap)
        found = run.result
        row(
            *(f"{found['size'][key]:,}" for key in ("blocks", "cuts", "periods")),
            f"{gap:.0%} in {seconds} s", millions(found["objective"]), percent(found["gap"]),
            f"{run.seconds:.0f}", f"{found['seconds']['prepare']:.0f} s", f"{run.gigabytes:.2f}",
            verdict(found["gap"] <= gap and run.seconds <= seconds and run.gigabytes <= 6),
        )  # fmt: skip


if __name__ == "__main__":
    for part in sys.argv[1:] or ["iron", "large"]:
        print(f"\n## {part}\n")
        {"iron": iron, "large": large}[part]()
