"""The engine's part of a search: the decomposition's bound, a rounded start, and annealing."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mipsched.closure.annealing import Annealed, Annealer, Cooling
from mipsched.closure.decomposition import Relaxation, relax
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels, round_by_priority
from mipsched.mine.layout import Layout, lay_out
from mipsched.scheduling import timing
from mipsched.scheduling.program import Reduced, reduced_program
from mipsched.scheduling.search import Search, in_threads
from mipsched.scheduling.settings import STRENGTHENINGS
from mipsched.support.arrays import Ints

_BOUND_SHARE = 0.35  # of the time left, at most
_BOUND_TOLERANCE = 2e-5
_FIRST_SWEEPS = 1000


class Engine:
    """With `guide_only`, the model has rows that the checker cannot see, so nothing is offered."""

    def __init__(self, search: Search, guide_only: bool = False, bound_holds: bool = True) -> None:
        self._search, self._guide_only, self._bound_holds = search, guide_only, bound_holds
        self._random = np.random.default_rng(search.settings.seed)
        self._sweeps, self._sweeps_a_second = _FIRST_SWEEPS, np.inf
        self._best: Annealed | None = None
        self.guide: Ints | None = None  # each unit's period in the latest schedule, feasible or not
        self.reduced = reduced_program(search.layout, may_drop=not guide_only)
        self.program = self.reduced.program
        self.relaxation: Relaxation | None = None

    def find_bound(self) -> None:
        """Solve the relaxation; then again with earliest and latest starts, if they cut it off."""
        search = self._search
        with search.phase("bound"):
            self.relaxation = self._relax(self.program)
            if self.relaxation.converged and self._bound_holds:
                search.lp_bound = self.relaxation.bound
            if search.clock.expired:
                return
            self.program = timed(self.program, search.layout, search.settings.strengthen)
            if not _keeps_windows(self.relaxation, self.program):
                tighter = self._relax(self.program)
                self.relaxation = tighter if tighter.shares is not None else self.relaxation

    def _relax(self, program: Program) -> Relaxation:
        search = self._search
        prove = partial(search.prove, source="decomposition") if self._bound_holds else None
        clock = search.clock.within(_BOUND_SHARE * search.clock.remaining)
        relaxation = relax(program, clock, _BOUND_TOLERANCE, prove)
        if prove:
            prove(relaxation.bound)
        return relaxation

    @cached_property
    def _whole(self) -> tuple[Reduced, Program]:
        """What annealing works on: whole units, and for speed one lot a cut."""
        layout, reduced = self._search.layout, self.reduced
        if layout.rules.by_cuts and layout.rules.routing == "block":
            coarse = lay_out(layout.problem, replace(layout.rules, routing="cut"))
            reduced = reduced.for_layout(coarse)
        windows = {"earliest": self.program.earliest, "latest": self.program.latest}
        return reduced, replace(reduced.program, **windows)

    @cached_property
    def _levels(self) -> Levels | None:
        problem = self._search.problem
        if problem.max_active_benches is None and problem.max_benches_sunk is None:
            return None
        bench = self._search.layout.bench[self.reduced.kept]
        every = int(bench.max()) + 1
        return Levels(bench, problem.max_active_benches or every, problem.max_benches_sunk or every)

    @cached_property
    def _rounded(self) -> Choice:
        assert self.relaxation is not None
        priority = self.relaxation.expected_stage(self.program)
        return round_by_priority(self._whole[1], priority, self.relaxation.prices, self._levels)

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._whole[1], self._levels)

    def round(self) -> None:
        assert self.relaxation is not None
        with self._search.phase("rounding"):
            shares = self.relaxation.shares
            if shares is not None and self.relaxation.feasible and not self._guide_only:
                # Now and then the relaxation's solution is a schedule; the checker decides.
                self._search.offer(self.reduced.schedule(shares), "relaxation")
            self._offer(self._rounded, "rounding")

    def anneal(self, chains: int, seconds: float = np.inf) -> None:
        """One round of cooling. Each is longer than the last, and the final one fits the time."""
        assert self.relaxation is not None
        search, prices = self._search, self.relaxation.prices
        clock = search.clock.within(min(seconds, 0.98 * search.clock.remaining))
        fitting = self._sweeps_a_second * clock.remaining
        sweeps = np.inf if 4 * self._sweeps > fitting else self._sweeps
        with search.phase("annealing"):
            run = partial(self._annealer.run, self._rounded, prices, Cooling(), sweeps, clock)
            seeds = self._random.integers(2**62, size=chains).tolist()
            results = in_threads(search, *(partial(run, seed) for seed in seeds))
        self._sweeps_a_second = results[0].sweeps / max(clock.elapsed, 1e-3)
        self._sweeps *= 4
        for result in sorted(results, key=lambda result: result.value):
            if self._best is None or result.value >= self._best.value:
                self._best = result
                self._offer(result.best or result.last, "annealing")

    def _offer(self, choice: Choice, source: str) -> None:
        reduced, layout = self._whole[0], self._search.layout
        self.guide = reduced.periods(choice.stage)
        if self._guide_only:
            return
        self._search.offer(reduced.whole_schedule(choice), source)
        has_shares = layout.rules.divisible or (layout.rules.splits and self.program.options > 1)
        if has_shares and self._levels is None and not self._search.clock.expired:
            with self._search.phase("shares"):
                self._share_out(choice.stage.astype(np.int32))

    def _share_out(self, first: Ints) -> None:
        """With the order of mining fixed, the best shares and destinations are a linear programme.

        Units run on until one below them starts; then they start as soon as those above end.
        """
        search, program, last = self._search, self.program, first
        graph, value = timing.graph_of(program), -np.inf
        clock = search.clock.within(0.3 * search.clock.remaining)
        for turn in range(20 if search.layout.rules.divisible else 1):
            if search.layout.rules.divisible and turn % 2 == 0:
                last = timing.latest_finishes(graph, first, program.latest)
            elif search.layout.rules.divisible:
                first = timing.earliest_after(graph, last, program.earliest)
            solved = relax(replace(program, earliest=first, latest=last), clock, 1e-6)
            if solved.shares is None:
                return
            schedule = self.reduced.schedule(solved.shares)
            checked = search.offer(schedule, "shares")
            if turn > 1 and checked.objective < value + 1e-5 * abs(value):
                return
            first, last = (span[self.reduced.kept] for span in search.layout.spans(schedule))
            value = checked.objective


def timed(program: Program, layout: Layout, strengthen: tuple[str, ...] | None) -> Program:
    """The program with the earliest and latest periods that `strengthen` asks for."""
    strengthen = STRENGTHENINGS if strengthen is None else strengthen
    earliest, latest = program.earliest, program.latest
    if "earliest" in strengthen:
        earliest = timing.earliest_starts(program, layout.rules.divisible)
    if "latest" in strengthen:
        latest = timing.latest_starts(program)
        if layout.rules.divisible:
            latest = timing.latest_finishes(timing.graph_of(program), latest, program.latest)
    return replace(program, earliest=earliest, latest=latest)


def _keeps_windows(relaxation: Relaxation, program: Program) -> bool:
    if relaxation.shares is None:
        return True
    by = relaxation.shares[program.first_item[:-1]].sum(axis=2).cumsum(axis=1)
    period = np.arange(program.stages)
    too_early = by[period < program.earliest[:, None]] > 1e-6
    return not too_early.any() and not (by[period >= program.latest[:, None]] < 1 - 1e-6).any()
