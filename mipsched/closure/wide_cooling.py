"""Cool one chain under covers, pressing ever harder for its needs to be met."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mipsched.closure import wide_moves
from mipsched.closure.chain import PRICE, SLOPE, Chains
from mipsched.closure.cooling import Annealed, Batch, Cooling, cool
from mipsched.closure.covers import Covers, lists_of, tally_of
from mipsched.closure.link_charges import LinkChains
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels
from mipsched.closure.wide_moves import Move, Pressure
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock

_USUAL_MOVE, _LARGEST_MOVE = 2.2, 45  # in windows
_MOST_GROWTH, _MOST_FADING = 0.3, 0.1  # in one sweep
_FIRMING = 0.7  # of a weight's growth: that of the charge, while a closing chain has needs unmet
_SHARE_OF_TRIES, _MOST_TRIES = 0.05, 30  # unmet needs get that many offers for each node in all


@dataclass(frozen=True)
class WideCooling(Cooling):
    """Charges are in typical node values, for an unmet need of weight 1.

    The charge stays low, so that needs are often left unmet where that pays. It is the weights that
    learn where the chain must give way.
    """

    soft: float = 0.01
    closing: float = 0.88
    last_tries: int = 8
    first_charge: float = 0.1
    last_charge: float = 1.0
    growth: float = 0.06  # of an unmet need's weight in one sweep, at first
    fading: float = 0.016  # the share of the way back to 1 that a met need's weight goes
    usual_sweeps: int = 2500  # a shorter run hurries both

    @classmethod
    def for_stake(cls, stake: float, usual: float = 1.0) -> "WideCooling":
        """Hot enough to reshape the periods, yet not so hot that the start is forgotten.

        `stake` is what it costs to meet a need that the start leaves unmet, and `usual` is the
        value of a node that it takes. Both are in typical node values.
        """
        hot = math.sqrt(stake * usual)
        return cls(hot=hot, cold=hot / 14, first_charge=2.5 * stake, last_charge=20 * stake)

    def temperature(self, progress: float) -> float:
        """It lingers while hot, since the periods take their shape then."""
        return super().temperature(progress**1.6)

    def by_period(self, typical_value: Floats) -> Floats:
        """Late periods are thin, so their shapes need more heat than their values suggest."""
        return np.sqrt(typical_value * typical_value[0])

    def charge(self, progress: float) -> float:
        """Once the rows close, a need that came undone might never be met again."""
        closed = max(0.0, progress - self.closing) / (1 - self.closing)
        return self.first_charge * (self.last_charge / self.first_charge) ** progress * 3**closed


class WideChains:
    """Holds what all chains on a program with covers share. It may be used from several threads."""

    def __init__(self, program: Program, covers: Covers, levels: Levels | None = None) -> None:
        self._chains, self._lists = Chains(program, levels), lists_of(covers, program.periods)
        self._windows, self._links = covers.nodes, LinkChains(program) if program.links else None
        self._window_size = int(np.diff(covers.nodes.indptr).max(initial=1))
        self.typical_value = float(self._chains.typical_value[0])

    def usual_value(self, choice: Choice) -> float:
        """The mean size of the first period's value of a node that is taken, in typical values."""
        program = self._chains.program
        value = np.abs(program.with_modes(choice.mode).value[choice.period < program.periods, 0, 0])
        return float(np.mean(value)) / self.typical_value if value.any() else 1.0

    def unmet(self, choice: Choice) -> int:
        tally = tally_of(self._lists, choice.period, self._chains.program.periods)
        return int(np.count_nonzero(tally.met_by == 0))

    def run(
        self,
        start: Choice,
        prices: Floats,
        cooling: WideCooling,
        sweeps: float,
        clock: Clock,
        seed: int,
        is_free: Bools | None = None,
    ) -> Annealed:
        """Its best solution meets every need. Only the nodes that are free may move."""
        program, largest = self._chains.program, _LARGEST_MOVE * self._window_size
        chain, modes, levels, best = self._chains.begin(start, prices, largest)
        links = self._links.begin(chain.period, modes.taken) if self._links else None
        tally = tally_of(self._lists, chain.period, program.periods)
        is_in_play = self._near(start.period < program.periods)
        if is_free is not None:
            is_in_play &= is_free
            for end in ("earliest", "latest"):
                chain.node[end][~is_free] = chain.period[~is_free]
        move = Move(
            state=np.zeros(3, np.int64),
            was=np.zeros(largest, np.int64),
            change=np.zeros(chain.rows[:, PRICE].shape),
            random=np.zeros(1, np.int64),
            hope=np.zeros(1),
            is_in_play=is_in_play,
        )
        work_a_sweep = 2e-5 + np.count_nonzero(is_in_play) * 5e-8 * self._window_size
        done, unmet, learnt, firmness = 0, len(tally.met_by), prices, 1.0

        def sweep(batch: Batch, progress: float) -> None:
            nonlocal done, unmet, learnt, firmness
            hurry = max(1.0, cooling.usual_sweeps * progress / max(done, 1))
            growth = min(_MOST_GROWTH, hurry * cooling.growth * 2**progress)
            if batch.stiffening > 1 and unmet and best.value[1] == -np.inf:
                # Among many needs, a few come undone in each sweep, unless none is worth it.
                firmness = min(1e4, firmness * (1 + _FIRMING * growth) ** batch.sweeps)
            pressure = Pressure(
                charge=firmness * cooling.charge(min(progress, 1.0)) * self.typical_value,
                growth=growth,
                fading=min(_MOST_FADING, hurry * cooling.fading),
                room=_USUAL_MOVE * self._window_size,
                tries=int(np.clip(_SHARE_OF_TRIES * program.nodes / (unmet + 1), 2, _MOST_TRIES)),
            )
            if batch.stiffening > 1:
                _ease_slack_rows(chain.rows, min(0.5, batch.sweeps * cooling.learning))
            else:
                learnt = chain.rows[:-1, PRICE] / self._chains.unit
            move.random[0] = batch.seed
            state = chain, modes, levels, best, links, self._lists, tally, move
            unmet = wide_moves.sweep(*state, pressure, batch.sweeps, *batch[2:])
            done += batch.sweeps
            clock.spend(batch.sweeps * work_a_sweep)

        cooled = chain, modes, best
        result = cool(self._chains, cooled, sweep, cooling, sweeps, clock, seed, links=links)
        return replace(result, prices=learnt)

    def _near(self, is_taken: Bools) -> Bools:
        """Nodes far from all that is taken are not worth offers, though a move may pull them in."""
        arcs = self._chains.program.arcs()
        near = is_taken | (arcs @ is_taken) | (np.diff(arcs.indptr) == 0)  # below, or in the open
        for _ in range(2):
            near = near | (self._windows.T @ (self._windows @ near))
        return near


def _ease_slack_rows(rows: Floats, share: float) -> None:
    """Closing rows learn no prices, but one that stays too high would leave its row unfilled."""
    price, slope = rows[:, PRICE], rows[:, SLOPE]
    price += share * (slope - price) * (np.abs(slope) < np.abs(price))
