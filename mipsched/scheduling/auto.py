"""Our best method: the engine first, and then the solver where it helps.

After a first schedule, one core works on the bound, for as long as it can be lowered, and the
others on the schedule.
"""

import threading
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mipsched.formulations.size import has_room
from mipsched.scheduling.engine.benches import Benches, delay_starts, has_tall_units
from mipsched.scheduling.engine.engine import ANNEALING_KEEPS, LEAST_SECONDS, Engine
from mipsched.scheduling.engine.inequalities import MOST_UNITS, Inequalities
from mipsched.scheduling.engine.periods import Periods
from mipsched.scheduling.engine.portfolio import Portfolio
from mipsched.scheduling.engine.program import RELAXES
from mipsched.scheduling.proofs import SOLVER
from mipsched.scheduling.search import Search, in_threads
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock
from mipsched.support.status import Status

if TYPE_CHECKING:
    from mipsched.scheduling.mip.whole import Mip

_PROVABLE_BINARIES = 7000  # beyond this, the solver's bound does not pass the engine's in time
_TINY_BINARIES = 300  # up to this, the solver needs no more help
_ROOT_WORK_A_BINARY = 0.02


def anneal(search: Search) -> None:
    """The engine alone."""
    engine, clock = _started(search), search.clock
    if not clock.expired:
        benches = Benches(search, engine)
        benches.lower_bound(clock.within(0.2 * clock.remaining))
        _anneal_until(clock, search, benches, search.settings.cores)


def auto(search: Search) -> None:
    engine, clock = _started(search), search.clock
    if not clock.expired:
        engine.anneal(search.settings.cores, clock.within(0.4 * clock.remaining))
    if not clock.expired:
        _Team(search, engine).run()


def _started(search: Search) -> Engine:
    engine = Engine(search)
    engine.find_bound()
    if not search.infeasible:
        delay_starts(search, engine)
    if not search.infeasible:
        engine.round()
    return engine


def _anneal_until(clock: Clock, search: Search, benches: Benches, chains: int) -> None:
    while clock.remaining > LEAST_SECONDS + 2 * search.check_seconds:
        benches.anneal(chains, clock)


class _Team:
    def __init__(self, search: Search, engine: Engine) -> None:
        self._search, self._engine, self._clock = search, engine, search.clock
        self._benches = Benches(search, engine)
        self._binaries = int((engine.program.latest - engine.program.earliest).sum())
        self._is_tiny = self._binaries <= _TINY_BINARIES
        self._fits = has_room(search.aggregation, search.form, search.clock)
        # Annealing is blind to these rows, so its schedules may be refused.
        is_unseen = has_tall_units(search.aggregation)
        self._unseen_rows = is_unseen or not search.problem.features <= ANNEALING_KEEPS
        self._periods = Periods(search, engine)
        self._mip: Mip | None = None
        self._building = threading.Lock()

    def run(self) -> None:
        search, clock, cores = self._search, self._clock, self._search.settings.cores
        by_periods = self._periods.can_bound or self._periods.can_dive
        if self._is_tiny and self._fits:
            self._prove(None, cores, clock)
            _anneal_until(clock, search, self._benches, cores)
        elif not search.seeks_bound and search.schedule is not None:
            in_threads(search, *(partial(self._improve, clock, stream) for stream in range(cores)))
        elif not (self._is_small or by_periods or self._benches.can_bound or self._has_windows):
            _anneal_until(clock, search, self._benches, cores)
        else:
            others = [partial(self._improve, clock, stream) for stream in range(2, cores + 1)]
            in_threads(search, self._work_on_bound, *others)

    @property
    def _is_small(self) -> bool:
        """Whether inequalities or the solver may lower the bound."""
        return self._is_provable or self._engine.program.nodes <= MOST_UNITS

    @property
    def _is_provable(self) -> bool:
        no_help = self._search.schedule is None
        small = self._binaries <= _PROVABLE_BINARIES
        return self._fits and (small or no_help or not self._search.bound_holds(RELAXES))

    @property
    def _affords_root(self) -> bool:
        """A work limit cannot cut the solver's root short, so that could run far past it."""
        clock, has_none = self._clock, self._search.schedule is None
        root = _ROOT_WORK_A_BINARY * self._binaries
        return has_none or not clock.counts_work or root <= clock.remaining

    @property
    def _has_windows(self) -> bool:
        return self._fits and (self._unseen_rows or self._search.aggregation.rules.by_cuts)

    def _built(self) -> "Mip":
        from mipsched.scheduling.mip.whole import Mip  # Pyomo is slow to import

        search = self._search
        with self._building:
            if self._mip is None:
                self._mip = Mip(search, search.form)
                self._mip.restrict_starts(self._engine.reduced, search.settings.strengthen)
            return self._mip

    def _work_on_bound(self) -> None:
        clock = self._clock
        self._benches.lower_bound(clock.within(0.5 * clock.remaining))
        self._periods.lower_bound(clock.within(self._periods.first_share * clock.remaining))
        if self._is_small:
            # What follows is slow, and the solver gains from a good start.
            if self._periods.can_dive or self._search.settings.cores == 1:
                self._improve(clock.within(min(15.0, 0.3 * clock.remaining)), 0, with_bound=True)
            inequalities = self._engine.tighten(clock.within(0.5 * clock.remaining))
            if self._is_provable and self._affords_root and not clock.expired:
                self._prove(inequalities, 1, clock)
        self._improve(clock, 1, with_bound=True)

    def _prove(self, inequalities: Inequalities | None, threads: int, clock: Clock) -> None:
        from mipsched.scheduling.mip.windows import Windows

        search, mip = self._search, self._built()
        with Solver(search.settings.for_solver(threads)) as solver:
            Windows(mip, solver).catch_up(self._engine.guide, clock.within(0.3 * clock.remaining))
            matrix = mip.with_inequalities(inequalities, self._engine.reduced)
            answer = mip.solve_whole(solver, matrix, clock)
        is_settled = answer.status == Status.OPTIMAL or self._is_tiny
        # After a false proof, annealing may still find better.
        may_go_on = SOLVER in search.proofs.refuted
        if is_settled and not (clock.expired or may_go_on):
            search.stopped_by = answer.stopped_by
            self._clock.stop()

    def _improve(self, clock: Clock, stream: int, with_bound: bool = False) -> None:
        """One core's work on the schedule, with its own `stream` of random numbers."""
        search, engine = self._search, self._engine
        with Solver(search.settings.for_solver(1)) as solver:
            if self._periods.can_dive and not clock.expired:
                portfolio = Portfolio(search, engine, self._periods, solver, stream)
                portfolio.run(clock, with_bound)
            elif self._has_windows and not clock.expired:
                self._anneal_between_windows(clock, solver, stream)
            else:
                _anneal_until(clock, search, self._benches, 1)

    def _anneal_between_windows(self, clock: Clock, solver: Solver, stream: int) -> None:
        from mipsched.scheduling.mip.windows import Windows

        search, engine = self._search, self._engine
        windows, turn = None, float(np.clip(0.2 * clock.remaining, 1.0, 10.0))
        while clock.remaining > LEAST_SECONDS:
            annealing = clock.within(0 if self._unseen_rows and not windows else turn)
            while not annealing.expired and clock.remaining > LEAST_SECONDS:
                self._benches.anneal(1, clock.within(0.5 * clock.remaining + LEAST_SECONDS))
            if clock.expired:
                return
            windows = windows or Windows(self._built(), solver, stream)
            windows.catch_up(engine.guide, clock.within(0.7 * clock.remaining))
            patience = search.problem.periods
            windows.improve(clock if self._unseen_rows else clock.within(turn), patience)
