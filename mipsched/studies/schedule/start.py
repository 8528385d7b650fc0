"""Read the schedule that a solve begins from."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mipsched.formulations.catalogue import formulation_for
from mipsched.formulations.origin import origin_of
from mipsched.io.reclaim_file import Source, reclaim_source, with_reclaim
from mipsched.io.schedule_file import read_schedule
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.options import SolveOptions
from mipsched.studies.schedule.result import Result
from mipsched.support.errors import InputError, located

Start: TypeAlias = Result | Source
FILE = "schedule.csv"


def with_start(
    problem: Problem, options: SolveOptions, start: Start | None, reclaim: Source | None = None
) -> SolveOptions:
    if start is None:
        if reclaim is not None:
            raise InputError("reclaim: it belongs to a start. Give that schedule as `start`.")
        return options
    if not isinstance(start, Result | pd.DataFrame | str | Path):
        raise InputError(
            f"start: it is a {type(start).__name__}. Give a Result, its `schedule`, or a file."
        )
    result: Result | None
    if isinstance(start, Result):
        if start.objective is None and options.fix_through:
            raise InputError(
                f"start: that result is {start.status}, so it has no periods to keep. Give one "
                "that has a schedule, or leave out fix_through."
            )
        result, table = start, start.schedule
        reclaim = start.reclaim if reclaim is None and problem.stockpiles else reclaim
    else:
        table = start if isinstance(start, pd.DataFrame) else schedule_file(Path(start))
        result = _result_beside(table) if isinstance(table, Path) else None
    origin = None if isinstance(options.model, str | None) else origin_of(options.model)
    name = origin.formulation if origin else options.model
    problem = formulation_for(problem, name if isinstance(name, str) else None).view_of(problem)
    with located("--start"):
        schedule, cuts = read_schedule(problem, table)
        if result is not None and not _is_of_same_deposit(problem, schedule, result):
            raise InputError(
                f"it was made for another deposit, '{result.name}', whose block ids mean other "
                "blocks. Give a schedule of this block model, or one with columns x, y and z."
            )
        schedule = with_reclaim(problem, schedule, reclaim_source(problem, table, reclaim))
    return replace(options, start=schedule, start_cuts=cuts)


def schedule_file(path: Path) -> Path:
    """A result's folder stands for the schedule in it."""
    return path / FILE if path.is_dir() else path


def _result_beside(path: Path) -> Result | None:
    if path.name == FILE:
        with suppress(InputError):
            return Result.load(path.parent)
    return None


def _is_of_same_deposit(problem: Problem, schedule: Schedule, result: Result) -> bool:
    """Ids say nothing of place. So see whether the result mined the cells that they name here."""
    maps, deposit = result.to_record().block_maps, problem.deposit
    if deposit is None or not maps or (was_mined := maps[0].mined) is None:
        return problem.plan is not None or result.size.get("blocks") == problem.blocks
    there, here = maps[0].cell[was_mined], deposit.cell[np.unique(schedule.block)]
    is_edited = len(there) != len(here)
    return is_edited or not len(here) or np.array_equal(there - there[0], here - here[0])
