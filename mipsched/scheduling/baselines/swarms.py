"""Particle swarm and bats (Khan 2018, algorithms 3 and 4), one population at a time."""

import math

import numpy as np

from mipsched.scheduling.baselines import moves
from mipsched.scheduling.baselines.encoding import Candidate, Encoding

_FIRST_WEIGHT, _STIFFENING, _HEAVIEST = 2.0, 1.02, 1e6  # on missing a hard limit
_TOP_SPEED = 1.0  # blocks an iteration, at most
_RESTART_EVERY = 200  # iterations
_BAT_INERTIA, _TOP_FREQUENCY = 0.4, 0.6
_QUIETENING, _QUICKENING = 0.9, 0.9  # the paper's alpha and gamma
_STEPS = 10.0  # depths that a walk of loudness 1 changes, on average
_ELITE = 3  # the best bats, around one of which a walk starts


class Population:
    """`leader` is the fittest candidate met, and `best` the most valuable that keeps the limits."""

    def __init__(
        self, encoding: Encoding, starts: list[Candidate], random: np.random.Generator
    ) -> None:
        self.encoding, self.random, self.members = encoding, random, list(starts)
        self.height, self.weight, self.iteration = encoding.height, _FIRST_WEIGHT, 0
        self.state = random.integers(2**62, size=1)
        self.velocity = self.first_velocities()
        self.depth = np.empty_like(self.height)  # where a member is about to go
        self.leader = max(starts, key=self.fitness)
        feasible = (start for start in starts if start.miss == 0)
        self.best = max(feasible, key=self.fitness, default=None)

    def first_velocities(self) -> np.ndarray:
        shape = (len(self.members), len(self.height))
        return (2 * self.random.random(shape, dtype=np.float32) - 1) * _TOP_SPEED

    def fitness(self, candidate: Candidate) -> float:
        """Eq. 25."""
        return candidate.value - self.weight * candidate.miss

    def land(self, near: Candidate) -> Candidate:
        """Turn `depth` into a schedule, repair its slopes and value it."""
        found = self.encoding.decode(self.depth, near, dig=self.random.random() < 0.5)
        if self.fitness(found) > self.fitness(self.leader):
            self.leader = found
        if found.miss == 0 and (self.best is None or found.value > self.best.value):
            self.best = found
        return found

    def move(self, member: int) -> None:
        raise NotImplementedError

    def end_iteration(self) -> None:
        """The paper finds its penalty by trial. Here it grows while the leader breaks a limit."""
        self.iteration += 1
        if self.leader.miss > 0:
            self.weight = min(self.weight * _STIFFENING, _HEAVIEST)
            self.leader = max(self.leader, self.best or self.leader, key=self.fitness)


class Particles(Population):
    def __init__(
        self, encoding: Encoding, starts: list[Candidate], random: np.random.Generator
    ) -> None:
        super().__init__(encoding, starts, random)
        self.starts, self.own_best = starts, list(starts)

    def move(self, member: int) -> None:
        here, own_best = self.members[member], self.own_best[member]
        moves.fly_particle(
            here.depth, self.velocity[member], own_best.depth, self.leader.depth, _TOP_SPEED,
            self.height, self.state, self.depth,
        )  # fmt: skip
        self.members[member] = found = self.land(here)
        self.own_best[member] = max(own_best, found, key=self.fitness)


class RestartedParticles(Particles):
    """Now and then the particles go back to their starts, but remember their best places."""

    def end_iteration(self) -> None:
        super().end_iteration()
        if self.iteration % _RESTART_EVERY == 0:
            self.members, self.velocity = list(self.starts), self.first_velocities()


class Bats(Population):
    """A bat has one loudness and one pulse rate."""

    by_dimension = False

    def __init__(
        self, encoding: Encoding, starts: list[Candidate], random: np.random.Generator
    ) -> None:
        super().__init__(encoding, starts, random)
        shape = (len(starts), len(self.height) if self.by_dimension else 1)
        self.loudness = 1 + random.random(shape, dtype=np.float32)
        self.stride = min(0.5, 2 * _STEPS / len(self.height))
        # By dimension, the pulse rate is the share of depths that fly. Many would tear the pit.
        most = 2 * self.stride if self.by_dimension else 1.0
        self.top_pulse_rate = most * random.random(shape, dtype=np.float32)
        self.pulse_rate = self.top_pulse_rate.copy()
        self.walked = np.ones(shape[1], dtype=bool)
        self._rank()

    def move(self, member: int) -> None:
        here, to_beat = self.members[member], self.fitness(self.leader)
        moves.fly_bat(
            here.depth, self.velocity[member], self.leader.depth, _BAT_INERTIA,
            _TOP_FREQUENCY * self.random.random(), self.height, self.state, self.depth,
        )  # fmt: skip
        around = self.elite[int(self.random.random() * len(self.elite))] or self.leader
        found = self.land(around if self.walk(member, around) else here)
        if self.fitness(found) > to_beat and self.random.random() < self.loudness[member].mean():
            self.members[member] = found
            rate = self.top_pulse_rate[member] * (1 - math.exp(-_QUICKENING * (self.iteration + 1)))
            self.pulse_rate[member, self.walked] = rate[self.walked]
            self.loudness[member, self.walked] *= _QUIETENING

    def walk(self, member: int, around: Candidate) -> bool:
        """Perhaps search near a good bat instead of flying on, and say whether that was so."""
        if self.random.random() <= self.pulse_rate[member, 0]:
            return False
        reach = float(self.mean_loudness[0]) * self.stride
        moves.walk(around.depth, reach, self.height, self.state, self.depth)
        return True

    def end_iteration(self) -> None:
        super().end_iteration()
        self._rank()

    def _rank(self) -> None:
        """None stands for the leader, which may change within an iteration."""
        self.elite = [None, *sorted(self.members, key=self.fitness, reverse=True)[: _ELITE - 1]]
        self.mean_loudness = self.loudness.mean(axis=0)


class ModifiedBats(Bats):
    """A bat has a loudness and a pulse rate for each depth (eqs. 22-24)."""

    by_dimension = True

    def walk(self, member: int, around: Candidate) -> bool:
        moves.walk_by_dimension(
            around.depth, self.mean_loudness, self.stride, self.pulse_rate[member], self.height,
            self.state, self.walked, self.depth,
        )  # fmt: skip
        return True
