"""The pit in three dimensions. The page gets a grid of steps; view.js finds the faces to draw."""

import base64
import json
import math
import zlib
from html import escape

import numpy as np

from mipsched.report import style
from mipsched.report.parts import View
from mipsched.results.blockmap import BlockMap
from mipsched.results.record import Record
from mipsched.support.arrays import Ints
from mipsched.support.markup import element

AIR, ROCK = 0, 1  # a cell mined in step s holds ROCK + s
_MOST_COLUMNS, _MOST_CELLS = 45_000, 3_000_000


def view_html(view: View) -> str:
    blocks = view.blocks
    name = next(name for name in ("period", "pushback", "shell", "pit") if name in blocks.layers)
    step = blocks.layers[name].values
    grid, corner, stride = grid_of(blocks, step)
    steps = int(step.max())
    # Shells may reach beyond the pit, and the slider starts at the pit itself.
    start = max(1, int(step[blocks.mined].max()))
    extent = stride * blocks.size * grid.shape[::-1]
    stretch = int(np.clip(0.3 * extent[:2].max() / extent[2], 1, 3))
    about = {
        "stretch": stretch,
        "shape": grid.shape[::-1],
        "corner": (np.array(blocks.origin) + (corner - 0.5) * blocks.size).tolist(),
        "size": (stride * blocks.size).tolist(),
        "axes": blocks.axes,
        "step": name.capitalize(),
        "captions": _captions(view.record, name, step),
        "cells": base64.b64encode(zlib.compress(grid.astype("<u2").tobytes(), 3)).decode(),
    }
    caption = "Drag to turn it, and scroll to zoom."
    if stretch > 1:
        caption += f" Heights are stretched {stretch} times."
    if name == "period" and view.splits_blocks:
        caption += " A block mined over several periods is shown in that of its largest share."
    if stride.max() > 1:
        caption += f" To stay quick, it shows one block in {' by '.join(map(str, stride))}."
    modes = ["The ground that is left", "The rock mined so far", f"Only this {name}"]
    options = (element("option", mode, f'value="{n}"') for n, mode in enumerate(modes))
    return f"""<figure id="view" data-pit="{escape(json.dumps(about))}">
<div class="controls">
<label>{name.capitalize()} <input type="range" min="0" max="{steps}" value="{start}"></label>
<output></output>
<label>Show <select>{"".join(options)}</select></label>
</div>
<div class="scene"><noscript>The 3-D view needs JavaScript.</noscript></div>
{element("figcaption", caption)}
</figure>"""


def grid_of(blocks: BlockMap, step: Ints) -> tuple[Ints, Ints, Ints]:
    """The ground around what is mined as [z, y, x]; its first cell; and its stride in cells.

    Under a column's lowest block all is rock, so a model of the pit alone still has a floor.
    """
    mined = blocks.cell[step > 0]
    low, high = (np.array([end(along) for along in mined.T]) for end in (np.min, np.max))
    margin = 2 + (high - low) // 6
    low, high = np.maximum(low - margin, 0), np.minimum(high + margin, np.array(blocks.shape) - 1)
    low[2], high[2] = max(0, mined[:, 2].min() - 1), blocks.shape[2] - 1
    span, stride = high - low + 1, np.ones(3, dtype=int)
    while np.ceil(span / stride)[:2].prod() > _MOST_COLUMNS:
        stride[:2] += span[:2] / stride[:2] > 0.5 * (span[:2] / stride[:2]).max()
    stride[2] = math.ceil(np.ceil(span / stride).prod() / _MOST_CELLS)
    shape = -(-span // stride)
    # Each axis maps a cell to its part of a flat index, or to far below zero if it is not shown.
    index, scale = np.zeros(len(step), dtype=np.int32), 1
    for axis in range(3):
        part = np.full(blocks.shape[axis], -2 * _MOST_CELLS - 10**8, dtype=np.int32)
        part[low[axis] : high[axis] + 1 : stride[axis]] = scale * np.arange(shape[axis])
        index += part[blocks.cell[:, axis]]
        scale *= shape[axis]
    grid = np.full(shape[::-1], AIR, dtype=np.uint16)
    grid.flat[index[index >= 0]] = step[index >= 0].astype(np.uint16) + ROCK
    grid = np.pad(grid, ((1, 0), (0, 0), (0, 0)))
    reached = np.logical_or.accumulate(grid != AIR)
    grid[~reached & reached[-1]] = ROCK
    return grid, low - [0, 0, stride[2]], stride


def _captions(record: Record, name: str, step: Ints) -> list[str]:
    mined = [f"{count:,} blocks" for count in np.bincount(step)[1:].cumsum()]
    if "mine tonnes" in (periods := record.table("periods")):  # exact where blocks are shared out
        mined = [f"{style.in_words(tonnes)} t" for tonnes in periods["mine tonnes"].cumsum()]
    title = {"period": "End of period {}", "pit": "The pit"}.get(name, name.capitalize() + " {}")
    titles = [title.format(number) for number in range(1, len(mined) + 1)]
    if name == "shell":
        pairs = zip(titles, record.table("shells")["factor"], strict=False)
        titles = [f"{title}, revenue factor {factor:.3g}" for title, factor in pairs]
    return ["Before mining", *map("{}: {} mined".format, titles, mined)]
