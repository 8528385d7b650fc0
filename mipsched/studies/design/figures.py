"""A design's report: its plan, its sections against the shell, and the pit in three dimensions."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mipsched.report import style
from mipsched.report.figures.axes import (
    Entries,
    axes_for,
    bars,
    chart,
    label_amounts,
    label_counts,
    legend,
    steps,
)
from mipsched.report.parts import Figure, Folded, Part, Scene, Section
from mipsched.results.record import Facts, Record
from mipsched.support.arrays import Floats

_LOOKS: dict[str, tuple[str, float, Literal["-", "--"]]] = {
    "crest": (style.INK, 0.7, "-"),
    "toe": (style.BLUE, 0.5, "--"),
    "rim": (style.GREEN, 1.3, "-"),
}


def sections_of(record: Record) -> list[Section]:
    lines, reserves = record.table("lines"), record.table("reserves")
    last = int(lines["pushback"].max())
    plans: list[Part] = [
        Figure(
            partial(plan, lines[lines["pushback"] == number]),
            "The design from above." if number == last else f"Pushback {number}.",
            is_wide=number == last,
        )
        for number in (last, *range(1, last))
    ]
    names = {"x": "East", "y": "North"}
    if record.facts["benches"]["rotation"]:
        names = {"x": "Grid x", "y": "Grid y"}
    cuts: list[Part] = [
        Figure(partial(section, rows, names[along]), "A section through the deepest floor.")
        for along, rows in record.table("profiles").groupby("along")
    ]
    by_bench = Figure(
        partial(tonnes, reserves), "The design's tonnes on each bench, beside the shell's."
    )
    walls = "Each sector shows its steepest wall, in degrees, from a floor's toe to the rim."
    pushbacks = [record.table("pushbacks")] if "pushbacks" in record.tables else []
    return [
        Section("The pit", [_scene(record, last), *plans, *cuts]),
        Section(
            "Reserves",
            [
                by_bench,
                *pushbacks,
                reserves.filter(regex="^(?!shell .* grade|.*waste$)"),
                Folded("With the shell's grades", reserves),
            ],
        ),
        Section("Overall slopes", [walls, record.table("slopes")]),
    ]


def _points_of(lines: pd.DataFrame, kind: str) -> list[Floats]:
    return [
        rows[["x", "y", "z"]].to_numpy(float)
        for _, rows in lines[lines["kind"] == kind].groupby("line")
    ]


def _road_strips(lines: pd.DataFrame) -> list[Floats]:
    """[piece, corner, 3] for each ramp, from its two edges."""
    edges = _points_of(lines, "ramp edge")
    pairs = zip(edges[::2], edges[1::2], strict=True)
    return [np.stack([one[:-1], one[1:], other[1:], other[:-1]], axis=1) for one, other in pairs]


def plan(lines: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    tallness = np.ptp(lines["y"]) / np.ptp(lines["x"])
    ax, entries = axes_for(ax, (8.0, float(np.clip(1 + 7 * tallness, 3, 7.5)))), Entries()
    for kind, (colour, width, dash) in _LOOKS.items():
        paths = [points[:, :2] for points in _points_of(lines, kind)]
        ax.add_collection(LineCollection(paths, colors=colour, linewidths=width, linestyles=dash))
        entries[kind] = Line2D([], [], color=colour, linestyle=dash)
    for strips in _road_strips(lines):
        ax.add_collection(PolyCollection([*strips[..., :2]], color=style.ORANGE, linewidths=0.3))
        entries["ramp"] = Patch(color=style.ORANGE)
    for points in _points_of(lines, "ramp"):
        (entries["its top"],) = ax.plot(*points[-1, :2], "^", color=style.VERMILION, markersize=7)
    ax.autoscale_view()
    ax.set(aspect=1, xlabel="East", ylabel="North")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.xaxis.set_major_locator(MaxNLocator(6))
    legend(ax, entries)
    return ax


def section(rows: pd.DataFrame, along: str, *, ax: Axes | None = None) -> Axes:
    ax, position = chart(ax, (6.4, 3.0)), rows["position"]
    entries: Entries = {
        "shell": ax.fill_between(
            position, rows["shell"], rows["ground"], color=style.SKY, alpha=0.5, lw=0, step="mid"
        )
    }
    (entries["ground"],) = ax.plot(position, rows["ground"], color=style.GREEN, lw=1)
    (entries["design"],) = ax.plot(
        position,
        rows["design"].where(rows["design"].rolling(3, center=True).min() < rows["ground"]),
        color=style.INK,
        lw=1.2,
    )
    depth = max(rows["ground"].max() - rows["design"].min(), 1e-9)
    stretch = max(1, int(0.3 * np.ptp(position) / depth))
    label = "Elevation" + (f"\nstretched {stretch} times" if stretch > 1 else "")
    ax.set(aspect=stretch, xlabel=along, ylabel=label)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    legend(ax, entries)
    return ax


def tonnes(reserves: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    ax, bench = chart(ax), reserves["bench"]
    entries: Entries = {"ore": bars(ax, bench, reserves["ore"], 0)}
    entries["waste"] = bars(ax, bench, reserves["waste"], None, bottom=reserves["ore"])
    entries["the shell's tonnes"] = steps(
        ax, bench, reserves["shell tonnes"], color=style.VERMILION
    )
    label_counts(ax, "Bench, from the top", bench.max(), bench.min())
    label_amounts(ax.yaxis, "Tonnes", "t")
    legend(ax, entries)
    return ax


def _mesh(triangles: Floats) -> Facts:
    points, corners = np.unique(triangles.reshape(-1, 3).round(1), axis=0, return_inverse=True)
    faces = dict(zip("ijk", corners.reshape(-1, 3).T, strict=True))
    look = {"type": "mesh3d", "flatshading": True, "hoverinfo": "skip", "showlegend": True}
    return dict(zip("xyz", points.T, strict=True)) | faces | look


def _scene(record: Record, last: int) -> Scene:
    surface, lines = (
        record.table(name).query(f"pushback == {last}") for name in ("surface", "lines")
    )
    triangles = surface.drop(columns="pushback").to_numpy(float).reshape(-1, 3, 3)
    extent = np.ptp(triangles.reshape(-1, 3), axis=0)
    light = {"lighting": {"ambient": 0.45, "diffuse": 0.7, "specular": 0, "facenormalsepsilon": 0}}
    light["lightposition"] = {"x": -2000, "y": 3000, "z": 10000}
    traces = [_mesh(triangles) | light | {"name": "pit", "color": "#cfc8bb"}]
    lift = [0, 0, 0.006 * extent[2]]  # or the surface would hide what lies on it
    if strips := _road_strips(lines):
        halves = np.vstack(strips)[:, [0, 1, 2, 0, 2, 3]] + lift
        traces.append(_mesh(halves) | {"name": "ramp", "color": style.ORANGE})
    crests = [
        np.vstack([points + lift, np.full(3, np.nan)]) for points in _points_of(lines, "crest")
    ]
    if crests:
        places = dict(zip("xyz", np.vstack(crests).round(1).T, strict=True))
        look = {"type": "scatter3d", "mode": "lines", "line": {"color": "#555", "width": 1.5}}
        traces.append(places | look | {"name": "crests"})
    return Scene(traces, ("East", "North", "Elevation"), extent.tolist(), "The designed pit.")
