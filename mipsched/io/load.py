"""From any input to a problem."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mipsched.io.keys import Overrides
from mipsched.io.minelib import is_minelib, read_minelib
from mipsched.io.minelib.geometry import with_geometry
from mipsched.io.plan import PlanSource, plan_hash, read_plan
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.windows import window_of
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.doubts import Doubts, notes_of
from mipsched.mine.problem.economics import make_problem, require_schedule
from mipsched.mine.problem.features import PERIOD_COSTS, STANDARD, Feature, require_handled
from mipsched.mine.problem.problem import Problem
from mipsched.mine.slopes.slopes import precedence_of
from mipsched.support.arrays import Bools
from mipsched.support.errors import InputError

# The features with which a schedule may be confined to the ultimate pit, if the user asks.
WITHIN_PIT = STANDARD | PERIOD_COSTS | {Feature.MIN_WIDTH, Feature.STOCKPILES}


def load(
    path: PlanSource,
    overrides: Overrides | None = None,
    blocks: pd.DataFrame | None = None,
) -> Problem:
    """Read a mine to schedule, from a plan or a MineLib file.

    Parameters
    ----------
    path
        A plan's TOML file, a dictionary of the same keys, or a MineLib `.cpit` or `.pcpsp` file.
        docs/reference/plan.md describes the keys. Paths in a plan start from its folder, and
        those in a dictionary from the working folder.
    overrides
        New values for a plan's dotted keys, as in `{"schedule.periods": 5}`. None removes a key.
        A MineLib file takes `schedule.min_width`, `schedule.max_active_benches` and
        `schedule.max_benches_sunk`.
    blocks
        A DataFrame to read in place of the plan's block file.

    Returns
    -------
    Problem
        The blocks, their order, values and limits, for `solve`, `check` and the other studies.

    Raises
    ------
    InputError
        If a file cannot be read, a key is unknown or wrong, or the input has no periods.
    """
    if isinstance(path, Mapping) or not is_minelib(path):
        return _load_plan(path, overrides, blocks)
    if blocks is not None:
        raise InputError(f"{path}: `blocks` changes plans, not MineLib files.")
    problem = read_minelib(path).problem
    if problem is None:
        raise InputError(
            f"{Path(path)}: a UPIT file has no periods to schedule. "
            "Use `mipsched pit`, or give a .cpit or .pcpsp file."
        )
    return with_geometry(problem, overrides, path) if overrides else problem


def _load_plan(
    source: PlanSource, overrides: Overrides | None, frame: pd.DataFrame | None
) -> Problem:
    from mipsched.io.blocks import read_deposit  # pyarrow is slow to import

    plan = read_plan(source, overrides)
    timing = require_schedule(plan)
    deposit = read_deposit(plan, frame)
    input_hash = plan_hash(source, overrides, plan, frame)
    if timing.design:
        return _as_designed(plan, deposit, Path(timing.design), input_hash)
    doubts = Doubts(plan, deposit)
    found = doubts.of_model()
    window = window_of(timing.min_width, deposit, f"{plan.source}: schedule.min_width")
    has_geometry = window or timing.max_active_benches or timing.max_benches_sunk
    if has_geometry and plan.slopes.absent == "air":
        deposit = deposit.without_air()  # air works no bench, opens none, and narrows no strip
    problem = _problem_of(plan, deposit, input_hash)
    found += doubts.of_pit(lambda: _pit_of(problem, doubts))
    return replace(problem, notes=notes_of(deposit, found))


def _as_designed(plan: Plan, deposit: Deposit, folder: Path, input_hash: str) -> Problem:
    """Each block is the part of it that the design mines."""
    from mipsched.io.saved_design import designed_shares  # pyarrow is slow to import
    from mipsched.pit.graph import PitGraph
    from mipsched.pit.pushbacks import stages_of

    shares, pushback = designed_shares(folder, deposit)
    keep, stages = shares > 0, None
    precedence = precedence_of(plan.slopes, deposit, keep)
    if pushback.max() > 1:
        # A block at a wall may lie under one of a later pushback, and then joins that one.
        order = PitGraph.of_arcs(precedence).highest_above(pushback[keep])
        lead = plan.pushbacks.lead if plan.pushbacks else 0
        stages = stages_of(order, deposit.bench[keep], lead)
    designed = deposit.scaled(shares).confined_to(keep)
    problem = make_problem(plan, designed, precedence, stages, input_hash)
    return replace(problem, notes=notes_of(deposit, []))


def _pit_of(problem: Problem, doubts: Doubts) -> Bools:
    if require_schedule(doubts.plan).within == "ultimate_pit":
        return np.isin(doubts.deposit.ids, problem.ids)

    from mipsched.pit.edge import pit_in_doubt  # it loads the pit's kernels

    return pit_in_doubt(doubts)


def _problem_of(plan: Plan, deposit: Deposit, input_hash: str) -> Problem:
    timing = require_schedule(plan)
    if timing.within == "all" and plan.pushbacks is None:
        return make_problem(plan, deposit, precedence_of(plan.slopes, deposit), None, input_hash)

    from mipsched.pit.solution import scheduling_scope  # it loads the pit's kernels

    keep, stages = scheduling_scope(plan, deposit)
    if not keep.any():
        raise InputError(
            f"{plan.source}: no block pays for its stripping, so the ultimate pit is empty. "
            "Check prices, units and costs with `mipsched inspect`."
        )
    precedence = precedence_of(plan.slopes, deposit, keep)
    problem = make_problem(plan, deposit.confined_to(keep), precedence, stages, input_hash)
    if timing.within == "ultimate_pit":
        refusal = f'{plan.source}: schedule.within = "ultimate_pit" does not allow for'
        require_handled(problem.features, WITHIN_PIT, refusal, 'Set it to "all".')
    return problem
