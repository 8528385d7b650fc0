"""Write the three synthetic deposits that large.toml reads: python benchmarks/prepare_large.py

Each has 2 million blocks. They go to results/large-data, and need 0.3 GB of disk.
"""

from pathlib import Path

import numpy as np
from prepare_pits import synthetic_values, write_case
from scipy.ndimage import gaussian_filter

import mipsched

SHAPE, PERIODS = (200, 200, 50), 20
PLAN = """\
name = "2 million blocks, {name} (synthetic)"

[blocks]
file = "{name}.csv"
value = "value"
tonnes = 1
size = [10, 10, 10]

[slopes]
angle = 45
benches = 8

[schedule]
periods = {periods}
discount_rate = 0.1

[mine]
tonnes = {{ max = {rock} }}

[destinations.plant]
tonnes = {{ max = {ore} }}
"""


def patchy_values(shape: tuple[int, int, int]) -> np.ndarray:
    """Pods of lognormal grade along a vein that reaches the surface, as in a gold mine."""
    random = np.random.default_rng(0)
    nx, ny, nz = shape
    z, y, x = np.ogrid[:nz, :ny, :nx]
    distance = (7 * x / nx - 3.5) ** 2 + (3.5 * y / ny - 1.75) ** 2 + (1.3 - 1.3 * z / nz) ** 2
    pods = gaussian_filter(random.standard_normal((nz, ny, nx), np.float32), 2)
    noise = pods / pods.std() + 0.5 * random.standard_normal(pods.shape)
    return (np.maximum(20 * np.exp(noise - distance) - 10, 0) - 2.5).round(2).ravel()


def write_box(folder: Path, name: str, values: np.ndarray) -> None:
    write_case(folder, name, SHAPE, values)
    pit = mipsched.ultimate_pit(folder / f"{name}.toml").blocks
    # As in MineLib, the plant sets the pace, and the mine has some capacity to spare.
    rock, ore = 1.3 * len(pit) / PERIODS, 1.1 * (values[pit] > 0).sum() / PERIODS
    plan = PLAN.format(name=name, periods=PERIODS, rock=round(rock), ore=round(ore))
    (folder / f"{name}.toml").write_text(plan)


def main(folder: Path) -> None:
    """Two are whole block models. The third holds only what its pit will mine."""
    folder.mkdir(parents=True, exist_ok=True)
    write_box(folder, "vein", patchy_values(SHAPE))
    write_box(folder, "buried", synthetic_values(SHAPE))
    mipsched.generate(folder / "pit", 2_000_000, "copper", periods=PERIODS)


if __name__ == "__main__":
    main(Path("results/large-data"))
