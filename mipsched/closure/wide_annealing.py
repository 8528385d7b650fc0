"""Simulated annealing on a program with covers.

A few coolings start from solutions that ignore the covers. After those, parts of the best solution
are reheated. The result of each is merged with the best. Reheats seldom undo what the first
coolings settled, so where time allows, all this is done again from the start, and merged in too.
"""

import threading
from dataclasses import replace

import numpy as np

from mipsched.closure.annealing import Annealed, Annealer, Cooling
from mipsched.closure.covers import Covers
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels
from mipsched.closure.wide_cooling import WideChains, WideCooling
from mipsched.closure.wide_lineage import Lineage
from mipsched.closure.wide_merging import Merger
from mipsched.closure.wide_reheating import Reheats
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

_EFFORT = 4  # a sweep under covers counts as this many of those that `run` is asked for
_FIRST_FREE_SWEEPS = 2000
_WHOLE_COOLINGS, _WHOLE_SWEEPS = 6, 500
_SHARE_FOR_WHOLE = 0.3  # of the time; reheats have the rest
_REHEATS_A_LINEAGE = 110
_LEAST_SECONDS, _SECONDS_TO_MERGE = 0.1, 0.5
_USUAL_STAKE, _LEAST_STAKE, _MOST_STAKE = 0.02, 2e-3, 0.5  # in values of a node that is taken
_BEST_LOSES_LESS = 0.85


class WideAnnealer(Annealer):
    """Its best solutions meet every need. Each run goes on from what all earlier runs found.

    `shape` gives the periods of a good solution that ignores the covers, if one is known.
    """

    def __init__(
        self,
        program: Program,
        covers: Covers,
        levels: Levels | None = None,
        spans: tuple[Ints, Ints] | None = None,
        shape: Ints | None = None,
    ) -> None:
        super().__init__(program, levels, spans)
        self._wide, self._reheats = WideChains(program, covers, levels), Reheats(program, covers)
        self._merger = Merger(program, covers, levels)
        self._shapes = [] if shape is None else [shape]
        self._free: Annealed | None = None
        self._main = self._growing = Lineage(self._merger)
        self._stake: float | None = None
        self._keeping = threading.Lock()

    def adopt(self, choice: Choice, prices: Floats) -> None:
        if np.isfinite(value := self._merger.value(choice)):
            self._main.best = Annealed(choice, value, choice, prices, sweeps=0)

    def run(
        self,
        start: Choice,
        prices: Floats,
        cooling: Cooling,
        sweeps: float,
        clock: Clock,
        seed: int,
    ) -> Annealed:
        """A short cooling without the covers comes first."""
        free = before = self._free
        if free is None or free.best is None or self._patterns is not None:
            share = 0.2 if self._patterns is None else 0.4  # open levels take a search of their own
            most = sweeps if free else min(sweeps, _FIRST_FREE_SWEEPS)
            step = clock.within(share * clock.remaining)
            free = self._keep_free(super().run(start, prices, cooling, most, step, seed))
        # Whoever asks for the rows to close sooner than usual has found them hard to mend.
        closing = WideCooling.closing * min(1.0, cooling.closing / Cooling.closing) ** 0.5
        random, done = np.random.default_rng(seed), 0.0
        with Solver(SolverOptions(threads=1)) as solver:
            while True:
                step, lineage = clock.within(), self._growing
                if lineage.best is None or free is not before or _wants_whole(lineage, clock):
                    most = min(sweeps / _EFFORT, _WHOLE_SWEEPS * (1 + len(lineage.cooled) // 6))
                    result, before = (
                        self._cool_whole(lineage, free, closing, most, step, random),
                        free,
                    )
                else:
                    result = self._reheat(lineage, free, closing, step, random)
                done += _EFFORT * result.sweeps
                seconds = max(_SECONDS_TO_MERGE, 0.3 * step.elapsed)
                lineage.take(result, solver, clock, seconds)
                lineage.seconds += step.elapsed
                if lineage.reheats >= _REHEATS_A_LINEAGE:
                    self._end(lineage, solver, clock, 4 * seconds)
                if done >= sweeps or clock.remaining <= _LEAST_SECONDS:
                    found = [best for best in (self._main.best, lineage.best) if best] or [result]
                    return replace(max(found, key=lambda best: best.value), sweeps=int(done))

    def _end(self, lineage: Lineage, solver: Solver, clock: Clock, seconds: float) -> None:
        """Merge it into the main one. That has the rest of the time, unless a new one fits."""
        if lineage is not self._main and lineage.best is not None:
            self._main.take(lineage.best, solver, clock, seconds)
        with self._keeping:
            if self._growing is lineage:
                has_time = clock.remaining > 1.2 * lineage.seconds
                self._growing = Lineage(self._merger) if has_time else self._main

    def _keep_free(self, result: Annealed) -> Annealed:
        with self._keeping:
            if self._free is None or result.value > self._free.value or self._free.best is None:
                self._free = result
            return self._free

    def _cooling(self, free: Annealed, closing: float) -> WideCooling:
        usual = self._wide.usual_value(free.best or free.last)
        cooling = WideCooling.for_stake(self._stake or _USUAL_STAKE * usual, usual)
        return replace(cooling, closing=closing)

    def _cool_whole(
        self,
        lineage: Lineage,
        free: Annealed,
        closing: float,
        sweeps: float,
        clock: Clock,
        random: np.random.Generator,
    ) -> Annealed:
        """From each solution that ignores the covers in turn."""
        own, step = free.best or free.last, clock.within()
        with self._keeping:
            turn, lineage.whole_coolings = lineage.whole_coolings, lineage.whole_coolings + 1
        starts = [*self._shapes, own.period]
        start, seed = Choice(starts[turn % len(starts)], own.mode), int(random.integers(2**62))
        result = self._wide.run(
            start, free.prices, self._cooling(free, closing), sweeps, step, seed
        )
        with self._keeping:
            lineage.cooled.append((result.best or result.last).period)
            lineage.whole_seconds += step.elapsed
            if np.isfinite(free.value) and np.isfinite(result.value):
                self._learn_stake(own, free.value - result.value)
        return result

    def _learn_stake(self, free: Choice, loss: float) -> None:
        """What the covers cost for each need that was unmet says how hot coolings should be."""
        usual = self._wide.usual_value(free)
        stake = _BEST_LOSES_LESS * loss / self._wide.typical_value / max(1, self._wide.unmet(free))
        stake = float(np.clip(stake, _LEAST_STAKE * usual, _MOST_STAKE * usual))
        self._stake = min(stake, self._stake or stake)

    def _reheat(
        self,
        lineage: Lineage,
        free: Annealed,
        closing: float,
        clock: Clock,
        random: np.random.Generator,
    ) -> Annealed:
        """Its sweeps are counted as so many of all the nodes."""
        best, lineage.reheats = lineage.best, lineage.reheats + 1
        assert best is not None
        shapes = [*self._shapes, (free.best or free.last).period]
        donors = shapes if random.random() < 0.6 else lineage.cooled
        reheat = self._reheats.draw(best.last.period, donors, self._cooling(free, closing), random)
        start, seed = Choice(reheat.start, best.last.mode), int(random.integers(2**62))
        result = self._wide.run(
            start, best.prices, reheat.cooling, reheat.sweeps, clock, seed, reheat.is_free
        )
        # Only a whole cooling learns the prices of all the rows.
        sweeps = 1 + int(result.sweeps * reheat.is_free.mean())
        return replace(result, prices=best.prices, sweeps=sweeps)


def _wants_whole(lineage: Lineage, clock: Clock) -> bool:
    spent = lineage.whole_seconds
    has_time = spent < _SHARE_FOR_WHOLE * (spent + clock.remaining)
    return has_time and lineage.whole_coolings < _WHOLE_COOLINGS
