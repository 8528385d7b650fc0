"""Simulated annealing on a program: set up a chain and cool it."""

from mipsched.closure import moves
from mipsched.closure.chain import Chains
from mipsched.closure.cooling import Annealed, Batch, Cooling, cool
from mipsched.closure.link_charges import LinkChains
from mipsched.closure.patterns import PatternSearch
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

__all__ = ["Annealed", "Annealer", "Cooling"]


class Annealer:
    """Cools chains on one program. `run` may be called from several threads.

    If a period cannot use every level, the runs share a search for the levels to open in each.
    That search cannot see links, so with those a chain only keeps to the levels that it has.
    """

    def __init__(
        self, program: Program, levels: Levels | None = None, spans: tuple[Ints, Ints] | None = None
    ) -> None:
        self._chains, self._spans = Chains(program, levels), spans
        self.program = self._chains.program
        self._patterns = None
        self._links = LinkChains(program) if program.links else None
        if levels is not None and levels.are_rationed and program.links is None:
            self._patterns = PatternSearch(program, levels, spans)

    def adopt(self, choice: Choice, prices: Floats) -> None:
        """Learn of a solution that keeps every rule. Only some annealers build on earlier ones."""

    def run(
        self,
        start: Choice,
        prices: Floats,
        cooling: Cooling,
        sweeps: float,
        clock: Clock,
        seed: int,
    ) -> Annealed:
        """Cool over `sweeps` sweeps, or faster if the clock would run out first."""
        if self._patterns is not None:
            return self._patterns.run(start, prices, cooling, sweeps, clock, seed)
        chain, modes, levels, best = self._chains.begin(start, prices, cooling.cone_size)
        links = self._links.begin(chain.period, modes.taken) if self._links else None

        def sweep(batch: Batch, _: float) -> None:
            moves.sweep(chain, modes, levels, best, links, *batch, cooling.cone_period)

        state = chain, modes, best
        return cool(self._chains, state, sweep, cooling, sweeps, clock, seed, self._spans, links)
