"""Read the block model that a plan names."""

import numpy as np
import pandas as pd

from mipsched.mine.deposit import Deposit
from mipsched.mine.plan import Plan
from mipsched.support.arrays import Ints


def read_deposit(plan: Plan, frame: "pd.DataFrame | None" = None) -> Deposit:
    given = plan.blocks
    table = pd.read_csv(given.file) if frame is None else frame
    centres = table[["x", "y", "z"]].to_numpy(float)
    size = given.size or (1.0, 1.0, 1.0)
    rock_names, rock = (), None
    if given.rock:
        rock_names, rock = np.unique(table[given.rock].to_numpy(str), return_inverse=True)
    grades, held_out = {}, {}
    for name, grade in plan.grades.items():
        columns = grade.realizations.columns if grade.realizations else [grade.column or name]
        grades[name] = np.ascontiguousarray(table[list(columns)].to_numpy(float).T)
        if grade.test_realizations:
            columns = grade.test_realizations.columns
            held_out[name] = np.ascontiguousarray(table[list(columns)].to_numpy(float).T)
    return Deposit(
        np.rint((centres - centres.min(0)) / size).astype(np.int32),
        size,
        table[given.tonnes].to_numpy(float) if given.tonnes else None,
        rock,
        tuple(map(str, rock_names)),
        grades,
        held_out,
        table[given.value].to_numpy(float) if given.value else None,
        {name: table[name].to_numpy() for name in plan.label_columns() | plan.factor_columns()},
        origin=tuple(centres.min(0)),
    )


def own_table(
    plan: Plan, deposit: Deposit, frame: "pd.DataFrame | None" = None
) -> "tuple[pd.DataFrame, Ints]":
    """The user's table with all its columns, and each row's block in `deposit` (-1 for none)."""
    table = pd.read_csv(plan.blocks.file) if frame is None else frame.copy()
    rows = deposit.block_of_row
    return table, np.arange(deposit.blocks) if rows is None else rows
