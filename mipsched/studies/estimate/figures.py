"""The charts that judge a model. Each takes one grade's rows of a result's table."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from mipsched.report import style
from mipsched.report.figures.axes import Entries, chart, label_amounts, legend
from mipsched.support.arrays import Floats

_MOST_DOTS = 1200
_BANDS = 10  # of estimates, in each of which the measured grades are averaged
_SMALL = (6.4, 3.2)


def histogram(
    composites: Floats, blocks: Floats | None, label: str, *, ax: Axes | None = None
) -> Axes:
    """The last bar holds all higher grades."""
    ax, (low, high) = chart(ax, _SMALL), np.quantile(composites, [0, 0.99])
    edges = np.linspace(low, high if high > low else low + 1, 31)

    def shares(values: Floats) -> Floats:
        return np.histogram(values.clip(edges[0], edges[-1]), edges)[0] / max(1, len(values))

    entries: Entries = {"samples": ax.stairs(shares(composites), edges, fill=True, color=style.SKY)}
    if blocks is not None:
        entries["blocks"] = ax.stairs(shares(blocks), edges, color=style.INK, linewidth=1.4)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel=style.literal(label), ylabel="Share")
    legend(ax, entries)
    return ax


def variogram(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Distances are on a log scale, since directions differ widely in their reach."""
    ax, entries = chart(ax), {}
    for series, (direction, own) in enumerate(rows.groupby("direction", sort=False)):
        colour, measured = style.colour(series), own.dropna(subset=["gamma"])
        (entries[direction],) = ax.plot(
            measured["distance"], measured["gamma"], style.marker(series), color=colour, ms=4.5
        )
        ax.plot(measured["distance"], measured["model"], color=colour, ls=style.dash(series))
        if "low" in own and len(band := own.dropna(subset=["low"])):
            ax.fill_between(
                band["distance"], band["low"], band["high"], color=colour, alpha=0.2, lw=0
            )
    ax.set(xscale="log", xlabel="Distance", ylabel="Variogram", ylim=(0, None))
    is_wide = rows["distance"].max() > 100 * rows["distance"].min()
    ax.xaxis.set_major_locator(LogLocator(subs=[1] if is_wide else [1, 2, 5]))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter("")
    legend(ax, entries)
    return ax


def validation(rows: pd.DataFrame, label: str, *, ax: Axes | None = None) -> Axes:
    ax, shown = chart(ax), rows.iloc[:: -(-len(rows) // _MOST_DOTS)]
    dots = ax.scatter(shown["estimate"], shown["measured"], s=5, color=style.SKY, lw=0)
    band = rows["estimate"].rank(method="first") * _BANDS // (len(rows) + 1)
    means = rows.groupby(band)[["estimate", "measured"]].mean()
    (trend,) = ax.plot(means["estimate"], means["measured"], "o-", color=style.VERMILION, ms=4)
    low, high = rows["measured"].min(), rows["measured"].quantile(0.995)
    ends = (low, high if high > low else low + 1)
    (diagonal,) = ax.plot(ends, ends, "--", color=style.INK, lw=1)
    ax.set(xlim=ends, ylim=ends, xlabel=style.literal(f"Estimated {label}"), ylabel="Measured")
    legend(ax, {"samples": dots, "their mean, by tenths": trend, "no error": diagonal})
    return ax


def swath(rows: pd.DataFrame, along: str, label: str, *, ax: Axes | None = None) -> Axes:
    ax = chart(ax, _SMALL)
    sizes = 6 + 60 * rows["samples"] / max(1, rows["samples"].max())
    dots = ax.scatter(rows["position"], rows["composites"], s=sizes, color=style.ORANGE, lw=0)
    (line,) = ax.plot(rows["position"], rows["blocks"], color=style.BLUE)
    ax.set(xlabel=along, ylabel=style.literal(label))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    legend(ax, {"samples, larger where there are more": dots, "blocks": line})
    return ax


def tonnage(rows: pd.DataFrame, column: str, label: str, *, ax: Axes | None = None) -> Axes:
    """`column` is "tonnes" or "mean"."""
    ax, curves = chart(ax, _SMALL), dict(list(rows.groupby("model")))
    entries: Entries = {}
    for series, name in enumerate(name for name in ("estimate", "E-type") if name in curves):
        (entries[name],) = ax.plot(
            curves[name]["cutoff"],
            curves[name][column],
            color=style.colour(series),
            ls=style.dash(series),
        )
    if "P10" in curves:
        low, high = curves["P10"], curves["P90"]
        entries["realizations, P10 to P90"] = ax.fill_between(
            low["cutoff"], low[column], high[column], color=style.GREEN, alpha=0.3, lw=0
        )
    ax.set(xlabel=style.literal(f"Cutoff: {label}"), ylabel="Mean grade above it")
    if column == "tonnes":
        ax.set_ylim(bottom=0)
        label_amounts(ax.yaxis, "Above it", "t")
    legend(ax, entries)
    return ax


def distribution(rows: pd.DataFrame, label: str, *, ax: Axes | None = None) -> Axes:
    ax = chart(ax)
    band = ax.fill_betweenx(
        rows["share"], rows["low"], rows["high"], color=style.GREEN, alpha=0.4, lw=0
    )
    (line,) = ax.plot(rows["composites"], rows["share"], color=style.INK)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=style.literal(label), ylabel="Share at or below", ylim=(0, 1))
    legend(ax, {"samples, declustered": line, "realizations, P10 to P90": band})
    return ax
