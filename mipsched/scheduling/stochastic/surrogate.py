"""Models that do not maximise expected NPV, searched through programs that stand in for them."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from mipsched.closure.annealing import Cooling
from mipsched.closure.ceiling import capped, ceilings
from mipsched.closure.decomposition import relax
from mipsched.closure.period_blends import BlendBound
from mipsched.closure.program import Program, SideRows
from mipsched.closure.rounding import Choice, round_by_priority
from mipsched.closure.subgraph import Subgraph
from mipsched.formulations.size import estimate, has_room
from mipsched.mine.checker.allowance import allowance
from mipsched.mine.checker.check import Check, check
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.engine.annealers import annealer_for
from mipsched.scheduling.engine.links import with_links
from mipsched.scheduling.engine.periods import is_in_scale
from mipsched.scheduling.engine.program import Reduced, levels_of, program_of
from mipsched.scheduling.engine.starts import choice_of
from mipsched.scheduling.engine.timing import graph_of, timed
from mipsched.scheduling.proofs import SOLVER
from mipsched.scheduling.search import Search, anneal_round
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

_TOLERANCE = 1e-4
_PROVABLE_COLUMNS = 6000  # beyond this, the solver improves neither bound nor schedule in time


def program_for(search: Search, problem: Problem) -> Program:
    """The program of a problem that has the search's blocks and destinations, but other money."""
    aggregation = replace(search.aggregation, problem=problem)
    program = with_links(program_of(aggregation), aggregation)
    return timed(program, aggregation, search.settings.strengthen)


def with_rows(program: Program, usage: Floats, sides: Floats) -> Program:
    """`usage` is [lot, destination, row], and `sides` is [lower/upper/below/above, period, row]."""
    rows = program.rows
    sides = np.concatenate([[rows.lower, rows.upper, rows.below, rows.above], sides], axis=2)
    usage = np.concatenate([program.usage, usage], axis=2)
    forgiven = allowance(sides[:2], 0.0).max(axis=0)
    forgiven[:, : rows.lower.shape[1]] = program.forgiven
    return replace(program, usage=usage, rows=SideRows(*sides), forgiven=forgiven)


class Surrogate:
    """A program and its relaxation. Its schedules are valued by the model that was asked for.

    It proves nothing by itself: whoever builds it knows what its bound says of that model.
    """

    def __init__(self, search: Search, program: Program, clock: Clock) -> None:
        self._search, self._levels = search, levels_of(search.aggregation)
        with search.phase("bound"):
            self.relaxation = relax(program, clock, _TOLERANCE)
        self.program = self.relaxation.guiding(program)

    def moved_to(self, program: Program) -> "Surrogate":
        """Let this relaxation guide a program with other values, and perhaps rows added."""
        moved, prices = copy(self), self.relaxation.prices
        prices = np.pad(prices, ((0, 0), (0, program.usage.shape[2] - prices.shape[1])))
        program = replace(capped(program, self._ceiling_for(program)), links=self.program.links)
        moved.program = program
        moved.relaxation = replace(self.relaxation, prices=program.rows.usable(prices))
        return moved

    def _ceiling_for(self, program: Program) -> float:
        return math.inf if math.isinf(self.program.ceiling) else next(ceilings(program))

    def lower_bound(
        self, clock: Clock, tolerance: float, on_bound: Callable[[float], None]
    ) -> None:
        """Bound the program by periods, if the search's units are whole."""
        search, solved = self._search, self.relaxation
        if search.aggregation.rules.divisible or search.settings.strengthen is not None:
            return
        if not (solved.feasible and is_in_scale(self.program, solved.bound)):
            return
        program, of_links = self.program.with_links_priced()
        order, random = graph_of(program).order, np.random.default_rng(search.settings.seed)
        graph = Subgraph.in_order(program.start, program.needs, order)
        with search.phase("period bound"):
            BlendBound(program, solved.prices, order, graph, random).lower(
                clock, lambda: tolerance, lambda bound: on_bound(bound + of_links)
            )

    def relaxed(self) -> Check | None:
        """What the relaxation's solution would earn, if blocks could be mined in part."""
        if (shares := self.relaxation.shares) is None:
            return None
        aggregation = self._search.aggregation
        return check(aggregation.problem, aggregation.schedule(shares), aggregation.rules)

    def rounded(self) -> Choice:
        priority = self.relaxation.expected_period(self.program)
        return round_by_priority(self.program, priority, self.relaxation.prices, self._levels)

    def offer_start(self) -> None:
        """Offer the search's start, with the periods refilled in its order."""
        search, program = self._search, self.program
        if search.start is not None:
            everything = Reduced(search.aggregation, np.ones(program.nodes, dtype=bool), program)
            given = choice_of(search.start, everything, program, self.rounded().mode)
            prices = self.relaxation.prices
            offer(
                search,
                round_by_priority(program, 1.0 * given.period, prices, self._levels),
                "start",
            )

    def annealed(
        self, sweeps: float, clock: Clock, random: np.random.Generator, cooling: Cooling
    ) -> list[Choice]:
        """One cooling on each core, best first."""
        search, start, prices = self._search, self.rounded(), self.relaxation.prices
        annealer = annealer_for(
            search.aggregation, None, self.program, self.relaxation.spans(self.program)
        )
        chain = partial(annealer.run, start, prices, cooling, sweeps, clock)
        results = anneal_round(search, chain, search.settings.cores, random)
        results.sort(key=lambda result: -result.value)
        return [result.best or result.last for result in results]


def offer(search: Search, choice: Choice, source: str) -> Check:
    return search.offer(search.aggregation.whole_schedule(choice.period, choice.mode), source)


def is_for_solver(search: Search) -> bool:
    """Whether the model is small, so that the search should end with the solver."""
    return estimate(search.aggregation, search.form).columns <= _PROVABLE_COLUMNS


def finish(search: Search, guide: Choice, anneal_to_the_end: Callable[[], None]) -> None:
    """End with the solver if the model suits it or annealing found nothing; else anneal on."""
    if is_for_solver(search) or (
        search.schedule is None and has_room(search.aggregation, search.form, search.clock)
    ):
        _solve_whole(search, guide.period)
        if SOLVER in search.proofs.refuted:
            search.stopped_by = None
            anneal_to_the_end()
    else:
        anneal_to_the_end()


def _solve_whole(search: Search, guide: Ints) -> None:
    """Solve the whole model, from the best schedule so far or else from `guide`."""
    from mipsched.scheduling.mip.whole import Mip  # Pyomo is slow to import
    from mipsched.scheduling.mip.windows import Windows

    clock, settings = search.clock, search.settings
    if clock.expired:
        return
    if search.schedule is not None:
        guide = search.aggregation.spans(search.schedule)[0]
    mip = Mip(search, search.form)
    with Solver(settings.for_solver(settings.cores)) as solver:
        Windows(mip, solver).adopt(guide.astype(np.int32), clock.within(0.5 * clock.remaining))
        answer = mip.solve_whole(solver, mip.matrix, clock)
    if not clock.expired:
        search.stopped_by = answer.stopped_by
