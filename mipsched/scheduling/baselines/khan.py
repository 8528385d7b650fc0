"""Khan's (2018) methods. Each core makes independent runs until the clock expires."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mipsched.scheduling.baselines import swarms
from mipsched.scheduling.baselines.blocks import Blocks
from mipsched.scheduling.baselines.encoding import Candidate, Encoding
from mipsched.scheduling.baselines.starts import Starts
from mipsched.scheduling.search import Search, in_threads

POPULATION, ITERATIONS = 50, 2000  # the paper's
_SECONDS_AN_OFFER = 0.5  # the checker is far slower than an iteration
_NOTHING_FEASIBLE = (
    "This heuristic met no schedule that keeps every hard limit, though there may be one. "
    "Try --method auto."
)


def _on_every_core(search: Search, swarm: type[swarms.Population] | None) -> None:
    """Evolve swarms of this kind, or with None keep the best of many greedy starts."""
    settings = search.settings
    with search.phase("encoding"):
        blocks = Blocks.of(search.aggregation, settings.method)
        starts, encoding = Starts(blocks), Encoding(blocks)
    streams = np.random.default_rng(settings.seed).spawn(settings.cores)
    runs = [_Runs(search, blocks, starts, encoding, random) for random in streams]
    with search.phase(settings.method):
        in_threads(search, *(partial(run.evolve, swarm) if swarm else run.draw for run in runs))
    if search.schedule is None:
        search.notes.append(_NOTHING_FEASIBLE)


greedy = partial(_on_every_core, swarm=None)
pso = partial(_on_every_core, swarm=swarms.Particles)
pso_multistart = partial(_on_every_core, swarm=swarms.RestartedParticles)
bat = partial(_on_every_core, swarm=swarms.Bats)
modified_bat = partial(_on_every_core, swarm=swarms.ModifiedBats)


@dataclass(eq=False)
class _Runs:
    """One core's work."""

    search: Search
    blocks: Blocks
    starts: Starts
    encoding: Encoding
    random: np.random.Generator
    offered: float = -math.inf  # the value of the best schedule handed to the search

    def __post_init__(self) -> None:
        self._work_a_schedule = 1e-4 + 2e-7 * self.search.problem.blocks

    def draw(self) -> None:
        self._start()
        while not self.search.clock.expired:
            self._start()

    def evolve(self, kind: type[swarms.Population]) -> None:
        clock = self.search.clock
        while True:
            starts = [self._start()]
            while len(starts) < POPULATION and not clock.expired:
                starts.append(self._start())
            if clock.expired:
                return
            population = kind(self.encoding, starts, self.random)
            self._run(population)
            self._offer(population.best)

    def _run(self, population: swarms.Population) -> None:
        pause = self.search.clock.beside(_SECONDS_AN_OFFER)
        for _ in range(ITERATIONS):
            for member in range(POPULATION):
                if self.search.clock.expired:
                    return
                population.move(member)
                self.search.clock.spend(self._work_a_schedule)
            population.end_iteration()
            if pause.expired:
                self._offer(population.best)
                pause = self.search.clock.beside(_SECONDS_AN_OFFER)

    def _start(self) -> Candidate:
        start = self.encoding.encode(self.starts.draw(self.random))
        self.search.clock.spend(self._work_a_schedule)
        self._offer(start)
        return start

    def _offer(self, candidate: Candidate | None) -> None:
        if candidate is not None and candidate.miss == 0 and candidate.value > self.offered:
            self.offered = candidate.value
            self.search.offer(self.blocks.schedule(candidate.period), self.search.settings.method)
