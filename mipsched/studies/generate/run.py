"""Write a synthetic deposit, and a plan whose limits are scaled to it. See docs/generate.md."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.synthetic import copper_deposit, iron_deposit
from mipsched.studies.generate.drilling import BARREN, drilled, truth_of
from mipsched.studies.generate.oilsands import DENSITIES, SIZE, OilSands
from mipsched.studies.generate.plans import copper_plan, iron_plan, oilsands_plan
from mipsched.studies.generate.presets import PRESETS
from mipsched.studies.generate.specs import spec_of
from mipsched.support import defaults
from mipsched.support.errors import InputError
from mipsched.support.files import require_writable, write_text
from mipsched.support.machine import require_memory
from mipsched.support.options import (
    require_count,
    require_one_of,
    require_seed,
)
from mipsched.support.schema import MAX_PERIODS

SPEC = "estimate.toml"
KINDS = ("iron", "copper", "oilsands")

_USUAL_BLOCKS, _FEWEST_BLOCKS, _MOST_HOLES = 2_598, 10, 20_000
_IRON_STRIP_RATIO = 0.85
_ASSAY_NOISE = {"iron": 0.04, "copper": 0.3}


def preset(name: str) -> dict[str, Any]:
    """The arguments of `generate` that make a named deposit."""
    require_one_of("preset", name, PRESETS)
    return dict(PRESETS[name])


def generate(
    folder: str | Path,
    blocks: int = _USUAL_BLOCKS,
    kind: str = "iron",
    realizations: int = 0,
    held_out: int = 0,
    periods: int | None = None,
    seed: int = defaults.SEED,
    *,
    cuts: int | None = None,
    strip_ratio: float | None = None,
    holes: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a synthetic deposit as blocks.csv, with a plan.toml whose limits are scaled to it.

    Parameters
    ----------
    folder
        Where to write. It is made if need be.
    blocks
        How many blocks the deposit has. Oil sands have about so many, but at the default number
        they have paper 112's grid.
    kind
        "iron", "copper" or "oilsands".
    realizations
        How many simulations of the grade to plan with. With 0 the grade is known.
    held_out
        How many further simulations to keep for judging a schedule.
    periods, cuts
        The mine's life, and the number of mining cuts. By default each suits the deposit's size.
    seed
        The same seed gives the same deposit.
    strip_ratio
        For iron, the tonnes of waste to a tonne of ore. By default it is 0.85.
    holes
        How many holes to drill. Their tables are written with an estimate.toml, which then has the
        realizations, while blocks.csv has the true grades. Oil sands are always drilled.
    overwrite
        Whether to replace a different plan or block file that is already in the folder.

    Returns
    -------
    Path
        The plan's path, which `load` takes.

    Raises
    ------
    InputError
        If an option is not valid, or a different file is in the way.
    """
    asked_blocks = None if blocks == _USUAL_BLOCKS else blocks
    _check_deposit(blocks, kind, realizations, held_out, seed, strip_ratio)
    if periods is None and kind == "oilsands":
        periods = 20 if asked_blocks is None else min(20, max(2, round(blocks**0.5 / 15)))
    elif periods is None:
        periods = min(20, max(2, round((0.85 if kind == "iron" else 0.27) * blocks ** (1 / 3))))
    if holes is not None:
        require_count("--holes", holes, 1, _MOST_HOLES)
    if cuts is not None and kind == "oilsands":
        raise InputError("The plan for oil sands has no mining cuts. Leave --cuts out.")
    require_count("--periods", periods, 1, min(MAX_PERIODS, blocks // 4))
    if cuts is not None:
        require_count("--cuts", cuts, 1, blocks)
    needed = blocks * (600 + 60 * (realizations + held_out))
    require_memory(
        needed, f"A deposit of {blocks:,} blocks", "Ask for fewer blocks or realizations."
    )
    require_writable(folder := Path(folder))

    truth = None
    if kind == "oilsands":
        sands = OilSands(asked_blocks, seed)
        table, truth, densities = sands.table(), sands.truth(), DENSITIES
        plan, holes = oilsands_plan(table, SIZE, periods, seed), holes or sands.usual_holes
    else:
        seen, unseen = (0, 0) if holes else (realizations, held_out)
        if kind == "iron":
            deposit = iron_deposit(blocks, strip_ratio or _IRON_STRIP_RATIO, seen, unseen, seed)
            cuts = cuts or min(blocks, round(3 * math.sqrt(blocks)))
            plan = iron_plan(deposit, periods, cuts, seen, seed)
        else:
            deposit = copper_deposit(blocks, seen, unseen, seed)
            plan = copper_plan(deposit, periods, cuts, seen, seed)
        table = _table(deposit, seen)
        densities = table.groupby("rock", observed=True)["tonnes"].mean() / math.prod(deposit.size)
        if holes:
            densities = {**densities, BARREN: densities.mean()}
            truth = truth_of(deposit, deposit.rock_names[0], _ASSAY_NOISE[kind])

    tables, texts = {"blocks": table}, {folder / "plan.toml": plan}
    if truth and holes:
        tables |= drilled(truth, holes, seed)
        if tables["assays"].empty:
            raise InputError("No hole meets any ore. Drill more with --holes, or change --seed.")
        met = {name: densities[name] for name in truth.rock_names if name in densities}
        if kind != "oilsands":  # a spec may name only the rocks that some hole met
            met = {n: round(d, 4) for n, d in met.items() if n in set(tables["lithology"]["rock"])}
        spec = spec_of(truth, plan, met, realizations, held_out, has_seams=kind == "oilsands")
        texts[folder / SPEC] = spec
    for name, rows in tables.items():
        texts[folder / f"{name}.csv"] = rows.to_csv(index=False, lineterminator="\n")
    for path, text in texts.items():
        if not overwrite and path.is_file() and path.read_text("utf-8", "replace") != text:
            raise InputError(
                f"{path}: a different file is already there. "
                "Choose another folder with --out, or replace it with --overwrite."
            )
    for path, text in texts.items():
        write_text(path, text)
    return folder / "plan.toml"


def _table(deposit: Deposit, realizations: int) -> pd.DataFrame:
    """The first grade is the uncertain one. Held-out realizations are numbered after the rest."""
    assert deposit.tonnes is not None and deposit.rock is not None
    columns: dict[str, object] = dict(
        zip("xyz", ((deposit.cell + 0.5) * deposit.size).T, strict=True)
    )
    columns["rock"] = pd.Categorical.from_codes(deposit.rock, deposit.rock_names)
    columns["tonnes"] = deposit.tonnes.astype(int)
    for position, (name, grades) in enumerate(deposit.grades.items()):
        if realizations and position == 0:
            every = [*grades, *deposit.held_out.get(name, ())]
            columns |= {f"{name}_{number}": grade for number, grade in enumerate(every, 1)}
        else:
            columns[name] = grades[0]
    return pd.DataFrame(columns)


def _check_deposit(
    blocks: int, kind: str, realizations: int, held_out: int, seed: int, strip_ratio: float | None
) -> None:
    require_one_of("--kind", kind, KINDS)
    require_count("--blocks", blocks, _FEWEST_BLOCKS, 10**9)
    require_count("--realizations", realizations, 0, 1_000)
    require_count("--held-out", held_out, 0, 1_000)
    require_seed(seed)
    if held_out and not realizations:
        raise InputError("Held-out realizations need others to plan with. Add --realizations.")
    if strip_ratio is not None and kind != "iron":
        raise InputError("Only iron has a strip ratio to choose. Leave --strip-ratio out.")
    if strip_ratio is not None and not 0.1 <= strip_ratio <= 10:
        raise InputError(
            f"--strip-ratio is {strip_ratio}. Give from 0.1 to 10 t of waste a t of ore."
        )
