"""Solve matrices with a MIP solver, and come back on time with the best that was found."""

import logging
import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from mipsched.solvers.answer import Answer
from mipsched.solvers.best import Best, OnProgress
from mipsched.solvers.job import Arrays, Job
from mipsched.solvers.matrix import Matrix
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.process import WorkerProcess
from mipsched.solvers.reduction import best_corner, reduce
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.machine import cores, free_bytes
from mipsched.support.status import Status, StoppedBy

GRACE = 0.3  # seconds for a solver to stop by itself before it is killed
GRACE_TO_HAND_OVER = 3.0  # the same, while CBC holds an incumbent that killing would lose
_FEW_NODES = 1000
_WORK_A_CALL = 0.01
_ROOT_IN_NODES = 300  # the work of a root, with its cuts and heuristics

_SECONDS_BETWEEN_LOOKS, _LEAST_FREE_BYTES = 0.25, 100e6  # what is left must do to save the result

log = logging.getLogger("mipsched")


class Solver:
    """Solves mixed-integer programmes in a process that can be stopped on time.

    One worker process serves many solves. Use a Solver in a `with` block, or call `close`, to end
    that process. Each thread needs a Solver of its own.

    Parameters
    ----------
    options
        Which solver to run, and how, as a `mipsched.solvers.options.SolverOptions`. The default is
        HiGHS on every core, to a gap of 1%.
    """

    def __init__(self, options: SolverOptions | None = None) -> None:
        self.options = options or SolverOptions()
        self._worker: WorkerProcess | None = None
        self._kill_worker: Callable[[], object] = lambda: None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the worker process. A later solve starts a new one."""
        self._kill_worker()
        self._worker = None

    def solve(
        self,
        matrix: Matrix,
        clock: Clock | None = None,
        *,
        start: Floats | None = None,
        gap: float | None = None,
        target: float | None = None,
        on_progress: OnProgress | None = None,
        small: bool = False,
    ) -> Answer:
        """Maximise until the gap is proved, the objective reaches `target` or the clock expires.

        Parameters
        ----------
        matrix
            The programme to maximise.
        clock
            The time limit, as in `Clock(60)` from `mipsched.support.clock`. By default there is
            none. Calling its `stop`, from any thread, ends the search.
        start
            A value for each column. If it is feasible, the answer is no worse; if not, it is
            ignored.
        gap
            The `(bound - objective) / |bound|` at which to stop, in place of the options' gap.
        target
            An objective that is good enough to stop at.
        on_progress
            Called in this thread as `on_progress(x, bound)` with each better solution or bound,
            and with None for the one that is unchanged.
        small
            Whether the programme is one of many, to be given a short search with little setting up.

        Returns
        -------
        Answer
            The best solution and bound found. A solver that fails, or a programme that is
            infeasible, is reported in `status` and `stopped_by`, and is not an error.
        """
        clock = clock or Clock()
        clock.spend(_WORK_A_CALL)
        reduction = reduce(matrix)
        if reduction is None:
            return Answer(Status.INFEASIBLE, StoppedBy.INFEASIBLE)
        best = Best(
            reduction,
            gap=self.options.gap if gap is None else gap,
            target=target,
            start=start,
            on_progress=on_progress,
            keeps_first=clock.counts_work,
        )
        if not len(reduction.rows) and (x := best_corner(reduction.matrix)) is not None:
            best.take_exact(x)
            return best.answer(StoppedBy.GAP)
        run = self._run_by_work if clock.counts_work else self._run
        while True:
            stopped_by = _reason_to_stop(best, clock) or run(
                best, self._job(best, clock, small), clock
            )
            if clock.expired or not best.change_view(stopped_by):
                break
        if stopped_by == StoppedBy.INTERRUPT and not clock.expired:
            stopped_by = StoppedBy.GAP  # the solver met the goal by its own figures
        if stopped_by == StoppedBy.CRASH:
            log.warning("The solver's process died: it may have run out of memory.")
        elif stopped_by == StoppedBy.OUT_OF_MEMORY:
            log.warning("The solver ran out of memory. What it had found is kept.")
        has_objective = reduction.matrix.objective.any()
        if stopped_by == StoppedBy.UNBOUNDED and best.x is None and has_objective:
            # Solvers say this of an unbounded relaxation, before they know of any solution.
            probe = self.solve(replace(matrix, objective=np.zeros(len(matrix.objective))), clock)
            if probe.x is None:
                return Answer(probe.status, probe.stopped_by, note=probe.note)
        return best.answer(stopped_by)

    def _job(self, best: Best, clock: Clock, small: bool) -> Job:
        reduction, view, most_nodes = best.reduction, best.view, None
        if clock.counts_work:  # a solver can be stopped reproducibly only between nodes
            affordable = min(clock.remaining / _work_a_node(reduction.matrix), 1e9)
            most_nodes = max(1, math.ceil(affordable) - _ROOT_IN_NODES)
        if small:
            most_nodes = min(most_nodes or _FEW_NODES, _FEW_NODES)
        return Job(
            arrays=Arrays.of(view.shown),
            gap=best.gap,
            seconds=clock.wall.remaining,
            threads=self.options.threads or cores(),
            seed=self.options.seed,
            start=best.x,
            target=view.shown_value(best.target),
            options=self.options.passed_on(reduction.scaling.objective * view.unit),
            most_nodes=most_nodes,
            lean=small,
            logged=self.options.log_file is not None,
            solver=self.options.solver,
            cbc=self.options.cbc_program,
        )

    def _run_by_work(self, best: Best, job: Job, clock: Clock) -> StoppedBy:
        work_a_node = _work_a_node(best.reduction.matrix)
        if _ROOT_IN_NODES * work_a_node > 1 + clock.remaining:  # a root cannot be cut short
            return StoppedBy.WORK_LIMIT
        nodes_before = best.nodes
        stopped_by = self._run(best, job, clock)
        clock.spend(work_a_node * (_ROOT_IN_NODES + best.nodes - nodes_before))
        if stopped_by == StoppedBy.SOLVER_LIMIT and clock.expired:
            return clock.ending
        return stopped_by

    def _run(self, best: Best, job: Job, clock: Clock) -> StoppedBy:
        """Follow one job to its end. Unless that end is orderly, the worker is not used again."""
        if self._worker is None or not self._worker.alive:
            self.close()
            self._worker = WorkerProcess(self.options.log_file)
            self._kill_worker = weakref.finalize(self, self._worker.kill)
        worker, orderly = self._worker, False
        reason: StoppedBy | None = None
        next_look = Clock(_SECONDS_BETWEEN_LOOKS)
        try:
            worker.begin(job)
            while True:
                if next_look.expired:  # a search tree grows without end, and no estimate covers it
                    if free_bytes() < _LEAST_FREE_BYTES:
                        return StoppedBy.OUT_OF_MEMORY
                    next_look = Clock(_SECONDS_BETWEEN_LOOKS)
                if report := worker.report(wait=0.02):
                    best.take(report)
                    if ended := report.stopped_by:
                        orderly = ended not in (StoppedBy.CRASH, StoppedBy.OUT_OF_MEMORY)
                        return reason if reason and ended == StoppedBy.INTERRUPT else ended
                if reason is None:
                    if reason := _reason_to_stop(best, clock):
                        worker.ask_to_stop()
                        waiting = Clock()
                elif waiting.elapsed > _grace(best, reason):
                    return reason
        finally:
            if not orderly:
                self.close()


def _reason_to_stop(best: Best, clock: Clock) -> StoppedBy | None:
    return best.reached() or (clock.ending if clock.expired else None)


def _grace(best: Best, reason: StoppedBy) -> float:
    """A solver that cannot be asked to stop is waited for only when its own time limit is up."""
    is_leaving = best.may_hold_more and reason == StoppedBy.TIME_LIMIT
    return GRACE_TO_HAND_OVER if best.awaited or is_leaving else GRACE


def _work_a_node(matrix: Matrix) -> float:
    return 2e-4 + 4e-7 * matrix.rows.nnz
