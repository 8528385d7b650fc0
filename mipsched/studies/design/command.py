"""mipsched design"""

from pathlib import Path
from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import progress_bar
from mipsched.studies.common.runner import Runner, overrides_of


def design(
    source: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan (.toml).")],
    pushbacks: Annotated[
        int | None,
        typer.Option(metavar="N", help="Design N nested pits.", show_default="the plan's"),
    ] = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
) -> None:
    """Draw benches and a ramp around the ultimate pit, as DXF, and count what they mine."""
    runner = Runner(source, out, with_report, suffix="-design")
    with progress_bar("reading", runner.clock) as show:
        from mipsched.studies.design import run

        runner.prepare(run.DesignResult.files())
        result = run.design(source, overrides_of(changes), pushbacks=pushbacks, on_progress=show)
    runner.finish(result, [result.overview().table])
