"""Kriging and simulation beside boitata, and `mipsched estimate` as it grows. About 5 minutes.

    pip install boitata
    python benchmarks/geostats.py

Both packages get the same composites, blocks and threads. Each time is the best of three, and
includes building the search.
"""

import os
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from commands import measured

THREADS = int(sys.argv[1]) if len(sys.argv) > 1 else 2
os.environ["RAYON_NUM_THREADS"] = str(THREADS)  # boitata reads it when it is imported

SPEC = """
samples = "samples.csv"
[grades.cu.variogram]
nugget = 0.2
structures = [{{ kind = "spherical", sill = 0.8, ranges = [300, 200, 60], angles = [60] }}]
[grid]
origin = [0, 0, 0]
size = [{side}, {side}, 10]
shape = [{across}, {across}, 40]
"""


def beside_boitata() -> pd.DataFrame:
    import boitata

    from mipsched.geostats.batches import Workers
    from mipsched.geostats.distribution import NormalScores
    from mipsched.geostats.ellipsoid import Ellipsoid
    from mipsched.geostats.estimation import estimate_at
    from mipsched.geostats.grid import BlockGrid
    from mipsched.geostats.kriging import Kriging
    from mipsched.geostats.neighbours import Neighbourhood
    from mipsched.geostats.samples import Samples
    from mipsched.geostats.simulation import Nodes, simulate
    from mipsched.geostats.variogram import Structure, Variogram

    rows = pd.read_csv(
        Path(os.environ["MIPSCHED_DATA"], "drillholes/reference/babbitt_composites.csv")
    )
    hole = pd.factorize(rows["hole"])[0]
    samples = Samples(rows[["x", "y", "z"]].to_numpy(), rows["CU"].to_numpy(), hole).distinct()
    size, shape = np.array([100.0, 100.0, 50.0]), (100, 50, 20)
    grid = BlockGrid(np.array([2293050.0, 417550.0, 225.0]), size, shape)
    cells = grid.cells(np.arange(grid.blocks))
    centres, workers = grid.at(cells), Workers(THREADS)
    parts = (("spherical", 0.5, 500.0), ("spherical", 0.3, 1500.0))
    structures = [Structure(k, s, Ellipsoid((a, 0.6 * a, 0.2 * a), (60,))) for k, s, a in parts]
    model = Variogram(0.2, tuple(structures))
    search = Neighbourhood(ellipsoid=model.ellipsoid, most=24)
    anisotropy = {"rotation": (60, 0, 0), "ratios": (0.6, 0.2)}
    theirs = boitata.Variogram(list(parts), nugget=0.2, **anisotropy)
    their_search = boitata.Search(1e9, max_samples=24, **anisotropy)
    their_grid = boitata.BlockModel(tuple(grid.origin - size / 2), tuple(size), shape)

    def kriged(counts: tuple[int, ...]) -> np.ndarray:
        kriging = Kriging(model, grid.offsets(counts))
        return estimate_at(samples, centres, search, kriging, workers).values

    def simulated() -> np.ndarray:
        scores = NormalScores.of(samples.values, np.ones(len(samples)), np.random.default_rng(0))
        nodes = Nodes(centres[:, None], cells, (1, 1, 1))
        options = {"neighbours": 24, "realizations": 50, "seed": [0], "workers": workers}
        return simulate(samples.points, scores, model, nodes, **options).blocks

    def predicted(estimator: object) -> np.ndarray:
        fitted = estimator.fit(samples.points, samples.values)
        return fitted.predict(centres, return_variance=True)[0]

    def their_simulation() -> np.ndarray:
        fitted = boitata.SGS(theirs, their_search).fit(samples.points, samples.values)
        return fitted.simulate(their_grid, n=50, seed=0, keep=True).realizations

    in_blocks = boitata.BlockKriging(theirs, their_search, tuple(size), discretization=(4, 4, 2))
    at_points = boitata.OrdinaryKriging(theirs, their_search)
    tasks = {
        "block kriging": (lambda: kriged((4, 4, 2)), lambda: predicted(in_blocks)),
        "point kriging": (lambda: kriged((1, 1, 1)), lambda: predicted(at_points)),
        "50 realizations": (simulated, their_simulation),
    }
    results = []
    for task, runs in tasks.items():
        means = [float(np.mean(run())) for run in runs]  # this also compiles the kernels
        ours, others = (min(timeit.repeat(run, number=1, repeat=3)) for run in runs)
        results.append([task, ours, others, others / ours, *means])
    columns = ["task", "mipsched", "boitata", "ratio", "our mean", "their mean"]
    return pd.DataFrame(results, columns=columns)


def whole_command(folder: Path, across: int, holes: int) -> dict[str, float]:
    """On synthetic samples, 100 to a hole, in 40 benches of `across` blocks each way."""
    random = np.random.default_rng(0)
    x, y = np.repeat(random.uniform(0, 3000, (2, holes)), 100, axis=1)
    z = np.tile(np.arange(100) * 4.0, holes)
    trend = np.sin(x / 200) * np.cos(y / 150) + np.sin(z / 40)
    columns = {"hole": np.repeat(np.arange(holes), 100), "x": x, "y": y, "z": z}
    columns["cu"] = 0.3 * np.exp(0.5 * trend + random.normal(0, 0.3, len(z)))
    pd.DataFrame(columns).round(3).to_csv(folder / "samples.csv", index=False)
    (folder / "estimate.toml").write_text(SPEC.format(side=round(3000 / across, 2), across=across))
    figures = measured(folder, "estimate", "estimate.toml", f"--threads={THREADS}")
    return {"blocks": 40 * across**2, "samples": len(z), **figures}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sizes = ((10, 20), (50, 2000), (159, 200), (159, 2000))
        runs = [whole_command(Path(scratch), across, holes) for across, holes in sizes]
    print(pd.DataFrame(runs[1:]).round(2).to_string(index=False))  # the first compiles
    print(beside_boitata().round(3).to_string(index=False))
