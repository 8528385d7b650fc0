"""Cool one chain under limits on levels, with its pattern of open levels fixed or free."""

from typing import NamedTuple

import numpy as np

from mipsched.closure import level_moves
from mipsched.closure.chain import POOL, Chains
from mipsched.closure.cooling import Annealed, Batch, Cooling, cool
from mipsched.closure.level_moves import Pattern
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock


class Tolls(NamedTuple):
    """What a node pays on a closed level as a cooling starts and ends, in typical node values."""

    first: float
    last: float
    straying: int  # how many moves in 16 may go there; with none, the pattern is fixed
    growth: float = 1.0  # of a toll, for each batch of sweeps that ends with strays paying it


FIXED = Tolls(10.0, 1000.0, straying=0)
_HEAVIEST = 1e6
_WORK_A_NODE = 1e-7  # beyond that of a move by one period


class Trial(NamedTuple):
    annealed: Annealed
    mean_period: Floats  # [node], through the cooling: a finer order than the periods give


class LevelAnnealer:
    def __init__(self, program: Program, levels: Levels) -> None:
        self._chains, self._levels = Chains(program, None), levels

    def run(
        self,
        start: Choice,
        prices: Floats,
        cooling: Cooling,
        tolls: Tolls,
        sweeps: float,
        clock: Clock,
        random: np.random.Generator,
    ) -> Trial:
        """At first, each period opens the levels that `start` uses most."""
        chains, batches = self._chains, 0
        chain, modes, _, best = chains.begin(start, prices, cooling.cone_size)
        pattern, total = self._pattern_of(chain.period, cooling), np.zeros(len(chain.period))

        def sweep(batch: Batch, progress: float) -> None:
            nonlocal batches
            toll = tolls.first * (tolls.last / tolls.first) ** progress
            pattern.toll[:] = toll * chains.typical_value
            has_strays = (pattern.nodes > 0) & ~pattern.is_open
            pattern.weight[has_strays & (pattern.weight < _HEAVIEST)] *= tolls.growth
            level_moves.sweep(
                chain, modes, pattern, best, *batch, cooling.cone_period, tolls.straying
            )
            clock.spend(_WORK_A_NODE * batch.sweeps * len(total))
            total[:] += chain.period
            batches += 1

        seed = int(random.integers(2**62))
        annealed = cool(chains, (chain, modes, best), sweep, cooling, sweeps, clock, seed)
        return Trial(annealed, total / batches)

    def _pattern_of(self, period: Ints, cooling: Cooling) -> Pattern:
        program, levels = self._chains.program, self._levels
        periods, none = program.periods + 1, int(levels.of_node.max()) + 1
        level = np.where(levels.of_node < 0, none, levels.of_node).astype(np.int32)
        nodes = np.zeros((periods, none + 1), dtype=np.int32)
        np.add.at(nodes, (period, level), 1)
        is_open = np.ones(nodes.shape, dtype=bool)
        fullest_first = np.argsort(-nodes[:-1, :-1], axis=1, kind="stable")
        is_open[:-1, :-1] = fullest_first.argsort(axis=1) < levels.most_used
        return Pattern(
            most_used=levels.most_used,
            most_descent=levels.most_descent,
            reached=levels.reached,
            level=level,
            nodes=nodes,
            is_open=is_open,
            weight=np.ones(nodes.shape),
            nearest=np.full((2, periods + 2, none + 1), -1, dtype=np.int32),
            toll=np.zeros(periods),
            pool=np.zeros((periods, periods, POOL), dtype=np.int32),
            jumps=np.zeros((cooling.cone_size + 1, 3), dtype=np.int32),
            change=np.zeros((periods, program.usage.shape[2])),
        )
