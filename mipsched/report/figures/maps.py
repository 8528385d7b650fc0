"""Bench plans and vertical sections through the blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize, to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from mipsched.report import style
from mipsched.report.figures.axes import axes_for, label_amounts, legend
from mipsched.results.blockmap import BlockMap, Layer
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

_FEW_CELLS = 14  # along each axis: there is then room for a number in every cell
_MOST_NUMBERS = 60
_MOST_LABELS = 12


def bench_plan(
    blocks: BlockMap, bench: int | None = None, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """One bench from above. `bench` counts from 1 at the top."""
    benches = blocks.shape[2]
    if bench is not None and bench not in range(1, benches + 1):
        raise InputError(f"bench: {bench} is not among the benches, 1 (the top) to {benches}.")
    level = _busiest(blocks, 2) if bench is None else benches - int(bench)
    return _draw(blocks, 2, level, by, ax, f"Bench {benches - level}, {_place(blocks, 2, level)}")


def section(
    blocks: BlockMap,
    *,
    x: float | None = None,
    y: float | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A vertical section through the blocks nearest to coordinate `x`, or to `y`."""
    if x is not None and y is not None:
        raise InputError("A section is at one x or at one y. Give only one of them.")
    lengths = (np.array(blocks.shape) - 1) * blocks.size
    across = 0 if x is not None else 1 if y is not None else int(lengths[0] >= lengths[1])
    if (at := y if x is None else x) is None:
        row = _busiest(blocks, across)
    else:
        first, step = blocks.origin[across], blocks.size[across]
        if not -0.5 <= (at - first) / step < blocks.shape[across] - 0.5:
            raise InputError(
                f"{'xy'[across]}: {at} is outside the blocks, whose centres run from "
                f"{first:.10g} to {first + lengths[across]:.10g}."
            )
        row = int((at - first) / step + 0.5)
    return _draw(blocks, across, row, by, ax, f"Section at {_place(blocks, across, row)}")


def _busiest(blocks: BlockMap, axis: int) -> int:
    """The layer with most blocks mined, and of several the middle one."""
    along = blocks.cell[:, axis]
    counts = np.bincount(along[blocks.mined] if blocks.is_dug else along)
    most = np.flatnonzero(counts == counts.max())
    return int(most[len(most) // 2])


def _place(blocks: BlockMap, axis: int, index: int) -> str:
    name, _, unit = blocks.axes[axis].rstrip(")").partition(" (")
    at = f"{blocks.origin[axis] + index * blocks.size[axis]:,.10g}"
    return f"{name.lower()} {at} m" if unit == "m" else f"{name} = {at}"


def _draw(
    blocks: BlockMap, across: int, index: int, by: str | None, ax: Axes | None, title: str
) -> Axes:
    name = blocks.name_of(by)
    layer, inside = blocks.layers[name], np.flatnonzero(blocks.cell[:, across] == index)
    if not len(inside):
        raise InputError(f"{title}: there are no blocks here. Choose another.")
    shown = [axis for axis in range(3) if axis != across]
    cell = blocks.cell[inside][:, shown]
    first, last = cell.min(axis=0), cell.max(axis=0)
    xs, ys = (
        blocks.origin[axis] + (np.arange(low, high + 2) - 0.5) * blocks.size[axis]
        for axis, low, high in zip(shown, first, last, strict=True)
    )

    def grid_of(values: np.ndarray) -> Floats:
        grid = np.full((len(ys) - 1, len(xs) - 1), np.nan)
        grid[cell[:, 1] - first[1], cell[:, 0] - first[0]] = values[inside]
        return np.where(np.isfinite(grid), grid, np.nan)

    tallness = np.ptp(ys) / np.ptp(xs)
    ax = axes_for(ax, (6.4, float(np.clip(1.1 + 4.6 * tallness, 2.4, 5.2))))
    grid = grid_of(layer.values)
    paint = {"amount": _amounts, "order": _order, "label": _labels, "cut": _cuts}[layer.kind]
    colours, entries = paint(ax, grid, layer, name)
    colours[np.isnan(grid)] = 0.0
    ax.imshow(colours, extent=(xs[0], xs[-1], ys[0], ys[-1]), origin="lower", interpolation="none")
    if layer.kind == "label":
        _hatch(ax, grid, layer, xs, ys)
    if few := max(grid.shape) <= _FEW_CELLS:
        _outline(ax, grid_of(np.arange(len(layer.values))), xs, ys, "white", 0.8)
    if layer.kind != "amount":
        _outline(ax, grid, xs, ys, style.INK, 1.0 if few else min(0.6, 25 / max(grid.shape)))
    if layer.kind != "label":
        _write_numbers(ax, grid, colours, layer, xs, ys, few)
    mined = blocks.mined
    if mined is not None and name not in ("period", "pit", "destination") and mined[inside].any():
        edge = _outline(ax, np.nan_to_num(grid_of(mined)), xs, ys, style.VERMILION, 1.6)
        if np.size(edge.get_xdata()):
            entries = {**entries, "edge of the pit": edge}
    legend(ax, entries, beside=layer.kind == "label")
    _frame(ax, [blocks.axes[axis] for axis in shown], tallness)
    ax.set_title(title, loc="right" if entries and layer.kind != "label" else "center", size=10)
    return ax


def _frame(ax: Axes, labels: list[str], tallness: float) -> None:
    """True to scale, unless that would leave a sliver."""
    if tallness < 0.16:
        stretch = int(np.ceil(0.24 / tallness))
        ax.set_aspect(stretch)
        labels[1] += f"\nstretched {stretch} times"
    for axis, label in zip((ax.xaxis, ax.yaxis), labels, strict=True):
        whole = "(blocks)" in label
        # Map coordinates are too long to stand close together.
        is_crowded = axis is ax.xaxis and np.abs(axis.get_view_interval()).max() >= 1e4
        axis.set_major_locator(
            MaxNLocator(
                4 if is_crowded else "auto", steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1
            )
        )
        axis.set_label_text(label)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.tick_params(labelsize="small")


def _colour_bar(ax: Axes, scale: ScalarMappable, **more: Any) -> Colorbar:
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.03, 1)), **more)
    bar.ax.tick_params(labelsize="small")
    bar.minorticks_off()
    return bar


def _range_of(layer: Layer) -> tuple[float, float]:
    """That of the whole deposit, so that slices compare, less its few extremes."""
    some = layer.values[:: 1 + len(layer.values) // 50_000].astype(float)
    some = some[np.isfinite(some)] if np.isfinite(some).any() else np.zeros(1)
    low, high = np.quantile(some, [0.002, 0.998] if len(some) > 1000 else [0, 1])
    return (low, high) if low < high else (some.min(), max(some.max(), some.min() + 1))


def _amounts(
    ax: Axes, grid: Floats, layer: Layer, name: str
) -> tuple[Floats, Mapping[str, Artist]]:
    low, high = _range_of(layer)
    scale = ScalarMappable(Normalize(low, high), style.AMOUNTS)
    beyond = int((grid < low).any()) + 2 * int((grid > high).any())
    bar = _colour_bar(ax, scale, extend=("neither", "min", "max", "both")[beyond])
    label_amounts(bar.ax.yaxis, name, layer.unit)
    return scale.to_rgba(np.nan_to_num(grid)), {}


def _order(ax: Axes, grid: Floats, layer: Layer, name: str) -> tuple[Floats, Mapping[str, Artist]]:
    count = max(1, int(layer.values.max()))
    shades = colormaps[style.ORDERED](np.linspace(0, 1, count))
    scale = ScalarMappable(BoundaryNorm(np.arange(count + 1) + 0.5, count), ListedColormap(shades))
    ticks = np.arange(count, 0, -max(1, -(-count // 6)))[::-1]
    _colour_bar(ax, scale, label=name.capitalize(), ticks=ticks)
    entries = {"not mined": Patch(facecolor=style.PALE)} if (grid == 0).any() else {}
    return np.vstack([to_rgba(style.PALE), shades])[_codes(grid)], entries


def _labels(ax: Axes, grid: Floats, layer: Layer, name: str) -> tuple[Floats, Mapping[str, Artist]]:
    looks = [("not mined", style.PALE, ""), *_looks(layer)]
    entries = {
        looks[code][0]: Patch(facecolor=looks[code][1], hatch=looks[code][2], edgecolor=style.INK)
        for code in np.unique(grid[grid >= 0]).astype(int)[:_MOST_LABELS]
    }
    for patch in entries.values():
        patch.set_linewidth(0.4)
    return to_rgba_array([colour for _, colour, _ in looks])[_codes(grid)], entries


def _cuts(ax: Axes, grid: Floats, layer: Layer, name: str) -> tuple[Floats, Mapping[str, Artist]]:
    """Colours only part neighbours. Outlines and numbers say which cut is which."""
    pale = 0.45 + 0.55 * to_rgba_array(style.COLOURS)
    return pale[np.unique(_codes(grid), return_inverse=True)[1].reshape(grid.shape) % len(pale)], {}


def _looks(layer: Layer) -> list[tuple[str, str, str]]:
    """Each label's name, colour and hatch. Waste looks as it does among the bars."""
    others = [name for name in layer.names if name != "waste"]
    return [
        (name, "white", style.WASTE_HATCH)
        if name == "waste"
        else (name, style.colour(others.index(name)), style.hatch(others.index(name)))
        for name in layer.names
    ]


def _codes(grid: Floats) -> Ints:
    return np.nan_to_num(grid).astype(int).clip(min=0)


def _runs(mask: Bools) -> tuple[Ints, Ints, Ints]:
    """The row, start and end of each unbroken run along a row."""
    change = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    row, start = np.nonzero(change == 1)
    return row, start, np.nonzero(change == -1)[1]


def _hatch(ax: Axes, grid: Floats, layer: Layer, xs: Floats, ys: Floats) -> None:
    for code, (_, _, hatch) in enumerate(_looks(layer), 1):
        row, start, end = _runs(grid == code)
        if hatch and len(row):
            x = xs[np.column_stack([start, end, end, start])]
            y = ys[np.column_stack([row, row, row + 1, row + 1])]
            region = Path.make_compound_path_from_polys(np.stack([x, y], axis=2))
            ax.add_artist(PathPatch(region, fill=False, hatch=hatch, lw=0, ec=style.GREY))


def _outline(ax: Axes, grid: Floats, xs: Floats, ys: Floats, colour: str, width: float) -> Line2D:
    """One line along every edge between cells that differ."""
    padded = np.pad(np.nan_to_num(grid, nan=0.0) + (grid != grid) * -1, 1, mode="edge")
    row, start, end = _runs(padded[1:, 1:-1] != padded[:-1, 1:-1])
    column, low, high = _runs((padded[1:-1, 1:] != padded[1:-1, :-1]).T)
    x = np.column_stack([xs[np.append(start, column)], xs[np.append(end, column)]])
    y = np.column_stack([ys[np.append(row, low)], ys[np.append(row, high)]])
    x, y = (np.pad(ends, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for ends in (x, y))
    return ax.plot(x, y, color=colour, linewidth=width, scalex=False, scaley=False)[0]


def _write_numbers(
    ax: Axes, grid: Floats, colours: Floats, layer: Layer, xs: Floats, ys: Floats, few: bool
) -> None:
    """In every cell if there are few, and else once in each period or cut that has room."""
    kind = layer.kind
    cells = np.argwhere(np.isfinite(grid) if kind == "amount" else grid > 0)
    if not few:
        cells = cells[:0] if kind == "amount" else _roomiest(grid, 0 if kind == "cut" else 1)
    size, _ = style.scale_of(np.abs(_range_of(layer)).max())  # as on the colour bar
    for row, column in cells:
        value = grid[row, column]
        text = f"{value / size:.3g}" if kind == "amount" else f"{value - (kind == 'cut'):.0f}"
        is_dark = colours[row, column, :3] @ [0.3, 0.59, 0.11] < 0.5
        ax.text(
            xs[column : column + 2].mean(), ys[row : row + 2].mean(), text, ha="center",
            va="center_baseline", color="white" if is_dark else "black", in_layout=False,
            size=9 if max(grid.shape) <= 8 else 7,
        )  # fmt: skip


def _roomiest(grid: Floats, least: int) -> Ints:
    """For each value, the cell deepest inside it, if that is at least so many cells deep."""
    depth, inner, padded = np.zeros(grid.shape, int), grid > 0, np.pad(grid, 1)
    around = np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]
    for _ in range(8):
        within = np.pad(inner, 1)
        inner = inner & np.all([within[side] & (padded[side] == grid) for side in around], axis=0)
        depth += inner
    least, cells = least * (1 + max(grid.shape) // 80), []
    for value in np.unique(grid[(grid > 0) & (depth >= least)])[:_MOST_NUMBERS]:
        inside = grid == value
        deepest = np.argwhere(inside & (depth == depth[inside].max()))
        cells.append(deepest[np.abs(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()])
    return np.array(cells, dtype=int).reshape(-1, 2)
