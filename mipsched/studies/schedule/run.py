"""`solve`: schedule a mine."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack, cast

import pandas as pd

from mipsched.mine.problem.problem import Problem, require_problem
from mipsched.scheduling import methods
from mipsched.scheduling import solve as solving
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.search import Event
from mipsched.studies.schedule.result import Result, result_of
from mipsched.studies.schedule.start import with_start
from mipsched.support import defaults
from mipsched.support.clock import Clock
from mipsched.support.options import one_or_several, require_one_of

METHODS = methods.METHODS


class ExpertOptions(TypedDict, total=False):
    precedence: str | None
    relax: bool
    solver_options: Mapping[str, object]
    solver_log: str | Path | None
    cbc_path: str | Path | None
    target: float | None
    work_limit: float | None
    reclaim: pd.DataFrame | str | Path | None
    cuts_from: Problem | None


def solve(
    problem: Problem,
    model: Any = None,
    *,
    method: str = defaults.METHOD,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float = defaults.TIME_LIMIT,
    seed: int = defaults.SEED,
    threads: int | None = None,
    on_progress: Callable[[Event], None] | None = None,
    strengthen: str | Iterable[str] | None = None,
    start: Result | pd.DataFrame | str | Path | None = None,
    fix_through: int = 0,
    **expert: Unpack[ExpertOptions],
) -> Result:
    """Schedule a mine, and prove how far from the best that schedule can be.

    Ctrl-C ends the search, and the best schedule so far is returned.

    Parameters
    ----------
    problem
        The mine, from `load`.
    model
        A formulation's name, such as "m04", or a Pyomo model from `build`. By default it is chosen
        to suit the input.
    method
        "auto" for the engine with the solver's help, "mip" for the solver alone on the published
        model, "anneal" for the engine alone, or the name of a baseline, such as "pso".
    solver
        "highs", "cbc", "scip", or any solver that Pyomo finds, such as "gurobi".
    gap
        The search stops once it has proved this relative gap. With 0 it uses the whole time.
    time_limit
        The wall-clock limit, in seconds.
    seed
        The seed of every random choice.
    threads
        How many cores to use. By default all are used.
    on_progress
        Called from any thread with an event that has `seconds`, `objective`, `bound`, `gap` and
        `source`.
    start
        A schedule to begin from: a `Result`, a DataFrame or a file, as `check` reads it. If it
        keeps every limit, the result is no worse. If not, it guides the search.
    fix_through
        How many of the start's first periods to keep as they are.
    reclaim
        What the start takes from the stockpiles, as for `check`. A `Result` brings its own.
    cuts_from
        Another problem on the same blocks, from which the mining cuts are built. Runs at different
        prices then share one set of cuts.
    precedence
        How the model writes slopes: "aggregated", "disaggregated" or "cumulative". By default it is
        as published for "mip", and otherwise cumulative.
    strengthen
        Any of "earliest", "latest", "cones" and "pairs". By default "mip" uses none and "auto" all.
    relax
        Whether to solve only the LP relaxation, which gives a bound and no schedule.
    solver_options
        Options for the solver, in its own words.
    solver_log
        A file to which the solver's log is appended.
    cbc_path
        CBC's program, if it is neither on PATH nor the one that comes with PuLP.
    target
        The search stops once the objective reaches this value.
    work_limit
        An amount of work on one core, in rough seconds. The seed then fixes the result.

    Returns
    -------
    Result
        With `status`, `objective`, `bound`, `gap` and `schedule`. An infeasible problem is a
        result, whose `notes` say which limits to ease.

    Raises
    ------
    InputError
        If an option is not valid, the start is for another deposit, or the model would not fit in
        memory.
    """
    require_problem(problem)
    for name in expert:
        require_one_of("solve", name, ExpertOptions.__annotations__)
    reclaim = expert.pop("reclaim", None)
    options = SolveOptions(
        model=model,
        method=method,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        strengthen=None if strengthen is None else one_or_several(strengthen),
        fix_through=fix_through,
        **cast(dict[str, Any], expert),
    )
    clock = Clock(time_limit)
    with clock.stopped_by_ctrl_c():
        options = with_start(problem, options, start, reclaim)
        return result_of(solving.solve(problem, options, clock, on_progress))
