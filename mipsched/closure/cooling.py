"""Cool an annealing chain: lower its temperature, and stiffen its rows until they hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipsched.closure.chain import (
    ABOVE,
    BELOW,
    PRICE,
    STIFFNESS,
    Best,
    Chain,
    Chains,
    Modes,
    keeps_hard_rows,
)
from mipsched.closure.link_charges import LinkChain
from mipsched.closure.rounding import Choice
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock

_STIFFENING = 2000  # a broken row's wall grows e-fold in 1/2000 of the sweeps made


@dataclass(frozen=True)
class Cooling:
    """Temperatures are in typical node values; stiffness in temperatures for a node's overshoot."""

    hot: float = 0.5
    cold: float = 0.002
    soft: float = 0.1
    firm: float = 1.0
    closing: float = 0.65  # the share of the run after which broken rows stiffen until they hold
    learning: float = 0.02
    release: float = 0.03  # the temperature below which nodes may leave the relaxation's periods
    cone_period: int = 100
    cone_size: int = 16
    last_tries: int = 0  # of ten sweeps each, if the rows hold but another rule has never held

    def temperature(self, progress: float) -> float:
        return self.hot * (self.cold / self.hot) ** progress

    def by_period(self, typical_value: Floats) -> Floats:
        """What a temperature of 1 is worth in each period."""
        return typical_value

    def stiffness(self, progress: float) -> float:
        return self.soft * (self.firm / self.soft) ** (progress / self.closing)


@dataclass(frozen=True, eq=False)
class Annealed:
    best: Choice | None  # the best state that kept the hard rows
    value: float
    last: Choice
    prices: Floats
    sweeps: int


class Batch(NamedTuple):
    """What one call of a kernel is to do."""

    sweeps: int
    seed: int
    learning: float
    stiffening: float


def drawn_between(ends: tuple[float, float], random: np.random.Generator) -> float:
    """A setting for one trial. Each doubling is as likely as another."""
    return math.exp(random.uniform(*np.log(ends)))


def cool(
    chains: Chains,
    state: tuple[Chain, Modes, Best],
    sweep: Callable[[Batch, float], None],
    cooling: Cooling,
    sweeps: float,
    clock: Clock,
    seed: int,
    spans: tuple[Ints, Ints] | None = None,
    links: LinkChain | None = None,
) -> Annealed:
    """Cool over `sweeps` sweeps, or faster if the clock would run out first.

    `sweep` runs a kernel on the state, and is told what share of the cooling is done. While the
    chain is hot, nodes keep to their `spans`.
    """
    (chain, modes, best), program = state, chains.program
    random = np.random.default_rng(seed)
    degree = cooling.by_period(chains.typical_value)
    walls = [(chain.rows, degree[:, None] / chains.typical_usage**2)]
    if links is not None:
        walls.append((links.rows, degree[None, links.period]))
    offers = program.nodes + len(modes.choosers)
    work_a_sweep = 1e-5 + offers * (5e-8 + 2e-9 * len(chains.typical_usage))
    progress = 0.0

    def advance(count: int, temperature: float, stiffening: float) -> None:
        learning = cooling.learning if stiffening == 1 else 0.0
        chain.tolerance[:] = temperature * degree
        sweep(Batch(count, int(random.integers(2**62)), learning, stiffening), progress)
        clock.spend(count * work_a_sweep)

    # Short calls, so that the clock is read often and the cooling is smooth.
    batch = int(max(1, min(sweeps / 300, 1e5 / program.nodes)))
    advance(0, 0.0, 1.0)  # so that compiling is not taken for progress
    seconds, done, stiffening, confined = clock.remaining, 0, 1.0, False
    while progress < 1 and not clock.stopped:
        temperature = cooling.temperature(progress)
        if spans is not None and confined != (temperature > cooling.release):
            confined = not confined
            window = spans if confined else (program.earliest, program.latest)
            chain.node["earliest"], chain.node["latest"] = window
        if progress < cooling.closing:
            for rows, wall in walls:
                rows[:, STIFFNESS] = wall * temperature * cooling.stiffness(progress)
        else:
            stiffening = 1 + min(1.0, _STIFFENING / done)
            closed = (progress - cooling.closing) / (1 - cooling.closing)
            for rows, wall in walls:
                is_soft = np.isfinite(np.minimum(rows[:, BELOW], rows[:, ABOVE]))
                rigid = wall * temperature * cooling.firm * 1e4**closed
                rows[:, STIFFNESS][is_soft] = rigid[is_soft]
        advance(batch, temperature, stiffening)
        done += batch
        progress = max(done / sweeps, 1 - clock.remaining / max(seconds, 1e-9))
    closing = clock.beside(0.5 + 0.02 * seconds)
    for tries in range(50):  # cut short, a chain may not have mended its rows yet
        advance(10, cooling.cold, 2.0)
        is_over = best.value[1] > -np.inf or tries >= cooling.last_tries
        if closing.expired or (is_over and all(keeps_hard_rows(rows) for rows, _ in walls)):
            break
    advance(2, 0.0, 2.0)
    kept = Choice(best.period, best.mode) if best.value[1] > -np.inf else None
    last = Choice(chain.period, modes.taken)
    return Annealed(kept, float(best.value[1]), last, chain.rows[:-1, PRICE] / chains.unit, done)
