"""One schedule over many realizations: its profiles, its NPV, and its chances of a miss."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mipsched.formulations.catalogue import formulation_for
from mipsched.io.plan import inputs_of
from mipsched.io.reclaim_file import reclaim_source, with_reclaim
from mipsched.io.schedule_file import read_schedule
from mipsched.mine.checker.check import Check, check, own_rules
from mipsched.mine.plan.risk_settings import Goal
from mipsched.mine.problem.objective import metal_fed
from mipsched.mine.problem.problem import Problem, require_problem
from mipsched.mine.problem.reclaiming import carried_over
from mipsched.results.blockmap import BlockMap
from mipsched.results.measures import head_grades, measures_of
from mipsched.results.record import Facts
from mipsched.scheduling.options import SolveOptions
from mipsched.studies.common.cases import realization_names, with_held_out_grades
from mipsched.studies.common.statistics import misses, profile, spread
from mipsched.studies.common.workers import workers_for
from mipsched.studies.risk.information import value_of_information
from mipsched.studies.risk.result import HELD_OUT, IN_SAMPLE, Information, Risk
from mipsched.studies.risk.returns import return_figures, returns_by_realization
from mipsched.support import defaults
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError
from mipsched.support.schema import by_period

_TARGET_COLUMNS = [
    "target", "period", "min", "max", "chance_below", "chance_above", "chance_missed",
    "mean_shortfall", "mean_surplus",
]  # fmt: skip


def risk(
    problem: Problem,
    schedule: pd.DataFrame | str | Path,
    model: str | None = None,
    *,
    reclaim: pd.DataFrame | str | Path | None = None,
    information: bool = False,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float = defaults.TIME_LIMIT,
    seed: int = defaults.SEED,
    threads: int | None = None,
    scheduler: object = None,
) -> Risk:
    """Judge one schedule on the problem's realizations and, apart, on those that are held out.

    Parameters
    ----------
    problem
        The mine, from `load`. Its plan gives the realizations of the grades.
    schedule
        A DataFrame or a file with the columns `block` and `period`, whichever program made it.
    model
        The name of the formulation whose objective values the schedule. By default it is chosen to
        suit the input.
    reclaim
        What leaves the stockpiles: a DataFrame or a file, with the columns `stockpile`, `period`,
        `destination` and `tonnes`. By default it is the reclaim.csv beside the schedule's file.
    information
        Whether also to find the value of the stochastic solution (VSS) and of perfect information
        (EVPI). That takes a solve for each realization, and the options below are for those solves.
        Ctrl-C cuts them short.
    solver
        "highs", "cbc", "scip", or any solver that Pyomo finds, such as "gurobi".
    gap
        Each solve stops once it has proved this relative gap.
    time_limit
        The wall-clock limit for all the solves together, in seconds.
    seed
        The seed of every random choice.
    threads
        How many cores to use. By default all are used.
    scheduler
        A dask address, cluster or client to solve on. By default this machine's cores are used.

    Returns
    -------
    Risk
        With `profiles`, `outcomes`, `targets` and `information`. A broken limit is listed in
        `breaches`, and is not an error.

    Raises
    ------
    InputError
        If the problem has no grades, or the schedule cannot be read.
    """
    require_problem(problem)
    options = SolveOptions(
        model=model, solver=solver, gap=gap, time_limit=time_limit, seed=seed, threads=threads
    )
    clock = Clock(time_limit)
    with clock.stopped_by_ctrl_c():
        return assess(problem, schedule, options, information, clock, scheduler, reclaim)


def assess(
    problem: Problem,
    source: pd.DataFrame | str | Path,
    options: SolveOptions,
    information: bool,
    clock: Clock,
    scheduler: object = None,
    reclaim: pd.DataFrame | str | Path | None = None,
) -> Risk:
    if problem.plan is None:
        raise InputError(
            f"{problem.name}: risk needs grades. Use a plan (.toml) with realizations."
        )
    formulation = formulation_for(problem, options.model)
    objective = formulation.rules.objective
    if information and (objective.goal or not problem.plan.realizations):
        raise InputError(
            "--information compares NPV over realizations. It needs a plan with "
            "grades.NAME.realizations, and --model sip rather than goal."
        )
    if scheduler is not None and not information:
        raise InputError("--scheduler is for the solves of --information. Add that, or drop it.")
    problem = formulation.view_of(problem)
    schedule, _ = read_schedule(problem, source)
    reclaim = reclaim_source(problem, source, reclaim)
    schedule = with_reclaim(problem, schedule, reclaim)
    rules, held_out = own_rules(problem, objective), with_held_out_grades(problem)
    checks = {IN_SAMPLE: check(problem, schedule, rules)}
    if held_out is not None:
        checks[HELD_OUT] = check(held_out, carried_over(schedule, problem, held_out), rules)

    figures = {name: _figures(checked) for name, checked in checks.items()}
    worth: Information | None = None
    if information:
        with workers_for(options, clock, scheduler) as workers:
            worth = value_of_information(problem, formulation, schedule, options, clock, workers)
        if held_out is not None and worth.mean_grade_schedule is not None:
            rival = check(
                held_out, carried_over(worth.mean_grade_schedule, problem, held_out), rules
            )
            figures[HELD_OUT]["mean_grade_objective"] = rival.objective

    def stacked(table_of: Callable[[str, Check], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table_of(name, checked) for name, checked in checks.items()}
        return pd.concat(tables, names=["sample"]).reset_index(0).reset_index(drop=True)

    files = [Path(given).absolute() for given in (source, reclaim) if isinstance(given, str | Path)]
    return Risk(
        name=problem.name,
        model=formulation.name,
        figures=figures,
        information=worth,
        breaches=[str(breach) for breach in checks[IN_SAMPLE].breaches],
        input_hash=problem.input_hash,
        seed=options.seed,
        profiles=stacked(
            lambda _, checked: profile(measures(checked), checked.problem.probabilities)
        ),
        outcomes=stacked(_outcomes),
        targets=stacked(lambda _, checked: _targets(checked, objective.goal)),
        _measures=measures_of(checks[IN_SAMPLE]),
        _block_maps=BlockMap.of_schedule(problem, schedule, by_cuts=False),
        _inputs=(*inputs_of(problem.plan), *files),
    )


def measures(checked: Check) -> dict[str, Floats]:
    """Tonnes, metal, head grades and money, as [scenario or 1, period]."""
    problem, plan = checked.problem, checked.problem.plan
    assert plan is not None
    levels = {
        "mine tonnes" if name == "tonnes" else name: total for name, total in checked.totals.items()
    }
    for plant in plan.destinations:
        for element in plan.grades:
            levels[f"{plant} {element} grade"] = head_grades(checked, plant, element)
        if checked.dumped is not None:
            levels[f"{plant} ore dumped"] = checked.dumped.totals[f"{plant} tonnes"]
    levels |= {"cash": checked.cash, "penalties": checked.penalties}
    so_far = (checked.cash * problem.discount).cumsum(axis=1) - problem.initial_capital
    return levels | {"cumulative npv": so_far}


def _figures(checked: Check) -> Facts:
    probabilities = checked.problem.probabilities
    return {
        "realizations": len(probabilities),
        "objective": checked.objective,
        "npv": spread(checked.npv, probabilities),
        "chance_of_loss": float(probabilities @ (checked.npv < 0)),
        "penalties": float(probabilities @ checked.penalties @ checked.problem.risk_discount),
    } | return_figures(checked)


def _outcomes(sample: str, checked: Check) -> pd.DataFrame:
    problem = checked.problem
    kind = "realizations" if sample == IN_SAMPLE else "test_realizations"
    return pd.DataFrame(
        {
            "realization": realization_names(problem, kind),
            "probability": problem.probabilities,
            "npv": checked.npv,
            "penalties": checked.penalties @ problem.risk_discount,
            "value": checked.values,
        }
        | returns_by_realization(checked)
    )


def _targets(checked: Check, goal: Goal | None) -> pd.DataFrame:
    """A row for each target and period, and one with no period for the life of the mine."""
    chance, rows = checked.problem.probabilities, []
    for name, level, lower, upper in _levels(checked, goal):
        below, above = misses(np.broadcast_to(level, (len(chance), len(lower))), lower, upper)
        sides = below > 0, above > 0, below + above > 0
        if name != "NPV floor":
            for t in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
                means = (chance @ amount[:, t] for amount in (*sides, below, above))
                rows.append((name, t + 1, lower[t], upper[t], *means))
        ever = (chance @ missed.any(axis=1) for missed in sides)
        rows.append((name, None, math.nan, math.nan, *ever, math.nan, math.nan))
    table = pd.DataFrame(rows, columns=_TARGET_COLUMNS).replace([-np.inf, np.inf], np.nan)
    return table.astype({"period": "Int64"})


def _levels(checked: Check, goal: Goal | None) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    problem = checked.problem
    for limit in problem.limits:
        yield limit.name, checked.level(limit), limit.lower, limit.upper
    if goal is None:
        return
    unbounded = np.full(problem.periods, np.inf)
    for element, floor in goal.metal.items():
        fed = metal_fed(problem, checked.totals, element)
        yield f"{element} metal floor", fed, by_period(floor, problem.periods), unbounded
    if goal.least_cash is not None:
        yield "NPV floor", checked.npv[:, None], np.array([goal.least_cash]), unbounded[:1]
