"""The engine's part of a search: the decomposition's bound, a rounded start, and annealing."""

import threading
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mipsched.closure.annealing import Annealer, Cooling
from mipsched.closure.ceiling import capped
from mipsched.closure.decomposition import Relaxation, relax
from mipsched.closure.pricing import rough_bound
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, round_by_priority
from mipsched.closure.slices import Slices
from mipsched.mine.problem.aggregation import aggregate
from mipsched.mine.problem.features import BASIC, Feature
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine import shares, timing
from mipsched.scheduling.engine.annealers import annealer_for
from mipsched.scheduling.engine.bench_windows import guide_with_benches
from mipsched.scheduling.engine.inequalities import Inequalities, find_inequalities
from mipsched.scheduling.engine.links import slots_within, with_links
from mipsched.scheduling.engine.program import (
    RELAXES,
    Reduced,
    levels_of,
    program_of,
    reduced_program,
)
from mipsched.scheduling.engine.starts import choice_of
from mipsched.scheduling.search import Search, anneal_round
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

ANNEALING_KEEPS = BASIC.union(
    {Feature.CUT_SPANS, Feature.ACTIVE_BENCHES, Feature.BENCHES_SUNK, Feature.MIN_WIDTH},
    {Feature.GENERAL_ROWS, Feature.GENERAL_COSTS},
)
LEAST_SECONDS = 0.2  # for a round of any search
_BOUND_TOLERANCE = 2e-5
_FIRST_SWEEPS, _MOST_SWEEPS = 1000, 32_000  # longer coolings gain less than fresh ones
_SLICES_A_PERIOD = 100  # so that a slice is small beside a period's capacity
# Cuts have many neighbours and few ways round them, so they move in groups and start hotter.
_FOR_CUTS = Cooling(hot=1.0, cold=0.01, cone_period=5, cone_size=40)


class Engine:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._random = np.random.default_rng(search.settings.seed)
        self._sweeps, self._sweeps_a_second = _FIRST_SWEEPS, np.inf
        self.best_value, self._keeping = -np.inf, threading.Lock()
        self._best: Choice | None = None
        self._rounds, self._best_start = 0, 0
        self._cooling = _FOR_CUTS if search.aggregation.rules.by_cuts else Cooling()
        reduced = reduced_program(search.aggregation)
        self.reduced = replace(reduced, program=with_links(reduced.program, search.aggregation))
        self._levels = levels_of(search.aggregation, self.reduced.kept)
        self.program = self.reduced.program
        self.relaxation = Relaxation.unsolved(self.program)
        self.guide: Ints = self.reduced.periods(self.program.latest)  # each unit's period

    def find_bound(self) -> None:
        """Solve the relaxation; then again with earliest and latest starts, if they cut it off."""
        search = self._search
        with search.phase("bound"):
            self._prove(rough_bound(self.program))
            self.relaxation = self._relax(self.program, 0.6)
            self.program = self.relaxation.guiding(self.program)
            if self.relaxation.is_exact and search.bound_holds(RELAXES):
                search.lp_bound, search.prices = self.relaxation.bound, self.relaxation.prices
            if search.clock.expired or not self.relaxation.converged:
                return
            strengthen = search.settings.strengthen
            self.program = timing.timed(self.program, search.aggregation, strengthen)
            first, last = self.relaxation.spans(self.program)
            if (first < self.program.earliest).any() or (last > self.program.latest).any():
                tighter = self._relax(self.program, 0.3)
                self.relaxation = tighter if tighter.shares is not None else self.relaxation
                self.program = replace(self.program, links=self.relaxation.links)

    def _relax(self, program: Program, share_of_time: float) -> Relaxation:
        clock = self._search.clock.within(share_of_time * self._search.clock.remaining)
        relaxation = relax(program, clock, _BOUND_TOLERANCE, self._prove)
        self._search.prove_by_engine(relaxation.safe_bound, RELAXES, leeway=relaxation.leeway)
        return relaxation

    def _prove(self, bound: float) -> None:
        self._search.prove_by_engine(bound, RELAXES)

    def respect_benches(self) -> None:
        """Take guidance from a relaxation that keeps the limits on benches, if there are any."""
        search = self._search
        if levels := self._levels:
            clock = search.clock.within(min(60.0, 0.3 * search.clock.remaining))
            with search.phase("benches"):
                self.relaxation = guide_with_benches(self.program, self.relaxation, levels, clock)

    def tighten(self, clock: Clock) -> Inequalities | None:
        """Lower the bound with valid inequalities."""
        search = self._search
        if not search.bound_holds(RELAXES):
            return None
        kinds, prove = search.settings.strengthen, partial(search.prove, source="inequalities")
        with search.phase("inequalities"):
            return find_inequalities(
                self.program, search.aggregation, kinds, clock, prove, self._levels
            )

    @property
    def best(self) -> Choice:
        """The best solution that keeps the rows, or else the rounded one."""
        return self._best or self._rounded

    def keep(self, choice: Choice, value: float, source: str) -> bool:
        """Offer a solution, if it is the best so far."""
        with self._keeping:
            if not value - 1e-10 * abs(value) > self.best_value:
                return False
            self._best, self.best_value = choice, value
        self._offer(choice, source)
        return True

    def round(self) -> None:
        search, relaxed = self._search, self.relaxation.shares
        with search.phase("rounding"):
            if relaxed is not None and self.relaxation.feasible and self._may_be_schedule(relaxed):
                # Now and then the relaxation's solution is a schedule; the checker decides.
                search.offer(self.reduced.schedule(relaxed), "relaxation")
            choice = self._rounded
        self._offer(choice, "rounding")
        if search.start is not None:
            with search.phase("rounding"):
                self._begin_from(search.start)

    def _may_be_schedule(self, shares: Floats) -> bool:
        in_all = self.program.by_period(shares)
        return self._search.aggregation.rules.divisible or np.allclose(
            in_all, in_all.round(), 0, 1e-5
        )

    def _begin_from(self, start: Schedule) -> None:
        """Take the start as it is if it keeps the rows, or else refill the periods in its order."""
        slices, search = self._slices, self._search
        usual = slices.whole_modes(self._rounded)
        given = slices.sliced(choice_of(start, self._coarse, self.program, usual))
        within_period = slices.repeat(self.relaxation.expected_period(self.program))
        priority = given.period + 0.9 * within_period / (self.program.periods + 1)
        refilled = round_by_priority(slices.program, priority, self.relaxation.prices, self._levels)
        for choice in (given, refilled):
            checked = search.offer(self._schedule(choice), "start")
            if checked.feasible:
                self.keep(choice, checked.objective, "start")
                self._annealer.adopt(choice, self.relaxation.prices)
                break
        self._starts.append(choice)

    def anneal(self, chains: int, clock: Clock) -> Choice | None:
        """One cooling on each of `chains` cores, and the best of them, if it keeps the rows.

        Rounds grow longer, and the last fits the time.
        """
        search, prices = self._search, self.relaxation.prices
        clock = clock.within(0.98 * clock.remaining - search.check_seconds)
        is_last = 2 * self._sweeps > self._sweeps_a_second * clock.remaining
        cooling = self._cooling
        sweeps, start = np.inf if is_last else self._sweeps, self._next_start()
        chain = partial(self._annealer.run, self._starts[start], prices, cooling, sweeps, clock)
        results = anneal_round(search, chain, chains, self._random)
        self._sweeps_a_second = results[0].sweeps / max(clock.elapsed, 1e-3)
        self._sweeps = min(4 * self._sweeps, self._most_sweeps)
        result = max(results, key=lambda result: result.value)
        if result.best is None:  # tight rows are easier to mend while the chain is still hot
            self._cooling = replace(cooling, closing=max(0.15, 0.6 * cooling.closing))
        # Sharing out can lift a schedule past one that was a little better before it.
        margin = 0.003 * abs(self.best_value) if self._has_shares else 0.0
        if result.best and self.keep(result.best, result.value, "annealing"):
            self._best_start = start
        elif self._best is None or result.value > self.best_value - margin:
            self._offer(result.best or result.last, "annealing")
        return result.best

    def _next_start(self) -> int:
        """Each start in turn, until all are tried and one has kept the rows; then the best."""
        turn, self._rounds = self._rounds, self._rounds + 1
        is_open = turn < len(self._starts) or self._best is None
        return turn % len(self._starts) if is_open else self._best_start

    def _offer(self, choice: Choice, source: str) -> None:
        search, (first, last) = self._search, self._slices.span(choice)
        self.guide = self.reduced.periods(first)
        search.offer(self._schedule(choice), source)
        if self._has_shares and source != "rounding":
            reduced = replace(self.reduced, program=self.program)
            shares.share_out(search, reduced, first, last, self._may_spread)

    def _schedule(self, choice: Choice) -> Schedule:
        if self._slices.count == 1:
            return self._coarse.whole_schedule(choice)
        return self._coarse.schedule(self._slices.shares(choice))

    @property
    def _most_sweeps(self) -> int:
        if self._has_windows:  # each round goes on from the last, so it can be short
            return _MOST_SWEEPS // 16
        return _MOST_SWEEPS // 4 if self._search.aggregation.rules.by_cuts else _MOST_SWEEPS

    @cached_property
    def _has_windows(self) -> bool:
        """Whether some unit can be too narrow. Cuts that are wide themselves cannot."""
        return self._search.aggregation.windows(self.reduced.kept) is not None

    @cached_property
    def _may_spread(self) -> bool:
        """Whether the engine spreads units over periods. It keeps a width only with whole ones."""
        return self._search.aggregation.rules.divisible and not self._has_windows

    @cached_property
    def _has_shares(self) -> bool:
        """Whether an LP may improve whole choices."""
        rules = self._search.aggregation.rules
        splits = self._may_spread or (rules.splits and self.program.modes > 1)
        return splits and self._search.problem.features <= shares.SUITS

    @cached_property
    def _coarse(self) -> Reduced:
        """What annealing works on: for speed, one lot a cut."""
        rules, kept = self._search.aggregation.rules, self.reduced.kept
        if rules.by_cuts and rules.destination_by == "block":
            coarse = aggregate(self._search.problem, replace(rules, destination_by="cut"))
            return Reduced(coarse, kept, program_of(coarse).restricted(kept))
        return self.reduced

    @cached_property
    def _slices(self) -> Slices:
        program, count = self.program, 1
        may_span = self._may_spread and self._has_shares
        if may_span and self._search.problem.max_cut_periods != 1:
            count = int(np.clip(round(_SLICES_A_PERIOD * program.periods / program.nodes), 1, 12))
        coarse = replace(self._coarse.program, earliest=program.earliest, latest=program.latest)
        if (links := program.links) and self._coarse is not self.reduced:
            links = links.over(slots_within(self._search.aggregation, self._coarse.aggregation))
        coarse = replace(coarse, links=links)
        return Slices(capped(coarse, program.ceiling), count)

    @cached_property
    def _rounded(self) -> Choice:
        slices, relaxation = self._slices, self.relaxation
        priority = slices.repeat(relaxation.expected_period(self.program))
        return round_by_priority(slices.program, priority, relaxation.prices, self._levels)

    @cached_property
    def _starts(self) -> list[Choice]:
        """Limits on benches can lock in a full start's faults, so an empty one is tried too."""
        if self._levels is None:
            return [self._rounded]
        return [self._rounded, Choice(self._slices.program.latest, self._rounded.mode)]

    @cached_property
    def _annealer(self) -> Annealer:
        first, last = map(self._slices.repeat, self.relaxation.spans(self.program))
        aggregation, kept = self._search.aggregation, self.reduced.kept
        free = self._search.free_schedule
        return annealer_for(aggregation, kept, self._slices.program, (first, last), free)
