"""The fleet, its cycles, the plant's load and the emissions, each from one of a result's tables."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mipsched.report import style
from mipsched.report.figures.axes import (
    HALO,
    Entries,
    bars,
    chart,
    label_amounts,
    label_counts,
    legend,
    steps,
)

_CYCLE = ("spot", "load", "haul", "dump", "return", "delay")


def machines(fleet: pd.DataFrame, name: str, *, ax: Axes | None = None) -> Axes:
    """`name` is "trucks" or "shovels"."""
    working = fleet[f"{name}_working"]
    ax = chart(ax)
    entries = _stacked(ax, fleet["period"], {"working": working, "spare": fleet[name] - working})
    if f"{name}_stated" in fleet:
        entries["stated"] = _level(ax, fleet["period"], fleet[f"{name}_stated"])
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_ylabel(name.capitalize())
    legend(ax, entries)
    return ax


def cycle_parts(hauls: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Of one destination."""
    parts = {name: hauls[name] for name in _CYCLE if hauls[name].sum()} or {"cycle": hauls["cycle"]}
    legend(ax := chart(ax), _stacked(ax, hauls["period"], parts))
    ax.set_ylabel("Minutes")
    return ax


def matching(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    ax, entries = chart(ax), Entries()
    for series, name in enumerate(("fixed_times", "exponential_times")):
        (entries[name.replace("_", " ")],) = ax.plot(
            rows["trucks"], rows[name], color=style.colour(series), ls=style.dash(series)
        )
    entries["needed"] = ax.axhline(rows["needed"].iloc[0], color=style.VERMILION, ls=":")
    ax.set(xlabel="Trucks at work", xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_amounts(ax.yaxis, "Output", "t/h")
    legend(ax, entries)
    return ax


def load(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Of one crusher or blender."""
    entries = _stacked(ax := chart(ax), rows["period"], {"load": rows["load"]})
    entries["capacity"] = _level(ax, rows["period"], np.ones(len(rows)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("Share of its capacity")
    legend(ax, entries)
    return ax


def emissions(planned: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    sums = planned.groupby("period").sum(numeric_only=True)
    parts = {name: sums[f"co2e_{name}"] / 1000 for name in ("direct", "electricity", "upstream")}
    entries = _stacked(ax := chart(ax), sums.index, {n: p for n, p in parts.items() if p.any()})
    label_amounts(ax.yaxis, "CO2 equivalent", "t")
    legend(ax, entries)
    return ax


def simulated(fleet: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    entries = _stacked(ax := chart(ax), fleet["period"], {"planned": fleet["tonnes"]})
    spread = np.abs(fleet[["tonnes_p10", "tonnes_p90"]].sub(fleet["tonnes_p50"], axis=0)).T
    marks = ax.errorbar(
        fleet["period"],
        fleet["tonnes_p50"],
        spread,
        fmt="o",
        ms=4,
        capsize=4,
        color=style.VERMILION,
    )
    label_amounts(ax.yaxis, "Tonnes loaded", "t")
    legend(ax, entries | {"simulated P50, with P10 and P90": marks.lines[0]})
    return ax


def _stacked(ax: Axes, periods: pd.Series, parts: dict[str, pd.Series]) -> Entries:
    entries, below = Entries(), np.zeros(len(periods))
    for series, (name, part) in enumerate(parts.items()):
        heights = np.nan_to_num(part.to_numpy(float), posinf=0.0)
        entries[name] = bars(ax, periods, heights, series, bottom=below)
        below = below + heights
    ax.update_datalim([(1, 0), (1, 1.08 * below.max())])
    for bar in ax.patches:  # or the axis would end at the top of a bar of no height
        bar.sticky_edges.y[:] = [0]
    label_counts(ax, "Period", int(max(periods)))
    return entries


def _level(ax: Axes, periods: pd.Series, values: pd.Series) -> Artist:
    return steps(ax, periods, values, color=style.VERMILION, linestyle="--", path_effects=HALO)
