"""A pit and a schedule for each realization and for their mean (paper 103)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from mipsched.closure.pseudoflow import Graph, max_closure
from mipsched.io.load import WITHIN_PIT
from mipsched.io.reclaim_file import reclaim_table
from mipsched.io.schedule_file import schedule_table
from mipsched.mine.checker.check import Check, check
from mipsched.mine.plan.plan import METAL_PER_TONNE
from mipsched.mine.problem.economics import block_values, make_problem
from mipsched.mine.problem.features import require_handled
from mipsched.mine.problem.piling import without_stockpiles
from mipsched.mine.problem.problem import Problem, require_problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.results.record import Facts
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.solve import solve
from mipsched.studies.common.cases import (
    ESTIMATE,
    MEAN,
    Case,
    realization_names,
    with_estimated_grades,
    with_known_grades,
)
from mipsched.studies.common.workers import workers_for
from mipsched.studies.realizations.gathering import Planned, gathered
from mipsched.studies.realizations.result import Realizations
from mipsched.support import defaults
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError

Map = Callable[[Callable[["OwnPitCase"], Planned], Iterable["OwnPitCase"]], Iterable[Planned]]


@dataclass(frozen=True, eq=False)
class OwnPitCase(Case):
    within_pit: bool = False  # whether the schedule must stay inside the case's own pit


def realizations(
    problem: Problem,
    model: str | None = None,
    *,
    within_pit: bool = False,
    with_estimate: bool = False,
    method: str = defaults.METHOD,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float = defaults.TIME_LIMIT,
    seed: int = defaults.SEED,
    threads: int | None = None,
    scheduler: object = None,
    map_with: Map | None = None,
) -> Realizations:
    """Plan the mine once for each realization, as if its grades were known, and for their mean.

    Parameters
    ----------
    problem
        The mine, from `load`. Its plan must have realizations, and `schedule.within = "all"`.
    model
        The name of the formulation. By default it is chosen to suit the input.
    within_pit
        Whether each case's schedule must stay inside that case's own ultimate pit.
    with_estimate
        Whether to plan on each grade's own column too, such as the kriged one of `estimate`. It is
        read from the plan's block file.
    method
        The method of each solve, as for `solve`.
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
    map_with
        Another way to run the cases. It is called as `map` is, with a function and cases that can
        be pickled.

    Returns
    -------
    Realizations
        With `cases`, `spreads`, `blocks`, `periods` and `schedules`.

    Raises
    ------
    InputError
        If the plan has no realizations, or an option is not valid.
    """
    require_problem(problem)
    options = SolveOptions(
        model=model,
        method=method,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    clock = Clock(time_limit)
    with clock.stopped_by_ctrl_c():
        return plan_each(problem, options, within_pit, clock, scheduler, map_with, with_estimate)


def plan_each(
    problem: Problem,
    options: SolveOptions,
    within_pit: bool,
    clock: Clock,
    scheduler: object = None,
    map_with: Map | None = None,
    with_estimate: bool = False,
) -> Realizations:
    plan = problem.plan
    if plan is None or not plan.realizations:
        raise InputError(
            f"{plan.source if plan else problem.name}: this study needs a plan with "
            'realizations, as in grades.cu.realizations = "cu_{1..20}".'
        )
    if plan.schedule and plan.schedule.within != "all":
        raise InputError(
            f"{plan.source}: a realization's pit may reach beyond the blocks that were loaded. "
            'Load with schedule.within = "all", and pass within_pit=True.'
        )
    if within_pit:
        refusal = "A schedule that stays within the ultimate pit cannot allow for"
        require_handled(problem.features, WITHIN_PIT, refusal, "Leave out within_pit.")
    if scheduler is not None and map_with is not None:
        raise InputError("`scheduler` and `map_with` both say where to run. Give one of them.")
    named = [
        (name, with_known_grades(problem, scenario))
        for scenario, name in enumerate(realization_names(problem))
    ]
    named += [(ESTIMATE, with_estimated_grades(problem))] if with_estimate else []
    named.append((MEAN, with_known_grades(problem, None)))
    with workers_for(options, clock, scheduler) as workers:
        per_case = workers.each_of(len(named), options)
        cases = [OwnPitCase(name, known, per_case, within_pit) for name, known in named]
        planned = list((map_with or workers.map)(plan_case, cases))
    return gathered(problem, planned, options.seed)


def plan_case(case: OwnPitCase, clock: Clock | None = None) -> Planned:
    """Find one case's pit, and then its schedule."""
    problem, plan, deposit = case.problem, case.problem.plan, case.problem.deposit
    assert plan is not None and deposit is not None
    values = block_values(plan, deposit)
    pit = max_closure(Graph.from_lists(problem.precedence.start, problem.precedence.needs), values)
    figures: Facts = {"status": "empty_pit", "pit value": float(values[pit].sum())}
    figures |= _pit_figures(without_stockpiles(problem), pit)
    scope = pit if case.within_pit else np.ones_like(pit)
    if not scope.any():
        nothing = Schedule.of_whole_blocks(np.zeros(0, int), problem.periods)
        figures |= _schedule_figures(check(problem, nothing))
        return Planned(case.name, figures, pit, nothing, np.zeros(0, bool))

    outcome = solve(_restricted(problem, scope), case.options, clock)
    figures |= {"status": str(outcome.status), "objective": outcome.objective, "gap": outcome.gap}
    if outcome.schedule is None or outcome.checked is None:
        return Planned(case.name, figures, pit, None, None)
    in_scope = outcome.schedule
    is_ore = _feed(outcome.problem)[in_scope.block, in_scope.destination] > 0
    schedule = replace(in_scope, block=np.flatnonzero(scope)[in_scope.block])
    figures |= _schedule_figures(outcome.checked)
    table = schedule_table(outcome.problem, in_scope)
    reclaim = reclaim_table(outcome.problem, in_scope) if outcome.has_stockpiles else None
    periods = outcome.checked.table()
    return Planned(case.name, figures, pit, schedule, is_ore, periods, table, reclaim)


def _restricted(problem: Problem, keep: Bools) -> Problem:
    if keep.all():
        return problem
    assert problem.plan is not None and problem.deposit is not None
    if (stages := problem.stages) is not None:
        stages = replace(stages, of_block=stages.of_block[keep])
    deposit, precedence = problem.deposit.confined_to(keep), problem.precedence.restricted(keep)
    return make_problem(problem.plan, deposit, precedence, stages, problem.input_hash)


def _feed(problem: Problem) -> Floats:
    """[block, destination]: the tonnes that any plant or stockpile receives."""
    assert problem.plan is not None
    names = [f"{plant} tonnes" for plant in problem.plan.destinations]
    names += [pile.quantity for pile in problem.stockpiles]
    return sum((problem.quantities[name][0] for name in names), np.zeros(problem.allowed.shape))


def _pit_figures(problem: Problem, pit: Bools) -> dict[str, float]:
    """Ore goes to its best-paying plant. Life is at the pace of the tightest capacity.

    Unlike `pit.contents`, this counts ore as it lay in the ground, as a schedule's figures do.
    """
    destination = np.zeros(problem.blocks, dtype=int)
    if problem.ore is not None:
        cash = sum(stream.amount[0] * stream.rate.mean() for stream in problem.cash)
        destination = np.where(problem.ore, cash, -np.inf).argmax(axis=1)
    totals = {
        name: amount[0, pit, destination[pit]].sum() for name, amount in problem.quantities.items()
    }
    lives = [
        _periods_to_take(totals[limit.quantity], limit.upper)
        for limit in problem.limits
        if limit.per is None and limit.quantity.endswith("tonnes")
    ]
    figures = _material(problem, totals) | {"life": max(lives, default=0.0) or math.nan}
    return {f"pit {name}": figure for name, figure in figures.items()}


def _periods_to_take(tonnes: float, capacity: Floats) -> float:
    """After the last period, its capacity goes on."""
    so_far = np.append(0.0, capacity.cumsum())
    period = min(max(int(np.searchsorted(so_far, tonnes)) - 1, 0), len(capacity) - 1)
    return period + (tonnes - so_far[period]) / capacity[period] if capacity[period] else math.nan


def _schedule_figures(checked: Check) -> dict[str, float]:
    totals = {name: total.sum() for name, total in checked.totals.items()}
    worked = np.flatnonzero(checked.totals["tonnes"][0] > 0)
    life = float(worked.max(initial=-1) + 1)
    return _material(checked.problem, totals) | {"npv": float(checked.npv[0]), "life": life}


def _material(problem: Problem, totals: dict[str, float]) -> dict[str, float]:
    plan = problem.plan
    assert plan is not None
    feed = sum(totals[f"{plant} tonnes"] for plant in plan.destinations)
    ore = feed / (plan.mine.recovery * (1 + plan.mine.dilution) or 1.0)  # as it lay in the ground
    strip_ratio = (totals["tonnes"] - ore) / ore if ore else math.nan
    figures = {"tonnes": totals["tonnes"], "ore tonnes": ore, "strip ratio": strip_ratio}
    for element, grade in plan.grades.items():
        metal = sum(totals[f"{plant} {element} metal"] for plant in plan.destinations)
        head_grade = metal / feed / METAL_PER_TONNE[grade.unit] if feed else math.nan
        figures |= {f"{element} metal": metal, f"{element} grade": head_grade}
    return figures
