"""Schedule a pit that may be too large for the decomposition."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mipsched.closure.annealing import Annealer, Cooling
from mipsched.closure.nested import NestedBound
from mipsched.closure.pseudoflow import Graph
from mipsched.closure.rounding import Choice, round_by_priority
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.engine import LEAST_SECONDS
from mipsched.scheduling.engine.program import BYTES_A_SLOT, program_of
from mipsched.scheduling.inner import InnerSearch
from mipsched.scheduling.large.guide import coarse_times
from mipsched.scheduling.search import Search, anneal_round, in_threads
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.machine import free_bytes

LEAST_SLOTS = 2_500_000  # blocks times periods
_BYTES_A_SLOT = 45
_TOLERANCE = 1e-5
_FOR_GUIDE, _FOR_BOUND = 0.25, 0.55  # shares of the time; the two run side by side
_DECOMPOSITION_IN_NESTED_PITS = 12  # it takes at least this many times as long
_FIRST_SWEEPS = 300
# The start has its shape already, and heat would take too long to leave a mine of this size.
_COOLING = Cooling(hot=0.15, cone_period=30)


def is_too_large(aggregation: Aggregation) -> bool:
    """It must be an ultimate pit, with one destination and only hard capacities."""
    problem = aggregation.problem
    is_plain = not problem.features and not aggregation.rules.divisible
    return is_plain and problem.blocks * problem.periods >= LEAST_SLOTS


def by_nested_pits(search: Search, method: Callable[[Search], None]) -> None:
    """The usual `method` schedules the coarse grid, and the mine itself too if it has time to."""
    clock, cores, pits = search.clock, search.settings.cores, _NestedPits(search)
    for_bound = clock.within(_FOR_BOUND * clock.remaining)

    def guide_and_bound() -> None:
        pits.find_guide(method, clock.within(_FOR_GUIDE * clock.remaining))
        pits.lower_bound(for_bound)

    if cores == 1:
        pits.lower_bound(for_bound.within(0.5 * for_bound.remaining))
    in_threads(search, guide_and_bound, *[partial(pits.lower_bound, for_bound)] * (cores - 1))
    pits.round()
    slots = search.problem.blocks * search.problem.periods
    has_time = _DECOMPOSITION_IN_NESTED_PITS * pits.seconds_on_bound < clock.remaining
    if clock.expired or not (has_time and slots * BYTES_A_SLOT < free_bytes()):
        pits.anneal(cores, clock)
        return
    settings = replace(search.settings, threads=max(1, cores - 1))
    usual = InnerSearch(search, search.aggregation, clock, settings, paid=0.0)
    if cores == 1:
        pits.anneal(1, clock.within(0.1 * clock.remaining), once=True)
        usual.run(method)
    else:
        in_threads(search, partial(usual.run, method), partial(pits.anneal, 1, clock))
    usual.hand_over()


class _NestedPits:
    def __init__(self, search: Search) -> None:
        self._search, self._program = search, program_of(search.aggregation, _BYTES_A_SLOT)
        program, discount = self._program, search.problem.discount
        graph, usage = Graph.from_lists(program.start, program.needs), program.usage[:, 0].T
        value = program.value[:, 0, 0] / discount[0]
        self._nested = NestedBound(graph, value, usage, program.rows.upper, discount)
        self._guide: Floats | None = None
        self._best = Choice(program.latest, np.zeros(program.nodes, dtype=np.int32))
        self._best_value, self.seconds_on_bound = -np.inf, 0.0
        search.prove(self._nested.bound, "nested pits")

    def find_guide(self, method: Callable[[Search], None], clock: Clock) -> None:
        with self._search.phase("coarse guide"):
            self._guide = coarse_times(self._search, method, clock)

    def lower_bound(self, clock: Clock) -> None:
        step = clock.within()
        with self._search.phase("bound"):
            self._nested.lower(step, _TOLERANCE, partial(self._search.prove, source="nested pits"))
        self.seconds_on_bound += step.elapsed

    def round(self) -> None:
        """Nested pits order the blocks, and the guide those of a shell that spans periods."""
        with self._search.phase("rounding"):
            (first, last), precedence = self._nested.spans(), self._search.problem.precedence
            priority = (first + last) / 2
            if self._guide is not None:
                priority = self._guide.clip(first, last) + 1e-3 * self._guide
            earlier = -precedence.reversed.highest_above(-priority)
            priority = (precedence.highest_above(priority) + earlier) / 2
            choice = round_by_priority(self._program, priority, self._nested.prices)
            self._keep(choice, self._program.value_of(choice.period), "rounding")

    def anneal(self, chains: int, clock: Clock, once: bool = False) -> None:
        """Each round goes on from the best so far, and is longer than the last."""
        search, program, sweeps = self._search, self._program, float(_FIRST_SWEEPS)
        if clock.expired:
            return
        first, last = (
            span.astype(np.int32).clip(max=program.periods) for span in self._nested.spans()
        )
        annealer = Annealer(program, spans=(first, last))
        random = np.random.default_rng(search.settings.seed)
        while (seconds := 0.95 * clock.remaining - 2 * search.check_seconds) > LEAST_SECONDS:
            step = clock.within(seconds)
            chain = partial(annealer.run, self._best, self._nested.prices, _COOLING, sweeps, step)
            for result in sorted(
                anneal_round(search, chain, chains, random), key=lambda r: -r.value
            ):
                if result.best is not None:
                    self._keep(result.best, result.value, "annealing")
            if once or step.expired:
                return
            sweeps = np.inf if 16 * step.elapsed > clock.remaining else 4 * sweeps

    def _keep(self, choice: Choice, value: float, source: str) -> None:
        if value > self._best_value:
            self._best, self._best_value = choice, value
            self._search.offer(
                Schedule.of_whole_blocks(choice.period, self._program.periods), source
            )
