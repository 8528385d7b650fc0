"""Shares and destinations under limits on benches, by an LP on the benches that a choice works."""

from dataclasses import replace
from functools import partial

import numpy as np

from mipsched.closure.annealing import Annealed, Annealer, Cooling
from mipsched.closure.ceiling import capped
from mipsched.closure.program import Program, SideRows
from mipsched.closure.rounding import Choice, Levels, round_by_priority
from mipsched.closure.slices import Slices
from mipsched.mine.problem.aggregation import aggregate
from mipsched.mine.problem.features import STANDARD
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine import shares
from mipsched.scheduling.engine.engine import Engine
from mipsched.scheduling.engine.program import Reduced, program_of
from mipsched.scheduling.engine.timing import graph_of
from mipsched.scheduling.search import Search, anneal_round
from mipsched.support.arrays import Ints
from mipsched.support.clock import Clock

SUITS = STANDARD
_SLICES_A_PERIOD, _MOST_SLICES = 60, 12
_SWEEPS = 20_000
_FOR_SLICES = Cooling(hot=1.0, cold=0.01, cone_period=5, cone_size=40)
_MARGIN = 0.005  # sharing out can lift a choice past one that was this much better before it


class BenchShares:
    """Anneals, and shares out what it finds. Large divisible units are annealed in slices."""

    def __init__(self, search: Search, engine: Engine, levels: Levels) -> None:
        self._search, self._engine, self._levels = search, engine, levels
        self._random = np.random.default_rng([search.settings.seed, 1])
        self._best_value, self._rounds = -np.inf, 0
        program, problem, rules = engine.program, search.problem, search.aggregation.rules
        count = min(round(_SLICES_A_PERIOD * program.periods / program.nodes), _MOST_SLICES)
        # Annealing would take one slice to open a bench for sinking, where it needs a whole unit.
        may_slice = problem.max_benches_sunk is None and problem.max_cut_periods != 1
        self._sliced = None
        if rules.divisible and may_slice and count > 1:
            self._sliced = _Sliced(search, engine, levels, count)

    @staticmethod
    def suits(search: Search, program: Program) -> bool:
        rules = search.aggregation.rules
        splits = rules.divisible or (rules.splits and program.modes > 1)
        return splits and search.problem.features <= SUITS

    def anneal(self, chains: int, clock: Clock) -> None:
        """Until there is a schedule, slices take turns with the engine's whole units."""
        search, sliced, self._rounds = self._search, self._sliced, self._rounds + 1
        if sliced is None or (search.schedule is None and self._rounds % 2):
            if (choice := self._engine.anneal(chains, clock)) is not None:
                self._share_out(choice.period[:, None])
            return
        clock = clock.within(0.9 * clock.remaining)
        results = anneal_round(search, partial(sliced.run, clock), chains, self._random)
        result = max(results, key=lambda result: result.value)
        self._best_value = max(self._best_value, result.value)
        if result.value >= self._best_value - _MARGIN * abs(self._best_value):
            choice = result.best or result.last
            search.offer(sliced.schedule(choice), "annealing")
            self._share_out(choice.period.reshape(self._engine.program.nodes, -1))

    def _share_out(self, period: Ints) -> None:
        """`period` is [node, slice]."""
        search, levels, program = self._search, self._levels, self._engine.program
        first, last = period[:, 0].astype(np.int32), period[:, -1].astype(np.int32)
        if search.aggregation.rules.divisible and levels.are_rationed:
            program = _on_benches_worked(program, levels, period)
        if search.aggregation.rules.divisible and search.problem.max_benches_sunk is not None:
            program = _as_deep(program, levels, last)
        shares.share_out(search, replace(self._engine.reduced, program=program), first, last)


class _Sliced:
    """Each unit as a chain of slices, with one lot for each of its kinds of ore."""

    def __init__(self, search: Search, engine: Engine, levels: Levels, count: int) -> None:
        aggregation, kept, program = search.aggregation, engine.reduced.kept, engine.program
        if aggregation.rules.by_cuts and aggregation.rules.destination_by == "block":
            aggregation = aggregate(
                search.problem, replace(aggregation.rules, destination_by="cut")
            )
        whole = program_of(aggregation).restricted(kept)
        whole = replace(whole, earliest=program.earliest, latest=program.latest)
        self._reduced = Reduced(aggregation, kept, whole)
        self._slices = slices = Slices(capped(whole, program.ceiling), count)
        self._prices = engine.relaxation.prices
        first, last = map(slices.repeat, engine.relaxation.spans(program))
        levels = levels._replace(of_node=slices.repeat(levels.of_node))
        self._annealer = Annealer(slices.program, levels, (first, last))
        self._start = round_by_priority(slices.program, (first + last) / 2, self._prices, levels)

    def run(self, clock: Clock, seed: int) -> Annealed:
        return self._annealer.run(self._start, self._prices, _FOR_SLICES, _SWEEPS, clock, seed)

    def schedule(self, choice: Choice) -> Schedule:
        return self._reduced.schedule(self._slices.shares(choice))


def _on_benches_worked(program: Program, levels: Levels, period: Ints) -> Program:
    """Add a measure for each bench, which must be zero in the periods in which the bench rests.

    `period` is [node, slice].
    """
    is_on = levels.of_node[:, None] == np.unique(levels.of_node[levels.of_node >= 0])
    is_worked = (np.arange(program.periods)[:, None, None] == period).any(axis=2) @ is_on
    usage = np.repeat(is_on[program.node_of_item, None], program.modes, axis=1)
    rows, infinite = program.rows, np.full(is_worked.shape, np.inf)
    return replace(
        program,
        usage=np.concatenate([program.usage, usage], axis=2),
        rows=SideRows(
            lower=np.hstack([rows.lower, -infinite]),
            upper=np.hstack([rows.upper, np.where(is_worked, np.inf, 0.0)]),
            below=np.hstack([rows.below, infinite]),
            above=np.hstack([rows.above, infinite]),
        ),
        forgiven=0.0,
    )


def _as_deep(program: Program, levels: Levels, period: Ints) -> Program:
    """Each period still finishes its deepest unit, and the next goes only so far below that."""
    is_done = np.arange(program.periods)[:, None] >= period
    depth = np.where(is_done, levels.of_node + 1, 0)
    deepest = depth.argmax(axis=1)[depth.any(axis=1)]
    reached = np.append(0, depth.max(axis=1)[:-1]).clip(min=levels.reached)
    may_reach = reached + levels.most_descent
    earliest = np.maximum(program.earliest, np.searchsorted(may_reach, levels.of_node + 1))
    latest = program.latest.copy()
    latest[deepest] = period[deepest]
    earliest = graph_of(program).highest_above(earliest).astype(np.int32)
    return replace(program, earliest=earliest, latest=latest)
