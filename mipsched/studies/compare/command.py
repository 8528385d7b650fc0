"""mipsched compare"""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import typer
from typer.models import OptionInfo

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import answers, live_progress
from mipsched.studies.common.runner import Runner
from mipsched.support import defaults
from mipsched.support.errors import CannotSave


def _several(text: str, *names: str, default: str) -> OptionInfo:
    return typer.Option(*names, metavar="A,B", help=text, show_default=default)


Several = list[str] | None


def compare(
    source: shared.Input,
    model: Annotated[
        Several, _several("Formulations.", "--model", "--models", default="m01-m04 for a plan")
    ] = None,
    cuts: Annotated[
        Several, _several("Cut counts or columns.", "--cuts", default="the plan's")
    ] = None,
    method: Annotated[
        Several, _several("Those of solve.", "--method", "--methods", default="auto")
    ] = None,
    solver: Annotated[
        Several,
        _several("highs, cbc, scip or another.", "--solver", "--solvers", default="highs"),
    ] = None,
    gap: shared.Gap = defaults.GAP,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wall-clock limit for each run.")
    ] = defaults.TIME_LIMIT,
    seed: shared.Seed = defaults.SEED,
    threads: shared.Threads = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
    precedence: shared.PrecedenceForm = None,
    strengthen: shared.Strengthen = None,
    plugin: shared.Plugin = None,
) -> None:
    """Set models, cuts, solvers and methods side by side."""
    from mipsched.studies.compare import run

    runner = Runner(source, out, with_report, suffix="-compare")
    problem = runner.load(changes, plugin)
    runner.prepare(run.Comparison.files())

    def save_so_far(so_far: run.Comparison) -> None:
        with suppress(CannotSave):  # the last saving finds another place
            replace(so_far, interrupted=True).save(runner.folder)

    with runner.checkpoint, live_progress("preparing", runner.clock) as show:
        comparison = run.compare(
            problem,
            shared.listed(model),
            cuts=shared.listed(cuts),
            solvers=shared.listed(solver),
            methods=shared.listed(method),
            precedence=precedence,
            strengthen=shared.listed(strengthen),
            gap=gap,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
            on_progress=show,
            on_row=save_so_far,
        )
    has_answer = bool(comparison.table["npv"].notna().any())
    runner.finish(comparison, has_answer=has_answer, summary=comparison.summary(answers.width))
