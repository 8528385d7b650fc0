"""Find the ultimate pit of any input, check it, and tabulate it."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from mipsched.io.blocks import read_deposit
from mipsched.io.minelib import is_minelib, read_minelib
from mipsched.io.plan import PlanSource, inputs_of, plan_hash, read_plan
from mipsched.mine.plan.money_words import left_out_of_pits
from mipsched.mine.plan.pit_settings import Pits, Pushbacks
from mipsched.mine.problem.doubts import Doubts, notes_of
from mipsched.mine.problem.features import PERIOD_COSTS, STANDARD, Feature, require_handled
from mipsched.mine.problem.problem import Problem
from mipsched.pit.check import checked_value, require_wide
from mipsched.pit.contents import contents_of
from mipsched.pit.graph import load_kernels
from mipsched.pit.problem import PitProblem
from mipsched.pit.solution import pit_window, solve_pit
from mipsched.pit.tables import bench_table, pushback_table, shell_table, slope_table, totals
from mipsched.pit.valuation import GivenValues
from mipsched.results.record import Facts
from mipsched.solvers.options import SolverOptions, require_solver
from mipsched.studies.pit.blocks import PitBlocks
from mipsched.studies.pit.dates import discounts_from
from mipsched.studies.pit.result import PitResult
from mipsched.studies.pit.settings import METHOD, METHODS
from mipsched.support import defaults
from mipsched.support.clock import Clock, timed
from mipsched.support.errors import InputError
from mipsched.support.files import plain
from mipsched.support.machine import cores
from mipsched.support.options import (
    require_one_of,
    require_threads,
    require_time_limit,
)
from mipsched.support.schema import from_option
from mipsched.support.status import Status, StoppedBy, gap_between

_DATED = "Each block is discounted from its period in the schedule that was given."


def ultimate_pit(
    source: PlanSource | Problem,
    overrides: Mapping[str, object] | None = None,
    blocks: pd.DataFrame | None = None,
    *,
    shells: int | Sequence[float] | None = None,
    pushbacks: int | None = None,
    discounted: bool = False,
    dates: pd.DataFrame | str | Path | None = None,
    method: str = METHOD,
    solver: str = defaults.SOLVER,
    time_limit: float = math.inf,
    threads: int | None = None,
) -> PitResult:
    """Find the ultimate pit: the smallest pit of greatest value that the slopes allow.

    Parameters
    ----------
    source
        A plan as a file or a dictionary, a MineLib file, or a problem from `load`. A problem's
        limits by period play no part.
    overrides
        New values for a plan's dotted keys, as in `{"mine.cost": 2.5}`.
    blocks
        A table that stands in for the plan's block file.
    shells
        A number of nested pits to find as well, or a list of their revenue factors.
    pushbacks
        How many pushbacks to choose from the shells.
    discounted
        Whether to discount each block from when it is mined. This, `shells` and `pushbacks` take
        the place of what the plan says.
    dates
        A schedule, as a DataFrame or a file, whose periods date the blocks of a discounted pit.
    method
        "pseudoflow", or "lp" to give the linear program to a solver.
    solver, time_limit
        For the method "lp": the solver's name, as in `solve`, and its limit in seconds.
    threads
        How many cores to use for the shells. By default all are used.

    Returns
    -------
    PitResult
        With `objective`, `blocks`, `benches`, `shells` and `pushbacks`.

    Raises
    ------
    InputError
        If the input or an option is not valid.
    """
    require_one_of("--method", method, METHODS)
    require_solver(solver)
    require_time_limit(time_limit, may_be_endless=True)
    require_threads(threads)
    clock = Clock(time_limit)
    seconds: dict[str, float] = {}

    with timed(seconds, "read"):
        problem, input_hash = _read(source, overrides, blocks)
        pits, phases = _settings(problem, shells, pushbacks, discounted or dates is not None)
        discounts = None if dates is None else discounts_from(problem, dates)
        plan, deposit = problem.plan, problem.deposit
        doubts = Doubts(plan, deposit) if plan and deposit and not problem.problem else None
        found = doubts.of_model() if doubts else []
        slopes = slope_table(plan.slopes, deposit) if plan and deposit else None
    with timed(seconds, "solve"):
        if method == "lp":
            from mipsched.pit.lp import LinearProgram  # Pyomo is slow to import

            options = SolverOptions(solver=solver, gap=0, threads=threads)
            program = LinearProgram(problem.precedence, options, clock)
            with clock.stopped_by_ctrl_c():
                solution = solve_pit(
                    problem, pits, phases, threads or cores(), program.best_pit, discounts
                )
            answer = program.answer
        else:
            solution, answer = (
                solve_pit(problem, pits, phases, threads or cores(), None, discounts),
                None,
            )
    with timed(seconds, "check"):
        value = checked_value(problem, solution.pit, solution.values)
        require_wide(problem, pit_window(problem, pits, phases), solution.pit.astype(np.int32))
        if phases and solution.pushback is not None:
            window = problem.window(phases.min_width, "pushbacks.min_width")
            require_wide(problem, window, solution.pushback)
        notes = problem.problem.notes if problem.problem else ()
        if doubts:
            notes = notes_of(doubts.deposit, found + doubts.of_pit(lambda: solution.pit))

    status = answer.status if answer else Status.OPTIMAL
    objective = None if status == Status.NO_SOLUTION else value
    bound = answer.bound if answer and status != Status.OPTIMAL else value
    stopped_by = answer.stopped_by if answer else StoppedBy.GAP
    if status == Status.OPTIMAL and (solution.free_value or 0.0) > value:
        status, stopped_by, bound = Status.FEASIBLE, StoppedBy.WORK_LIMIT, solution.free_value
    arcs = problem.precedence if method == "lp" else problem.arcs
    size = {"cells": len(problem.graph.usable)} if arcs is None else {"arcs": len(arcs.needs)}
    return PitResult(
        name=problem.name,
        status=status,
        stopped_by=stopped_by,
        objective=objective,
        bound=bound,
        gap=gap_between(objective, bound),
        method=method,
        solver=solver if answer else None,
        settings=pits.model_dump(exclude_none=True),
        size={"blocks": problem.blocks} | size,
        seconds=seconds | {"total": clock.elapsed},
        input_hash=input_hash,
        slopes=slopes,
        notes=[
            *notes,
            *(left_out_of_pits(plan) if plan else []),
            *([] if dates is None else [_DATED]),
        ],
        _walls=[] if slopes is None else _walls(slopes),
        _inputs=(*inputs_of(plan), *([Path(dates)] if isinstance(dates, str | Path) else [])),
        **_tabulated(PitBlocks(problem, solution, blocks), is_found=objective is not None),
    )


def _tabulated(source: PitBlocks, is_found: bool) -> Facts:
    """The fields of the result that say what the pit holds."""
    problem, solution = source.problem, source.solution
    contents = contents_of(
        problem, np.any([column > 0 for column in source.columns.values()], axis=0)
    )
    outside = ~solution.pit[contents.blocks]
    return {
        "benches": bench_table(problem, contents, solution.pit),
        "shells": shell_table(problem, contents, solution.shells) if solution.shells else None,
        "pushbacks": None
        if solution.pushback is None
        else pushback_table(contents, solution.pushback),
        "_pit": pd.DataFrame({"block": problem.ids[solution.pit].astype(np.int64)}),
        "_totals": plain(totals(contents, outside.astype(np.int32), 1).to_dict("records")[0]),
        "_block_maps": source.maps(contents) if is_found else (),
        "_source": source,
    }


def _walls(slopes: pd.DataFrame) -> list[Facts]:
    """The range of the angles achieved in each zone, and of their errors."""
    return plain(
        [
            {
                "zone": zone,
                "offsets": wall.offsets.iloc[0],
                "flattest": wall.achieved.min(),
                "steepest": wall.achieved.max(),
                "mean_error": wall.error.abs().mean(),
                "error_range": [wall.error.min(), wall.error.max()],
            }
            for zone, wall in slopes.groupby("zone", sort=False)
        ]
    )


def _read(
    source: PlanSource | Problem,
    overrides: Mapping[str, object] | None,
    frame: pd.DataFrame | None,
) -> tuple[PitProblem, str]:
    if isinstance(source, Problem) or (not isinstance(source, Mapping) and is_minelib(source)):
        if overrides or frame is not None:
            raise InputError("--set and `blocks` change plans, not MineLib files or problems.")
        if isinstance(source, Problem):
            # A pit ignores all that only says when a block may be mined.
            ignored = STANDARD | PERIOD_COSTS | {Feature.MIN_WIDTH}
            require_handled(source.features, ignored, "The ultimate pit cannot allow for")
            return PitProblem.of_problem(source), source.input_hash
        instance = read_minelib(source)
        values, ids = GivenValues(instance.values), np.arange(len(instance.values))
        problem = PitProblem(
            instance.name,
            values,
            ids,
            instance.deposit,
            arcs=instance.precedence,
            problem=instance.problem,
        )
        return problem, instance.input_hash

    plan = read_plan(source, overrides)
    with ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(load_kernels)
        problem = PitProblem.of_plan(plan, read_deposit(plan, frame))
    return problem, plan_hash(source, overrides, plan, frame)


def _settings(
    problem: PitProblem,
    shells: int | Sequence[float] | None,
    pushbacks: int | None,
    discounted: bool,
) -> tuple[Pits, Pushbacks | None]:
    """The plan's settings, if there is a plan, with what the caller asks for instead."""
    keys = problem.plan.pit.model_dump() if problem.plan else {}
    phases = problem.plan.pushbacks if problem.plan else None
    if shells is not None:
        keys |= {"shells": None, "factors": None}
        keys["shells" if isinstance(shells, Integral) else "factors"] = shells
    if discounted:
        keys |= {"discounted": True, "bench_discount_rate": None}
    pits = from_option("--shells", Pits, keys)
    if pushbacks is not None:
        min_width = phases.min_width if phases else None
        phases = from_option("--pushbacks", Pushbacks, {"count": pushbacks, "min_width": min_width})
    return pits, phases
