"""mipsched solve"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import live_progress
from mipsched.studies.common.runner import Runner
from mipsched.support import defaults
from mipsched.support.errors import InputError
from mipsched.support.status import StoppedBy

if TYPE_CHECKING:
    from mipsched.mine.problem.problem import Problem
    from mipsched.scheduling.options import SolveOptions


def _expert(text: str, *names: str, metavar: str | None = None) -> OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel=shared.EXPERT, metavar=metavar)


def solve(
    source: shared.Input,
    model: shared.Model = None,
    method: shared.Method = defaults.METHOD,
    solver: shared.Solver = defaults.SOLVER,
    gap: shared.Gap = defaults.GAP,
    time_limit: shared.TimeLimit = defaults.TIME_LIMIT,
    seed: shared.Seed = defaults.SEED,
    threads: shared.Threads = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
    table: shared.Table = False,
    vtk: shared.Vtk = False,
    start: Annotated[
        Path | None,
        typer.Option(metavar="SCHEDULE.csv", help="Begin from this schedule, mended if need be."),
    ] = None,
    fix_through: Annotated[
        int, typer.Option(metavar="N", help="Keep the start's first N periods as they are.")
    ] = 0,
    keep_cuts: Annotated[
        bool, _expert("Build cuts without the prices and limits of --set.", "--keep-cuts")
    ] = False,
    target: Annotated[float | None, _expert("Stop once the objective reaches this value.")] = None,
    work_limit: Annotated[
        float | None,
        _expert("Work to do on one core, in rough seconds. The seed fixes the result."),
    ] = None,
    precedence: shared.PrecedenceForm = None,
    strengthen: shared.Strengthen = None,
    relax: Annotated[bool, _expert("Solve only the LP relaxation.", "--relax")] = False,
    solver_option: Annotated[
        list[str] | None, _expert("An option in the solver's own words.", metavar="NAME=VALUE")
    ] = None,
    solver_log: Annotated[Path | None, _expert("Append the solver's log to this file.")] = None,
    cbc_path: Annotated[Path | None, _expert("CBC's program, if not on PATH or PuLP's.")] = None,
    plugin: shared.Plugin = None,
) -> None:
    """Schedule a mine, and prove how far from the best that can be."""
    runner = Runner(source, out, with_report, time_limit)
    with runner.clock.stopped_by_ctrl_c():
        from mipsched.scheduling.options import SolveOptions

        options = SolveOptions(
            model=model,
            method=method,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
            precedence=precedence,
            strengthen=shared.listed(strengthen),
            relax=relax,
            solver_options=_solver_options(solver_option),
            solver_log=solver_log,
            cbc_path=cbc_path,
            target=target,
            work_limit=work_limit,
            fix_through=fix_through,
        )
        with live_progress("reading", runner.clock):
            problem = runner.load(changes, plugin)
            if keep_cuts:
                options = replace(options, cuts_from=runner.load_without_economics(changes))
            options = _with_start(runner, problem, options, start)
        solve_and_finish(runner, problem, options, table, vtk)


def _with_start(
    runner: Runner, problem: "Problem", options: "SolveOptions", start: Path | None
) -> "SolveOptions":
    from mipsched.studies.schedule.start import schedule_file, with_start

    if start is not None:
        runner.spare(schedule_file(start))
    return with_start(problem, options, start)


def solve_and_finish(
    runner: Runner,
    problem: "Problem",
    options: "SolveOptions",
    table: bool = False,
    vtk: bool = False,
) -> None:
    from mipsched.scheduling import solve as solving
    from mipsched.studies.schedule.checkpoint import follow_search
    from mipsched.studies.schedule.result import Result, result_of, save_with_blocks

    if table and problem.plan is None:
        raise InputError("--table adds to a plan's block table, and MineLib files have none.")
    if vtk and problem.deposit is None:
        raise InputError("--vtk needs positions. Put the .blocks file beside the input.")
    runner.prepare([*Result.files(), *(["schedule_blocks.csv"] if table else [])])
    with runner.checkpoint, live_progress("preparing", runner.clock) as show:
        outcome = solving.solve(problem, options, runner.clock, show, follow_search)
    result = result_of(outcome)
    runner.finish(
        result,
        [] if result.objective is None else [result.periods],
        has_answer=result.objective is not None or result.stopped_by == StoppedBy.RELAXATION,
        save=partial(save_with_blocks, result, outcome, table, vtk),
    )


def _solver_options(pairs: list[str] | None) -> dict[str, str]:
    options = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--solver-option {pair}: write it as NAME=VALUE.")
        options[name.strip()] = value.strip()
    return options
