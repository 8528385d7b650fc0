"""What a plan takes from the folder of a saved design: its blocks, and its ramps."""

from pathlib import Path

import numpy as np

from mipsched.io.table import Keyless, Table, open_table
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.design_settings import BLOCKS_FILE, ROADS_FILE
from mipsched.mine.plan.haulage_settings import Haulage
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import InputError


def _columns(folder: Path, file: str, key: str, names: tuple[str, ...]) -> tuple[Table, Floats]:
    if not (folder / file).is_file():
        needs = "with a ramp " if file == ROADS_FILE else ""
        raise InputError(
            f"{key}: {folder} holds no {file}. Give a folder that `mipsched design` {needs}wrote."
        )
    table = open_table(folder / file, Keyless())
    columns = [table.find(name, key) for name in names]
    table.fetch(columns)
    values = np.array([table.numbers(column) for column in columns])
    for column, cells in zip(columns, values, strict=True):
        table.refuse(np.isnan(cells), column, "Run `mipsched design` again.")
    return table, values


def designed_shares(folder: Path, deposit: Deposit) -> tuple[Floats, Ints]:
    """[block]: the share of it that the design mines, and its pushback."""
    names = ("block", "x", "y", "z", "fraction", "pushback")
    table, (ids, *place, fraction, pushback) = _columns(
        folder, BLOCKS_FILE, "schedule.design", names
    )
    own_ids = deposit.ids
    block = np.searchsorted(own_ids, ids).clip(max=deposit.blocks - 1)
    is_elsewhere = np.abs(deposit.centres()[block] - np.transpose(place)).max(axis=1) > 0.01
    cause = "The design is of another block model. Run `mipsched design` on this plan."
    table.refuse((own_ids[block] != ids) | is_elsewhere, table.find("block", ""), cause)
    table.refuse((fraction < 0) | (fraction > 1), table.find("fraction", ""), "Give 0 to 1.")
    shares, pushbacks = np.zeros(deposit.blocks), np.zeros(deposit.blocks, np.int32)
    shares[block], pushbacks[block] = fraction, pushback
    return shares, pushbacks


def with_designed_ramps(haulage: Haulage, folder: Path) -> Haulage:
    _, (road, *place) = _columns(folder, ROADS_FILE, "haulage.design", ("road", "x", "y", "z"))
    ramps = [np.transpose(place)[road == number] for number in np.unique(road)]
    steps = np.vstack([np.diff(ramp, axis=0) for ramp in ramps])
    climbing = steps[steps[:, 2] > 1e-6]
    grade = (
        np.median(climbing[:, 2] / np.hypot(*climbing.T[:2]))
        if len(climbing)
        else haulage.ramp_grade
    )
    points = tuple(tuple(map(tuple, ramp.tolist())) for ramp in ramps)
    return haulage.model_copy(
        update={"ramps": points, "ramp_grade": round(float(grade), 4), "design": str(folder)}
    )
