"""Our best method: the engine first, and then the solver where it helps."""

import numpy as np

from mipsched.formulations.size import estimate
from mipsched.scheduling.engine import Engine
from mipsched.scheduling.search import Search, in_threads
from mipsched.scheduling.settings import STRENGTHENINGS
from mipsched.support.machine import free_bytes

_PROVABLE_BINARIES = 12_000  # beyond this, the solver's bound does not pass the engine's in time
_LEAST_SECONDS = 0.3  # for a round of annealing


def anneal(search: Search) -> None:
    """The engine alone."""
    engine = _start(Engine(search))
    _anneal_to_the_end(search, engine, search.settings.cores)


def auto(search: Search) -> None:
    users = search.user_model is not None
    engine = _start(Engine(search, guide_only=users, bound_holds=search.bounds_hold))
    if not search.clock.expired:
        engine.anneal(search.settings.cores, 0.3 * search.clock.remaining)
    if search.clock.expired:
        return
    if users or _solver_helps(search, engine):
        _with_solver(search, engine)
    else:
        _anneal_to_the_end(search, engine, search.settings.cores)


def _start(engine: Engine) -> Engine:
    engine.find_bound()
    if engine.relaxation is not None and engine.relaxation.bound > -np.inf:
        engine.round()
    return engine


def _anneal_to_the_end(search: Search, engine: Engine, chains: int) -> None:
    while search.clock.remaining > _LEAST_SECONDS + 0.01 * search.settings.time_limit:
        engine.anneal(chains)


def _form(search: Search) -> str:
    return search.settings.precedence or "cumulative"


def _is_provable(engine: Engine) -> bool:
    program = engine.program
    dropped = np.count_nonzero(~engine.reduced.kept) * program.stages
    return (program.latest - program.earliest).sum() + dropped <= _PROVABLE_BINARIES


def _solver_helps(search: Search, engine: Engine) -> bool:
    size = estimate(search.layout, _form(search))
    if size.seconds > 0.3 * search.clock.remaining or size.bytes > 0.5 * free_bytes():
        return False
    unseen_rows = search.problem.general is not None
    return _is_provable(engine) or search.layout.rules.by_cuts or unseen_rows or not search.checked


def _with_solver(search: Search, engine: Engine) -> None:
    from mipsched.scheduling.mip import Mip
    from mipsched.scheduling.windows import Windows
    from mipsched.solvers.solver import Solver

    settings, clock = search.settings, search.clock
    strengthen = STRENGTHENINGS if settings.strengthen is None else settings.strengthen
    strengthen = strengthen if search.bounds_hold else ()
    mip = Mip(search, _form(search), search.user_model)
    if search.bounds_hold:
        mip.restrict_starts(strengthen)
    provable = _is_provable(engine) or not search.bounds_hold

    def adopt(windows: Windows) -> None:
        if search.schedule is None or search.user_model is not None:
            assert engine.guide is not None
            windows.adopt(engine.guide, clock.within(0.5 * clock.remaining))
        elif search.objective is not None and search.objective > mip.value + 1e-7 * abs(
            search.objective
        ):
            windows.adopt(
                search.layout.spans(search.schedule)[0], clock.within(0.5 * clock.remaining)
            )

    def prove() -> None:
        with Solver(settings.for_solver(max(1, settings.cores - 1))) as solver:
            answer = mip.solve_whole(solver, mip.with_inequalities(solver, strengthen), clock)
        if answer.status == "optimal" and not clock.expired:
            search.stopped_by = "gap"
            clock.stop()

    def improve(windows: Windows, anneals: bool) -> None:
        while not clock.expired:
            windows.improve(clock, patience=search.problem.periods)
            if (anneals or mip.x is None) and not clock.expired:
                engine.anneal(1, max(_LEAST_SECONDS, 0.3 * clock.remaining))
                adopt(windows)

    with Solver(settings.for_solver(1)) as solver, Solver(settings.for_solver(1)) as second:
        windows = Windows(mip, solver)
        adopt(windows)
        anneals = search.user_model is None
        if settings.cores == 1 and (provable or mip.x is None):
            windows.improve(clock.within(0.25 * clock.remaining), search.problem.periods)
            prove()
        elif settings.cores == 1:
            improve(windows, anneals)
        elif provable or mip.x is None:
            in_threads(search, prove, lambda: improve(windows, anneals))
        else:
            other = Windows(mip, second, stream=1)
            in_threads(search, lambda: improve(other, False), lambda: improve(windows, False))
