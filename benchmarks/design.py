"""Pit designs beside their shells: python benchmarks/design.py. About 3 minutes.

Marvin is MineLib's. The other deposits are synthetic.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import measured

import mipsched

MARVIN = Path(os.environ["MIPSCHED_DATA"], "cases/marvin/plan.toml").absolute()
MARVINS_DESIGN = "design={batter=70,berm=15,floor_width=60,ramp={width=30,grade=0.1}}"
LARGE = """\
blocks = { file = "large.parquet", value = "value", tonnes = 2700, size = [10, 10, 10] }
slopes = { angle = 45, benches = 8 }
design = { batter = 70, berm = 6.5, floor_width = 60, ramp = { width = 30, grade = 0.1 } }
"""


def large_plan(folder: Path) -> Path:
    """A lobed ore body, whose pit holds over 2 million blocks on 50 benches."""
    x, y, z = (each.ravel() for each in np.indices((350, 350, 50), np.float32))
    place = x - 175 + 1j * (y - 175)
    is_ore = (np.abs(place) < 101 + 15 * np.sin(3 * np.angle(place))) & (z < 40)
    values = np.where(is_ore, np.random.default_rng(0).lognormal(1, 0.5, len(x)), -1).round(2)
    blocks = pd.DataFrame({"x": 10 * x, "y": 10 * y, "z": 10 * z, "value": values})
    blocks.to_parquet(folder / "large.parquet")
    (folder / "large.toml").write_text(LARGE)
    return folder / "large.toml"


def whole_command(name: str, out: Path, *arguments: str | Path) -> dict[str, object]:
    row = {"pit": name, **measured(out, "design", *arguments, "--out", name)}
    totals = json.loads((out / name / "result.json").read_text())["totals"]
    row["blocks"] = len(pd.read_csv(out / name / "design_blocks.csv", usecols=["block"]))
    return row | {key: totals[key] / totals[f"shell {key}"] for key in ("value", "tonnes")}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = [
            whole_command("marvin", folder, MARVIN, "--set", MARVINS_DESIGN),
            whole_command("oilsands", folder, mipsched.generate(folder / "oil", kind="oilsands")),
            whole_command("large", folder, large_plan(folder)),
        ]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:,.3f}".format))
