"""Discount each block from the date that a schedule gives it (paper 106, eq. 8)."""

from pathlib import Path

import numpy as np
import pandas as pd

from mipsched.io.schedule_file import read_schedule
from mipsched.mine.problem.economics import make_problem
from mipsched.mine.slopes.precedence import Precedence
from mipsched.pit.problem import PitProblem
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError


def discounts_from(pit: PitProblem, dates: pd.DataFrame | str | Path) -> Floats:
    """[block]. What the schedule leaves in the ground is dated one period after its last."""
    problem = pit.problem
    if problem is None and pit.plan and pit.plan.schedule and pit.deposit:
        unordered = Precedence(np.zeros(pit.blocks + 1, np.int64), np.zeros(0, np.int32))
        problem = make_problem(pit.plan, pit.deposit, unordered)
    if problem is None:
        raise InputError(
            "--dates needs periods and a discount rate. Give [schedule], or a .cpit file."
        )
    schedule, discount = read_schedule(problem, dates)[0], problem.discount
    afterwards = discount[-1] ** 2 / (discount[-2] if len(discount) > 1 else 1.0)
    sooner = schedule.fraction * (discount[schedule.period] - afterwards)
    return afterwards + np.bincount(schedule.block, sooner, pit.blocks)
