"""Let the solver finish a search of which the engine could see only a part."""

import time
from functools import partial

from mipsched.formulations.size import has_room
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.scheduling.mip.whole import Mip
from mipsched.scheduling.mip.windows import Windows
from mipsched.scheduling.proofs import SOLVER
from mipsched.scheduling.search import Search, in_threads
from mipsched.solvers.solver import Solver
from mipsched.support.status import Status, StoppedBy


def go_on_with_solver(
    search: Search, guide: Schedule | None, read: ModelMatrix | None = None
) -> None:
    """One core proves what it can, and the others improve the schedule in windows.

    `guide` is the engine's best, which may break rows. `read` is the model, if it is compiled.
    """
    clock, cores, search.stopped_by = search.clock, search.settings.cores, None
    if search.schedule is not None and not has_room(search.aggregation, search.form, clock):
        search.notes.append("The whole model is too large for the solver in this time.")
        search.stopped_by = StoppedBy.CONVERGED
        return
    mip = Mip(search, search.form, read)
    with Solver(search.settings.for_solver(1)) as solver:
        windows = Windows(mip, solver)
        if guide := search.schedule or guide:
            windows.adopt(search.aggregation.spans(guide)[0], clock.within(0.4 * clock.remaining))
        if cores == 1:
            windows.improve(clock.within(0.4 * clock.remaining), search.problem.periods)

        def prove() -> None:
            answer = mip.solve_whole(solver, mip.matrix, clock)
            may_go_on = SOLVER in search.proofs.refuted or answer.status != Status.OPTIMAL
            if not clock.expired and (cores == 1 or mip.x is None or not may_go_on):
                search.stopped_by = answer.stopped_by
                clock.stop()

        if not clock.expired:
            in_threads(
                search, prove, *(partial(_improve, mip, stream) for stream in range(1, cores))
            )


def _improve(mip: Mip, stream: int) -> None:
    search = mip.search
    with Solver(search.settings.for_solver(1)) as solver:
        windows = Windows(mip, solver, stream)
        while not search.clock.expired:
            if mip.x is None:
                time.sleep(0.1)  # until the solver has a solution
            windows.improve(search.clock, search.problem.periods)
