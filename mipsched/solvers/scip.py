"""Run SCIP in this process, through PySCIPOpt. It uses one thread."""

import math
import threading
import time
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from mipsched.solvers.job import Arrays, Job, Report, Send
from mipsched.support.arrays import Floats
from mipsched.support.status import StoppedBy

_STOPPED_BY = {
    "optimal": StoppedBy.GAP,
    "gaplimit": StoppedBy.GAP,
    "infeasible": StoppedBy.INFEASIBLE,
    "unbounded": StoppedBy.UNBOUNDED,
    "inforunbd": StoppedBy.UNBOUNDED,  # callers tell the two apart
    "timelimit": StoppedBy.TIME_LIMIT,
    "userinterrupt": StoppedBy.INTERRUPT,
    "memlimit": StoppedBy.OUT_OF_MEMORY,
    "unknown": StoppedBy.SOLVER_ERROR,
}  # any other status is one of its limits
_INFINITY = 1e20
_Events = pyscipopt.SCIP_EVENTTYPE
_NEWS = (_Events.BESTSOLFOUND, _Events.DUALBOUNDIMPROVED, _Events.NODESOLVED)


def run_scip(job: Job, send: Send, stop: threading.Event) -> Report:
    """Solve, sending each incumbent and bound at once: the process may be killed at any time."""
    began, scip = time.monotonic(), pyscipopt.Model()
    scip.hideOutput(not job.logged)
    variables = _pass_model(scip, job.arrays)
    if job.lean:
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setParams(_settings(job, job.seconds - (time.monotonic() - began)))
    if job.start is not None:
        start = scip.createSol()
        for variable, value in zip(variables, job.start.tolist(), strict=True):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)
    has_ended = threading.Event()
    _follow(scip, variables, job, send, stop, has_ended)
    try:
        scip.optimizeNogil()  # so that the worker still hears its parent
    except MemoryError:
        raise
    except Exception as error:  # PySCIPOpt has no narrower kind
        return Report(stopped_by=StoppedBy.SOLVER_ERROR, note=f"{error}")
    finally:
        has_ended.set()
    stopped_by = _STOPPED_BY.get(scip.getStatus(), StoppedBy.SOLVER_LIMIT)
    if stopped_by in (StoppedBy.INFEASIBLE, StoppedBy.UNBOUNDED):
        return Report(nodes=scip.getNTotalNodes(), stopped_by=stopped_by)
    x = _incumbent(scip, variables) if scip.getNSols() else None
    return Report(x, _bound(scip), scip.getNTotalNodes(), stopped_by=stopped_by)


def _settings(job: Job, seconds: float) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "limits/time": min(max(seconds, 0.0), _INFINITY),
        "limits/gap": job.solver_gap,
        "numerics/feastol": 1e-7,
        "randomization/randomseedshift": job.seed % 2**31,
        "misc/catchctrlc": False,
    }
    if job.most_nodes is not None:
        settings["limits/totalnodes"] = job.most_nodes
    if job.lean:
        settings["presolving/maxrestarts"] = 0
    return {**settings, **job.options}


def _pass_model(scip: pyscipopt.Model, arrays: Arrays) -> list[pyscipopt.Variable]:
    lower, upper, row_lower, row_upper = (
        side.clip(-_INFINITY, _INFINITY).tolist()
        for side in (arrays.lower, arrays.upper, arrays.row_lower, arrays.row_upper)
    )
    columns = zip(arrays.integer.tolist(), lower, upper, arrays.objective.tolist(), strict=True)
    variables = [
        scip.addVar(vtype="I" if is_whole else "C", lb=least, ub=most, obj=value)
        for is_whole, least, most, value in columns
    ]
    scip.setMaximize()
    scip.addObjoffset(arrays.offset)
    term_of = [Term(variable) for variable in variables]
    terms = [term_of[column] for column in arrays.column.tolist()]
    start, coefficients = arrays.row_start.tolist(), arrays.coefficient.tolist()
    for row, (least, most) in enumerate(zip(row_lower, row_upper, strict=True)):
        entries = slice(start[row], start[row + 1])
        total = Expr(dict(zip(terms[entries], coefficients[entries], strict=True)))
        scip.addCons(ExprCons(total, lhs=least, rhs=most))
    return variables


def _follow(
    scip: pyscipopt.Model,
    variables: list[pyscipopt.Variable],
    job: Job,
    send: Send,
    stop: threading.Event,
    has_ended: threading.Event,
) -> None:
    objective, bound = -math.inf, math.inf

    def on_news(_: pyscipopt.Model, event: Any) -> None:
        nonlocal objective, bound
        if has_ended.is_set():  # freeing the tree gives false bounds, perhaps during the next job
            return
        if event.getType() == _Events.BESTSOLFOUND:
            x = _incumbent(scip, variables)
            objective = job.arrays.value(x)
            send(Report(x))
        if scip.getStage() != pyscipopt.SCIP_STAGE.SOLVING:
            return
        # An empty tree shows the incumbent as its bound, so only the last report may claim that.
        if scip.getPrimalbound() < (latest := _bound(scip)) < bound:
            bound = latest
            send(Report(bound=bound, nodes=scip.getNTotalNodes()))
        if stop.is_set() or job.reached(objective, bound):
            scip.interruptSolve()

    scip.attachEventHandlerCallback(on_news, _NEWS)


def _incumbent(scip: pyscipopt.Model, variables: list[pyscipopt.Variable]) -> Floats:
    solution = scip.getBestSol()
    return np.array([scip.getSolVal(solution, variable) for variable in variables])


def _bound(scip: pyscipopt.Model) -> float:
    bound = scip.getDualbound()
    return bound if abs(bound) < _INFINITY else math.inf
