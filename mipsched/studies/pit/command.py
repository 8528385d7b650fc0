"""mipsched pit"""

import gc
import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.runner import Runner, overrides_of
from mipsched.studies.pit import settings
from mipsched.support import defaults

_ROWS_SHOWN = 30


def pit(
    source: shared.Input,
    shells: Annotated[
        int | None, typer.Option(metavar="N", help="Also find N nested pits by revenue factor.")
    ] = None,
    pushbacks: Annotated[
        int | None, typer.Option(metavar="N", help="Choose N pushbacks from the shells.")
    ] = None,
    discounted: Annotated[
        bool, typer.Option("--discounted", help="Discount each block from when it is mined.")
    ] = False,
    dates: Annotated[
        Path | None,
        typer.Option(metavar="SCHEDULE.csv", help="Discount from this schedule's periods."),
    ] = None,
    method: Annotated[str, typer.Option(help="pseudoflow or lp.")] = settings.METHOD,
    solver: shared.Solver = defaults.SOLVER,
    time_limit: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="Wall-clock limit, for --method lp.", show_default="none"
        ),
    ] = math.inf,
    threads: shared.Threads = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
    table: shared.Table = False,
    vtk: shared.Vtk = False,
) -> None:
    """Find the ultimate pit, and its nested shells and pushbacks."""
    runner = Runner(source, out, with_report, time_limit, "-pit")
    gc.disable()  # a pit makes no cycles, and sweeping the libraries takes a fifth of its time
    from mipsched.studies.pit.run import PitResult, ultimate_pit

    runner.prepare(PitResult.files())
    result = ultimate_pit(
        source,
        overrides_of(changes),
        shells=shells,
        pushbacks=pushbacks,
        discounted=discounted,
        dates=dates,
        method=method,
        solver=solver,
        time_limit=time_limit,
        threads=threads,
    )
    shown = result.shells
    if shown is not None:
        distinct = shown[shown.blocks > 0].drop_duplicates("blocks")
        every = math.ceil(len(distinct) / _ROWS_SHOWN) or 1
        shown = distinct.iloc[::-every].iloc[::-1]
    save = partial(result.save, table=table, vtk=vtk)
    runner.finish(
        result, [shown, result.pushbacks], has_answer=result.objective is not None, save=save
    )
