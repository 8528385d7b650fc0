"""Run any solver that Pyomo finds. It is given a minimisation, and reports only at its end."""

import math
import re
import sys
import time
from contextlib import suppress
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from mipsched.solvers.job import Arrays, Job, Report, Send
from mipsched.support.arrays import Floats
from mipsched.support.status import StoppedBy


class Dialect(NamedTuple):
    """A solver's own names for the settings that Pyomo has no common name for."""

    seconds: str | None = None
    gap: str | None = None
    threads: str | None = None
    seed: str | None = None
    bound_in_log: str | None = None  # a pattern, if Pyomo drops the bound of an unfinished search


# By a word in the solver's name, so that `gurobi_direct` and `appsi_gurobi` count as `gurobi`.
_DIALECTS = {
    "gurobi": Dialect("TimeLimit", "MIPGap", "Threads", "Seed"),
    "cplex": Dialect("timelimit", "mip_tolerances_mipgap", "threads", "randomseed"),
    "xpress": Dialect("timelimit", "miprelstop", "threads", "randomseed"),
    "glpk": Dialect(None, "mipgap", None, "seed", r"(?m)^\+ *\d+: .* >= +(-?\d\S+)"),
    "highs": Dialect("time_limit", "mip_rel_gap", "threads", "random_seed"),
    "scip": Dialect("limits/time", "limits/gap"),
}
_Ending = pyo.TerminationCondition
_STOPPED_BY = {
    _Ending.optimal: StoppedBy.GAP,
    _Ending.globallyOptimal: StoppedBy.GAP,
    _Ending.infeasible: StoppedBy.INFEASIBLE,
    _Ending.unbounded: StoppedBy.UNBOUNDED,
    _Ending.infeasibleOrUnbounded: StoppedBy.UNBOUNDED,  # callers tell the two apart
    _Ending.maxTimeLimit: StoppedBy.TIME_LIMIT,
    _Ending.error: StoppedBy.SOLVER_ERROR,
    _Ending.solverFailure: StoppedBy.SOLVER_ERROR,
    _Ending.internalSolverError: StoppedBy.SOLVER_ERROR,
    _Ending.licensingProblems: StoppedBy.SOLVER_ERROR,
}  # any other ending is one of its limits
_PRINTED = 1e-9  # of a bound in a log: what its last digit may hide


def run_by_pyomo(job: Job, send: Send, folder: Path) -> Report:
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        TempfileManager.tempdir = str(folder)  # so that a killed solver leaves no files behind
        return _solve(job, send)
    except MemoryError:
        raise
    except Exception as error:  # each interface fails in its own way
        cause = " ".join(str(error).split()) or type(error).__name__
        note = f"{job.solver} failed: {cause.rstrip('.')}. Its log may say more."
        return Report(stopped_by=StoppedBy.SOLVER_ERROR, note=note)


def _solve(job: Job, send: Send) -> Report:
    began, model = time.monotonic(), _model_of(job.arrays.with_offset_as_column())
    words = job.solver.split("_")
    dialect = next((_DIALECTS[word] for word in words if word in _DIALECTS), Dialect())
    solver, arguments = pyo.SolverFactory(job.solver), {}
    if hasattr(solver, "set_instance"):  # a persistent interface
        solver.set_instance(model)
    if job.start is not None and getattr(solver, "warm_start_capable", bool)():
        model.x.set_values(dict(enumerate([*job.start.tolist(), 1.0])), skip_validation=True)
        arguments["warmstart"] = 1

    # Pyomo must write the model again before the solver's clock starts, and read its answer after.
    seconds = job.seconds_if_unstoppable - 3 * (time.monotonic() - began)
    limit = max(1, round(seconds)) if seconds < 1e8 else None  # some take only whole seconds
    ours = limit, job.solver_gap, job.threads, job.seed % 2_000_000_000
    settings = {name: value for name, value in zip(dialect, ours, strict=False) if name}
    for name, value in {**settings, **job.options}.items():
        if value is not None:
            solver.options[name] = value
    if limit and not dialect.seconds:
        arguments["timelimit"] = limit

    send(Report(may_hold_more=True))
    began = time.monotonic()
    results, log = _logged_solve(solver, model, arguments)
    is_late = limit is not None and time.monotonic() - began >= limit
    at_a_limit = StoppedBy.TIME_LIMIT if is_late else StoppedBy.SOLVER_LIMIT
    stopped_by = _STOPPED_BY.get(results.solver.termination_condition, at_a_limit)
    if stopped_by == StoppedBy.SOLVER_ERROR:
        raise RuntimeError(results.solver.termination_condition)
    if stopped_by in (StoppedBy.INFEASIBLE, StoppedBy.UNBOUNDED):
        return Report(stopped_by=stopped_by)
    x, bound = _solution(model, results), _bound(results, log, dialect)
    if not job.arrays.integer.any():  # of an LP, some interfaces call the last iterate a bound
        is_solved = x is not None and stopped_by == StoppedBy.GAP
        bound = job.arrays.value(x) if x is not None and is_solved else math.inf
    return Report(x, bound, stopped_by=stopped_by)


def _logged_solve(solver: Any, model: Any, arguments: dict[str, int]) -> tuple[Any, str]:
    log = StringIO()
    try:
        with capture_output(log):
            results = solver.solve(model, tee=True, load_solutions=False, **arguments)
    finally:
        with suppress(OSError):  # a log that cannot be written must not cost the solution
            sys.stderr.write(log.getvalue())
    return results, log.getvalue()


def _model_of(arrays: Arrays) -> Any:
    model, is_whole = pyo.ConcreteModel(), arrays.integer.tolist()
    lower, upper = arrays.lower.tolist(), arrays.upper.tolist()
    model.x = pyo.Var(
        range(len(lower)),
        domain=lambda _, column: pyo.Integers if is_whole[column] else pyo.Reals,
        bounds=lambda _, column: (lower[column], upper[column]),
    )
    x = list(model.x.values())

    def total(factors: Floats, columns: list[int]) -> Any:
        terms = zip(factors.tolist(), columns, strict=True)
        return LinearExpression([MonomialTermExpression((f, x[column])) for f, column in terms])

    def row(_: Any, place: int) -> Any:
        entries = slice(*arrays.row_start[place : place + 2])
        body = total(arrays.coefficient[entries], arrays.column[entries].tolist())
        least, most = float(arrays.row_lower[place]), float(arrays.row_upper[place])
        if math.isinf(least) and math.isinf(most):
            return pyo.Constraint.Skip
        return body == least if least == most else (least, body, most)

    model.loss = pyo.Objective(expr=total(-arrays.objective, list(range(len(x)))))
    model.rows = pyo.Constraint(range(len(arrays.row_lower)), rule=row)
    return model


def _solution(model: Any, results: Any) -> Floats | None:
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse one that a limit cut short
    model.solutions.load_from(results)
    # A column that no row or cost names is never shown to the solver.
    values = [_within(each) if each.value is None else each.value for each in model.x.values()]
    return np.array(values[:-1], dtype=float)


def _within(variable: Any) -> float:
    lower, upper = variable.bounds
    return float(np.clip(0.0, -math.inf if lower is None else lower, upper))


def _bound(results: Any, log: str, dialect: Dialect) -> float:
    """Only what the solver states. The word optimal says nothing of its tolerance."""
    with suppress(TypeError, ValueError):
        if math.isfinite(least := float(results.problem.lower_bound)):
            return -least
    if dialect.bound_in_log and (printed := re.findall(dialect.bound_in_log, log)):
        return -float(printed[-1]) + _PRINTED * abs(float(printed[-1]))
    return math.inf
