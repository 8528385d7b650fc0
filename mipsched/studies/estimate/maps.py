"""The blocks with the composites among them: in plan, in section and in three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from mipsched.geostats.grid import BlockGrid
from mipsched.report import style
from mipsched.report.figures.axes import axes_for
from mipsched.report.parts import Scene
from mipsched.results.record import Facts, Record
from mipsched.support.arrays import Bools, Floats

_MOST_DOTS, _MOST_DOTS_IN_SPACE = 1500, 12_000
_MOST_CELLS = 250_000  # in three dimensions; a larger grid is thinned
_RICHEST = 0.2  # the share of the blocks that is shown there


class Maps:
    """Of one grade. Places are in the grid's own coordinates, which differ if it is rotated."""

    def __init__(self, record: Record, grade: str) -> None:
        keys, composites = record.facts["grid"], record.table("composites").dropna(subset=[grade])
        grid = BlockGrid(
            np.array(keys["origin"]), np.array(keys["size"]), keys["shape"], keys["rotation"]
        )
        self._blocks, self._grade, self.shape = record.block_maps[0], grade, tuple(grid.shape)
        self._cells = grid.cells_at(composites[["x", "y", "z"]].to_numpy(float))
        self._values = composites[grade].to_numpy(float)
        self._origin, self._size = np.array(self._blocks.origin), grid.size
        estimates = self._blocks.layers[f"{grade} grade"].values
        low, high = np.nanquantile(estimates, [0.005, 0.995])
        self._norm = Normalize(min(low, np.quantile(self._values, 0.02)), max(high, low + 1e-9))
        self._label = style.axis_label(grade, record.facts["units"][grade].replace("none", ""))

    def slice(self, across: int, layer: str = "grade", *, ax: Axes | None = None) -> Axes:
        """The layer of blocks `across` an axis that holds most composites, and those composites."""
        index, shown = self.busiest(across), [axis for axis in range(3) if axis != across]
        ends = (np.array([[0, 0, 0], self.shape]) - 0.5) * self._size + self._origin
        width, height = np.diff(ends, axis=0)[0, shown]
        stretch = int(np.ceil(0.25 * width / height))
        ax = axes_for(ax, (6.4, float(np.clip(1.0 + 4.6 * stretch * height / width, 2.4, 5.2))))
        picture = self._grid_of(self._blocks.layers[f"{self._grade} {layer}"].values)
        look: dict[str, Any] = {"cmap": style.AMOUNTS, "norm": self._norm}
        image = ax.imshow(
            picture.take(index, axis=across).T, extent=tuple(ends[:, shown].T.ravel()),
            origin="lower", interpolation="none", aspect=stretch, **look,
        )  # fmt: skip
        near = _thinned(np.abs(self._cells[:, across] - index) <= 0.5, _MOST_DOTS)
        x, y = (self._cells[near] * self._size + self._origin)[:, shown].T
        ax.scatter(x, y, c=self._values[near], s=11, edgecolors="white", linewidths=0.35, **look)
        ax.set(xlim=ends[:, shown[0]], ylim=ends[:, shown[1]], xlabel=self._blocks.axes[shown[0]])
        stretched = f"\nstretched {stretch} times" if stretch > 1 else ""
        ax.set_ylabel(self._blocks.axes[shown[1]] + stretched)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.tick_params(labelsize="small")
        bar = ax.inset_axes((1.03, 0, 0.035, 1))
        ax.figure.colorbar(image, cax=bar, extend="max", label=style.literal(self._label))
        if self.shape[across] > 1:
            place = self._origin[across] + index * self._size[across]
            ax.set_title(f"{self._blocks.axes[across].partition(' (')[0]} {place:,.10g}", size=10)
        return ax

    def busiest(self, across: int) -> int:
        layer = np.rint(self._cells[:, across]).astype(int).clip(-1, self.shape[across]) + 1
        return int(np.bincount(layer, minlength=self.shape[across] + 2)[1:-1].argmax())

    def scene(self) -> Scene:
        grades = self._grid_of(self._blocks.layers[f"{self._grade} grade"].values)
        known = grades[grades > 0]
        cutoff = float(f"{np.quantile(known, 1 - _RICHEST):.2g}") if len(known) else np.inf
        stride = int(np.ceil((grades.size / _MOST_CELLS) ** (1 / 3)))
        corners, faces = _skin(grades[::stride, ::stride, ::stride] >= cutoff)
        shown = _thinned(np.ones(len(self._values), bool), _MOST_DOTS_IN_SPACE)
        marker = {"size": 2, "color": self._values[shown].round(6), "colorscale": "Cividis"}
        marker |= {"cmin": self._norm.vmin, "cmax": self._norm.vmax}
        marker["colorbar"] = {"len": 0.6, "thickness": 14}
        composites: Facts = {"type": "scatter3d", "mode": "markers", "marker": marker}
        body: Facts = {
            "type": "mesh3d",
            "color": style.VERMILION,
            "opacity": 0.3,
            "flatshading": True,
        }
        body |= {"showlegend": True, "hoverinfo": "skip"} | dict(zip("ijk", faces.T, strict=True))
        traces = [
            composites | {"name": self._label} | self._places(self._cells[shown]),
            body | {"name": f"blocks of {cutoff:g} or more"} | self._places(corners * stride - 0.5),
        ]
        extent = np.ptp(np.vstack([self._cells, corners * stride]), axis=0) * self._size
        caption = f"The composites of {self._grade}, and about the richest fifth of the blocks."
        return Scene(traces, self._blocks.axes, extent.tolist(), caption)

    def _places(self, cells: Floats) -> dict[str, Floats]:
        return dict(zip("xyz", (cells * self._size + self._origin).round(2).T, strict=True))

    def _grid_of(self, values: Floats) -> Floats:
        grid = np.full(self.shape, np.nan, np.float32)
        grid[tuple(self._blocks.cell.T)] = values
        return grid


def _thinned(is_wanted: Bools, most: int) -> np.ndarray:
    rows = np.flatnonzero(is_wanted)
    return rows[:: max(1, -(-len(rows) // most))]


def _skin(is_solid: Bools) -> tuple[Floats, np.ndarray]:
    """The corners and the triangles of the faces between solid cells and others."""
    squares = []
    for axis in range(3):
        steps = np.delete(np.eye(3, dtype=int), axis, axis=0)
        around = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ steps
        first = np.argwhere(np.diff(is_solid, axis=axis, prepend=False, append=False))
        squares.append(first[:, None] + around)
    corners, number = np.unique(np.vstack(squares).reshape(-1, 3), axis=0, return_inverse=True)
    return corners.astype(float), number.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
