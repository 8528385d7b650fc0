"""mipsched operate"""

from pathlib import Path
from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import progress_bar
from mipsched.studies.common.runner import Runner, overrides_of
from mipsched.studies.operate import settings
from mipsched.support import defaults


def operate(
    source: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan with its equipment.")],
    schedule: Annotated[
        Path | None,
        typer.Argument(metavar="SCHEDULE.csv", help="Without it, the plan's movements are moved."),
    ] = None,
    confidence: Annotated[
        float, typer.Option(help="The chance with which enough machines must be up.")
    ] = settings.CONFIDENCE,
    simulate: Annotated[
        int, typer.Option(metavar="RUNS", help="Also simulate each period so many times.")
    ] = 0,
    design: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Haul up the ramps of this saved design.")
    ] = None,
    seed: shared.Seed = defaults.SEED,
    threads: shared.Threads = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
) -> None:
    """Find the trucks, shovels, crusher power, energy and emissions that a schedule needs."""
    runner = Runner(source, out, with_report, suffix="-operate")
    with progress_bar("reading", runner.clock) as show:
        from mipsched.studies.operate import run

        runner.prepare(run.OperateResult.files(), [source, *filter(None, [schedule])])
        overrides = overrides_of(changes)
        if design:
            overrides["haulage.design"] = str(design.absolute())
        result = run.operate(
            source,
            schedule,
            overrides=overrides,
            confidence=confidence,
            simulate=simulate,
            seed=seed,
            threads=threads,
            on_progress=show,
        )
    runner.finish(result, [result.overview().table], has_answer=not result.shortfalls)
