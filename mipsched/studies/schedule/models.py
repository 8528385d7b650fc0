"""Build a formulation, export it, and check a schedule by its rules."""

import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mipsched.formulations import Model
from mipsched.formulations.catalogue import FORMS, formulation_for
from mipsched.formulations.origin import Origin, attach_origin, origin_of
from mipsched.formulations.size import require_room
from mipsched.io.reclaim_file import reclaim_source, reclaim_table, with_reclaim
from mipsched.io.schedule_file import read_schedule, schedule_table
from mipsched.mine.checker import check as checker
from mipsched.mine.checker.check import Check, own_rules
from mipsched.mine.problem.problem import Problem, require_problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.solve import aggregation_for, in_cuts
from mipsched.support.errors import InputError
from mipsched.support.options import require_one_of

log = logging.getLogger("mipsched")


def build(problem: Problem, model: str | None = None, *, precedence: str | None = None) -> Model:
    """Build a formulation as a Pyomo model, to print, extend, export or pass to `solve`.

    Parameters
    ----------
    problem
        The mine, from `load`.
    model
        The name of a built-in formulation, such as "m01" or "m04", or of one from `register`. By
        default it is the one that suits the input.
    precedence
        How the slopes are written: "aggregated", "disaggregated" or "cumulative". By default
        they are written as the formulation was published.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Its variables are indexed by block id, or cut label, and by period from 1. For example,
        `mined[block, period]` is the share of that block that is mined in that period. With
        stockpiles, its rows `mixing` are not linear, and are inactive; `solve` keeps them even so.
        The rows `precedence` are written out only when something reads them.

    Raises
    ------
    InputError
        If a name is unknown, the formulation cannot express one of `problem.features`, or the
        model would not fit in memory.
    """
    from mipsched.formulations.snapshot import Snapshot  # Pyomo is slow to import

    require_problem(problem)
    formulation = formulation_for(problem, model)
    form = precedence or formulation.published_form
    require_one_of("precedence", form, FORMS)
    aggregation = aggregation_for(problem, formulation)
    for note in aggregation.problem.notes[len(problem.notes) :]:  # such as the grades L chosen
        log.warning(note)
    require_room(aggregation, form, to_solve=False, with_slopes=False)
    built = formulation.build(aggregation, form)
    origin = origin_of(built) or Origin(problem, formulation.name, aggregation, Snapshot(built))
    attach_origin(built, replace(origin, problem=problem, formulation=formulation.name))
    return built


def schedule_of(model: Model, table: str = "schedule") -> pd.DataFrame:
    """Read the schedule in a model's present values, whichever solver put them there.

    Parameters
    ----------
    model
        A model from `build`, or a clone of one. It need not be linear.
    table
        "schedule", or "reclaim" for what leaves the stockpiles.

    Returns
    -------
    pandas.DataFrame
        The same table as that attribute of a `Result`. `check` values it, and `solve` can start
        from it. A variable without a value counts as 0.

    Raises
    ------
    InputError
        If the model is not from `build`, or none of its variables of mining has a value.
    """
    from mipsched.scheduling.mip.model_matrix import schedule_in  # Pyomo is slow to import

    require_one_of("table", table, ("schedule", "reclaim"))
    if (origin := origin_of(model)) is None:
        raise InputError(
            "model: give one from `mipsched.build`. For a formulation written from scratch, "
            "`mipsched.register` its builder, and build it by that name."
        )
    aggregation = origin.aggregation
    schedule = schedule_in(model, aggregation)
    if table == "reclaim":
        return reclaim_table(aggregation.problem, schedule)
    return schedule_table(aggregation.problem, schedule, aggregation.rules.by_cuts)


def check(
    problem: Problem,
    schedule: pd.DataFrame | str | Path,
    model: str | None = None,
    *,
    reclaim: pd.DataFrame | str | Path | None = None,
) -> Check:
    """Compute a schedule's objective, and list the limits that it breaks.

    Parameters
    ----------
    problem
        The mine, from `load`.
    schedule
        A DataFrame or a file, with the column `period` and either `block` or the blocks'
        coordinates. `destination` is needed where the plan leaves a choice, and `fraction` where a
        block is split.
    model
        A formulation's name. Its own rules, such as whole blocks, are then checked too.
    reclaim
        What leaves the stockpiles: a DataFrame or a file, with the columns `stockpile`, `period`,
        `destination` and `tonnes`. By default it is the reclaim.csv beside the schedule's file.

    Returns
    -------
    Check
        With `objective`, `feasible`, `breaches` and `table()`.

    Raises
    ------
    InputError
        If the schedule cannot be read. A broken limit is reported, and is not an error.
    """
    require_problem(problem)
    return read_and_check(problem, schedule, model, reclaim)[1]


def read_and_check(
    problem: Problem,
    schedule: pd.DataFrame | str | Path,
    model: str | None,
    reclaim: pd.DataFrame | str | Path | None = None,
) -> tuple[Schedule, Check]:
    formulation = formulation_for(problem, model)
    problem = formulation.view_of(problem)
    rows, cuts = read_schedule(problem, schedule)
    rows = with_reclaim(problem, rows, reclaim_source(problem, schedule, reclaim))
    if model is None:
        return rows, checker.check(problem, rows, own_rules(problem, formulation.rules.objective))
    if formulation.rules.by_cuts and problem.cut_labels is None:
        problem = in_cuts(problem) if cuts is None else replace(problem, cuts=cuts)
    return rows, checker.check(problem, rows, formulation.rules)


def export(model: Model, path: str | Path) -> None:
    """Write a Pyomo model as a file that other solvers read, with readable names.

    Parameters
    ----------
    model
        A linear Pyomo model, such as one from `build`.
    path
        The file to write. Its suffix, .lp or .mps, chooses the format.

    Raises
    ------
    InputError
        If the suffix is unknown, the model is not linear, or the file cannot be written.
    """
    from mipsched.solvers.export import write_model  # Pyomo is slow to import

    write_model(model, path)
    if origin_of(model) and model.component("reclaim_share") is not None:
        log.warning(
            f"{path}: exact mixing is not linear, so this is the upper-bound model, in which "
            "each block leaves a stockpile by itself. Its optimum is a bound, not a schedule."
        )
