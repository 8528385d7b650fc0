"""mipsched realizations"""

from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.runner import Runner
from mipsched.support import defaults


def realizations(
    source: shared.Input,
    with_estimate: Annotated[
        bool, typer.Option("--with-estimate", help="Also plan on each grade's own, kriged, column.")
    ] = False,
    model: shared.Model = None,
    method: shared.Method = defaults.METHOD,
    solver: shared.Solver = defaults.SOLVER,
    gap: shared.Gap = defaults.GAP,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wall-clock limit for all cases together.")
    ] = defaults.TIME_LIMIT,
    seed: shared.Seed = defaults.SEED,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    changes: shared.Set = None,
    out: shared.Out = None,
    with_report: shared.Report = True,
) -> None:
    """Find a pit and a schedule for each grade realization, and show how far they spread."""
    runner = Runner(source, out, with_report, time_limit, "-realizations")
    with runner.clock.stopped_by_ctrl_c():
        from mipsched.studies.realizations.run import Realizations, SolveOptions, plan_each

        options = SolveOptions(
            model=model,
            method=method,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
        )
        problem = runner.load(changes)
        timing = problem.plan.schedule if problem.plan else None
        within_pit = timing is not None and timing.within == "ultimate_pit"
        if within_pit:  # each case has a pit of its own
            problem = runner.load([*(changes or ()), "schedule.within=all"])
        runner.prepare(Realizations.files())
        result = plan_each(
            problem, options, within_pit, runner.clock, scheduler, None, with_estimate
        )
        has_answer = len(result.unscheduled) < len(result.cases)
        runner.finish(result, [result.spreads], has_answer=has_answer)
