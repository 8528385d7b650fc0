"""How a search went, and how several compare."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from mipsched.report import style
from mipsched.report.figures.axes import chart, label_amounts, legend
from mipsched.results.measures import MONEY
from mipsched.results.record import Record

_MOST_RUNS = 8


def progress(runs: Mapping[str, Record], *, ax: Axes | None = None) -> Axes:
    """The best value and the bound of each run, by its name. A lone run has no name."""
    traced = [(name, run) for name, run in runs.items() if len(run.table("trace"))]
    ax, entries, lasts, every = chart(ax), {}, [], []
    for series, (name, run) in enumerate(traced[:_MOST_RUNS]):
        for column, dash in (("objective", "-"), ("bound", "--")):
            seconds, values = _history(run, column)
            if not len(values):
                continue
            is_best = column == "objective"
            (line,) = ax.step(
                seconds, values, dash, where="post", markersize=4, markevery=[0, -2],
                color=style.colour(series) if name or is_best else style.VERMILION,
                marker=style.marker(series), markerfacecolor=None if is_best else "white",
            )  # fmt: skip
            entries[(name or "best schedule") if is_best else f"{name} bound".strip()] = line
            lasts.append(values[-1])
            every += values.tolist()
    reach = max(2 * np.ptp(lasts), 0.15 * np.abs(lasts).max())
    near = [value for value in every if min(lasts) - reach <= value <= max(lasts) + reach]
    margin = 0.08 * (np.ptp(near) or 0.1 * abs(near[0]) or 1.0)
    ax.set_ylim(min(near) - margin, max(near) + margin)
    ax.set_xlim(left=0)
    ax.set_xlabel("Time (s)")
    label_amounts(ax.yaxis, "Objective", MONEY)
    legend(ax, entries)
    return ax


def _history(run: Record, column: str) -> tuple[np.ndarray, np.ndarray]:
    """When a figure changed and to what, held until the run ended."""
    trace = run.table("trace").astype({column: float})
    trace = trace[np.isfinite(trace[column])].drop_duplicates(column)
    seconds, values = trace["seconds"].to_numpy(float), trace[column].to_numpy()
    end = np.maximum(seconds[-1:], run.facts["seconds"]["total"])
    return np.append(seconds, end), np.append(values, values[-1:])


def learning(record: Record, *, ax: Axes | None = None) -> Axes:
    """The mean and the best value of a learning method's episodes."""
    curve, ax = record.table("learning"), chart(ax)
    (mean,) = ax.plot(curve["episode"], curve["mean"], color=style.BLUE)
    (best,) = ax.step(curve["episode"], curve["best"], "--", where="post", color=style.ORANGE)
    ax.set(xlabel="Episode", xlim=(0, None))
    label_amounts(ax.yaxis, "Objective", MONEY)
    legend(ax, {"mean of recent episodes": mean, "best so far": best})
    return ax
