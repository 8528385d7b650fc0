"""mipsched estimate"""

from pathlib import Path
from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import messages, progress_bar
from mipsched.studies.common.runner import Runner, overrides_of
from mipsched.support.files import as_argument


def estimate(
    source: Annotated[
        Path, typer.Argument(metavar="SPEC.toml", help="It names the tables and the grades.")
    ],
    seed: Annotated[
        int | None, typer.Option(help="Seed for the realizations.", show_default="the spec's")
    ] = None,
    threads: shared.Threads = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
) -> None:
    """Estimate a block model and its realizations from drillholes, and draft a plan for it."""
    runner = Runner(source, out, with_report, suffix="-estimate")
    with progress_bar("starting", runner.clock) as show:
        from mipsched.studies.estimate import run

        seeded = [*(changes or ()), *([] if seed is None else [f"simulation.seed={seed}"])]
        overrides = overrides_of(seeded)
        runner.prepare(run.EstimateResult.files(), run.tables_of(source, overrides))
        result = run.estimate(source, overrides, threads=threads, on_progress=show)
    runner.finish(result, [result.overview().table])
    if result.plan:
        plan = as_argument(runner.folder / run.EstimateResult.PLAN)
        messages.print(f"Next: mend the plan's lines marked CHECK, and run mipsched pit {plan}")
