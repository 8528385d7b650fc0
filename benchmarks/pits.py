"""Pit values, and the whole `mipsched pit` command beside that of pymineflow.

    pip install pymineflow
    python benchmarks/pits.py [--quick]

The large deposits are synthetic. They need 1 GB of temporary disk and 4 GB of memory.
"""

import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
from common import Run, data, header, measure, mipsched, row
from scipy.ndimage import gaussian_filter

from mipsched.io.minelib import read_precedence
from mipsched.mine.deposit import Deposit
from mipsched.mine.slopes import Slopes, precedence_of

PUBLISHED = {
    "cases/pit18/pit18.upit": 177.4937,
    "minelib/newman1/newman1.upit": 26_086_899,
    "minelib/zuck_small/zuck_small.upit": 1_422_726_898,
    "minelib/kd/kd.upit": 652_195_037,
    "minelib/marvin/marvin.upit": 1_415_655_436,
    "minelib/mclaughlin_limit/mclaughlin_limit.upit": 1_495_726_474,
}
GRIDS = {"bauxite": (120, 120, 26), "casestudy": (170, 215, 50)}
SHAPES = [(93, 93, 28), (200, 200, 60), (431, 431, 129)]  # each ten times the last
QUICK = "--quick" in sys.argv
PLAN = """\
[blocks]
file = "{}"
value = "value"
size = [10, 10, 10]

[slopes]
angle = 45
benches = 8
"""


def synthetic_values(shape: tuple[int, int, int]) -> np.ndarray:
    """One noisy, buried orebody, which grows with the grid in all three directions."""
    random = np.random.default_rng(0)
    nx, ny, nz = shape
    z, y, x = np.ogrid[:nz, :ny, :nx]
    distance = (5 * x / nx - 2.5) ** 2 + (4 * y / ny - 2) ** 2 + (2.5 * z / nz - 1.125) ** 2
    patches = gaussian_filter(random.standard_normal((nz, ny, nx), np.float32), 4)
    noise = 0.6 * patches / patches.std() + 0.3 * random.standard_normal(patches.shape)
    return (np.maximum(30 * np.exp(noise - distance) - 10, 0) - 2.5).round(2).ravel()


def write_case(folder: Path, name: str, shape: tuple[int, int, int], values: np.ndarray) -> Path:
    z, y, x = 10 * np.indices(shape[::-1], np.int32).reshape(3, -1) + 5
    table = pyarrow.table({"x": x, "y": y, "z": z, "value": values})
    with (folder / f"{name}.csv").open("wb") as file:
        file.write(b"x,y,z,value\n")
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
    (folder / f"{name}.toml").write_text(PLAN.format(f"{name}.csv"))
    return folder / f"{name}.toml"


def ours(source: Path, folder: Path, *options) -> Run:
    return succeeded(mipsched("pit", source, *options, out=folder / "out"))


def rival(plan: Path, *options) -> Run:
    """pymineflow's own command. It is spared writing any file, while ours writes its results."""
    slopes = ("--block-size", 10, "--slope", 45, "--benches", 8)
    command = (sys.executable, "-m", "pymineflow", plan.with_suffix(".csv"), "--no-output")
    return succeeded(measure(*command, *slopes, *options))


def succeeded(run: Run) -> Run:
    if run.exit_status:
        sys.exit(run.output)
    return run


def cost(run: Run) -> list[str]:
    return [f"{run.seconds:.1f}", f"{run.gigabytes:.2f}"]


def published_values(folder: Path) -> None:
    header("Instance", "Published", "Pseudoflow", "s", "LP (HiGHS)", "s")
    for file, value in list(PUBLISHED.items())[: 2 if QUICK else None]:
        runs = [ours(data() / file, folder)]
        if runs[0].result["size"]["arcs"] < 200_000:
            runs.append(ours(data() / file, folder, "--method", "lp"))
        digits = 4 if value < 1000 else 0
        found = [(f"{r.result['objective']:,.{digits}f}", f"{r.seconds:.1f}") for r in runs]
        row(Path(file).stem, f"{value:,}", *found[0], *(found[1] if found[1:] else ("", "")))


def arcs_of_kd() -> None:
    kd = data() / "minelib" / "kd"
    deposit = Deposit(np.loadtxt(kd / "kd.blocks")[:, 1:4].astype(int), (20, 20, 15))
    published = read_precedence(kd / "kd.prec", deposit.blocks).matrix()
    header("slopes.absent", "Arcs from kd's blocks", "Not in kd.prec", "Only in kd.prec")
    for absent in ("ignored", "air"):
        built = precedence_of(Slopes(angle=45, benches=8, absent=absent), deposit).matrix()
        row(absent, f"{built.nnz:,}", (built > published).nnz, (built < published).nnz)


def one_pit(plans: list[Path], folder: Path) -> None:
    header("CSV", "Blocks", "Value", "s", "GB", "pymineflow: value", "s", "GB")
    for plan in plans:
        mine, theirs = ours(plan, folder), rival(plan)
        value = re.search(r"^\s*value\s+([\d,.]+)", theirs.output, re.M)[1]
        own = f"{mine.result['size']['blocks']:,}", f"{mine.result['objective']:,.2f}"
        row(plan.stem, *own, *cost(mine), value, *cost(theirs))


def hundred_shells(plans: list[Path], folder: Path) -> None:
    header("100 shells of", "s", "GB", "One thread: s", "pymineflow: s", "GB")
    for plan in plans:
        mine = ours(plan, folder, "--shells", 100)
        alone = ours(plan, folder, "--shells", 100, "--threads", 1)
        theirs = rival(plan, "--factors", "0.01:1:0.01")
        row(plan.stem, *cost(mine), f"{alone.seconds:.1f}", *cost(theirs))


def growth(shapes: list[tuple[int, int, int]], folder: Path) -> None:
    header("Synthetic blocks", "In the pit", "s", "Of which solving", "GB")
    for shape in shapes:
        run = ours(write_case(folder, "grown", shape, synthetic_values(shape)), folder)
        sizes = (f"{run.result[part]['blocks']:,}" for part in ("size", "pit"))
        seconds, gigabytes = cost(run)
        row(*sizes, seconds, f"{run.result['seconds']['solve']:.1f}", gigabytes)


def main(folder: Path) -> None:
    plans = []
    for name, shape in list(GRIDS.items())[: 1 if QUICK else None]:
        values = np.loadtxt(data() / "grids" / f"{name}_{'x'.join(map(str, shape))}.txt.gz")
        plans.append(write_case(folder, name, shape, values))
    if not QUICK:
        plans.append(write_case(folder, "synthetic", SHAPES[1], synthetic_values(SHAPES[1])))
    ours(plans[0], folder, "--shells", 4)  # compiles the kernels
    ours(data() / next(iter(PUBLISHED)), folder)

    print(f"Whole commands, wall clock. pymineflow {version('pymineflow')}.\n")
    published_values(folder)
    print()
    arcs_of_kd()
    print()
    one_pit(plans, folder)
    print()
    hundred_shells(plans, folder)
    print()
    growth(SHAPES[: 1 if QUICK else None], folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
